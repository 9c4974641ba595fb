//! Plain numbers about a recording. They decide nothing.

use ubssd_channel::RankEvidence;

use super::texture::Texture;
use crate::methods::{Job, Prediction, on_stretches};
use crate::narrowband::Excerpt;
use crate::{Error, Method};

/// Weaker tones harm the smoother, which passes them, by no more than −30 dB.
const NOTABLE_TONES: f64 = 1e-3;
/// With more of its spectrum out of phase, a recording has echoes. Real stereo music through one
/// matrix has less. A real EEG, whose rhythms travel, has up to 0.1, and stays below the second.
const OUT_OF_PHASE: [f64; 2] = [0.04, 0.15];
/// Steady sources stay below this change of level, and speech, music and bursts far above.
const LEVEL_CHANGE: f64 = 0.08;

/// From this scatter the echoes are too long for a filter of tens of taps. Such filters stay below −21 dB,
/// and rooms of 0.2 s or more above −18 dB, even on two microphones 4 cm apart.
const LONG_ECHOES: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub(super) struct RoomEvidence {
    /// How far the mixing filter's direction turns between near frequencies.
    pub(super) scatter: f64,
    pub(super) holds_notes: bool,
    /// Whether every output looks like Gaussian noise of one level, so that the method had nothing to go by.
    pub(super) all_gaussian: bool,
    pub(super) good: bool,
    pub(super) dimension: usize,
}

impl RoomEvidence {
    pub(super) fn is_a_room(&self) -> bool {
        self.scatter >= LONG_ECHOES && !self.all_gaussian
    }

    /// Whether only an exact method could do better.
    pub(super) fn suffices(&self) -> bool {
        self.is_a_room() || (self.good && !self.holds_notes)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Evidence {
    /// The independent channels, the rows of the excerpt if it is typical, and their usual stretch.
    pub(super) channels: usize,
    pub(super) rows: usize,
    pub(super) segment: usize,
    /// What the room method found, if this is sound.
    pub(super) room: Option<RoomEvidence>,
    /// That of the excerpt without its tones.
    pub(super) texture: Texture,
    pub(super) drift: bool,
    /// The share of the variance in steady tones.
    pub(super) tone_share: f64,
    /// Whether an autoregression predicts anything, and the rank of its spectrum, without drift and
    /// tones. Neither is measured where the method is settled.
    pub(super) has_memory: bool,
    pub(super) rank: Option<(usize, RankEvidence)>,
}

/// What was computed on the way, and a candidate can use again.
pub(super) struct Measurements {
    pub(super) excerpt: Excerpt,
    /// That of the whole recording, if it is broadband.
    pub(super) prediction: Option<Prediction>,
}

impl Evidence {
    pub(super) fn gather(
        job: &mut Job<'_>,
        room: Option<RoomEvidence>,
    ) -> Result<(Self, Measurements), Error> {
        let automatic = job.settings.method == Method::Auto;
        let excerpt = Excerpt::of(&mut job.signal)?;
        let mut evidence = Self {
            channels: excerpt.without_drift.channels(),
            rows: if excerpt.is_typical { excerpt.without_drift.rows() } else { 0 },
            segment: excerpt.without_drift.usual_length(),
            room,
            texture: if automatic { Texture::of(&excerpt.quiet()) } else { Texture::default() },
            drift: excerpt.has_drift(),
            tone_share: excerpt.tone_share(),
            ..Self::default()
        };
        let mut prediction = None;
        if automatic && !job.settings.forbids_echo() {
            // Tones and drift would draw an open search for the order out, and hide the rank.
            let open = evidence.is_broadband() && !room.is_some_and(|room| room.suffices());
            let fitted = match open {
                true => Prediction::fit(job)?,
                false => on_stretches(&excerpt.quiet(), job.settings, Prediction::bounded)?,
            };
            let rank = fitted.rank(job)?;
            (evidence.has_memory, evidence.rank) =
                (fitted.model.order() > 0, Some((rank.sources, rank.evidence)));
            prediction = open.then_some(fitted);
        }
        Ok((evidence, Measurements { excerpt, prediction }))
    }

    /// Whether it has neither drift nor tones, which the smoother would pass.
    pub(super) fn is_broadband(&self) -> bool {
        !self.drift && self.tone_share < NOTABLE_TONES
    }

    /// The dimensions that the spectrum does not show to be noise. Without memory, one weak dimension
    /// shows no floor.
    pub(super) fn unexcused_dimensions(&self) -> Option<usize> {
        let lone = |rank: usize| !self.has_memory && rank + 1 == self.channels;
        self.rank.map(|(rank, _)| if lone(rank) { self.channels } else { rank })
    }

    pub(super) fn levels_change(&self) -> bool {
        self.texture.level_change >= LEVEL_CHANGE
    }

    pub(super) fn is_in_phase(&self) -> bool {
        self.texture.out_of_phase < OUT_OF_PHASE[0]
    }

    pub(super) fn is_nearly_in_phase(&self) -> bool {
        self.texture.out_of_phase < OUT_OF_PHASE[1]
    }
}
