//! The choice among the methods.

use faer::Mat;
use ubssd_channel::{Channel, Rank, RankEvidence};
use ubssd_poly::PolyMatrix;

use super::bursts::steady;
use super::completion::Start;
use super::prediction::Prediction;
use super::separation::constant;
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
    let bursty = !steady(innovation.as_ref(), 0);
    // Deconvolution whitens what it cannot explain, which would make a heartbeat unreadable. Echoes of
    // spiky sources look like short bursts, which a floor of white noise lets us overlook.
    let echoes = if rank.evidence == RankEvidence::NoiseFloor { 2 * whitener.degree() } else { 0 };
    let may_whiten = rank.levels[dimension - 1] - rank.levels[dimension] >= CLEAR_FALL
        || steady(innovation.as_ref(), echoes);

    let identified = match refined::identifier(job, dimension)
        .assume_white(may_whiten)
        .fit(&prediction.spectrum)
    {
        Err(ubssd_channel::Error::NoSharpEnd) => return full_rank(job),
        Ok(channel) if channel.filter.degree() == 0 && !sure_of_rank(job, rank) => {
            return without_echo(job);
        }
        other => other.sorted(),
    };
    let (smoothed, found) = match identified
        .and_then(|channel| refined::separate(job, &prediction.spectrum, channel))
    {
        Ok((smoothed, channel)) => {
            let found = describe(&channel, job.channels());
            // A smoother lets hum and drift through, which prediction removes.
            if channel.degrees.is_some() && (bursty || smoothed.unexplained.is_none()) {
                job.summary.reason = format!("{found}, so its Wiener smoother gives the sources.");
                return Ok(smoothed);
            }
            (Some(smoothed), found)
        }
        Err(Error::Numerical(_)) => (None, "The mixing filter could not be identified".to_owned()),
        Err(error) => return Err(error),
    };

    let by_smoother = match &smoothed {
        Some(Separation { power: Power::White, negentropy, .. }) => *negentropy,
        // Coloured sources may have been judged on their innovation.
        Some(coloured) => trial(job, &coloured.demixing, dimension)?,
        None => None,
    };
    let by_prediction = trial(job, &whitener, dimension)?;
    // Hum and drift are far from Gaussian too, so one matrix is a candidate only for signals in bursts.
    let unchanged = constant(Mat::identity(job.channels(), job.channels()).as_ref())?;
    let by_matrix = if bursty { trial(job, &unchanged, dimension)? } else { None };
    let candidates = [
        ("Wiener smoother", by_smoother),
        ("linear prediction", by_prediction),
        ("one matrix", by_matrix),
    ];
    let candidate = |(name, negentropy): (&str, Option<f64>)| {
        Some(Candidate { name: name.into(), negentropy: negentropy? })
    };
    job.summary.candidates = candidates.into_iter().filter_map(candidate).collect();

    let by_matrix = by_matrix.map(|nats| nats * BURSTY_HANDICAP);
    if by_matrix > by_smoother && by_matrix > by_prediction {
        return full_rank(job);
    }
    if let Some(smoothed) = smoothed.filter(|_| by_smoother >= by_prediction) {
        job.summary.reason = format!(
            "{found}. Its Wiener smoother gave sharper sources than linear prediction did."
        );
        return Ok(smoothed);
    }
    job.summary.reason =
        format!("{found}. Linear prediction gave the sharpest sources, and was polished.");
    polished_prediction(job, prediction, &whitener)
}

/// The negentropy that a short excerpt of the filter's output reaches once it is separated.
fn trial(job: &mut Job<'_>, filter: &PolyMatrix, dimension: usize) -> Result<Option<f64>, Error> {
    let outputs = job.signal.filtered(filter, TRIAL_ROWS)?;
    Ok(job.isa(dimension).fit(outputs.as_ref()).sorted()?.negentropy())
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
