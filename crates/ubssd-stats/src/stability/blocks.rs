//! The likelihood's derivatives for all pairs of outputs, block by block.

use std::ops::Range;

use faer::Mat;
use rayon::prelude::*;
use ubssd_kernels::intervals::{total, within};
use ubssd_kernels::series::standardise;
use ubssd_kernels::{ranges, real, tall};

use super::scores::{SILENCE, Scores};
use crate::{Error, FEW_CHANNELS, Stretches};

pub(super) const BLOCKS: usize = 16;
/// The rows that a run needs for each tap of the whitening filters.
const ROWS_PER_TAP: usize = 8;
/// A few outputs are also compared at the lags up to this, where a change of a filter shows.
const REACH: usize = 8;
const LEAST_CURVATURE: f64 = 1e-3;

pub(super) struct Derivatives {
    blocks: Vec<Block>,
    /// Their mean.
    all: Block,
    pub(super) order: usize,
    pub(super) rows: usize,
    /// Outputs × lags from 0 to the order.
    pub(super) autocorrelations: Mat<f64>,
}

/// Each matrix is outputs × outputs.
struct Block {
    gradient: Mat<f64>,
    curvature: Mat<f64>,
    /// The curvature if the outputs were independent.
    promised: Mat<f64>,
    /// The innovations' correlations, from lag 1.
    lagged: Vec<Mat<f64>>,
    /// Each output's power, which is 1 in the mean.
    powers: Vec<f64>,
}

/// What each block says of two outputs, weighted by how active both are in it.
pub(super) struct Pair {
    /// Along the rotation.
    pub(super) gradient: [f64; BLOCKS],
    pub(super) curvature: [f64; BLOCKS],
    /// The least variance of a block's gradient, which is half the curvature that the outputs' laws promise.
    pub(super) least_noise: f64,
    pub(super) powers: [[f64; BLOCKS]; 2],
    /// The step that would decorrelate them, at each lag.
    pub(super) shears: Vec<[f64; BLOCKS]>,
}

impl Derivatives {
    /// With whitening filters of at most this order, under noise of this share of the power.
    pub(super) fn of(y: &Stretches, order: usize, dither: f64) -> Result<Self, Error> {
        let (rows, n) = (y.rows(), y.channels());
        let order = order.min(y.usual_length().min(rows / BLOCKS) / ROWS_PER_TAP);
        let stretches = ranges(&y.parts.iter().map(Mat::nrows).collect::<Vec<_>>());
        let span = |block: usize| block * rows / BLOCKS..(block + 1) * rows / BLOCKS;
        let mut runs: Vec<Vec<Range<usize>>> =
            (0..BLOCKS).map(|block| within(&[span(block)], &stretches)).collect();
        runs.iter_mut().for_each(|runs| runs.retain(|run| run.len() > order));
        let mut y = y.dithered(dither).joined();
        (0..n).for_each(|j| standardise(y.col_as_slice_mut(j)));
        let of_output = |j: usize| Scores::of(y.col_as_slice(j), &runs, order);
        let scores: Vec<Scores> =
            (0..n).into_par_iter().map(of_output).collect::<Result<_, _>>()?;
        // The variance of output j through the whitening filter of output i.
        let filters = Mat::from_fn(order + 1, n, |lag, i| scores[i].filter[(lag, 0)]);
        let through: Vec<Mat<f64>> =
            scores.iter().map(|own| real::mul(own.covariance.as_ref(), filters.as_ref())).collect();
        let colour = Mat::from_fn(n, n, |i, j| filters.col(i).transpose() * through[j].col(i));

        let block = |block: usize| {
            let (span, count) =
                (span(block), (total(&runs[block]) - order * runs[block].len()).max(1) as f64);
            let gathered = |series: fn(&Scores) -> &[f64]| {
                let mut all = Mat::zeros(span.len(), n);
                (0..n).for_each(|j| {
                    all.col_as_slice_mut(j).copy_from_slice(&series(&scores[j])[span.clone()])
                });
                all
            };
            let (slope, energy, z) =
                (gathered(|s| &s.slope), gathered(|s| &s.energy), gathered(|s| &s.levelled));
            let (y, both) =
                (y.get(span.clone(), ..), tall::products(slope.as_ref(), energy.as_ref()));
            let [slopes, energies] = [&slope, &energy]
                .map(|all| all.col_iter().map(|own| own.sum() / count).collect::<Vec<_>>());
            let lagged = |lag: usize| {
                tall::products(z.get(..span.len() - lag, ..), z.get(lag.., ..)) / count
            };
            let powers = y.col_iter().map(|y| y.squared_norm_l2() / count).collect();
            let mut gradient = tall::products(gathered(|s| &s.adjoint).as_ref(), y) / count;
            // The diagonal scales the rest. It is near the levelled power, unless a few pulses are all that a block has.
            for (i, z) in z.col_iter().enumerate() {
                gradient[(i, i)] = gradient[(i, i)].max(z.squared_norm_l2() / count / 2.0);
            }
            Block {
                gradient,
                curvature: Mat::from_fn(n, n, |i, j| colour[(i, j)] * both[(i, j)] / count),
                promised: Mat::from_fn(n, n, |i, j| colour[(i, j)] * slopes[i] * energies[j]),
                lagged: (1..=REACH.min(order)).filter(|_| n <= FEW_CHANNELS).map(lagged).collect(),
                powers,
            }
        };
        let blocks: Vec<Block> = (0..BLOCKS).into_par_iter().map(block).collect();
        let mean = |part: fn(&Block) -> &Mat<f64>| {
            blocks.iter().map(part).fold(Mat::zeros(n, n), |sum, own| sum + own) / BLOCKS as f64
        };
        let all = Block {
            gradient: mean(|block| &block.gradient),
            curvature: mean(|block| &block.curvature),
            promised: mean(|block| &block.promised),
            lagged: Vec::new(),
            powers: Vec::new(),
        };
        let autocorrelations = Mat::from_fn(n, order + 1, |j, lag| {
            let covariance = &scores[j].covariance;
            covariance[(0, lag)] / (covariance[(0, 0)] * covariance[(lag, lag)]).sqrt()
        });
        Ok(Self {
            blocks,
            all,
            order,
            autocorrelations,
            rows: runs.iter().flatten().map(|run| run.len() - order).sum(),
        })
    }

