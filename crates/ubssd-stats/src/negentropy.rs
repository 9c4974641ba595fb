//! How far a white series is from Gaussian noise, in nats a sample.
//!
//! Each source model codes the series in an orthonormal basis as c = σ u, with σ guessed from earlier
//! coefficients and u drawn from any one density. Its gain is ½ ln 2πe − H(u) − E ln σ, and the
//! negentropy is the best model's.

use std::f64::consts::{E, PI, TAU};

use faer::c64;
use ubssd_kernels::simd;

use ubssd_kernels::fft::{Fourier, sine_window};
use ubssd_kernels::series::{mean, standardise};

/// The samples that the level is remembered for, in the time domain: a beat, and a syllable.
const MEMORIES: [f64; 2] = [6.0, 60.0];
/// The coefficients of one frame of the cosine transform: enough to resolve a voice's harmonics.
const BANDS: usize = 128;
/// No variance is guessed to be lower, so that digital silence is worth 30 dB and no more.
const LEAST_VARIANCE: f64 = 1e-3;

pub fn negentropy(white: &[f64]) -> f64 {
    let mut series = white.to_vec();
    standardise(&mut series);
    let by_level = remembered_variances(&series).map(|variances| gain(&series, variances));
    let by_band = (series.len() >= 8 * BANDS).then(|| {
        let mut coefficients = cosine_transform(&series);
        standardise(&mut coefficients);
        gain(&coefficients, neighbouring_variances(&coefficients))
    });
    by_level.into_iter().chain(by_band).fold(marginal_negentropy(&series), f64::max)
}

/// The gain of the best density for the values themselves, in whatever order they come.
pub fn marginal_negentropy(series: &[f64]) -> f64 {
    let mut series = series.to_vec();
    standardise(&mut series);
    0.5 * (TAU * E).ln() - entropy(&series)
}

fn gain(coefficients: &[f64], mut variances: Vec<f64>) -> f64 {
    let mut scaled = coefficients.to_vec();
    simd::vectorised(
        #[inline(always)]
        || scaled.iter_mut().zip(&variances).for_each(|(c, variance)| *c /= variance.sqrt()),
    );
    simd::ln(&mut variances);
    0.5 * ((TAU * E).ln() - mean(&variances)) - entropy(&scaled)
}

/// The differential entropy, from a histogram whose cells widen away from zero, with Miller and
/// Madow's correction.
fn entropy(values: &[f64]) -> f64 {
    /// Within about this distance of zero the cells are evenly wide.
    const KNEE: f64 = 0.3;
    /// Values beyond KNEE e^REACH share the outer cells.
    const REACH: f64 = 7.0;
    let per_nat = (values.len() as f64).cbrt().clamp(4.0, 24.0) * 0.75;
    let mut warped: Vec<f64> =
        values.iter().map(|value| 1.0 + value.abs() * KNEE.recip()).collect();
    simd::ln(&mut warped);
    let side = (REACH * per_nat) as usize;
    let (mut cells, mut counts) = (vec![0_u32; values.len()], vec![0_u32; 2 * (side + 1)]);
    simd::vectorised(
        #[inline(always)]
        || {
            for (cell, (warped, value)) in cells.iter_mut().zip(warped.iter().zip(values)) {
                let distance = simd::whole_part((warped * per_nat).min(side as f64));
                *cell = 2 * distance + u32::from(*value < 0.0);
            }
        },
    );
    cells.into_iter().for_each(|cell| counts[cell as usize] += 1);
    let n = values.len() as f64;
    let term = |&count: &u32| (0.5 - f64::from(count) * (f64::from(count) / n).ln()) / n;
    counts.iter().filter(|&&count| count > 0).map(term).sum::<f64>()
        + (KNEE / per_nat).ln()
        + mean(&warped)
}

/// For each of the `MEMORIES`. Side by side, the recursions take no longer than one.
fn remembered_variances(series: &[f64]) -> [Vec<f64>; 2] {
    let (rates, mut variances) = (MEMORIES.map(f64::recip), [1.0; 2]);
    let [mut short, mut long] = [(); 2].map(|()| vec![0.0; series.len()]);
    for ((short, long), value) in short.iter_mut().zip(&mut long).zip(series) {
        [*short, *long] = variances.map(|variance| variance + LEAST_VARIANCE);
        variances = [0, 1].map(|k| (1.0 - rates[k]) * variances[k] + rates[k] * value * value);
    }
    [short, long]
}

