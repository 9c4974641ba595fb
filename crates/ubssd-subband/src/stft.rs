//! The short-time Fourier transform, and the time-domain form of a filter designed in it.

use std::f64::consts::PI;

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;

use crate::error::Error;
use crate::fir::Fir;
use crate::planes::{LANES, Planes};
use ubssd_kernels::fft::Fourier;

/// Hann-windowed frames that overlap a whole number of times, with the dual synthesis window
/// that makes overlap-add exact.
#[derive(Debug)]
pub(crate) struct Stft {
    pub(crate) hop: usize,
    analysis: Vec<f64>,
    synthesis: Vec<f64>,
    fourier: Fourier,
}

/// The frames of all segments, one after the other.
#[derive(Debug)]
pub(crate) struct Spectrogram {
    pub(crate) bins: Vec<Planes>,
    /// For each frame, how many frames of its segment precede it.
    pub(crate) history: Vec<usize>,
}

impl Stft {
    /// `hop` is even, and `overlap` is at least 2.
    pub(crate) fn new(hop: usize, overlap: usize) -> Self {
        let len = hop * overlap;
        let analysis: Vec<_> =
            (0..len).map(|n| (PI * n as f64 / len as f64).sin().powi(2)).collect();
        let cover = |n: usize| analysis[n % hop..].iter().step_by(hop).map(|w| w * w).sum::<f64>();
        let synthesis = (0..len).map(|n| analysis[n] / cover(n)).collect();
        Self { hop, analysis, synthesis, fourier: Fourier::new(len) }
    }

    /// A transform whose hop is near `seconds` long and quick to compute.
    pub(crate) fn with_hop_near(seconds: f64, rate: f64, overlap: usize) -> Self {
        let distance = |hop: &usize| (*hop as f64 / (seconds * rate)).ln().abs();
        let smooth = (1..16).flat_map(|power| [1, 3, 5, 9].map(|odd| odd << power));
        Self::new(smooth.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(2), overlap)
    }

    pub(crate) fn frame_len(&self) -> usize {
        self.fourier.size()
    }

    pub(crate) fn bins(&self) -> usize {
        self.fourier.bins()
    }

    /// How many bins lie below `hertz`.
    pub(crate) fn bins_below(&self, hertz: f64, rate: f64) -> usize {
        ((hertz / rate * self.frame_len() as f64) as usize + 1).min(self.bins())
    }

    /// How many whole frames fit into `samples`.
    pub(crate) fn frames(&self, samples: usize) -> usize {
        samples.checked_sub(self.frame_len()).map_or(0, |rest| rest / self.hop + 1)
    }

    fn spectrum(
        &self,
        segment: MatRef<'_, f64>,
        frame: usize,
        channel: usize,
        gain: f64,
    ) -> Vec<c64> {
        let samples = segment.col(channel).subrows(frame * self.hop, self.frame_len());
        self.fourier
            .clone()
            .forward(samples.iter().zip(&self.analysis).map(|(x, w)| x * gain * w))
            .to_vec()
    }

