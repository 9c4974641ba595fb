//! Synthetic talkers: syllables of voiced and hissed sound, with pauses.

use std::f64::consts::{PI, TAU};

use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::check_rate;
use crate::error::{Error, check_size};
use crate::random::Stream;

/// The ranges of the first four formants, in hertz.
const FORMANTS: [(f64, f64); 4] =
    [(300.0, 850.0), (900.0, 2_200.0), (2_300.0, 3_000.0), (3_200.0, 3_900.0)];
/// The level of the breath that goes on in the pauses, against a syllable's.
const BREATH: f64 = 2e-3;

/// Independent signals of zero mean and unit variance, samples x talkers, that come and go like
/// speech: about four syllables a second, each with a gliding pitch and gliding formants or a
/// hiss. They say nothing. Each talker has a voice of its own.
///
/// # Errors
///
/// If the rate is not from 4 to 192 kHz, or the result would be too large.
pub fn speech_like(
    samples: usize,
    talkers: usize,
    sample_rate: f64,
    seed: u64,
) -> Result<Mat<f64>, Error> {
    check_rate(sample_rate)?;
    check_size(samples.max(1) as f64 * talkers.max(1) as f64)?;
    let mut signals = Mat::zeros(samples, talkers);
    for talker in 0..talkers {
        let rng = &mut Stream::Group(talker).rng(seed);
        let pitch = rng.random_range(90.0..230.0);
        let mut signal = Vec::with_capacity(samples);
        while signal.len() < samples {
            let pause = if rng.random_bool(0.2) { rng.random_range(0.15..0.6) } else { 0.02 };
            signal.resize(signal.len() + (pause * sample_rate) as usize, 0.0);
            signal.extend(syllable(pitch, sample_rate, rng));
        }
        signal.truncate(samples);
        signal.iter_mut().for_each(|value| *value += BREATH * rng.random_range(-1.0..1.0));
        standardise(&mut signal);
        signals.col_as_slice_mut(talker).copy_from_slice(&signal);
    }
    Ok(signals)
}

fn standardise(signal: &mut [f64]) {
    let mean = signal.iter().sum::<f64>() / signal.len() as f64;
    let variance =
        signal.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / signal.len() as f64;
    signal
        .iter_mut()
        .for_each(|value| *value = (*value - mean) / variance.sqrt().max(f64::MIN_POSITIVE));
}

/// A pulse train or noise, through resonators side by side, under a smooth envelope.
fn syllable(voice: f64, rate: f64, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let voiced = rng.random_bool(0.75);
    let (seconds, noise, bandwidth, level) =
        if voiced { (0.1..0.3, 0.02, 110.0, 1.0) } else { (0.05..0.15, 1.0, 900.0, 0.3) };
    let samples = (rng.random_range(seconds) * rate) as usize;
    let mut glide =
        |(low, high): (f64, f64)| [rng.random_range(low..high), rng.random_range(low..high)];
    let (pitch, formants) = (glide((0.8 * voice, 1.3 * voice)), FORMANTS.map(glide));
    let radius = (-PI * bandwidth / rate).exp();
    let (mut phase, mut states) = (0.0, [[0.0; 2]; FORMANTS.len()]);
    let mut sound = Vec::with_capacity(samples);
    for t in 0..samples {
        let now = |[from, to]: [f64; 2]| (from + (to - from) * t as f64 / samples as f64) / rate;
        phase += now(pitch);
        let excitation = phase.floor() + noise * rng.random_range(-1.0..1.0);
        phase = phase.fract();
        let mut sum = 0.1 * excitation;
        for (k, (&formant, state)) in formants.iter().zip(&mut states).enumerate() {
            let (sin, cos) = (TAU * now(formant).min(0.45)).sin_cos();
            *state = [
                excitation * sin + 2.0 * radius * cos * state[0] - radius * radius * state[1],
                state[0],
            ];
            sum += state[0] / (k + 1) as f64;
        }
        sound.push(sum);
    }
    standardise(&mut sound);
    let level = level * rng.random_range(0.3..1.0);
    sound
        .iter()
        .enumerate()
        .map(|(t, value)| value * level * (PI * t as f64 / samples as f64).sin())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn talkers_are_standardised_unrelated_and_pause() {
        for rate in [4e3, 16e3, 48e3] {
            let samples = 6 * rate as usize;
            let talkers = speech_like(samples, 2, rate, 1).unwrap();
            let covariance = talkers.transpose() * &talkers / samples as f64;
            assert!((covariance[(0, 0)] - 1.0).abs() < 1e-9 && covariance[(0, 1)].abs() < 0.05);
            let frames = talkers.col_as_slice(0).chunks(samples / 300);
            let quiet = frames.filter(|frame| frame.iter().all(|value| value.abs() < 0.05)).count();
            assert!((15..180).contains(&quiet), "{quiet} quiet frames of 300");
        }
    }

    #[test]
    fn the_seed_fixes_each_talker_and_any_length_is_finite() {
        let draw = |talkers, seed| speech_like(3_000, talkers, 8e3, seed).unwrap();
        assert_eq!(draw(1, 5).col(0), draw(3, 5).col(0));
        assert_ne!(draw(1, 5), draw(1, 6));
        assert!((0..3).all(|samples| speech_like(samples, 1, 8e3, 0).unwrap().is_all_finite()));
        assert!(speech_like(usize::MAX, 2, 8e3, 0).is_err());
    }
}
