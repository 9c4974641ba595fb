//! Taking a train out of a signal, and knowing it when it comes again.

use faer::{ColRef, Mat};
use ubssd_kernels::{orthonormalise, real};

use crate::rhythm::{self, Peak};
use ubssd_kernels::series::{argmax, moving_mean};

/// The share of a waveform that lies before its pulse, and its greatest length in stacks.
pub(crate) const BEFORE: f64 = 0.38;
const MOST_STACKS: usize = 4;
/// The ways in which a waveform may change from pulse to pulse, as by breathing or a fraction of a sample.
/// Each also takes 1 / pulses of everything else.
const SHAPES: usize = 4;
const PULSES_PER_SHAPE: usize = 15;
const POWER_STEPS: usize = 4;
/// Two trains are one if this share of the smaller's pulses, beyond chance, lie at one lag from the
/// other's.
const SHARED: f64 = 0.35;
/// That lag may be off by some samples, or by a share of an interval, as a slow wave's is.
const JITTER_SAMPLES: usize = 3;
const JITTER_SHARE: f64 = 0.04;

/// The samples of a train's waveform, for stacks of this reach.
pub(crate) fn length(train: &[Peak], reach: usize) -> usize {
    rhythm::interval(train).clamp(1, MOST_STACKS * (2 * reach + 1))
}

/// The samples of a waveform of this length that lie before its pulse.
fn lead(length: usize) -> usize {
    (BEFORE * length as f64) as usize
}

/// For each pulse, the samples from `before` it of all channels, as a column.
fn epochs(z: &Mat<f64>, train: &[Peak], before: usize, length: usize) -> Mat<f64> {
    Mat::from_fn(length * z.ncols(), train.len(), |i, pulse| {
        let row = (train[pulse].0 + i % length).checked_sub(before);
        row.and_then(|row| z.col_as_slice(i / length).get(row).copied()).unwrap_or(0.0)
    })
}

fn summed(z: &Mat<f64>, train: &[Peak], before: usize, length: usize) -> Mat<f64> {
    real::mul(epochs(z, train, before, length).as_ref(), Mat::full(train.len(), 1, 1.0).as_ref())
}

/// The train moved to where its waveform is strongest. A filter may give it at any lag within its reach.
pub(crate) fn centred(z: &Mat<f64>, train: &[Peak], reach: usize) -> Vec<Peak> {
    let length = 2 * reach + 1;
    let sum = summed(z, train, reach, length);
    let power = |lag: usize| (0..z.ncols()).map(|j| sum[(j * length + lag, 0)].powi(2)).sum();
    let lag = argmax(moving_mean(&(0..length).map(power).collect::<Vec<_>>(), 2)).unwrap_or(reach);
    let moved = |pulse: &Peak| {
        Some(((pulse.0 + lag).checked_sub(reach).filter(|&t| t < z.nrows())?, pulse.1))
    };
    train.iter().filter_map(moved).collect()
}

/// For each channel, the energy of the train's mean waveform at all its pulses.
pub(crate) fn triggered_energies(z: &Mat<f64>, train: &[Peak], length: usize) -> Vec<f64> {
    let sum = summed(z, train, lead(length), length);
    (0..z.ncols())
        .map(|j| sum.subrows(j * length, length).squared_norm_l2() / train.len() as f64)
        .collect()
}

/// Subtracts from each pulse what the few strongest shapes of all of them explain.
pub(crate) fn peel(z: &mut Mat<f64>, train: &[Peak], length: usize) {
    let pulses = epochs(z, train, lead(length), length);
    let shapes = (train.len() / PULSES_PER_SHAPE).clamp(1, SHAPES);
    // Shapes × pulses. The start has the mean first, and slow changes after it.
    let wave = |k: usize, pulse: usize| {
        (std::f64::consts::PI * k as f64 * (pulse as f64 + 0.5) / train.len() as f64).cos()
    };
    let mut gains = Mat::from_fn(shapes, train.len(), |k, pulse| {
        wave(k, pulse) * (if k == 0 { 1.0 } else { 2.0 } / train.len() as f64).sqrt()
    });
    for _ in 0..POWER_STEPS {
        let next = real::adjoint_mul(
            real::mul_adjoint(pulses.as_ref(), gains.as_ref()).as_ref(),
            pulses.as_ref(),
        );
        let units: Vec<f64> =
            next.row_iter().map(|row| (row.norm_l2() + f64::MIN_POSITIVE).recip()).collect();
        gains = orthonormalise(real::scale_rows(next.as_ref(), &units).as_ref()).unwrap_or(gains);
    }
    let fitted =
        real::mul(real::mul_adjoint(pulses.as_ref(), gains.as_ref()).as_ref(), gains.as_ref());
    for (pulse, waveform) in train.iter().zip(fitted.col_iter()) {
        add_epoch(z, pulse.0, waveform, -1.0);
    }
}

