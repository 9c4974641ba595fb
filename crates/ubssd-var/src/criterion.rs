//! Criteria that choose the order.

/// How fit is traded against the number of coefficients. The lowest score wins.
///
/// Below, Δ is the residual cross-product, m the number of channels, n that of equations and k that
/// of the unknowns in each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Criterion {
    /// Schwarz's Bayesian criterion: ln det Δ / m − (1 − k / n) ln n.
    #[default]
    Sbc,
    /// The logarithm of Akaike's final prediction error: ln det Δ / m − ln (n (n − k) / (n + k)).
    Fpe,
    /// Akaike's information criterion: ln det Δ / m − ln n + 2 k / n.
    Aic,
    /// Hannan and Quinn's criterion: ln det Δ / m − ln n + 2 k ln ln n / n.
    Hq,
}

impl Criterion {
    pub(crate) fn score(self, mean_log_det: f64, equations: usize, unknowns: usize) -> f64 {
        let (n, k) = (equations as f64, unknowns as f64);
        let penalty = match self {
            Self::Sbc => k * n.ln() / n,
            Self::Fpe => ((n + k) / (n - k)).ln(),
            Self::Aic => 2.0 * k / n,
            Self::Hq => 2.0 * k * n.ln().ln() / n,
        };
        mean_log_det - n.ln() + penalty
    }
}
