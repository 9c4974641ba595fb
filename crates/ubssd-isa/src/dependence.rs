//! A test of dependence between every two coordinates.
//!
//! With a_k and b_l orthonormal [features](crate::features) of the two, over n samples,
//!
//! ```text
//! n Σ_kl E[a_k b_l]²
//! ```
//!
//! is chi-squared if they are independent. The part that a slight mixing of the two would explain is taken
//! out first.
//!
//! W. C. M. Kallenberg and T. Ledwina, "Data-driven rank tests for independence", *Journal of the American
//! Statistical Association* 94(445), 285–301, 1999.

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::{real, tall};

use crate::features::{FEATURES, Features, Moments, chi_squared_bound, rotated};
use crate::joint;

/// Few features find smooth dependence in few samples; all of them find fine structure.
const RESOLUTIONS: [usize; 2] = [4, FEATURES];
/// The accepted chance of one false link among all pairs.
const FALSE_ALARM: f64 = 1e-5;
/// Squared correlations that add up to less are an echo of imperfect separation, however significant.
const SMALLEST_EFFECT: f64 = 0.004;
const MOST_ROWS: usize = 24_000;
const FEWEST_ROWS: usize = 3000;
/// Rows × pairs of coordinates, which bounds the cost in high dimensions.
const WORK: usize = 1 << 23;

/// For each pair of white coordinates, whose rows are in time order, a statistic over its threshold.
/// Above 1 the two depend on each other.
pub(crate) fn evidence_of_dependence(y: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let d = y.ncols();
    let y = tall::spread_rows(y, (WORK / (d * d)).clamp(FEWEST_ROWS, MOST_ROWS));
    let n = y.nrows();
    let moments = Moments::of(y.as_ref(), None);
    let features: Vec<Features> = (0..d).map(|j| moments.features(j)).collect::<Option<_>>()?;
    let (widenings, tail_exponent) =
        (widenings(y.as_ref(), &features), ((d * d) as f64 / FALSE_ALARM).ln());

    let pair = |i: usize, j: usize| {
        let (a, b, actual) = (&features[i], &features[j], moments.correlations(&features, i, j));
        let evidence = |size: usize| {
            let threshold = widenings[(i, j)]
                * chi_squared_bound(freedom(a, b, size), tail_exponent)
                / n as f64;
            beyond_leakage(actual.submatrix(0, 0, size, size), a, b)
                / threshold.max(SMALLEST_EFFECT)
        };
        RESOLUTIONS.map(evidence).into_iter().fold(0.0, f64::max)
    };
    let row = |i: usize| (0..i).map(|j| pair(i, j)).collect();
    let lower: Vec<Vec<f64>> = (0..d).into_par_iter().map(row).collect();
    let mut evidence =
        Mat::from_fn(d, d, |i, j| if i == j { 0.0 } else { lower[i.max(j)][i.min(j)] });
    joint::add_evidence(y.as_ref(), &features, &mut evidence);
    Some(evidence)
}

/// The mean of the statistic on the first `size` features of independent white coordinates.
fn freedom(a: &Features, b: &Features, size: usize) -> f64 {
    a.variances[..size].iter().sum::<f64>() * b.variances[..size].iter().sum::<f64>()
}

/// Below the diagonal, the factor by which dependence in time widens each pair's statistic. A shifted copy shows it.
fn widenings(y: MatRef<'_, f64>, features: &[Features]) -> Mat<f64> {
    /// Without such dependence a factor is 1 within 0.15, on any number of rows, so a part of them will do.
    const BY_CHANCE: f64 = 1.8;
    let ((n, d), shifted) = (y.shape(), rotated(y, y.nrows() * 5 / 13));
    let on_first = |rows: usize| {
        let chance = Moments::of(shifted.subrows(0, rows), Some(y.subrows(0, rows)));
        let statistic = |i: usize, j: usize| {
            rows as f64 * chance.correlations(features, i, j).squared_norm_l2()
        };
        Mat::from_fn(d, d, |i, j| match i > j {
            true => (statistic(i, j) / freedom(&features[i], &features[j], FEATURES)).max(1.0),
            false => 1.0,
        })
    };
    let first = (n >= 2 * FEWEST_ROWS).then(|| on_first(FEWEST_ROWS));
    first.filter(|factors| factors.norm_max() < BY_CHANCE).unwrap_or_else(|| on_first(n))
}

/// The sum of squared correlations, less what an imperfect separation explains to first order.
///
/// A little of either coordinate in the other, or noise that they share, correlates only the
/// coordinates themselves and the combinations of their features along the slopes.
fn beyond_leakage(correlations: MatRef<'_, f64>, a: &Features, b: &Features) -> f64 {
    let size = correlations.nrows();
    let responsive = |features: &Features| {
        let norm =
            faer::ColRef::from_slice(&features.slopes[1..size]).norm_l2().max(f64::MIN_POSITIVE);
        Mat::from_fn(size, 2, |k, direction| match (k, direction) {
            (0, _) | (_, 0) => f64::from(k == direction),
            _ => features.slopes[k] / norm,
        })
    };
    let explained = real::adjoint_mul(
        responsive(a).as_ref(),
        real::mul(correlations, responsive(b).as_ref()).as_ref(),
    );
    (correlations.squared_norm_l2() - explained.squared_norm_l2()).max(0.0)
}
