//! The short-time spectra in which talkers are told apart.

use faer::{Mat, MatRef, c64};

use crate::fourier::{frame_within, spectrogram_of};

/// Above the lowest room modes, and below where voiced sound ends.
const HERTZ: [f64; 2] = [250.0, 3500.0];
/// Frames last from 45 to 90 ms, as the sample rate allows.
const LONGEST_FRAME_SECONDS: f64 = 0.09;
/// More microphones than these add little to a direction.
const MOST_MICROPHONES: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Band {
    pub(super) frame: usize,
    pub(super) bins: Vec<usize>,
    pub(super) rate: f64,
}

impl Band {
    /// With about this many bins, or all that it has.
    pub(super) fn new(rate: f64, bins: usize) -> Self {
        let frame = frame_within((LONGEST_FRAME_SECONDS * rate) as usize);
        let [low, high] =
            HERTZ.map(|hertz| ((hertz / rate * frame as f64) as usize).min(frame / 2));
        Self { frame, bins: (low..high).step_by((high - low).div_ceil(bins)).collect(), rate }
    }

    /// For each bin, frames × channels.
    pub(super) fn spectra(&self, parts: &[MatRef<'_, f64>]) -> Vec<Mat<c64>> {
        spectrogram_of(parts, self.frame, &self.bins)
    }

    pub(super) fn rows(&self, seconds: f64) -> usize {
        (seconds * self.rate) as usize
    }
}

/// At most eight of the columns, evenly spread.
pub(super) fn few_microphones(x: MatRef<'_, f64>) -> Mat<f64> {
    let every = x.ncols().div_ceil(MOST_MICROPHONES);
    Mat::from_fn(x.nrows(), x.ncols().div_ceil(every), |t, j| x[(t, j * every)])
}
