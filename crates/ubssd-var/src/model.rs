//! A fitted autoregression.

use faer::{Mat, MatRef};
use ubssd_kernels::tall;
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
    pub(crate) fn new(
        intercept: Vec<f64>,
        coefficients: Vec<Mat<f64>>,
        noise_covariance: Mat<f64>,
    ) -> Result<Self, Error> {
        let identity = Mat::identity(intercept.len(), intercept.len());
        let taps = std::iter::once(identity).chain(coefficients.iter().map(|a| -a));
        let innovation_filter = PolyMatrix::new(taps.collect())?;
        Ok(Self { intercept, coefficients, noise_covariance, innovation_filter })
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
