//! The method for trains of pulses.

use std::sync::Arc;

use faer::Mat;
use ubssd_poly::taps::constant;
use ubssd_pulses::Options;
use ubssd_pulses::internal::{samples_to_sort, stability, useful_samples};
use ubssd_stats::FilterPair;

use super::{Job, Power, Separation};
use crate::judge::GroupCheck;
use crate::model::{Engine, Peeling, Variation};
use crate::record::facts::percent;
use crate::{Claim, Error, Method, PulseTrain, Stage};

/// The places that an excerpt comes from. They are few, since a rhythm shows only in a long stretch.
const PLACES: usize = 2;
/// Trains that hold less of the power in their band are an artefact in a recording of something else. Several
/// lasting ones are less likely to be that, so the share counts once for each, up to so many times.
const LEAST_SHARE: f64 = 0.3;
const MOST_COUNTED: usize = 3;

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
    let mut x = job.signal.unbroken(useful_samples(frequency, job.channels()), PLACES)?;
    let options =
        Options::new().frequency(frequency).max_trains(settings.dimension()).seed(settings.seed);
    let mut trains =
        options.find(&x.views(), &mut |done| job.signal.report(Stage::Separating, Some(done)))?;
    if trains.are_sorted() {
        let longer = job.signal.unbroken(samples_to_sort(frequency, job.channels()), PLACES)?;
        if longer.rows() > x.rows() {
            (trains, x) = (options.sorted_anew(&longer, trains)?, longer);
        }
    }
    let (count, lasting, share, channels) =
        (trains.count(), trains.lasting_and_wandering().0, trains.share(), job.channels());
    let is_enough = count >= settings.dimension().unwrap_or(0).max(channels.min(2));
    // Spikes are too brief to hold much power, but no artefact has several waveforms that repeat so exactly.
    let are_neurons = trains.are_sorted() && lasting > 1;
    let are_much =
        channels == 1 || are_neurons || share * lasting.min(MOST_COUNTED) as f64 >= LEAST_SHARE;
    if !(asked_for || (is_enough && are_much)) {
        return Err(Error::Data(format!(
            "trains are too little of the recording: it has {count}, of which {lasting} last, with {} of the power in their band",
            percent(share)
        )));
    }
    let sensors = job.signal.selection.expansion.clone();
    let shares = trains
        .order_by(&sensors.col_iter().map(|column| column.squared_norm_l2()).collect::<Vec<_>>());
    let decoder = trains.decoder().clone();
    let filters = FilterPair {
        demixing: constant(Mat::identity(channels, channels).as_ref())?,
        mixing: decoder.mixing()?,
    };
    let (listed, dependence) = trains.listed(x.joined().as_ref())?;
    Ok(Separation {
        variation: Some(Variation::of(Engine::Pulses(Arc::new(Peeling { decoder, sensors })))),
        claim: Claim::Extracted,
        trains: Some(trains.into()),
        power: Power::Shares(shares),
        checks: Some(listed.iter().map(listed_check).collect()),
        ..Separation::plain(Method::Pulses, filters, vec![1; count], dependence)
    })
}

pub(super) fn listed_check(train: &PulseTrain) -> GroupCheck {
    GroupCheck {
        pulse_noise: 10_f64.powf(-train.pulse_to_noise_db / 20.0),
        instability: stability(&train.heights).max(f64::EPSILON).recip() - 1.0,
        ..GroupCheck::default()
    }
}
