//! Picking the pulses of one train from the peaks of a series.
//!
//! Each peak's height, in deviations of the noise, gives the log-odds that it is a pulse of a train without any
//! rhythm. The intervals add to that: they are a mixture of a log-normal law and of chance, in the train's own
//! proportion. The likeliest train follows by dynamic programming.
#![allow(missing_docs)]

use std::f64::consts::TAU;

use ubssd_kernels::series::{argmax, median, sorted};

use crate::rhythm::{self, Peak};

/// The least and the greatest spread of the log interval.
const LEAST_SPREAD: f64 = 0.06;
const MOST_SPREAD: f64 = 0.3;
/// The least share of the intervals that is left to chance, for pauses and for ectopic beats.
const LEAST_CHANCE: f64 = 0.03;
/// With more than this share, or with intervals of more samples, there is no rhythm to go by.
const MOST_CHANCE: f64 = 0.6;
const LONGEST_RHYTHM: f64 = 1000.0;
/// Beyond so many usual intervals the rhythm says nothing, and below this share of one it speaks against a pulse.
const HORIZON: f64 = 2.5;
const EARLY: f64 = 0.7;
/// The log-odds grow by at most this much for a deviation, since noise is not trusted to be Gaussian.
const STEEPEST: f64 = 4.0;
/// A peak of the usual height has at most these log-odds, which outweigh any rhythm. A taller one gains no more,
/// unless it is still below this height.
const CLEAR_ODDS: f64 = 8.0;
const CLEAR_HEIGHT: f64 = 5.0;
/// Whatever the rhythm says, a pulse has this share of the usual height or else this many deviations, and one at least.
const LEAST_SHARE: f64 = 0.25;
const CLEAR_PEAK: f64 = 3.0;
/// The samples within which a peak may lie and still be the same pulse.
const PEAK_WIDTH: f64 = 1.5;
/// The regularity of peaks among which there is no second train.
const UNBROKEN: f64 = 0.9;
const SETTLING_STEPS: usize = 8;

/// What a train's pulses are like.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Picker {
    /// In deviations of the noise: their usual height, and that at which a peak is as likely one as not.
    pub height: f64,
    pub threshold: f64,
    /// The usual interval in samples, the spread of its logarithm, and the share of intervals that follow neither.
    pub interval: f64,
    pub spread: f64,
    pub chance: f64,
}

impl Picker {
    /// That of a train like this one, among these peaks.
    pub(crate) fn like(train: &[Peak], peaks: &[Peak]) -> Self {
        let mut intervals = rhythm::log_intervals(train);
        // The densest third is blind to missed and false pulses.
        intervals.sort_unstable_by(f64::total_cmp);
        let third = intervals.len() / 3;
        let densest =
            argmax(intervals.windows(third + 1).map(|run| run[0] - run[third])).unwrap_or(0);
        let usual = intervals.get(densest + third / 2).copied().unwrap_or(0.0);
        let deviation = median(intervals.iter().map(|interval| (interval - usual).abs()).collect());
        // A Poisson train has a fifth of its intervals like the one before.
        let chance = ((1.0 - rhythm::regularity(train)) / 0.8).powi(2).max(LEAST_CHANCE);
        let chance =
            if chance < MOST_CHANCE && usual.exp() < LONGEST_RHYTHM { chance } else { 1.0 };
        let heights = sorted(peaks.iter().map(|peak| peak.1).collect());
        let threshold = |height: f64| {
            let least = above_noise(height, usual.exp());
            // Another train's peaks would break the rhythm, so low ones that keep to it are this train's own.
            let clear = || peaks.iter().copied().filter(|peak| peak.1 > least).collect::<Vec<_>>();
            match chance < 1.0 && rhythm::regularity(&clear()) >= UNBROKEN {
                true => least,
                false => least.max(above_rivals(height, chance, &heights)),
            }
        };
        let mut height = rhythm::height(train).max(2.0);
        // Without a rhythm, a train that has only its taller pulses finds the others by moving to their common middle.
        for _ in 0..if chance == 1.0 { SETTLING_STEPS } else { 0 } {
            let least = threshold(height);
            let above = &heights[heights.partition_point(|&own| own <= least)..];
            height = median([above, &[height]].concat()).min(height).max(2.0);
        }
        Self {
            height,
            threshold: threshold(height),
            interval: usual.exp(),
            spread: (1.5 * deviation).clamp(LEAST_SPREAD, MOST_SPREAD),
            chance,
        }
    }

