//! PCA whitening with rank detection.

use faer::{Mat, MatRef};
use ubssd_kernels::{real, tall};

use crate::error::{Error, check_signal};

/// Variances below this share of the largest are rounding errors of the covariance.
const NULL_SHARE: f64 = 1e-14;
/// A fall of the variance by this factor, to below its inverse, marks the end of the signal.
const RANK_GAP: f64 = 1e6;

/// The map to uncorrelated principal components of unit variance; W_PCA in the paper.
#[derive(Clone, Debug, PartialEq)]
pub struct Whitening {
    pub(crate) mean: Vec<f64>,
    pub(crate) matrix: Mat<f64>,
    pub(crate) variances: Vec<f64>,
}

impl Whitening {
    /// Fits `x`, samples × channels, and keeps `dimension` components.
    ///
    /// Without a dimension it keeps the rank: the components before the variance first falls a
    /// millionfold in one step, or to rounding level. Bring channels to like units first.
    ///
    /// # Errors
    /// If `x` is not finite, has no more samples than channels, or has a lower rank than `dimension`.
    pub fn fit(x: MatRef<'_, f64>, dimension: Option<usize>) -> Result<Self, Error> {
        let (mean, covariance) = moments(x)?;
        Ok(Self { mean, ..Self::from_covariance(covariance.as_ref(), dimension)? })
    }

    /// As [`fit`](Self::fit), for a signal of zero mean and this covariance.
    ///
    /// # Errors
    /// If the covariance is not square or not finite, or has a lower rank than `dimension`.
    pub fn from_covariance(
        covariance: MatRef<'_, f64>,
        dimension: Option<usize>,
    ) -> Result<Self, Error> {
        let channels = covariance.nrows();
        if channels == 0 || covariance.ncols() != channels || dimension == Some(0) {
            return Err(Error::Invalid(
                "whitening needs a square covariance and at least one dimension".into(),
            ));
        }
        let (variances, vectors) = real::eigh(covariance).ok_or(Error::Numerical("PCA"))?;
        let rank = variances.iter().take_while(|&&value| value > NULL_SHARE * variances[0]).count();
        let gap = || {
            (1..rank).find(|&k| variances[k - 1] > RANK_GAP * variances[k]).unwrap_or(rank.max(1))
        };
        let wanted = dimension.unwrap_or_else(gap);
        if wanted > rank {
            return Err(Error::Rank { wanted, rank });
        }
        let matrix = Mat::from_fn(wanted, channels, |i, j| vectors[(j, i)] / variances[i].sqrt());
        Ok(Self { mean: vec![0.0; channels], matrix, variances })
    }

    /// The mean that is subtracted first.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The whitening matrix, components × channels.
    pub fn matrix(&self) -> MatRef<'_, f64> {
        self.matrix.as_ref()
    }

    /// The variances of all principal components, kept or not, largest first.
    pub fn variances(&self) -> &[f64] {
        &self.variances
    }

    /// The white components of `x`.
    ///
    /// # Errors
    /// If `x` has another number of channels.
    pub fn transform(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        centre_and_map(x, &self.mean, self.matrix())
    }

    /// The channels that these white components stand for, without what was not kept.
    ///
    /// # Errors
    /// If `white` has another number of components.
    pub fn inverse_transform(&self, white: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        map_and_shift(white, self.inverse().as_ref(), &self.mean)
    }

    /// The pseudo-inverse of the matrix, channels × components.
    pub(crate) fn inverse(&self) -> Mat<f64> {
        real::scale_columns(self.matrix.transpose(), &self.variances)
    }
}

/// The mean and the covariance of a signal, which is checked first.
pub(crate) fn moments(x: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>), Error> {
    check_signal(x)?;
    let mean = tall::column_means(x);
    let parts = tall::map_chunks(x, |_, rows| {
        let mut centred = rows.to_owned();
        tall::subtract_from_columns(centred.as_mut(), &mean);
        tall::products(centred.as_ref(), centred.as_ref())
    });
    let products = parts.iter().fold(Mat::zeros(x.ncols(), x.ncols()), |sum, part| sum + part);
    Ok((mean, products / x.nrows() as f64))
}

fn check_columns(what: &str, expected: usize, found: usize) -> Result<(), Error> {
    if found != expected {
        return Err(Error::Invalid(format!("expected {expected} {what}, found {found}")));
    }
    Ok(())
}

pub(crate) fn map_and_shift(
    y: MatRef<'_, f64>,
    matrix: MatRef<'_, f64>,
    mean: &[f64],
) -> Result<Mat<f64>, Error> {
    check_columns("sources", matrix.ncols(), y.ncols())?;
    let mut x = tall::transform(y, matrix);
    tall::subtract_from_columns(x.as_mut(), &mean.iter().map(|mean| -mean).collect::<Vec<_>>());
    Ok(x)
}

pub(crate) fn centre_and_map(
    x: MatRef<'_, f64>,
    mean: &[f64],
    matrix: MatRef<'_, f64>,
) -> Result<Mat<f64>, Error> {
    check_columns("channels", mean.len(), x.ncols())?;
    let mut y = tall::transform(x, matrix);
    let offsets: Vec<f64> =
        matrix.row_iter().map(|row| row.iter().zip(mean).map(|(w, m)| w * m).sum()).collect();
    tall::subtract_from_columns(y.as_mut(), &offsets);
    Ok(y)
}
