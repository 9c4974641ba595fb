//! The evidence by which the bins' permutations are solved, and by which outputs form groups.
//!
//! Two outputs of near bins are alike if they take the same direction, which Re tr(a wᴴ a′ w′ᴴ)
//! measures whatever their scales. Far bins have only their levels in common.

use faer::{ColRef, Mat, RowRef};
use rayon::prelude::*;
use ubssd_kernels::complex;
use ubssd_kernels::series::standardise;
use ubssd_spectra::PermutationSolver;
use ubssd_stats::Error;

use super::solver::State;

/// Bins are near up to this share of the band apart: 1/64 cycle per sample, over which a filter of 32
/// taps has turned by a quarter.
const NEAR: usize = 32;
/// Powers below this share of their mean are silence.
const SILENCE: f64 = 0.01;

/// For each bin, which of its outputs goes to each place.
pub(super) fn solved(state: &State) -> Result<Vec<Vec<usize>>, Error> {
    let bins = state.powers.len();
    let levels = |powers: &Mat<f64>| {
        let of_output = |powers: faer::ColRef<'_, f64>| {
            let mut levels: Vec<f64> = powers.iter().map(|power| (power + SILENCE).ln()).collect();
            standardise(&mut levels);
            levels.iter().map(|level| (level / (levels.len() as f64).sqrt()) as f32).collect()
        };
        powers.col_iter().map(of_output).collect()
    };
    let levels: Vec<Vec<Vec<f32>>> = state.powers.par_iter().map(levels).collect();
    let reach = (bins / NEAR).max(2);
    let affinity = |bin: usize, distance: usize| {
        let (other, directions) = (bin - 1 - distance, overlap(state, bin, bin - 1 - distance));
        let weight = 2.0 * (reach - distance) as f64 / (reach * reach) as f64;
        Mat::from_fn(directions.nrows(), directions.ncols(), |i, j| {
            let together =
                RowRef::from_slice(&levels[bin][i]) * ColRef::from_slice(&levels[other][j]);
            weight * (directions[(i, j)] + f64::from(together))
        })
    };
    let below = |bin: usize| (0..reach.min(bin)).map(|distance| affinity(bin, distance)).collect();
    let affinities = (0..bins).into_par_iter().map(below).collect();
    Ok(PermutationSolver::new(0..1).affinities(affinities).solve(&levels)?)
}

/// For every two outputs, how much the one's direction lies in the other's a few bins away. Outputs
/// of one source share a subspace in which they turn freely, and those of two sources do not.
pub(super) fn subspace_overlap(state: &State) -> Mat<f64> {
    let (bins, n) = (state.filters.len(), state.filters[0].ncols());
    let apart = (bins / (2 * NEAR)).max(1);
    // Steady noise has no direction to keep, and does not count.
    let weights: Vec<Vec<f64>> = state.powers.iter().map(reliabilities).collect();
    let (mut sums, mut totals) = (Mat::<f64>::zeros(n, n), Mat::<f64>::zeros(n, n));
    for bin in apart..bins {
        let overlap = overlap(state, bin, bin - apart);
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            let weight = weights[bin][i] * weights[bin - apart][j];
            sums[(i, j)] += weight * overlap[(i, j)];
            totals[(i, j)] += weight;
        }
    }
    Mat::from_fn(n, n, |i, j| {
        if i == j { 0.0 } else { (sums[(i, j)] + sums[(j, i)]) / (totals[(i, j)] + totals[(j, i)]) }
    })
}

/// How far each output's level changes, from near 0 for steady noise to 1.
pub(super) fn reliabilities(powers: &Mat<f64>) -> Vec<f64> {
    /// The mean of −ln power that loaded noise has at most, and the least reliability.
    const STEADY: f64 = 0.1;
    const LEAST: f64 = 0.02;
    let of_output = |k: usize| {
        let spread = -powers.col(k).iter().map(|power| (power + 1e-3).ln()).sum::<f64>()
            / powers.nrows() as f64;
        (spread - STEADY).clamp(LEAST, 1.0)
    };
    (0..powers.ncols()).map(of_output).collect()
}

/// Re tr(a wᴴ a′ w′ᴴ) for the outputs of two bins, between 0 and 1.
fn overlap(state: &State, bin: usize, other: usize) -> Mat<f64> {
    let there = complex::adjoint_mul(state.filters[bin].as_ref(), state.steering[other].as_ref());
    let back = complex::adjoint_mul(state.filters[other].as_ref(), state.steering[bin].as_ref());
    Mat::from_fn(there.nrows(), there.ncols(), |i, j| {
        (there[(i, j)] * back[(j, i)]).re.clamp(0.0, 1.0)
    })
}
