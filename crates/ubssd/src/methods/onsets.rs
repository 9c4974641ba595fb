//! Putting outputs in step with each other.

use faer::Mat;
use ubssd_kernels::ranges;
use ubssd_poly::PolyMatrix;

use crate::Error;

/// For each column, the lag at which its group's mixing filter sets in. Deconvolution leaves each
/// output's delay open, and the parts of a source show their dependence only when they are in step.
pub(super) fn onsets(mixing: &PolyMatrix, groups: &[usize]) -> Vec<isize> {
    /// The share of the strongest tap's energy from which a tap is more than estimation error.
    const ONSET: f64 = 0.03;
    let onset = |group: std::ops::Range<usize>| {
        let energies: Vec<f64> =
            mixing.taps().iter().map(|tap| tap.get(.., group.clone()).squared_norm_l2()).collect();
        let strongest = energies.iter().copied().fold(0.0, f64::max);
        let first = energies.iter().position(|&energy| energy >= ONSET * strongest).unwrap_or(0);
        vec![mixing.lags().start() + first as isize; group.len()]
    };
    ranges(groups).into_iter().flat_map(onset).collect()
}

/// The diagonal filter that delays each channel by its own lag.
pub(super) fn delays(lags: &[isize]) -> Result<PolyMatrix, Error> {
    let (first, last) =
        lags.iter().fold((0, 0), |(first, last), &lag| (lag.min(first), lag.max(last)));
    let tap = |lag: isize| {
        Mat::from_fn(lags.len(), lags.len(), |i, j| f64::from(i == j && lags[i] == lag))
    };
    Ok(PolyMatrix::new((first..=last).map(tap).collect())?.delayed(first))
}