    /// That of a faint train with a steady rhythm.
    pub(crate) fn faint(interval: f64) -> Self {
        const HEIGHT: f64 = 3.0;
        const SPREAD: f64 = 0.09;
        Self {
            height: HEIGHT,
            threshold: above_noise(HEIGHT, interval),
            interval,
            spread: SPREAD,
            chance: LEAST_CHANCE,
        }
    }

    /// Whether its numbers can be used.
    pub(crate) fn is_valid(&self) -> bool {
        (2.0..1e200).contains(&self.height)
            && self.threshold.is_finite()
            && (1.0..if self.chance < 1.0 { LONGEST_RHYTHM } else { f64::MAX })
                .contains(&self.interval)
            && (0.01..=1.0).contains(&self.spread)
            && (0.001..=1.0).contains(&self.chance)
    }

    /// The log-odds of a peak of this height, before the rhythm.
    fn evidence(&self, height: f64) -> f64 {
        let slope =
            self.height.min(STEEPEST).min(CLEAR_ODDS / (self.height - self.threshold).max(0.1));
        slope * (height.min(self.height.max(CLEAR_HEIGHT)) - self.threshold)
    }

    /// The log-odds that an interval adds. One that is far too short is a second peak of the same pulse.
    fn rhythm(&self, interval: usize) -> f64 {
        let share = interval as f64 / self.interval;
        let regular =
            (-0.5 * (share.ln() / self.spread).powi(2)).exp() / (share * self.spread * TAU.sqrt());
        let early = (share / EARLY).min(1.0).powf(4.0 * (1.0 - self.chance));
        ((1.0 - self.chance) * regular + self.chance * early).ln()
    }

    /// The likeliest train among the peaks of a series of heights, and its log-odds against there being none.
    pub(crate) fn pick(&self, heights: &[f64]) -> (Vec<Peak>, f64) {
        self.among(&rhythm::peaks(heights, self.least()).collect::<Vec<_>>())
    }

    fn least(&self) -> f64 {
        (LEAST_SHARE * self.height).clamp(1.0, CLEAR_PEAK)
    }

    pub(crate) fn among(&self, peaks: &[Peak]) -> (Vec<Peak>, f64) {
        const REFRACTORY: usize = 5;
        let peaks: Vec<Peak> = peaks.iter().copied().filter(|peak| peak.1 > self.least()).collect();
        let horizon =
            REFRACTORY.max(if self.chance < 1.0 { (HORIZON * self.interval) as usize } else { 0 });
        let odds: Vec<f64> = (0..=horizon)
            .map(
                |interval| {
                    if interval < REFRACTORY { f64::NEG_INFINITY } else { self.rhythm(interval) }
                },
            )
            .collect();
        // For each peak, the merit of the best train that ends there, and the peaks that may come before it: those
        // from `recent` on, and the best of those beyond the horizon.
        let (mut scores, mut reaches): (Vec<f64>, Vec<(usize, Option<usize>)>) = Default::default();
        let (times, pause): (Vec<usize>, _) =
            (peaks.iter().map(|peak| peak.0).collect(), self.chance.ln());
        let (mut recent, mut settled) = (0, (0.0, None));
        for (now, &(t, height)) in peaks.iter().enumerate() {
            while times[recent] + horizon < t {
                if scores[recent] > settled.0 {
                    settled = (scores[recent], Some(recent));
                }
                recent += 1;
            }
            let best = highest(&scores[recent..], &times[recent..now], |last| odds[t - last])
                .max(settled.0 + pause);
            scores.push(best + self.evidence(height));
            reaches.push((recent, settled.1));
        }
        // Only the few pulses of the train need to know which way was the best.
        let before = |&now: &usize| {
            let (recent, settled) = reaches[now];
            let ways = (recent..now)
                .map(|last| (scores[last] + odds[times[now] - times[last]], Some(last)));
            let after_a_pause = (settled.map_or(0.0, |last| scores[last]) + pause, settled);
            ways.fold(after_a_pause, |best, way| if way.0 > best.0 { way } else { best }).1
        };
        let last = argmax(scores.iter().copied()).filter(|&last| scores[last] > 0.0);
        let mut train: Vec<Peak> = std::iter::successors(last, before).map(|k| peaks[k]).collect();
        train.reverse();
        (train, last.map_or(0.0, |last| scores[last]))
    }

