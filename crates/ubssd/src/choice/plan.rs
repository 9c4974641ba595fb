//! The candidates that are worth trying: a pure function of the evidence and the settings.

use ubssd_channel::RankEvidence;
use ubssd_pulses::internal::HIGHEST_FREQUENCY;
use ubssd_stats::{FEW_CHANNELS, FEW_SOURCES};

use crate::Method;
use crate::candidates::Attempt;
use crate::evidence::Evidence;
use crate::settings::Settings;

/// With fewer rows for each channel, a filter of tens of taps fits the noise as well as the sources.
const PURSUIT_ROWS_PER_CHANNEL: usize = 400;
/// With fewer rows, too few are held out to score an autoregression.
const PREDICTION_ROWS: usize = 200;
/// The predictor of a mixture behind a finite filter is longer than this, as it only approximates it.
const STRUCTURAL_ORDER: usize = 4;
/// Fewer rows than this leave too few frames for their levels to tell anything.
const FRAMES_ROWS: usize = 8000;
/// Shorter segments are mostly edge to such a filter.
const FILTER_SEGMENT: usize = 256;
/// Steady sources stay below this change of level, and speech, music and bursts far above.
const LEVEL_CHANGE: f64 = 0.08;
/// Real stereo music through one matrix has less of its spectrum out of phase than this.
const IN_PHASE: f64 = 0.04;
/// Two channels hold no stereo source beside another, so through one matrix they are out of phase only by chance.
const IN_PHASE_BUT_FOR_CHANCE: f64 = 0.015;
/// A real EEG, whose rhythms travel, has up to 0.1 out of phase.
const NEARLY_IN_PHASE: f64 = 0.15;
/// Trains that show on no channel are a crowd, and only motor units and neurons come in crowds. Their main
/// frequency is above 60 Hz, and an EEG's below 20.
const LOWEST_CROWD_HERTZ: f64 = 35.0;
/// From this excess kurtosis, pulses show on a channel. An EEG with blinks has up to 3, and abdominal leads have 6 to 60
/// unless they are mostly noise.
const PULSES_SHOW: f64 = 4.0;

/// How much echo the sensors' phases show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Echo {
    None,
    Slight,
    #[default]
    Clear,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Plan {
    /// Fitted in turn to all rows. The first whose result is conclusive ends the search.
    pub(crate) first: Vec<Attempt>,
    /// Otherwise these are fitted to a part of the rows, and scored on the rest. The simplest come first.
    pub(crate) contest: Vec<Attempt>,
    /// A candidate that varies in time. It is tried if none of the first is conclusive, and has to have the better verdict.
    pub(crate) varying: Option<Attempt>,
    /// The seats of talkers in turns. A result with fewer groups has merged some.
    pub(crate) seats: usize,
    /// A candidate that extracts some sources, and is compared with the best of the others by its claim.
    pub(crate) extraction: Option<Attempt>,
    pub(crate) echo: Echo,
    /// Whether the recording is broadband, and its levels do not change.
    pub(crate) is_steady: bool,
}

impl Plan {
    fn only(attempt: Attempt) -> Self {
        Self { first: vec![attempt], ..Self::default() }
    }

    /// The plan that the settings alone decide, on so many channels.
    pub(crate) fn given(settings: &Settings, channels: usize) -> Option<Self> {
        Some(Self::only(match settings.method {
            Method::Auto if settings.dimension() > Some(channels) => Attempt::Conversation,
            Method::Conversation => Attempt::Conversation,
            Method::Auto => return None,
            // Its result competes with a short filter that is fitted to it.
            Method::Pursuit => {
                return Some(Self { contest: vec![Attempt::Pursuit], ..Self::default() });
            }
            Method::Lpa => Attempt::Lpa,
            Method::Tcc => Attempt::Tcc,
            Method::Refined => Attempt::Refined,
            Method::Subband => Attempt::Room,
            Method::Isa => Attempt::Instantaneous,
            Method::Frames => Attempt::Frames,
            Method::Pulses => {
                return Some(Self { extraction: Some(Attempt::Pulses), ..Self::default() });
            }
        }))
    }

