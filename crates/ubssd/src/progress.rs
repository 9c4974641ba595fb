//! Progress of a fit.

use std::fmt;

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
}

impl Observer for () {
    fn progress(&mut self, _: Stage, _: Option<f64>) {}
}
