//! A train that is being searched for.

use crate::coincidence::is_repeat;
use crate::rhythm::{self, Peak};
use crate::search::{CLEAR_START, KEPT_AWAY, LEAST_INTERVAL};

/// A train without any rhythm is followed up from this height.
const PROMISING: f64 = 4.5;
/// A peak of this height is not the noise's, and counts against a filter with this weight unless it is a pulse.
const CLEAR_RIVAL: f64 = 3.5;
const RIVAL_WEIGHT: f64 = 0.33;
/// A pulse of this height that keeps to a rhythm counts fully, however tall the others are.
const SURE: f64 = 10.0;
/// A train with more than this share of another's pulses is that train again, and not a part of it.
const LARGEST_PART: f64 = 0.8;

/// A train, and its log-odds against there being none.
pub(crate) struct Candidate {
    pub(crate) train: Vec<Peak>,
    pub(crate) merit: f64,
    /// The clear peaks of its output that are not its pulses, once for each turn in which they were seen.
    pub(crate) rivals: Vec<usize>,
}

impl Candidate {
    pub(crate) fn new(train: Vec<Peak>) -> Self {
        Self { train, merit: 0.0, rivals: Vec::new() }
    }

    /// The moments that its filter is learnt from, with their weights. Low pulses may be false, and count less.
    /// While it is `drifting`, the tall ones of a train without a rhythm count more, which draws it to one of two
    /// sources. Rivals count against it, since the covariance alone does not keep a like waveform out.
    pub(crate) fn weights(&self, drifting: bool) -> Vec<Peak> {
        let (usual, heaviest) = match (rhythm::height(&self.train), self.is_regular()) {
            (usual, true) => (usual.min(SURE), 1.0),
            (usual, false) => (usual, if drifting { 1.5 } else { 1.0 }),
        };
        let own = self
            .train
            .iter()
            .map(|&(t, height)| (t, (height / usual).clamp(0.0, heaviest).powi(2)));
        own.chain(self.rivals.iter().map(|&t| (t, -RIVAL_WEIGHT))).collect()
    }

    pub(crate) fn is_regular(&self) -> bool {
        rhythm::regularity(&self.train) >= rhythm::LEAST_REGULARITY
    }

    /// A faint train can grow only by its rhythm, and a dense one is an oscillation or a crowd.
    pub(crate) fn is_promising(&self) -> bool {
        rhythm::regularity(&self.train) > 0.5
            || (rhythm::height(&self.train) >= PROMISING
                && rhythm::interval(&self.train) >= LEAST_INTERVAL)
    }

    /// Whether it has no rhythm, and one of the `others` is its regular core or a part that does not grow whole.
    pub(crate) fn is_several(&self, others: &[Self]) -> bool {
        let is_part = |other: &Self| {
            is_repeat(&self.train, &other.train)
                && (other.is_regular()
                    || (other.train.len() as f64) < LARGEST_PART * self.train.len() as f64)
        };
        !self.is_regular() && others.iter().any(is_part)
    }

    /// Whether it is only a stretch of one of the `others`, which goes on in the same rhythm with pulses about as
    /// tall. A waveform that changes slowly would otherwise be split into trains that take turns.
    pub(crate) fn is_a_stretch(&self, others: &[Self]) -> bool {
        let is_whole = |other: &Self| {
            let pace = rhythm::interval(&other.train) as f64 / rhythm::interval(&self.train) as f64;
            other.is_regular()
                && pace.ln().abs() < rhythm::ALIKE
                && (self.train.len() as f64) < LARGEST_PART * other.train.len() as f64
                && rhythm::height(&other.train)
                    >= CLEAR_START.max(rhythm::height(&self.train) / 2.0)
                && is_repeat(&self.train, &other.train)
        };
        others.iter().any(is_whole)
    }

    /// The one measure by which trains are ranked. The sum of the log-odds would favour two trains in one, and their
    /// mean a part of one.
    pub(crate) fn rank(&self) -> f64 {
        self.merit / (self.train.len() as f64).sqrt()
    }
}

/// The tallest clear peaks that lie apart from a train, and are no more than its pulses. A train that has no rhythm to
/// keep them out also keeps its `earlier` rivals, since they would rise again as soon as they no longer counted.
pub(crate) fn rivals(train: &[Peak], mut peaks: Vec<Peak>, earlier: Vec<usize>) -> Vec<usize> {
    let is_apart = |t: usize| rhythm::is_far(train, t, KEPT_AWAY);
    // The rivals of a faint train may be its own pulses.
    let is_clear = rhythm::height(train) >= CLEAR_START;
    peaks.retain(|peak| is_clear && peak.1 > CLEAR_RIVAL && is_apart(peak.0));
    peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
    let has_no_rhythm = rhythm::regularity(train) < rhythm::LEAST_REGULARITY;
    let kept = earlier.into_iter().filter(|&t| has_no_rhythm && is_apart(t));
    peaks.iter().take(train.len()).map(|peak| peak.0).chain(kept).collect()
}
