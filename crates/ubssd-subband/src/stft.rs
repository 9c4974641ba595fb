//! The short-time spectra in single precision, and the time-domain form of a filter designed on them.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::series::{mean, quantile};
use ubssd_kernels::tall;
use ubssd_spectra::Stft;

use crate::error::Error;
use crate::fir::Fir;
use crate::planes::{LANES, Planes};

/// The frames of all segments, one after the other.
#[derive(Debug)]
pub(crate) struct Spectrogram {
    pub(crate) bins: Vec<Planes>,
    /// For each frame, how many frames of its segment precede it.
    pub(crate) history: Vec<usize>,
}

/// A transform whose hop is near `seconds` long and quick to compute.
pub(crate) fn with_hop_near(seconds: f64, rate: f64, overlap: usize) -> Stft {
    let distance = |hop: &usize| (*hop as f64 / (seconds * rate)).ln().abs();
    let smooth = (1..16).flat_map(|power| [1, 3, 5, 9].map(|odd| odd << power));
    let hop = smooth.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(2);
    Stft::new(hop, overlap).expect("the hop is even and short")
}

/// How many bins lie below `hertz`.
pub(crate) fn bins_below(stft: &Stft, hertz: f64, rate: f64) -> usize {
    ((hertz / rate * stft.frame_len() as f64) as usize + 1).min(stft.bins())
}

/// The time-invariant filter that analysis, filtering by bin and synthesis amount to, averaged
/// over all positions of the frames. What the average removes is aliasing.
///
/// `filters[bin]` is outputs x stacked inputs, for the frame lags `0, 1, …` less `ahead`.
/// Bins and lags that it leaves out are zero.
pub(crate) fn to_fir(
    stft: &Stft,
    filters: &[Mat<c64>],
    inputs: usize,
    ahead: usize,
) -> Result<Fir, Error> {
    let (len, [analysis, synthesis]) = (stft.frame_len(), stft.windows());
    let outputs = filters.first().map_or(0, Mat::nrows);
    let lags = filters.iter().map(|filter| filter.ncols() / inputs).max().unwrap_or(1);
    let taps = 2 * len - 1 + (lags - 1) * stft.hop();
    // Entry `k` is for a delay of `k - (len - 1)` samples.
    let taper: Vec<f64> = (0..2 * len - 1)
        .map(|k| {
            let analysis = &analysis[(len - 1).saturating_sub(k)..];
            let synthesis = &synthesis[k.saturating_sub(len - 1)..];
            analysis.iter().zip(synthesis).map(|(a, s)| a * s).sum::<f64>() / stft.hop() as f64
        })
        .collect();
    let mut coefficients = vec![0.0; outputs * inputs * taps];
    coefficients.par_chunks_mut(taps).enumerate().for_each_with(
        Fourier::new(len),
        |fourier, (path, response)| {
            for lag in 0..lags {
                let (row, column) = (path / inputs, lag * inputs + path % inputs);
                let gain =
                    |f: &Mat<c64>| if column < f.ncols() { f[(row, column)] } else { c64::ZERO };
                let period = fourier.inverse(filters.iter().map(gain));
                let periodic = period.iter().cycle().skip(1);
                for ((tap, weight), value) in
                    response[lag * stft.hop()..].iter_mut().zip(&taper).zip(periodic)
                {
                    *tap += weight * value;
                }
            }
        },
    );
    Fir::new(outputs, inputs, len - 1 + ahead * stft.hop(), coefficients)
}

