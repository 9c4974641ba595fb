//! The method for trains of pulses.

use ubssd_poly::Signal;
use ubssd_pulses::internal::{frequency, useful_samples};
use ubssd_pulses::{Options, Trains};
use ubssd_stats::FilterPair;

use super::{Job, Power, Separation};
use crate::judge::GroupCheck;
use crate::{Error, Method, Stage};

/// The places that an excerpt comes from. They are few, since a rhythm shows only in a long stretch.
const PLACES: usize = 2;

/// The main frequency of any pulses, in cycles a sample.
pub(crate) fn time_scale(job: &mut Job<'_>) -> Result<f64, Error> {
    const MOST_ROWS: usize = 64 << 10;
    const MOST_VALUES: usize = 1 << 20;
    Ok(frequency(&job.signal.unbroken(MOST_ROWS.min(MOST_VALUES / job.signal.channels()), PLACES)?))
}

pub(crate) fn find(job: &mut Job<'_>, frequency: f64) -> Result<Trains, Error> {
    let x = job.signal.unbroken(useful_samples(frequency, job.signal.channels()), PLACES)?;
    let options = Options::new().frequency(frequency).max_trains(job.settings.dimension());
    let options = options.irregular(job.settings.method == Method::Pulses).seed(job.settings.seed);
    Ok(options.find(&x.views(), &mut |done| job.signal.report(Stage::Separating, Some(done)))?)
}

pub(crate) fn separation(job: &Job<'_>, trains: &Trains) -> Result<Separation, Error> {
    let found = trains.extraction_at(job.signal.selection.expansion.as_ref())?;
    let filters = FilterPair { demixing: found.demixing, mixing: found.mixing };
    let check = |&pulse_noise: &f64| GroupCheck { pulse_noise, ..GroupCheck::default() };
    Ok(Separation {
        power: Power::Shares(found.shares),
        checks: Some(found.noise_to_pulse.iter().map(check).collect()),
        ..Separation::plain(Method::Pulses, filters, vec![1; trains.count()], found.dependence)
    })
}
