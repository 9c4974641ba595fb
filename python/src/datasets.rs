//! Simulated recordings, with their truth.

use pyo3::prelude::*;
use ubssd_datasets::{Dataset, MotorUnits, RoomScene, speech_like};

use crate::arrays::{self, Matrix, Stack};
use crate::failure::invalid;
use crate::work::compute;

/// The observations, the sources, their groups, the filter's taps and the rate.
type Truth<'py> = (Matrix<'py>, Matrix<'py>, Vec<usize>, Stack<'py>, Option<f64>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Mixing {
    filter_length: usize,
    sensors: Option<usize>,
    snr: Option<f64>,
    decay: Option<f64>,
    seed: u64,
}

#[pyfunction]
pub(crate) fn mixture<'py>(
    py: Python<'py>,
    name: &str,
    samples: usize,
    mixing: Mixing,
) -> PyResult<Truth<'py>> {
    let dataset: Dataset = name.parse().map_err(invalid)?;
    let builder =
        dataset.mixture(samples).sensors(mixing.sensors.unwrap_or(2 * dataset.dimension()));
    let builder = builder
        .degree(mixing.filter_length.saturating_sub(1))
        .snr_db(mixing.snr)
        .decay(mixing.decay);
    let made = compute(py, 0, || builder.seed(mixing.seed).build().map_err(invalid))?;
    Ok((
        arrays::matrix(py, made.observations())?,
        arrays::matrix(py, made.sources())?,
        made.groups().to_vec(),
        arrays::stack(py, made.taps(), made.taps()[0].shape()),
        dataset.sample_rate().map(f64::from),
    ))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Scene {
    talkers: usize,
    sensors: usize,
    reverberation: f64,
    rate: f64,
    snr: Option<f64>,
    seed: u64,
}

#[pyfunction]
pub(crate) fn room(py: Python<'_>, samples: usize, scene: Scene) -> PyResult<Truth<'_>> {
    let Scene { talkers, sensors, reverberation, rate, snr, seed } = scene;
    let (scene, speech, heard) = compute(py, 0, || {
        let scene =
            RoomScene::random(talkers, sensors, reverberation, rate, seed).map_err(invalid)?;
        let speech = speech_like(samples, talkers, rate, seed).map_err(invalid)?;
        let heard = scene.record(speech.as_ref(), snr).map_err(invalid)?;
        Ok((scene, speech, heard))
    })?;
    let taps = arrays::stack(py, scene.filter().taps(), (sensors, talkers));
    Ok((
        arrays::matrix(py, heard.as_ref())?,
        arrays::matrix(py, speech.as_ref())?,
        vec![1; talkers],
        taps,
        Some(rate),
    ))
}

#[pyfunction]
pub(crate) fn motor_units(
    py: Python<'_>,
    units: usize,
    samples: usize,
    rate: f64,
    snr: Option<f64>,
    seed: u64,
) -> PyResult<(Matrix<'_>, Vec<Vec<usize>>)> {
    let muscle =
        compute(py, 0, || MotorUnits::simulate(units, samples, rate, snr, seed).map_err(invalid))?;
    Ok((arrays::matrix(py, muscle.recording().as_ref())?, muscle.firings().to_vec()))
}
