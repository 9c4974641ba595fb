//! Whether a fitted model leaves white residuals (Li and McLeod, "Distribution of the residual
//! autocorrelations in multivariate ARMA time series models", *Journal of the Royal Statistical
//! Society B* 43, 1981).

use faer::{Mat, MatRef};
use statrs::distribution::{ChiSquared, ContinuousCDF};
use ubssd_kernels::{real, tall};
use ubssd_poly::LaggedCovariance;

use crate::{Error, VarModel};

/// Residual directions below this share of the largest variance are rounding, and are not tested.
const NULL_SHARE: f64 = 1e-6;

/// Li and McLeod's portmanteau test of the residuals' autocorrelation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Whiteness {
    /// The statistic, about chi-squared if the residuals are white.
    pub statistic: f64,
    /// Its degrees of freedom.
    pub degrees_of_freedom: usize,
    /// The chance of so large a statistic from white residuals.
    pub p_value: f64,
}

impl VarModel {
    /// Tests the residuals of `x`, the signal that was fitted, at lags 1 to `max_lag`. A singular
    /// innovation is tested within its range.
    ///
    /// # Errors
    /// If `max_lag` is not above the order and below the number of residuals, or as
    /// [`innovation`](Self::innovation).
    pub fn whiteness(&self, x: MatRef<'_, f64>, max_lag: usize) -> Result<Whiteness, Error> {
        Whiteness::of(self.innovation(x)?.as_ref(), self.order(), max_lag)
    }
}

impl Whiteness {
    /// Tests the `residuals` of a fit of this `order`, as [`VarModel::whiteness`] does.
    ///
    /// # Errors
    /// If `max_lag` is not above the order and below the number of residuals, or a value is not finite.
    pub fn of(residuals: MatRef<'_, f64>, order: usize, max_lag: usize) -> Result<Self, Error> {
        let n = residuals.nrows();
        if max_lag <= order || max_lag >= n {
            return Err(Error::Invalid(format!(
                "the whiteness test needs a lag above the order, {order}, and below the {n} residuals; found {max_lag}"
            )));
        }
        let residuals = centred(residuals)?;
        let white =
            whiten(residuals.as_ref()).ok_or(Error::Numerical("whitening the residuals"))?;
        let covariance = LaggedCovariance::of(white.as_ref(), max_lag)?;

        let pairs = white.ncols().pow(2);
        let squares: f64 = covariance.products()[1..].iter().map(Mat::squared_norm_l2).sum();
        let statistic = (squares + (pairs * max_lag * (max_lag + 1)) as f64 / 2.0) / n as f64;
        let degrees_of_freedom = pairs * (max_lag - order);
        let null =
            ChiSquared::new(degrees_of_freedom as f64).map_err(|_| Error::Numerical("the test"))?;
        Ok(Self { statistic, degrees_of_freedom, p_value: null.sf(statistic) })
    }
}

pub(crate) fn centred(residuals: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    if residuals.nrows() == 0 || residuals.ncols() == 0 {
        return Err(Error::Invalid("there are no residuals to test".into()));
    }
    if let Some((sample, channel)) = tall::first_non_finite(residuals) {
        return Err(Error::NotFinite { sample, channel });
    }
    let mut centred = residuals.to_owned();
    tall::subtract_from_columns(centred.as_mut(), &tall::column_means(residuals));
    Ok(centred)
}

fn whiten(x: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let units: Vec<f64> = x.col_iter().map(|column| column.norm_l2().recip()).collect();
    let x = real::scale_columns(x, &units);
    let (values, vectors) = real::eigh(tall::mean_product(x.as_ref(), x.as_ref()).as_ref())?;
    let kept = values.iter().take_while(|&&value| value > NULL_SHARE * values[0]);
    let factors: Vec<f64> = kept.map(|value| value.sqrt().recip()).collect();
    let basis = real::scale_columns(vectors.subcols(0, factors.len()), &factors);
    Some(tall::transform(x.as_ref(), basis.transpose()))
}
