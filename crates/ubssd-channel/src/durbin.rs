//! Durbin's approximation to the likelihood of white sources.
//!
//! It swaps the roles of the model and the measured density Ŝ in the Whittle cost. With unit noise, and up
//! to a constant,
//!
//! ```text
//! cost  = mean_f [ tr Hᴴ Ŝ⁻¹ H − ln det(I + Hᴴ H) ]
//! slope = Ŝ⁻¹ H − H (I + Hᴴ H)⁻¹
//! ```
//!
//! That is a fixed quadratic form less a log-determinant, which has nearly the same minimum and is easy to
//! descend from afar.
//!
//! J. Durbin, "Efficient estimation of parameters in moving-average models", *Biometrika* 46(3/4),
//! 306–316, 1959.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::lbfgs::{MAX_ITERATIONS, Objective, minimise};
use ubssd_kernels::{BlockCholesky, complex};

use crate::grid::{Grid, left_inverse, stacked_taps};
use crate::likelihood::{NEGLIGIBLE_GAIN, pack};

/// The cost mean_f tr(Hᴴ S⁻¹ H) − ln det(I + Hᴴ H), with unit noise.
pub(crate) struct Durbin<'a> {
    pub(crate) grid: &'a Grid,
    /// S⁻¹ on the grid, and the factor of its quadratic form.
    pub(crate) inverse_density: &'a [Mat<c64>],
    pub(crate) information: &'a BlockCholesky,
    pub(crate) sources: usize,
}

impl Durbin<'_> {
    /// The taps at the minimum, and the cost there.
    pub(crate) fn minimise(&self, taps: MatRef<'_, f64>, samples: f64) -> Option<(Mat<f64>, f64)> {
        /// This is only a start, so it may stop earlier than the likelihood does.
        const SLACK: f64 = 40.0;
        let x = pack(taps, &[]);
        let tolerance = SLACK * NEGLIGIBLE_GAIN * x.len() as f64 / samples;
        let minimum = minimise(self, x, tolerance, MAX_ITERATIONS)?;
        Some((self.taps(&minimum.x).to_owned(), minimum.cost))
    }

    fn taps<'x>(&self, x: &'x [f64]) -> MatRef<'x, f64> {
        MatRef::from_column_major_slice(x, x.len() / self.sources, self.sources)
    }
}

impl Objective for Durbin<'_> {
    fn evaluate(&self, x: &[f64]) -> Option<(f64, Vec<f64>)> {
        let term = |(h, inverse): (Mat<c64>, &Mat<c64>)| {
            let (solved, factor) = left_inverse(h.as_ref(), 1.0)?;
            let weighted = complex::mul(inverse.as_ref(), h.as_ref());
            let quadratic: f64 =
                (0..self.sources).map(|j| (h.col(j).adjoint() * weighted.col(j)).re).sum();
            Some((
                quadratic - complex::log_det_of_factor(factor.as_ref()),
                weighted - solved.adjoint(),
            ))
        };
        let taps = self.taps(x);
        let pairs = self.grid.response(taps)?.into_par_iter().zip(self.inverse_density);
        let (costs, slopes): (Vec<f64>, Vec<_>) = pairs.map(term).collect::<Option<_>>()?;
        let slopes = stacked_taps(&slopes, taps.nrows() / self.grid.channels() - 1)? * 2.0;
        Some((self.grid.mean(costs.into_iter()), pack(slopes.as_ref(), &[])))
    }

    fn precondition(&self, v: &[f64]) -> Vec<f64> {
        pack((self.information.solve(self.taps(v).to_owned()) * 0.5).as_ref(), &[])
    }
}

#[cfg(test)]
mod tests {
    use ubssd_kernels::series;
    use ubssd_poly::taps::unstacked;

    use super::*;

    #[test]
    fn the_gradient_is_the_derivative_of_the_cost() {
        let wave = |k: usize| (k as f64 * 1.3).powi(2).sin();
        let filter = unstacked(Mat::from_fn(9, 3, |i, j| wave(3 * i + j)).as_ref(), 3).unwrap();
        let grid = Grid { roots: filter.frequency_response(8) };
        let information = BlockCholesky::dense(Mat::identity(6, 6).as_ref(), 3).unwrap();
        let durbin = Durbin {
            grid: &grid,
            inverse_density: &grid.density(),
            information: &information,
            sources: 2,
        };
        let x: Vec<f64> = (40..52).map(wave).collect();
        for (k, slope) in durbin.evaluate(&x).unwrap().1.into_iter().enumerate() {
            let moved = |h: f64| {
                let mut x = x.clone();
                x[k] += h;
                durbin.evaluate(&x).unwrap().0
            };
            assert!((series::slope(moved) - slope).abs() < 1e-6, "{k}");
        }
    }
}
