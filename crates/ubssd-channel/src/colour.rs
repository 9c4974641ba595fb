//! Whether the sources behind a filter are white.

use faer::Mat;
use ubssd_kernels::{complex, inverse_sqrt, real};

use crate::Spectrum;
use crate::grid::{Grid, best_prefix, project, stacked_taps};
use crate::likelihood::{Estimate, noise_gains};

/// How far the density within the filter's range is from that of white sources, in nats for each
/// source, beyond what sampling explains.
pub(crate) fn divergence(spectrum: &Spectrum, grid: &Grid, estimate: &Estimate) -> Option<f64> {
    let sources = estimate.taps.ncols();
    let gains = noise_gains(&estimate.log_noise);
    let divergences = grid.map(estimate.taps.as_ref(), |h, root| {
        let (h, root) = (complex::scale_rows(h, &gains), complex::scale_rows(root, &gains));
        let (mut found, factor) = project(h.as_ref(), root.as_ref(), 0.0)?;
        let mut expected = Mat::identity(sources, sources);
        complex::solve_factored(factor.as_ref(), expected.as_mut());
        complex::add_to_diagonal(expected.as_mut(), 1.0);
        complex::solve_lower(complex::cholesky(expected.as_ref())?.as_ref(), found.as_mut());
        let ratio =
            complex::cholesky(complex::mul_adjoint(found.as_ref(), found.as_ref()).as_ref())?;
        Some(found.squared_norm_l2() - complex::log_det_of_factor(ratio.as_ref()) - sources as f64)
    })?;
    // An autoregression of few sources in many channels sees further back than its order.
    let chance = spectrum.channels() as f64 / spectrum.averages();
    Some(grid.mean(divergences.into_iter()) / sources as f64 - chance)
}

/// The last lag, up to `max_lag`, at which the signal is still clearly correlated with itself.
pub(crate) fn correlation_length(grid: &Grid, samples: f64, max_lag: usize) -> Option<usize> {
    let channels = grid.channels();
    let covariances = stacked_taps(&grid.density(), max_lag)?;
    let whitening = inverse_sqrt(covariances.subrows(0, channels))?;
    let energy = |lag: usize| {
        real::congruence(whitening.as_ref(), covariances.subrows(lag * channels, channels))
            .squared_norm_l2()
    };
    let energies: Vec<f64> = (0..=max_lag).map(energy).collect();
    // Bartlett's formula gives the mean and the deviation of an energy that is pure chance.
    let deviation = 2.0_f64.sqrt() * (2.0 * energies.iter().sum::<f64>() - energies[0]);
    let chance = ((channels * channels) as f64 + deviation) / samples;
    Some(best_prefix(energies.iter().map(|energy| energy - chance)))
}