impl Spectrogram {
    /// The lowest `bins` bins of the segments times `gain`.
    pub(crate) fn new(stft: &Stft, segments: &[MatRef<'_, f64>], gain: f64, bins: usize) -> Self {
        Self::with_room(stft, segments, gain, bins, 0)
    }

    /// The same with at least `room` empty frames after the last.
    pub(crate) fn with_room<'a>(
        stft: &Stft,
        segments: &[MatRef<'a, f64>],
        gain: f64,
        bins: usize,
        room: usize,
    ) -> Self {
        /// The tiles that are held at a time, each of `LANES` frames.
        const BATCH: usize = 8;
        let frames_of = |segment: &MatRef<'a, f64>| {
            let segment = *segment;
            (0..stft.frames(segment.nrows()))
                .map(move |t| (t, segment.subrows(t * stft.hop(), stft.frame_len())))
        };
        let (history, frames): (Vec<usize>, Vec<_>) = segments.iter().flat_map(frames_of).unzip();
        let channels = segments.first().map_or(0, MatRef::ncols);
        let zeros = |_| Planes::zeros(channels, (history.len() + room).next_multiple_of(LANES));
        let mut planes: Vec<_> = (0..bins).into_par_iter().map(zeros).collect();
        let window: Vec<f64> = stft.windows()[0].iter().map(|weight| gain * weight).collect();
        // By channel and bin, the real and the imaginary parts of some frames, which are one cache line each.
        let tile = |fourier: &mut Fourier, frames: &[MatRef<'_, f64>]| {
            let mut tile = vec![[[0.0; LANES]; 2]; channels * bins];
            for (channel, own) in tile.chunks_exact_mut(bins).enumerate() {
                for (t, frame) in frames.iter().enumerate() {
                    let samples = tall::values(frame.col(channel));
                    let spectrum = fourier.forward(samples.iter().zip(&window).map(|(x, w)| x * w));
                    for ([re, im], value) in own.iter_mut().zip(spectrum) {
                        (re[t], im[t]) = (value.re as f32, value.im as f32);
                    }
                }
            }
            tile
        };
        let fourier = Fourier::new(stft.frame_len());
        for (batch, frames) in frames.chunks(BATCH * LANES).enumerate() {
            let tiles: Vec<_> = frames.par_chunks(LANES).map_with(fourier.clone(), tile).collect();
            planes.par_iter_mut().enumerate().for_each(|(bin, planes)| {
                for channel in 0..channels {
                    for (part, series) in planes.channel_mut(channel).into_iter().enumerate() {
                        let runs = series.as_chunks_mut::<LANES>().0[batch * BATCH..].iter_mut();
                        runs.zip(&tiles)
                            .for_each(|(run, tile)| *run = tile[channel * bins + bin][part]);
                    }
                }
            });
        }
        Self { bins: planes, history }
    }

    /// A function from a lag to the weights that average over the frames with sound and with that
    /// many frames of their own segment before them, and to the number of those frames.
    pub(crate) fn averaging(&self) -> impl Fn(usize) -> (Vec<f32>, usize) {
        let mut power = vec![0.0; self.history.len()];
        for planes in &self.bins {
            power.iter_mut().zip(planes.mean_power()).for_each(|(sum, power)| *sum += power);
        }
        let sounding = sounding(&power);
        move |lag| {
            let used = || {
                sounding
                    .iter()
                    .zip(&self.history)
                    .map(|(&sounding, &before)| sounding && before >= lag)
            };
            let count = used().filter(|&used| used).count();
            let mut weights: Vec<_> =
                used().map(|used| if used { 1.0 / count as f32 } else { 0.0 }).collect();
            weights.resize(self.bins.first().map_or(0, Planes::frames), 0.0);
            (weights, count)
        }
    }
}

