//! Fitting the filter of white sources, which stays well posed when its taps fade away.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{BlockCholesky, complex, inverse_sqrt, real, svd};

use crate::Spectrum;
use crate::grid::{Grid, project, quadratic_form, resized, stacked_taps, to_complex};
use crate::likelihood::{Estimate, Likelihood};

pub(crate) const MAX_ITERATIONS: usize = 200;
/// The iterations after which a fit is good enough to judge its length.
const TRIAL_ITERATIONS: usize = 40;
const MAX_RESIZES: usize = 8;
/// Akaike's penalty for each parameter, which suits the error of the sources best.
const PENALTY: f64 = 2.0;

/// The Fisher information of a column of taps: the quadratic form of the inverse density.
pub(crate) fn information(spectrum: &Spectrum, intervals: usize, degree: usize) -> Option<BlockCholesky> {
    let response = spectrum.whitener().frequency_response(intervals);
    let inverse: Vec<_> = response.par_iter().map(|w| complex::adjoint_mul(w.as_ref(), w.as_ref())).collect();
    quadratic_form(&inverse, 0.0, degree)
}

/// The cost with the penalty for its parameters, over all samples.
pub(crate) fn penalised_cost(likelihood: &Likelihood<'_>, estimate: &Estimate) -> f64 {
    likelihood.samples * estimate.cost + PENALTY * (estimate.taps.nrows() * estimate.taps.ncols()) as f64
}

/// The signal's response to its strongest innovations: the minimum-phase filter that LPA implies.
pub(crate) fn innovation_response(spectrum: &Spectrum, grid: &Grid, sources: usize, degree: usize) -> Option<Mat<f64>> {
    let right = svd(spectrum.whitener().taps()[0].as_ref())?.left;
    let strongest = to_complex(right.get(.., spectrum.channels() - sources..));
    let response: Vec<_> = grid.roots.par_iter().map(|root| complex::mul(root.as_ref(), strongest.as_ref())).collect();
    stacked_taps(&response, degree)
}

/// The last lag, up to `most`, at which the signal is still clearly correlated with itself.
pub(crate) fn correlation_length(grid: &Grid, samples: f64, most: usize) -> Option<usize> {
    let channels = grid.roots[0].nrows();
    let density: Vec<_> = grid.roots.par_iter().map(|root| complex::mul_adjoint(root.as_ref(), root.as_ref())).collect();
    let covariances = stacked_taps(&density, most)?;
    let whitening = inverse_sqrt(covariances.subrows(0, channels))?;
    let energy = |lag: usize| real::congruence(whitening.as_ref(), covariances.subrows(lag * channels, channels)).squared_norm_l2();
    let energies: Vec<f64> = (0..=most).map(energy).collect();
    // Bartlett's formula gives the mean and the deviation of an energy that is pure chance.
    let deviation = 2.0_f64.sqrt() * (2.0 * energies.iter().sum::<f64>() - energies[0]);
    let chance = ((channels * channels) as f64 + deviation) / samples;
    Some(best_prefix(energies.iter().map(|energy| energy - chance)))
}

/// Fits, lengthening the filter while its last taps matter and then dropping those that do not.
pub(crate) fn fit_with_length(likelihood: &Likelihood<'_>, mut estimate: Estimate, continuation: MatRef<'_, f64>) -> Option<Estimate> {
    let (channels, most) = (likelihood.channels(), likelihood.curvature.blocks() - 1);
    let mut growing = true;
    for _ in 0..MAX_RESIZES {
        estimate = likelihood.maximise(&estimate, if growing { TRIAL_ITERATIONS } else { MAX_ITERATIONS })?;
        let (degree, needed) = (estimate.degree(), needed_degree(likelihood, estimate.taps.as_ref()));
        if growing && needed + 1 >= degree && degree < most {
            let rows = channels * ((3 * degree / 2 + 2).min(most) + 1);
            estimate = Estimate { iterations: estimate.iterations, ..Estimate::start(resized(continuation, rows), channels) };
        } else if needed < degree || (growing && !estimate.converged) {
            estimate.taps = shortened(likelihood.curvature, estimate.taps.as_ref(), channels * (needed + 1));
            growing = false;
        } else {
            return Some(estimate);
        }
    }
    likelihood.maximise(&estimate, MAX_ITERATIONS)
}

/// Block l of Lᵀ h is what the fit would lose without tap l, given that it has lost the later ones.
fn needed_degree(likelihood: &Likelihood<'_>, taps: MatRef<'_, f64>) -> usize {
    let (channels, losses) = (likelihood.channels(), likelihood.curvature.upper_mul(taps));
    let penalty = PENALTY * (channels * likelihood.sources) as f64 / likelihood.samples;
    best_prefix((0..taps.nrows()).step_by(channels).map(|row| losses.subrows(row, channels).squared_norm_l2() - penalty))
}

/// The shorter filter that is closest in the measure of the likelihood.
fn shortened(curvature: &BlockCholesky, taps: MatRef<'_, f64>, rows: usize) -> Mat<f64> {
    let mut kept = curvature.upper_mul(taps).subrows(0, rows).to_owned();
    curvature.solve_upper(kept.as_mut());
    kept
}

/// The index at which the running sum of the gains is largest.
fn best_prefix(gains: impl Iterator<Item = f64>) -> usize {
    let sums = gains.scan(0.0, |sum, gain| {
        *sum += gain;
        Some(*sum)
    });
    sums.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
}

/// How far the density within the filter's range is from that of white sources, in nats for each
/// source, beyond what sampling explains.
pub(crate) fn colour(spectrum: &Spectrum, grid: &Grid, estimate: &Estimate) -> Option<f64> {
    let sources = estimate.taps.ncols();
    let gains: Vec<f64> = estimate.log_noise.iter().map(|log| (-0.5 * log).exp()).collect();
    let divergence = |(h, root): (Mat<c64>, &Mat<c64>)| {
        let (h, root) = (complex::scale_rows(h.as_ref(), &gains), complex::scale_rows(root.as_ref(), &gains));
        let (mut found, factor) = project(h.as_ref(), root.as_ref(), 0.0)?;
        let mut expected = Mat::identity(sources, sources);
        complex::solve_factored(factor.as_ref(), expected.as_mut());
        complex::add_to_diagonal(expected.as_mut(), 1.0);
        complex::solve_lower(complex::cholesky(expected.as_ref())?.as_ref(), found.as_mut());
        let ratio = complex::cholesky(complex::mul_adjoint(found.as_ref(), found.as_ref()).as_ref())?;
        Some(found.squared_norm_l2() - complex::log_det_of_factor(ratio.as_ref()) - sources as f64)
    };
    let pairs = grid.response(estimate.taps.as_ref())?.into_par_iter().zip(&grid.roots);
    let divergences: Vec<f64> = pairs.map(divergence).collect::<Option<_>>()?;
    // An autoregression of few sources in many channels sees further back than its order.
    let chance = spectrum.channels() as f64 / spectrum.averages();
    Some(grid.mean(divergences.into_iter()) / sources as f64 - chance)
}
