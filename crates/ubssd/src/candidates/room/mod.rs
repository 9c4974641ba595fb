//! Sound in a room: a fit to a well-chosen excerpt, checked against the whole recording.

pub(super) mod conversation;
mod findings;
mod people;
mod residuals;
mod subband;

use std::ops::{Range, RangeInclusive};

use faer::{Mat, MatRef};
use ubssd_kernels::real;
use ubssd_poly::Signal;
use ubssd_subband::MAX_SOURCES;

use self::residuals::{Residuals, separated, steady_share, with_all_images};
use crate::candidates::{Job, Separation};
use crate::{Error, Stage};
use ubssd_kernels::intervals::{merged, within, without};
use ubssd_subband::scene::excerpt::{self, Aim};
use ubssd_subband::scene::movement::Positions;
use ubssd_subband::scene::voices;

/// A count of sources with less confidence gets a warning.
const SURE_COUNT: f64 = 0.4;
/// With a source for each microphone and more overlap than this, a further talker may be in all of them.
/// Three talkers on two microphones leave −25 dB or more, and so do two in a very live room.
const CROWDED_OVERLAP: f64 = 0.003;
/// The sound from which the residual is told to be noise.
const NOISE_SECONDS: f64 = 8.0;
/// The share of the excerpt that a second fit gives to what the first left unexplained.
const SECOND_LOOK: f64 = 0.3;
/// The second fit is kept if it leaves at most this share of that residual.
const MENDED: f64 = 0.5;

pub(super) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    let (rate, places, rows) = excerpt(job)?;
    let seating = job.seating()?;
    let seats = &seating.seats;
    let fewest = if seats.take_turns() { seats.count().clamp(1, job.channels()) } else { 1 };
    let mut first = Trial::new(job, rate, &places, fewest..=MAX_SOURCES)?;
    // Outputs that share their sound, where all direct sound comes from one place, are a talker and their echoes.
    if first.confidence.is_some()
        && first.voices.overlap > CROWDED_OVERLAP
        && seats.count() == 1
        && seats.confidence() == 1.0
    {
        first = Trial::new(job, rate, &places, 1..=1)?;
    }
    first.mended(job, &places, rows)?.unwrap_or(first).concluded(job)
}

/// The fit of these groups to the excerpt without some rows, for a contest.
pub(super) fn fit_without(
    job: &mut Job<'_>,
    held_out: &[Range<usize>],
    groups: &[usize],
) -> Result<Separation, Error> {
    let (rate, places, _) = excerpt(job)?;
    let places = without(&within(&merged(places, 0), &job.signal.segments()), held_out);
    let x = job.signal.rows_at(&places)?;
    let separation = subband::fit(job, &views(&as_recorded(&x, job)), rate, groups)?.separation;
    Ok(Separation { scored: Some(subband::as_heard(&separation)?), ..separation })
}

/// A separation of another recording, with the checks and the facts that it has on this one. `holding` are
/// the groups that hold their notes.
pub(super) fn rechecked(
    job: &mut Job<'_>,
    separation: Separation,
    holding: &[usize],
) -> Result<Separation, Error> {
    let (rate, places) = match separation.is_inferred() {
        true => (job.settings.sample_rate.unwrap_or(0.0), job.seating()?.places.clone()),
        false => excerpt(job).map(|(rate, places, _)| (rate, places))?,
    };
    let x = job.signal.rows_at(&within(&merged(places, 0), &job.signal.segments()))?;
    let held_notes =
        (0..separation.groups.len()).map(|group| f64::from(holding.contains(&group))).collect();
    Trial::checked(job, subband::Fitted { separation, held_notes }, None, &x, rate)?.concluded(job)
}

/// The sample rate, the places that are worth fitting to, and the most rows that those may have.
fn excerpt(job: &mut Job<'_>) -> Result<(f64, Vec<Range<usize>>, usize), Error> {
    let (rate, channels) = (job.settings.sample_rate.unwrap_or(0.0), job.channels());
    ubssd_subband::Options::new(rate).memory_estimate(0, channels)?;
    let rows = ubssd_subband::useful_samples(rate, channels);
    Ok((
        rate,
        excerpt::places(&mut job.signal, rate, rows, Aim::Dimensions).map_err(Error::Io)?,
        rows,
    ))
}

/// Conditioned stretches at the levels that their channels were recorded at.
fn as_recorded(x: &[Mat<f64>], job: &Job<'_>) -> Vec<Mat<f64>> {
    x.iter().map(|x| real::scale_columns(x.as_ref(), &job.signal.selection.scales)).collect()
}

/// One fit, with what it was checked by.
struct Trial {
    fit: subband::Fitted,
    confidence: Option<f64>,
    /// The outputs on the excerpt.
    y: Vec<Mat<f64>>,
    /// Whether the excerpt is the whole recording.
    is_whole: bool,
    residuals: Residuals,
    positions: Positions,
    voices: voices::Voices,
    rate: f64,
}

fn views(parts: &[Mat<f64>]) -> Vec<MatRef<'_, f64>> {
    parts.iter().map(Mat::as_ref).collect()
}

