//! Short names for the matrix operations of one bin.

use faer::{Mat, c64};
use ubssd_kernels::complex;
pub(crate) use ubssd_spectra::internal::Cholesky;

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
