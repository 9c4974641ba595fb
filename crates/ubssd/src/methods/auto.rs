//! The choice among the methods.

use faer::Mat;
use ubssd_channel::{Channel, Rank, RankEvidence};
use ubssd_poly::PolyMatrix;

use super::bursts::steady;
use super::completion::Start;
use super::prediction::Prediction;
use super::subband::Sound;
use super::{Job, Power, Separation, instantaneous, lpa, refined};
use crate::error::Sorted;
use crate::{Candidate, Error, Method};

/// A fall of the eigenvalues after the sources', in dB, that shows a recording to be undercomplete.
const CLEAR_FALL: f64 = 12.0;
/// How many times the negentropy of one matrix a deconvolution of a bursty signal has to reach.
const BURSTY_HANDICAP: f64 = 2.0;
/// The rows on which the simpler methods are tried, before they are worth finishing.
const TRIAL_ROWS: usize = 12_000;

pub(super) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    if let Some((sound, reverberance)) = Sound::of_a_room(job)? {
        job.summary.reason = format!(
            "This is sound recorded in a room: its echoes last thousands of samples (reverberance {reverberance:.2}), \
             so it was dereverberated and separated in frequency bands."
        );
        return sound.separate(job);
    }
    if job.settings.order == Some(0)
        || job.settings.max_order == Some(0)
        || job.settings.filter_length == Some(1)
    {
        job.summary.reason = "No echo was allowed for, so one matrix separates the sources.".into();
        return instantaneous::fit(job);
    }
    let prediction = Prediction::fit(job)?;
    let rank = prediction.rank(job)?;
    let dimension = job.settings.dimension().unwrap_or(rank.sources);
    if prediction.model.order() == 0 && (!sure_of_rank(job, &rank) || dimension == job.channels()) {
        return without_echo(job);
    }
    if dimension == job.channels() {
        return full_rank(job);
    }
    undercomplete(job, &prediction, &rank, dimension)
}

fn sure_of_rank(job: &Job<'_>, rank: &Rank) -> bool {
    job.settings.dimension().is_some() || rank.evidence == RankEvidence::WideGap
}

/// Without echoes, eigenvalues cannot tell noise from a weak or narrow-band source, but separating
/// all dimensions can.
fn without_echo(job: &mut Job<'_>) -> Result<Separation, Error> {
    job.summary.reason =
        "The sources reach the sensors without echo, so one matrix separates them.".into();
    let all = instantaneous::fit(job)?;
    if job.settings.dimension().is_none() { instantaneous::without_noise(all) } else { Ok(all) }
}

