//! The time scale of a recording's pulses, read off its spectrum, and the band around it.

use std::f64::consts::PI;

use faer::Mat;
use ubssd_poly::PolyMatrix;

use crate::Error;
use ubssd_kernels::fft::hann_window;
use ubssd_kernels::series::{mean, median, quantile};
use ubssd_spectra::internal::{frame_within, spectrogram};
use ubssd_stats::Stretches;

const FRAME: usize = 1024;
const FEWEST_FRAMES: usize = 8;
const MOST_CHANNELS: usize = 8;
/// The frames that are averaged before the median over time, so that each mean holds pulses.
const RUN: usize = 4;
/// The bins to each side of the median over frequency, which takes out hum.
const LINE_BINS: usize = 7;
/// The pulses' frequency has this share of f · P(f) below it.
const BELOW: f64 = 0.3;
/// The samples in one cycle of that frequency, at the working rate.
const CYCLE: f64 = 12.0;
/// The half lengths of the two filters, at the working rate. They pass from about a tenth of the pulses'
/// frequency to five times it.
const LOW_PASS: usize = 6;
const HIGH_PASS: usize = 60;
const LOW_PASS_EDGE: f64 = 0.8;

/// The frequency of the pulses in cycles a sample. Weighting by frequency discounts drift, and the
/// spectrum's floor is taken off so that white noise counts for nothing.
pub fn frequency(x: &Stretches) -> f64 {
    let few = x.few_channels(MOST_CHANNELS);
    let frame = frame_within(FRAME.min(few.usual_length()).min(2 * few.rows() / FEWEST_FRAMES));
    // Steps keep a drift from leaking through the window.
    let steps = few.map(|x| x.get(1.., ..) - x.get(..x.nrows() - 1, ..));
    let bins = spectrogram(&steps.views(), frame);
    let mut weights = vec![0.0; bins.len()];
    for channel in 0..few.channels() {
        let power = |(bin, frames): (usize, &Mat<faer::c64>)| {
            let powers: Vec<f64> =
                frames.col(channel).iter().map(|value| value.norm_sqr()).collect();
            median(powers.chunks(RUN).map(mean).collect())
                / (PI * bin.max(1) as f64 / frame as f64).sin().powi(2)
        };
        let powers: Vec<f64> = bins.iter().enumerate().map(power).collect();
        let near = |bin: usize| {
            powers[bin.saturating_sub(LINE_BINS)..(bin + LINE_BINS + 1).min(powers.len())].to_vec()
        };
        let smooth: Vec<f64> = (0..powers.len()).map(|bin| median(near(bin))).collect();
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

/// How many samples are worth searching, for pulses of this frequency on so many channels.
pub fn useful_samples(frequency: f64, channels: usize) -> usize {
    const MOST_WORKING_ROWS: usize = 64 << 10;
    const MOST_VALUES: usize = 1 << 23;
    (MOST_VALUES / channels).min(MOST_WORKING_ROWS.saturating_mul(stride(frequency)))
}

/// The samples of the recording in one at the working rate.
pub(crate) fn stride(frequency: f64) -> usize {
    ((CYCLE * frequency).recip().round() as usize).max(1)
}

/// The zero-phase filter of one channel that keeps the band of the working rate, and takes out drift.
pub(crate) fn band_pass(stride: usize) -> Result<PolyMatrix, Error> {
    let centred = |taps: Vec<f64>| {
        let (sum, half) = (taps.iter().sum::<f64>(), taps.len() / 2);
        PolyMatrix::new(taps.iter().map(|tap| faer::mat![[tap / sum]]).collect())
            .map(|filter| filter.delayed(-(half as isize)))
    };
    let half = if stride > 1 { LOW_PASS * stride } else { 0 };
    let sinc = |(k, weight): (usize, f64)| {
        let x = PI * LOW_PASS_EDGE * (k as f64 - half as f64) / stride as f64;
        if k == half { weight } else { weight * x.sin() / x }
    };
    let low = centred(hann_window(2 * half + 1).into_iter().enumerate().map(sinc).collect())?;
    let slow = centred(hann_window(2 * HIGH_PASS * stride + 1))?.map_taps(|tap| -tap)?;
    Ok(low.product(&slow.sum(&centred(vec![1.0])?)?)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;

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
        let band = band_pass(4).unwrap();
        assert!(
            band.response_at(0.0).norm_max() < 1e-12
                && (band.response_at(0.03).norm_max() - 1.0).abs() < 0.01
        );
    }
}
