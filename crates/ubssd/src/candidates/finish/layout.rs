//! The order and the signs of the output, and each group's share of the variance.

use faer::MatRef;
use ubssd_kernels::ranges;
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::from_inputs;
use ubssd_stats::regression::{gains, image_variance};

use crate::Error;

/// Where the separation's groups and columns go in the output.
pub(crate) struct Layout {
    pub(crate) order: Vec<usize>,
    pub(crate) columns: Vec<usize>,
    pub(crate) signs: Vec<f64>,
    pub(crate) shares: Vec<f64>,
}

impl Layout {
    pub(crate) fn as_it_is(shares: &[f64], groups: &[usize]) -> Self {
        let dimension = groups.iter().sum();
        Self {
            order: (0..groups.len()).collect(),
            columns: (0..dimension).collect(),
            signs: vec![1.0; dimension],
            shares: shares.to_vec(),
        }
    }

    /// Groups by falling share of variance, their columns by falling gain, and each column's largest
    /// mixing coefficient positive.
    pub(crate) fn canonical(
        mixing: &PolyMatrix,
        groups: &[usize],
        sources: Option<MatRef<'_, f64>>,
        total: f64,
    ) -> Result<Self, Error> {
        let gains = gains(mixing);
        let groups = ranges(groups);
        let variance = |group: &std::ops::Range<usize>| match sources {
            None => Ok(gains[group.clone()].iter().sum()),
            Some(y) => {
                image_variance(&from_inputs(mixing, group.clone())?, y.get(.., group.clone()))
            }
        };
        let variances: Vec<f64> =
            groups.iter().map(variance).collect::<Result<_, ubssd_stats::Error>>()?;
        let order = falling((0..groups.len()).collect(), &variances);
        let columns: Vec<usize> = order
            .iter()
            .flat_map(|&group| falling(groups[group].clone().collect(), &gains))
            .collect();
        let sign = |&j: &usize| {
            let coefficients = mixing.taps().iter().flat_map(|tap| tap.col(j).iter());
            coefficients
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))
                .map_or(1.0, |largest| largest.signum())
        };
        let shares = order.iter().map(|&group| variances[group] / total).collect();
        Ok(Self { signs: columns.iter().map(sign).collect(), order, columns, shares })
    }
}

fn falling(mut indices: Vec<usize>, by: &[f64]) -> Vec<usize> {
    indices.sort_by(|&a, &b| by[b].total_cmp(&by[a]));
    indices
}
