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
    if let Some(room) = evidence.room.filter(|room| room.suffices()) {
        // Dimensions that the room method left out, such as the second of a stereo source, pass for echoes.
        let left_out = !room.good && dimension > room.dimension;
        let rank = evidence.rank.filter(|rank| rank.0 == dimension && undercomplete);
        let exact = rank.is_some_and(|rank| {
            rank.1 == RankEvidence::WideGap || (rank.1 == RankEvidence::NoiseFloor && left_out)
        });
        let no_echo = evidence.is_in_phase() && !room.is_a_room();
        return Plan {
            first: pick(&[(Attempt::Smoother(dimension), exact), (Attempt::Matrix, no_echo)]),
            contest: Vec::new(),
        };
    }
    if evidence.channels > MOST_SQUARE_CHANNELS
        && evidence.is_nearly_in_phase()
        && !(undercomplete && clear_rank)
    {
        return only(Attempt::Matrix);
    }
    let plan = Plan {
        first: pick(&[
            (Attempt::Smoother(dimension), undercomplete && clear_rank),
            (Attempt::Matrix, evidence.is_in_phase()),
        ]),
        contest: pick(&[
            (Attempt::Matrix, true),
            (Attempt::Smoother(dimension), undercomplete && (evidence.has_memory || clear_rank)),
            (Attempt::Prediction(dimension), undercomplete && evidence.has_memory),
            (Attempt::Pursuit, filters_fit && evidence.rows >= pursuit_rows),
            (
                Attempt::Frames,
                filters_fit && evidence.rows >= FRAMES_ROWS && evidence.levels_change(),
            ),
            (Attempt::Room, evidence.room.is_some()),
        ]),
    };
    if plan.contest == [Attempt::Matrix] { only(Attempt::Matrix) } else { plan }
}

#[cfg(test)]
mod tests {
    use super::Attempt::{Frames, Matrix, Prediction, Pursuit, Room, Smoother};
    use super::*;
    use crate::auto::evidence::RoomEvidence;
    use crate::auto::texture::Texture;

    const STEADY_ECHO: Texture = Texture { out_of_phase: 0.4, level_change: 0.0 };

    /// The paper's case: four source dimensions on eight channels.
    fn paper() -> Evidence {
        let rank = Some((4, RankEvidence::WideGap));
        Evidence {
            channels: 8,
            rows: 30_000,
            segment: 30_000,
            texture: STEADY_ECHO,
            has_memory: true,
            rank,
            ..Evidence::default()
        }
    }

    fn square(channels: usize) -> Evidence {
        Evidence { channels, rank: Some((channels, RankEvidence::FullRank)), ..paper() }
    }

    #[test]
    fn the_evidence_sets_the_plan() {
        let all = [Matrix, Smoother(4), Prediction(4), Pursuit];
        let (no_echo, speech) = (Texture::default(), Texture { level_change: 0.6, ..STEADY_ECHO });
        let floor = Some((4, RankEvidence::NoiseFloor));
        let room = |good: bool| {
            Some(RoomEvidence {
                scatter: 0.003,
                holds_notes: false,
                all_gaussian: false,
                good,
                dimension: 2,
            })
        };
        let table: [(&str, Evidence, &[Attempt], &[Attempt]); 14] = [
            ("the paper's", paper(), &[Smoother(4)], &all),
            ("in noise", Evidence { rank: floor, ..paper() }, &[Smoother(4)], &all),
            (
                "in coloured noise",
                Evidence { rank: Some((4, RankEvidence::Gap)), ..paper() },
                &[],
                &all,
            ),
            ("with hum", Evidence { tone_share: 0.02, ..paper() }, &[Smoother(4)], &all),
            (
                "no echo, in noise",
                Evidence { rank: floor, has_memory: false, texture: no_echo, ..paper() },
                &[Matrix],
                &[Matrix, Pursuit],
            ),
            ("no spare sensor", square(3), &[], &[Matrix, Pursuit]),
            ("speech", Evidence { texture: speech, ..square(3) }, &[], &[Matrix, Pursuit, Frames]),
            ("few samples", Evidence { rows: 900, texture: speech, ..square(3) }, &[Matrix], &[]),
            ("short trials", Evidence { segment: 100, ..square(3) }, &[Matrix], &[]),
            ("a sensor cap", Evidence { texture: no_echo, ..square(64) }, &[Matrix], &[]),
            (
                "a cap with a bridged electrode",
                Evidence {
                    texture: Texture { out_of_phase: 0.07, ..no_echo },
                    rank: Some((63, RankEvidence::Gap)),
                    ..square(64)
                },
                &[Matrix],
                &[],
            ),
            (
                "talkers in a dry room",
                Evidence { room: room(true), texture: speech, ..square(3) },
                &[],
                &[],
            ),
            (
                "talkers behind a few taps",
                Evidence { room: room(true), ..paper() },
                &[Smoother(4)],
                &[],
            ),
            (
                "sound that failed as a room",
                Evidence { room: room(false), ..square(3) },
                &[],
                &[Matrix, Pursuit, Room],
            ),
        ];
        for (name, evidence, first, contest) in table {
            let plan = plan(&evidence, &Separator::new());
            assert_eq!((&plan.first[..], &plan.contest[..]), (first, contest), "{name}");
        }
    }

    #[test]
    fn the_settings_overrule_it() {
        let settings = Separator::new;
        let table: [(Separator, &[Attempt], &[Attempt]); 7] = [
            (settings().sources(3), &[Smoother(3)], &[Matrix, Smoother(3), Prediction(3), Pursuit]),
            (settings().groups([4, 4]), &[], &[Matrix, Pursuit]),
            (settings().order(0), &[Matrix], &[]),
            (settings().filter_length(1), &[Matrix], &[]),
            (settings().method(Method::Isa), &[Matrix], &[]),
            (settings().method(Method::Pursuit), &[], &[Pursuit]),
            (settings().method(Method::Frames), &[Frames], &[]),
        ];
        for (settings, first, contest) in table {
            let plan = plan(&paper(), &settings);
            assert_eq!((&plan.first[..], &plan.contest[..]), (first, contest), "{settings:?}");
        }
    }
}
