//! The fitted independent subspace analysis.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use ubssd_isa::{Contrast, IsaFit, StopReason};

use crate::arrays::{self, Borrowed, Matrix};
use crate::failure::invalid;
use crate::work::compute;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings<'py> {
    sources: Option<usize>,
    groups: Option<Vec<usize>>,
    contrast: String,
    start: Option<Borrowed<'py>>,
    polish: bool,
    seed: u64,
}

#[pyclass(frozen, module = "ubssd._native")]
pub(crate) struct Isa(IsaFit);

#[pymethods]
impl Isa {
    #[new]
    fn load(json: &str) -> PyResult<Self> {
        Ok(Self(serde_json::from_str(json).map_err(invalid)?))
    }

    fn __getnewargs__(&self) -> PyResult<(String,)> {
        Ok((serde_json::to_string(&self.0).map_err(invalid)?,))
    }

    #[staticmethod]
    fn fit(x: Borrowed<'_>, settings: Settings<'_>, threads: usize) -> PyResult<Self> {
        let contrast = match &*settings.contrast {
            "logcosh" => Contrast::LogCosh,
            "exp" => Contrast::Exp,
            "cube" => Contrast::Cube,
            "skew" => Contrast::Skew,
            other => {
                Err(invalid(format!("contrast is logcosh, exp, cube or skew, not {other:?}")))?
            }
        };
        let mut isa =
            ubssd_isa::Isa::new().contrast(contrast).polish(settings.polish).seed(settings.seed);
        isa = settings.sources.into_iter().fold(isa, ubssd_isa::Isa::dimension);
        isa = settings.groups.into_iter().fold(isa, ubssd_isa::Isa::groups);
        if let Some(start) = &settings.start {
            isa = isa.start(arrays::view(start.as_array())?);
        }
        let (py, x) = (x.py(), arrays::view(x.as_array())?);
        compute(py, threads, || isa.fit(x).map(Self).map_err(invalid))
    }

    fn parts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (fit, parts) = (&self.0, PyDict::new(py));
        let last = fit.polish_convergence().unwrap_or(fit.ica_convergence());
        parts.set_item("mean", fit.mean())?;
        parts.set_item("demixing", arrays::matrix(py, fit.demixing())?)?;
        parts.set_item("mixing", arrays::matrix(py, fit.mixing())?)?;
        parts.set_item("dependence", arrays::matrix(py, fit.dependence())?)?;
        parts.set_item("groups", fit.groups())?;
        parts.set_item("clarity", fit.clarity())?;
        parts.set_item("gaussian_groups", fit.gaussian_groups())?;
        parts.set_item("iterations", fit.ica_convergence().iterations)?;
        parts.set_item("converged", last.reason == StopReason::Converged)?;
        Ok(parts)
    }

    fn map<'py>(
        &self,
        values: Borrowed<'py>,
        inverse: bool,
        threads: usize,
    ) -> PyResult<Matrix<'py>> {
        let map = if inverse { IsaFit::inverse_transform } else { IsaFit::transform };
        arrays::mapped(&values, threads, |values| map(&self.0, values).map_err(invalid))
    }
}
