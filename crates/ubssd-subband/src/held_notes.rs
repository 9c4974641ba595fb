//! Giving a source back the held notes that the predictor took for echoes.
//!
//! A note that lasts is as predictable as its echo, so the output is g(z) s with a notch in g at each
//! such note, and the imaging filter h(z) / g(z) has a peak there on every microphone. A room's own
//! peaks differ from place to place, and mostly average out in
//!
//! ```text
//! P(f) = H(f)ᴴ R(f)⁻¹ H(f)
//! ```
//!
//! where R is the covariance of H's direction over the frequencies near f. The minimum-phase filter
//! with the fine structure of P as its power is then about 1 / g. What is left of the room in P is
//! the price, so speech, whose pitch moves, is better left as it is.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::complex;

use crate::dense::Cholesky;
use crate::error::Error;
use crate::fir::Fir;
use crate::kernels::{add_scaled, dot};
use crate::plan::Plan;
use crate::planes::Planes;
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::ranges;

/// The band in which notes are looked for, the bins to each side that make up the spectral envelope,
/// and the frames after which a note has to be there still: about 0.2 s.
const LOWEST_HERTZ: f64 = 125.0;
const HIGHEST_HERTZ: f64 = 3000.0;
const ENVELOPE_BINS: usize = 8;
const HELD_FRAMES: usize = 12;
/// Restoring starts at the first `sustain` and is whole at the second. A talker's image stays below
/// 0.16, and that of music above 0.2.
const SPEECH_SUSTAIN: f64 = 0.15;
const MUSIC_SUSTAIN: f64 = 0.22;
/// The share of P's fine structure that is taken to be the source's.
const OWN_SHARE: f64 = 0.75;
/// Structure that is coarser than this lag is early sound, and stays.
const FINE_SECONDS: f64 = 0.016;
const FILTER_SECONDS: f64 = 0.4;
const SMOOTHING_HERTZ: f64 = 150.0;
/// Directions with less than this share of the mean power are not whitened further.
const LOADING: f64 = 0.03;
const MOST_MICROPHONES: usize = 8;

/// The correlation of a channel's harmonic pattern with that of 0.2 s later.
pub(crate) fn sustain(bins: &[Planes], channel: usize, plan: &Plan) -> f64 {
    let [low, high] = [LOWEST_HERTZ, HIGHEST_HERTZ].map(|hertz| plan.bins_below(hertz));
    let power = |bin: &Planes| {
        let [re, im] = bin.lagged(channel, 0);
        re.iter().zip(im).map(|(re, im)| re * re + im * im).collect::<Vec<f32>>()
    };
    let powers: Vec<_> = bins[low..high].iter().map(power).collect();
    let (mut lagged, mut total) = (0.0, f64::MIN_POSITIVE);
    for near in powers.windows(2 * ENVELOPE_BINS + 1).step_by(2) {
        let mut envelope = vec![f32::MIN_POSITIVE; near[0].len()];
        near.iter().for_each(|power| add_scaled(&mut envelope, 1.0, power));
        let mean = envelope.iter().sum::<f32>() / envelope.len() as f32;
        let weights: Vec<f32> = envelope.iter().map(|power| (power / mean).sqrt()).collect();
        let pairs = near[ENVELOPE_BINS].iter().zip(&envelope);
        let mut pattern: Vec<f32> = pairs.map(|(own, all)| (own / all).sqrt()).collect();
        let centre = dot(&pattern, &weights) / weights.iter().sum::<f32>();
        pattern
            .iter_mut()
            .zip(weights)
            .for_each(|(value, w)| *value = (*value - centre) * w.sqrt());
        let pairs = pattern.iter().zip(pattern.iter().skip(HELD_FRAMES));
        lagged += f64::from(pairs.map(|(now, later)| now * later).sum::<f32>());
        total += f64::from(dot(&pattern, &pattern));
    }
    lagged / total
}

/// How much of its held notes a group with this [`sustain`] gets back, from 0 to 1.
pub(crate) fn strength(sustain: f64) -> f64 {
    ((sustain - SPEECH_SUSTAIN) / (MUSIC_SUSTAIN - SPEECH_SUSTAIN)).clamp(0.0, 1.0)
}

