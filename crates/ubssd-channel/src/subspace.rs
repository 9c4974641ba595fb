//! The subspace method, by frequency.
//!
//! At every frequency the columns of H are orthogonal to the density's Dx − Ds weakest eigenvectors U(f),
//! whatever the sources' colour. So each column h, of stacked taps, is a null vector of
//!
//! ```text
//! hᵀ Q h = mean_f w(f) ‖U(f)ᴴ h(f)‖²
//! ```
//!
//! where w is the precision with which U is known. Q is block Toeplitz.
//!
//! E. Moulines, P. Duhamel, J.-F. Cardoso and S. Mayrargue, "Subspace methods for the blind identification
//! of multichannel FIR filters", *IEEE Transactions on Signal Processing* 43(2), 516–525, 1995.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::series::mean;
use ubssd_kernels::{BlockCholesky, complex, orthonormalise, real, svd};

use crate::decouple::{normalise, remove_echoes};
use crate::grid::{Grid, eigen, quadratic_form};

const INVERSE_ITERATIONS: usize = 6;

/// The factored form, for filters up to `degree`. The density is worth this many `averages`.
pub(crate) fn misfit_form(
    grid: &Grid,
    sources: usize,
    averages: f64,
    degree: usize,
) -> Option<BlockCholesky> {
    let weighted_projector = |root: &Mat<c64>| {
        let (values, vectors) = eigen(root.as_ref())?;
        let noise = mean(&values[sources..]);
        // The inverse of the variance with which the signal's eigenvectors are known here.
        let variances =
            values[..sources].iter().map(|value| value * noise / (value - noise).powi(2));
        let weight = sources as f64 / variances.sum::<f64>();
        let outside = vectors.get(.., sources..);
        Some(complex::mul_adjoint(outside, outside) * weight)
    };
    let projectors: Vec<_> =
        grid.roots.par_iter().map(weighted_projector).collect::<Option<_>>()?;
    // Half the misfit that sampling leaves the true filter; it evens out the pivots past its end.
    let floor = 0.5 * (grid.channels() - sources) as f64 / averages;
    quadratic_form(&projectors, floor, degree)
}

/// The stacked taps of the filter with these rising column degrees that fits best, for uncorrelated
/// sources of unit variance.
pub(crate) fn estimate(grid: &Grid, form: &BlockCholesky, degrees: &[usize]) -> Option<Mat<f64>> {
    normalise(grid, remove_echoes(grid, null_vectors(form, degrees)?, degrees)?.as_ref())
}

fn null_vectors(form: &BlockCholesky, degrees: &[usize]) -> Option<Mat<f64>> {
    let channels = form.pivot(0).nrows();
    let mut taps = Mat::zeros(channels * (degrees.last()? + 1), degrees.len());
    let mut last_taps = Mat::zeros(channels, degrees.len());
    let mut done = 0;
    for class in degrees.chunk_by(|a, b| a == b) {
        let (degree, count) = (class[0], class.len());
        let rows = channels * (degree + 1);
        let ends = new_directions(form.pivot(degree), last_taps.subcols(0, done), count)?;
        let mut columns = Mat::zeros(rows, count);
        columns.subrows_mut(rows - channels, channels).copy_from(&ends);
        // With shorter columns about, iterating could drift towards their delayed copies.
        for _ in 0..if done == 0 { INVERSE_ITERATIONS } else { 1 } {
            columns = orthonormalise(form.solve(columns).as_ref())?;
        }
        last_taps.subcols_mut(done, count).copy_from(columns.subrows(rows - channels, channels));
        taps.submatrix_mut(0, done, rows, count).copy_from(columns);
        done += count;
    }
    Some(taps)
}

/// `count` of the pivot's weakest directions, orthogonal to those that shorter columns end in.
fn new_directions(
    pivot: MatRef<'_, f64>,
    known: MatRef<'_, f64>,
    count: usize,
) -> Option<Mat<f64>> {
    let total = known.ncols() + count;
    let left = svd(pivot)?.left;
    let weakest = left.get(.., pivot.nrows() - total..);
    if known.ncols() == 0 {
        return Some(weakest.to_owned());
    }
    let overlap = svd(real::adjoint_mul(weakest, known).as_ref())?.left;
    Some(real::mul(weakest, overlap.get(.., known.ncols()..)))
}