    /// The share of the rows that count as independent for a product of two outputs, by Bartlett's formula.
    /// The sum past the last lag is taken to be geometric.
    pub(super) fn independent_share(&self, i: usize, j: usize) -> f64 {
        const LAST_LAGS: usize = 4;
        let products = (1..=self.order)
            .map(|lag| (self.autocorrelations[(i, lag)] * self.autocorrelations[(j, lag)]).abs());
        (1.0 - products.clone().rev().take(LAST_LAGS).fold(0.0, f64::max))
            / (1.0 + 2.0 * products.sum::<f64>())
    }

    /// The curvature along the rotation of two outputs on all rows, and what their own laws promise of it.
    pub(super) fn curvatures(&self, i: usize, j: usize) -> [f64; 2] {
        [&self.all.curvature, &self.all.promised]
            .map(|matrix| self.all.balanced(matrix, i, j).0 - 1.0)
    }

    pub(super) fn pair(&self, i: usize, j: usize) -> Pair {
        let lags = self.blocks[0].lagged.len();
        let mut pair = Pair {
            gradient: [0.0; BLOCKS],
            curvature: [0.0; BLOCKS],
            least_noise: 0.0,
            powers: [i, j].map(|k| std::array::from_fn(|b| self.blocks[b].powers[k])),
            shears: vec![[0.0; BLOCKS]; 1 + 2 * lags],
        };
        for (b, block) in self.blocks.iter().enumerate() {
            let (curvature, [there, back]) = block.balanced(&block.curvature, i, j);
            let weight: f64 =
                [i, j].iter().map(|&k| block.powers[k] / (block.powers[k] + SILENCE)).product();
            pair.gradient[b] = weight * (there - back) / 2.0;
            pair.least_noise += weight * weight * (block.balanced(&block.promised, i, j).0 - 1.0)
                / (2 * self.rows) as f64;
            pair.curvature[b] = weight * (curvature - 1.0);
            pair.shears[0][b] = weight * (there + back) / 2.0 / (curvature + 1.0);
            let lagged = block.lagged.iter().flat_map(|matrix| [matrix[(i, j)], matrix[(j, i)]]);
            pair.shears[1..]
                .iter_mut()
                .zip(lagged)
                .for_each(|(shear, correlation)| shear[b] = correlation / 2.0);
        }
        pair
    }
}

impl Block {
    /// The curvature and the gradients both ways, with two outputs scaled so that it is the same both ways.
    /// The Hessian is then \[h 1; 1 h\], whose eigenvectors are the shear and the rotation.
    fn balanced(&self, curvature: &Mat<f64>, i: usize, j: usize) -> (f64, [f64; 2]) {
        let [there, back] =
            [curvature[(i, j)], curvature[(j, i)]].map(|own| own.max(LEAST_CURVATURE));
        let unit = (self.gradient[(i, i)] * self.gradient[(j, j)])
            .max(LEAST_CURVATURE.powi(2))
            .sqrt()
            .recip();
        let ratio = (there / back).sqrt().sqrt();
        (
            (there * back).sqrt() * unit,
            [self.gradient[(i, j)] * unit / ratio, self.gradient[(j, i)] * unit * ratio],
        )
    }
}
