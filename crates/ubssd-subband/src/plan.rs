//! Every size and constant of a fit, as plain data.

use crate::error::Error;
use crate::planes::{LANES, MAX_LAG};
use crate::stft::Stft;

pub(crate) fn tune(name: &str, default: f64) -> f64 {
    std::env::var(format!("SB_{name}")).map_or(default, |v| v.parse().unwrap())
}

/// Above this frequency sound is weak and dies away quickly. Those bins get a short predictor, and
/// follow the source model without shaping it.
const MAIN_BAND_HERTZ: f64 = 8000.0;
/// Frames needed for each coefficient of a bin's filter.
const FRAMES_PER_COEFFICIENT: usize = 4;

/// One estimate of the predictors, and the separation steps that follow it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Round {
    /// Whether the predictors are estimated again first.
    pub(crate) predict: bool,
    /// The rank of each group's variance over bins and frames.
    pub(crate) rank: usize,
    /// The degrees of freedom of the sources' Student's t distribution.
    pub(crate) freedom: f32,
    pub(crate) steps: usize,
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) stft: Stft,
    pub(crate) rate: f64,
    pub(crate) groups: Vec<usize>,
    /// The bins that are fitted, from the lowest.
    pub(crate) bins: usize,
    /// The bins that shape the source model.
    pub(crate) main_bins: usize,
    /// The principal components of the microphones that each bin keeps.
    pub(crate) components: usize,
    /// The nearest frame that the predictor sees. What arrives sooner counts as direct sound.
    pub(crate) delay: usize,
    /// The frames that the predictor sees, in the lowest bins.
    pub(crate) taps: usize,
    pub(crate) rounds: Vec<Round>,
    pub(crate) floor: f32,
    pub(crate) ridge: f64,
    pub(crate) knee: f64,
}

impl Plan {
    pub(crate) fn new(rate: f64, microphones: usize, groups: &[usize]) -> Self {
        let stft =
            Stft::with_hop_near(tune("hop", 256.0) / 16000.0, rate, tune("ov", 4.0) as usize);
        let sources: usize = groups.iter().sum();
        let components = microphones.min((sources + 4).max(8));
        let delay = tune("delay", 2.0) as usize;
        let rounds = std::env::var("SB_rounds")
            .unwrap_or("0:1:1000:12,1:1:1000:8,1:8:4:10,1:8:2:8,1:8:2:4".into());
        let rounds = rounds.split(',').map(|r| {
            let v: Vec<f32> = r.split(':').map(|v| v.parse().unwrap()).collect();
            Round { predict: v[0] > 0.0, rank: v[1] as usize, freedom: v[2], steps: v[3] as usize }
        });
        Self {
            rate,
            groups: groups.to_vec(),
            bins: stft.bins(),
            main_bins: stft.bins_below(MAIN_BAND_HERTZ, rate),
            components,
            delay,
            taps: (tune("K", 80.0) as usize / components).min(30).min(MAX_LAG - delay),
            rounds: rounds.collect(),
            floor: tune("floor", 1e-2) as f32,
            ridge: tune("ridge", 1e-5),
            knee: tune("knee", 3000.0),
            stft,
        }
    }

    /// Shortens the predictor to what the recording can support, and returns the frames' weights.
    pub(crate) fn fit_to(
        &mut self,
        weights: impl Fn(usize) -> (Vec<f32>, usize),
    ) -> Result<Vec<f32>, Error> {
        let needed =
            |taps: usize| (FRAMES_PER_COEFFICIENT * self.components * (taps + 1)).max(LANES);
        loop {
            let (weights, frames) = weights(self.lags(0).into_iter().max().unwrap_or(0));
            if frames >= needed(self.taps) {
                return Ok(weights);
            }
            if self.taps == 0 {
                let samples = self.stft.frame_len() + (needed(0) - 1) * self.stft.hop;
                return Err(Error::TooShort {
                    needed: (100.0 * samples as f64 / self.rate).ceil() / 100.0,
                });
            }
            self.taps -= 1;
        }
    }

    /// The frame lags of a bin's filter: the predictor's, then the present.
    pub(crate) fn lags(&self, bin: usize) -> Vec<usize> {
        (self.delay..self.delay + self.shortened(self.taps, bin)).chain([0]).collect()
    }

    /// What is left in a bin of a filter that has `taps` frames in the lowest bins.
    pub(crate) fn shortened(&self, taps: usize, bin: usize) -> usize {
        let hertz = bin as f64 * self.rate / self.stft.frame_len() as f64;
        (taps as f64 * (self.knee / hertz).min(1.0)).ceil() as usize
    }

    pub(crate) fn sources(&self) -> usize {
        self.groups.iter().sum()
    }
}
