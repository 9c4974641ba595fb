//! Iterative projection and back-projection in one frequency bin.
//!
//! The outputs are y = W x. What they leave of the sensors' space is a stationary Gaussian background that
//! is uncorrelated with them. With S the covariance of x, and V its covariance weighted by the inverse
//! variance of one group of outputs:
//!
//! ```text
//! A = S Wᴴ (W S Wᴴ)⁻¹                 back-projection
//! W_g = (A_gᴴ V⁻¹ A_g)⁻¹ A_gᴴ V⁻¹     iterative projection
//! ```
//!
//! R. Scheibler and N. Ono, "Independent vector analysis with more microphones than sources", *IEEE
//! Workshop on Applications of Signal Processing to Audio and Acoustics*, 185–189, 2019.

use std::ops::Range;

use faer::{Mat, MatRef, c64};
use ubssd_kernels::complex;

use crate::{Error, require};

/// A, channels × outputs: how each output of `demixing` reaches the sensors.
///
/// # Errors
/// If the shapes do not fit, or the outputs depend linearly on each other.
pub fn back_projection(
    demixing: MatRef<'_, c64>,
    covariance: MatRef<'_, c64>,
) -> Result<Mat<c64>, Error> {
    require(
        covariance.shape() == (demixing.ncols(), demixing.ncols()),
        "a covariance has to be channels × channels",
    )?;
    let cross = complex::mul(demixing, covariance);
    let outputs = Cholesky::new(complex::mul_adjoint(cross.as_ref(), demixing).as_ref())?;
    Ok(outputs.solve(cross).adjoint().to_owned())
}

/// The likeliest `rows` of `demixing` while the others stay as they are, for the `weighted` covariance V of
/// that group. Like the present rows, they pass the group's image with unit gain.
///
/// # Errors
/// If the shapes do not fit, or a covariance is singular.
pub fn iterative_projection(
    demixing: MatRef<'_, c64>,
    rows: Range<usize>,
    covariance: MatRef<'_, c64>,
    weighted: MatRef<'_, c64>,
) -> Result<Mat<c64>, Error> {
    let fits =
        !rows.is_empty() && rows.end <= demixing.nrows() && weighted.shape() == covariance.shape();
    require(fits, "a group needs rows of the demixing matrix, and covariances of one shape")?;
    let steering = back_projection(demixing, covariance)?.get(.., rows).to_owned();
    let beams = Cholesky::new(weighted)?.solve(steering.clone()).adjoint().to_owned();
    Ok(Cholesky::new(complex::mul(beams.as_ref(), steering.as_ref()).as_ref())?.solve(beams))
}

/// The factor `L` of a positive definite matrix `L Lᴴ`.
#[derive(Debug)]
pub struct Cholesky(Mat<c64>);

impl Cholesky {
    /// Sums taken in `f32` can leave a matrix slightly indefinite; its diagonal is then raised.
    ///
    /// # Errors
    /// If that does not help.
    pub fn new(matrix: MatRef<'_, c64>) -> Result<Self, Error> {
        let raised = |loading: f64| {
            let mut raised = matrix.to_owned();
            (0..raised.nrows()).for_each(|i| raised[(i, i)] *= 1.0 + loading);
            complex::cholesky(raised.as_ref())
        };
        let factor =
            complex::cholesky(matrix).or_else(|| [1e-6, 1e-4, 1e-2].into_iter().find_map(raised));
        factor.map(Self).ok_or(Error::Singular)
    }

    /// `L⁻¹ right`.
    pub fn whiten(&self, mut right: Mat<c64>) -> Mat<c64> {
        complex::solve_lower(self.0.as_ref(), right.as_mut());
        right
    }

    /// `(L Lᴴ)⁻¹ right`.
    pub fn solve(&self, mut right: Mat<c64>) -> Mat<c64> {
        complex::solve_factored(self.0.as_ref(), right.as_mut());
        right
    }

    /// `ln det (L Lᴴ)`.
    pub fn log_determinant(&self) -> f64 {
        complex::log_det_of_factor(self.0.as_ref())
    }
}
