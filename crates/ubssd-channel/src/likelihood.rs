//! The Whittle likelihood of a filter and of each channel's noise.
//!
//! With Ŝ(f) the measured density and Ψ the diagonal noise covariance, minus twice the log-likelihood of a
//! sample from white sources is
//!
//! ```text
//! S(f) = H(f) H(f)ᴴ + Ψ
//! cost = mean_f [ ln det S(f) + tr S(f)⁻¹ Ŝ(f) ]
//! ```
//!
//! Write Ŝ = R Rᴴ, and scale the rows of H and R by Ψ^(−1/2). With Z = (I + Hᴴ H)⁻¹ Hᴴ R, the smoothed sources,
//! one frequency then costs
//!
//! ```text
//! ‖R − H Z‖² + ‖Z‖² + ln det(I + Hᴴ H) + ln det Ψ
//! ```
//!
//! which needs only Ds × Ds factors. For sources of any spectrum, Z = (Hᴴ H)⁻¹ Hᴴ R and the first term is all
//! that varies. L-BFGS moves the taps and ln Ψ.
//!
//! P. Whittle, "The analysis of multiple stationary time series", *Journal of the Royal Statistical
//! Society B* 15(1), 125–139, 1953.

use faer::{Mat, MatRef, c64};
use ubssd_kernels::lbfgs::{Objective, minimise};
use ubssd_kernels::{BlockCholesky, complex};

use crate::grid::{Grid, project, stacked_taps};

/// The gain in twice the log-likelihood, for each parameter, that no longer matters.
pub(crate) const NEGLIGIBLE_GAIN: f64 = 0.0005;
/// The weight, against twice the log-likelihood of all samples, that holds a channel's log noise
/// near its start where the data say little about it.
const NOISE_PRIOR: f64 = 0.5;

/// What is assumed of the sources' spectrum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sources {
    /// White and of unit variance.
    White,
    /// Nothing: the cost is the power outside the filter's range, and the noise stays as it is.
    Free,
}

/// A filter with its noise, in the units of the grid's density.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub(crate) taps: Mat<f64>,
    pub(crate) log_noise: Vec<f64>,
    /// Minus twice the log-likelihood of a sample, up to a constant.
    pub(crate) cost: f64,
    pub(crate) iterations: usize,
    pub(crate) converged: bool,
}

impl Estimate {
    pub(crate) fn start(taps: Mat<f64>, channels: usize) -> Self {
        Self {
            taps,
            log_noise: vec![0.0; channels],
            cost: f64::INFINITY,
            iterations: 0,
            converged: true,
        }
    }

    pub(crate) fn degree(&self) -> usize {
        self.taps.nrows() / self.log_noise.len() - 1
    }
}

pub(crate) struct Likelihood<'a> {
    pub(crate) grid: &'a Grid,
    /// Half the cost's Hessian in the taps, roughly: for each column alike, or with a block for
    /// each whole tap.
    pub(crate) curvature: &'a BlockCholesky,
    pub(crate) model: Sources,
    pub(crate) sources: usize,
    pub(crate) samples: f64,
}

impl Likelihood<'_> {
    pub(crate) fn maximise(&self, start: &Estimate, max_iterations: usize) -> Option<Estimate> {
        let x = pack(start.taps.as_ref(), &start.log_noise);
        let tolerance = NEGLIGIBLE_GAIN * x.len() as f64 / self.samples;
        let minimum = minimise(self, x, tolerance, max_iterations)?;
        let (taps, log_noise) = self.unpack(&minimum.x);
        Some(Estimate {
            taps: taps.to_owned(),
            log_noise: log_noise.to_vec(),
            cost: minimum.cost,
            iterations: start.iterations + minimum.iterations,
            converged: minimum.converged,
        })
    }

    fn unpack<'x>(&self, x: &'x [f64]) -> (MatRef<'x, f64>, &'x [f64]) {
        let (taps, log_noise) = x.split_at(x.len() - self.grid.channels());
        (MatRef::from_column_major_slice(taps, taps.len() / self.sources, self.sources), log_noise)
    }

    /// One frequency's cost and gradients, with `gains` the inverse noise deviations. Working with
    /// the residual itself keeps its digits at any signal-to-noise ratio.
    fn at_frequency(
        &self,
        h: MatRef<'_, c64>,
        root: MatRef<'_, c64>,
        gains: &[f64],
    ) -> Option<(f64, Mat<c64>, Vec<f64>)> {
        let white = self.model == Sources::White;
        let (h, mut residual) = (complex::scale_rows(h, gains), complex::scale_rows(root, gains));
        let (sources, factor) = project(h.as_ref(), residual.as_ref(), f64::from(white))?;
        complex::add_mul(residual.as_mut(), h.as_ref(), sources.as_ref(), -1.0);
        let mut cost = residual.squared_norm_l2();
        let mut slope = -complex::mul_adjoint(residual.as_ref(), sources.as_ref());
        let mut noise_slopes = vec![0.0; gains.len()];
        if white {
            cost += sources.squared_norm_l2() + complex::log_det_of_factor(factor.as_ref());
            let mut solved = h.adjoint().to_owned();
            complex::solve_factored(factor.as_ref(), solved.as_mut());
            slope += solved.adjoint();
            for (i, noise_slope) in noise_slopes.iter_mut().enumerate() {
                let leverage: f64 =
                    (0..self.sources).map(|j| (h[(i, j)] * solved[(j, i)]).re).sum();
                *noise_slope = 1.0 - leverage - residual.row(i).squared_norm_l2();
            }
        }
        Some((cost, complex::scale_rows(slope.as_ref(), gains), noise_slopes))
    }
}

