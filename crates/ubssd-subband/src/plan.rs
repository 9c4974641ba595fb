//! The sizes and the schedule of a fit, as plain data.

use crate::error::Error;
use crate::planes::LANES;
use crate::stft::{bins_below, with_hop_near};
use ubssd_spectra::Stft;

const HOP_SECONDS: f64 = 0.016;
const OVERLAP: usize = 4;
/// The nearest frame that the predictor sees. What arrives sooner counts as early sound.
pub(crate) const DELAY: usize = 2;
/// Past frames x components in the predictor of the lowest bins.
const PREDICTOR_SIZE: usize = 80;
const MAX_TAPS: usize = 30;
/// The frames of a predictor that a later one replaces. Its cost grows with their square. With 12 in place of
/// 16, talkers in simulated rooms end 0.1 dB lower.
pub(crate) const EARLY_TAPS: usize = 16;
/// Above this frequency, filters get shorter in proportion: there is less sound to spend time on.
const FULL_LENGTH_HERTZ: f64 = 3000.0;
/// The bins therefore differ in their work, and threads that took long runs of them would wait for each other.
pub(crate) const BINS_OF_A_TASK: usize = 4;
/// Bins above this frequency follow the source model without shaping it, as they often hold only noise.
const MAIN_BAND_HERTZ: f64 = 8000.0;
/// Voiced sound ends about here. The hiss above it has an envelope of its own, which would mislead
/// a model of rank 1.
const VOICED_BAND_HERTZ: f64 = 3000.0;
/// The permutations are solved outwards from here: high enough for a small array to resolve, low enough to be loud.
const ANCHOR_FROM_HERTZ: f64 = 900.0;
const ANCHOR_TO_HERTZ: f64 = 1400.0;
/// Frames needed for each coefficient of a bin's filter.
const FRAMES_PER_COEFFICIENT: usize = 4;
/// Degrees of freedom at which Student's t is as good as Gaussian.
const GAUSSIAN: f32 = 1000.0;

/// A run of separation steps under one form of the source model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Round {
    /// Whether the permutation problem is first solved, and the model begun afresh.
    pub(crate) permute: bool,
    /// If each group's predictor is estimated again before the steps, the most frames that it sees.
    pub(crate) predict: Option<usize>,
    /// The rank of each group's variance over bins and frames.
    pub(crate) rank: usize,
    /// The degrees of freedom of the sources' Student's t distribution.
    pub(crate) freedom: f32,
    /// The top of the band that shapes the model.
    pub(crate) band_hertz: f64,
    pub(crate) steps: usize,
}

impl Round {
    /// Independent vector analysis: one envelope for all bins of a group.
    pub(crate) const ENVELOPE: Self = Self {
        permute: false,
        predict: None,
        rank: 1,
        freedom: GAUSSIAN,
        band_hertz: VOICED_BAND_HERTZ,
        steps: 10,
    };
    /// Low-rank Gaussian sources, which music needs.
    const LOW_RANK: Self =
        Self { rank: 8, band_hertz: MAIN_BAND_HERTZ, steps: 16, ..Self::ENVELOPE };
    /// Cauchy's tails, which let go of a wrong start, and a predictor for each group.
    const HEAVY_TAILS: Self =
        Self { predict: Some(EARLY_TAPS), rank: 4, freedom: 1.0, steps: 4, ..Self::LOW_RANK };
    /// The likelihood that the fit ends with. Its lighter tails weigh what leaks into a pause, and take
    /// less of a talker's own sound for echo.
    pub(crate) const JOINT: Self =
        Self { predict: Some(MAX_TAPS), freedom: 3.0, ..Self::HEAVY_TAILS };

    /// The way from the stiffest model, which has the fewest local optima, to [`Self::JOINT`].
    pub(crate) const APPROACH: [Self; 4] = [
        Self::ENVELOPE,
        Self { permute: true, steps: 4, ..Self::ENVELOPE },
        Self::LOW_RANK,
        Self { permute: true, ..Self::HEAVY_TAILS },
    ];
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) stft: Stft,
    pub(crate) rate: f64,
    pub(crate) groups: Vec<usize>,
    /// The principal components of the microphones that each bin keeps.
    pub(crate) components: usize,
    /// The frames that the predictor sees, in the lowest bins.
    pub(crate) taps: usize,
}

