//! The structured solver: normal equations from lagged covariances.
//!
//! Block (i, j) of the Gram matrix is Σ x(t − i) x(t − j)ᵀ. Only its first block column needs the
//! data. Every further block is its upper-left neighbour plus the products of the samples that
//! enter at each segment's start, less those of the samples that leave at its end.

use faer::{Mat, MatRef};
use ubssd_kernels::{BlockCholesky, real};
use ubssd_poly::LaggedCovariance;

use crate::Error;
use crate::factored::Factored;
use crate::input::Input;
use crate::partialled::Partialled;

/// Unknowns from which the Schur algorithm beats a dense factorisation.
const SCHUR_FROM_UNKNOWNS: usize = 600;

/// Whether the factorisation can do without the dense Gram matrix.
pub(crate) fn uses_schur(input: &Input<'_>, order: usize, segments: usize) -> bool {
    let (channels, unknowns) = (input.channels(), input.channels().saturating_mul(order));
    // The Schur algorithm's cost grows with the square of its generator's width.
    let width = channels + segments + 1;
    input.terms() == 0
        && unknowns >= SCHUR_FROM_UNKNOWNS
        && 12 * width * width < unknowns.saturating_mul(channels)
}

/// The factor at `order`, or `None` if rounding made the normal equations indefinite.
pub(crate) fn factor(
    input: &mut Input<'_>,
    covariance: &LaggedCovariance,
    order: usize,
) -> Result<Option<Factored>, Error> {
    let gram = Gram::new(covariance, order, input.intercept);
    let m = gram.channels;
    if let Some(channel) = (0..m).find(|&i| gram.first_column[(i, i)] <= 0.0) {
        return Err(Error::Constant(channel));
    }
    let (ridge, schur) = (input.ridge(order), uses_schur(input, order, covariance.edges().len()));
    if input.terms() == 0 {
        return Ok(gram.factor(ridge, schur, None));
    }
    Ok(Partialled::by_products(input, order)?
        .and_then(|terms| gram.factor(ridge, schur, Some(terms))))
}

struct Gram {
    channels: usize,
    equations: usize,
    /// Blocks (k, 0) for k from 0 to P, centred.
    first_column: Mat<f64>,
    /// Block (i + 1, j + 1) less block (i, j) is that block of `gain gainᵀ − loss lossᵀ`.
    gain: Mat<f64>,
    loss: Mat<f64>,
    means: Mat<f64>,
}

impl Gram {
    fn new(covariance: &LaggedCovariance, order: usize, intercept: bool) -> Self {
        let (m, segments) = (covariance.sums().len(), covariance.edges().len());
        let equations = covariance.samples() - segments * order;
        let (mut gain, mut loss) =
            (Mat::zeros(m * order, segments + 1), Mat::zeros(m * order, segments + 1));
        let mut first_column = Mat::zeros(m * (order + 1), m);
        let mut sums = Mat::from_fn(m * (order + 1), 1, |k, _| covariance.sums()[k % m]);
        for (lag, products) in covariance.products()[..=order].iter().enumerate() {
            first_column.subrows_mut(lag * m, m).copy_from(products.transpose());
        }
        for (segment, (head, tail)) in covariance.edges().enumerate() {
            for lag in 0..order {
                // The first `order` samples have no equation of their own.
                let (earlier, later) =
                    (head.subrows(0, order - lag), head.subrows(lag, order - lag));
                real::add_adjoint_mul(first_column.subrows_mut(lag * m, m), earlier, later, -1.0);
                for i in 0..m {
                    gain[(lag * m + i, segment)] = head[(order - 1 - lag, i)];
                    loss[(lag * m + i, segment)] = tail[(tail.nrows() - 1 - lag, i)];
                    sums[(i, 0)] -= head[(lag, i)];
                }
            }
        }
        for k in 0..m * order {
            sums[(k + m, 0)] = sums[(k, 0)] + gain.row(k).sum() - loss.row(k).sum();
        }

        let n = equations as f64;
        let means = sums * if intercept { n.recip() } else { 0.0 };
        real::add_mul(first_column.as_mut(), means.as_ref(), means.subrows(0, m).transpose(), -n);
        for k in 0..m * order {
            gain[(k, segments)] = n.sqrt() * means[(k, 0)];
            loss[(k, segments)] = n.sqrt() * means[(k + m, 0)];
        }
        Self { channels: m, equations, first_column, gain, loss, means }
    }

    fn factor(self, ridge: f64, schur: bool, terms: Option<Partialled>) -> Option<Factored> {
        let m = self.channels;
        let lags = schur
            .then(|| self.schur_factor(ridge))
            .flatten()
            .or_else(|| self.dense_factor(ridge, terms.as_ref()))?;
        let mut explained = self.first_column.get(m.., ..).to_owned();
        let mut residual = self.first_column.subrows(0, m).to_owned();
        add_ridge(&mut residual, ridge);
        if let Some(Partialled { of_present, of_lags, .. }) = &terms {
            real::add_adjoint_mul(explained.as_mut(), of_lags.as_ref(), of_present.as_ref(), -1.0);
            real::add_adjoint_mul(
                residual.as_mut(),
                of_present.as_ref(),
                of_present.as_ref(),
                -1.0,
            );
        }
        lags.solve_lower(explained.as_mut());
        real::add_adjoint_mul(residual.as_mut(), explained.as_ref(), explained.as_ref(), -1.0);
        real::cholesky(residual.as_ref())?;
        Some(Factored {
            terms,
            lags,
            explained,
            residual,
            means: self.means,
            equations: self.equations,
        })
    }

    /// The lower triangle of the lags' Gram matrix, as far as its first `columns` columns.
    fn lag_products(&self, columns: usize) -> Mat<f64> {
        let (m, size) = (self.channels, self.gain.nrows());
        let mut products = real::mul_adjoint(self.gain.as_ref(), self.gain.subrows(0, columns));
        real::add_mul(
            products.as_mut(),
            self.loss.as_ref(),
            self.loss.subrows(0, columns).transpose(),
            -1.0,
        );
        for j in 0..columns {
            for i in j - j % m..size {
                let neighbour =
                    if j < m { self.first_column[(i, j)] } else { products[(i - m, j - m)] };
                products[(i, j)] += neighbour;
            }
        }
        products
    }

    fn dense_factor(&self, ridge: f64, terms: Option<&Partialled>) -> Option<BlockCholesky> {
        let mut products = self.lag_products(self.gain.nrows());
        add_ridge(&mut products, ridge);
        if let Some(Partialled { of_lags, .. }) = terms {
            real::add_adjoint_mul(products.as_mut(), of_lags.as_ref(), of_lags.as_ref(), -1.0);
        }
        BlockCholesky::dense(products.as_ref(), self.channels)
    }

    /// Every lag gets the first lag's ridge, which differs from its own by one part in n.
    fn schur_factor(&self, ridge: f64) -> Option<BlockCholesky> {
        let m = self.channels;
        let mut first_column = self.lag_products(m);
        add_ridge(&mut first_column, ridge);
        let below_first = |edge: MatRef<'_, f64>| {
            Mat::from_fn(edge.nrows(), edge.ncols(), |i, j| if i < m { 0.0 } else { edge[(i, j)] })
        };
        let (gain, loss) = (below_first(self.gain.as_ref()), below_first(self.loss.as_ref()));
        BlockCholesky::near_toeplitz(first_column.as_ref(), gain.as_ref(), loss.as_ref())
    }
}

fn add_ridge(products: &mut Mat<f64>, ridge: f64) {
    for i in 0..products.ncols() {
        products[(i, i)] *= 1.0 + ridge;
    }
}
