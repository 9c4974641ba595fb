//! Recordings from and to files.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use faer::Mat;
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use ubssd_io::{
    Annotation, Layout, OutputFormat, ReadOptions, StagedFile, Timeline, WriteOptions, Writer,
};
use ubssd_kernels::{blocks, cancel};

use crate::arrays::{self, Matrix};
use crate::failure::{in_python_words, invalid};
use crate::signal::Samples;
use crate::work::compute;

const BLOCK_VALUES: usize = 1 << 18;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Choices {
    channels: Option<String>,
    exclude: Option<String>,
    layout: Option<String>,
    variable: Option<String>,
    rate: Option<f64>,
    is_header: Option<bool>,
}

#[pyclass(frozen, module = "ubssd._native")]
pub(crate) struct Recording(pub(crate) Mutex<ubssd_io::Recording>);

/// A read that was cancelled leaves the recording sound.
pub(crate) fn lock(recording: &Mutex<ubssd_io::Recording>) -> MutexGuard<'_, ubssd_io::Recording> {
    recording.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pymethods]
impl Recording {
    #[new]
    fn open(py: Python<'_>, paths: Vec<PathBuf>, choices: Choices) -> PyResult<Self> {
        let mut options = ReadOptions::new().layout(match choices.layout.as_deref() {
            None => Layout::Auto,
            Some("samples-by-channels") => Layout::SamplesByChannels,
            Some("channels-by-samples") => Layout::ChannelsBySamples,
            Some(other) => Err(invalid(format!(
                "layout is samples-by-channels or channels-by-samples, not {other:?}"
            )))?,
        });
        options = choices.channels.into_iter().fold(options, ReadOptions::channels);
        options = choices.exclude.into_iter().fold(options, ReadOptions::exclude);
        options = choices.variable.into_iter().fold(options, ReadOptions::variable);
        options = choices.rate.into_iter().fold(options, ReadOptions::sample_rate);
        options = choices.is_header.into_iter().fold(options, ReadOptions::numeric_header);
        compute(py, 1, || Ok(Self(Mutex::new(ubssd_io::Recording::open(paths, &options)?))))
    }

    fn facts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (recording, facts) = (lock(&self.0), PyDict::new(py));
        let timeline = recording.timeline();
        let notes =
            timeline.annotations().iter().map(|note| (note.onset(), note.duration(), note.text()));
        facts.set_item("format", recording.format().to_string())?;
        facts.set_item("is_audio", recording.format().is_audio())?;
        facts.set_item("rate", recording.sample_rate())?;
        facts.set_item("names", recording.channel_names())?;
        facts.set_item("has_names", recording.has_channel_names())?;
        facts.set_item("units", recording.units())?;
        facts.set_item(
            "segments",
            Vec::from_iter(recording.segments().iter().map(|rows| (rows.start, rows.end))),
        )?;
        facts.set_item("annotations", Vec::from_iter(notes))?;
        facts.set_item(
            "warnings",
            Vec::from_iter(recording.warnings().iter().map(|text| in_python_words(text))),
        )?;
        Ok(facts)
    }

    fn read<'py>(&self, py: Python<'py>) -> PyResult<Matrix<'py>> {
        let all = compute(py, 1, || {
            let mut recording = lock(&self.0);
            let mut all = arrays::zeros(recording.samples(), recording.channels())?;
            for rows in blocks(0..recording.samples(), BLOCK_VALUES / recording.channels()) {
                cancel::checkpoint();
                recording.read(
                    rows.start,
                    arrays::view_mut(&mut all).subrows_mut(rows.start, rows.len()),
                )?;
            }
            Ok(all)
        })?;
        Ok(all.into_pyarray(py))
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Description<'py> {
    rate: Option<f64>,
    names: Vec<String>,
    units: Vec<String>,
    annotations: Option<Vec<(f64, f64, String)>>,
    /// The recording whose date and annotations are kept, unless others are given.
    like: Option<Bound<'py, Recording>>,
}

/// Returns what the format changes, as the codes and texts of warnings.
#[pyfunction]
pub(crate) fn write(
    py: Python<'_>,
    path: PathBuf,
    samples: Samples<'_>,
    description: Description<'_>,
    force: bool,
) -> PyResult<Vec<(&'static str, String)>> {
    let format = match OutputFormat::from_path(&path) {
        Some(OutputFormat::Wav) => OutputFormat::WavFloat64,
        Some(format) => format,
        None => Err(invalid(format!(
            "{}: end the name in .npy, .wav, .csv, .mat, .edf or .bdf",
            path.display()
        )))?,
    };
    let Description { rate, names, units, annotations, like } = description;
    let timeline = match (annotations, like) {
        (Some(notes), _) => Timeline::new(
            notes.into_iter().map(|(at, length, text)| Annotation::new(at, length, text)),
        ),
        (None, like) => like.map(|like| lock(&like.get().0).timeline()).unwrap_or_default(),
    };
    let mut signal = samples.signal();
    compute(py, 1, || {
        let (segments, channels) = (signal.segments(), signal.channels());
        let options =
            WriteOptions::new(format, segments.last().map_or(0, |last| last.end), channels);
        let options = options.names(names).units(units).sample_rate(rate).timeline(timeline);
        let mut writer = Writer::new(StagedFile::new(&path, force)?, &options)?;
        for rows in
            segments.into_iter().flat_map(|segment| blocks(segment, BLOCK_VALUES / channels))
        {
            let mut block = Mat::zeros(rows.len(), channels);
            signal.read(rows.start, block.as_mut())?;
            writer.write(block.as_ref())?;
        }
        let losses = writer.finish_with_warnings()?.into_iter().map(|text| ("lossy-output", text));
        let renamed = options.warnings().into_iter().map(|text| ("renamed-output", text));
        Ok(renamed.chain(losses).collect())
    })
}

/// Replaces a file in one step.
#[pyfunction]
pub(crate) fn save(py: Python<'_>, path: PathBuf, bytes: &[u8]) -> PyResult<()> {
    compute(py, 1, || {
        let mut file = StagedFile::new(path, true)?;
        file.write(bytes)?;
        Ok(file.commit()?)
    })
}
