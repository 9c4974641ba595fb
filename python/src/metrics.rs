//! Scores against the truth.

use pyo3::prelude::*;
use ubssd_metrics::Evaluation;

use crate::arrays::{self, Borrowed};
use crate::failure::invalid;
use crate::work::compute;

type Grouped<'py> = (Borrowed<'py>, Vec<usize>);

#[pyfunction]
pub(crate) fn amari_index(
    gain: Borrowed<'_>,
    rows: Vec<usize>,
    columns: Vec<usize>,
) -> PyResult<f64> {
    let (py, gain) = (gain.py(), arrays::view(gain.as_array())?);
    compute(py, 1, || ubssd_metrics::amari_index(gain, &rows, &columns).map_err(invalid))
}

/// The JSON of `ubssd score`.
#[pyfunction]
pub(crate) fn score(
    py: Python<'_>,
    truth: Grouped<'_>,
    estimate: Grouped<'_>,
    filter_length: usize,
) -> PyResult<String> {
    let ((truth, true_groups), (estimate, groups)) = (truth, estimate);
    let (truth, estimate) = (arrays::view(truth.as_array())?, arrays::view(estimate.as_array())?);
    let evaluate =
        || Evaluation::new(truth, &true_groups, estimate, &groups, filter_length).map_err(invalid);
    Ok(ubssd_report::scores(&compute(py, 1, evaluate)?).to_string())
}