/// The modified discrete cosine transform with a sine window, frame after frame.
fn cosine_transform(series: &[f64]) -> Vec<f64> {
    let (window, mut fourier) = (sine_window(2 * BANDS), Fourier::new(4 * BANDS));
    let phase =
        |k: usize| c64::cis(-PI * (0.5 + BANDS as f64 / 2.0) * (k as f64 + 0.5) / BANDS as f64);
    let phases: Vec<c64> = (0..BANDS).map(phase).collect();
    let mut coefficients = Vec::with_capacity(series.len());
    for frame in series.windows(2 * BANDS).step_by(BANDS) {
        fourier.series.fill(0.0);
        fourier
            .series
            .iter_mut()
            .zip(frame.iter().zip(&window))
            .for_each(|(out, (x, w))| *out = x * w);
        fourier.analyse();
        let odd_bins = fourier.spectrum.iter().skip(1).step_by(2);
        coefficients.extend(odd_bins.zip(&phases).map(|(value, phase)| (value * phase).re));
    }
    coefficients
}

/// Each coefficient's variance, from its band in the last frames and the bands below it in this one.
fn neighbouring_variances(coefficients: &[f64]) -> Vec<f64> {
    /// The weight of the newest value in the running means over frames and over bands.
    const FRAME_RATE: f64 = 0.45;
    const BAND_RATE: f64 = 0.25;
    let (mut by_band, mut below) = ([1.0; BANDS + 2], 1.0);
    let mut variances = Vec::with_capacity(coefficients.len());
    for frame in coefficients.chunks(BANDS) {
        for (near, c) in by_band.windows(3).zip(frame) {
            let before = 0.25 * near[0] + 0.5 * near[1] + 0.25 * near[2];
            variances.push(0.6 * before + 0.4 * below + LEAST_VARIANCE);
            below = (1.0 - BAND_RATE) * below + BAND_RATE * c * c;
        }
        by_band[1..]
            .iter_mut()
            .zip(frame)
            .for_each(|(mean, c)| *mean += FRAME_RATE * (c * c - *mean));
        (by_band[0], by_band[BANDS + 1], below) = (by_band[1], by_band[BANDS], by_band[1]);
    }
    variances
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;
    use ubssd_kernels::series::dot;

    #[test]
    fn known_laws_have_their_negentropy() {
        let laws = [
            ("gaussian", 0.0),
            ("uniform", 0.5 * (PI * E / 6.0).ln()),
            ("laplace", 0.5 * (PI / E).ln()),
        ];
        for (law, nats) in laws {
            let found = negentropy(noise(law, 40_000, 1, 1).col_as_slice(0));
            assert!((found - nats).abs() < 0.15 * nats + 0.003, "{law}: {found}");
        }
    }

    #[test]
    fn a_level_that_changes_is_sharper_in_order_than_shuffled() {
        let noise = noise("gaussian", 20_000, 1, 2);
        let series: Vec<f64> = (0..20_000)
            .map(|t| noise[(t, 0)] * if t / 1000 % 2 == 0 { 1.0 } else { 0.25 })
            .collect();
        // The levels are worth ln(rms) − E ln σ = 0.38 nats.
        let (in_order, shuffled) = (negentropy(&series), marginal_negentropy(&series));
        assert!(
            (0.3..0.39).contains(&in_order) && shuffled < 0.6 * in_order,
            "{in_order} {shuffled}"
        );
    }

    #[test]
    fn the_cosine_transform_keeps_the_energy_of_what_its_frames_overlap() {
        let mut series = noise("laplace", 8 * BANDS, 1, 3).col_as_slice(0).to_vec();
        series[..BANDS].fill(0.0);
        series[7 * BANDS..].fill(0.0);
        let coefficients = cosine_transform(&series);
        assert!(
            (dot(&coefficients, &coefficients) * 2.0 / BANDS as f64 / dot(&series, &series) - 1.0)
                .abs()
                < 1e-10
        );
    }
}
