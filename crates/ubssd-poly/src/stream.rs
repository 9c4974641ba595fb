//! Filtering of whole signals and of signals that arrive block by block.

use faer::{Mat, MatRef};

use crate::PolyMatrix;
use crate::convolve::Convolver;
use crate::error::{Error, same_size};

impl PolyMatrix {
    /// Filters `x`, samples × inputs. The result has as many rows and is aligned with it. Short
    /// filters are applied directly and long ones by FFT.
    ///
    /// # Errors
    /// If the columns of `x` are not the filter's inputs.
    pub fn filter(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        same_size("channels", self.inputs(), x.ncols())?;
        let mut stream = self.stream();
        Ok(stream.advance(x, stream.lead))
    }

    /// A filter with memory, for a signal that arrives in blocks.
    pub fn stream(&self) -> FilterStream {
        let first = *self.lags().start();
        let lead = first.min(0).unsigned_abs();
        let history = self.degree() + first.max(0).unsigned_abs();
        let buffer = Mat::zeros(history, self.inputs());
        FilterStream { convolver: Convolver::new(self), buffer, history, lead, to_skip: lead }
    }
}

/// A [`PolyMatrix`] applied block by block, with the result of [`PolyMatrix::filter`] up to rounding.
#[derive(Clone, Debug)]
pub struct FilterStream {
    convolver: Convolver,
    /// The last `history` rows seen, followed by room for a block.
    buffer: Mat<f64>,
    history: usize,
    lead: usize,
    /// Outputs still to come that belong before the signal's start.
    to_skip: usize,
}

impl FilterStream {
    /// The rows by which the output trails the input: 0 for a causal filter.
    pub fn latency(&self) -> usize {
        self.lead
    }

    /// Takes the next samples and returns the output rows that they complete.
    ///
    /// # Errors
    /// If the columns of `block` are not the filter's inputs.
    pub fn push(&mut self, block: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        same_size("channels", self.buffer.ncols(), block.ncols())?;
        Ok(self.advance(block, 0))
    }

    /// Returns the rows still held back, and starts afresh for another signal.
    pub fn finish(&mut self) -> Mat<f64> {
        let rest = self.advance(Mat::zeros(0, self.buffer.ncols()).as_ref(), self.lead);
        self.buffer.subrows_mut(0, self.history).fill(0.0);
        self.to_skip = self.lead;
        rest
    }

    /// Feeds `block` and then `zeros` rows of silence.
    fn advance(&mut self, block: MatRef<'_, f64>, zeros: usize) -> Mat<f64> {
        let (history, fresh) = (self.history, block.nrows() + zeros);
        if self.buffer.nrows() < history + fresh {
            self.buffer.resize_with(history + fresh, block.ncols(), |_, _| 0.0);
        }
        self.buffer.subrows_mut(history, block.nrows()).copy_from(block);
        self.buffer.subrows_mut(history + block.nrows(), zeros).fill(0.0);

        let skipped = self.to_skip.min(fresh);
        self.to_skip -= skipped;
        let filter = self.convolver.filter();
        let mut out = Mat::zeros(fresh - skipped, filter.outputs());
        let input = self.buffer.subrows(skipped, out.nrows() + filter.degree());
        self.convolver.run(input, out.as_mut());
        for channel in 0..block.ncols() {
            self.buffer.col_as_slice_mut(channel).copy_within(fresh..fresh + history, 0);
        }
        out
    }
}
