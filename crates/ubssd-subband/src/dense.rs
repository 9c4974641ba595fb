//! The factorisations of one bin, with failure as an [`Error`].

use faer::{Mat, MatRef, c64};
use ubssd_kernels::complex;

use crate::error::Error;

pub(crate) fn product(left: &Mat<c64>, right: &Mat<c64>) -> Mat<c64> {
    complex::mul(left.as_ref(), right.as_ref())
}

pub(crate) fn adjoint(matrix: &Mat<c64>) -> Mat<c64> {
    matrix.adjoint().to_owned()
}

/// The eigenvalues of a covariance, largest first, and its eigenvectors as columns.
pub(crate) fn eigen(matrix: &Mat<c64>) -> Result<(Vec<f64>, Mat<c64>), Error> {
    let (values, vectors) = complex::eigh(matrix.as_ref()).ok_or(Error::Numerical)?;
    Ok((values.into_iter().map(|value| value.max(0.0)).collect(), vectors))
}

/// The factor `L` of a positive definite matrix `L Lᴴ`.
#[derive(Debug)]
pub(crate) struct Cholesky(Mat<c64>);

impl Cholesky {
    /// Sums taken in `f32` can leave a matrix slightly indefinite; its diagonal is then raised.
    pub(crate) fn new(matrix: MatRef<'_, c64>) -> Result<Self, Error> {
        let raised = |loading: f64| {
            let mut raised = matrix.to_owned();
            (0..raised.nrows()).for_each(|i| raised[(i, i)] *= 1.0 + loading);
            complex::cholesky(raised.as_ref())
        };
        let factor =
            complex::cholesky(matrix).or_else(|| [1e-6, 1e-4, 1e-2].into_iter().find_map(raised));
        factor.map(Self).ok_or(Error::Numerical)
    }

    /// `L⁻¹ right`.
    pub(crate) fn whiten(&self, mut right: Mat<c64>) -> Mat<c64> {
        complex::solve_lower(self.0.as_ref(), right.as_mut());
        right
    }

    /// `(L Lᴴ)⁻¹ right`.
    pub(crate) fn solve(&self, mut right: Mat<c64>) -> Mat<c64> {
        complex::solve_factored(self.0.as_ref(), right.as_mut());
        right
    }

    pub(crate) fn log_determinant(&self) -> f64 {
        complex::log_det_of_factor(self.0.as_ref())
    }
}
