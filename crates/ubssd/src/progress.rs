//! Progress of a fit, and stopping it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ubssd_kernels::cancel;

use crate::Error;

/// A part of a fit. It prints as a short phrase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// A pass that looks for gaps and for flat or repeated channels.
    Checking,
    /// Lagged covariances and the autoregression. The signal may be read more than once.
    Predicting,
    /// The mixing filter and the noise.
    Identifying,
    /// The independent subspaces, from a bounded excerpt.
    Separating,
    /// The candidates' scores, and the verdict.
    Judging,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Checking => "checking the recording",
            Self::Predicting => "fitting the predictor",
            Self::Identifying => "identifying the filter",
            Self::Separating => "separating the sources",
            Self::Judging => "judging the result",
        })
    }
}

/// Hears how a fit is getting on. `()` is an observer that ignores it.
pub trait Observer: Send {
    /// The fit is at `stage`, of which `fraction`, from 0 to 1, is done where that is known.
    fn progress(&mut self, stage: Stage, fraction: Option<f64>);

    /// The switch that stops the fit, if there is one. It is asked for once, at the start.
    fn cancellation(&self) -> Option<Cancellation> {
        None
    }
}

/// A switch that makes a fit end with [`Error::Cancelled`], usually within a tenth of a second.
/// Its clones are the same switch, and it is an [`Observer`] by itself.
///
/// ```
/// # let mixture = "letters".parse::<ubssd_datasets::Dataset>()?.mixture(4000).degree(2).build()?;
/// # let mut x = mixture.observations();
/// let mut switch = ubssd::Cancellation::new();
/// switch.clone().cancel(); // from any thread, or from an observer's `progress`
/// let result = ubssd::Separator::new().fit_signal(&mut x, &mut switch);
/// assert!(matches!(result, Err(ubssd::Error::Cancelled)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// Such a fit runs on threads of its own, as many as the current rayon pool has. It is left by
/// unwinding, so under `panic = "abort"` the error comes only when the work is done.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// A switch that is not thrown yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops every fit that was given it, now and later.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn guard<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        let outcome = cancel::run(&self.0, rayon::current_num_threads(), work);
        outcome.map_err(|cause| Error::Io(cause.into()))?.unwrap_or(Err(Error::Cancelled))
    }
}

impl Observer for Cancellation {
    fn progress(&mut self, _: Stage, _: Option<f64>) {}

    fn cancellation(&self) -> Option<Cancellation> {
        Some(self.clone())
    }
}

impl Observer for () {
    fn progress(&mut self, _: Stage, _: Option<f64>) {}
}
