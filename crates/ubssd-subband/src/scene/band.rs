//! The short-time spectra in which talkers are told apart.

use faer::{Mat, MatRef, c64};

use ubssd_kernels::tall;
use ubssd_spectra::Stft;
use ubssd_spectra::internal::frame_within;

/// Above the lowest room modes, and below where voiced sound ends.
pub(super) const LOWEST_HERTZ: f64 = 250.0;
pub(super) const HIGHEST_HERTZ: f64 = 3500.0;
/// Frames last from 45 to 90 ms, as the sample rate allows.
const LONGEST_FRAME_SECONDS: f64 = 0.09;
/// More microphones than these add little to a direction.
const MOST_MICROPHONES: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Band {
    stft: Stft,
    pub(super) frame: usize,
    pub(super) bins: Vec<usize>,
    pub(super) rate: f64,
}

impl Band {
    /// With about this many bins, or all that it has.
    pub(super) fn new(rate: f64, bins: usize) -> Self {
        let frame = frame_within((LONGEST_FRAME_SECONDS * rate) as usize);
        let [low, high] = [LOWEST_HERTZ, HIGHEST_HERTZ]
            .map(|hertz| ((hertz / rate * frame as f64) as usize).min(frame / 2));
        let stft = Stft::new(frame / 2, 2).expect("the length is a power of two");
        Self { stft, frame, bins: (low..high).step_by((high - low).div_ceil(bins)).collect(), rate }
    }

    /// For each bin, frames × channels.
    pub(super) fn spectra(&self, parts: &[MatRef<'_, f64>]) -> Vec<Mat<c64>> {
        self.stft.analyse_bins(parts, &self.bins)
    }

    pub(super) fn rows(&self, seconds: f64) -> usize {
        (seconds * self.rate) as usize
    }
}

/// At most eight of the columns, evenly spread.
pub(crate) fn few_microphones(x: MatRef<'_, f64>) -> Mat<f64> {
    tall::spread_columns(x, MOST_MICROPHONES)
}
