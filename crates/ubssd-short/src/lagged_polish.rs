//! Removes the echoes that second-order statistics cannot see, by the sources' non-Gaussianity.
//!
//! Let the outputs be y = (I + K\[z\]) ŝ, where ŝ is the least-squares estimate of the white sources and K is
//! small. With ψ = −∂ ln p / ∂y the score of each group's density, its nonlinear part is
//!
//! ```text
//! φ = ψ(y) − E[ψ yᵀ] y
//! ```
//!
//! At K = 0 that is uncorrelated with every output at every lag, with noise or without. To first order,
//!
//! ```text
//! E[φ(t) y(t − l)ᵀ] = J K_l,    J = E[∂φ/∂y]
//! ```
//!
//! which gives K. Each entry is shrunk by v / (v + σ²), where σ² is its sampling variance and v that of the
//! true echoes at the lags around it. The Newton step y ← (I − K\[z\]) y is kept if the likelihood rises.
//!
//! The estimating equations are those of S. Amari, S. C. Douglas, A. Cichocki and H. H. Yang, "Multichannel
//! blind deconvolution and equalization using the natural gradient", *IEEE Workshop on Signal Processing
//! Advances in Wireless Communications*, 101–104, 1997, less their linear part.

use faer::{Mat, MatRef};
use ubssd_isa::internal::{Densities, Evaluation};
use ubssd_kernels::{group_whitening, ranges, real, tall};
use ubssd_poly::{PolyMatrix, cross_correlation};

use ubssd_poly::taps::{constant, folded};
use ubssd_stats::{During, Error, Step};

const MAX_ITERATIONS: usize = 25;
/// The shares of a Newton step that the line search tries.
const STEP_LENGTHS: [f64; 2] = [1.0, 0.3];
/// The correlations that are pooled over neighbouring lags to judge whether they are chance.
const POOLED: usize = 200;
/// A direction whose score is this close to linear tells nothing.
const LEAST_NONLINEARITY: f64 = 0.02;
/// The polish has converged when a step removes less than this share of the outputs' power, or gains
/// less negentropy for each dimension than the second.
const NEGLIGIBLE_STEP: f64 = 1e-10;
const NEGLIGIBLE_GAIN: f64 = 2e-3;
/// If no step gains, it has converged only if the echo that it found is below this share: −30 dB.
const SLIGHT_ECHO: f64 = 1e-3;

/// The result of [`lagged_polish`].
#[derive(Debug)]
pub struct Polish {
    /// The filter from the old outputs to the new.
    pub filter: PolyMatrix,
    /// The negentropy that it gains.
    pub gain: f64,
    /// How the iteration ended.
    pub step: Step,
}

/// Polishes `y`, whose groups are white, at lags up to `reach` on either side.
///
/// # Errors
/// If no density can be fitted to `y`, or a step is not finite.
pub fn lagged_polish(y: MatRef<'_, f64>, sizes: &[usize], reach: usize) -> Result<Polish, Error> {
    let (dimension, reach) = (y.ncols(), reach.min(y.nrows() / 16));
    let assess = |filtered: MatRef<'_, f64>, densities: Option<&Densities>| {
        State::new(filtered.subrows(reach, y.nrows() - 2 * reach), sizes, densities)
    };
    let mut best = assess(y, None).during("the lagged polish")?;
    let (first, mut filter) = (best.likelihood, constant(best.whitening.as_ref())?);
    let mut step = Step::new("lagged polish", false, 0);
    'descent: while !step.converged && step.iterations < MAX_ITERATIONS {
        step.iterations += 1;
        let echoes = best.echoes(sizes, reach)?;
        let size: f64 = echoes.taps().iter().map(Mat::squared_norm_l2).sum();
        for length in STEP_LENGTHS.into_iter().filter(|_| size > NEGLIGIBLE_STEP * dimension as f64)
        {
            let change = echoes.map_taps(|tap| tap * -length)?.product(&filter)?;
            let trial = cut(&filter.sum(&change)?, 2 * reach)?;
            let next = assess(trial.filter(y)?.as_ref(), Some(&best.evaluation.refitted));
            if let Some(next) = next.filter(|next| next.likelihood > best.likelihood) {
                step.converged =
                    next.likelihood - best.likelihood < NEGLIGIBLE_GAIN * dimension as f64;
                (filter, best) = (folded(next.whitening.as_ref(), &trial)?, next);
                continue 'descent;
            }
        }
        step.converged = size < SLIGHT_ECHO * dimension as f64;
        break;
    }
    Ok(Polish { gain: best.likelihood - first, filter, step })
}

struct State {
    /// The matrix that gave the groups of `outputs` unit covariance.
    whitening: Mat<f64>,
    outputs: Mat<f64>,
    scores: Mat<f64>,
    evaluation: Evaluation,
    likelihood: f64,
}

