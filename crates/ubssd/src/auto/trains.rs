//! When trains of pulses are the answer.
//!
//! The blind score cannot rank them: it whitens each output, and an output of pulses is empty above their
//! band. So the trains themselves are the evidence. Another separation stands if it has parted those that
//! last, since it also keeps the sources that are no trains.

use super::failures::Failures;
use super::reasons;
use crate::assemble::{self, Basis};
use crate::methods::Job;
use crate::methods::pulses;
use crate::{Error, Method, Model, Verdict};
use ubssd_pulses::Trains;

const NAME: &str = "pulse trains";
/// With more channels the other methods are slow, and from this many trains they are not tried.
const FEW_CHANNELS: usize = 16;
const MANY_TRAINS: usize = 5;
/// Trains that hold less of the variance in their band are an artefact in a recording of something else.
const LEAST_SHARE: f64 = 0.3;

/// The model of the trains if they call for it, and otherwise that of the `others`.
pub(super) fn or_else(
    job: &mut Job<'_>,
    others: impl FnOnce(&mut Job<'_>) -> Result<Model, Error>,
) -> Result<Model, Error> {
    let settings = job.settings;
    if settings.method != Method::Auto
        || settings.audio
        || settings.sizes_a_filter()
        || job.has_large_groups()
    {
        return others(job);
    }
    let mut failures = Failures::default();
    let mut find = |job: &mut Job<'_>| {
        let frequency = pulses::time_scale(job)?;
        if frequency > 0.15 {
            return Ok(None);
        }
        let trains = failures.unless_failed(NAME, pulses::find(job, frequency))?;
        let enough = settings.dimension().unwrap_or(0).max(2);
        Ok::<_, Error>(trains.filter(|trains| {
            trains.count() >= enough
                && trains.lasting().count() > 0
                && trains.share() >= LEAST_SHARE
        }))
    };
    let early = (job.channels() > FEW_CHANNELS).then(|| find(job)).transpose()?;
    if let Some(Some(trains)) = &early
        && trains.count() >= MANY_TRAINS
    {
        return model(job, trains, None);
    }
    let other = others(job)?;
    let uncontested =
        other.summary().method == Method::Refined && other.summary().candidates.is_empty();
    if uncontested && other.verdict() == Some(Verdict::Good) {
        return Ok(other);
    }
    let Some(trains) = early.map_or_else(|| find(job), Ok)? else {
        return Ok(other.having_failed(failures.0));
    };
    let expansion = job.signal.selection.expansion.as_ref();
    let demixing = other.demixing.map_taps(|tap| ubssd_kernels::real::mul(tap, expansion))?;
    if other.verdict() < Some(Verdict::Poor)
        && (trains.lasting().count() == 1
            || trains.are_separated_in(demixing.filter(trains.in_band())?.as_ref(), other.groups()))
    {
        return Ok(other);
    }
    job.summary.eigenvalues_db.clear();
    let own = model(job, &trains, Some(&other))?;
    Ok(if other.verdict() == Some(Verdict::Good) && own.verdict() > other.verdict() {
        other
    } else {
        own
    })
}

fn model(job: &mut Job<'_>, trains: &Trains, other: Option<&Model>) -> Result<Model, Error> {
    let separation = pulses::separation(job, trains)?;
    let reason = reasons::trains(trains.count(), other.map(|other| other.summary().method));
    Ok(assemble::model(job, separation, Basis::Recording)?.explained(
        reason,
        Vec::new(),
        Vec::new(),
    ))
}
