//! Telling Gaussian outputs apart by their spectra.
//!
//! Independent Gaussian sources have a diagonal covariance in every band. With C_b that of band b, the
//! likelihood is highest where Σ_b (ln det diag W C_b Wᵀ − ln det W C_b Wᵀ) is least, and it has one
//! such place if no two spectra are proportional. A Newton step on it falls apart into pairs of outputs.
//!
//! D.-T. Pham, "Joint approximate diagonalization of positive definite Hermitian matrices", SIAM
//! Journal on Matrix Analysis and Applications 22(4), 1136–1152, 2001.

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, real, tall};

use super::separation::folded;
use super::{Power, Separation};
use crate::Error;
use crate::fourier::{covariance, frame_within, spectrogram};

/// The frame, which gives 65 bands, and the frames that each dimension needs.
const FRAME: usize = 128;
const FRAMES_PER_DIMENSION: usize = 8;
const MOST_STEPS: usize = 60;
const LARGEST_STEP: f64 = 0.3;
const NEGLIGIBLE_STEP: f64 = 1e-5;
/// Two spectra whose contrast is less are left as they are. With 10,000 samples that contrast gives a
/// leakage of −27 dB.
const LEAST_CONTRAST: f64 = 0.05;

/// The separation with its Gaussian dimensions parted as far as their spectra allow, and each a group
/// of its own. `y` are its outputs.
pub(super) fn part_gaussians(
    separation: Separation,
    y: MatRef<'_, f64>,
) -> Result<Separation, Error> {
    let groups = ranges(&separation.groups);
    let columns: Vec<usize> =
        separation.gaussian_groups.iter().flat_map(|&group| groups[group].clone()).collect();
    let frame =
        frame_within(FRAME.min(2 * y.nrows() / (FRAMES_PER_DIMENSION * columns.len().max(1))));
    if columns.len() < 2 || frame < FRAME / 8 {
        return Ok(separation);
    }
    let gaussian = Mat::from_fn(y.nrows(), columns.len(), |t, k| y[(t, columns[k])]);
    let real_part = |bin| {
        let covariance = covariance(bin);
        Mat::from_fn(columns.len(), columns.len(), |i, j| covariance[(i, j)].re)
    };
    let bands: Vec<Mat<f64>> =
        spectrogram(&[gaussian.as_ref()], frame).iter().map(real_part).collect();
    let turn = diagonaliser(&bands);
    let variances = real::congruence(
        turn.as_ref(),
        tall::mean_product(gaussian.as_ref(), gaussian.as_ref()).as_ref(),
    );
    let mut matrix = Mat::identity(y.ncols(), y.ncols());
    for (i, j) in (0..columns.len()).flat_map(|i| (0..columns.len()).map(move |j| (i, j))) {
        matrix[(columns[i], columns[j])] = turn[(i, j)] / variances[(i, i)].sqrt();
    }
    let back = real::inverse(matrix.as_ref())
        .ok_or_else(|| Error::broke_down("parting the Gaussian sources"))?;
    let pieces = groups.iter().enumerate().map(|(group, own)| {
        match separation.gaussian_groups.contains(&group) {
            true => vec![1; own.len()],
            false => vec![own.len()],
        }
    });
    let pieces: Vec<Vec<usize>> = pieces.collect();
    let parted = Separation {
        demixing: folded(matrix.as_ref(), &separation.demixing)?,
        mixing: separation.mixing.map_taps(|tap| real::mul(tap, back.as_ref()))?,
        power: match separation.power {
            Power::Excerpt(y) => Power::Excerpt(tall::transform(y.as_ref(), matrix.as_ref())),
            other => other,
        },
        ..separation
    };
    Ok(parted.split(&pieces))
}

fn diagonaliser(bands: &[Mat<f64>]) -> Mat<f64> {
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
    use crate::testing::{noise, slope};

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
        let gain = diagonaliser(&bands) * &mixing;
        assert!(gain.row_iter().all(|row| row.norm_l1() < 1.001 * row.norm_max()));
    }
}
