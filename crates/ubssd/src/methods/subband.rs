//! The subband method, for sound in rooms.

use faer::{Mat, MatRef};
use ubssd_kernels::real;
use ubssd_poly::PolyMatrix;
use ubssd_subband::{Fir, MAX_MICROPHONES, Options, SAMPLE_RATES, Stop};

use super::{Job, Power, Separation};
use crate::error::Sorted;
use crate::{Error, Method, Stage, Step};

/// The length of each stretch that is taken from a long recording.
const STRETCH_SECONDS: f64 = 5.0;
/// A count of sources with less confidence gets a warning.
const SURE_COUNT: f64 = 0.5;

/// Stretches of a recording, without their mean but at their natural level.
pub(super) struct Sound {
    stretches: Vec<Mat<f64>>,
    rate: f64,
}

pub(super) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    Sound::read(job, job.settings.sample_rate.unwrap_or(0.0))?.separate(job)
}

impl Sound {
    /// The recording and its reverberance, if it is sound that was recorded in a room.
    pub(super) fn of_a_room(job: &mut Job<'_>) -> Result<Option<(Self, f64)>, Error> {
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
        let sound = Self::read(job, rate)?;
        let reverberance = ubssd_subband::reverberance(&sound.views(), rate).sorted()?;
        Ok((reverberance >= ubssd_subband::ROOM_THRESHOLD).then_some((sound, reverberance)))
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

    pub(super) fn separate(&self, job: &mut Job<'_>) -> Result<Separation, Error> {
        job.signal.report(Stage::Separating, None);
        let mut warnings = Vec::new();
        let groups = match (&job.settings.groups, job.settings.dimension()) {
            (Some(sizes), _) => sizes.clone(),
            (None, Some(count)) => vec![1; count],
            (None, None) => {
                let count = ubssd_subband::estimate_sources(&self.views(), self.rate).sorted()?;
                job.summary.count_confidence = Some(count.confidence);
                if count.confidence < SURE_COUNT {
                    warnings.push(format!(
                        "the count of {} sources is unsure; give the number if you know it",
                        count.sources
                    ));
                }
                vec![1; count.sources]
            }
        };
        let options = Options::new(self.rate).groups(&groups).seed(job.settings.seed);
        let mut progress = |done: usize, total: usize| {
            job.signal.report(Stage::Separating, Some(done as f64 / total.max(1) as f64))
        };
        let fit = options.fit(&self.views(), &mut progress).sorted()?;
        let converged = fit.stop == Stop::Converged;
        if !converged {
            warnings.push(
                "the subband iteration had not converged, so the sources may still be mixed".into(),
            );
        }

        job.summary.order = fit.prediction_order;
        let scales = &job.signal.selection.scales;
        let units: Vec<f64> = scales.iter().map(|scale| scale.recip()).collect();
        Ok(Separation {
            method: Method::Subband,
            demixing: poly_matrix(fit.filter.separating())?
                .map_taps(|tap| real::scale_columns(tap, scales))?,
            mixing: poly_matrix(fit.filter.imaging())?
                .map_taps(|tap| real::scale_rows(tap, &units))?,
            groups: fit.filter.groups().to_vec(),
            power: Power::Shares(fit.variance_shares),
            dependence: fit.dependence,
            clarity: None,
            negentropy: None,
            gaussian_groups: Vec::new(),
            filter_lengths: Vec::new(),
            noise: Vec::new(),
            unexplained: None,
            reshaped: false,
            steps: vec![Step::new("subband likelihood", converged, fit.iterations)],
            warnings,
        })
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