impl Trial {
    /// Fits to these rows. Where the sources are counted, their number is within `bounds`.
    fn new(
        job: &mut Job<'_>,
        rate: f64,
        places: &[Range<usize>],
        bounds: RangeInclusive<usize>,
    ) -> Result<Self, Error> {
        job.signal.report(Stage::Separating, None);
        let segments = job.signal.segments();
        let x = job.signal.rows_at(&within(&merged(places.to_vec(), 0), &segments))?;
        let natural = as_recorded(&x, job);
        let (groups, confidence) = match (&job.settings.groups, job.settings.dimension()) {
            (Some(sizes), _) => (sizes.clone(), None),
            (None, Some(count)) => (vec![1; count], None),
            (None, None) if job.channels() == 1 => (vec![1], Some(0.0)),
            (None, None) => {
                let count = ubssd_subband::estimate_sources(&views(&natural), rate)?;
                let confidence =
                    if bounds.contains(&count.sources) { count.confidence } else { SURE_COUNT };
                (vec![1; count.sources.clamp(*bounds.start(), *bounds.end())], Some(confidence))
            }
        };
        let fit = subband::fit(job, &views(&natural), rate, &groups)?;
        drop(natural);
        Self::checked(job, fit, confidence, &x, rate)
    }

    /// Checks a fit on the excerpt `x`, and against the whole recording.
    fn checked(
        job: &mut Job<'_>,
        mut fit: subband::Fitted,
        confidence: Option<f64>,
        x: &[Mat<f64>],
        rate: f64,
    ) -> Result<Self, Error> {
        job.signal.report(Stage::Judging, None);
        let (groups, transform) = (&fit.separation.groups, fit.separation.transform()?);
        let mut run = with_all_images(transform.as_ref())?;
        let (y, rest): (Vec<_>, Vec<_>) =
            x.iter().map(|x| separated(run.as_mut(), x.as_ref())).collect::<Result<_, _>>()?;
        drop(run);
        let (segments, scales) = (job.signal.segments(), job.signal.selection.scales.clone());
        let mut residuals = Residuals::new(&job.signal, transform.as_ref(), rate);
        let is_whole = x.iter().map(Mat::nrows).eq(segments.iter().map(Range::len));
        let over_the_recording = || {
            let end = segments.last().map_or(0, |last| last.end);
            let mut positions = Positions::new(&views(x), &views(&y), groups, rate, end);
            if is_whole {
                for (k, segment) in segments.iter().enumerate() {
                    residuals.add(segment, 0, x[k].as_ref(), rest[k].as_ref());
                    positions.add(segment.start, x[k].as_ref(), y[k].as_ref());
                }
            } else {
                residuals.add_all(&mut job.signal, transform.as_ref(), &mut positions)?;
            }
            Ok::<_, Error>(positions)
        };
        let steady = |rest| steady_share(real::scale_columns(rest, &scales).as_ref(), rate);
        let (positions, (steady, voices)) = rayon::join(over_the_recording, || {
            (noise_sample(&rest, rate).map_or(0.0, steady), voices::check(&views(&y), groups, rate))
        });
        let positions = positions?;
        fit.separation.steady_residual = residuals.share() * steady;
        Ok(Self { fit, confidence, y, is_whole, residuals, positions, voices, rate })
    }

    /// A second fit that explains stretches which this one does not, if there is one. It sees them, and
    /// may have one source more.
    fn mended(
        &self,
        job: &mut Job<'_>,
        places: &[Range<usize>],
        rows: usize,
    ) -> Result<Option<Self>, Error> {
        let stretches = self.residuals.unexplained();
        let sources = self.fit.separation.groups.len();
        let may_grow =
            self.confidence.is_some() && sources < job.signal.channels().min(MAX_SOURCES);
        if stretches.is_empty() || (self.is_whole && !may_grow) {
            return Ok(None);
        }
        let mut places = places.to_vec();
        if !self.is_whole {
            let missed =
                first_rows(stretches.iter().cloned(), (SECOND_LOOK * rows as f64) as usize);
            places = first_rows(missed.into_iter().chain(places), rows);
        }
        let second =
            Self::new(job, self.rate, &places, sources + usize::from(may_grow)..=MAX_SOURCES)?;
        let left = |trial: &Self, stretches: &[Range<usize>]| -> f64 {
            stretches.iter().map(|stretch| trial.residuals.residual_in(stretch)).sum()
        };
        let either = merged([stretches, second.residuals.unexplained()].concat(), 0);
        Ok((left(&second, &either) < MENDED * left(self, &either)).then_some(second))
    }
}

/// The start of the longest stretch.
fn noise_sample(stretches: &[Mat<f64>], rate: f64) -> Option<MatRef<'_, f64>> {
    let longest = stretches.iter().max_by_key(|stretch| stretch.nrows())?;
    Some(longest.subrows(0, longest.nrows().min((NOISE_SECONDS * rate) as usize)))
}

/// The first `rows` rows of these places.
fn first_rows(places: impl Iterator<Item = Range<usize>>, mut rows: usize) -> Vec<Range<usize>> {
    let shortened = |place: Range<usize>| {
        let length = place.len().min(rows);
        rows -= length;
        (length > 0).then_some(place.start..place.start + length)
    };
    places.filter_map(shortened).collect()
}