fn undercomplete(
    job: &mut Job<'_>,
    prediction: &Prediction,
    rank: &Rank,
    dimension: usize,
) -> Result<Separation, Error> {
    let (whitener, _) = lpa::whitener(prediction, dimension)?;
    let innovation = job.signal.filtered(&whitener, TRIAL_ROWS)?;
    // Deconvolution whitens what it cannot explain, which would make a heartbeat unreadable.
    let fall = rank.levels[dimension - 1] - rank.levels[dimension];
    // Echoes of spiky sources look like short bursts, which a floor of white noise lets us overlook.
    let echoes = if rank.evidence == RankEvidence::NoiseFloor { 2 * whitener.degree() } else { 0 };
    let plausible = fall >= CLEAR_FALL || steady(innovation.as_ref(), echoes);
    let mut channel =
        match refined::identifier(job, dimension).assume_white(plausible).fit(&prediction.spectrum)
        {
            Err(ubssd_channel::Error::NoSharpEnd) => return full_rank(job),
            Ok(channel) if channel.filter.degree() == 0 && !sure_of_rank(job, rank) => {
                return without_echo(job);
            }
            Err(ubssd_channel::Error::Numerical(_)) => None,
            other => Some(other.sorted()?),
        };
    let trial = |job: &Job<'_>, y: &Mat<f64>| {
        job.isa(dimension).fit(y.as_ref()).sorted().map(|fit| fit.negentropy())
    };
    let smoothed =
        match channel.as_mut().map(|channel| refined::separate(job, &prediction.spectrum, channel))
        {
            Some(Err(Error::Numerical(_))) => None,
            other => other.transpose()?,
        };
    let bursty = !steady(innovation.as_ref(), 0);
    let found = channel.as_ref().map_or_else(
        || "The mixing filter could not be identified".to_owned(),
        |channel| describe(channel, job.channels()),
    );
    let best = match (smoothed, channel) {
        // A smoother lets hum and drift through, which prediction removes.
        (Some(smoothed), Some(Channel { degrees: Some(_), .. }))
            if bursty || smoothed.unexplained.is_none() =>
        {
            job.summary.reason = format!("{found}, so its Wiener smoother gives the sources.");
            return Ok(smoothed);
        }
        (smoothed, _) => smoothed,
    };

    let (smoothed, predicted) = (
        best.as_ref().map(|best| own_negentropy(job, best, &trial)).transpose()?.flatten(),
        trial(job, &innovation)?,
    );
    let unchanged = PolyMatrix::new(vec![Mat::identity(job.channels(), job.channels())])?;
    let signal = job.signal.filtered(&unchanged, TRIAL_ROWS)?;
    // Hum and drift are far from Gaussian too, so one matrix is a candidate only for signals in bursts.
    let plain = if bursty { trial(job, &signal)? } else { None };
    let candidates =
        [("Wiener smoother", smoothed), ("linear prediction", predicted), ("one matrix", plain)];
    let candidate = |(name, negentropy): (&str, Option<f64>)| {
        Some(Candidate { name: name.into(), negentropy: negentropy? })
    };
    job.summary.candidates = candidates.into_iter().filter_map(candidate).collect();
    let plain = plain.map(|plain| plain * BURSTY_HANDICAP);
    if plain > smoothed && plain > predicted {
        return full_rank(job);
    }
    if let Some(best) = best.filter(|_| smoothed >= predicted) {
        job.summary.reason = format!(
            "{found}. Its Wiener smoother gave sharper sources than linear prediction did."
        );
        return Ok(best);
    }
    job.summary.reason =
        format!("{found}. Linear prediction gave the sharpest sources, and was polished.");
    polished_prediction(job, prediction, &whitener)
}

/// The negentropy of a separation's outputs themselves; that of coloured ones may be their innovation's.
fn own_negentropy(
    job: &mut Job<'_>,
    separation: &Separation,
    trial: &dyn Fn(&Job<'_>, &Mat<f64>) -> Result<Option<f64>, Error>,
) -> Result<Option<f64>, Error> {
    if matches!(separation.power, Power::White) {
        return Ok(separation.negentropy);
    }
    let outputs = job.signal.filtered(&separation.demixing, TRIAL_ROWS)?;
    trial(job, &outputs)
}

/// The paper's method with the refined method's polish.
fn polished_prediction(
    job: &mut Job<'_>,
    prediction: &Prediction,
    whitener: &PolyMatrix,
) -> Result<Separation, Error> {
    let mixing = prediction.spectrum.mixing_filter(whitener).sorted()?;
    let start = Start {
        demixing: whitener,
        mixing: &mixing,
        y: job.signal.excerpt(whitener)?,
        in_step: true,
    };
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
    if job.settings.audio {
        let advice = "if this was recorded in a room, try the method subband: few microphones hide a room from auto";
        job.summary.warnings.push(advice.into());
    }
    instantaneous::fit(job)
}

fn describe(channel: &Channel, channels: usize) -> String {
    let (sources, taps) = (channel.filter.inputs(), channel.filter.degree() + 1);
    let end = if channel.degrees.is_some() { "a sharp end" } else { "no sharp end" };
    format!(
        "A mixing filter of {taps} taps with {end} takes {sources} source dimensions to {channels} channels"
    )
}
