//! Knowing a train when it comes again: at another lag, in part, or as a later wave of the same pulses.

use crate::rhythm::{self, Peak};

/// Two trains are one if this share of the smaller's pulses, beyond chance, lie at one lag from the other's.
const SHARED: f64 = 0.35;
/// Even two copies of one train miss some pulses, so no more is asked where chance is high.
const SURELY_SHARED: f64 = 0.9;
/// That lag may be off by some samples, or by a share of an interval, as a slow wave's is.
const JITTER_SAMPLES: usize = 3;
const JITTER_SHARE: f64 = 0.04;
/// It is at most this many samples long, which is a slow heart's interval.
const LONGEST_LAG: usize = 400;

/// Whether two trains are of one source.
pub(crate) fn is_repeat(a: &[Peak], b: &[Peak]) -> bool {
    let (few, many) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let interval = rhythm::interval(many).max(1);
    let jitter = JITTER_SAMPLES.max((JITTER_SHARE * interval.min(LONGEST_LAG) as f64) as usize);
    let reach = interval.min(LONGEST_LAG) + jitter;
    let mut counts = vec![0_usize; 2 * reach + 1];
    for pulse in few {
        let first = many.partition_point(|other| other.0 + reach < pulse.0);
        for other in many[first..].iter().take_while(|other| other.0 <= pulse.0 + reach) {
            counts[other.0 + reach - pulse.0] += 1;
        }
    }
    let coincidences =
        counts.windows(2 * jitter + 1).map(|near| near.iter().sum::<usize>()).max().unwrap_or(0);
    let chance = (2 * jitter + 1) as f64 / (interval + jitter) as f64;
    coincidences as f64 >= (SHARED + chance).min(SURELY_SHARED) * few.len() as f64
}

#[test]
fn a_delayed_or_thinned_train_is_a_repeat_and_another_rhythm_is_not() {
    let train = |interval: usize, shift: usize| -> Vec<Peak> {
        (1..60).map(|k| (k * interval + k * k % 7 + shift, 9.0)).collect()
    };
    let thinned: Vec<Peak> = train(100, 41).into_iter().step_by(2).collect();
    assert!(is_repeat(&train(100, 0), &thinned) && !is_repeat(&train(100, 0), &train(63, 0)));
}
