//! Sound in a room: the subband method on a well-chosen excerpt, checked against the whole recording.

mod review;

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, real};
use ubssd_poly::Signal;
use ubssd_subband::{MAX_MICROPHONES, MAX_SOURCES, SAMPLE_RATES};

use self::review::Review;
use crate::facts::Fact;
use crate::judge::GroupCheck;
use crate::methods::{Job, Separation, subband};
use crate::{Error, Stage};
use ubssd_kernels::intervals::{merged, total, within};
use ubssd_subband::scene::movement::Positions;
use ubssd_subband::scene::{excerpt, scatter, voices};

/// A count of sources with less confidence gets a warning, and one that the result belies has at most
/// the second.
const SURE_COUNT: f64 = 0.4;
const BELIED_COUNT: f64 = 0.25;
/// With a source for each microphone and more overlap than this, a further talker may be in all of them.
/// Three talkers on two microphones leave −25 dB or more, and so do two in a very live room.
const CROWDED_OVERLAP: f64 = 0.003;
/// Voices whose pitches differ by a larger factor are two talkers. One lively talker's median pitch moves
/// nearly as far from one sentence to the next.
const SAME_VOICE: f64 = 1.5;
/// A group holds its notes from here. Its direction then changes with the note, and tells nothing.
const HELD: f64 = 0.5;
/// The share of the excerpt that a second fit gives to what the first left unexplained, and the share
/// of that residual below which it has to bring it.
const SECOND_LOOK: f64 = 0.3;
const MENDED: f64 = 0.5;

/// The room method's separation, and what it showed about the recording.
pub(crate) struct Room {
    pub(crate) separation: Separation,
    /// How far the mixing filter's direction turns between near frequencies, from 0 to 1.
    pub(crate) scatter: f64,
    pub(crate) holds_notes: bool,
}

/// The sample rate, if the recording is sound and the settings allow the room method.
pub(crate) fn rate_if_possible(job: &Job<'_>) -> Option<f64> {
    let settings = job.settings;
    let fits = job.signal.channels() <= MAX_MICROPHONES
        && settings.dimension().is_none_or(|dimension| dimension <= MAX_SOURCES);
    settings.sample_rate.filter(|rate| {
        settings.audio && fits && !settings.sizes_a_filter() && SAMPLE_RATES.contains(rate)
    })
}

/// Brings the job's channels onto one clock, and separates them.
pub(crate) fn separate(job: &mut Job<'_>, rate: f64) -> Result<Room, Error> {
    let channels = job.signal.channels();
    ubssd_subband::Options::new(rate).memory_estimate(0, channels)?;
    job.signal.report(Stage::Checking, None);
    let clocks = job.signal.other_clocks(rate)?;
    job.facts.extend(clocks.iter().cloned().map(Fact::OtherClock));
    job.summary.clocks.clone_from(&clocks);
    job.signal.retime(clocks);

    let rows = ubssd_subband::useful_samples(rate, channels);
    let places = excerpt::places(&mut job.signal, rate, rows).map_err(Error::Io)?;
    let mut trial = Trial::new(job, rate, &places, 1)?;
    if let Some(second) = trial.mended(job, &places, rows)? {
        trial = second;
    }
    Ok(trial.concluded(job))
}

/// One fit, with what it was checked by.
struct Trial {
    fit: subband::Fitted,
    confidence: Option<f64>,
    /// The outputs on the excerpt.
    y: Vec<Mat<f64>>,
    review: Review,
    positions: Positions,
    rate: f64,
}

fn views(parts: &[Mat<f64>]) -> Vec<MatRef<'_, f64>> {
    parts.iter().map(Mat::as_ref).collect()
}

impl Trial {
    /// Fits to these rows. Where the sources are counted, there are at least `fewest`.
    fn new(
        job: &mut Job<'_>,
        rate: f64,
        places: &[Range<usize>],
        fewest: usize,
    ) -> Result<Self, Error> {
        job.signal.report(Stage::Separating, None);
        let segments = job.signal.segments();
        let x = job.signal.rows_at(&within(&merged(places.to_vec(), 0), &segments))?;
        let scales = &job.signal.selection.scales;
        let natural: Vec<Mat<f64>> =
            x.iter().map(|x| real::scale_columns(x.as_ref(), scales)).collect();
        let (groups, confidence) = match (&job.settings.groups, job.settings.dimension()) {
            (Some(sizes), _) => (sizes.clone(), None),
            (None, Some(count)) => (vec![1; count], None),
            (None, None) if scales.len() == 1 => (vec![1], Some(0.0)),
            (None, None) => {
                let count = ubssd_subband::estimate_sources(&views(&natural), rate)?;
                let confidence = if count.sources < fewest { SURE_COUNT } else { count.confidence };
                (vec![1; count.sources.max(fewest)], Some(confidence))
            }
        };
        let fit = subband::fit(job, &views(&natural), rate, &groups)?;
        drop(natural);

        job.signal.report(Stage::Judging, None);
        let separation = &fit.separation;
        let y: Vec<Mat<f64>> = x
            .iter()
            .map(|x| separation.filters.demixing.filter(x.as_ref()))
            .collect::<Result<_, _>>()?;
        let end = segments.last().map_or(0, |last| last.end);
        let mut positions = Positions::new(&views(&x), &views(&y), &separation.groups, rate, end);
        let review = Review::of(&mut job.signal, separation, rate, &mut positions)?;
        Ok(Self { fit, confidence, y, review, positions, rate })
    }

