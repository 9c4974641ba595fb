//! A fitted autoregression.

use faer::{Mat, MatRef};
use ubssd_kernels::{real, tall};
use ubssd_poly::PolyMatrix;

use crate::Error;

/// The model x(t) = w + Σ A_k x(t − k) + e(t).
#[derive(Clone, Debug, PartialEq)]
pub struct VarModel {
    intercept: Vec<f64>,
    coefficients: Vec<Mat<f64>>,
    noise_covariance: Mat<f64>,
    innovation_filter: PolyMatrix,
}

impl VarModel {
    /// The model with the intercept w, the coefficients A_1 to A_p and this covariance of e.
    ///
    /// # Errors
    /// If there is no channel, the sizes differ, a value is not finite, or the covariance is not
    /// symmetric and positive semidefinite.
    pub fn new(
        intercept: Vec<f64>,
        coefficients: Vec<Mat<f64>>,
        noise_covariance: Mat<f64>,
    ) -> Result<Self, Error> {
        /// What rounding to seven digits may do to a correlation matrix.
        const ROUNDING: f64 = 1e-6;
        let m = intercept.len();
        let is_fit = |a: &Mat<f64>| a.shape() == (m, m) && a.is_all_finite();
        if m == 0
            || !intercept.iter().all(|w| w.is_finite())
            || !coefficients.iter().chain([&noise_covariance]).all(is_fit)
        {
            return Err(Error::Invalid(format!(
                "an intercept of {m} channels needs finite coefficients and a noise covariance of {m} x {m}"
            )));
        }
        let model = Self::unchecked(intercept, coefficients, noise_covariance)?;
        let correlation = model.noise_correlation();
        let least =
            real::eigh(correlation.as_ref()).map_or(f64::NEG_INFINITY, |(values, _)| values[m - 1]);
        let is_negative =
            (0..m).any(|i| model.noise_covariance[(i, i)] < 0.0) || least < -ROUNDING * m as f64;
        if is_negative || (&correlation - correlation.transpose()).norm_max() > ROUNDING {
            return Err(Error::Invalid(
                "the noise covariance must be symmetric and positive semidefinite".into(),
            ));
        }
        Ok(model)
    }

    pub(crate) fn unchecked(
        intercept: Vec<f64>,
        coefficients: Vec<Mat<f64>>,
        noise_covariance: Mat<f64>,
    ) -> Result<Self, Error> {
        let identity = Mat::identity(intercept.len(), intercept.len());
        let taps = std::iter::once(identity).chain(coefficients.iter().map(|a| -a));
        let innovation_filter = PolyMatrix::new(taps.collect())?;
        Ok(Self { intercept, coefficients, noise_covariance, innovation_filter })
    }

    /// The deviation of each channel's innovation, or 1 where it has none.
    pub(crate) fn noise_units(&self) -> Vec<f64> {
        let deviations = (0..self.channels()).map(|i| self.noise_covariance[(i, i)].sqrt());
        deviations.map(|deviation| if deviation > 0.0 { deviation } else { 1.0 }).collect()
    }

    pub(crate) fn noise_correlation(&self) -> Mat<f64> {
        let (m, units) = (self.channels(), self.noise_units());
        Mat::from_fn(m, m, |i, j| self.noise_covariance[(i, j)] / units[i] / units[j])
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.intercept.len()
    }

    /// The number of lags; Q in the paper.
    pub fn order(&self) -> usize {
        self.coefficients.len()
    }

    /// The intercept w, which is zero if none was fitted.
    pub fn intercept(&self) -> &[f64] {
        &self.intercept
    }

    /// A_1 to A_p, each channels × channels.
    pub fn coefficients(&self) -> &[Mat<f64>] {
        &self.coefficients
    }

    /// The covariance of the innovation e, corrected for the degrees of freedom.
    pub fn noise_covariance(&self) -> MatRef<'_, f64> {
        self.noise_covariance.as_ref()
    }

    /// I − Σ A_k z⁻ᵏ, which turns x into w + e; W_AR\[z\] in the paper.
    pub fn innovation_filter(&self) -> &PolyMatrix {
        &self.innovation_filter
    }

    /// The prediction errors e(t) of `x`, from sample [`order`](Self::order) on.
    ///
    /// # Errors
    /// If `x` has other channels, no more samples than the order, or a value that is not finite.
    pub fn innovation(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        if x.nrows() <= self.order() {
            let (order, samples) = (self.order(), x.nrows());
            return Err(Error::Invalid(format!("order {order} needs more than {samples} samples")));
        }
        if let Some((sample, channel)) = tall::first_non_finite(x) {
            return Err(Error::NotFinite { sample, channel });
        }
        let mut errors = self.innovation_filter.filter(x)?.get(self.order().., ..).to_owned();
        tall::subtract_from_columns(errors.as_mut(), &self.intercept);
        Ok(errors)
    }
}
