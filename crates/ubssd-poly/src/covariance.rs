//! Lagged covariances, accumulated block by block and over segments.

use faer::{Mat, MatRef};
use ubssd_kernels::tall;

use crate::PolyMatrix;
use crate::correlate::Correlator;
use crate::error::{Error, same_size};

/// The largest number of lagged products that is accumulated: 512 MiB of them.
const MAX_PRODUCTS: usize = 1 << 26;

/// Gathers a [`LaggedCovariance`] from a signal that arrives in blocks. The result does not depend
/// on the sizes of the blocks.
///
/// ```
/// use faer::mat;
/// let mut sums = ubssd_poly::CovarianceAccumulator::new(1, 1)?;
/// sums.push(mat![[1.0], [2.0]].as_ref())?;
/// sums.push(mat![[3.0]].as_ref())?;
/// sums.end_segment();
/// sums.push(mat![[10.0], [20.0]].as_ref())?;
/// assert_eq!(sums.finish()?.products()[1], mat![[2.0 + 6.0 + 200.0]]);
/// # Ok::<(), ubssd_poly::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CovarianceAccumulator {
    max_lag: usize,
    correlator: Correlator,
    /// `max_lag` rows of history, then `staged` rows that wait for a full batch.
    batch: Mat<f64>,
    staged: usize,
    /// The current segment's first rows, held back until it proves long enough.
    head: Mat<f64>,
    segment_rows: usize,
    edges: Vec<(Mat<f64>, Mat<f64>)>,
    sums: Vec<f64>,
    samples: usize,
}

impl CovarianceAccumulator {
    /// Starts the sums for lags 0 to `max_lag`.
    ///
    /// # Errors
    /// If there is no channel, or `channels² · (max_lag + 1)` is above 2²⁶.
    pub fn new(channels: usize, max_lag: usize) -> Result<Self, Error> {
        if channels == 0 {
            return Err(Error::Shape("a signal needs at least one channel".into()));
        }
        if channels.saturating_mul(channels).saturating_mul(max_lag.saturating_add(1))
            > MAX_PRODUCTS
        {
            return Err(Error::TooLarge(format!(
                "{channels} channels at lags up to {max_lag} give more than {MAX_PRODUCTS} covariances"
            )));
        }
        let correlator = Correlator::new(channels, channels, max_lag);
        Ok(Self {
            max_lag,
            batch: Mat::zeros(max_lag + correlator.batch_rows(channels), channels),
            correlator,
            staged: 0,
            head: Mat::zeros(max_lag, channels),
            segment_rows: 0,
            edges: Vec::new(),
            sums: vec![0.0; channels],
            samples: 0,
        })
    }

    /// Adds the next samples of the current segment.
    ///
    /// # Errors
    /// If the block has another number of channels.
    pub fn push(&mut self, block: MatRef<'_, f64>) -> Result<(), Error> {
        same_size("channels", self.sums.len(), block.ncols())?;
        let seen = self.segment_rows;
        self.segment_rows += block.nrows();
        let (early, rest) =
            block.split_at_row(self.max_lag.saturating_sub(seen).min(block.nrows()));
        self.head.subrows_mut(seen.min(self.max_lag), early.nrows()).copy_from(early);
        if seen <= self.max_lag && rest.nrows() > 0 {
            self.stage(self.head.clone().as_ref());
        }
        self.stage(rest);
        Ok(())
    }

    /// Ends the current segment. One of `max_lag` samples or fewer is left out.
    pub fn end_segment(&mut self) {
        if self.segment_rows > self.max_lag {
            self.samples += self.segment_rows;
            let tail = self.batch.subrows(self.staged, self.max_lag).to_owned();
            self.edges.push((self.head.clone(), tail));
            // Silence keeps every lag from reaching into the next segment.
            self.stage(Mat::zeros(self.max_lag, self.sums.len()).as_ref());
        }
        self.segment_rows = 0;
    }

    /// Ends the last segment and gives the result.
    ///
    /// # Errors
    /// If a sample was not finite, or a sum overflowed.
    pub fn finish(mut self) -> Result<LaggedCovariance, Error> {
        self.end_segment();
        self.flush();
        let Self { correlator, edges, sums, samples, .. } = self;
        Ok(LaggedCovariance { products: correlator.finish()?, edges, sums, samples })
    }

    fn stage(&mut self, mut rows: MatRef<'_, f64>) {
        while rows.nrows() > 0 {
            let start = self.max_lag + self.staged;
            let (part, rest) = rows.split_at_row(rows.nrows().min(self.batch.nrows() - start));
            tall::copy(self.batch.subrows_mut(start, part.nrows()), part);
            self.staged += part.nrows();
            if start + part.nrows() == self.batch.nrows() {
                self.flush();
            }
            rows = rest;
        }
    }

    fn flush(&mut self) {
        let (history, staged) = (self.max_lag, std::mem::take(&mut self.staged));
        let filled = self.batch.subrows(0, history + staged);
        self.correlator.add(filled, filled);
        for (channel, sum) in self.sums.iter_mut().enumerate() {
            *sum += self.batch.col(channel).subrows(history, staged).sum();
            self.batch.col_as_slice_mut(channel).copy_within(staged..staged + history, 0);
        }
    }
}

/// The second-order statistics of a signal up to some lag.
///
/// It keeps the ends of each segment too, from which least-squares normal equations of any order up
/// to that lag follow exactly.
#[derive(Clone, Debug)]
pub struct LaggedCovariance {
    products: PolyMatrix,
    edges: Vec<(Mat<f64>, Mat<f64>)>,
    sums: Vec<f64>,
    samples: usize,
}

impl LaggedCovariance {
    /// The statistics of one segment in memory.
    ///
    /// # Errors
    /// As [`CovarianceAccumulator`].
    pub fn of(x: MatRef<'_, f64>, max_lag: usize) -> Result<Self, Error> {
        let mut accumulator = CovarianceAccumulator::new(x.ncols(), max_lag)?;
        for start in (0..x.nrows()).step_by(tall::CHUNK_ROWS) {
            accumulator.push(x.subrows(start, tall::CHUNK_ROWS.min(x.nrows() - start)))?;
        }
        accumulator.finish()
    }

    /// Σ_t x(t) x(t − k)ᵀ for each lag k from 0, neither centred nor divided by the count.
    pub fn products(&self) -> &[Mat<f64>] {
        self.products.taps()
    }

    /// Σ_t x(t).
    pub fn sums(&self) -> &[f64] {
        &self.sums
    }

    /// The samples in the segments that were long enough to count.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// The first and the last `max_lag` samples of each of those segments.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (MatRef<'_, f64>, MatRef<'_, f64>)> {
        self.edges.iter().map(|(head, tail)| (head.as_ref(), tail.as_ref()))
    }
}
