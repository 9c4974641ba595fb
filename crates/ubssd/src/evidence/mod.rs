//! Plain numbers about the samples. They decide nothing, and do not depend on the file's format.

mod short_time;

use ubssd_channel::RankEvidence;
use ubssd_kernels::intervals::spread;
use ubssd_poly::Signal;
use ubssd_stats::Stretches;
use ubssd_subband::ROOM_THRESHOLD;

pub(crate) use self::short_time::ShortTime;
use crate::Error;
use crate::candidates::{Job, Prediction, on_stretches, pulses};

/// Weaker tones harm the smoother, which passes them, by no more than −30 dB.
const NOTABLE_TONES: f64 = 1e-3;
/// Speech and music through filters of a few milliseconds have less.
const FAINT_REVERBERANCE: f64 = 0.01;

#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    /// The independent channels.
    pub(crate) channels: usize,
    /// The rows of the excerpt, or 0 if it is not typical of the recording.
    pub(crate) rows: usize,
    /// The usual length of the excerpt's stretches.
    pub(crate) segment: usize,
    /// Whether the levels rise and fall as those of sound do, at a rate that the room method takes.
    pub(crate) is_sound: bool,
    /// For sound, how much of one direction is predicted by what came 32 to 112 ms before, from 0 to 1.
    pub(crate) reverberance: f64,
    /// For sound, the seats from which talkers take turns; 0 if they do not.
    pub(crate) seats: usize,
    pub(crate) has_other_clocks: bool,
    /// Of the excerpt without its tones.
    pub(crate) short_time: ShortTime,
    /// Whether it has drift or notable tones, which a Wiener smoother would pass.
    pub(crate) is_narrowband: bool,
    /// The main frequency of any pulses, in cycles a sample. It is not measured in a room.
    pub(crate) pulse_frequency: f64,
    /// The usual excess kurtosis at that time scale, on the channel that has the most.
    pub(crate) pulse_kurtosis: f64,
    /// The order of the autoregression, which is 0 if it predicts nothing.
    pub(crate) order: usize,
    /// The rank of the spectral density without drift and tones, unless the settings allow no filter.
    pub(crate) rank: Option<(usize, RankEvidence)>,
}

impl Evidence {
    pub(crate) fn gather(job: &mut Job<'_>) -> Result<Self, Error> {
        let excerpt = job.excerpt()?;
        let (x, quiet) = (&excerpt.without_drift, excerpt.quiet());
        let mut evidence = Self {
            channels: x.channels(),
            rows: if excerpt.is_typical { x.rows() } else { 0 },
            segment: x.usual_length(),
            is_sound: job.signal.sound_rate.is_some(),
            reverberance: job.signal.sound_rate.map_or(Ok(0.0), |rate| reverberance(job, rate))?,
            has_other_clocks: !job.signal.clocks.is_empty(),
            short_time: ShortTime::of(&quiet),
            is_narrowband: excerpt.has_drift() || excerpt.tone_share() >= NOTABLE_TONES,
            ..Self::default()
        };
        if !evidence.shows_a_room() {
            evidence.pulse_frequency = pulses::frequency(job)?;
            evidence.pulse_kurtosis = ubssd_pulses::internal::kurtosis(x, evidence.pulse_frequency);
        }
        if evidence.is_sound {
            let seats = &job.seating()?.seats;
            evidence.seats = if seats.take_turns() { seats.count() } else { 0 };
        }
        if !job.settings.forbids_echo() {
            // Tones, drift and sound would draw an open search for the order out, and hide the rank.
            let open = !evidence.is_narrowband && !evidence.is_sound;
            let fitted = match open {
                true => Prediction::fit(job)?,
                false => on_stretches(&quiet, job.settings, Prediction::bounded)?,
            };
            let rank = fitted.rank(job)?;
            (evidence.order, evidence.rank) =
                (fitted.model.order(), Some((rank.sources, rank.evidence)));
            // Without memory, one weak dimension shows no floor of noise.
            let lone = evidence.order == 0 && rank.sources + 1 == evidence.channels;
            job.dimensions_above_noise = if lone { evidence.channels } else { rank.sources };
            job.prediction = open.then_some(fitted);
            job.suits_an_open_search = !evidence.is_narrowband && !evidence.shows_a_room();
        }
        Ok(evidence)
    }

    /// Whether the sound has echoes that outlast any short filter. A steady tone is predicted as far
    /// ahead as an echo is, so with one only strong reverberation counts.
    pub(crate) fn shows_a_room(&self) -> bool {
        self.reverberance >= if self.is_narrowband { ROOM_THRESHOLD } else { FAINT_REVERBERANCE }
    }
}

fn reverberance(job: &mut Job<'_>, rate: f64) -> Result<f64, Error> {
    const PLACES: usize = 4;
    let rows = ubssd_subband::useful_samples(rate, job.channels()) / 3;
    let x = Stretches {
        parts: job.signal.rows_at(&spread(&job.signal.segments(), rows, rows / PLACES))?,
    };
    Ok(ubssd_subband::reverberance(&x.views(), rate)?)
}
