//! Picking the pulses of one train from the peaks of a series.
//!
//! A peak of height h, in deviations of the noise, is a pulse with the log-odds μ (h − μ / 2) if pulses
//! have height μ. Intervals are log-normal, with their median and spread taken from the train itself and
//! with room for pauses. The likeliest train under both follows by dynamic programming.

use ubssd_kernels::series::{argmax, mean, median, quantile};

/// Fewer pulses show no rhythm.
pub(crate) const FEWEST_PULSES: usize = 10;
/// The least and the greatest spread of the log interval.
const LEAST_SPREAD: f64 = 0.08;
const MOST_SPREAD: f64 = 0.3;
/// The nats that a pause costs at most. A pulse far too early costs twice as many.
const PAUSE: f64 = 5.0;
/// The prior log-odds against any peak being a pulse.
const DOUBT: f64 = 1.0;
/// The height beyond which the noise is not trusted to be Gaussian.
const SURE_HEIGHT: f64 = 4.0;
/// Successive intervals are alike within this logarithm. A motor unit's are in nine of ten cases, and a
/// Poisson train's in two.
const ALIKE: f64 = 0.4;
/// A train with less regularity may be two with like waveforms.
pub(crate) const LEAST_REGULARITY: f64 = 0.8;
/// A train has pulses of this many deviations. Noise alone gives heights up to 3.3.
const LEAST_HEIGHT: f64 = 3.6;

/// A sample and the height there.
pub(crate) type Peak = (usize, f64);

/// The local maxima above `least`.
pub(crate) fn peaks(series: &[f64], least: f64) -> impl Iterator<Item = Peak> {
    let is_peak = move |(_, [a, b, c]): &(usize, &[f64; 3])| *b > least && b > a && b >= c;
    (1..).zip(series.array_windows()).filter(is_peak).map(|(t, [_, height, _])| (t, *height))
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

fn log_intervals(pulses: &[Peak]) -> Vec<f64> {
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

/// Whether pulses have a rhythm, and a height that noise does not reach.
pub(crate) fn stands_out(pulses: &[Peak]) -> bool {
    regularity(pulses) >= LEAST_REGULARITY && height(pulses) >= LEAST_HEIGHT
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

/// The likeliest train among `peaks`, given the height and the rhythm of a `guess`. No interval is shorter
/// than `refractory` times the usual one.
pub(crate) fn likeliest(peaks: &[Peak], guess: &[Peak], refractory: f64) -> Vec<Peak> {
    let mut intervals = log_intervals(guess);
    if guess.len() < FEWEST_PULSES {
        return guess.to_vec();
    }
    // The densest third is blind to missed and false pulses.
    intervals.sort_unstable_by(f64::total_cmp);
    let third = intervals.len() / 3;
    let densest = argmax(intervals.windows(third + 1).map(|run| run[0] - run[third])).unwrap_or(0);
    let usual = intervals[densest + third / 2];
    let deviation = median(intervals.iter().map(|interval| (interval - usual).abs()).collect());
    let (spread, height) =
        ((1.5 * deviation).clamp(LEAST_SPREAD, MOST_SPREAD), height(guess).max(2.0));
    let [shortest, longest] = [refractory, 2.0].map(|times| (times * usual.exp()) as usize);

    // For each peak, the best train that ends there and its pulse before. `settled` is the best of
    // those that end more than `longest` ago.
    let mut best: Vec<(f64, Option<usize>)> = Vec::with_capacity(peaks.len());
    let (mut recent, mut settled) = (0, (0.0, None));
    for (now, &(t, own)) in peaks.iter().enumerate() {
        while peaks[recent].0 + longest < t {
            if best[recent].0 > settled.0 {
                settled = (best[recent].0, Some(recent));
            }
            recent += 1;
        }
        let mut way = (settled.0 - PAUSE, settled.1);
        for before in (recent..now).take_while(|&before| peaks[before].0 + shortest <= t) {
            if best[before].0 > way.0 {
                let late = (((t - peaks[before].0) as f64).ln() - usual) / spread;
                let cost = (late * late / 2.0).min(if late > 0.0 { PAUSE } else { 2.0 * PAUSE });
                if best[before].0 - cost > way.0 {
                    way = (best[before].0 - cost, Some(before));
                }
            }
        }
        best.push((
            way.0 + height.min(SURE_HEIGHT) * (own.min(height) - height / 2.0) - DOUBT,
            way.1,
        ));
    }
    let last = argmax(best.iter().map(|way| way.0));
    let mut train: Vec<Peak> =
        std::iter::successors(last, |&k| best[k].1).map(|k| peaks[k]).collect();
    train.reverse();
    train
}

/// The least power that pulses of these heights have in a third of them, over the most. A fixed filter gives
/// lower pulses as their waveform changes.
pub fn stability(heights: &[f64]) -> f64 {
    let third = |k: usize| &heights[k * heights.len() / 3..(k + 1) * heights.len() / 3];
    let powers =
        [0, 1, 2].map(|k| ubssd_kernels::series::median(third(k).to_vec()).max(0.0).powi(2));
    powers.into_iter().fold(f64::INFINITY, f64::min)
        / powers.into_iter().fold(f64::MIN_POSITIVE, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rhythm_takes_a_weak_pulse_on_time_and_leaves_a_taller_one_off_it() {
        let height = |t: usize| match t {
            500 => 1.9,
            1250 => 3.5,
            2000..2600 => 0.0,
            _ if t.is_multiple_of(100) => 5.0,
            _ => 1.2 * f64::from(t % 10 == 5),
        };
        let series: Vec<f64> = (0..4000).map(height).collect();
        let peaks: Vec<Peak> = peaks(&series, 1.0).collect();
        let guess = tallest(&peaks);
        assert!(guess.contains(&(1250, 3.5)) && !guess.contains(&(500, 1.9)));
        let train = likeliest(&peaks, &guess, 0.0);
        let times: Vec<usize> = train.iter().map(|pulse| pulse.0 / 100).collect();
        assert_eq!(times, (1..20).chain(26..40).collect::<Vec<_>>());
        assert!(interval(&train) == 100 && regularity(&train) > 0.9);
    }
}
