//! The fitted separation.

use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use ubssd::{Block, Outputs, PolyMatrix, Separator};
use ubssd_report::Report;

use crate::arrays::{self, Matrix, Stack};
use crate::failure::invalid;
use crate::signal::Samples;
use crate::work::compute;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    method: String,
    groups: Option<Vec<usize>>,
    sources: Option<usize>,
    order: Option<usize>,
    max_order: Option<usize>,
    filter_length: Option<usize>,
    seed: u64,
    rate: Option<f64>,
    audio: Option<bool>,
    names: Vec<String>,
    cut: bool,
}

impl Settings {
    fn separator(self) -> PyResult<Separator> {
        let mut separator =
            Separator::new().method(self.method.parse().map_err(invalid)?).seed(self.seed);
        separator = self.groups.into_iter().fold(separator, Separator::groups);
        separator = self.sources.into_iter().fold(separator, Separator::sources);
        separator = self.order.into_iter().fold(separator, Separator::order);
        separator = self.max_order.into_iter().fold(separator, Separator::max_order);
        separator = self.filter_length.into_iter().fold(separator, Separator::filter_length);
        separator = self.rate.into_iter().fold(separator, Separator::sample_rate);
        let separator = self.audio.into_iter().fold(separator, Separator::audio);
        Ok(separator.channel_names(self.names).cut_non_finite(self.cut))
    }
}

/// What to compute from a recording.
#[derive(FromPyObject)]
enum Part {
    /// The groups and the columns to leave out.
    Cleaned(Vec<usize>, Vec<usize>),
    Named(String),
}

/// The samples, heights, waveform, its centre, the height in dB and the regularity; then the confidences, the
/// pulse-to-noise ratio and the silhouette.
type Train<'py> = (Vec<usize>, Vec<f64>, Matrix<'py>, usize, f64, f64, Vec<f64>, f64, f64);

#[pyclass(frozen, module = "ubssd._native")]
pub(crate) struct Model(ubssd::Model);

fn taps<'py>(py: Python<'py>, filter: &PolyMatrix) -> (Stack<'py>, isize) {
    (arrays::stack(py, filter.taps(), (filter.outputs(), filter.inputs())), *filter.lags().start())
}

#[pymethods]
impl Model {
    #[new]
    fn load(bytes: &[u8]) -> PyResult<Self> {
        Ok(Self(ubssd::Model::load(bytes).map_err(invalid)?))
    }

    /// The bytes of its file, which are also its pickle.
    fn __getnewargs__(&self) -> PyResult<(Vec<u8>,)> {
        let mut bytes = Vec::new();
        self.0.save(&mut bytes).map_err(invalid)?;
        Ok((bytes,))
    }

    #[staticmethod]
    fn fit(
        py: Python<'_>,
        samples: Samples<'_>,
        settings: Settings,
        threads: usize,
    ) -> PyResult<Self> {
        let (separator, mut signal) = (settings.separator()?, samples.signal());
        compute(py, threads, || Ok(Self(separator.fit_signal(&mut *signal, &mut ())?)))
    }

    fn summary(&self) -> String {
        ubssd_report::summary(&self.0).to_string()
    }

    fn mean(&self) -> Vec<f64> {
        self.0.mean().to_vec()
    }

