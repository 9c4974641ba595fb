//! What can be measured on separated sound: how far the groups keep out of each other's way, whether
//! their level changes at all, and their pitch.

use faer::{Mat, MatRef, c64};
use ubssd_kernels::ranges;

use super::band::{Band, HIGHEST_HERTZ};
use crate::plan::Plan;
use crate::stft::{Spectrogram, bins_below};
use ubssd_kernels::fft::{Fourier, hann_window};

use ubssd_kernels::series::{argmax, mean, mean_square, median};

const BINS: usize = 256;
/// A cell counts from this many times the mean power of its bin.
const LOUD: f64 = 0.3;
/// Its weight is its power over that mean, up to this.
const MOST_WEIGHT: f64 = 3.0;
/// In this share of the loud cells, the other groups are taken to be silent but for what leaks.
const ALONE: f64 = 0.25;
/// The log ratio of a bin's mean power to its geometric mean. Steady noise has Euler's constant, 0.58.
const STEADY: f64 = 0.7;
const LOWEST_PITCH_HERTZ: f64 = 65.0;
const HIGHEST_PITCH_HERTZ: f64 = 400.0;

pub struct Voices {
    /// The power that each other group keeps where one is loudest, over that one's.
    pub overlap: f64,
    /// For each group, whether its level is as steady as that of Gaussian noise.
    pub steady: Vec<bool>,
}

