//! The order and the signs of the output, and each group's share of the variance.

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, real};
use ubssd_poly::{LaggedCovariance, PolyMatrix};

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
            Some(y) => image_variance(
                &mixing.map_taps(|tap| tap.get(.., group.clone()).to_owned())?,
                y.get(.., group.clone()),
            ),
        };
        let variances: Vec<f64> = groups.iter().map(variance).collect::<Result<_, Error>>()?;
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

/// The power that each source dimension has at the sensors, if it is white.
pub(crate) fn gains(mixing: &PolyMatrix) -> Vec<f64> {
    let gain = |j: usize| mixing.taps().iter().map(|tap| tap.col(j).squared_norm_l2()).sum();
    (0..mixing.inputs()).map(gain).collect()
}

fn falling(mut indices: Vec<usize>, by: &[f64]) -> Vec<usize> {
    indices.sort_by(|&a, &b| by[b].total_cmp(&by[a]));
    indices
}

/// The summed variance of the filter's outputs: Σ_k ⟨Σ_l H_lᵀ H_(l+k), E y(t) y(t − k)ᵀ⟩ over both
/// signs of k, which never forms the outputs.
pub(crate) fn image_variance(filter: &PolyMatrix, y: MatRef<'_, f64>) -> Result<f64, Error> {
    let reversed = PolyMatrix::new(
        filter.taps().iter().rev().map(|tap| tap.transpose().to_owned()).collect(),
    )?;
    let gram = reversed.product(filter)?;
    let covariance = LaggedCovariance::of(y, filter.degree().min(y.nrows() - 1))?;
    let term = |(lag, (gram, products)): (usize, (&Mat<f64>, &Mat<f64>))| {
        real::adjoint_mul(gram.as_ref(), products.as_ref()).diagonal().column_vector().sum()
            * if lag == 0 { 1.0 } else { 2.0 }
    };
    let sum: f64 = gram.taps()[filter.degree()..]
        .iter()
        .zip(covariance.products())
        .enumerate()
        .map(term)
        .sum();
    Ok(sum / y.nrows() as f64)
}
