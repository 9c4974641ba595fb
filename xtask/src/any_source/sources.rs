//! Sources with memory: colour, changing level, pulses, symbols and tones.

use std::f64::consts::TAU;

use anyhow::Result;
use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};
use ubssd_datasets::{Source, speech_like};

/// The sample rate that speech is made for.
const RATE: f64 = 8000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    White,
    Coloured,
    Swelling,
    Speech,
    Music,
    Shots,
    Heart,
    Symbols,
    Telegraph,
    Wave,
    Siren,
    Chaos,
}

impl Kind {
    pub(super) const ALL: [Self; 12] = [
        Self::White,
        Self::Coloured,
        Self::Swelling,
        Self::Speech,
        Self::Music,
        Self::Shots,
        Self::Heart,
        Self::Symbols,
        Self::Telegraph,
        Self::Wave,
        Self::Siren,
        Self::Chaos,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::White => "white, 1 to 3 dimensions",
            Self::Coloured => "filtered non-Gaussian noise",
            Self::Swelling => "noise that swells, 1 or 2 dimensions",
            Self::Speech => "synthetic speech",
            Self::Music => "synthetic stereo music",
            Self::Shots => "shot noise",
            Self::Heart => "heartbeats",
            Self::Symbols => "shaped symbols",
            Self::Telegraph => "random telegraph",
            Self::Wave => "periodic waves",
            Self::Siren => "wandering tones",
            Self::Chaos => "chaotic maps",
        }
    }

    /// `n` samples. Sources of one problem have different `turn`s.
    pub(super) fn draw(self, n: usize, turn: usize, rng: &mut ChaCha8Rng) -> Result<Mat<f64>> {
        let series = match self {
            Self::White => {
                let letter = Source::letter(rng.random_range('A'..='Z'))?;
                let laws = [Source::laplace(), Source::uniform(), letter, Source::spherical(3)?];
                return Ok(laws[rng.random_range(0..laws.len())].draw(n, rng.random())?);
            }
            Self::Swelling => return Ok(swelling(n, rng)),
            Self::Speech => return Ok(speech_like(n, 1, RATE, rng.random())?),
            Self::Music => return Ok(Source::band(turn % Source::BANDS)?.draw(n, rng.random())?),
            Self::Coloured => {
                let skewed = rng.random_bool(0.5);
                let noise = (0..n).map(|_| {
                    if skewed {
                        rng.sample::<f64, _>(Exp1) - 1.0
                    } else {
                        rng.random::<f64>() - 0.5
                    }
                });
                coloured(noise.collect(), rng)
            }
            Self::Shots => shots(n, rng),
            Self::Heart => heart(n, rng),
            Self::Symbols => symbols(n, rng),
            Self::Telegraph => {
                let (rate, mut level) = (rng.random_range(0.02..0.3), 1.0);
                let mut next = |_| {
                    level *= if rng.random_bool(rate) { -1.0 } else { 1.0 };
                    level
                };
                (0..n).map(&mut next).collect()
            }
            Self::Wave => wave(n, rng),
            Self::Siren => siren(n, rng),
            Self::Chaos => {
                let (rate, mut x) = (rng.random_range(3.87..4.0), rng.random_range(0.1..0.9));
                let mut next = |_| {
                    x = rate * x * (1.0 - x);
                    x
                };
                (0..n).map(&mut next).collect()
            }
        };
        Ok(Mat::from_fn(n, 1, |t, _| series[t]))
    }
}

pub(super) fn gaussian(n: usize, rng: &mut ChaCha8Rng) -> Vec<f64> {
    (0..n).map(|_| rng.sample(StandardNormal)).collect()
}

/// y(t) = x(t) + Σ feedback_k y(t − k).
pub(super) fn recursive(mut series: Vec<f64>, feedback: &[f64]) -> Vec<f64> {
    for t in 0..series.len() {
        series[t] += feedback.iter().zip(series[..t].iter().rev()).map(|(a, y)| a * y).sum::<f64>();
    }
    series
}

