//! A fitted autoregression.

use faer::{Mat, MatRef};
use ubssd_kernels::{real, tall};
use ubssd_poly::PolyMatrix;

use crate::{Error, Parameters, Regressors};

/// The model x(t) = w + Σ A_k x(t − k) + e(t), to which a fit may add c₁ t + c₂ t² + B z(t).
#[derive(Clone, Debug, PartialEq)]
pub struct VarModel {
    intercept: Vec<f64>,
    coefficients: Vec<Mat<f64>>,
    noise_covariance: Mat<f64>,
    innovation_filter: PolyMatrix,
    /// That of the trend.
    degree: usize,
    /// `[c₁ … c_degree, B]`, channels × terms.
    term_coefficients: Mat<f64>,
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
        let term_coefficients = Mat::zeros(intercept.len(), 0);
        Ok(Self {
            intercept,
            coefficients,
            noise_covariance,
            innovation_filter,
            degree: 0,
            term_coefficients,
        })
    }

    pub(crate) fn with_terms(self, degree: usize, term_coefficients: Mat<f64>) -> Self {
        Self { degree, term_coefficients, ..self }
    }

    pub(crate) fn degree(&self) -> usize {
        self.degree
    }

    pub(crate) fn term_coefficients(&self) -> MatRef<'_, f64> {
        self.term_coefficients.as_ref()
    }

    pub(crate) fn parameters(&self) -> Parameters {
        Parameters {
            intercept: self.intercept.clone(),
            coefficients: self.coefficients.clone(),
            trend: self.trend_coefficients().to_owned(),
            outside: self.outside_coefficients().to_owned(),
        }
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

    /// The coefficients of t and t², as far as they were fitted: channels × degree.
    pub fn trend_coefficients(&self) -> MatRef<'_, f64> {
        self.term_coefficients.get(.., ..self.degree)
    }

    /// B, channels × outside regressors.
    pub fn outside_coefficients(&self) -> MatRef<'_, f64> {
        self.term_coefficients.get(.., self.degree..)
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
    /// If `x` has other channels, no more samples than the order, or a value that is not finite; or if
    /// the model has outside regressors.
    pub fn innovation(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        self.innovation_with(x, Regressors::new())
    }

    /// The same with the regressors of `x`, and its place in the trend.
    ///
    /// # Errors
    /// As [`innovation`](Self::innovation), or if the regressors do not fit `x` and the model.
    pub fn innovation_with(
        &self,
        x: MatRef<'_, f64>,
        regressors: Regressors<'_>,
    ) -> Result<Mat<f64>, Error> {
        if x.nrows() <= self.order() {
            let (order, samples) = (self.order(), x.nrows());
            return Err(Error::Invalid(format!("order {order} needs more than {samples} samples")));
        }
        regressors.check(x.nrows(), self.outside_coefficients().ncols())?;
        self.errors(x, regressors.terms(self.degree, 0, self.order()..x.nrows()).as_ref())
    }

    /// `terms` has a row for each sample that is predicted.
    pub(crate) fn errors(
        &self,
        x: MatRef<'_, f64>,
        terms: MatRef<'_, f64>,
    ) -> Result<Mat<f64>, Error> {
        if let Some((sample, channel)) = tall::first_non_finite(x) {
            return Err(Error::NotFinite { sample, channel });
        }
        let mut errors = self.innovation_filter.filter(x)?.get(self.order().., ..).to_owned();
        tall::subtract_from_columns(errors.as_mut(), &self.intercept);
        real::add_mul(errors.as_mut(), terms, self.term_coefficients.transpose(), -1.0);
        Ok(errors)
    }
}