/// The separating filter, followed by the filter that restores each group's notes.
pub(crate) fn restored(
    separating: &Fir,
    imaging: &Fir,
    strengths: &[f64],
    plan: &Plan,
) -> Result<Fir, Error> {
    let added = (FILTER_SECONDS * plan.rate) as usize;
    let taps = separating.taps() + added - 1;
    let mut fourier = Fourier::new(taps.max(imaging.taps()).next_power_of_two());
    let mut coefficients = Vec::with_capacity(separating.outputs() * separating.inputs() * taps);
    for (group, strength) in ranges(&plan.groups).into_iter().zip(strengths) {
        let mut log_gain = vec![c64::ZERO; fourier.bins()];
        let share = OWN_SHARE * strength / group.len() as f64;
        for output in group.clone() {
            let powers = whitened_powers(imaging, output, &mut fourier, plan.rate)?;
            log_gain.iter_mut().zip(powers).for_each(|(sum, power)| sum.re += share * power.ln());
        }
        let first = (FINE_SECONDS * plan.rate) as usize;
        let restoring = minimum_phase(log_gain, first..added, &mut fourier);
        let restoring = fourier.forward(restoring).to_vec();
        let paths = group.start * separating.inputs()..group.end * separating.inputs();
        for path in paths {
            let mut response = fourier.forward(separating.path(path).iter().copied()).to_vec();
            response.iter_mut().zip(&restoring).for_each(|(value, gain)| *value *= gain);
            coefficients.extend(&fourier.inverse(response)[..taps]);
        }
    }
    Fir::new(separating.outputs(), separating.inputs(), separating.lead(), coefficients)
}

/// P(f) for one source dimension.
fn whitened_powers(
    imaging: &Fir,
    source: usize,
    fourier: &mut Fourier,
    rate: f64,
) -> Result<Vec<f64>, Error> {
    /// Bins that share one R.
    const RUN: usize = 16;
    let microphones = (0..imaging.outputs()).step_by(imaging.outputs().div_ceil(MOST_MICROPHONES));
    let responses: Vec<_> = microphones
        .map(|microphone| {
            fourier
                .forward(imaging.path(microphone * imaging.inputs() + source).iter().copied())
                .to_vec()
        })
        .collect();
    let (size, bins) = (responses.len(), fourier.bins());
    let heard = Mat::from_fn(size, bins, |microphone, bin| responses[microphone][bin]);
    let units: Vec<f64> = heard.col_iter().map(|h| (h.norm_l2() + 1e-30).recip()).collect();
    let directions = complex::scale_columns(heard.as_ref(), &units);
    let reach = ((SMOOTHING_HERTZ / 2.0 / rate * fourier.size() as f64) as usize).max(RUN);
    let of_run = |start: usize| {
        let centre = start + RUN / 2;
        let near = directions.get(.., centre.saturating_sub(reach)..(centre + reach).min(bins));
        let mut covariance = complex::mul_adjoint(near, near) / near.ncols() as f64;
        complex::add_to_diagonal(covariance.as_mut(), LOADING / size as f64);
        let own = heard.get(.., start..(start + RUN).min(bins)).to_owned();
        let white = Cholesky::new(covariance.as_ref())?.whiten(own);
        Ok(white.col_iter().map(|h| h.squared_norm_l2() + 1e-12).collect::<Vec<f64>>())
    };
    let runs = (0..bins).into_par_iter().step_by(RUN).map(of_run);
    Ok(runs.collect::<Result<Vec<_>, Error>>()?.concat())
}

/// The `lags.end` first taps of the minimum-phase filter whose log power has these `lags` of `log_power`.
fn minimum_phase(log_power: Vec<c64>, lags: Range<usize>, fourier: &mut Fourier) -> Vec<f64> {
    let mut cepstrum = fourier.inverse(log_power).to_vec();
    cepstrum.truncate(lags.end.min(fourier.size() / 2));
    cepstrum[..lags.start].fill(0.0);
    let response: Vec<c64> = fourier.forward(cepstrum).iter().map(|log| log.exp()).collect();
    let mut taps = fourier.inverse(response).to_vec();
    taps.truncate(lags.end);
    let fade = lags.end / 4;
    for (left, tap) in taps.iter_mut().rev().take(fade).enumerate() {
        *tap *= (FRAC_PI_2 * left as f64 / fade as f64).sin().powi(2);
    }
    taps
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_echo_is_found_from_its_power_and_an_early_one_is_left() {
        let mut fourier = Fourier::new(1024);
        for (lag, expected) in [(40, 0.3), (1, 0.0)] {
            let mut taps = vec![0.0; lag + 1];
            (taps[0], taps[lag]) = (1.0, 0.3);
            let log_power =
                fourier.forward(taps).iter().map(|h| h.norm_sqr().ln().into()).collect();
            let found = minimum_phase(log_power, 20..400, &mut fourier);
            let truth = |tap: usize| if tap == lag { expected } else { f64::from(tap == 0) };
            assert!(found.iter().enumerate().all(|(tap, value)| (value - truth(tap)).abs() < 1e-5));
        }
    }
}
