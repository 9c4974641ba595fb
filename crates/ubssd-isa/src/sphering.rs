//! The whitening that an analysis starts from, whatever the channels' units.

use faer::{Mat, MatRef};
use ubssd_kernels::real;

use crate::error::Error;
use crate::whitening::{Whitening, moments};

/// Deviations within this ratio are taken to be in one unit, so that a weak channel counts for little.
/// Beyond it, the principal components would be those of the large channels alone.
const ONE_UNIT: f64 = 30.0;
/// When every component is kept, units cost only digits: the square of this ratio leaves six.
const ENOUGH_DIGITS: f64 = 1e5;
/// A channel that varies by less than this share of its mean is constant but for rounding.
const ROUNDING: f64 = 1e-13;

pub(crate) struct Sphering {
    pub(crate) mean: Vec<f64>,
    /// Components × channels.
    pub(crate) matrix: Mat<f64>,
    /// Channels × components: what each component contributes.
    pub(crate) colouring: Mat<f64>,
}

impl Sphering {
    /// Without a `dimension` it keeps the rank of the channels' correlation, which no unit changes.
    pub(crate) fn fit(x: MatRef<'_, f64>, dimension: Option<usize>) -> Result<Self, Error> {
        let (mean, covariance) = moments(x)?;
        let deviation = |j: usize| {
            let deviation = covariance[(j, j)].sqrt();
            let varies = x.col(j).iter().any(|&value| value != x[(0, j)]);
            if varies && deviation > ROUNDING * mean[j].abs() { deviation } else { 0.0 }
        };
        let deviations: Vec<f64> = (0..x.ncols()).map(deviation).collect();
        let factors: Vec<f64> =
            deviations.iter().map(|&value| if value > 0.0 { value.recip() } else { 0.0 }).collect();
        let correlation =
            real::scale_columns(real::scale_rows(covariance.as_ref(), &factors).as_ref(), &factors);
        let standard = || Whitening::from_covariance(correlation.as_ref(), dimension);

        let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        let spread = largest(&deviations) * largest(&factors);
        let limit = if dimension == Some(x.ncols()) { ENOUGH_DIGITS } else { ONE_UNIT };
        if spread > 0.0 && spread <= limit {
            let kept = dimension.map_or_else(|| standard().map(|pca| pca.matrix().nrows()), Ok)?;
            match Whitening::from_covariance(covariance.as_ref(), Some(kept)) {
                Ok(pca) => return Ok(Self { mean, colouring: pca.inverse(), matrix: pca.matrix }),
                Err(Error::Rank { .. }) => {}
                Err(other) => return Err(other),
            }
        }
        let pca = standard()?;
        Ok(Self {
            mean,
            matrix: real::scale_columns(pca.matrix(), &factors),
            colouring: real::scale_rows(pca.inverse().as_ref(), &deviations),
        })
    }
}
