//! What the subspace method leaves open, settled by the sources' own second-order statistics.

use faer::{Mat, MatRef, c64};
use ubssd_kernels::{complex, inverse_sqrt, real};
use ubssd_poly::PolyMatrix;

use crate::grid::{Grid, if_finite, project, stacked_taps};

/// The density of the sources as the filter's pseudo-inverse gives them.
fn source_density(grid: &Grid, taps: MatRef<'_, f64>) -> Option<Vec<Mat<c64>>> {
    grid.map(taps, |h, root| {
        let (sources, _) = project(h, root, 0.0)?;
        Some(complex::mul_adjoint(sources.as_ref(), sources.as_ref()))
    })
}

/// The filter, rescaled so that its sources are uncorrelated and of unit variance.
pub(crate) fn normalise(grid: &Grid, taps: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let covariance = stacked_taps(&source_density(grid, taps)?, 0)?;
    let root = real::mul(covariance.as_ref(), inverse_sqrt(covariance.as_ref())?.as_ref());
    Some(real::mul(taps, root.as_ref()))
}

/// A longer column fits as well with delayed copies of a shorter one added, which puts an echo of
/// its source into the shorter one's. This regresses those echoes out.
pub(crate) fn remove_echoes(
    grid: &Grid,
    mut taps: Mat<f64>,
    degrees: &[usize],
) -> Option<Mat<f64>> {
    let channels = grid.channels();
    let mut end = degrees.len();
    for class in degrees.chunk_by(|a, b| a == b).rev() {
        let (short, degree) = (end - class.len()..end, class[0]);
        let lags = |long: usize| (0..=degrees[long] - degree).map(move |lag| (long, lag as isize));
        let regressors: Vec<(usize, isize)> = (end..degrees.len()).flat_map(lags).collect();
        end = short.start;
        let Some(reach) = regressors.iter().map(|&(_, lag)| lag).max() else { continue };

        // Weighting by the inverse power whitens coloured sources, roughly.
        let mut density = source_density(grid, taps.as_ref())?;
        for value in &mut density {
            *value /= value.diagonal().column_vector().sum().re;
        }
        let covariance = if_finite(PolyMatrix::from_frequency_response(&density, -reach..=reach))?;
        let product = |(a, i): (usize, isize), (b, j): (usize, isize)| {
            covariance.taps()[(reach + j - i) as usize][(a, b)]
        };
        let gram = Mat::from_fn(regressors.len(), regressors.len(), |i, j| {
            product(regressors[i], regressors[j])
        });
        let cross = Mat::from_fn(regressors.len(), short.len(), |i, k| {
            product(regressors[i], (short.start + k, 0))
        });
        let echoes = real::solve_definite(gram.as_ref(), cross)?;

        let columns = taps.get(..channels * (degree + 1), short).to_owned();
        for (&(long, lag), echo) in regressors.iter().zip(echoes.row_iter()) {
            let delayed = taps.submatrix_mut(channels * lag as usize, long, columns.nrows(), 1);
            real::add_mul(delayed, columns.as_ref(), echo.transpose().as_mat(), 1.0);
        }
    }
    Some(taps)
}
