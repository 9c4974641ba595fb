//! Talkers in turns: their seats in an excerpt that has them all, and the responses from each.

use std::ops::Range;
use std::sync::Arc;

use faer::Mat;
use ubssd_kernels::intervals::{merged, within};
use ubssd_kernels::real;
use ubssd_kernels::series::energy;
use ubssd_poly::taps::constant;
use ubssd_poly::{PolyMatrix, Signal};
use ubssd_stats::FilterPair;
use ubssd_subband::conversation::{Conversation, Fitted, Seats, Start};
use ubssd_subband::scene::excerpt::{self, Aim};

use super::{Trial, as_recorded, subband, views};
use crate::candidates::{Job, Power, Separation};
use crate::model::{Engine, Variation};
use crate::record::facts::Fact;
use crate::{Claim, Error, Method, Stage};

/// An excerpt of this length has about ten seconds of each of eight talkers.
const EXCERPT_SECONDS: f64 = 90.0;
const EXCERPT_VALUES: usize = 12_000_000;

/// An excerpt, and the seats in it.
pub(crate) struct Seating {
    pub(super) places: Vec<Range<usize>>,
    pub(crate) seats: Seats,
}

impl Job<'_> {
    /// The seats of sound, which are sought when they are first needed.
    pub(crate) fn seating(&mut self) -> Result<Arc<Seating>, Error> {
        if let Some(seating) = &self.seating {
            return Ok(seating.clone());
        }
        let (rate, channels) = (self.settings.sample_rate.unwrap_or(0.0), self.channels());
        ubssd_subband::Options::new(rate).memory_estimate(0, channels)?;
        let rows = ((EXCERPT_SECONDS * rate) as usize).min(EXCERPT_VALUES / channels);
        let places =
            excerpt::places(&mut self.signal, rate, rows, Aim::Seats).map_err(Error::Io)?;
        let places = within(&merged(places, 0), &self.signal.segments());
        let seats =
            Seats::find(&views(&self.signal.rows_at(&places)?), rate, self.settings.talkers());
        Ok(self.seating.insert(Arc::new(Seating { places, seats })).clone())
    }
}

pub(crate) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    let (settings, seating, channels) = (job.settings, job.seating()?, job.channels());
    let (seats, rate) = (&seating.seats, settings.sample_rate.unwrap_or(0.0));
    let start = match settings.talkers() {
        _ if channels == 1 => return Err(Error::Data("talkers are told apart by where they are, which takes two microphones".into())),
        Some(talkers) if talkers > seats.count() || !seats.clearly_take_turns() => Start::AtOnce { talkers, seed: settings.seed },
        _ if seats.count() == 0 => return Err(Error::Data("nobody speaks alone for 1.5 s, so the talkers cannot be counted; give the number of sources".into())),
        _ => Start::Alone(seats),
    };
    let is_rough = matches!(start, Start::AtOnce { .. }) || !seats.take_turns();
    let x = job.signal.rows_at(&seating.places)?;
    let natural = as_recorded(&x, job);
    let mut progress = |done: f64| job.signal.report(Stage::Separating, Some(done));
    let Fitted { conversation, imaging, microphones } =
        Conversation::fit(&views(&natural), rate, start, &mut progress)?;
    let total: f64 = natural.iter().map(|x| energy(x.as_ref())).sum();
    drop(natural);

    let (scales, count, imaging) =
        (&job.signal.selection.scales, microphones.len(), PolyMatrix::from(&imaging));
    let units: Vec<f64> = scales.iter().map(|scale| scale.recip()).collect();
    let filters = FilterPair {
        demixing: constant(
            real::scale_columns(Mat::identity(channels, channels).as_ref(), scales).as_ref(),
        )?,
        mixing: imaging.map_taps(|tap| real::scale_rows(tap, &units))?,
    };

    let separation = Separation {
        variation: Some(Variation::of(Engine::Conversation(Arc::new(conversation)))),
        microphones,
        claim: if count == 1 { Claim::Dereverberated } else { Claim::AllSources },
        facts: Vec::from_iter(is_rough.then_some(Fact::Rough)),
        ..Separation::plain(Method::Conversation, filters, vec![1; count], Mat::zeros(count, count))
    };
    let confidence = settings.talkers().is_none().then(|| seats.confidence());
    let mut trial = Trial::checked(
        job,
        subband::Fitted { separation, held_notes: vec![0.0; count] },
        confidence,
        &x,
        rate,
    )?;
    let share = |seat: usize| {
        let own = ubssd_poly::taps::from_inputs(&imaging, seat..seat + 1)?;
        let image = |y: &Mat<f64>| Ok::<_, Error>(energy(own.filter(y.subcols(seat, 1))?.as_ref()));
        Ok(trial.y.iter().map(image).sum::<Result<f64, _>>()? / total)
    };
    trial.fit.separation.power =
        Power::Shares((0..count).map(share).collect::<Result<_, Error>>()?);
    trial.fit.separation.dependence =
        ubssd_subband::scene::voices::dependence(&views(&trial.y), rate);
    trial.concluded(job)
}
