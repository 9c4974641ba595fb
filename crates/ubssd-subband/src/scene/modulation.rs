//! Whether samples are sound: the levels of their audible bands change over syllables and notes.

use std::ops::Range;

use faer::{Mat, c64};
use ubssd_kernels::real;
use ubssd_kernels::series::{dot, mean, median, moving_mean};
use ubssd_poly::{ReadError, Signal};
use ubssd_spectra::internal::{frame_within, spectrogram};

use super::band::{HIGHEST_HERTZ, LOWEST_HERTZ, few_microphones};

/// Long enough for several syllables, and too short for a muscle's slow rise in force to count.
pub const STRETCH_SECONDS: f64 = 1.5;
/// The [`depth`] from which samples are sound.
pub const SOUND: f64 = 0.1;
const LONGEST_FRAME_SECONDS: f64 = 0.045;
const FEWEST_FRAMES: usize = 8;
/// Below this share of the mean power, a band holds only what the window leaks from the others.
const LEAKAGE: f64 = 1e-6;
/// A neuron's spike lasts about so long, and has over so many times its frame's median power. Without such moments,
/// speech and music keep nine tenths of their depth, and bursts of spikes have under 0.02.
const PULSE_SECONDS: f64 = 0.002;
const PULSE_POWER: f64 = 2.0;

/// The covariance between a band's log power in one frame and in the next that does not overlap it, averaged by
/// amplitude over the bands and these places. Steady signals have none. Spikes that come in bursts do, so this is the
/// lesser of the covariances with the signal's pulses and without them.
pub fn depth(
    signal: &mut dyn Signal,
    places: &[Range<usize>],
    rate: f64,
) -> Result<f64, ReadError> {
    let frame = frame_within((LONGEST_FRAME_SECONDS * rate) as usize);
    let mut sums = [(0.0, f64::MIN_POSITIVE); 2];
    for place in places.iter().filter(|place| 2 * place.len() > FEWEST_FRAMES * frame) {
        let mut x = Mat::zeros(place.len(), signal.channels());
        signal.read(place.start, x.as_mut())?;
        let (x, [with, without]) = (few_microphones(x.as_ref()), &mut sums);
        rayon::join(
            || add_covariances(with, &x, frame, rate),
            || add_covariances(without, &without_pulses(&x, frame, rate), frame, rate),
        );
    }
    Ok(sums.iter().map(|(sum, total)| sum / total).fold(f64::INFINITY, f64::min))
}

/// Adds each band's covariance times its weight, and the weights.
fn add_covariances((sum, total): &mut (f64, f64), x: &Mat<f64>, frame: usize, rate: f64) {
    let [low, high] = [LOWEST_HERTZ, HIGHEST_HERTZ]
        .map(|hertz| ((hertz / rate * frame as f64) as usize).min(frame / 2));
    let over_channels =
        |bin: &Mat<c64>| bin.row_iter().map(|x| x.iter().map(c64::norm_sqr).sum()).collect();
    let powers: Vec<Vec<f64>> =
        spectrogram(&[x.as_ref()], frame).iter().map(over_channels).collect();
    // The two lowest bins hold the offset.
    let floor = LEAKAGE * mean(&powers[2..].concat()) + f64::MIN_POSITIVE;
    for band in &powers[low..high] {
        let mut levels: Vec<f64> = band.iter().map(|power| (power + floor).ln()).collect();
        let (centre, weight) = (mean(&levels), mean(band).sqrt());
        levels.iter_mut().for_each(|level| *level -= centre);
        *sum += weight * dot(&levels[2..], &levels[..levels.len() - 2]);
        *total += weight * levels.len() as f64;
    }
}

/// What lies above the lowest band, with the moments that stand out of their frame turned down. The louder such a
/// moment was, the softer it becomes.
fn without_pulses(x: &Mat<f64>, frame: usize, rate: f64) -> Mat<f64> {
    let (mut fast, mut powers) = (x.clone(), vec![0.0; x.nrows()]);
    for j in 0..x.ncols() {
        let slow = moving_mean(x.col_as_slice(j), (rate / LOWEST_HERTZ / 2.0) as usize);
        for ((value, slow), power) in fast.col_as_slice_mut(j).iter_mut().zip(slow).zip(&mut powers)
        {
            *value -= slow;
            *power += *value * *value;
        }
    }
    let reach = (PULSE_SECONDS / 2.0 * rate) as usize;
    let mut gains = moving_mean(&powers, reach);
    for powers in gains.chunks_mut(frame) {
        let most = PULSE_POWER * median(powers.iter().copied().step_by(reach).collect());
        powers
            .iter_mut()
            .for_each(|power| *power = if *power > most { most / *power } else { 1.0 });
    }
    real::scale_rows(fast.as_ref(), &gains)
}
