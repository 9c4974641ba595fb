//! How many directions the bins hold above the noise.

use rayon::prelude::*;
use ubssd_kernels::complex;

use ubssd_spectra::covariance;
use ubssd_spectra::internal::spectrogram;
use ubssd_stats::Stretches;

/// The bins that are looked at.
const BINS: usize = 128;
/// A direction is noise up to this many times the weakest, if that is noise.
/// Thirty frames of noise in ten channels spread its eigenvalues about that far.
const NOISE_SPREAD: f64 = 3.0;
/// The last two are a floor of noise if they are closer than this.
const FLOOR_STEP: f64 = 1.8;
/// A direction needs this share of the amplitude, summed over the bins. A frame's own error gives
/// each source a second direction with about half of that.
const LEAST_SHARE: f64 = 0.03;

pub(super) fn sources(x: &Stretches, frame: usize) -> Option<usize> {
    let bins = spectrogram(&x.views(), frame);
    let eigenvalues = |bin| Some(complex::eigh(covariance(bin).as_ref())?.0);
    let by_bin: Vec<Vec<f64>> = bins[1..]
        .par_iter()
        .step_by((bins.len() / BINS).max(1))
        .map(eigenvalues)
        .collect::<Option<_>>()?;
    // Amplitudes keep a few strong notes from deciding everything.
    let level = |k: usize| by_bin.iter().map(|values| values[k].max(0.0).sqrt()).sum::<f64>();
    let levels: Vec<f64> = (0..x.channels()).map(level).collect();
    let least = LEAST_SHARE * levels[0];
    let noise = match levels[..] {
        [_, .., next, last] if (next / last).powi(2) < FLOOR_STEP => last * NOISE_SPREAD.sqrt(),
        _ => 0.0,
    };
    Some(levels.iter().filter(|&&level| level > least.max(noise)).count().max(1))
}
