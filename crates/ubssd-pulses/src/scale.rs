//! The time scale of a recording's pulses, read off its spectrum, and the band around it.

use std::f64::consts::PI;

use faer::{ColRef, Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::tall;
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::through;

use crate::{Error, between};
use ubssd_kernels::fft::hann_window;
use ubssd_kernels::series::{mean, mean_square, median, quantile, standardise};
use ubssd_spectra::internal::{frame_within, spectrogram};
use ubssd_stats::Stretches;

const FRAME: usize = 1024;
const FEWEST_FRAMES: usize = 8;
const MOST_CHANNELS: usize = 8;
/// The frames that are averaged before the median over time, so that each mean holds pulses.
const RUN: usize = 4;
/// Neurons that fire seldom or in bursts leave most runs empty, so a spectrum that seems white is taken again with these.
const LONG_RUN: usize = 24;
/// Pulses of a higher frequency, in cycles a sample, are too short to tell from a white source.
pub const HIGHEST_FREQUENCY: f64 = 0.21;
/// The bins to each side of the median over frequency, which takes out hum.
const LINE_BINS: usize = 7;
/// The pulses' frequency has this share of f · P(f) below it.
const BELOW: f64 = 0.5;
/// The fewest samples in one cycle of that frequency, at the working rate.
const CYCLE: f64 = 12.0;
/// The half lengths of the two filters, at the working rate. They pass from about a sixth of the pulses'
/// frequency to five times it.
const LOW_PASS: usize = 6;
const HIGH_PASS: usize = 40;
const LOW_PASS_EDGE: f64 = 0.8;

pub(crate) const MOST_LINES: usize = 4;

/// The power in each bin, and its median over the bins around.
type Spectrum = (Vec<f64>, Vec<f64>);

/// The length of a frame, up to `longest`, and for each bin its frames × a few channels.
fn frames(x: &Stretches, longest: usize) -> (usize, Vec<Mat<c64>>) {
    let few = x.few_channels(MOST_CHANNELS);
    let frame = frame_within(longest.min(few.usual_length()).min(2 * few.rows() / FEWEST_FRAMES));
    // Steps keep a drift from leaking through the window.
    let steps = few.map(|x| x.get(1.., ..) - x.get(..x.nrows() - 1, ..));
    (frame, spectrogram(&steps.views(), frame))
}

/// The spectrum of each channel in a typical `run` of frames.
fn spectra(frame: usize, bins: &[Mat<c64>], run: usize) -> Vec<Spectrum> {
    let spectrum = |channel: usize| {
        let power = |(bin, frames): (usize, &Mat<c64>)| {
            let powers: Vec<f64> =
                frames.col(channel).iter().map(|value| value.norm_sqr()).collect();
            median(powers.chunks(run).map(mean).collect())
                / (PI * bin.max(1) as f64 / frame as f64).sin().powi(2)
        };
        let powers: Vec<f64> = bins.iter().enumerate().map(power).collect();
        let near = |bin: usize| {
            powers[bin.saturating_sub(LINE_BINS)..(bin + LINE_BINS + 1).min(powers.len())].to_vec()
        };
        let smooth = (0..powers.len()).map(|bin| median(near(bin))).collect();
        (powers, smooth)
    };
    (0..bins[0].ncols()).into_par_iter().map(spectrum).collect()
}

/// The frequency of the pulses in cycles a sample.
pub fn frequency(x: &Stretches) -> f64 {
    let (frame, bins) = frames(x, FRAME);
    let in_runs = |run: usize| main_frequency(frame, spectra(frame, &bins, run));
    match in_runs(RUN) {
        usual if usual > HIGHEST_FREQUENCY => usual.min(in_runs(LONG_RUN)),
        usual => usual,
    }
}

/// Weighting by frequency discounts drift, and each spectrum's floor is taken off so that white noise counts for nothing.
fn main_frequency(frame: usize, spectra: Vec<Spectrum>) -> f64 {
    let mut weights = vec![0.0; frame / 2 + 1];
    for (_, smooth) in spectra {
        let floor = quantile(smooth.clone(), 0.25);
        let own: Vec<f64> = smooth
            .iter()
            .zip(0..)
            .map(|(power, bin)| f64::from(bin) * (power - floor).max(0.0))
            .collect();
        let total = own.iter().sum::<f64>() + f64::MIN_POSITIVE;
        weights.iter_mut().zip(own).for_each(|(sum, own)| *sum += own / total);
    }
    let mut left = BELOW * weights.iter().sum::<f64>();
    let reaches = |weight: &f64| {
        left -= weight;
        left <= 0.0
    };
    weights.iter().position(reaches).unwrap_or(0).max(2) as f64 / frame as f64
}

/// How far pulses of this frequency show: the excess kurtosis of the slopes at their time scale, in a typical part of
/// the recording, on the channel that has the most.
pub fn kurtosis(x: &Stretches, frequency: f64) -> f64 {
    /// A part holds a slow heart's interval, at the working rate.
    const PART: usize = 400;
    const MOST_PARTS: usize = 24;
    let stride = stride(frequency);
    let length = (PART * stride).min(x.usual_length());
    let of_part = |part: &[f64]| {
        let sums: Vec<f64> = part.chunks_exact(stride).map(|run| run.iter().sum()).collect();
        let mut slopes: Vec<f64> =
            sums.array_windows().map(|[before, _, after]| after - before).collect();
        standardise(&mut slopes);
        slopes.iter_mut().for_each(|slope| *slope *= *slope);
        mean_square(&slopes) - 3.0
    };
    let of_channel = |j: usize| {
        let parts = x.parts.iter().flat_map(|stretch| stretch.col_as_slice(j).chunks_exact(length));
        median(parts.step_by((x.rows() / length).div_ceil(MOST_PARTS)).map(of_part).collect())
    };
    (0..x.channels()).map(of_channel).fold(0.0, f64::max)
}

/// How many samples are worth searching, for pulses of this frequency on so many channels.
pub fn useful_samples(frequency: f64, channels: usize) -> usize {
    samples_within(256 << 10, frequency, channels)
}

/// How many are worth sorting, which takes less time for each. A neuron may fire seldom.
pub fn samples_to_sort(frequency: f64, channels: usize) -> usize {
    samples_within(1 << 20, frequency, channels)
}

fn samples_within(working_rows: usize, frequency: f64, channels: usize) -> usize {
    const MOST_NEIGHBOURHOOD_VALUES: usize = 1 << 23;
    const MOST_VALUES: usize = 3 << 23;
    let rows = (MOST_NEIGHBOURHOOD_VALUES / channels.min(crate::neighbourhoods::MOST))
        .min(MOST_VALUES / channels);
    rows.min(working_rows.saturating_mul(stride(frequency)))
}

/// The samples of the recording in one at the working rate.
pub(crate) fn stride(frequency: f64) -> usize {
    ((CYCLE * frequency).recip() as usize).max(1)
}

fn centred(taps: Vec<f64>) -> Result<PolyMatrix, Error> {
    let (sum, half) = (taps.iter().sum::<f64>(), taps.len() / 2);
    Ok(PolyMatrix::new(taps.iter().map(|tap| faer::mat![[tap / sum]]).collect())?
        .delayed(-(half as isize)))
}

/// The zero-phase filter of one channel that keeps what the working rate can hold.
pub(crate) fn low_pass(stride: usize) -> Result<PolyMatrix, Error> {
    let half = if stride > 1 { LOW_PASS * stride } else { 0 };
    let sinc = |(k, weight): (usize, f64)| {
        let x = PI * LOW_PASS_EDGE * (k as f64 - half as f64) / stride as f64;
        if k == half { weight } else { weight * x.sin() / x }
    };
    centred(hann_window(2 * half + 1).into_iter().enumerate().map(sinc).collect())
}

/// The same without drift and these lines: the pulses' band.
pub(crate) fn band_pass(stride: usize, lines: &[f64]) -> Result<PolyMatrix, Error> {
    let half = HIGH_PASS * stride;
    let window = hann_window(2 * half + 1);
    let sum: f64 = window.iter().sum();
    let tap = |(k, weight): (usize, &f64)| {
        let waves: f64 =
            lines.iter().map(|line| 2.0 * (2.0 * PI * line * (k as f64 - half as f64)).cos()).sum();
        faer::mat![[f64::from(k == half) - weight * (1.0 + waves) / sum]]
    };
    Ok(low_pass(stride)?.product(
        &PolyMatrix::new(window.iter().enumerate().map(tap).collect())?.delayed(-(half as isize)),
    )?)
}

/// The frequencies of the strongest lines in the band, in cycles a sample. Hum would spoil each pulse's waveform.
pub(crate) fn lines(x: &Stretches, stride: usize) -> Vec<f64> {
    /// A line is this many times the spectrum around it, and this share of the power in the band.
    const ABOVE: f64 = 10.0;
    const NOTABLE: f64 = 0.03;
    /// A frame has about so many samples at the working rate, which is too few to resolve a rhythm's harmonics.
    const WORKING_FRAME: usize = 192;
    let (frame, bins) = frames(x, WORKING_FRAME * stride);
    let spectra = spectra(frame, &bins, RUN);
    let width = frame / (HIGH_PASS * stride) + 1;
    let band = 2 * width..(frame / stride / 2).min(frame / 2 - 1);
    let mut found: Vec<(f64, f64)> = Vec::new();
    for (powers, smooth) in &spectra {
        let total: f64 = band.clone().map(|bin| powers[bin]).sum();
        for bin in
            band.clone().filter(|&bin| powers[bin] > (ABOVE * smooth[bin]).max(NOTABLE * total))
        {
            let levels = [bin - 1, bin, bin + 1].map(|bin| (powers[bin] + f64::MIN_POSITIVE).ln());
            if levels[1] > levels[0].max(levels[2]) {
                found.push(((bin - 1) as f64 + between::summit(&levels, 1), powers[bin] / total));
            }
        }
    }
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut lines: Vec<f64> = Vec::new();
    for (place, _) in found {
        if lines.len() < MOST_LINES
            && lines.iter().all(|other| (other - place).abs() > width as f64)
        {
            lines.push(place);
        }
    }
    lines.iter().map(|place| place / frame as f64).collect()
}

/// Series at the working rate with zeros between their samples, made smooth.
pub(crate) fn interpolated(spread: MatRef<'_, f64>, stride: usize) -> Result<Mat<f64>, Error> {
    let margin = Mat::zeros(1, spread.ncols());
    let padded = tall::stack(&[margin.as_ref(), spread, margin.as_ref()], spread.ncols());
    Ok(each_channel(&low_pass(stride)?, padded.as_ref())?.subrows(1, spread.nrows()).to_owned())
}

/// Each channel through a filter of one. It keeps its first and last value beyond its ends, so that an
/// offset makes no step.
pub(crate) fn each_channel(filter: &PolyMatrix, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    let (margin, stream) = (filter.degree() / 2, filter.stream());
    let mut out = Mat::zeros(x.nrows(), x.ncols());
    let columns: Vec<_> = out.col_iter_mut().zip(x.col_iter()).filter(|_| x.nrows() > 0).collect();
    columns.into_par_iter().try_for_each_with(stream, |stream, (out, x)| {
        let x = tall::values(x);
        let padded = [&vec![x[0]; margin][..], &x, &vec![x[x.len() - 1]; margin]].concat();
        let filtered = through(stream, ColRef::from_slice(&padded).as_mat(), true)?;
        tall::copy(out.as_mat_mut(), filtered.subrows(margin, x.len()));
        Ok::<_, Error>(())
    })?;
    Ok(out)
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;

    #[test]
    fn steady_pulses_on_one_channel_show_and_rare_artefacts_do_not() {
        let hiss = noise("gaussian", 20_000, 2, 2);
        let every = |interval: usize| {
            let value =
                |t: usize, j: usize| hiss[(t, j)] + 20.0 * f64::from(j == 1 && t % interval < 4);
            kurtosis(&Stretches::from(Mat::from_fn(20_000, 2, value)), 0.04)
        };
        assert!(every(300) > 20.0 && every(5000) < 0.5);
    }

    #[test]
    fn rare_bursts_show_their_scale_in_white_noise() {
        let hiss = noise("gaussian", 60_000, 1, 3);
        let of_height = |height: f64| {
            let spike = |u: f64| height * (1.0 - u * u) * (-u * u / 2.0).exp();
            let in_burst = |t: usize| spike(((t % 200) as f64 - 100.0) / 4.0);
            let value = |t: usize, _| hiss[(t, 0)] + in_burst(t) * f64::from(t % 9000 < 800);
            frequency(&Stretches::from(Mat::from_fn(60_000, 1, value)))
        };
        assert!(of_height(20.0) < 0.1 && of_height(0.0) > HIGHEST_FREQUENCY);
    }

    #[test]
    fn the_scale_follows_the_pulses_through_drift_hum_and_noise() {
        let hiss = noise("gaussian", 40_000, 1, 1);
        let of_width = |width: f64| {
            let pulse = |t: f64| t * (-t * t).exp();
            let value = |t: usize, _| {
                let rest =
                    3.0 * (t as f64 / 900.0).sin() + (0.31 * t as f64).sin() + 0.01 * hiss[(t, 0)];
                pulse(((t % 701) as f64 - 350.0) / width) + rest
            };
            frequency(&Stretches { parts: vec![Mat::from_fn(40_000, 1, value)] })
        };
        assert!(
            [4.0, 16.0].into_iter().all(|width| (0.18..0.34).contains(&(of_width(width) * width)))
        );
        let band = band_pass(4, &[0.06]).unwrap();
        assert!(
            [0.0, 0.06].iter().all(|&line| band.response_at(line).norm_max() < 1e-3)
                && (band.response_at(0.03).norm_max() - 1.0).abs() < 0.01
        );
    }
}
