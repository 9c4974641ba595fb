//! Drift and steady tones, which are kept out of a fit.
//!
//! Both hold much variance at a few frequencies, where no short filter can tell them from the
//! sources and no average over frequency counts them.

mod drift;
mod harmonics;
mod lines;
mod tone_groups;

use std::borrow::Cow;
use std::ops::Range;
use ubssd_kernels::intervals::{located, spread};

use faer::Mat;
use ubssd_kernels::{real, tall};
use ubssd_poly::PolyMatrix;
use ubssd_stats::FEW_CHANNELS;

use self::harmonics::Family;
pub(crate) use self::tone_groups::{ToneHandling, with_tones};
use crate::Error;
use crate::candidates::{Power, Separation};
use crate::conditioning::Conditioned;
use crate::judge::Mixing;
use crate::record::facts::Fact;
use ubssd_stats::Stretches;

/// The most rows and values of the excerpt, and the length of its stretches. Ten seconds at 8 kHz
/// give a filter of tens of taps a thousand rows for each tap.
const MOST_ROWS: usize = 80 << 10;
const MOST_VALUES: usize = 1 << 21;
const STRETCH_ROWS: usize = 16 << 10;
const FEWEST_STRETCHES: usize = 4;
const ROWS_PER_CHANNEL: usize = 32;

/// Weaker tones leave the sources above 20 dB, and are not worth a filter of thousands of taps.
const HARMFUL_SHARE: f64 = 0.005;
/// With less of the variance outside tones, the drift that stays has to be small beside that rest.
const MOSTLY_TONES: f64 = 0.5;

/// A bounded excerpt of a recording, and what is narrow-band in it.
pub(crate) struct Excerpt {
    /// The excerpt with its drift held down.
    pub(crate) without_drift: Stretches,
    /// The share of the variance that was drift, if it was held down.
    drift: Option<f64>,
    families: Vec<Family>,
    /// The length of the frames on which the tones were found.
    frame: usize,
    /// The rows of the recording that it holds.
    places: Vec<Range<usize>>,
    /// Whether it has every channel's signal. If not, nothing is taken out, and nothing fitted to it.
    pub(crate) is_typical: bool,
}

/// Whether a channel, which has unit variance in all, hardly moves in these rows.
fn is_silent(x: &Stretches, channel: usize) -> bool {
    const SILENCE: f64 = 1e-6;
    let first = x.parts[0][(0, channel)];
    x.parts.iter().all(|part| part.col(channel).iter().all(|value| (value - first).abs() < SILENCE))
}

impl Excerpt {
    pub(crate) fn of(signal: &mut Conditioned<'_>) -> Result<Self, Error> {
        let channels = signal.selection.kept.len();
        let rows = MOST_ROWS.min(MOST_VALUES / channels).max(ROWS_PER_CHANNEL * channels);
        let places = spread(&signal.segments, rows, STRETCH_ROWS.min(rows / FEWEST_STRETCHES));
        let raw = Stretches { parts: signal.rows_at(&places)? };
        let frame = lines::frame(&raw);
        if (0..channels).any(|channel| is_silent(&raw, channel)) {
            return Ok(Self {
                without_drift: raw,
                drift: None,
                families: Vec::new(),
                frame,
                places,
                is_typical: false,
            });
        }
        let held = drift::held_down(&raw, 1.0);
        let families = harmonics::families(
            lines::find(held.as_ref().map_or(&raw, |held| &held.0), frame),
            frame,
        );
        let broadband = 1.0 - families.iter().map(Family::share).sum::<f64>();
        let held = match held {
            Some(_) if broadband < MOSTLY_TONES => {
                drift::held_down(&raw, broadband.max(HARMFUL_SHARE))
            }
            held => held,
        };
        let (without_drift, drift) =
            held.map_or((raw, None), |(without_drift, share)| (without_drift, Some(share)));
        Ok(Self { without_drift, drift, families, frame, places, is_typical: true })
    }

    pub(crate) fn has_drift(&self) -> bool {
        self.drift.is_some()
    }

    /// The separation with any drift noted, and taken out of its sources unless it is one matrix.
    pub(crate) fn with_drift(&self, mut separation: Separation) -> Result<Separation, Error> {
        let Some(share) = self.drift else { return Ok(separation) };
        let removed = separation.mixing != Mixing::Instantaneous;
        if removed {
            separation.filters.demixing = drift::high_pass(separation.filters.dimension())?
                .product(&separation.filters.demixing)?;
        }
        separation.facts.insert(0, Fact::Drift { share, removed });
        Ok(separation)
    }

    /// The share of the variance that the tones hold.
    pub(crate) fn tone_share(&self) -> f64 {
        self.families.iter().map(Family::share).sum()
    }

    /// The excerpt without any tone.
    pub(crate) fn quiet(&self) -> Cow<'_, Stretches> {
        self.without(self.families.iter())
    }

    /// The tones that reach the sensors out of phase. The others fit one matrix as well as any source.
    fn out_of_phase(&self) -> impl Iterator<Item = &Family> {
        self.families.iter().filter(|family| !family.is_in_phase())
    }

    /// Whether there are tones that one matrix cannot give a group to, and that would harm its sources.
    /// Such a tone takes two dimensions, which many channels can spare.
    pub(crate) fn spoils_a_matrix(&self) -> bool {
        self.without_drift.channels() <= FEW_CHANNELS
            && self.out_of_phase().map(Family::share).sum::<f64>() >= HARMFUL_SHARE
    }

    /// Whether one matrix can be fitted to the recording as it is.
    pub(crate) fn suits_a_matrix(&self) -> bool {
        !self.has_drift() && !self.spoils_a_matrix()
    }

    /// Where rows of the excerpt lie in the recording.
    pub(crate) fn located(&self, rows: &[Range<usize>]) -> Vec<Range<usize>> {
        located(rows, &self.places)
    }

    /// The excerpt without the tones that spoil a matrix.
    pub(crate) fn for_a_matrix(&self) -> Cow<'_, Stretches> {
        self.without(self.out_of_phase().filter(|_| self.spoils_a_matrix()))
    }

    fn without<'a>(&self, families: impl Iterator<Item = &'a Family>) -> Cow<'_, Stretches> {
        /// Taking a tone out of a noise-free recording must not lower its rank.
        const DITHER: f64 = 1e-7;
        let lines: Vec<_> = families.flat_map(|family| &family.lines).collect();
        if lines.is_empty() {
            return Cow::Borrowed(&self.without_drift);
        }
        let rest = self.without_drift.map(|part| lines::subtracted(part, &lines, self.frame));
        Cow::Owned(rest.dithered_like(&self.without_drift, DITHER))
    }

    /// The outputs of a filter on the steady excerpt, and the variance of that excerpt in the same rows,
    /// summed over the channels that `expansion` gives.
    pub(crate) fn power(
        &self,
        demixing: &PolyMatrix,
        expansion: &Mat<f64>,
    ) -> Result<(Power, f64), Error> {
        let (past, future) = Stretches::reach(demixing);
        let x = self.without_drift.trimmed(past, future).joined();
        let covariance = tall::mean_product(x.as_ref(), x.as_ref());
        let variance =
            real::trace(real::congruence(expansion.as_ref(), covariance.as_ref()).as_ref());
        Ok((Power::Excerpt(self.without_drift.outputs(demixing)?.joined()), variance))
    }
}
