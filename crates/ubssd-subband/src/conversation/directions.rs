//! Where the direct sound of each quarter second comes from.
//!
//! The direction of a cell of time and frequency is the outer product of the microphones at unit length,
//! less that of no direction. It needs no knowledge of the array.

use std::ops::Range;

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::series::{mean, quantile};
use ubssd_kernels::tall;

use crate::plan::Plan;
use crate::planes::Planes;
use crate::scene::band::few_microphones;
use crate::stft::Spectrogram;

/// The frames of a window.
pub(super) const WINDOW: usize = 16;
const LOWEST_HERTZ: f64 = 220.0;
const HIGHEST_HERTZ: f64 = 4500.0;
/// A cell counts half at this many times its bin's lowest decile, plus this share of its mean, plus the echo.
const ABOVE_NOISE: f64 = 10.0;
const OF_THE_MEAN: f64 = 0.1;
/// The echo is the loudest of the frames this far back, each fading by a factor. What rises above it is
/// mostly direct sound.
const ECHO_LAGS: Range<usize> = 3..9;
const FADING: f32 = 0.9;
/// Overlapping frames repeat each other, so a bin of a window tells little more from this many cells on.
const REPEATS: f64 = 4.0;

/// The directions of each window in the bins, and the weight of its cells there: features × windows.
pub(super) fn directions(x: &[MatRef<'_, f64>], rate: f64) -> (Mat<f64>, Mat<f64>) {
    let few: Vec<Mat<f64>> = x.iter().copied().map(few_microphones).collect();
    let plan = Plan::new(rate, 1, &[1]);
    let [low, high] = [LOWEST_HERTZ, HIGHEST_HERTZ].map(|hertz| plan.bins_below(hertz));
    let peak = few.iter().map(Mat::norm_max).fold(f64::MIN_POSITIVE, f64::max);
    let views: Vec<_> = few.iter().map(Mat::as_ref).collect();
    let spectrogram = Spectrogram::new(&plan.stft, &views, peak.recip(), high);
    let powers: Vec<Vec<f32>> = spectrogram.bins.par_iter().map(Planes::mean_power).collect();
    let of_bin = |bin: usize| {
        let weights =
            onsets(&powers[bin], &powers[bin - 1..high.min(bin + 2)], spectrogram.history.len());
        by_window(&spectrogram.bins[bin], &powers[bin], &weights)
    };
    let (sums, counts): (Vec<_>, Vec<_>) = (low..high).into_par_iter().map(of_bin).unzip();
    let stacked = |parts: Vec<Mat<f64>>| {
        tall::stack(&parts.iter().map(Mat::as_ref).collect::<Vec<_>>(), powers[0].len() / WINDOW)
    };
    (stacked(sums), stacked(counts))
}

/// The weight of each cell of a bin, from 0 for noise and echoes to 1 for an onset.
fn onsets(power: &[f32], neighbours: &[Vec<f32>], frames: usize) -> Vec<f64> {
    let heard: Vec<f64> = power[..frames].iter().map(|&power| power.into()).collect();
    let floor = OF_THE_MEAN * mean(&heard)
        + ABOVE_NOISE * quantile(heard, 0.1)
        + f64::from(f32::MIN_POSITIVE);
    let smooth =
        |t: usize| neighbours.iter().map(|bin| bin[t]).sum::<f32>() / neighbours.len() as f32;
    let mut echo = vec![0.0_f32; power.len() + ECHO_LAGS.end];
    for t in 0..power.len() {
        let mut level = smooth(t);
        for later in &mut echo[t + ECHO_LAGS.start..t + ECHO_LAGS.end] {
            (*later, level) = (later.max(level), FADING * level);
        }
    }
    let weight = |(&power, echo): (&f32, f32)| {
        let ratio = f64::from(power) / (floor + f64::from(echo));
        ratio * ratio / (1.0 + ratio * ratio)
    };
    power.iter().zip(echo).map(weight).collect()
}

/// The sum of each window's directions as real numbers, in which one direction has unit length.
fn by_window(bin: &Planes, power: &[f32], weights: &[f64]) -> (Mat<f64>, Mat<f64>) {
    let (size, windows) = (bin.channels(), bin.frames() / WINDOW);
    let counts: Vec<f64> = weights.chunks(WINDOW).map(|weights| weights.iter().sum()).collect();
    let unit = |(weight, &power): (&f64, &f32)| {
        weight / (size as f64 * f64::from(power) + f64::MIN_POSITIVE)
    };
    let units: Vec<f64> = weights.iter().zip(power).map(unit).collect();
    let damping = |window: usize| (1.0 + counts[window] / REPEATS).recip();
    let length = (1.0 - 1.0 / size as f64).sqrt().max(f64::EPSILON);
    let entry = |feature: usize, window: usize| {
        let (i, j) = (feature / size, feature % size);
        let ([a, b], [c, d]) = (bin.lagged(i, 0), bin.lagged(j, 0));
        let part =
            |t: usize| if i < j { b[t] * c[t] - a[t] * d[t] } else { a[t] * c[t] + b[t] * d[t] };
        let sum: f64 =
            (window * WINDOW..).take(WINDOW).map(|t| units[t] * f64::from(part(t))).sum();
        let centred = if i == j {
            sum - counts[window] / size as f64
        } else {
            sum * std::f64::consts::SQRT_2
        };
        centred * damping(window) / length
    };
    (
        Mat::from_fn(size * size, windows, entry),
        Mat::from_fn(1, windows, |_, window| counts[window] * damping(window)),
    )
}