    /// The lowest `bins` bins of the segments times `gain`.
    pub(crate) fn analyse(
        &self,
        segments: &[MatRef<'_, f64>],
        gain: f64,
        bins: usize,
    ) -> Spectrogram {
        /// Frames that are turned from spectra into series together.
        const BATCH: usize = 32;
        let channels = segments.first().map_or(0, |segment| segment.ncols());
        let frames: Vec<_> = segments
            .iter()
            .flat_map(|&s| (0..self.frames(s.nrows())).map(move |frame| (s, frame)))
            .collect();
        let padded = frames.len().next_multiple_of(LANES);
        let mut planes: Vec<_> =
            (0..bins).into_par_iter().map(|_| Planes::zeros(channels, padded)).collect();
        for (batch, frames) in frames.chunks(BATCH).enumerate() {
            let spectra: Vec<_> = (0..channels * frames.len())
                .into_par_iter()
                .map(|index| {
                    let (segment, frame) = frames[index % frames.len()];
                    self.spectrum(segment, frame, index / frames.len(), gain)
                })
                .collect();
            planes.par_iter_mut().enumerate().for_each(|(bin, planes)| {
                for (channel, spectra) in spectra.chunks(frames.len()).enumerate() {
                    let [re, im] = planes.channel_mut(channel);
                    for (t, spectrum) in (batch * BATCH..).zip(spectra) {
                        (re[t], im[t]) = (spectrum[bin].re as f32, spectrum[bin].im as f32);
                    }
                }
            });
        }
        Spectrogram { bins: planes, history: frames.iter().map(|&(_, frame)| frame).collect() }
    }

    /// The time-invariant filter that analysis, filtering by bin and synthesis amount to, averaged
    /// over all positions of the frames. What the average removes is aliasing.
    ///
    /// `filters[bin]` is outputs x stacked inputs, for the frame lags `0, 1, …` less `ahead`.
    /// Bins and lags that it leaves out are zero.
    pub(crate) fn to_fir(
        &self,
        filters: &[Mat<c64>],
        inputs: usize,
        ahead: usize,
    ) -> Result<Fir, Error> {
        let len = self.frame_len();
        let outputs = filters.first().map_or(0, Mat::nrows);
        let lags = filters.iter().map(|filter| filter.ncols() / inputs).max().unwrap_or(1);
        let taps = 2 * len - 1 + (lags - 1) * self.hop;
        // Entry `k` is for a delay of `k - (len - 1)` samples.
        let taper: Vec<f64> = (0..2 * len - 1)
            .map(|k| {
                let analysis = &self.analysis[(len - 1).saturating_sub(k)..];
                let synthesis = &self.synthesis[k.saturating_sub(len - 1)..];
                analysis.iter().zip(synthesis).map(|(a, s)| a * s).sum::<f64>() / self.hop as f64
            })
            .collect();
        let mut coefficients = vec![0.0; outputs * inputs * taps];
        coefficients.par_chunks_mut(taps).enumerate().for_each(|(path, response)| {
            for lag in 0..lags {
                let (row, column) = (path / inputs, lag * inputs + path % inputs);
                let gain =
                    |f: &Mat<c64>| if column < f.ncols() { f[(row, column)] } else { c64::ZERO };
                let period = self.fourier.clone().inverse(filters.iter().map(gain)).to_vec();
                let periodic = period.iter().cycle().skip(1);
                for ((tap, weight), value) in
                    response[lag * self.hop..].iter_mut().zip(&taper).zip(periodic)
                {
                    *tap += weight * value;
                }
            }
        });
        Fir::new(outputs, inputs, len - 1 + ahead * self.hop, coefficients)
    }
}

impl Spectrogram {
    /// A function from a lag to the weights that average over the frames with sound and with that
    /// many frames of their own segment before them, and to the number of those frames.
    pub(crate) fn averaging(&self) -> impl Fn(usize) -> (Vec<f32>, usize) {
        /// A frame below this share of the mean power is digital silence.
        const SILENCE: f32 = 1e-9;
        let mut power = vec![0.0; self.history.len()];
        for planes in &self.bins {
            power.iter_mut().zip(planes.mean_power()).for_each(|(sum, power)| *sum += power);
        }
        let floor = SILENCE * power.iter().sum::<f32>() / power.len() as f32;
        move |lag| {
            let used = || {
                power
                    .iter()
                    .zip(&self.history)
                    .map(|(&power, &before)| power > floor && before >= lag)
            };
            let count = used().filter(|&used| used).count();
            let mut weights: Vec<_> =
                used().map(|used| if used { 1.0 / count as f32 } else { 0.0 }).collect();
            weights.resize(weights.len().next_multiple_of(LANES), 0.0);
            (weights, count)
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Analysis, a filter with the frame lags `0, 1, …` in each bin, and overlap-add.
    fn through_frames(stft: &Stft, signal: MatRef<'_, f64>, filters: &[Mat<c64>]) -> Vec<f64> {
        let mut out = vec![0.0; signal.nrows()];
        for frame in 0..stft.frames(signal.nrows()) {
            let mut sum = vec![c64::ZERO; stft.bins()];
            for lag in 0..filters[0].ncols().min(frame + 1) {
                let spectrum = stft.spectrum(signal, frame - lag, 0, 1.0);
                (0..sum.len()).for_each(|bin| sum[bin] += filters[bin][(0, lag)] * spectrum[bin]);
            }
            for (n, sample) in stft.fourier.clone().inverse(sum).iter().enumerate() {
                out[frame * stft.hop + n] += sample * stft.synthesis[n];
            }
        }
        out
    }

    #[test]
    fn analysis_and_synthesis_reconstruct_exactly_at_every_rate() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for (rate, overlap) in [(8e3, 4), (11_025.0, 3), (16e3, 2), (44_100.0, 4), (48e3, 3)] {
            let stft = Stft::with_hop_near(0.016, rate, overlap);
            assert!((stft.hop as f64 / rate / 0.016 - 1.0).abs() < 0.12);
            let len = stft.frame_len();
            let signal = Mat::from_fn(4 * len, 1, |_, _| rng.random_range(-1.0..1.0));
            let identity = vec![Mat::identity(1, 1); stft.bins()];
            let out = through_frames(&stft, signal.as_ref(), &identity);
            assert!((len..3 * len).all(|t| (out[t] - signal[(t, 0)]).abs() < 1e-13));

            let fir = stft.to_fir(&identity, 1, 0).unwrap();
            let impulse = |tap| f64::from(tap == fir.lead());
            assert!(
                fir.coefficients().iter().enumerate().all(|(k, c)| (c - impulse(k)).abs() < 1e-13)
            );
        }
    }

    #[test]
    fn the_fir_is_the_mean_response_over_all_frame_positions() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        let stft = Stft::new(6, 4);
        let filters: Vec<_> = (0..stft.bins())
            .map(|_| Mat::from_fn(1, 3, |_, _| c64::new(rng.random(), rng.random())))
            .collect();
        let fir = stft.to_fir(&filters, 1, 0).unwrap();
        let mut mean = vec![0.0; fir.taps()];
        for start in 60..60 + stft.hop {
            let impulse = Mat::from_fn(200, 1, |t, _| f64::from(t == start));
            let out = through_frames(&stft, impulse.as_ref(), &filters);
            mean.iter_mut()
                .zip(&out[start - fir.lead()..])
                .for_each(|(m, v)| *m += v / stft.hop as f64);
        }
        assert!(mean.iter().zip(fir.coefficients()).all(|(a, b)| (a - b).abs() < 1e-13));
    }

    #[test]
    fn no_lag_reaches_across_a_boundary_and_silence_does_not_count() {
        let sound = Mat::from_fn(16, 1, |t, _| 1.0 + t as f64);
        let silence = Mat::zeros(16, 1);
        let segments =
            [sound.as_ref(), silence.as_ref(), sound.subrows(0, 3), sound.subrows(0, 12)];
        let (weights, count) = Stft::new(4, 2).analyse(&segments, 1.0, 5).averaging()(1);
        let used: Vec<_> = (0..weights.len()).filter(|&t| weights[t] > 0.0).collect();
        assert_eq!((used, count), (vec![1, 2, 7], 3));
    }
}
