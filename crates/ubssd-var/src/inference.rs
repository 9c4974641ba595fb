//! How sure the coefficients are: standard errors and Granger's test.
//!
//! With Z the matrix of regressors, the least-squares coefficients have the covariance (ZᵀZ)⁻¹ ⊗ Σ.
//! Granger's test is the Wald test that some of them are zero, in its F form (Lütkepohl, *New
//! Introduction to Multiple Time Series Analysis*, Springer, 2005, sections 3.2 and 3.6).

use faer::Mat;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};
use ubssd_kernels::real;

use crate::{Error, VarModel};

/// A model with the sampling covariance of its coefficients, from
/// [`VarFit::inference`](crate::VarFit::inference). The results are asymptotic, and hold for a
/// stationary process of that order.
#[derive(Clone, Debug, PartialEq)]
pub struct Inference {
    pub(crate) model: VarModel,
    /// The part of (ZᵀZ)⁻¹ that belongs to x(t − 1) to x(t − p).
    pub(crate) lag_precision: Mat<f64>,
    /// The entry that belongs to the intercept, or 0 without one.
    pub(crate) intercept_precision: f64,
    /// The equations less the unknowns of one channel.
    pub(crate) freedom: usize,
}

/// The standard error of each parameter, in the model's own arrangement.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StandardErrors {
    /// Of w; zero if none was fitted.
    pub intercept: Vec<f64>,
    /// Of A_1 to A_p.
    pub coefficients: Vec<Mat<f64>>,
}

/// The test that the past of some channels does not help to predict others.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct GrangerTest {
    /// F.
    pub statistic: f64,
    /// Those of its numerator and its denominator.
    pub degrees_of_freedom: [usize; 2],
    /// The chance of so large a statistic if their past does not help.
    pub p_value: f64,
}

impl Inference {
    /// The model that it is about.
    pub fn model(&self) -> &VarModel {
        &self.model
    }

    /// The standard errors of the intercept and the coefficients.
    pub fn standard_errors(&self) -> StandardErrors {
        let (m, noise) = (self.model.channels(), self.model.noise_covariance());
        let error = |i: usize, precision: f64| (noise[(i, i)] * precision).sqrt();
        let of_lag = |lag: usize| {
            Mat::from_fn(m, m, |i, j| error(i, self.lag_precision[(lag * m + j, lag * m + j)]))
        };
        StandardErrors {
            intercept: (0..m).map(|i| error(i, self.intercept_precision)).collect(),
            coefficients: (0..self.model.order()).map(of_lag).collect(),
        }
    }

    /// Tests whether the channels `causing` help to predict the channels `caused`, given the past of
    /// all others. Channels count from 0.
    ///
    /// # Errors
    /// If a list is empty, repeats a channel or names one that is not there; if the order is 0; or if
    /// the channels depend on each other exactly.
    pub fn granger(&self, causing: &[usize], caused: &[usize]) -> Result<GrangerTest, Error> {
        let (m, order) = (self.model.channels(), self.model.order());
        let is_set = |list: &[usize]| {
            !list.is_empty()
                && (0..list.len()).all(|i| list[i] < m && !list[..i].contains(&list[i]))
        };
        if order == 0 || !is_set(causing) || !is_set(caused) {
            return Err(Error::Invalid(format!(
                "Granger's test needs an order above 0, and two lists of different channels among the {m}"
            )));
        }
        let lags: Vec<usize> =
            (0..order).flat_map(|lag| causing.iter().map(move |j| lag * m + j)).collect();
        let root = |matrix: faer::MatRef<'_, f64>, at: &[usize]| {
            let part = Mat::from_fn(at.len(), at.len(), |i, j| matrix[(at[i], at[j])]);
            real::cholesky(part.as_ref()).ok_or(Error::Numerical("Granger's test"))
        };
        let mut tested = Mat::from_fn(lags.len(), caused.len(), |r, c| {
            self.model.coefficients()[lags[r] / m][(caused[c], lags[r] % m)]
        });
        real::solve_lower(root(self.lag_precision.as_ref(), &lags)?.as_ref(), tested.as_mut());
        real::solve_lower(
            root(self.model.noise_covariance(), caused)?.as_ref(),
            tested.transpose_mut(),
        );
        let degrees_of_freedom = [lags.len() * caused.len(), m * self.freedom];
        let statistic = tested.squared_norm_l2() / degrees_of_freedom[0] as f64;
        if !statistic.is_finite() {
            return Err(Error::Numerical("Granger's test"));
        }
        let null = FisherSnedecor::new(degrees_of_freedom[0] as f64, degrees_of_freedom[1] as f64)
            .map_err(|cause| Error::Invalid(format!("Granger's test: {cause}")))?;
        Ok(GrangerTest { statistic, degrees_of_freedom, p_value: null.sf(statistic) })
    }
}