    pub(crate) fn new(evidence: &Evidence, settings: &Settings) -> Self {
        use Attempt::{
            Conversation, Frames, Instantaneous, Prediction, Pulses, Pursuit, Room, Smoother,
        };
        let (&Evidence { channels, is_sound, .. }, has_memory) = (evidence, evidence.order > 0);
        let in_turns = evidence.seats > 1 && !settings.has_large_groups();
        if in_turns && evidence.seats > channels {
            return Self::only(Conversation);
        }
        // No other method has anything to say on one microphone, or on channels that were resampled.
        if is_sound && (channels == 1 || evidence.has_other_clocks) {
            return Self::only(Room);
        } else if settings.forbids_echo() {
            return Self::only(Instantaneous);
        }
        let found =
            evidence.rank.filter(|rank| rank.1 != RankEvidence::FullRank).map(|rank| rank.0);
        let spare = settings.dimension().or(found).filter(|&dimension| dimension < channels);
        let (undercomplete, dimension) = (spare.is_some(), spare.unwrap_or(channels));
        let rank_is =
            |grounds: RankEvidence| undercomplete && evidence.rank == Some((dimension, grounds));
        // Without memory only a wide gap tells noise from a weak source.
        let exact_rank = rank_is(RankEvidence::WideGap);
        let clear_rank = exact_rank
            || (has_memory && rank_is(RankEvidence::NoiseFloor))
            || (undercomplete && settings.dimension().is_some());
        let echo = match evidence.short_time.out_of_phase {
            ..IN_PHASE => Echo::None,
            ..NEARLY_IN_PHASE => Echo::Slight,
            _ => Echo::Clear,
        };
        let levels_change = evidence.short_time.level_change >= LEVEL_CHANGE;
        let is_a_room = evidence.shows_a_room();
        let is_crowded =
            channels > FEW_CHANNELS || (channels > FEW_SOURCES && dimension + 1 >= channels);
        let is_a_cap = !is_sound && is_crowded && echo < Echo::Clear && !clear_rank;
        let filters_fit = channels > 1
            && evidence.segment >= FILTER_SEGMENT
            && (undercomplete || channels <= FEW_CHANNELS);
        // A short autoregression of independent shocks has full rank, however far its eigenvalues fall.
        let may_be_square = has_memory
            && !is_sound
            && (2..=FEW_CHANNELS).contains(&channels)
            && evidence.rows >= PREDICTION_ROWS
            && settings.dimension().map_or(!exact_rank, |given| given == channels);
        let is_structural = may_be_square && evidence.order <= STRUCTURAL_ORDER;
        let pursuit_rows = PURSUIT_ROWS_PER_CHANNEL * channels.min(FEW_CHANNELS);
        let is_slow = settings
            .sample_rate
            .is_some_and(|rate| rate * evidence.pulse_frequency < LOWEST_CROWD_HERTZ);
        let is_a_scalp = is_a_cap && is_slow && evidence.pulse_kurtosis < PULSES_SHOW;
        // Nothing else can be separated on one channel, so there the search is worth it even if the spectrum shows no pulses.
        let may_pulse = (evidence.pulse_frequency <= HIGHEST_FREQUENCY || channels == 1)
            && !is_a_scalp
            && !settings.sizes_a_filter()
            && !settings.has_large_groups()
            && !is_a_room;

        let pick = |rows: &[(Attempt, bool)]| -> Vec<Attempt> {
            rows.iter().filter(|row| row.1).map(|row| row.0).collect()
        };
        let mut contest = pick(&[
            (Instantaneous, true),
            (Smoother(dimension), undercomplete && (has_memory || clear_rank)),
            (Prediction(dimension), undercomplete && has_memory),
            (Prediction(channels), is_structural || (may_be_square && !undercomplete)),
            (Pursuit, filters_fit && evidence.rows >= pursuit_rows),
            (Frames, filters_fit && evidence.rows >= FRAMES_ROWS && levels_change),
            (Room, is_sound),
        ]);
        if is_a_room || is_a_cap || contest.len() == 1 {
            contest.clear();
        }
        let may_be_a_matrix = echo == Echo::None
            && !(is_sound
                && channels == 2
                && evidence.short_time.out_of_phase >= IN_PHASE_BUT_FOR_CHANCE);
        let first = pick(&[
            // On many channels every other method is slow.
            (Pulses, may_pulse && channels > FEW_CHANNELS && !is_sound),
            // One weak eigenvalue shows no floor of noise.
            (
                Smoother(dimension),
                exact_rank
                    || (clear_rank && !is_a_room && !(is_structural && dimension + 1 == channels)),
            ),
            (Instantaneous, may_be_a_matrix || (contest.is_empty() && !is_a_room)),
            (Prediction(channels), is_structural && !is_a_cap),
            (Room, is_sound),
        ]);
        let is_steady = !evidence.is_narrowband && !levels_change;

        Self {
            first,
            contest,
            varying: in_turns.then_some(Conversation),
            seats: if in_turns { evidence.seats } else { 0 },
            extraction: may_pulse.then_some(Pulses),
            echo,
            is_steady,
        }
    }
}