/// Through a real pole and a resonance.
fn coloured(series: Vec<f64>, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let (radius, angle): (f64, f64) = (rng.random_range(0.3..0.9), rng.random_range(0.2..2.8));
    recursive(
        recursive(series, &[rng.random_range(-0.3..0.8)]),
        &[2.0 * radius * angle.cos(), -radius * radius],
    )
}

/// Gaussian noise of unit variance that forgets in about `memory` samples.
fn wandering(n: usize, memory: f64, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let pole = 1.0 - memory.recip();
    recursive(gaussian(n, rng), &[pole])
        .iter()
        .map(|value| value * (1.0 - pole * pole).sqrt())
        .collect()
}

fn swelling(n: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
    let (depth, memory) = (rng.random_range(0.5..1.0), rng.random_range(50.0..800.0));
    let level = wandering(n, memory, rng);
    let columns: Vec<Vec<f64>> =
        (0..rng.random_range(1..=2)).map(|_| coloured(gaussian(n, rng), rng)).collect();
    Mat::from_fn(n, columns.len(), |t, j| columns[j][t] * (depth * level[t]).exp())
}

/// Pulses at random times and of random heights, each of which dies away.
fn shots(n: usize, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let (rate, pole) = (rng.random_range(0.005..0.1), rng.random_range(0.3..0.92));
    recursive(
        (0..n).map(|_| if rng.random_bool(rate) { rng.sample(Exp1) } else { 0.0 }).collect(),
        &[pole],
    )
}

/// A P wave, a QRS complex and a T wave, at a rate that wanders.
fn heart(n: usize, rng: &mut ChaCha8Rng) -> Vec<f64> {
    /// The phase, the width and the height of each wave.
    const WAVES: [[f64; 3]; 5] = [
        [0.2, 0.025, 0.12],
        [0.37, 0.008, -0.15],
        [0.4, 0.009, 1.0],
        [0.43, 0.008, -0.25],
        [0.68, 0.05, 0.25],
    ];
    let (period, mut phase): (f64, f64) = (rng.random_range(100.0..300.0), rng.random());
    let (pace, floor) = (wandering(n, 2.0 * period, rng), gaussian(n, rng));
    let next = |t: usize| {
        phase = (phase + (0.08 * pace[t]).exp() / period).fract();
        let wave = |[centre, width, height]: &[f64; 3]| {
            height * (-0.5 * ((phase - centre) / width).powi(2)).exp()
        };
        WAVES.iter().map(wave).sum::<f64>() + 0.005 * floor[t]
    };
    (0..n).map(next).collect()
}

/// Two or four levels, with half a cosine from each to the next.
fn symbols(n: usize, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let (length, levels): (f64, _) = (rng.random_range(2.0..12.0), [2, 4][rng.random_range(0..2)]);
    let values: Vec<f64> = (0..(n as f64 / length) as usize + 2)
        .map(|_| f64::from(rng.random_range(0..levels)))
        .collect();
    let at = |t: usize| {
        let place = t as f64 / length;
        let rise = 0.5 - 0.5 * (0.5 * TAU * place.fract()).cos();
        values[place as usize] * (1.0 - rise) + values[place as usize + 1] * rise
    };
    (0..n).map(at).collect()
}

/// A triangle, a narrow pulse or a rectified sine.
fn wave(n: usize, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let shapes: [fn(f64) -> f64; 3] = [
        |phase| (phase - 0.5).abs(),
        |phase| f64::from(phase < 0.25),
        |phase| (TAU * phase).sin().max(0.0),
    ];
    let (shape, frequency): (_, f64) =
        (shapes[rng.random_range(0..shapes.len())], rng.random_range(0.006..0.08));
    (0..n).map(|t| shape((frequency * t as f64).fract())).collect()
}

/// A tone of constant level whose pitch wanders over an octave or so.
fn siren(n: usize, rng: &mut ChaCha8Rng) -> Vec<f64> {
    let (centre, memory): (f64, _) = (rng.random_range(0.03..0.2), rng.random_range(300.0..3000.0));
    let next = |phase: &mut f64, pitch: f64| {
        *phase += (centre * (0.35 * pitch).exp()).min(0.48);
        Some((TAU * *phase).sin())
    };
    wandering(n, memory, rng).into_iter().scan(0.0, next).collect()
}
