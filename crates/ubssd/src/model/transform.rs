//! The one interface of every kind of model: from blocks of sensors to blocks of sources, and back.

use std::any::Any;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use faer::{Mat, MatRef};
use ubssd_kernels::ranges;
use ubssd_poly::PolyMatrix;
use ubssd_stats::FilterPair;

use super::Variation;
use crate::Error;

/// A part of the sensors' signal that is rebuilt from the sources.
#[derive(Clone, Debug)]
pub(crate) enum Part {
    /// What these columns of the sources contribute.
    Image(Vec<usize>),
    /// What all sources contribute from 50 ms after their direct sound.
    LateReverberation,
}

/// Successive rows of the sources, and as many of each part.
pub(crate) type Rows = (Mat<f64>, Vec<Mat<f64>>);

/// A kind of model. It takes signals whose mean is zero.
pub(crate) trait Transform: Any + Debug + Send + Sync + RefUnwindSafe {
    /// The channels that it takes, and the columns of sources that it gives.
    fn shape(&self) -> (usize, usize);

    /// The samples over which a row of the sources depends on the sensors, and a row of a part on the sources.
    fn memory(&self) -> (usize, usize);

    /// Starts on a signal.
    fn start(&self, parts: &[Part]) -> Result<Box<dyn Run>, Error>;

    /// Its filter from the sensors, and its filter back to them.
    fn pair(&self) -> &FilterPair;

    /// What lies between the two, unless they are all that it is.
    fn variation(&self) -> Option<&Variation> {
        None
    }

    /// The filter from the sensors to the sources, or the one that comes nearest to what it does.
    fn demixing(&self) -> Option<&PolyMatrix> {
        Some(&self.pair().demixing)
    }

    /// The filter from the sources to the sensors.
    fn mixing(&self) -> &PolyMatrix {
        &self.pair().mixing
    }

    fn equals(&self, other: &dyn Any) -> bool;

    /// The sources of a whole signal.
    fn sources(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        Ok(self.start(&[])?.push(x, true)?.0)
    }

    /// The images of groups of these sizes in a whole signal.
    fn images(&self, x: MatRef<'_, f64>, sizes: &[usize]) -> Result<Vec<Mat<f64>>, Error> {
        let parts: Vec<Part> =
            ranges(sizes).into_iter().map(|group| Part::Image(group.collect())).collect();
        Ok(self.start(&parts)?.push(x, true)?.1)
    }
}

/// A transform under way.
pub(crate) trait Run: Debug + Send + Sync {
    /// The rows that `block` completes. After the `last` block come all the rest, and it starts afresh.
    fn push(&mut self, block: MatRef<'_, f64>, last: bool) -> Result<Rows, Error>;

    /// The rows by which the output trails the input.
    fn latency(&self) -> usize;

    fn duplicate(&self) -> Box<dyn Run>;
}

impl Clone for Box<dyn Run> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}
