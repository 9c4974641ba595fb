//! The subband method, for sound in rooms.

use faer::{Mat, MatRef};
use ubssd_kernels::real;
use ubssd_poly::PolyMatrix;
use ubssd_subband::{Fir, MAX_MICROPHONES, Options, SAMPLE_RATES, Stop};

use super::{Job, Power, Separation};
use crate::error::Sorted;
use crate::facts::Fact;
use crate::{Error, Method, Stage, Step};

/// The length of each stretch that is taken from a long recording.
const STRETCH_SECONDS: f64 = 5.0;
/// A count of sources with less confidence gets a warning.
const SURE_COUNT: f64 = 0.5;

/// Stretches of a recording, without their mean but at their natural level.
pub(crate) struct Sound {
    stretches: Vec<Mat<f64>>,
    rate: f64,
}

pub(crate) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    Sound::read(job, job.settings.sample_rate.unwrap_or(0.0))?.separate(job)
}

impl Sound {
    /// The recording, if it is sound and the settings allow this method.
    pub(crate) fn if_possible(job: &mut Job<'_>) -> Result<Option<Self>, Error> {
        let settings = job.settings;
        let time_domain =
            settings.order.or(settings.max_order).or(settings.filter_length).is_some();
        let fits = job.channels() <= MAX_MICROPHONES
            && settings.dimension().is_none_or(|n| n <= ubssd_subband::MAX_SOURCES);
        let Some(rate) = settings
            .sample_rate
            .filter(|rate| settings.audio && fits && !time_domain && SAMPLE_RATES.contains(rate))
        else {
            return Ok(None);
        };
        Self::read(job, rate).map(Some)
    }

    pub(crate) fn reverberance(&self) -> Result<f64, Error> {
        ubssd_subband::reverberance(&self.views(), self.rate).sorted()
    }

    fn read(job: &mut Job<'_>, rate: f64) -> Result<Self, Error> {
        let rows = ubssd_subband::useful_samples(rate, job.channels());
        let mut stretches = job.signal.stretches(rows, (STRETCH_SECONDS * rate) as usize)?;
        for stretch in &mut stretches {
            stretch
                .col_iter_mut()
                .zip(&job.signal.selection.scales)
                .for_each(|(mut column, &scale)| column *= scale);
        }
        Ok(Self { stretches, rate })
    }

    fn views(&self) -> Vec<MatRef<'_, f64>> {
        self.stretches.iter().map(Mat::as_ref).collect()
    }

    pub(crate) fn separate(&self, job: &mut Job<'_>) -> Result<Separation, Error> {
        job.signal.report(Stage::Separating, None);
        let mut facts = Vec::new();
        let groups = match (&job.settings.groups, job.settings.dimension()) {
            (Some(sizes), _) => sizes.clone(),
            (None, Some(count)) => vec![1; count],
            (None, None) => {
                let count = ubssd_subband::estimate_sources(&self.views(), self.rate).sorted()?;
                job.summary.count_confidence = Some(count.confidence);
                if count.confidence < SURE_COUNT {
                    facts.push(Fact::UnsureCount { sources: count.sources });
                }
                vec![1; count.sources]
            }
        };
        let options = Options::new(self.rate).groups(&groups).seed(job.settings.seed);
        let mut progress = |done: usize, total: usize| {
            job.signal.report(Stage::Separating, Some(done as f64 / total.max(1) as f64))
        };
        let fit = options.fit(&self.views(), &mut progress).sorted()?;
        let scales = &job.signal.selection.scales;
        let units: Vec<f64> = scales.iter().map(|scale| scale.recip()).collect();
        let demixing = poly_matrix(fit.filter.separating())?
            .map_taps(|tap| real::scale_columns(tap, scales))?;
        let mixing =
            poly_matrix(fit.filter.imaging())?.map_taps(|tap| real::scale_rows(tap, &units))?;
        let mut separation = Separation {
            power: Power::Shares(fit.variance_shares),
            order: fit.prediction_order,
            facts,
            ..Separation::plain(
                Method::Subband,
                demixing,
                mixing,
                fit.filter.groups().to_vec(),
                fit.dependence,
            )
        };
        separation.ended_with(Step::new(
            "subband likelihood",
            fit.stop == Stop::Converged,
            fit.iterations,
        ));
        Ok(separation)
    }
}

fn poly_matrix(fir: &Fir) -> Result<PolyMatrix, Error> {
    let tap = |k: usize| {
        Mat::from_fn(fir.outputs(), fir.inputs(), |o, i| {
            fir.coefficients()[(o * fir.inputs() + i) * fir.taps() + k]
        })
    };
    Ok(PolyMatrix::new((0..fir.taps()).map(tap).collect())?.delayed(-(fir.lead() as isize)))
}
