//! The polynomial matrix and its arithmetic.

use std::ops::RangeInclusive;

use faer::{Mat, MatRef};
use ubssd_kernels::real;

use crate::error::{Error, same_size};

/// A matrix of polynomials in the delay z⁻¹: a multichannel FIR filter, H\[z\] in the paper.
///
/// It is causal unless it is [`delayed`](Self::delayed) by a negative amount, which makes it a
/// two-sided filter that looks ahead.
#[derive(Clone, Debug, PartialEq)]
pub struct PolyMatrix {
    taps: Vec<Mat<f64>>,
    first_lag: isize,
}

impl PolyMatrix {
    /// The causal filter in which `taps[l]`, outputs × inputs, multiplies `s(t − l)`.
    ///
    /// # Errors
    /// If there is no tap, or the taps are empty, differ in shape or are not finite.
    pub fn new(taps: Vec<Mat<f64>>) -> Result<Self, Error> {
        let Some(first) = taps.first().filter(|tap| tap.nrows() > 0 && tap.ncols() > 0) else {
            return Err(Error::Shape("a filter needs at least one tap, input and output".into()));
        };
        for (index, tap) in taps.iter().enumerate() {
            same_size("rows in every tap", first.nrows(), tap.nrows())?;
            same_size("columns in every tap", first.ncols(), tap.ncols())?;
            if !tap.is_all_finite() {
                return Err(Error::NotFinite(index));
            }
        }
        Ok(Self { taps, first_lag: 0 })
    }

    /// The same filter, later by `samples`; earlier if that is negative.
    #[must_use]
    pub fn delayed(mut self, samples: isize) -> Self {
        self.first_lag += samples;
        self
    }

    /// The taps, from the first of [`lags`](Self::lags) to the last.
    pub fn taps(&self) -> &[Mat<f64>] {
        &self.taps
    }

    /// The lags that have a tap.
    pub fn lags(&self) -> RangeInclusive<isize> {
        self.first_lag..=self.first_lag + self.degree() as isize
    }

    /// The tap that multiplies `s(t − lag)`, if there is one.
    pub fn tap(&self, lag: isize) -> Option<MatRef<'_, f64>> {
        let index = usize::try_from(lag.checked_sub(self.first_lag)?).ok()?;
        self.taps.get(index).map(Mat::as_ref)
    }

    /// The number of taps less one; L in the paper.
    pub fn degree(&self) -> usize {
        self.taps.len() - 1
    }

    /// The number of output channels: rows of a tap.
    pub fn outputs(&self) -> usize {
        self.taps[0].nrows()
    }

    /// The number of input channels: columns of a tap.
    pub fn inputs(&self) -> usize {
        self.taps[0].ncols()
    }

    /// The filter with `change` applied to each tap.
    ///
    /// # Errors
    /// As [`new`](Self::new), for the changed taps.
    pub fn map_taps(&self, change: impl FnMut(MatRef<'_, f64>) -> Mat<f64>) -> Result<Self, Error> {
        Ok(Self::new(self.taps.iter().map(Mat::as_ref).map(change).collect())?
            .delayed(self.first_lag))
    }

    /// The sum of two filters.
    ///
    /// # Errors
    /// If their shapes differ.
    pub fn sum(&self, other: &Self) -> Result<Self, Error> {
        same_size("outputs", self.outputs(), other.outputs())?;
        same_size("inputs", self.inputs(), other.inputs())?;
        let first = self.first_lag.min(other.first_lag);
        let last = *self.lags().end().max(other.lags().end());
        let zero = Mat::zeros(self.outputs(), self.inputs());
        let or_zero =
            |filter: &Self, lag: isize| filter.tap(lag).unwrap_or(zero.as_ref()).to_owned();
        let taps = (first..=last).map(|lag| or_zero(self, lag) + or_zero(other, lag));
        Ok(Self::new(taps.collect())?.delayed(first))
    }

    /// The product `self · other`: the filter that applies `other` first.
    ///
    /// # Errors
    /// If the outputs of `other` are not the inputs of `self`.
    pub fn product(&self, other: &Self) -> Result<Self, Error> {
        /// Pairs of taps from which transforms are cheaper than all their products.
        const FFT_FROM: usize = 2000;
        same_size("outputs of the right factor", self.inputs(), other.outputs())?;
        let length = self.degree() + other.degree() + 1;
        let first = self.first_lag + other.first_lag;
        if self.degree().min(other.degree()) > 4 && self.taps.len() * other.taps.len() > FFT_FROM {
            return self.product_by_fft(other, first..=first + length as isize - 1);
        }
        let mut taps = vec![Mat::zeros(self.outputs(), other.inputs()); length];
        for (i, left) in self.taps.iter().enumerate() {
            for (tap, right) in taps[i..].iter_mut().zip(&other.taps) {
                real::add_mul(tap.as_mut(), left.as_ref(), right.as_ref(), 1.0);
            }
        }
        Ok(Self::new(taps)?.delayed(first))
    }

    /// The filter without its outer taps, as far as those on each side hold at most `share` of the
    /// squared coefficients.
    #[must_use]
    pub fn trimmed(mut self, share: f64) -> Self {
        let energies: Vec<f64> = self.taps.iter().map(Mat::squared_norm_l2).collect();
        let budget = share * energies.iter().sum::<f64>();
        let negligible = |outer_first: &mut dyn Iterator<Item = &f64>| {
            let mut spent = 0.0;
            outer_first
                .take_while(|&energy| {
                    spent += energy;
                    spent <= budget
                })
                .count()
        };
        let end = (energies.len() - negligible(&mut energies.iter().rev())).max(1);
        let start = negligible(&mut energies.iter()).min(end - 1);
        self.taps.truncate(end);
        self.taps.drain(..start);
        self.delayed(start as isize)
    }

    /// The matrix that maps `rows + degree` stacked inputs to `rows` stacked outputs, newest first.
    ///
    /// ```
    /// use faer::mat;
    /// let filter = ubssd_poly::PolyMatrix::new(vec![mat![[1.0]], mat![[2.0]]])?;
    /// assert_eq!(filter.block_toeplitz(2), mat![[1.0, 2.0, 0.0], [0.0, 1.0, 2.0]]);
    /// # Ok::<(), ubssd_poly::Error>(())
    /// ```
    pub fn block_toeplitz(&self, rows: usize) -> Mat<f64> {
        let (m, n) = (self.outputs(), self.inputs());
        let mut matrix = Mat::zeros(rows * m, (rows + self.degree()) * n);
        for row in 0..rows {
            for (index, tap) in self.taps.iter().enumerate() {
                matrix.submatrix_mut(row * m, (row + index) * n, m, n).copy_from(tap);
            }
        }
        matrix
    }
}