    /// A second fit that explains stretches which this one does not, if there is one. It sees them, and
    /// may have one source more.
    fn mended(
        &self,
        job: &mut Job<'_>,
        places: &[Range<usize>],
        rows: usize,
    ) -> Result<Option<Self>, Error> {
        let stretches = self.review.unexplained();
        let sources = self.fit.separation.groups.len();
        let may_grow =
            self.confidence.is_some() && sources < job.signal.channels().min(MAX_SOURCES);
        let is_whole = total(places) == total(&job.signal.segments());
        if stretches.is_empty() || (is_whole && !may_grow) {
            return Ok(None);
        }
        let mut places = places.to_vec();
        if !is_whole {
            let missed =
                first_rows(stretches.iter().cloned(), (SECOND_LOOK * rows as f64) as usize);
            places = first_rows(missed.into_iter().chain(places), rows);
        }
        let second = Self::new(job, self.rate, &places, sources + usize::from(may_grow))?;
        let left = |trial: &Self, stretches: &[Range<usize>]| -> f64 {
            stretches.iter().map(|stretch| trial.review.residual_in(stretch)).sum()
        };
        let either = merged([stretches, second.review.unexplained()].concat(), 0);
        Ok((left(&second, &either) < MENDED * left(self, &either)).then_some(second))
    }

    fn concluded(self, job: &mut Job<'_>) -> Room {
        let mut facts = self.moves();
        let unexplained = merged(self.review.unexplained(), 0);
        facts.extend((!unexplained.is_empty()).then_some(Fact::UnexplainedStretches(unexplained)));
        let subband::Fitted { mut separation, held_notes } = self.fit;
        let voices::Voices { overlap, steady } =
            voices::check(&views(&self.y), &separation.groups, self.rate);
        let check = |&gaussian: &bool| GroupCheck { gaussian, overlap, ..GroupCheck::default() };
        let checks: Vec<GroupCheck> = steady.iter().map(check).collect();
        let microphones = job.signal.channels();
        let crowded = match microphones {
            1 => self.confidence.is_some(),
            _ => separation.filters.dimension() == microphones && overlap > CROWDED_OVERLAP,
        };
        facts.extend(crowded.then_some(Fact::Crowded { microphones }));
        if let Some(confidence) = self.confidence {
            let belied = !facts.is_empty() || checks.iter().any(|check| check.is_blurred());
            if confidence < SURE_COUNT && !crowded {
                facts.push(Fact::UnsureCount { sources: separation.groups.len() });
            }
            job.summary.count_confidence =
                Some(if belied { confidence.min(BELIED_COUNT) } else { confidence });
        }
        let holding: Vec<usize> =
            (0..held_notes.len()).filter(|&group| held_notes[group] >= HELD).collect();
        let holds_notes = !holding.is_empty();
        facts.extend(holds_notes.then_some(Fact::HeldNotes(holding)));
        separation.facts.extend(facts);
        separation.checks = Some(checks);
        Room {
            scatter: scatter::scatter(&separation.filters.mixing, self.rate),
            separation,
            holds_notes,
        }
    }

    fn moves(&self) -> Vec<Fact> {
        let groups = ranges(&self.fit.separation.groups);
        let talkers: Vec<usize> =
            (0..groups.len()).filter(|&group| self.fit.held_notes[group] < HELD).collect();
        let pitch = |group: usize| voices::pitch(&views(&self.y), groups[group].start, self.rate);
        let mut facts = Vec::new();
        for &from in &talkers {
            facts.extend(self.positions.change_within(from).map(|row| Fact::Moved {
                from,
                to: from,
                row,
            }));
            for &to in talkers.iter().filter(|&&to| to != from) {
                let row = self.positions.handover(from, to);
                let row = row.filter(|_| (pitch(from) / pitch(to)).ln().abs() < SAME_VOICE.ln());
                facts.extend(row.map(|row| Fact::Moved { from, to, row }));
            }
        }
        facts
    }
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