impl Plan {
    pub(crate) fn new(rate: f64, microphones: usize, groups: &[usize]) -> Self {
        let components = microphones.clamp(1, (groups.iter().sum::<usize>() + 4).max(8));
        Self {
            stft: with_hop_near(HOP_SECONDS, rate, OVERLAP),
            rate,
            groups: groups.to_vec(),
            components,
            taps: (PREDICTOR_SIZE / components).min(MAX_TAPS),
        }
    }

    /// Shortens the predictor to what the recording can support, and returns the frames' weights.
    pub(crate) fn fit_to(
        &mut self,
        averaging: impl Fn(usize) -> (Vec<f32>, usize),
    ) -> Result<Vec<f32>, Error> {
        loop {
            let needed = (FRAMES_PER_COEFFICIENT * self.components * (self.taps + 1)).max(LANES);
            let (weights, frames) = averaging(self.lags(0).into_iter().max().unwrap_or(0));
            if frames >= needed {
                return Ok(weights);
            }
            if self.taps == 0 {
                let samples = self.stft.frame_len() + needed * self.stft.hop();
                return Err(Error::TooShort {
                    needed: (100.0 * samples as f64 / self.rate).ceil() / 100.0,
                });
            }
            self.taps -= 1;
        }
    }

    /// The frame lags of a bin's filter: the predictor's, then the present.
    pub(crate) fn lags(&self, bin: usize) -> Vec<usize> {
        self.lags_within(MAX_TAPS, bin)
    }

    /// The same for a predictor of at most so many frames.
    pub(crate) fn lags_within(&self, taps: usize, bin: usize) -> Vec<usize> {
        (DELAY..DELAY + self.shortened(self.taps.min(taps), bin)).chain([0]).collect()
    }

    /// What is left in a bin of a filter that has `taps` frames in the lowest bins.
    pub(crate) fn shortened(&self, taps: usize, bin: usize) -> usize {
        let hertz = bin as f64 * self.rate / self.stft.frame_len() as f64;
        (taps as f64 * (FULL_LENGTH_HERTZ / hertz).min(1.0)).ceil() as usize
    }

    pub(crate) fn bins_below(&self, hertz: f64) -> usize {
        bins_below(&self.stft, hertz, self.rate)
    }

    pub(crate) fn anchor(&self) -> std::ops::Range<usize> {
        self.bins_below(ANCHOR_FROM_HERTZ)..self.bins_below(ANCHOR_TO_HERTZ)
    }

    pub(crate) fn main_bins(&self) -> usize {
        self.bins_below(MAIN_BAND_HERTZ)
    }

    pub(crate) fn sources(&self) -> usize {
        self.groups.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planes::MAX_LAG;

    #[test]
    fn every_bin_predicts_from_lags_that_the_planes_have_room_for() {
        for (rate, microphones) in [(4e3, 1), (16e3, 8), (44_100.0, 2), (192e3, 64)] {
            let plan = Plan::new(rate, microphones, &[1]);
            for lags in (0..plan.stft.bins()).map(|bin| plan.lags(bin)) {
                assert!(
                    lags[0] == DELAY
                        && lags.ends_with(&[0])
                        && lags.iter().all(|&lag| lag <= MAX_LAG)
                );
            }
        }
    }

    #[test]
    fn the_predictor_shrinks_with_the_recording() {
        let taps = |frames: usize| {
            let mut plan = Plan::new(16e3, 8, &[1, 1]);
            plan.fit_to(|lag| (Vec::new(), frames.saturating_sub(lag))).ok().map(|_| plan.taps)
        };
        assert_eq!([800, 100, 32, 31].map(taps), [Some(10), Some(2), Some(0), None]);
    }
}
