//! How sure the coefficients are: standard errors, p-values and Granger's test.
//!
//! With Z the matrix of regressors, the least-squares coefficients have the covariance (ZᵀZ)⁻¹ ⊗ Σ.
//! Granger's test is the Wald test that some of them are zero, in its F form (Lütkepohl, *New
//! Introduction to Multiple Time Series Analysis*, Springer, 2005, sections 3.2 and 3.6).

use faer::Mat;
use statrs::distribution::{ContinuousCDF, FisherSnedecor, Normal};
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
    /// The diagonal entries that belong to the trend and the outside regressors.
    pub(crate) term_precisions: Vec<f64>,
    /// The equations less the unknowns of one channel.
    pub(crate) freedom: usize,
}

/// A number for each parameter, in the model's own arrangement.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// For w.
    pub intercept: Vec<f64>,
    /// For A_1 to A_p.
    pub coefficients: Vec<Mat<f64>>,
    /// For the coefficients of t and t², channels × degree.
    pub trend: Mat<f64>,
    /// For B, channels × outside regressors.
    pub outside: Mat<f64>,
}

/// The standard error of each parameter.
pub type StandardErrors = Parameters;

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

    pub(crate) fn has_intercept(&self) -> bool {
        self.intercept_precision > 0.0
    }

    pub(crate) fn equations(&self) -> usize {
        let fixed = usize::from(self.has_intercept()) + self.term_precisions.len();
        self.freedom + self.lag_precision.nrows() + fixed
    }

    /// The standard errors of all parameters. Those of an intercept that was not fitted are zero.
    pub fn standard_errors(&self) -> StandardErrors {
        let (m, noise) = (self.model.channels(), self.model.noise_covariance());
        let error = |i: usize, precision: f64| (noise[(i, i)] * precision).sqrt();
        let of_lag = |lag: usize| {
            Mat::from_fn(m, m, |i, j| error(i, self.lag_precision[(lag * m + j, lag * m + j)]))
        };
        let of_terms =
            |precisions: &[f64]| Mat::from_fn(m, precisions.len(), |i, j| error(i, precisions[j]));
        let (trend, outside) = self.term_precisions.split_at(self.model.degree());
        Parameters {
            intercept: (0..m).map(|i| error(i, self.intercept_precision)).collect(),
            coefficients: (0..self.model.order()).map(of_lag).collect(),
            trend: of_terms(trend),
            outside: of_terms(outside),
        }
    }

    /// For each parameter, the chance of an estimate so far from zero if it is zero, by the normal
    /// distribution. It is 1 for an intercept that was not fitted.
    pub fn p_values(&self) -> Parameters {
        let (values, errors) = (self.model.parameters(), self.standard_errors());
        let chance = |(value, error): (&f64, &f64)| {
            if *value == 0.0 { 1.0 } else { 2.0 * Normal::standard().sf((value / error).abs()) }
        };
        let chances = |(values, errors): (&Mat<f64>, &Mat<f64>)| {
            Mat::from_fn(values.nrows(), values.ncols(), |i, j| {
                chance((&values[(i, j)], &errors[(i, j)]))
            })
        };
        Parameters {
            intercept: values.intercept.iter().zip(&errors.intercept).map(chance).collect(),
            coefficients: values
                .coefficients
                .iter()
                .zip(&errors.coefficients)
                .map(chances)
                .collect(),
            trend: chances((&values.trend, &errors.trend)),
            outside: chances((&values.outside, &errors.outside)),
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
