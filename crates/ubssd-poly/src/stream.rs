//! Filtering of whole signals and of signals that arrive block by block.

use faer::{Mat, MatRef};
use ubssd_kernels::{blocks, tall};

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
        self.stream().push_last(x)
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
    /// The last `history` rows seen, followed by room for a batch.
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
        self.end_with(Mat::zeros(0, self.buffer.ncols()).as_ref())
    }

    /// [`push`](Self::push) and [`finish`](Self::finish) in one.
    pub(crate) fn push_last(&mut self, block: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        same_size("channels", self.buffer.ncols(), block.ncols())?;
        Ok(self.end_with(block))
    }

    fn end_with(&mut self, block: MatRef<'_, f64>) -> Mat<f64> {
        let rest = self.advance(block, self.lead);
        self.buffer.subrows_mut(0, self.history).fill(0.0);
        self.to_skip = self.lead;
        rest
    }

    /// Feeds `block` and then `zeros` rows of silence.
    fn advance(&mut self, block: MatRef<'_, f64>, zeros: usize) -> Mat<f64> {
        let (history, fresh) = (self.history, block.nrows() + zeros);
        let skipped = self.to_skip.min(fresh);
        self.to_skip -= skipped;
        let (batch, degree) = (self.convolver.batch_rows(), self.convolver.filter().degree());
        let mut out = Mat::zeros(fresh - skipped, self.convolver.filter().outputs());
        for rows in blocks(0..skipped, batch).chain(blocks(skipped..fresh, batch)) {
            if self.buffer.nrows() < history + rows.len() {
                self.buffer.resize_with(history + rows.len(), block.ncols(), |_, _| 0.0);
            }
            let given = block.get(rows.start.min(block.nrows())..rows.end.min(block.nrows()), ..);
            tall::copy(self.buffer.subrows_mut(history, given.nrows()), given);
            self.buffer.get_mut(history + given.nrows()..history + rows.len(), ..).fill(0.0);
            if let Some(first) = rows.start.checked_sub(skipped) {
                let input = self.buffer.subrows(0, rows.len() + degree);
                self.convolver.run(input, out.subrows_mut(first, rows.len()));
            }
            for channel in 0..block.ncols() {
                self.buffer
                    .col_as_slice_mut(channel)
                    .copy_within(rows.len()..rows.len() + history, 0);
            }
        }
        out
    }
}
