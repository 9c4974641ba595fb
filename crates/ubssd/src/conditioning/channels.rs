//! Which channels carry something of their own.

use faer::{Mat, MatRef};
use ubssd_kernels::real;

use crate::record::facts::Fact;

/// The share of a channel's variance that the sums behind the covariance cannot resolve.
const RESOLUTION: f64 = 1e-13;
/// A remainder up to this many times the rounding error is taken to be that error.
const ROUNDING_MARGIN: f64 = 2.0;
/// A remainder above this share of the channel's variance is never put down to rounding.
const MOST_ROUNDING: f64 = 1e-3;

/// The channels to work with, and how all the others follow from them.
pub(crate) struct Selection {
    pub(crate) kept: Vec<usize>,
    /// The deviation of each kept channel.
    pub(crate) scales: Vec<f64>,
    /// All channels × kept channels, from the kept ones at unit variance to the input's units.
    pub(crate) expansion: Mat<f64>,
}

impl Selection {
    /// Picks, by pivoted Cholesky factorisation, channels that the others do not explain to within
    /// their `rounding` variances. `None` if all are flat.
    pub(crate) fn new(covariance: MatRef<'_, f64>, rounding: &[f64]) -> Option<Self> {
        let n = covariance.nrows();
        let mut open: Vec<usize> = (0..n).filter(|&j| !is_flat(covariance, rounding, j)).collect();
        let mut units = vec![0.0; n];
        open.iter().for_each(|&j| units[j] = covariance[(j, j)].sqrt().recip());
        // Each row of `mix` is the combination of channels that gives a channel's unexplained rest.
        let mut rest = real::scale_rows(real::scale_columns(covariance, &units).as_ref(), &units);
        let mut mix = Mat::<f64>::identity(n, n);
        let errors: Vec<f64> = (0..n)
            .map(|j| RESOLUTION + ROUNDING_MARGIN * rounding[j] * units[j] * units[j])
            .collect();
        let mut kept = Vec::new();
        loop {
            let floor = |j: usize| {
                mix.row(j)
                    .iter()
                    .zip(&errors)
                    .map(|(weight, error)| weight * weight * error)
                    .sum::<f64>()
            };
            open.retain(|&j| rest[(j, j)] > floor(j).min(MOST_ROUNDING));
            let largest = open.iter().map(|&j| rest[(j, j)]).fold(0.0, f64::max);
            /// Copies differ by rounding and by their order of elimination, which is far less.
            const AS_LARGE: f64 = 0.99;
            // Among equals the first stays, so that it is a later copy that goes.
            let Some(slot) = open.iter().position(|&j| rest[(j, j)] >= AS_LARGE * largest) else {
                break;
            };
            let pivot = open.remove(slot);
            let weights = Mat::from_fn(n, 1, |j, _| {
                if kept.contains(&j) || j == pivot {
                    0.0
                } else {
                    rest[(j, pivot)] / rest[(pivot, pivot)]
                }
            });
            let (rest_row, mix_row) =
                (rest.subrows(pivot, 1).to_owned(), mix.subrows(pivot, 1).to_owned());
            real::add_mul(rest.as_mut(), weights.as_ref(), rest_row.as_ref(), -1.0);
            real::add_mul(mix.as_mut(), weights.as_ref(), mix_row.as_ref(), -1.0);
            kept.push(pivot);
        }
        kept.sort_unstable();
        let expansion = Mat::from_fn(n, kept.len(), |j, k| match kept.binary_search(&j) {
            _ if units[j] == 0.0 => 0.0,
            Ok(slot) => f64::from(slot == k) / units[j],
            Err(_) => -mix[(j, kept[k])] / units[j],
        });
        let scales = kept.iter().map(|&j| units[j].recip()).collect();
        (!kept.is_empty()).then_some(Self { kept, scales, expansion })
    }

    /// The selection that keeps all of this many channels as they are.
    pub(super) fn all(channels: usize) -> Self {
        let (kept, scales) = ((0..channels).collect(), vec![1.0; channels]);
        Self { kept, scales, expansion: Mat::identity(channels, channels) }
    }

    /// A fact for each kind of channel that was left out.
    pub(crate) fn facts(&self) -> Vec<Fact> {
        /// Smaller weights, against the largest, come from regressing on rounded samples.
        const LEAST_WEIGHT: f64 = 1e-3;
        let (mut flat, mut repeated, mut combined) = (Vec::new(), Vec::new(), Vec::new());
        for j in (0..self.expansion.nrows()).filter(|j| !self.kept.contains(j)) {
            let row = self.expansion.row(j);
            let parts: Vec<usize> = (0..row.ncols())
                .filter(|&k| row[k].abs() > LEAST_WEIGHT * row.norm_max())
                .collect();
            match parts[..] {
                [] => flat.push(j),
                [only] => repeated.push((j, self.kept[only])),
                _ => combined.push(j),
            }
        }
        let kinds = [
            (!flat.is_empty()).then_some(Fact::ConstantChannels(flat)),
            (!repeated.is_empty()).then_some(Fact::RepeatedChannels(repeated)),
            (!combined.is_empty()).then_some(Fact::DependentChannels(combined)),
        ];
        kinds.into_iter().flatten().collect()
    }
}

/// Whether a channel varies by no more than the last digits of double precision.
fn is_flat(covariance: MatRef<'_, f64>, rounding: &[f64], channel: usize) -> bool {
    /// A channel that toggles its last digit now and then still has more of the rounding's variance.
    const ROUNDING_SHARE: f64 = 1e-3;
    let variance = covariance[(channel, channel)];
    variance < f64::MIN_POSITIVE || variance < ROUNDING_SHARE * rounding[channel]
}
