//! The score function of an output, learnt from the output itself.
//!
//! The score ψ = −∂ ln p / ∂y is sought in the span of a few functions φ. The best one in least
//! squares needs no density: ψ = cᵀφ with E\[φ φᵀ\] c = E\[∂φ/∂y\]. Its Fisher
//! information I = cᵀ E\[∂φ/∂y\] is 1 for a Gaussian of unit variance, and more for anything else.
//!
//! D.-T. Pham and P. Garat, "Blind separation of mixture of independent sources through a
//! quasi-maximum likelihood approach", IEEE Transactions on Signal Processing 45(7), 1712–1725, 1997.

use faer::{Mat, MatRef};
use ubssd_kernels::{real, tall};

/// c and I, from samples × functions and the column of their mean derivatives. The first function is y
/// itself. The others are nearly dependent on a signal of few values, so they get a ridge.
pub fn fit_score(
    functions: MatRef<'_, f64>,
    slopes: &Mat<f64>,
    ridge: f64,
) -> Option<(Mat<f64>, f64)> {
    let mut gram = tall::products(functions, functions) / functions.nrows() as f64;
    (1..gram.nrows()).for_each(|k| gram[(k, k)] *= 1.0 + ridge);
    let weights = real::solve_definite(gram.as_ref(), slopes.clone())?;
    let information = weights.col(0).transpose() * slopes.col(0);
    Some((weights, information))
}
