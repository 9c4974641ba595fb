//! Peaks, and what can be measured on a train of them.

use ubssd_kernels::series::{mean, median, moving_mean, quantile};
use ubssd_kernels::simd;

/// Fewer pulses show no rhythm.
pub(crate) const FEWEST_PULSES: usize = 10;
/// Successive intervals are alike within this logarithm. A motor unit's are in nine of ten cases, and a
/// Poisson train's in two.
pub(crate) const ALIKE: f64 = 0.4;
/// A train with less regularity may be two with like waveforms.
pub(crate) const LEAST_REGULARITY: f64 = 0.8;
/// A sample and the height there.
pub(crate) type Peak = (usize, f64);

/// The local maxima above `least`.
pub(crate) fn peaks(series: &[f64], least: f64) -> impl Iterator<Item = Peak> {
    // Noise peaks at random, so a branch on each sample would be mispredicted often.
    let (mut times, mut count) = (vec![0; series.len() / 2 + 1], 0);
    for (t, [a, b, c]) in (1..).zip(series.array_windows()) {
        times[count] = t;
        count += usize::from((*b > least) & (b > a) & (b >= c));
    }
    times.into_iter().take(count).map(|t| (t, series[t]))
}

/// The peaks in the upper of two clusters of height.
pub(crate) fn tallest(peaks: &[Peak]) -> Vec<Peak> {
    const ROUNDS: usize = 10;
    let heights: Vec<f64> = peaks.iter().map(|peak| peak.1).collect();
    let mut threshold = quantile(heights.clone(), 0.95) / 2.0;
    for _ in 0..ROUNDS {
        let (upper, lower): (Vec<f64>, Vec<f64>) = heights.iter().partition(|&&h| h >= threshold);
        if !lower.is_empty() {
            threshold = (median(upper) + mean(&lower)) / 2.0;
        }
    }
    peaks.iter().copied().filter(|peak| peak.1 >= threshold).collect()
}

pub(crate) fn height(pulses: &[Peak]) -> f64 {
    median(pulses.iter().map(|pulse| pulse.1).collect())
}

pub(crate) fn log_intervals(pulses: &[Peak]) -> Vec<f64> {
    pulses.array_windows().map(|[a, b]| ((b.0 - a.0) as f64).ln()).collect()
}

/// The median interval, in samples.
pub(crate) fn interval(pulses: &[Peak]) -> usize {
    median(log_intervals(pulses)).exp().round() as usize
}

/// The samples for which a train goes on, without its pauses.
pub(crate) fn duration(pulses: &[Peak]) -> usize {
    pulses.len() * interval(pulses)
}

/// Whether no pulse lies within `reach` of a sample.
pub(crate) fn is_far(pulses: &[Peak], sample: usize, reach: usize) -> bool {
    let next = pulses.partition_point(|pulse| pulse.0 + reach < sample);
    pulses.get(next).is_none_or(|pulse| pulse.0 > sample + reach)
}

/// The share of the intervals that are like the one before.
pub(crate) fn regularity(pulses: &[Peak]) -> f64 {
    let intervals = log_intervals(pulses);
    mean(
        &intervals
            .array_windows()
            .map(|[a, b]| f64::from((a - b).abs() < ALIKE))
            .collect::<Vec<_>>(),
    )
}

/// Whether it is regular by more than the standard error of that share. A picker that favours a rhythm can find a rough
/// one in a few peaks of any dense series.
pub(crate) fn is_surely_regular(train: &[Peak]) -> bool {
    let share = regularity(train);
    share - (share * (1.0 - share) / train.len().max(1) as f64).sqrt() >= LEAST_REGULARITY
}

/// The least power that pulses of these heights have in a third of them, over the most. A fixed filter gives
/// lower pulses as their waveform changes.
pub fn stability(heights: &[f64]) -> f64 {
    let third = |k: usize| &heights[k * heights.len() / 3..(k + 1) * heights.len() / 3];
    let powers = [0, 1, 2].map(|k| median(third(k).to_vec()).max(0.0).powi(2));
    powers.into_iter().fold(f64::INFINITY, f64::min)
        / powers.into_iter().fold(f64::MIN_POSITIVE, f64::max)
}

/// The noise is measured over this many samples to each side, and without what passes three deviations.
const NOISE_REACH: usize = 150;
const MOST_POWER: f64 = 9.0;
/// Of a Gaussian's magnitude.
pub(crate) const MEDIAN_DEVIATION: f64 = 0.6745;

fn local_powers(y: &[f64], deviation: f64) -> Vec<f64> {
    let unit = deviation.recip();
    moving_mean(
        &y.iter().map(|y| (y * unit).powi(2).min(MOST_POWER)).collect::<Vec<_>>(),
        NOISE_REACH,
    )
}

/// The usual deviation of the noise under a series of pulses. It is that of the louder stretches, or else
/// another source's faint trace would pass for pulses wherever the recording is quiet.
pub(crate) fn noise(y: &[f64]) -> f64 {
    const LOUDER: f64 = 0.6;
    let deviation = median(y.iter().step_by(3).map(|y| y.abs()).collect()) / MEDIAN_DEVIATION
        + f64::MIN_POSITIVE.sqrt();
    deviation
        * quantile(
            local_powers(y, deviation).into_iter().step_by(NOISE_REACH / 10).collect(),
            LOUDER,
        )
        .max(1.0)
        .sqrt()
}

/// A series over its usual `noise`, or over that around each sample where it is more.
pub(crate) fn in_deviations(y: &[f64], noise: f64) -> Vec<f64> {
    let mut heights = local_powers(y, noise);
    simd::vectorised(
        #[inline(always)]
        || {
            heights
                .iter_mut()
                .zip(y)
                .for_each(|(power, y)| *power = y / (noise * power.max(1.0).sqrt()))
        },
    );
    heights
}

#[test]
fn a_rough_rhythm_is_sure_only_in_a_long_train() {
    // One pause in 13 intervals spoils two pairs of them.
    let train = |pulses: usize| -> Vec<Peak> {
        (0..pulses).map(|k| (100 * (k + (k + 6) / 13), 9.0)).collect()
    };
    assert!(regularity(&train(28)) > LEAST_REGULARITY && !is_surely_regular(&train(28)));
    assert!(is_surely_regular(&train(7)) && is_surely_regular(&train(280)));
}
