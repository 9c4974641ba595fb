//! Whether residuals are Gaussian (Lütkepohl, *New Introduction to Multiple Time Series Analysis*,
//! Springer, 2005, section 4.5).

use faer::{Mat, MatRef};
use statrs::distribution::{ChiSquared, ContinuousCDF};
use ubssd_kernels::{real, tall};

use crate::Error;
use crate::whiteness::centred;

/// A channel whose residual has less than this share of its own, beside those before it, has only rounding.
const OWN_SHARE: f64 = 1e-10;

/// Jarque and Bera's test of skewness and kurtosis, on residuals that are orthogonalised in the
/// order of the channels.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Normality {
    /// The statistic, about chi-squared if the residuals are Gaussian.
    pub statistic: f64,
    /// Its degrees of freedom: two for each channel.
    pub degrees_of_freedom: usize,
    /// The chance of so large a statistic from Gaussian residuals.
    pub p_value: f64,
}

impl Normality {
    /// Tests `residuals`, samples × channels.
    ///
    /// # Errors
    /// If a value is not finite, or the residuals' covariance is singular.
    pub fn of(residuals: MatRef<'_, f64>) -> Result<Self, Error> {
        let (residuals, (n, m)) = (centred(residuals)?, residuals.shape());
        let covariance = tall::mean_product(residuals.as_ref(), residuals.as_ref());
        let is_regular =
            |root: &Mat<f64>| (0..m).all(|j| root[(j, j)].powi(2) > OWN_SHARE * covariance[(j, j)]);
        let root = real::cholesky(covariance.as_ref()).filter(is_regular).ok_or_else(|| {
            Error::Invalid(
                "the residuals' covariance is singular; leave out dependent channels".into(),
            )
        })?;
        let mut whitening = Mat::identity(m, m);
        real::solve_lower(root.as_ref(), whitening.as_mut());
        let white = tall::transform(residuals.as_ref(), whitening.as_ref());
        let of_channel = |j: usize| {
            let moment = |k| white.col(j).iter().map(|e| e.powi(k)).sum::<f64>() / n as f64;
            moment(3).powi(2) / 6.0 + (moment(4) - 3.0).powi(2) / 24.0
        };
        let statistic = n as f64 * (0..m).map(of_channel).sum::<f64>();
        let null = ChiSquared::new(2.0 * m as f64).map_err(|_| Error::Numerical("the test"))?;
        Ok(Self { statistic, degrees_of_freedom: 2 * m, p_value: null.sf(statistic) })
    }
}