/// Adds a multiple of an epoch around a row.
fn add_epoch(z: &mut Mat<f64>, row: usize, epoch: ColRef<'_, f64>, gain: f64) {
    let length = epoch.nrows() / z.ncols();
    let before = lead(length);
    for (i, value) in epoch.iter().enumerate() {
        if let Some(row) = (row + i % length).checked_sub(before).filter(|&row| row < z.nrows()) {
            z[(row, i / length)] += gain * value;
        }
    }
}

/// The train's mean waveform at each of its pulses.
pub(crate) fn triggered_average(z: &Mat<f64>, train: &[Peak], length: usize) -> Mat<f64> {
    let sum = summed(z, train, lead(length), length);
    let mut part = Mat::zeros(z.nrows(), z.ncols());
    for pulse in train {
        add_epoch(&mut part, pulse.0, sum.col(0), 1.0 / train.len() as f64);
    }
    part
}

/// Whether two trains are of one source, at some lag of up to an interval.
pub(crate) fn is_repeat(a: &[Peak], b: &[Peak]) -> bool {
    let interval = rhythm::interval(a).min(rhythm::interval(b));
    /// Even two copies of one train miss some pulses, so no more is asked where chance is high.
    const SURELY_SHARED: f64 = 0.9;
    let jitter = JITTER_SAMPLES.max((JITTER_SHARE * interval as f64) as usize);
    let reach = interval + jitter;
    let mut counts = vec![0_usize; 2 * reach + 1];
    for pulse in a {
        let first = b.partition_point(|other| other.0 + reach < pulse.0);
        for other in b[first..].iter().take_while(|other| other.0 <= pulse.0 + reach) {
            counts[other.0 + reach - pulse.0] += 1;
        }
    }
    let coincidences =
        counts.windows(2 * jitter + 1).map(|near| near.iter().sum::<usize>()).max().unwrap_or(0);
    let chance = (2 * jitter + 1) as f64 / reach as f64;
    coincidences as f64 >= (SHARED + chance).min(SURELY_SHARED) * a.len().min(b.len()) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn train(interval: usize, shift: usize) -> Vec<Peak> {
        (1..60).map(|k| (k * interval + k * k % 7 + shift, 9.0)).collect()
    }

    #[test]
    fn a_delayed_or_thinned_train_is_a_repeat_and_another_rhythm_is_not() {
        let thinned: Vec<Peak> = train(100, 41).into_iter().step_by(2).collect();
        assert!(is_repeat(&train(100, 0), &thinned) && !is_repeat(&train(100, 0), &train(63, 0)));
    }

    #[test]
    fn a_waveform_that_swells_and_fades_is_centred_on_and_peeled_off() {
        let (pulses, mut z) = (train(100, 0), Mat::zeros(6100, 2));
        for (k, pulse) in pulses.iter().enumerate() {
            for (lag, value) in [(3, 1.0), (4, -2.0), (5, 3.0), (6, -2.0), (7, 1.0)] {
                z[(pulse.0 + lag, 0)] = value * (2.0 + (k as f64).sin());
                z[(pulse.0 + lag, 1)] = value * (k as f64).cos();
            }
        }
        let pulses = centred(&z, &pulses, 10);
        assert_eq!(pulses, train(100, 5));
        peel(&mut z, &pulses, length(&pulses, 10));
        assert!(z.norm_max() < 1e-6);
    }
}