impl Objective for Likelihood<'_> {
    fn evaluate(&self, x: &[f64]) -> Option<(f64, Vec<f64>)> {
        let (taps, log_noise) = self.unpack(x);
        let gains = noise_gains(log_noise);
        let terms = self.grid.map(taps, |h, root| self.at_frequency(h, root, &gains))?;
        let prior = NOISE_PRIOR / self.samples;
        let noise_cost: f64 = log_noise.iter().map(|log| log + prior * log * log).sum();
        let cost = self.grid.mean(terms.iter().map(|term| term.0)) + noise_cost;
        let noise_slope = |i: usize| {
            self.grid.mean(terms.iter().map(|term| term.2[i])) + 2.0 * prior * log_noise[i]
        };
        let noise_slopes: Vec<f64> = (0..gains.len()).map(noise_slope).collect();
        let slopes: Vec<_> = terms.into_iter().map(|term| term.1).collect();
        let slopes = stacked_taps(&slopes, taps.nrows() / gains.len() - 1)? * 2.0;
        cost.is_finite().then(|| (cost, pack(slopes.as_ref(), &noise_slopes)))
    }

    fn precondition(&self, v: &[f64]) -> Vec<f64> {
        let (taps, log_noise) = self.unpack(v);
        let noise_share = 1.0 - self.sources as f64 / self.grid.channels() as f64;
        let log_noise: Vec<f64> = log_noise.iter().map(|value| value / noise_share).collect();
        let (m, block) = (self.grid.channels(), self.curvature.pivot(0).nrows());
        let solved = if block == m {
            self.curvature.solve(taps.to_owned())
        } else {
            let by_tap = Mat::from_fn(taps.nrows() * self.sources, 1, |k, _| {
                taps[(k / block * m + k % m, k % block / m)]
            });
            let solved = self.curvature.solve(by_tap);
            Mat::from_fn(taps.nrows(), self.sources, |i, j| {
                solved[(i / m * block + j * m + i % m, 0)]
            })
        };
        pack((solved * 0.5).as_ref(), &log_noise)
    }
}

/// The inverse deviations of noise with these log variances.
pub(crate) fn noise_gains(log_noise: &[f64]) -> Vec<f64> {
    log_noise.iter().map(|log| (-0.5 * log).exp()).collect()
}

pub(crate) fn pack(taps: MatRef<'_, f64>, log_noise: &[f64]) -> Vec<f64> {
    taps.col_iter().flat_map(|column| column.iter()).chain(log_noise).copied().collect()
}

#[cfg(test)]
mod tests {
    use ubssd_kernels::series::slope;
    use ubssd_poly::taps::unstacked;

    use super::*;

    #[test]
    fn gradients_are_the_derivatives_of_the_cost() {
        let wave = |k: usize| (k as f64 * 1.7).powi(2).sin();
        let filter = unstacked(Mat::from_fn(9, 3, |i, j| wave(3 * i + j)).as_ref(), 3).unwrap();
        let grid = Grid { roots: filter.frequency_response(8) };
        let curvature = BlockCholesky::dense(Mat::identity(6, 6).as_ref(), 3).unwrap();
        for (model, checked) in [(Sources::White, 15), (Sources::Free, 12)] {
            let likelihood =
                Likelihood { grid: &grid, curvature: &curvature, model, sources: 2, samples: 1.0 };
            let x: Vec<f64> = (40..55).map(wave).collect();
            let gradient = likelihood.evaluate(&x).unwrap().1;
            for k in 0..checked {
                let moved = |h: f64| {
                    let mut x = x.clone();
                    x[k] += h;
                    likelihood.evaluate(&x).unwrap().0
                };
                assert!((slope(moved) - gradient[k]).abs() < 1e-6, "{model:?} {k}");
            }
        }
    }
}