/// Whether each frame of this power is neither digital silence nor deep in a pause. A source model gives
/// quiet frames the most weight, and those of a long pause hold nothing but noise.
fn sounding(power: &[f32]) -> Vec<bool> {
    /// Shares of the mean power: digital silence, what is always a pause, and what never is one.
    const SILENCE: f64 = 1e-9;
    const QUIET: f64 = 1e-3;
    const AUDIBLE: f64 = 0.1;
    /// Between those, a pause stays under this many times the power of the quietest twentieth of the frames.
    const ABOVE_FLOOR: f64 = 3.0;
    /// The frames to each side that have to be as quiet, about as long as a room's echo.
    const REACH: usize = 16;
    let power: Vec<f64> = power.iter().map(|&power| power.into()).collect();
    let level = mean(&power);
    let heard: Vec<f64> = power.iter().copied().filter(|&power| power > SILENCE * level).collect();
    if heard.is_empty() {
        return vec![false; power.len()];
    }
    let pause = (ABOVE_FLOOR * quantile(heard, 0.05)).max(QUIET * level).min(AUDIBLE * level);
    let near = |t: usize| &power[t.saturating_sub(REACH)..power.len().min(t + REACH + 1)];
    (0..power.len())
        .map(|t| power[t] > SILENCE * level && near(t).iter().any(|&other| other > pause))
        .collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Analysis, a filter with the frame lags `0, 1, …` in each bin, and overlap-add.
    fn through_frames(stft: &Stft, signal: MatRef<'_, f64>, filters: &[Mat<c64>]) -> Vec<f64> {
        let filtered = |(bin, filter): (&Mat<c64>, &Mat<c64>)| {
            Mat::from_fn(bin.nrows(), 1, |t, _| {
                (0..filter.ncols().min(t + 1)).map(|lag| filter[(0, lag)] * bin[(t - lag, 0)]).sum()
            })
        };
        let bins: Vec<Mat<c64>> = stft.analyse(signal).iter().zip(filters).map(filtered).collect();
        stft.synthesise(&bins).unwrap().col_as_slice(0).to_vec()
    }

    #[test]
    fn the_planes_hold_the_transform_of_each_segment() {
        let (stft, x) =
            (with_hop_near(0.004, 4e3, 4), ubssd_datasets::testing::noise("gaussian", 3000, 3, 1));
        let segments = [x.subrows(0, 700), x.subrows(700, 20), x.subrows(720, 2280)];
        let spectrogram = Spectrogram::with_room(&stft, &segments, 0.5, 20, 5);
        let plain = stft.analyse_bins(&segments, &(0..20).collect::<Vec<_>>());
        assert_eq!((spectrogram.history.len(), spectrogram.bins.len()), (plain[0].nrows(), 20));
        for (planes, plain) in spectrogram.bins.iter().zip(plain) {
            for (t, j) in (0..3).flat_map(|j| (0..planes.frames()).map(move |t| (t, j))) {
                let [re, im] = planes.lagged(j, 0).map(|part| f64::from(part[t]));
                let expected = if t < plain.nrows() { plain[(t, j)] * 0.5 } else { c64::ZERO };
                assert!((c64::new(re, im) - expected).norm() < 1e-5);
            }
        }
    }

    #[test]
    fn a_gain_of_one_in_every_bin_is_an_impulse_at_every_rate() {
        for (rate, overlap) in [(8e3, 4), (11_025.0, 3), (16e3, 2), (44_100.0, 4), (48e3, 3)] {
            let stft = with_hop_near(0.016, rate, overlap);
            assert!((stft.hop() as f64 / rate / 0.016 - 1.0).abs() < 0.12);
            let fir = to_fir(&stft, &vec![Mat::identity(1, 1); stft.bins()], 1, 0).unwrap();
            let impulse = |tap| f64::from(tap == fir.lead());
            assert!(
                fir.coefficients().iter().enumerate().all(|(k, c)| (c - impulse(k)).abs() < 1e-13)
            );
        }
    }

    #[test]
    fn the_fir_is_the_mean_response_over_all_frame_positions() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        let stft = Stft::new(6, 4).unwrap();
        let filters: Vec<_> = (0..stft.bins())
            .map(|_| Mat::from_fn(1, 3, |_, _| c64::new(rng.random(), rng.random())))
            .collect();
        let fir = to_fir(&stft, &filters, 1, 0).unwrap();
        let mut mean = vec![0.0; fir.taps()];
        for start in 60..60 + stft.hop() {
            let impulse = Mat::from_fn(200, 1, |t, _| f64::from(t == start));
            let out = through_frames(&stft, impulse.as_ref(), &filters);
            mean.iter_mut()
                .zip(&out[start - fir.lead()..])
                .for_each(|(m, v)| *m += v / stft.hop() as f64);
        }
        assert!(mean.iter().zip(fir.coefficients()).all(|(a, b)| (a - b).abs() < 1e-13));
    }

    #[test]
    fn no_lag_reaches_across_a_boundary_and_silence_does_not_count() {
        let sound = Mat::from_fn(16, 1, |t, _| 1.0 + t as f64);
        let silence = Mat::zeros(16, 1);
        let segments =
            [sound.as_ref(), silence.as_ref(), sound.subrows(0, 3), sound.subrows(0, 12)];
        let (weights, count) =
            Spectrogram::new(&Stft::new(4, 2).unwrap(), &segments, 1.0, 5).averaging()(1);
        let used: Vec<_> = (0..weights.len()).filter(|&t| weights[t] > 0.0).collect();
        assert_eq!((used, count), (vec![1, 2, 7], 3));
    }
}
