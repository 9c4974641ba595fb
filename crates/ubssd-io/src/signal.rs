//! A recording as the estimators read it.

use std::ops::Range;

use faer::MatMut;
use ubssd_poly::{ReadError, Signal};

use crate::Recording;

impl Signal for Recording {
    fn channels(&self) -> usize {
        Self::channels(self)
    }

    fn segments(&self) -> Vec<Range<usize>> {
        Self::segments(self).to_vec()
    }

    fn read(&mut self, start: usize, out: MatMut<'_, f64>) -> Result<(), ReadError> {
        Ok(Self::read(self, start, out)?)
    }
}