    fn mixing<'py>(&self, py: Python<'py>) -> Option<(Stack<'py>, isize)> {
        self.0.mixing_filter().map(|filter| taps(py, filter))
    }

    fn demixing<'py>(&self, py: Python<'py>) -> Option<(Stack<'py>, isize)> {
        self.0.demixing_filter().map(|filter| taps(py, filter))
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        samples: Samples<'py>,
        part: Part,
        cut: bool,
        threads: usize,
    ) -> PyResult<Vec<Matrix<'py>>> {
        let (model, mut signal, outputs) =
            (&self.0, samples.signal(), Outputs::new().cut_non_finite(cut));
        let (outputs, count, width, take): (_, _, _, fn(Block) -> Vec<_>) = match part {
            Part::Cleaned(groups, columns) => {
                (outputs.remove(groups).remove_columns(columns), 1, model.channels(), |block| {
                    Vec::from_iter(block.cleaned)
                })
            }
            Part::Named(name) => match &*name {
                "images" => {
                    (outputs.images(true), model.groups().len(), model.channels(), |block| {
                        block.images
                    })
                }
                "dry" => {
                    (outputs.dry(true), 1, model.channels(), |block| Vec::from_iter(block.dry))
                }
                name => (outputs.denoise(name == "denoised"), 1, model.dimension(), |block| {
                    vec![block.sources]
                }),
            },
        };
        let results = compute(py, threads, || {
            let (rows, mut done) = (signal.segments().iter().map(ExactSizeIterator::len).sum(), 0);
            let mut results =
                (0..count).map(|_| arrays::zeros(rows, width)).collect::<Result<Vec<_>, _>>()?;
            model.apply(&mut *signal, &outputs, &mut |block| {
                let rows = block.sources.nrows();
                for (result, values) in results.iter_mut().zip(take(block)) {
                    arrays::view_mut(result).subrows_mut(done, rows).copy_from(values);
                }
                done += rows;
                Ok(())
            })?;
            Ok(results)
        })?;
        Ok(results.into_iter().map(|result| result.into_pyarray(py)).collect())
    }

    /// What these sources give at the sensors, without the mean.
    fn mix<'py>(
        &self,
        py: Python<'py>,
        sources: PyReadonlyArray2<'py, f64>,
        threads: usize,
    ) -> PyResult<Matrix<'py>> {
        let filter =
            self.0.mixing_filter().ok_or_else(|| invalid("the model has no mixing filter"))?;
        let sources = arrays::view(sources.as_array())?;
        arrays::matrix(
            py,
            compute(py, threads, || filter.filter(sources).map_err(invalid))?.as_ref(),
        )
    }

    fn pulse_trains<'py>(
        &self,
        py: Python<'py>,
        samples: Samples<'py>,
        cut: bool,
        threads: usize,
    ) -> PyResult<Vec<Train<'py>>> {
        let (mut signal, outputs) = (samples.signal(), Outputs::new().cut_non_finite(cut));
        let trains = compute(py, threads, || Ok(self.0.pulse_trains(&mut *signal, &outputs)?))?;
        let train = |train: ubssd::PulseTrain| {
            let waveform = arrays::matrix(py, train.waveform.as_ref())?;
            Ok((
                train.samples,
                train.heights,
                waveform,
                train.waveform_centre,
                train.pulse_to_noise_db,
                train.regularity,
                train.confidences,
                train.pnr_db,
                train.silhouette,
            ))
        };
        trains.into_iter().map(train).collect()
    }

    fn refit_train(
        &self,
        py: Python<'_>,
        x: PyReadonlyArray2<'_, f64>,
        group: usize,
        pulses: Vec<usize>,
        threads: usize,
    ) -> PyResult<Self> {
        let x = arrays::view(x.as_array())?;
        compute(py, threads, || Ok(Self(self.0.refit_train(x, group, &pulses)?)))
    }

    /// Each turn's group, first row and end.
    fn turns(
        &self,
        py: Python<'_>,
        samples: Samples<'_>,
        cut: bool,
        threads: usize,
    ) -> PyResult<Vec<(usize, usize, usize)>> {
        let (mut signal, outputs) = (samples.signal(), Outputs::new().cut_non_finite(cut));
        let turns = compute(py, threads, || Ok(self.0.turns(&mut *signal, &outputs)?))?;
        Ok(turns.iter().map(|turn| (turn.group, turn.samples.start, turn.samples.end)).collect())
    }

    /// The summary with the verdict on these samples.
    fn assess(
        &self,
        py: Python<'_>,
        samples: Samples<'_>,
        cut: bool,
        threads: usize,
    ) -> PyResult<String> {
        let (mut signal, outputs) = (samples.signal(), Outputs::new().cut_non_finite(cut));
        let assessment = compute(py, threads, || Ok(self.0.assess(&mut *signal, &outputs)?))?;
        Ok(ubssd_report::summary(&self.0.with_assessment(assessment)).to_string())
    }

    fn report(
        &self,
        py: Python<'_>,
        samples: Samples<'_>,
        title: String,
        audio: bool,
        remove: Option<Vec<usize>>,
        threads: usize,
    ) -> PyResult<String> {
        let report =
            remove.into_iter().fold(Report::new(&self.0).title(title).audio(audio), Report::remove);
        let mut signal = samples.signal();
        compute(py, threads, || Ok(report.to_html(&mut *signal)?))
    }
}
