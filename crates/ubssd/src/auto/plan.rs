//! The candidates that are worth trying: a pure function of the evidence and the settings.

use ubssd_channel::RankEvidence;

use super::evidence::Evidence;
use crate::{Method, Separator};

/// With fewer rows for each channel, a filter of tens of taps fits the noise as well as the sources.
const PURSUIT_ROWS_PER_CHANNEL: usize = 400;
/// Fewer rows than this leave too few frames for their levels to tell anything.
const FRAMES_ROWS: usize = 8000;
/// Shorter segments are mostly edge to such a filter.
const FILTER_SEGMENT: usize = 256;
/// A recording of more channels with no rank to spare is taken to be a sensor cap, not a mixture of
/// that many sources behind echoes.
const MOST_SQUARE_CHANNELS: usize = 16;
/// Steady sources stay below this change of level, and speech, music and bursts far above.
const LEVEL_CHANGE: f64 = 0.08;

/// One way to separate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Attempt {
    Room,
    Matrix,
    /// The refined method, for this many source dimensions.
    Smoother(usize),
    /// The paper's method, polished.
    Prediction(usize),
    Pursuit,
    Frames,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Plan {
    /// Tried in turn on the whole recording. The first with a good verdict ends the search.
    pub(super) first: Vec<Attempt>,
    /// Otherwise these are fitted to a part of it, and scored on the rest. The simplest come first.
    pub(super) contest: Vec<Attempt>,
}

pub(super) fn plan(evidence: &Evidence, settings: &Separator) -> Plan {
    let only = |attempt: Attempt| Plan { first: vec![attempt], contest: Vec::new() };
    match settings.method {
        Method::Isa => return only(Attempt::Matrix),
        Method::Pursuit => return Plan { first: Vec::new(), contest: vec![Attempt::Pursuit] },
        Method::Frames => return only(Attempt::Frames),
        _ if evidence.is_a_room() => return only(Attempt::Room),
        _ if settings.forbids_echo() => return only(Attempt::Matrix),
        _ => {}
    }
    let found = evidence.rank.filter(|rank| rank.1 != RankEvidence::FullRank).map(|rank| rank.0);
    let spare = settings.dimension().or(found).filter(|&dimension| dimension < evidence.channels);
    let (undercomplete, dimension) = (spare.is_some(), spare.unwrap_or(evidence.channels));
    let rank_is = |grounds: RankEvidence| {
        settings.dimension().is_some() || evidence.rank.is_some_and(|rank| rank.1 == grounds)
    };
    // Without memory only a wide gap tells noise from a weak source.
    let clear_rank = rank_is(RankEvidence::WideGap)
        || (evidence.has_memory && rank_is(RankEvidence::NoiseFloor));
    let filters_fit = evidence.channels > 1
        && evidence.segment >= FILTER_SEGMENT
        && (undercomplete || evidence.channels <= MOST_SQUARE_CHANNELS);
    let pursuit_rows = PURSUIT_ROWS_PER_CHANNEL * evidence.channels.min(MOST_SQUARE_CHANNELS);

    let pick = |attempts: &[(Attempt, bool)]| {
        attempts.iter().filter(|each| each.1).map(|each| each.0).collect()
    };
    let plan = Plan {
        first: pick(&[
            (Attempt::Smoother(dimension), undercomplete && clear_rank && evidence.is_broadband()),
            (Attempt::Matrix, evidence.is_in_phase()),
        ]),
        contest: pick(&[
            (Attempt::Matrix, true),
            (Attempt::Smoother(dimension), undercomplete && (evidence.has_memory || clear_rank)),
            (Attempt::Prediction(dimension), undercomplete && evidence.has_memory),
            (Attempt::Pursuit, filters_fit && evidence.rows >= pursuit_rows),
            (
                Attempt::Frames,
                filters_fit
                    && evidence.rows >= FRAMES_ROWS
                    && evidence.texture.level_change >= LEVEL_CHANGE,
            ),
        ]),
    };
    if plan.contest == [Attempt::Matrix] { only(Attempt::Matrix) } else { plan }
}
