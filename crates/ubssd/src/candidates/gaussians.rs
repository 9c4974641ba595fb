//! Telling Gaussian outputs apart by their spectra.

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, real, tall};

use super::{Power, Separation};
use crate::Error;
use ubssd_spectra::covariance;
use ubssd_spectra::internal::{frame_within, spectrogram};

/// The frame, which gives 65 bands, and the frames that each dimension needs.
const FRAME: usize = 128;
const FRAMES_PER_DIMENSION: usize = 8;

/// The separation with its Gaussian dimensions parted as far as their spectra allow, and each a group
/// of its own. `y` are its outputs.
pub(super) fn separated_by_spectra(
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
    let gaussian = tall::columns(y, &columns);
    let real_part = |bin| {
        let covariance = covariance(bin);
        Mat::from_fn(columns.len(), columns.len(), |i, j| covariance[(i, j)].re)
    };
    let bands: Vec<Mat<f64>> =
        spectrogram(&[gaussian.as_ref()], frame).iter().map(real_part).collect();
    let turn = ubssd_isa::internal::joint_diagonaliser(&bands);
    let variances = real::congruence(
        turn.as_ref(),
        tall::mean_product(gaussian.as_ref(), gaussian.as_ref()).as_ref(),
    );
    let mut matrix = Mat::identity(y.ncols(), y.ncols());
    for (i, j) in (0..columns.len()).flat_map(|i| (0..columns.len()).map(move |j| (i, j))) {
        matrix[(columns[i], columns[j])] = turn[(i, j)] / variances[(i, i)].sqrt();
    }
    let pieces = groups.iter().enumerate().map(|(group, own)| {
        match separation.gaussian_groups.contains(&group) {
            true => vec![1; own.len()],
            false => vec![own.len()],
        }
    });
    let pieces: Vec<Vec<usize>> = pieces.collect();
    let parted = Separation {
        filters: separation.filters.transformed(matrix.as_ref())?,
        power: match separation.power {
            Power::Excerpt(y) => Power::Excerpt(tall::transform(y.as_ref(), matrix.as_ref())),
            other => other,
        },
        ..separation
    };
    Ok(parted.split(&pieces))
}