    /// For each pulse, the chance that it is one, given its height and the pulses beside it.
    pub(crate) fn confidences(&self, train: &[Peak]) -> Vec<f64> {
        let link = |from: Option<usize>, to: usize| match from
            .map(|from| train[from])
            .zip(train.get(to))
        {
            Some((from, to)) => self.rhythm(to.0 - from.0),
            None => self.chance.ln(),
        };
        let odds = |k: usize| {
            self.evidence(train[k].1) + link(k.checked_sub(1), k) + link(Some(k), k + 1)
                - link(k.checked_sub(1), k + 1)
        };
        (0..train.len()).map(|k| (1.0 + (-odds(k)).exp()).recip()).collect()
    }
}

/// The largest sum of a score and the odds of its time. Four running maxima do not wait for each other.
#[inline(always)]
fn highest(scores: &[f64], times: &[usize], odds: impl Fn(usize) -> f64) -> f64 {
    let ((scores, last_scores), (times, last_times)) =
        (scores.as_chunks::<4>(), times.as_chunks::<4>());
    let mut best = [f64::NEG_INFINITY; 4];
    let mut raise = |scores: &[f64], times: &[usize]| {
        for ((best, score), &time) in best.iter_mut().zip(scores).zip(times) {
            let way = score + odds(time);
            *best = if way > *best { way } else { *best };
        }
    };
    scores.iter().zip(times).for_each(|(scores, times)| raise(scores, times));
    raise(last_scores, last_times);
    best.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// The height at which Gaussian noise has as many peaks as pulses of this height and interval have.
fn above_noise(height: f64, interval: f64) -> f64 {
    height / 2.0 + (interval / PEAK_WIDTH).max(1.0).ln() / height
}

/// The far side of the gap between pulses of this median height and the next lower peaks, which may be those of
/// another train. The pulses reach as far below their median as above it, and the peaks beyond that are rivals.
/// `heights` are those of all peaks, in rising order.
fn above_rivals(height: f64, chance: f64, heights: &[f64]) -> f64 {
    /// The gap ends where the rivals come to this share of the upper half of the pulses.
    const TOLERATED: f64 = 0.4;
    /// Without a rhythm to tell the rivals by, the threshold lies this share of the way back from there.
    const INTO_THE_GAP: f64 = 0.1;
    let below = |limit: f64| heights.partition_point(|&own| own < limit);
    let (lower, upper) = heights[..below(2.0 * height)].split_at(below(height));
    let tolerated = TOLERATED * upper.len() as f64;
    let (mut lower, mut upper) = (
        lower.iter().rev().map(|own| own - height).peekable(),
        upper.iter().map(|own| own - height).peekable(),
    );
    let distances = std::iter::from_fn(|| {
        upper.next_if(|up| lower.peek().is_none_or(|down| *up <= -down)).or_else(|| lower.next())
    });
    // The own pulses less the rivals, within each distance below the median.
    let (mut lead, mut best, mut end) = (0.0, (0.0, 0.0), height);
    for distance in distances {
        lead += if distance >= 0.0 { 2.0 } else { -1.0 };
        if lead > best.0 {
            best = (lead, distance.abs());
        } else if lead < best.0 - tolerated.max(3.0) {
            end = distance.abs();
            break;
        }
    }
    height - end + chance * INTO_THE_GAP * (end - best.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rhythm_weighs_a_weak_pulse_and_neither_invents_one_nor_hides_a_clear_one() {
        let height = |t: usize| match t {
            500 => 2.6,
            800 => 1.1,
            1250 => 3.9,
            1560 => 6.0,
            1600 | 2000..2600 => 0.0,
            _ if t.is_multiple_of(100) => 6.0,
            _ => 1.2 * f64::from(t % 10 == 5),
        };
        let series: Vec<f64> = (0..4000).map(height).collect();
        let peaks: Vec<Peak> = rhythm::peaks(&series, 1.0).collect();
        let picker = Picker::like(&rhythm::tallest(&peaks), &peaks);
        let train = picker.pick(&series).0;
        let expected =
            (1..20).chain(26..40).filter(|&k| k != 8).map(|k| if k == 16 { 1560 } else { 100 * k });
        assert!(train.iter().map(|pulse| pulse.0).eq(expected), "{train:?}");
        let confidences = picker.confidences(&train);
        assert!(confidences[4] < confidences[3] && confidences[3] > 0.999);
    }
}