/// Measures outputs `y` in groups of these sizes.
pub fn check(y: &[MatRef<'_, f64>], sizes: &[usize], rate: f64) -> Voices {
    let (bins, groups) = (Band::new(rate, BINS).spectra(y), ranges(sizes));
    let powers = |bin: &Mat<c64>| {
        let power =
            |t: usize, group: usize| bin.row(t).get(groups[group].clone()).squared_norm_l2();
        Mat::from_fn(bin.nrows(), groups.len(), power)
    };
    let powers: Vec<Mat<f64>> = bins.iter().map(powers).collect();
    let steady = groups.iter().map(|group| modulation(&bins, group.start) < STEADY).collect();
    Voices { overlap: overlap(&powers), steady }
}

/// The power that each other group has beside the loudest one, at its lower quartile over the loud cells.
/// Speech and music leave most cells to one source, so this is what leaks.
fn overlap(powers: &[Mat<f64>]) -> f64 {
    let mut cells = Vec::new();
    for bin in powers.iter().filter(|bin| bin.ncols() > 1) {
        let level = bin.sum() / bin.nrows() as f64;
        for cell in bin.row_iter() {
            let top = cell.max().unwrap_or(0.0);
            if top > LOUD * level {
                let others = (cell.sum() - top) / (bin.ncols() - 1) as f64;
                cells.push((others / top, (top / level).min(MOST_WEIGHT)));
            }
        }
    }
    cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = ALONE * cells.iter().map(|cell| cell.1).sum::<f64>();
    let reaches = |cell: &&(f64, f64)| {
        left -= cell.1;
        left <= 0.0
    };
    cells.iter().find(reaches).map_or(0.0, |cell| cell.0)
}

/// Averaged over the bins, by their amplitude.
fn modulation(bins: &[Mat<c64>], output: usize) -> f64 {
    let (mut sum, mut total) = (0.0, f64::MIN_POSITIVE);
    for bin in bins {
        let powers: Vec<f64> = bin.col(output).iter().map(c64::norm_sqr).collect();
        let level = mean(&powers) + f64::MIN_POSITIVE;
        let logs: Vec<f64> = powers.iter().map(|power| (power / level + 1e-4).ln()).collect();
        sum -= level.sqrt() * mean(&logs);
        total += level.sqrt();
    }
    sum / total
}

/// The median pitch of an output's louder frames, in hertz: the peak of the autocorrelation of its
/// amplitude spectrum, which the formants pull less than that of the power.
pub fn pitch(y: &[MatRef<'_, f64>], output: usize, rate: f64) -> f64 {
    let frame = Band::new(rate, BINS).frame;
    let starts = |part: &MatRef<'_, f64>| (0..part.nrows() / frame).map(|k| k * frame);
    let frames: Vec<_> = y
        .iter()
        .flat_map(|part| starts(part).map(move |start| part.col(output).subrows(start, frame)))
        .collect();
    let level = mean(&frames.iter().map(|frame| frame.squared_norm_l2()).collect::<Vec<_>>());
    let (window, mut fourier) = (hann_window(frame), Fourier::new(frame));
    let [longest, shortest] =
        [LOWEST_PITCH_HERTZ, HIGHEST_PITCH_HERTZ].map(|hertz| (rate / hertz) as usize);
    let of_frame = |samples: &faer::ColRef<'_, f64>| {
        fourier
            .forward(samples.iter().zip(&window).map(|(x, w)| x * w))
            .iter_mut()
            .for_each(|value| *value = value.norm().into());
        fourier.synthesise();
        rate / (shortest + argmax(fourier.series[shortest..longest].iter().copied()).unwrap_or(0))
            as f64
    };
    median(frames.iter().filter(|frame| frame.squared_norm_l2() > level).map(of_frame).collect())
}

/// Between each two outputs, the squared correlation of their magnitudes in time and frequency.
pub fn dependence(y: &[MatRef<'_, f64>], rate: f64) -> Mat<f64> {
    let (stft, peak) = (
        Plan::new(rate, 1, &[1]).stft,
        y.iter().map(|y| y.norm_max()).fold(f64::MIN_POSITIVE, f64::max),
    );
    let spectrogram =
        Spectrogram::new(&stft, y, peak.recip(), bins_below(&stft, HIGHEST_HERTZ, rate));
    crate::images::dependence(&spectrogram.bins, &spectrogram.averaging()(0).0)
}

/// Whether two outputs have one voice, by their pitch and their mean spectrum. Of 5 s of each of seven voices
/// from three seats, 86% of the pairs of one voice pass, and 19% of the others.
pub fn are_alike(y: &[MatRef<'_, f64>], outputs: [usize; 2], rate: f64) -> bool {
    /// Either of these differences would just tell two voices: in the logarithm of the pitch, and in dB.
    const PITCH: f64 = 0.3;
    const TIMBRE_DB: f64 = 4.9;
    const BANDS: usize = 16;
    let band = Band::new(rate, BINS);
    let bins = band.spectra(y);
    let timbre = |output: usize| -> Vec<f64> {
        let power = |bins: &[Mat<c64>], t: usize| {
            bins.iter().map(|bin| bin[(t, output)].norm_sqr()).sum::<f64>()
        };
        let frames: Vec<f64> = (0..bins[0].nrows()).map(|t| power(&bins, t)).collect();
        let level = LOUD * mean(&frames);
        let loud = || (0..frames.len()).filter(|&t| frames[t] > level);
        // Bands widen with their frequency, as the ear's do.
        let edge = |k: usize| {
            (bins.len() as f64 * (4_f64.powf(k as f64 / BANDS as f64) - 1.0) / 3.0) as usize
        };
        let decibels = |k: usize| {
            loud()
                .map(|t| 10.0 * (power(&bins[edge(k)..edge(k + 1)], t) + f64::MIN_POSITIVE).log10())
                .collect::<Vec<_>>()
        };
        (0..BANDS).map(|k| mean(&decibels(k))).collect()
    };
    let [first, second] = outputs.map(timbre);
    let differences: Vec<f64> = first.iter().zip(second).map(|(a, b)| a - b).collect();
    let spread = mean_square(&differences) - mean(&differences).powi(2);
    let [first, second] = outputs.map(|output| pitch(y, output, rate));
    ((first / second).ln() / PITCH).powi(2) + spread / (TIMBRE_DB * TIMBRE_DB) < 1.0
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use ubssd_datasets::testing::noise;

    #[test]
    fn what_leaks_is_measured_and_steady_noise_is_named() {
        let talkers = ubssd_datasets::speech_like(80_000, 2, 8e3, 1).unwrap();
        let checked = |y: Mat<f64>| check(&[y.as_ref()], &[1, 1], 8e3);
        let apart = checked(talkers.clone());
        assert!(apart.overlap < 1e-3 && apart.steady == [false; 2]);
        let leaking = checked(&talkers * faer::mat![[1.0, 0.2], [0.2, 1.0]]);
        assert!((0.02..0.05).contains(&leaking.overlap), "{}", leaking.overlap);
        assert!(checked(noise("uniform", 80_000, 2, 1)).steady == [true; 2]);
    }

    #[test]
    fn the_pitch_is_the_fundamental() {
        for hertz in [90.0, 220.0] {
            let tone = |t: f64| (1..9).map(|k| (TAU * f64::from(k) * hertz * t).sin()).sum::<f64>();
            let y = Mat::from_fn(32_000, 1, |t, _| t as f64 * tone(t as f64 / 16e3));
            assert!((pitch(&[y.as_ref()], 0, 16e3) / hertz - 1.0).abs() < 0.03);
        }
    }
}
