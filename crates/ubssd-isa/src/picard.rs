//! Independent components of many channels by preconditioned L-BFGS, as in Picard.
//!
//! For white data x and outputs y = W x of unit variance, it lowers
//!
//! ```text
//! Σ_i E F_i(y_i) − ln |det W|
//! ```
//!
//! by L-BFGS on W ← (I + X) W, with the Hessian's blocks for pairs of outputs as the preconditioner.
//! Each score ψ_i = F_i′ is the least-squares fit of the true one by a few smooth functions, so it follows
//! skew and flat sources too. The scores are fitted again between runs of iterations.
//!
//! P. Ablin, J.-F. Cardoso and A. Gramfort, "Faster independent component analysis by preconditioning
//! with Hessian approximations", IEEE Transactions on Signal Processing 66(15), 4040–4049, 2018.

use std::ops::Range;

use faer::{ColMut, Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::lbfgs::{Objective, minimise};
use ubssd_kernels::series::mean;
use ubssd_kernels::{blocks, real, simd, single, tall};

use crate::Error;
use crate::score::fit_score;

/// F is a sum of y² / 2, of y, and of √(width² + (y − centre)²) for these centres and widths.
const BENDS: [(f64, f64); 3] = [(0.0, 0.7), (-1.5, 1.4), (1.5, 1.4)];
const TERMS: usize = BENDS.len() + 2;
/// A run of iterations keeps its scores fixed. Each is this much longer than the one before.
const RUN_GROWTH: usize = 6;
const LONGEST_RUN: usize = 30;
const MOST_RUNS: usize = 20;
/// A run's gain is negligible below this share of n² / 2 T, which is what n² unknowns gain by chance.
const NEGLIGIBLE: f64 = 0.25;
/// The least eigenvalue of a pair's Hessian, which bounds the step between nearly Gaussian outputs.
const LEAST_CURVATURE: f64 = 0.05;
/// An output is Gaussian if its Fisher information passes 1 by less than this, beyond chance.
const GAUSSIAN: f64 = 0.004;
/// What chance adds to the Fisher information, times the number of samples.
const CHANCE: f64 = 10.0;
const PIECE_ROWS: usize = 512;

/// The result of [`picard`].
#[derive(Debug)]
pub struct Components {
    /// W.
    pub matrix: Mat<f64>,
    /// The outputs that look Gaussian.
    pub gaussian: Vec<usize>,
    /// Whether the last run gained less than chance does.
    pub converged: bool,
    /// The iterations of all runs.
    pub iterations: usize,
}

/// `progress` is told the share of the way that is done.
///
/// # Errors
/// If the cost is not finite.
pub fn picard(white: MatRef<'_, f64>, progress: &mut dyn FnMut(f64)) -> Result<Components, Error> {
    let broke_down = || Error::Numerical("separating the components");
    let (rows, n) = white.shape();
    let negligible = NEGLIGIBLE * (n * n) as f64 / (2 * rows) as f64;
    let (mut matrix, mut iterations, mut done) = (Mat::identity(n, n), 0, 0.0_f64);
    let mut first_gain = None;
    for run in 1.. {
        let cost = Cost::at(white, matrix).ok_or_else(broke_down)?;
        let start = cost.evaluate(&vec![0.0; n * n]).ok_or_else(broke_down)?.0;
        let end = minimise(
            &cost,
            vec![0.0; n * n],
            negligible / 100.0,
            (run * RUN_GROWTH).min(LONGEST_RUN),
        );
        let end = end.ok_or_else(broke_down)?;
        (matrix, iterations) = (
            real::mul(cost.moved(&end.x).0.as_ref(), cost.matrix.as_ref()),
            iterations + end.iterations,
        );
        let gain = start - end.cost;
        if (gain < negligible && run * RUN_GROWTH >= LONGEST_RUN) || run == MOST_RUNS {
            let least = 1.0 + GAUSSIAN + CHANCE / rows as f64;
            return Ok(Components {
                gaussian: (0..n).filter(|&i| cost.scores[i].information < least).collect(),
                converged: gain < negligible,
                iterations,
                matrix,
            });
        }
        // Gains fall about geometrically.
        let first: f64 = *first_gain.get_or_insert(gain.max(2.0 * negligible));
        done = done.max((first / gain.max(negligible)).ln() / (first / negligible).ln());
        progress(done.min(1.0));
    }
    Err(broke_down())
}

/// One output's score.
struct Score {
    weights: [f64; TERMS],
    /// E ψ², which is 1 for a Gaussian.
    information: f64,
}

impl Score {
    /// Also replaces `y` by ψ′.
    fn fit(y: &mut [f64]) -> Option<Self> {
        const RIDGE: f64 = 1e-5;
        let (mut functions, mut slopes) = (Mat::zeros(y.len(), TERMS), Mat::zeros(y.len(), TERMS));
        functions.col_as_slice_mut(0).copy_from_slice(y);
        functions.col_as_slice_mut(1).fill(1.0);
        slopes.col_as_slice_mut(0).fill(1.0);
        for (k, (centre, width)) in (2..).zip(BENDS) {
            let columns = functions.col_as_slice_mut(k).iter_mut().zip(slopes.col_as_slice_mut(k));
            simd::vectorised(
                #[inline(always)]
                || {
                    for ((value, slope), y) in columns.zip(&*y) {
                        let unit = (width * width + (y - centre) * (y - centre)).sqrt().recip();
                        (*value, *slope) =
                            ((y - centre) * unit, width * width * unit * unit * unit);
                    }
                },
            );
        }
        let mean_slopes = Mat::from_fn(TERMS, 1, |k, _| mean(slopes.col_as_slice(k)));
        let (solved, information) = fit_score(functions.as_ref(), &mean_slopes, RIDGE)?;
        real::mul_into(ColMut::from_slice_mut(y).as_mat_mut(), slopes.as_ref(), solved.as_ref());
        Some(Self { weights: std::array::from_fn(|k| solved[(k, 0)]), information })
    }

    /// Replaces `y` by ψ, and fills `costs` with F.
    #[inline(always)]
    fn apply(&self, y: &mut [f32], costs: &mut [f32]) {
        let [square, shift, bends @ ..] = self.weights.map(|weight| weight as f32);
        for (y, cost) in y.iter_mut().zip(costs) {
            let (mut score, mut sum) = (square * *y + shift, (0.5 * square * *y + shift) * *y);
            for (weight, (centre, width)) in bends.into_iter().zip(BENDS) {
                let offset = *y - centre as f32;
                let square = (width * width) as f32 + offset * offset;
                let weighted = weight * inverse_root(square);
                score += weighted * offset;
                sum += weighted * square;
            }
            (*y, *cost) = (score, sum);
        }
    }
}

/// 1 / √x by Newton's steps from a guess at its bits, since roots and quotients are slow in wide registers.
#[inline(always)]
fn inverse_root(x: f32) -> f32 {
    const GUESS: u32 = 0x5f37_5a86;
    let step = |root: f32| root * (1.5 - 0.5 * x * root * root);
    step(step(step(f32::from_bits(GUESS - (x.to_bits() >> 1)))))
}

/// The cost as a function of X, column by column, with the scores that fit at X = 0.
struct Cost {
    matrix: Mat<f64>,
    /// The iteration ends at the sampling error, for which single precision is ample.
    y: Mat<f32>,
    covariance: Mat<f64>,
    scores: Vec<Score>,
    /// E\[ψ_i′ y_j²\].
    curvatures: Mat<f64>,
}

impl Cost {
    fn at(white: MatRef<'_, f64>, matrix: Mat<f64>) -> Option<Self> {
        let y = tall::transform(white, matrix.as_ref());
        let fit = |i: usize| {
            let mut slopes = y.col_as_slice(i).to_vec();
            Score::fit(&mut slopes).map(|score| (score, slopes))
        };
        let fits: Vec<_> = (0..y.ncols()).into_par_iter().map(fit).collect::<Option<_>>()?;
        let slopes =
            tall::from_columns(y.nrows(), &fits.iter().map(|fit| &fit.1).collect::<Vec<_>>());
        let squares = faer::zip!(&y).map(|faer::unzip!(y)| y * y);
        Some(Self {
            covariance: tall::mean_product(y.as_ref(), y.as_ref()),
            curvatures: tall::mean_product(slopes.as_ref(), squares.as_ref()),
            scores: fits.into_iter().map(|fit| fit.0).collect(),
            matrix,
            y: single::rounded(y.as_ref()),
        })
    }

    /// I + X with its rows scaled so that the outputs have unit variance, and those scales.
    fn moved(&self, x: &[f64]) -> (Mat<f64>, Vec<f64>) {
        let n = self.scores.len();
        let moved = MatRef::from_column_major_slice(x, n, n) + Mat::<f64>::identity(n, n);
        let variances = real::congruence(moved.as_ref(), self.covariance.as_ref());
        let units: Vec<f64> = (0..n).map(|i| variances[(i, i)].sqrt().recip()).collect();
        (real::scale_rows(moved.as_ref(), &units), units)
    }
}

impl Objective for Cost {
    fn evaluate(&self, x: &[f64]) -> Option<(f64, Vec<f64>)> {
        let ((moved, units), (rows, n)) = (self.moved(x), self.y.shape());
        let mapping = single::rounded(moved.transpose());
        let of_chunk = |chunk: Range<usize>| {
            let (mut totals, mut products) = ([0.0; PIECE_ROWS], Mat::<f64>::zeros(n, n));
            let (mut buffer, mut own, mut costs) =
                (Mat::zeros(PIECE_ROWS, n), Mat::zeros(n, n), [0.0; PIECE_ROWS]);
            for piece in blocks(chunk, PIECE_ROWS) {
                let (before, length) = (self.y.get(piece.clone(), ..), piece.len());
                single::mul_into(buffer.subrows_mut(0, length), before, mapping.as_ref());
                for (i, score) in self.scores.iter().enumerate() {
                    simd::vectorised(
                        #[inline(always)]
                        || {
                            score.apply(&mut buffer.col_as_slice_mut(i)[..length], &mut costs);
                            totals
                                .iter_mut()
                                .zip(&costs[..length])
                                .for_each(|(total, &cost)| *total += f64::from(cost));
                        },
                    );
                }
                single::mul_into(own.as_mut(), buffer.subrows(0, length).transpose(), before);
                faer::zip!(&mut products, &own)
                    .for_each(|faer::unzip!(sum, own)| *sum += f64::from(*own));
            }
            (totals.iter().sum::<f64>(), products)
        };
        let chunks: Vec<_> = blocks(0..rows, tall::CHUNK_ROWS).collect();
        let parts: Vec<_> = chunks.into_par_iter().map(of_chunk).collect();
        let (inverse, log_det) =
            real::inverse_of_definite(real::mul_adjoint(moved.as_ref(), moved.as_ref()))?;
        let cost = parts.iter().map(|part| part.0).sum::<f64>() / rows as f64 - log_det / 2.0;
        let products = parts.iter().fold(Mat::zeros(n, n), |sum, part| sum + &part.1);
        let free = products / rows as f64 - real::mul(inverse.as_ref(), moved.as_ref());
        // What only changes an output's variance is taken out, since the scaling undoes it.
        let along: Vec<f64> = (0..n).map(|i| free.row(i) * moved.row(i).transpose()).collect();
        let spread = real::mul(moved.as_ref(), self.covariance.as_ref());
        let entry = |k: usize| {
            let (i, j) = (k % n, k / n);
            f64::from(i != j) * units[i] * (free[(i, j)] - along[i] * spread[(i, j)])
        };
        cost.is_finite().then(|| (cost, (0..n * n).map(entry).collect()))
    }

    fn precondition(&self, v: &[f64]) -> Vec<f64> {
        let n = self.scores.len();
        let entry = |k: usize| {
            let (i, j) = (k % n, k / n);
            let (own, other) = (self.curvatures[(i, j)], self.curvatures[(j, i)]);
            let least = (own + other - ((own - other).powi(2) + 4.0).sqrt()) / 2.0;
            let raise = (LEAST_CURVATURE - least).max(0.0);
            ((other + raise) * v[k] - v[i * n + j]) / ((own + raise) * (other + raise) - 1.0)
        };
        (0..n * n).map(entry).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;
    use ubssd_kernels::series::slope;

    #[test]
    fn the_inverse_root_has_single_precision() {
        for power in noise("gaussian", 10_000, 1, 1).col_as_slice(0) {
            let x = (8.0 * power).exp() as f32;
            assert!((f64::from(inverse_root(x)) * f64::from(x).sqrt() - 1.0).abs() < 3e-7, "{x}");
        }
    }

    #[test]
    fn the_gradient_is_the_costs_and_leads_to_peaked_flat_and_skew_sources() {
        let laws = ["laplace", "uniform", "laplace", "gaussian"];
        let laws: Vec<Mat<f64>> =
            (0..).zip(laws).map(|(seed, law)| noise(law, 9000, 1, seed)).collect();
        let value =
            |t: usize, j: usize| if j == 2 { laws[2][(t, 0)].abs() } else { laws[j][(t, 0)] };
        let sources = Mat::from_fn(9000, 4, value);
        let x = &sources * noise("gaussian", 64, 4, 9).subrows(0, 4);
        let white = crate::Whitening::fit(x.as_ref(), None).unwrap().transform(x.as_ref()).unwrap();

        let cost = Cost::at(white.as_ref(), Mat::identity(4, 4)).unwrap();
        let at = |step: f64| {
            (0..16)
                .map(|k| 0.01 * f64::from(k % 5) + step * f64::from(k == 6))
                .collect::<Vec<f64>>()
        };
        let plain = |x: &[f64]| {
            let moved = cost.moved(x).0;
            let of_sample = |score: &Score, y: f64| {
                let bends = BENDS.map(|(centre, width)| width.hypot(y - centre));
                ubssd_kernels::series::dot(
                    &score.weights,
                    &[&[y * y / 2.0, y], &bends[..]].concat(),
                )
            };
            let y = &white * moved.transpose();
            let costs = cost
                .scores
                .iter()
                .zip(y.col_iter())
                .flat_map(|(score, y)| y.iter().map(|&y| of_sample(score, y)));
            costs.sum::<f64>() / 9000.0 - moved.determinant().abs().ln()
        };
        let (value, gradient) = cost.evaluate(&at(0.0)).unwrap();
        assert!((value - plain(&at(0.0))).abs() < 1e-5);
        assert!((slope(|step| plain(&at(step))) - gradient[6]).abs() < 1e-5);

        let found = picard(white.as_ref(), &mut |_| {}).unwrap();
        assert!(found.converged && found.gaussian.len() == 1);
        let gains = tall::mean_product(
            tall::transform(white.as_ref(), found.matrix.as_ref()).as_ref(),
            sources.as_ref(),
        );
        assert!(gains.row_iter().all(|row| row.norm_max() > 0.995 * row.norm_l2()), "{gains:?}");
    }
}
