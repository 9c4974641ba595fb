//! Telling a recording of a room from other mixtures.

use faer::MatRef;
use rayon::prelude::*;
use ubssd_kernels::complex;

use crate::dense::{Cholesky, adjoint, eigen};
use crate::error::Error;
use crate::kernels::{covariance, covariances, dot, transform};
use crate::planes::Planes;
use crate::recording::Recording;
use crate::stft::{Spectrogram, bins_below, with_hop_near};

/// The [`reverberance`] from which a recording counts as one of a room.
pub const ROOM_THRESHOLD: f64 = 0.3;

const HOP_SECONDS: f64 = 0.016;
/// The past that predicts, then the present. Frames are two hops long, so the two do not overlap.
const LAGS: [usize; 7] = [2, 3, 4, 5, 6, 7, 0];
const LONGEST_LAG: usize = 7;
/// Lower down, steady tones are predictable in any room or none.
const LOWEST_HERTZ: f64 = 1000.0;
const HIGHEST_HERTZ: f64 = 3500.0;
const BIN_STRIDE: usize = 3;
const MAX_COMPONENTS: usize = 8;
const FRAMES_PER_COEFFICIENT: usize = 3;
/// The log ratio of a bin's mean power to its geometric mean, above which its sound comes and
/// goes. Stationary noise has at most Euler's constant, 0.58.
const MODULATION: f64 = 0.65;

/// How much a recording is like speech or music in a room, from 0 to 1; compare it with
/// [`ROOM_THRESHOLD`].
///
/// An array in a room has a spatial direction that holds little but echoes, and so can be predicted
/// from the sound 32 to 112 ms earlier. A mixture through tens of taps has none. The measure is the
/// largest squared canonical correlation between a frame and those earlier frames, less what chance
/// gives, at its lower quartile over the bins from 1 to 3.5 kHz. Bins whose level is steady count as
/// 0, because the subband method cannot separate stationary sources. So does a recording that is
/// silent or too short to tell.
///
/// It needs more microphones than sources: rooms heard by two often stay below the threshold.
///
/// # Errors
///
/// If the rate or the size is out of range, or the segments differ in their channels or hold a
/// value that is not finite.
pub fn reverberance(segments: &[MatRef<'_, f64>], sample_rate: f64) -> Result<f64, Error> {
    let recording = match Recording::new(segments, sample_rate) {
        Err(Error::Silent) => return Ok(0.0),
        other => other?,
    };
    let stft = with_hop_near(HOP_SECONDS, sample_rate, 2);
    let [low, high] =
        [LOWEST_HERTZ, HIGHEST_HERTZ].map(|hertz| bins_below(&stft, hertz, sample_rate));
    let spectrogram = Spectrogram::new(&stft, segments, 1.0 / recording.peak, high);
    let (averaging, frames) = spectrogram.averaging()(LONGEST_LAG);
    let components = recording.channels.min(MAX_COMPONENTS);
    if frames < FRAMES_PER_COEFFICIENT * components * LAGS.len() {
        return Ok(0.0);
    }
    let bins = spectrogram.bins[low..].par_iter().step_by(BIN_STRIDE);
    let mut echoes: Vec<_> =
        bins.map(|bin| echo(bin, components, &averaging)).collect::<Result<_, _>>()?;
    echoes.sort_by(f64::total_cmp);
    Ok(echoes[echoes.len() / 4])
}

fn echo(microphones: &Planes, components: usize, averaging: &[f32]) -> Result<f64, Error> {
    /// Against a peak of 1, a bin of less power holds only the rounding of single precision.
    const SILENCE: f32 = 1e-20;
    let axes = adjoint(&eigen(&covariance(microphones, averaging))?.1);
    let planes = transform(axes.subrows(0, components), microphones, &[0]);
    let power = planes.mean_power();
    let mean = dot(&power, averaging);
    let logs: Vec<_> = power.iter().map(|power| (power / mean + 1e-6).ln()).collect();
    if mean < SILENCE || f64::from(-dot(&logs, averaging)) < MODULATION {
        return Ok(0.0);
    }

    // Without these weights a few loud frames would decide everything.
    let weight = |t: usize| {
        let recent: f32 = LAGS.iter().filter_map(|&lag| t.checked_sub(lag)).map(|t| power[t]).sum();
        averaging[t] / (recent / LAGS.len() as f32 + 0.1 * mean)
    };
    let weights: Vec<_> = (0..power.len()).map(weight).collect();
    let mut stacked = covariances(&planes, &LAGS, &[&weights]).swap_remove(0);
    complex::add_to_diagonal(stacked.as_mut(), 1e-4 * f64::from(dot(&weights, &power)));
    let past = stacked.nrows() - components;
    let (earlier, cross, _, present) = stacked.split_at(past, past);
    let half = Cholesky::new(earlier)?.whiten(cross.to_owned());
    let coherence = Cholesky::new(present)?.whiten(adjoint(&half));
    let largest = eigen(&complex::mul_adjoint(coherence.as_ref(), coherence.as_ref()))?.0[0];

    let frames = f64::from(dot(averaging, averaging)).recip();
    let chance = (((past as f64).sqrt() + (components as f64).sqrt()).powi(2) / frames).min(0.9);
    Ok(((largest - chance) / (1.0 - chance)).clamp(0.0, 1.0))
}
