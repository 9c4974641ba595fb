//! The fitted autoregression.

mod settings;
mod state;

use faer::{Mat, c64};
use numpy::{Element, PyArray3, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use ubssd_var::{Inference, Normality, Parameters, Regressors, SearchEnd, VarModel, Whiteness};

use self::settings::{CRITERIA, Settings};
use self::state::{State, Test};
use crate::arrays::{self, Borrowed, Matrix, Stack};
use crate::failure::{Result, invalid};
use crate::signal::Samples;
use crate::work::compute;

#[pyclass(frozen, module = "ubssd._native")]
pub(crate) struct Var(State);

/// The outside regressors, and the samples of the trend that come before.
#[derive(FromPyObject)]
struct Given<'py>(Option<Borrowed<'py>>, usize);

impl Given<'_> {
    fn regressors(&self) -> Result<Regressors<'_>> {
        let values = self.0.as_ref().map(|values| arrays::view(values.as_array())).transpose()?;
        Ok(values.into_iter().fold(Regressors::new().start(self.1), Regressors::outside))
    }
}

/// For the intercept, the lags, the trend and the outside regressors.
type PerParameter<'py> = (Vec<f64>, Stack<'py>, Matrix<'py>, Matrix<'py>);

/// The eigenvalue, period, damping time, excitation and shape.
type Mode = (c64, f64, f64, Option<f64>, Vec<c64>);

impl Var {
    fn model(&self) -> &VarModel {
        self.0.model()
    }

    fn per_parameter<'py>(
        &self,
        py: Python<'py>,
        of: fn(&Inference) -> Parameters,
    ) -> PyResult<PerParameter<'py>> {
        let table = compute(py, 1, || Ok(of(self.0.inference()?)))?;
        Ok((
            table.intercept,
            arrays::stack(py, &table.coefficients, self.square()),
            arrays::matrix(py, table.trend.as_ref())?,
            arrays::matrix(py, table.outside.as_ref())?,
        ))
    }

    fn square(&self) -> (usize, usize) {
        (self.model().channels(), self.model().channels())
    }

    fn by_frequency<'py, T: Element + Copy>(
        &self,
        py: Python<'py>,
        frequencies: &[f64],
        at: fn(&VarModel, f64) -> std::result::Result<Mat<T>, ubssd_var::Error>,
    ) -> PyResult<Bound<'py, PyArray3<T>>> {
        let each = || frequencies.iter().map(|&f| Ok(at(self.model(), f)?)).collect();
        let matrices: Vec<_> = compute(py, 1, each)?;
        Ok(arrays::stack(py, &matrices, self.square()))
    }
}

#[pymethods]
impl Var {
    #[new]
    fn load(json: &str) -> PyResult<Self> {
        Ok(Self(State::from_json(json)?))
    }

    fn __getnewargs__(&self, py: Python<'_>) -> PyResult<(String,)> {
        compute(py, 1, || Ok((self.0.to_json()?,)))
    }

    #[staticmethod]
    fn from_parts(
        intercept: Vec<f64>,
        coefficients: PyReadonlyArray3<'_, f64>,
        noise: Borrowed<'_>,
    ) -> PyResult<Self> {
        let noise = arrays::view(noise.as_array())?.to_owned();
        let model = VarModel::new(intercept, arrays::unstack(&coefficients), noise);
        Ok(Self(State::given(model.map_err(invalid)?)))
    }

