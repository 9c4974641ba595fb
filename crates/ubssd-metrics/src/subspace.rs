//! Orthonormal bases of signals, and projections on them.

use faer::{Mat, MatRef, Scale};
use ubssd_kernels::{real, thin_svd};

use crate::Error;

/// Directions weaker than this, among columns of unit length, are rounding error.
const RANK_TOLERANCE: f64 = 1e-12;

/// The signal without its column means.
pub(crate) fn centred(signal: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = signal.to_owned();
    for j in 0..result.ncols() {
        let column = result.col_as_slice_mut(j);
        // Measuring from the first sample makes a constant column exactly zero.
        let first = column[0];
        let mean = column.iter().map(|x| x - first).sum::<f64>() / column.len() as f64;
        column.iter_mut().for_each(|x| *x = (*x - first) - mean);
    }
    result
}

/// Orthonormal columns that span the centred signal: as many as its rank.
pub(crate) fn basis(signal: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    let mut unit = centred(signal);
    for mut column in unit.col_iter_mut() {
        let length = column.norm_l2();
        if length >= f64::MIN_POSITIVE {
            column *= Scale(1.0 / length);
        }
    }
    let svd = thin_svd(unit.as_ref()).ok_or(Error::NoConvergence)?;
    let rank = svd.values.iter().filter(|&&value| value > RANK_TOLERANCE).count();
    Ok(svd.left.subcols(0, rank).to_owned())
}

/// The part of `signal` inside the span of the orthonormal `basis`.
pub(crate) fn project(signal: MatRef<'_, f64>, basis: MatRef<'_, f64>) -> Mat<f64> {
    real::mul(basis, real::adjoint_mul(basis, signal).as_ref())
}

/// The signals side by side.
pub(crate) fn side_by_side(parts: &[MatRef<'_, f64>]) -> Mat<f64> {
    let mut all = Mat::zeros(parts[0].nrows(), parts.iter().map(|part| part.ncols()).sum());
    for (mut to, from) in all.col_iter_mut().zip(parts.iter().flat_map(|part| part.col_iter())) {
        to.copy_from(from);
    }
    all
}