impl State {
    fn new(inner: MatRef<'_, f64>, sizes: &[usize], densities: Option<&Densities>) -> Option<Self> {
        let covariance = tall::mean_product(inner, inner);
        let whitening = group_whitening(covariance.as_ref(), sizes)?;
        let outputs = tall::transform(inner, whitening.as_ref());
        let densities = match densities {
            Some(densities) => densities.clone(),
            None => Densities::fit(outputs.as_ref(), sizes)?,
        };
        // One EM step lets the densities follow the outputs as they sharpen.
        let identity = Mat::identity(inner.ncols(), inner.ncols());
        let (scores, evaluation) = densities
            .evaluate(outputs.as_ref(), identity.as_ref())?
            .refitted
            .scores(outputs.as_ref())?;
        // Correlation between groups counts against them, so that two cannot turn into one.
        let root =
            real::cholesky(real::congruence(whitening.as_ref(), covariance.as_ref()).as_ref())?;
        let likelihood = evaluation.negentropies.iter().sum::<f64>()
            + real::log_det_of_factor(root.as_ref()) / 2.0;
        Some(Self { whitening, outputs, scores, evaluation, likelihood })
    }

    /// The estimate of K\[z\] in outputs = (I + K\[z\]) best outputs.
    fn echoes(&self, sizes: &[usize], reach: usize) -> Result<PolyMatrix, Error> {
        let (n, dimension) = (self.outputs.nrows() as f64, self.outputs.ncols());
        let (mut basis, mut linear) =
            (Mat::zeros(dimension, dimension), Mat::zeros(dimension, dimension));
        let mut slopes = Vec::new();
        for (group, curvature) in ranges(sizes).into_iter().zip(&self.evaluation.curvatures) {
            let own = self.evaluation.score_moments.get(group.clone(), group.clone());
            let (values, vectors) =
                real::eigh((curvature - (own + own.transpose()) / 2.0).as_ref())
                    .during("the lagged polish")?;
            slopes.extend(values);
            basis.get_mut(group.clone(), group.clone()).copy_from(vectors);
            linear.get_mut(group.clone(), group).copy_from(own);
        }
        let nonlinear = &self.scores - tall::transform(self.outputs.as_ref(), linear.as_ref());
        let nonlinear = tall::transform(nonlinear.as_ref(), basis.transpose());
        let sums = cross_correlation(nonlinear.as_ref(), self.outputs.as_ref(), reach)?;

        // Row a of a lag's sums is n slope_a K plus an error whose variance is that row's energy.
        let energies: Vec<f64> = nonlinear
            .col_iter()
            .map(|column| ubssd_kernels::series::energy(column.as_mat()))
            .collect();
        let informative: Vec<usize> =
            (0..dimension).filter(|&a| slopes[a] > LEAST_NONLINEARITY).collect();
        let precision = |a: usize| (n * slopes[a]).powi(2) / energies[a];
        let count = informative.len() * dimension;
        let excess = |tap: &Mat<f64>| {
            informative.iter().map(|&a| tap.row(a).squared_norm_l2() / energies[a]).sum::<f64>()
                - count as f64
        };
        let excesses: Vec<f64> = sums.taps().iter().map(excess).collect();
        let total_precision =
            dimension as f64 * informative.iter().map(|&a| precision(a)).sum::<f64>();

        let half_window = POOLED / (2 * count.max(1));
        let shrunk = sums.taps().iter().enumerate().map(|(lag, tap)| {
            // The variance of the true echoes near this lag, less a margin for chance.
            let window = &excesses
                [lag.saturating_sub(half_window)..(lag + half_window + 1).min(excesses.len())];
            let margin = (2.0 * (count * window.len()) as f64).sqrt();
            let variance = (window.iter().sum::<f64>() - margin).max(0.0)
                / (window.len() as f64 * total_precision);
            let mut factors = vec![0.0; dimension];
            informative.iter().for_each(|&a| {
                factors[a] = variance / (variance + precision(a).recip()) / (n * slopes[a])
            });
            real::mul(basis.as_ref(), real::scale_rows(tap.as_ref(), &factors).as_ref())
        });
        Ok(PolyMatrix::new(shrunk.collect())?.delayed(-(reach as isize)).trimmed(0.0))
    }
}

/// The filter without its taps beyond `reach` on either side.
fn cut(filter: &PolyMatrix, reach: usize) -> Result<PolyMatrix, Error> {
    let lags: Vec<isize> = filter.lags().filter(|lag| lag.unsigned_abs() <= reach).collect();
    let taps = lags.iter().filter_map(|&lag| filter.tap(lag)).map(|tap| tap.to_owned());
    Ok(PolyMatrix::new(taps.collect())?.delayed(lags[0]))
}