    /// The model, and what the search for it found.
    #[staticmethod]
    fn fit<'py>(
        py: Python<'py>,
        samples: Samples<'py>,
        given: Given<'_>,
        settings: Settings,
        threads: usize,
    ) -> PyResult<(Self, Bound<'py, PyDict>)> {
        let (options, mut signal) = (settings.options()?, samples.signal());
        let regressors = given.regressors()?;
        let (fit, diagnostics, dependent, is_limited) = compute(py, threads, || {
            let fit = options
                .fit_with(&mut *signal, regressors)
                .map_err(|error| settings.named(error))?;
            let diagnostics = fit.diagnostics(&mut *signal, regressors)?;
            let last = fit.final_search();
            let (dependent, is_limited) =
                (last.dependent_channels(), last.is_limited_by_ridge(fit.model().order()));
            Ok((fit, diagnostics, dependent, is_limited))
        })?;
        let (search, found) = (fit.order_search(), PyDict::new(py));
        found.set_item(
            "criteria",
            CRITERIA.map(|(name, criterion)| (name, search.scores(criterion))),
        )?;
        found.set_item(
            "is_at_limit",
            settings.order.is_none() && fit.model().order() == search.max_order(),
        )?;
        found.set_item("is_short", search.end() == SearchEnd::Samples)?;
        found.set_item("dependent_channels", dependent)?;
        found.set_item("is_limited_by_ridge", is_limited)?;
        Ok((Self(State::fitted(fit, diagnostics)), found))
    }

    /// The parameters, and the noise covariance.
    fn parts<'py>(&self, py: Python<'py>) -> PyResult<(PerParameter<'py>, Matrix<'py>)> {
        let model = self.model();
        let parameters = (
            model.intercept().to_vec(),
            arrays::stack(py, model.coefficients(), self.square()),
            arrays::matrix(py, model.trend_coefficients())?,
            arrays::matrix(py, model.outside_coefficients())?,
        );
        Ok((parameters, arrays::matrix(py, model.noise_covariance())?))
    }

    /// The mean, and the lower and the upper bound.
    fn forecast<'py>(
        &self,
        history: Borrowed<'py>,
        steps: usize,
        confidence: f64,
        given: Given<'_>,
    ) -> PyResult<Stack<'py>> {
        let (py, history) = (history.py(), arrays::view(history.as_array())?);
        let regressors = given.regressors()?;
        let parts = compute(py, 1, || {
            let forecast = self.model().forecast_with(history, steps, regressors)?;
            let [lower, upper] = forecast.interval(confidence)?;
            Ok([forecast.mean, lower, upper])
        })?;
        Ok(arrays::stack(py, &parts, parts[0].shape()))
    }

    fn impulse_response<'py>(
        &self,
        py: Python<'py>,
        steps: usize,
        orthogonal: bool,
    ) -> PyResult<Stack<'py>> {
        let respond = if orthogonal {
            VarModel::orthogonal_impulse_response
        } else {
            VarModel::impulse_response
        };
        Ok(arrays::stack(py, &compute(py, 1, || Ok(respond(self.model(), steps)?))?, self.square()))
    }

    fn impulse_response_errors<'py>(
        &self,
        py: Python<'py>,
        steps: usize,
        orthogonal: bool,
    ) -> PyResult<Stack<'py>> {
        let errors = if orthogonal {
            Inference::orthogonal_impulse_response_errors
        } else {
            Inference::impulse_response_errors
        };
        let errors = compute(py, 1, || Ok(errors(self.0.inference()?, steps)?))?;
        Ok(arrays::stack(py, &errors, self.square()))
    }

    fn variance_decomposition<'py>(&self, py: Python<'py>, steps: usize) -> PyResult<Stack<'py>> {
        let shares = compute(py, 1, || Ok(self.model().variance_decomposition(steps)?))?;
        Ok(arrays::stack(py, &shares, self.square()))
    }

    fn simulate<'py>(
        &self,
        py: Python<'py>,
        samples: usize,
        seed: u64,
        given: Given<'_>,
    ) -> PyResult<Matrix<'py>> {
        let regressors = given.regressors()?;
        let run = compute(py, 1, || Ok(self.model().simulate_with(samples, seed, regressors)?))?;
        arrays::matrix(py, run.as_ref())
    }

    fn residuals<'py>(
        &self,
        x: Borrowed<'py>,
        given: Given<'_>,
        threads: usize,
    ) -> PyResult<Matrix<'py>> {
        let regressors = given.regressors()?;
        arrays::mapped(&x, threads, |x| Ok(self.model().innovation_with(x, regressors)?))
    }

    fn whiteness(&self, residuals: Borrowed<'_>, lags: usize, threads: usize) -> PyResult<Test> {
        let (py, residuals) = (residuals.py(), arrays::view(residuals.as_array())?);
        let test =
            compute(py, threads, || Ok(Whiteness::of(residuals, self.model().order(), lags)?))?;
        Ok((test.statistic, test.degrees_of_freedom, test.p_value))
    }

    /// Of these residuals, or else of the fit's.
    fn normality(
        &self,
        py: Python<'_>,
        residuals: Option<Borrowed<'_>>,
        threads: usize,
    ) -> PyResult<Test> {
        let residuals = residuals.as_ref().map(|e| arrays::view(e.as_array())).transpose()?;
        compute(py, threads, || match residuals {
            Some(residuals) => Ok(state::test(Normality::of(residuals)?)),
            None => self.0.normality(),
        })
    }

    fn standard_errors<'py>(&self, py: Python<'py>) -> PyResult<PerParameter<'py>> {
        self.per_parameter(py, Inference::standard_errors)
    }

    fn p_values<'py>(&self, py: Python<'py>) -> PyResult<PerParameter<'py>> {
        self.per_parameter(py, Inference::p_values)
    }

    fn summary(
        &self,
        py: Python<'_>,
        names: Vec<String>,
        exog_names: Vec<String>,
    ) -> PyResult<String> {
        compute(py, 1, || Ok(self.0.inference()?.summary(&names, &exog_names)))
    }

    fn granger(
        &self,
        py: Python<'_>,
        causing: Vec<usize>,
        caused: Vec<usize>,
    ) -> PyResult<(f64, (usize, usize), f64)> {
        let test = compute(py, 1, || Ok(self.0.inference()?.granger(&causing, &caused)?))?;
        Ok((test.statistic, test.degrees_of_freedom.into(), test.p_value))
    }

    fn spectral_density<'py>(
        &self,
        py: Python<'py>,
        frequencies: Vec<f64>,
    ) -> PyResult<Bound<'py, PyArray3<c64>>> {
        self.by_frequency(py, &frequencies, VarModel::spectral_density)
    }

    fn partial_directed_coherence<'py>(
        &self,
        py: Python<'py>,
        frequencies: Vec<f64>,
    ) -> PyResult<Stack<'py>> {
        self.by_frequency(py, &frequencies, VarModel::partial_directed_coherence)
    }

    fn spectral_radius(&self, py: Python<'_>) -> PyResult<f64> {
        compute(py, 1, || Ok(self.model().spectral_radius()?))
    }

    fn damping_doubts(&self, py: Python<'_>) -> PyResult<Vec<(usize, f64)>> {
        compute(py, 1, || self.0.damping_doubts())
    }

    fn modes(&self, py: Python<'_>) -> PyResult<Vec<Mode>> {
        let modes = compute(py, 1, || Ok(self.model().modes()?))?.into_iter();
        Ok(modes
            .map(|mode| {
                (mode.eigenvalue, mode.period, mode.damping_time, mode.excitation, mode.shape)
            })
            .collect())
    }
}
