//! Joint approximate diagonalisation of covariance matrices.
//!
//! Independent Gaussian sources have a diagonal covariance in every band. With C_b that of band b, the
//! likelihood is highest where Σ_b (ln det diag W C_b Wᵀ − ln det W C_b Wᵀ) is least, and it has one
//! such place if no two spectra are proportional. A Newton step on it falls apart into pairs of outputs.
//!
//! D.-T. Pham, "Joint approximate diagonalization of positive definite Hermitian matrices", SIAM
//! Journal on Matrix Analysis and Applications 22(4), 1136–1152, 2001.

use faer::{Mat, MatRef};
use ubssd_kernels::real;

const MOST_STEPS: usize = 60;
const LARGEST_STEP: f64 = 0.3;
const NEGLIGIBLE_STEP: f64 = 1e-5;
/// Two spectra whose contrast is less are left as they are. With 10,000 samples that contrast gives a
/// leakage of −27 dB.
const LEAST_CONTRAST: f64 = 0.05;

/// The W that makes all W C Wᵀ as nearly diagonal as it can.
pub fn joint_diagonaliser(bands: &[Mat<f64>]) -> Mat<f64> {
    let n = bands[0].nrows();
    let mut matrix = Mat::identity(n, n);
    for _ in 0..MOST_STEPS {
        let (gradient, ratios) = derivatives(bands, matrix.as_ref());
        let step = Mat::from_fn(n, n, |i, j| {
            let contrast = (ratios[(i, j)] * ratios[(j, i)] - 1.0).max(LEAST_CONTRAST);
            f64::from(i != j) * (ratios[(j, i)] * gradient[(i, j)] - gradient[(j, i)]) / contrast
        });
        let size = step.norm_max();
        if size.is_nan() || size < NEGLIGIBLE_STEP {
            break;
        }
        matrix -= real::mul(step.as_ref(), matrix.as_ref()) * (LARGEST_STEP / size).min(1.0);
    }
    matrix
}

/// The means over the bands of D_ij / D_ii, which is half the cost's slope along E_ij in
/// W ← (I + E) W, and of D_jj / D_ii, for D = W C Wᵀ.
fn derivatives(bands: &[Mat<f64>], matrix: MatRef<'_, f64>) -> (Mat<f64>, Mat<f64>) {
    let n = matrix.nrows();
    let (mut gradient, mut ratios) = (Mat::zeros(n, n), Mat::zeros(n, n));
    for band in bands {
        let d = real::congruence(matrix, band.as_ref());
        gradient += Mat::from_fn(n, n, |i, j| d[(i, j)] / d[(i, i)]);
        ratios += Mat::from_fn(n, n, |i, j| d[(j, j)] / d[(i, i)]);
    }
    (gradient / bands.len() as f64, ratios / bands.len() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;
    use ubssd_kernels::series::slope;

    #[test]
    fn the_gradient_is_right_and_leads_to_the_inverse() {
        let mixing = Mat::<f64>::identity(3, 3) + noise("gaussian", 64, 3, 1).subrows(0, 3) * 0.3;
        let spectra = noise("gaussian", 64, 3, 2);
        let band = |b: usize| {
            real::congruence(
                mixing.as_ref(),
                Mat::from_fn(3, 3, |i, j| f64::from(i == j) * spectra[(b, i)].exp()).as_ref(),
            )
        };
        let bands: Vec<Mat<f64>> = (0..8).map(band).collect();
        let derivative = slope(|step| {
            let mut matrix = Mat::<f64>::identity(3, 3);
            matrix[(0, 2)] = step;
            bands
                .iter()
                .map(|band| real::congruence(matrix.as_ref(), band.as_ref())[(0, 0)].ln())
                .sum::<f64>()
                / 8.0
        });
        assert!(
            (derivative - 2.0 * derivatives(&bands, Mat::identity(3, 3).as_ref()).0[(0, 2)]).abs()
                < 1e-7
        );
        let gain = joint_diagonaliser(&bands) * &mixing;
        assert!(gain.row_iter().all(|row| row.norm_l1() < 1.001 * row.norm_max()));
    }
}
