//! The fitted autoregression.

use std::sync::OnceLock;

use faer::{Mat, c64};
use numpy::{Element, PyArray3, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::{Deserialize, Serialize};
use ubssd_var::{Criterion, Inference, SearchEnd, Solver, VarFit, VarModel, VarOptions};

use crate::arrays::{self, Borrowed, Matrix, Stack};
use crate::failure::{Result, invalid};
use crate::signal::Samples;
use crate::work::compute;

const CRITERIA: [(&str, Criterion); 4] = [
    ("sbc", Criterion::Sbc),
    ("fpe", Criterion::Fpe),
    ("aic", Criterion::Aic),
    ("hq", Criterion::Hq),
];

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    order: Option<usize>,
    max_order: Option<usize>,
    criterion: String,
    solver: String,
    intercept: bool,
}

impl Settings {
    fn options(&self) -> Result<VarOptions> {
        let Some((_, criterion)) = CRITERIA.iter().find(|(name, _)| *name == self.criterion) else {
            return Err(invalid(format!(
                "criterion is sbc, fpe, aic or hq, not {:?}",
                self.criterion
            )));
        };
        let solver = match &*self.solver {
            "gram" => Solver::Gram,
            "qr" => Solver::Qr,
            other => return Err(invalid(format!("solver is gram or qr, not {other:?}"))),
        };
        let options =
            VarOptions::new().criterion(*criterion).solver(solver).intercept(self.intercept);
        match (self.order, self.max_order) {
            (Some(_), Some(_)) => Err(invalid("give order or max_order, not both")),
            (Some(order), None) => Ok(options.order(order)),
            (None, limit) => Ok(limit.into_iter().fold(options, VarOptions::max_order)),
        }
    }
}

#[derive(Serialize, Deserialize)]
enum Pickle {
    Given(VarModel),
    Fitted(Inference),
}

enum Origin {
    Loaded(Pickle),
    /// The inference may cost more than the fit, so it is made when it is first needed.
    Fit(Box<VarFit>, OnceLock<Inference>),
}

#[pyclass(frozen, module = "ubssd._native")]
pub(crate) struct Var(Origin);

/// The eigenvalue, period, damping time, excitation and shape.
type Mode = (c64, f64, f64, Option<f64>, Vec<c64>);

impl Var {
    fn model(&self) -> &VarModel {
        match &self.0 {
            Origin::Loaded(Pickle::Given(model)) => model,
            Origin::Loaded(Pickle::Fitted(inference)) => inference.model(),
            Origin::Fit(fit, _) => fit.model(),
        }
    }

    fn inference(&self) -> Result<&Inference> {
        match &self.0 {
            Origin::Loaded(Pickle::Given(_)) => {
                Err(invalid("this needs a model that was fitted to samples"))
            }
            Origin::Loaded(Pickle::Fitted(inference)) => Ok(inference),
            Origin::Fit(fit, made) => {
                if let Some(inference) = made.get() {
                    return Ok(inference);
                }
                let inference = fit.inference()?;
                Ok(made.get_or_init(|| inference))
            }
        }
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
        Ok(Self(Origin::Loaded(serde_json::from_str(json).map_err(invalid)?)))
    }

    fn __getnewargs__(&self, py: Python<'_>) -> PyResult<(String,)> {
        compute(py, 1, || {
            let json = match &self.0 {
                Origin::Loaded(pickle) => serde_json::to_string(pickle),
                Origin::Fit(..) => {
                    serde_json::to_string(&Pickle::Fitted(self.inference()?.clone()))
                }
            };
            Ok((json.map_err(invalid)?,))
        })
    }

    #[staticmethod]
    fn from_parts(
        intercept: Vec<f64>,
        coefficients: PyReadonlyArray3<'_, f64>,
        noise: Borrowed<'_>,
    ) -> PyResult<Self> {
        let noise = arrays::view(noise.as_array())?.to_owned();
        let model = VarModel::new(intercept, arrays::unstack(&coefficients), noise);
        Ok(Self(Origin::Loaded(Pickle::Given(model.map_err(invalid)?))))
    }

    /// The model, and what the search for it found.
    #[staticmethod]
    fn fit<'py>(
        py: Python<'py>,
        samples: Samples<'py>,
        settings: Settings,
        threads: usize,
    ) -> PyResult<(Self, Bound<'py, PyDict>)> {
        let (options, mut signal) = (settings.options()?, samples.signal());
        let (fit, dependent, is_limited) = compute(py, threads, || {
            let fit = options.fit_signal(&mut *signal)?;
            let last = fit.final_search();
            let (dependent, is_limited) =
                (last.dependent_channels(), last.is_limited_by_ridge(fit.model().order()));
            Ok((fit, dependent, is_limited))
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
        Ok((Self(Origin::Fit(Box::new(fit), OnceLock::new())), found))
    }

    fn parts<'py>(&self, py: Python<'py>) -> PyResult<(Vec<f64>, Stack<'py>, Matrix<'py>)> {
        let model = self.model();
        let coefficients = arrays::stack(py, model.coefficients(), self.square());
        Ok((
            model.intercept().to_vec(),
            coefficients,
            arrays::matrix(py, model.noise_covariance())?,
        ))
    }

    /// The mean, and the lower and the upper bound.
    fn forecast<'py>(
        &self,
        history: Borrowed<'py>,
        steps: usize,
        confidence: f64,
    ) -> PyResult<Stack<'py>> {
        let (py, history) = (history.py(), arrays::view(history.as_array())?);
        let parts = compute(py, 1, || {
            let forecast = self.model().forecast(history, steps)?;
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

    fn simulate<'py>(&self, py: Python<'py>, samples: usize, seed: u64) -> PyResult<Matrix<'py>> {
        arrays::matrix(py, compute(py, 1, || Ok(self.model().simulate(samples, seed)?))?.as_ref())
    }

    fn residuals<'py>(&self, x: Borrowed<'py>, threads: usize) -> PyResult<Matrix<'py>> {
        arrays::mapped(&x, threads, |x| Ok(self.model().innovation(x)?))
    }

    fn whiteness(
        &self,
        x: Borrowed<'_>,
        lags: usize,
        threads: usize,
    ) -> PyResult<(f64, usize, f64)> {
        let (py, x) = (x.py(), arrays::view(x.as_array())?);
        let test = compute(py, threads, || Ok(self.model().whiteness(x, lags)?))?;
        Ok((test.statistic, test.degrees_of_freedom, test.p_value))
    }

    fn standard_errors<'py>(&self, py: Python<'py>) -> PyResult<(Vec<f64>, Stack<'py>)> {
        let errors = compute(py, 1, || Ok(self.inference()?.standard_errors()))?;
        Ok((errors.intercept, arrays::stack(py, &errors.coefficients, self.square())))
    }

    fn granger(
        &self,
        py: Python<'_>,
        causing: Vec<usize>,
        caused: Vec<usize>,
    ) -> PyResult<(f64, (usize, usize), f64)> {
        let test = compute(py, 1, || Ok(self.inference()?.granger(&causing, &caused)?))?;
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

    fn modes(&self, py: Python<'_>) -> PyResult<Vec<Mode>> {
        let modes = compute(py, 1, || Ok(self.model().modes()?))?.into_iter();
        Ok(modes
            .map(|mode| {
                (mode.eigenvalue, mode.period, mode.damping_time, mode.excitation, mode.shape)
            })
            .collect())
    }
}
