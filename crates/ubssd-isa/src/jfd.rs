//! The dependence measure of joint f-decorrelation.
//!
//! Independent groups stay uncorrelated under any function f of each coordinate. So the groups are the order
//! that leaves the least outside the diagonal blocks of
//!
//! ```text
//! D_ij = Σ_f corr(f(y_i), f(y_j))²,    f = cos u, cos 2u
//! ```
//!
//! Z. Szabó and A. Lőrincz, "Real and complex independent subspace analysis by generalized variance", *ICA
//! Research Network International Workshop*, 85–88, 2006.

use faer::{Mat, MatRef};
use ubssd_kernels::{real, simd, tall};

use crate::error::{Error, check_signal};

/// JFD's dependence matrix of white coordinates: corr(cos y)² + corr(cos 2y)², squared by element.
///
/// # Errors
/// If `y` is not finite, or has no more samples than channels.
pub fn f_correlation(y: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    check_signal(y)?;
    Ok(f_correlation_after(y, Mat::identity(y.ncols(), y.ncols()).as_ref()))
}

/// The same of `y` once `rotation` is applied, which is done piece by piece.
pub(crate) fn f_correlation_after(y: MatRef<'_, f64>, rotation: MatRef<'_, f64>) -> Mat<f64> {
    let (n, d) = (y.nrows() as f64, y.ncols());
    // A last column of ones makes the same product give the sums.
    let parts = tall::map_chunks(y, |_, rows| {
        let mut features = Mat::from_fn(rows.nrows(), d + 1, |_, _| 1.0);
        real::mul_into(features.subcols_mut(0, d), rows, rotation.transpose());
        let steps: [fn(&mut [f64]); 2] = [simd::cos, double_angle];
        steps.map(|step| {
            (0..d).for_each(|j| step(features.col_as_slice_mut(j)));
            tall::products(features.as_ref(), features.as_ref())
        })
    });
    let mut dependence = Mat::zeros(d, d);
    for function in 0..2 {
        let moments =
            parts.iter().fold(Mat::zeros(d + 1, d + 1), |sum, part| sum + &part[function]) / n;
        let covariance = |i: usize, j: usize| moments[(i, j)] - moments[(i, d)] * moments[(j, d)];
        // The floor keeps a constant feature, as of a binary source, from dividing by zero.
        let variance = |i: usize| covariance(i, i).max(1e-12);
        dependence +=
            Mat::from_fn(d, d, |i, j| covariance(i, j).powi(2) / (variance(i) * variance(j)));
    }
    dependence
}

fn double_angle(cosines: &mut [f64]) {
    cosines.iter_mut().for_each(|cos| *cos = 2.0 * *cos * *cos - 1.0);
}
