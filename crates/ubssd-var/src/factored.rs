//! The triangular form of the least-squares problem, which both solvers produce.

use faer::Mat;
use ubssd_kernels::{BlockCholesky, real};

use crate::partialled::Partialled;

/// A residual within this factor of what the ridge adds to it is the ridge's.
pub(crate) const RIDGE_TIMES: f64 = 100.0;

/// The share of a column's sum of squares that must be its own, or it is a combination of others.
pub(crate) fn least_independent_share(ridge: f64) -> f64 {
    /// What rounding to 32 bits leaves of a combination.
    const ROUNDING: f64 = 1e-12;
    ROUNDING.max(RIDGE_TIMES * ridge)
}

/// The Cholesky factor of the centred cross-products of `[terms, x(t − 1) … x(t − P), x(t)]`.
#[derive(Clone, Debug)]
pub(crate) struct Factored {
    /// The part that belongs to the trend and the outside regressors, if there are any.
    pub(crate) terms: Option<Partialled>,
    /// The part that belongs to the lags.
    pub(crate) lags: BlockCholesky,
    /// What each lag explains of x(t) beyond the earlier lags; ARfit's R₁₂.
    pub(crate) explained: Mat<f64>,
    /// The residual cross-product at the top order.
    pub(crate) residual: Mat<f64>,
    /// The mean of x(t − k) for k from 0 to P, stacked; zero without an intercept.
    pub(crate) means: Mat<f64>,
    pub(crate) equations: usize,
}

impl Factored {
    pub(crate) fn max_order(&self) -> usize {
        self.lags.blocks()
    }

    /// The centred sum of squares of a channel.
    pub(crate) fn total(&self, channel: usize) -> f64 {
        let by_terms =
            self.terms.as_ref().map_or(0.0, |t| t.of_present.col(channel).squared_norm_l2());
        self.residual[(channel, channel)] + self.explained.col(channel).squared_norm_l2() + by_terms
    }

    /// The residual cross-products of the orders from the top one down to 0.
    pub(crate) fn falling_residuals(&self) -> impl Iterator<Item = Mat<f64>> {
        let m = self.residual.nrows();
        let mut order = self.max_order();
        std::iter::successors(Some(self.residual.clone()), move |higher| {
            order = order.checked_sub(1)?;
            let (mut lower, part) = (higher.clone(), self.explained.subrows(order * m, m));
            real::add_adjoint_mul(lower.as_mut(), part, part, 1.0);
            Some(lower)
        })
    }
}
