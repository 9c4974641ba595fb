//! The signal as the solvers see it: checked, and shifted close to zero mean.

use std::ops::Range;

use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut};
use ubssd_kernels::{blocks, read_ahead, tall};
use ubssd_poly::{CovarianceAccumulator, LaggedCovariance, Signal};

use crate::{Error, Regressors, Trend};

pub(crate) struct Input<'a> {
    signal: &'a mut dyn Signal,
    pub(crate) segments: Vec<Range<usize>>,
    /// Subtracted from every sample. The intercept absorbs it, and sums of squares keep their digits.
    pub(crate) shift: Vec<f64>,
    pub(crate) intercept: bool,
    /// That of the trend.
    pub(crate) degree: usize,
    regressors: Regressors<'a>,
    /// The same as `shift` for the terms: the powers of time, and the outside regressors.
    pub(crate) term_shift: Vec<f64>,
}

impl<'a> Input<'a> {
    pub(crate) fn new(
        signal: &'a mut dyn Signal,
        trend: Trend,
        regressors: Regressors<'a>,
    ) -> Result<Self, Error> {
        const SHIFT_ROWS: usize = 1024;
        let channels = signal.channels();
        if channels == 0 {
            return Err(Error::Invalid("the signal has no channels".into()));
        }
        let segments = signal.segments();
        let longest = segments.iter().max_by_key(|segment| segment.len()).cloned().unwrap_or(0..0);
        regressors.check(segments.last().map_or(0, |last| last.end), regressors.count())?;
        let (intercept, degree) = (trend != Trend::None, trend.degree());
        let (shift, term_shift) = (vec![0.0; channels], vec![0.0; degree + regressors.count()]);
        let mut input = Self { signal, segments, shift, intercept, degree, regressors, term_shift };
        if intercept && !longest.is_empty() {
            let mut start = Mat::zeros(longest.len().min(SHIFT_ROWS), channels);
            input.read(longest.start, start.as_mut())?;
            let rows = longest.start..longest.start + start.nrows();
            input.term_shift = levels(regressors.terms(degree, longest.start, rows));
            input.shift = levels(start);
        }
        Ok(input)
    }

    pub(crate) fn channels(&self) -> usize {
        self.shift.len()
    }

    pub(crate) fn equations(&self, order: usize) -> usize {
        self.segments.iter().map(|segment| segment.len().saturating_sub(order)).sum()
    }

    pub(crate) fn terms(&self) -> usize {
        self.term_shift.len()
    }

    /// `[1, terms]`, shifted, at these rows of the segment that begins at `origin`.
    pub(crate) fn known_columns(&self, origin: usize, rows: Range<usize>) -> Mat<f64> {
        let (terms, ones) =
            (self.regressors.terms(self.degree, origin, rows), usize::from(self.intercept));
        Mat::from_fn(terms.nrows(), ones + self.terms(), |t, j| {
            j.checked_sub(ones).map_or(1.0, |j| terms[(t, j)] - self.term_shift[j])
        })
    }

    /// The unknowns in each channel's equation.
    pub(crate) fn unknowns(&self, order: usize) -> usize {
        self.channels()
            .saturating_mul(order)
            .saturating_add(usize::from(self.intercept) + self.terms())
    }

    /// ARfit's ridge δ, relative to each column's sum of squares.
    pub(crate) fn ridge(&self, order: usize) -> f64 {
        let columns = (self.unknowns(order) + self.channels()) as f64;
        (columns * columns + columns + 1.0) * f64::EPSILON
    }

    pub(crate) fn read(&mut self, start: usize, mut out: MatMut<'_, f64>) -> Result<(), Error> {
        self.signal.read(start, out.rb_mut()).map_err(Error::Read)?;
        if let Some((row, channel)) = tall::first_non_finite(out.rb()) {
            return Err(Error::NotFinite { sample: start + row, channel });
        }
        tall::subtract_from_columns(out, &self.shift);
        Ok(())
    }

    pub(crate) fn covariance(&mut self, max_lag: usize) -> Result<LaggedCovariance, Error> {
        const BLOCK_VALUES: usize = 1 << 17;
        let mut sums = CovarianceAccumulator::new(self.channels(), max_lag)?;
        let rows = (BLOCK_VALUES / self.channels()).max(256);
        let segments = self.segments.clone().into_iter();
        let jobs = segments.flat_map(|segment| {
            blocks(segment.clone(), rows).map(move |block| (block, segment.end))
        });
        read_ahead(
            jobs,
            self.channels(),
            |start, out| self.read(start, out),
            |rows, end, block| {
                sums.push(block)?;
                if rows.end == end {
                    sums.end_segment();
                }
                Ok(())
            },
        )?;
        Ok(sums.finish()?)
    }
}

/// The mean of each column. Measured from the first row, a constant column has exactly its value.
fn levels(mut x: Mat<f64>) -> Vec<f64> {
    let first: Vec<f64> = x.row(0).iter().copied().collect();
    tall::subtract_from_columns(x.as_mut(), &first);
    tall::column_means(x.as_ref()).iter().zip(first).map(|(a, b)| a + b).collect()
}
