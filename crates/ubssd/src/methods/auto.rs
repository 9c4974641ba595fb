//! The choice among the methods.

use faer::{Mat, MatRef};
use ubssd_channel::{Channel, Rank, RankEvidence};
use ubssd_kernels::tall;
use ubssd_poly::{LaggedCovariance, PolyMatrix};

use super::prediction::Prediction;
use super::refined::Start;
use super::subband::Sound;
use super::{Job, Separation, instantaneous, lpa, refined};
use crate::error::Sorted;
use crate::{Candidate, Error, Method};

/// A fall of the eigenvalues after the sources', in dB, that shows a recording to be undercomplete.
const CLEAR_FALL: f64 = 12.0;
/// The rows on which the paper's method is tried, before it is worth finishing.
const TRIAL_ROWS: usize = 12_000;

pub(super) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    if let Some((sound, reverberance)) = Sound::of_a_room(job)? {
        job.summary.reason = format!(
            "This is sound recorded in a room: its echoes last thousands of samples (reverberance {reverberance:.2}), \
             so it was dereverberated and separated in frequency bands."
        );
        return sound.separate(job);
    }
    if job.settings.order == Some(0) || job.settings.max_order == Some(0) || job.settings.filter_length == Some(1) {
        job.summary.reason = "No echo was allowed for, so one matrix separates the sources.".into();
        return instantaneous::fit(job);
    }
    let prediction = Prediction::fit(job)?;
    let rank = prediction.rank(job)?;
    let given = job.settings.dimension();
    let dimension = given.unwrap_or(rank.sources);
    let unsure_of_rank = given.is_none() && rank.evidence != RankEvidence::WideGap;
    if prediction.model.order() == 0 && (unsure_of_rank || dimension == job.channels()) {
        job.summary.reason = "Successive samples are uncorrelated, so there is no echo, and one matrix separates the sources.".into();
        let all = instantaneous::fit(job)?;
        return if given.is_none() { instantaneous::without_noise(all) } else { Ok(all) };
    }
    if dimension == job.channels() {
        return full_rank(job);
    }
    undercomplete(job, &prediction, &rank, dimension)
}

fn undercomplete(job: &mut Job<'_>, prediction: &Prediction, rank: &Rank, dimension: usize) -> Result<Separation, Error> {
    let (whitener, _) = lpa::whitener(prediction, dimension)?;
    let innovation = job.signal.filtered(&whitener, TRIAL_ROWS)?;
    // Deconvolution whitens what it cannot explain, which would make a heartbeat unreadable.
    let fall = rank.levels[dimension - 1] - rank.levels[dimension];
    let plausible = fall >= CLEAR_FALL || steady(innovation.as_ref())?;
    let channel = match refined::identifier(job, dimension).assume_white(plausible).fit(&prediction.spectrum) {
        Err(ubssd_channel::Error::NoSharpEnd) => return full_rank(job),
        Ok(channel) if channel.filter.degree() == 0 && !plausible => return full_rank(job),
        Err(ubssd_channel::Error::Numerical(_)) => None,
        other => Some(other.sorted()?),
    };
    let smoothed = channel.as_ref().map(|channel| refined::separate(job, channel)).transpose()?;
    let found = channel.as_ref().map_or_else(
        || "The mixing filter could not be identified".to_owned(),
        |channel| describe(channel, job.channels()),
    );
    let best = match (smoothed, channel) {
        (Some(smoothed), Some(Channel { degrees: Some(_), .. })) => {
            job.summary.reason = format!("{found}, so its Wiener smoother gives the sources.");
            return Ok(smoothed);
        }
        (smoothed, _) => smoothed,
    };

    let trial = job.isa(dimension).fit(innovation.as_ref()).sorted()?.negentropy();
    let candidate = |name: &str, negentropy: Option<f64>| negentropy.map(|negentropy| Candidate { name: name.into(), negentropy });
    let smoothed = candidate("Wiener smoother", best.as_ref().and_then(|best| best.negentropy));
    job.summary.candidates = smoothed.into_iter().chain(candidate("linear prediction", trial)).collect();
    if let Some(best) = best.filter(|best| best.negentropy >= trial) {
        job.summary.reason = format!("{found}. Its Wiener smoother gave sharper sources than linear prediction did.");
        return Ok(best);
    }
    job.summary.reason = format!("{found}. Linear prediction gave the sharpest sources, and was polished.");
    polished_prediction(job, prediction, &whitener)
}

/// The paper's method with the refined method's polish.
fn polished_prediction(job: &mut Job<'_>, prediction: &Prediction, whitener: &PolyMatrix) -> Result<Separation, Error> {
    let mixing = prediction.spectrum.mixing_filter(whitener).sorted()?;
    let start = Start { demixing: whitener, mixing: &mixing, y: job.signal.excerpt(whitener)? };
    Ok(Separation { method: Method::Lpa, ..start.white(job, Some(2 * whitener.degree()))? })
}

fn full_rank(job: &mut Job<'_>) -> Result<Separation, Error> {
    job.summary.reason = "The recording has full rank: it is not a few sources heard by many sensors, so it was not \
        deconvolved. One matrix separates it, which keeps the shape of every waveform."
        .into();
    job.summary.warnings.push(
        "the recording does not fit the undercomplete model, as is usual for ECG and EEG; the groups are the most \
         independent instantaneous components, and echoes remain in them"
            .into(),
    );
    instantaneous::fit(job)
}

fn describe(channel: &Channel, channels: usize) -> String {
    let (sources, taps) = (channel.filter.inputs(), channel.filter.degree() + 1);
    let end = if channel.degrees.is_some() { "a sharp end" } else { "no sharp end" };
    format!("A mixing filter of {taps} taps with {end} takes {sources} source dimensions to {channels} channels")
}

/// Whether the innovation's size is unrelated to its recent size, as for the paper's independent
/// samples. Speech, music and biosignals come in bursts.
fn steady(innovation: MatRef<'_, f64>) -> Result<bool, Error> {
    const LAGS: usize = 8;
    const LEAST_BURSTINESS: f64 = 0.02;
    let mut sizes = Mat::from_fn(innovation.nrows(), 1, |t, _| innovation.row(t).norm_l2());
    let mean = tall::column_means(sizes.as_ref());
    tall::subtract_from_columns(sizes.as_mut(), &mean);
    let covariance = LaggedCovariance::of(sizes.as_ref(), LAGS)?;
    let products = covariance.products();
    let correlation = products[1..].iter().map(|sum| sum[(0, 0)]).sum::<f64>() / (LAGS as f64 * products[0][(0, 0)]);
    Ok(correlation < LEAST_BURSTINESS + 4.0 / ((LAGS * innovation.nrows()) as f64).sqrt())
}
