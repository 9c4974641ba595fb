//! Maximum-likelihood refinement of a separation, without the orthogonality constraint.
//!
//! Each pass makes an EM step on the groups' densities and a Newton step on every pair of groups.
//! A step that lowers the likelihood is taken back and halved, so the result is never less likely
//! than the start.
//!
//! ```text
//! log-likelihood = ln |det W| + Σ_g E ln p_g(y_g),    y = W x
//! relative gradient = I − E[ψ(y) yᵀ],    ψ = −∂ ln p / ∂y
//! ```
//!
//! J.-F. Cardoso, "Multidimensional independent component analysis", *IEEE International Conference on
//! Acoustics, Speech and Signal Processing*, vol. 4, 1941–1944, 1998.

use faer::{Mat, MatRef};
use ubssd_kernels::{group_whitening, ranges, real, tall, thin_svd};

use crate::densities::{COARSE_ROWS, Densities, Evaluation};
use crate::fit::Polish;
use crate::ica::{Convergence, StopReason};

const MAX_PASSES: usize = 30;
/// A step is negligible if its squared length, in standard errors for each parameter, is below this.
const NEGLIGIBLE_STEP: f64 = 0.05;
/// The smallest curvature assumed, which bounds the step between two nearly Gaussian directions.
const LEAST_CURVATURE: f64 = 1.03;
/// The largest entry of a step, since the quadratic model holds only near the solution.
const LARGEST_STEP: f64 = 0.3;
/// Nats for each dimension. A Laplacian source has 0.07, and a uniform one 0.18.
const LEAST_NEGENTROPY: f64 = 0.002;

/// Whether a group of this size and negentropy, in nats, shows nothing but a Gaussian.
pub(crate) fn looks_gaussian(negentropy: f64, size: usize) -> bool {
    negentropy < LEAST_NEGENTROPY * size as f64
}

/// A separation of white data, and the densities of its groups.
#[derive(Clone, Debug)]
pub(crate) struct Polished {
    pub(crate) matrix: Mat<f64>,
    pub(crate) sizes: Vec<usize>,
    densities: Densities,
    pub(crate) found: Polish,
}

impl Polished {
    /// Polishes `matrix`, whose rows are in groups of these sizes, on a subsample of `white`.
    pub(crate) fn coarsely(
        white: MatRef<'_, f64>,
        matrix: MatRef<'_, f64>,
        sizes: &[usize],
    ) -> Option<Self> {
        let subsample = tall::spread_rows(white, COARSE_ROWS);
        let start = Self {
            matrix: matrix.to_owned(),
            sizes: sizes.to_vec(),
            densities: Densities::fit(tall::transform(subsample.as_ref(), matrix).as_ref(), sizes)?,
            found: Polish {
                negentropies: Vec::new(),
                likelihood: f64::NEG_INFINITY,
                convergence: Convergence { reason: StopReason::IterationLimit, iterations: 0 },
            },
        };
        start.on(subsample.as_ref())
    }

    /// Goes on with all samples, and densities as fine as they allow.
    pub(crate) fn finely(self, white: MatRef<'_, f64>) -> Option<Self> {
        Self { densities: self.densities.sharpened(white, self.matrix.as_ref())?, ..self }.on(white)
    }

    fn on(mut self, white: MatRef<'_, f64>) -> Option<Self> {
        let dimension = self.matrix.nrows();
        let parameters =
            dimension.pow(2) - self.sizes.iter().map(|size| size * size).sum::<usize>();
        let negligible = NEGLIGIBLE_STEP * parameters as f64 / white.nrows() as f64;
        let (mut step, mut gain) = (Mat::zeros(dimension, dimension), f64::INFINITY);
        let mut promised = gain;
        self.found.likelihood = f64::NEG_INFINITY;
        self.found.convergence.reason = StopReason::IterationLimit;
        for _ in 0..MAX_PASSES {
            self.found.convergence.iterations += 1;
            let trial = &self.matrix - real::mul(step.as_ref(), self.matrix.as_ref());
            let evaluation = self.densities.evaluate(white, trial.as_ref())?;
            let volume: f64 = thin_svd(trial.as_ref())?.values.iter().map(|value| value.ln()).sum();
            let likelihood = evaluation.negentropies.iter().sum::<f64>() + volume;
            if likelihood >= self.found.likelihood {
                (step, gain) = newton_step(&evaluation, &self.sizes)?;
                promised = gain;
                (self.matrix, self.found.likelihood) = (trial, likelihood);
                (self.densities, self.found.negentropies) =
                    (evaluation.refitted, evaluation.negentropies);
            } else {
                (step, gain) = (step / 2.0, gain / 4.0);
            }
            if gain <= negligible {
                // Within a standard error of the maximum, rounding in the densities can hide a gain.
                let arrived = promised <= negligible / NEGLIGIBLE_STEP;
                self.found.convergence.reason =
                    if arrived { StopReason::Converged } else { StopReason::NoDescent };
                break;
            }
        }
        self.found.likelihood.is_finite().then_some(self)
    }

    /// The matrix with each group made white by itself.
    pub(crate) fn white_matrix(&self) -> Option<Mat<f64>> {
        let matrix = self.matrix.as_ref();
        let whitening = group_whitening(real::mul_adjoint(matrix, matrix).as_ref(), &self.sizes)?;
        Some(real::mul(whitening.as_ref(), matrix))
    }
}

/// The E of the update W ← (I − E) W, and twice the likelihood it should gain.
///
/// For groups i and j with curvatures J, it solves J_i E_ij + E_jiᵀ = E\[ψ_i y_jᵀ\] together with its
/// mirror image. In the eigenvectors of the curvatures that falls apart into 2 × 2 systems.
fn newton_step(evaluation: &Evaluation, sizes: &[usize]) -> Option<(Mat<f64>, f64)> {
    let dimension = evaluation.score_moments.nrows();
    let mut basis = Mat::zeros(dimension, dimension);
    let (mut curvatures, mut owners) = (Vec::new(), Vec::new());
    for ((group, curvature), &nats) in
        ranges(sizes).into_iter().zip(&evaluation.curvatures).zip(&evaluation.negentropies)
    {
        let (values, vectors) = real::eigh(curvature.as_ref())?;
        curvatures.extend(values.iter().map(|value| value.max(LEAST_CURVATURE)));
        // Nothing tells Gaussian groups apart, so they count as one.
        let owner = (!looks_gaussian(nats, group.len())).then_some(group.start);
        owners.extend(group.clone().map(|_| owner));
        basis.get_mut(group.clone(), group).copy_from(vectors);
    }
    let gradient = real::congruence(basis.transpose(), evaluation.score_moments.as_ref());
    let step = Mat::from_fn(dimension, dimension, |a, b| match owners[a] == owners[b] {
        true => 0.0,
        false => {
            (curvatures[b] * gradient[(a, b)] - gradient[(b, a)])
                / (curvatures[a] * curvatures[b] - 1.0)
        }
    });
    let gain = (0..dimension)
        .flat_map(|a| (0..dimension).map(move |b| (a, b)))
        .map(|at| step[at] * gradient[at])
        .sum();
    let shrink = (LARGEST_STEP / step.norm_max()).min(1.0);
    Some((real::congruence(basis.as_ref(), step.as_ref()) * shrink, gain))
}
