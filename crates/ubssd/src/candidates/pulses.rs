//! The method for trains of pulses.

use crate::record::facts::percent;
use ubssd_pulses::Options;
use ubssd_pulses::internal::{stability, useful_samples};
use ubssd_stats::FilterPair;

use super::{Job, Power, Separation};
use crate::judge::GroupCheck;
use crate::{Claim, Error, Method, PulseTrain, Stage};

/// The places that an excerpt comes from. They are few, since a rhythm shows only in a long stretch.
const PLACES: usize = 2;
/// Trains that hold less of the power in their band are an artefact in a recording of something else.
const LEAST_SHARE: f64 = 0.3;

/// The main frequency of any pulses, in cycles a sample.
pub(crate) fn frequency(job: &mut Job<'_>) -> Result<f64, Error> {
    const MOST_ROWS: usize = 64 << 10;
    const MOST_VALUES: usize = 1 << 20;
    Ok(ubssd_pulses::internal::frequency(
        &job.signal.unbroken(MOST_ROWS.min(MOST_VALUES / job.channels()), PLACES)?,
    ))
}

pub(crate) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    let (settings, frequency) = (job.settings, frequency(job)?);
    let asked_for = settings.method == Method::Pulses;
    let x = job.signal.unbroken(useful_samples(frequency, job.channels()), PLACES)?;
    let options = Options::new().frequency(frequency).max_trains(settings.dimension());
    let options = options.irregular(asked_for).seed(settings.seed);
    let trains =
        options.find(&x.views(), &mut |done| job.signal.report(Stage::Separating, Some(done)))?;
    let (count, lasting, share) = (trains.count(), trains.lasting().count(), trains.share());
    if !asked_for
        && (count < settings.dimension().unwrap_or(0).max(2) || lasting == 0 || share < LEAST_SHARE)
    {
        return Err(Error::Data(format!(
            "trains are too little of the recording: it has {count}, of which {lasting} last, with {} of the power in their band",
            percent(share)
        )));
    }
    let found = trains.extraction_at(job.signal.selection.expansion.as_ref())?;
    let filters = FilterPair { demixing: found.demixing, mixing: found.mixing };
    Ok(Separation {
        claim: Claim::Extracted,
        trains: Some(trains.into()),
        power: Power::Shares(found.shares),
        checks: Some(found.noise_to_pulse.into_iter().zip(found.stability).map(check).collect()),
        ..Separation::plain(Method::Pulses, filters, vec![1; count], found.dependence)
    })
}

/// The check of a train that has been listed.
pub(super) fn listed_check(train: &PulseTrain) -> GroupCheck {
    check((10_f64.powf(-train.pulse_to_noise_db / 20.0), stability(&train.heights)))
}

fn check((pulse_noise, stability): (f64, f64)) -> GroupCheck {
    GroupCheck {
        pulse_noise,
        instability: stability.max(f64::EPSILON).recip() - 1.0,
        ..GroupCheck::default()
    }
}
