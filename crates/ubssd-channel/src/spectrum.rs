//! The spectral density of an autoregression.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, real};
use ubssd_poly::PolyMatrix;

use crate::Error;
use crate::error::in_step;
use crate::grid::{Grid, quadratic_form};

/// The spectral density S(f) = A(f)⁻¹ Σ A(f)⁻ᴴ of a fitted vector autoregression.
///
/// The autoregression should be generous: about a quarter longer than the final prediction error asks for.
#[derive(Clone, Debug)]
pub struct Spectrum {
    /// Σ^(−1/2) A\[z\], which turns the signal into white noise of unit variance.
    whitener: PolyMatrix,
    samples: usize,
}

impl Spectrum {
    /// The density of the process that the causal filter A\[z\] turns into white noise of covariance
    /// Σ, as estimated from this many samples.
    ///
    /// # Errors
    /// If the filter is not square and causal, Σ is not positive definite and of its size, or there
    /// are no more samples than coefficients for a channel.
    pub fn new(
        innovation_filter: &PolyMatrix,
        covariance: MatRef<'_, f64>,
        samples: usize,
    ) -> Result<Self, Error> {
        let m = innovation_filter.inputs();
        if innovation_filter.outputs() != m
            || covariance.shape() != (m, m)
            || *innovation_filter.lags().start() != 0
        {
            return Err(Error::Invalid(
                "a spectrum needs a square causal filter and a covariance of its size".into(),
            ));
        }
        if samples <= m * innovation_filter.degree() {
            return Err(Error::Invalid(format!(
                "{samples} samples cannot have given so long a filter"
            )));
        }
        let step = "factoring the innovation covariance";
        let root = real::cholesky(covariance).ok_or(Error::Numerical(step))?;
        let whiten = |tap: MatRef<'_, f64>| {
            let mut tap = tap.to_owned();
            real::solve_lower(root.as_ref(), tap.as_mut());
            tap
        };
        Ok(Self { whitener: innovation_filter.map_taps(whiten).map_err(in_step(step))?, samples })
    }

    /// The filter that best predicts the signal from the outputs of `demixing`: its mixing filter,
    /// whatever method found it.
    ///
    /// # Errors
    /// If `demixing` does not take the signal's channels, or its outputs depend on each other.
    pub fn mixing_filter(&self, demixing: &PolyMatrix) -> Result<PolyMatrix, Error> {
        /// Outer taps that hold less of the energy are estimation noise.
        const NEGLIGIBLE: f64 = 1e-8;
        if demixing.inputs() != self.channels() {
            return Err(Error::Invalid(format!(
                "the demixing filter must have {} inputs",
                self.channels()
            )));
        }
        let intervals = (2 * (self.order() + demixing.degree() + 1)).next_power_of_two();
        let regress = |(root, w): (&Mat<c64>, Mat<c64>)| {
            let outputs = complex::mul(w.as_ref(), root.as_ref());
            let gram = complex::mul_adjoint(outputs.as_ref(), outputs.as_ref());
            let solved = complex::solve_definite(gram.as_ref(), outputs)?;
            Some(complex::mul_adjoint(root.as_ref(), solved.as_ref()))
        };
        let step = "the regression on the sources";
        let grid = self.grid(intervals)?;
        let pairs = grid.roots.par_iter().zip(demixing.frequency_response(intervals));
        let mut response: Vec<_> =
            pairs.map(regress).collect::<Option<_>>().ok_or(Error::Numerical(step))?;
        level_spikes(&mut response);
        let first = -(intervals as isize) / 2;
        let filter = PolyMatrix::from_frequency_response(
            &response,
            first..=first + 2 * intervals as isize - 1,
        );
        Ok(filter.map_err(in_step(step))?.trimmed(NEGLIGIBLE))
    }

    pub(crate) fn channels(&self) -> usize {
        self.whitener.inputs()
    }

    pub(crate) fn order(&self) -> usize {
        self.whitener.degree()
    }

    pub(crate) fn samples(&self) -> f64 {
        self.samples as f64
    }

    pub(crate) fn whitener(&self) -> &PolyMatrix {
        &self.whitener
    }

    /// The periodograms that an estimate at one frequency is worth.
    pub(crate) fn averages(&self) -> f64 {
        (self.samples - self.channels() * self.order()) as f64 / (2 * self.order() + 1) as f64
    }

    /// The density of the signal in units of these noise variances.
    pub(crate) fn over_noise(&self, variances: &[f64]) -> Result<Self, Error> {
        let deviations: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
        let whitener = self.whitener.map_taps(|tap| real::scale_columns(tap, &deviations));
        Ok(Self { whitener: whitener.map_err(in_step("scaling by the noise"))?, ..*self })
    }

    /// The autoregression of at most this order with the same covariances, which `grid` supplies.
    pub(crate) fn smoothed(&self, grid: &Grid, order: usize) -> Result<Self, Error> {
        if order >= self.order() {
            return Ok(self.clone());
        }
        // The last block row of the inverse Cholesky factor whitens the newest sample.
        let (m, step) = (self.channels(), "smoothing the density");
        let mut row = Mat::from_fn(m * (order + 1), m, |i, j| f64::from(i == m * order + j));
        let form = quadratic_form(&grid.density(), 0.0, order).ok_or(Error::Numerical(step))?;
        form.solve_upper(row.as_mut());
        let taps = (0..=order).rev().map(|block| row.subrows(block * m, m).transpose().to_owned());
        Ok(Self { whitener: PolyMatrix::new(taps.collect()).map_err(in_step(step))?, ..*self })
    }

    /// The density from 0 to half the sample rate.
    pub(crate) fn grid(&self, intervals: usize) -> Result<Grid, Error> {
        Ok(Grid { roots: invert(self.whitener.frequency_response(intervals))? })
    }

    /// Roots of the density at up to `max_count` frequencies, clear of the real-valued ends of the band.
    pub(crate) fn probes(&self, max_count: usize) -> Result<Vec<Mat<c64>>, Error> {
        if self.order() == 0 {
            return invert(vec![complex::from_real(self.whitener.taps()[0].as_ref())]);
        }
        let count = (2 * self.order() + 2).min(max_count);
        invert(self.whitener.frequency_response(2 * count).into_iter().skip(1).step_by(2).collect())
    }
}

/// Drift or a tone can put a peak on the grid that is far narrower than its spacing, and would
/// count as if it were that wide. Such a value gives way to its neighbours'.
fn level_spikes(response: &mut [Mat<c64>]) {
    const SPIKE: f64 = 4.0;
    let last = response.len() - 1;
    for bin in 0..=last {
        let (below, above) = (&response[bin.abs_diff(1)], &response[last - last.abs_diff(bin + 1)]);
        if response[bin].norm_l2() > SPIKE * below.norm_l2().max(above.norm_l2()) {
            response[bin] = (below + above) / 2.0;
        }
    }
}

fn invert(values: Vec<Mat<c64>>) -> Result<Vec<Mat<c64>>, Error> {
    let inverses = values.into_par_iter().map(|value| complex::inverse(value.as_ref()));
    inverses.collect::<Option<_>>().ok_or(Error::Numerical("inverting the autoregressive filter"))
}
