//! ARfit's solver: regularised QR of the lag matrix, a block of rows at a time.
//!
//! K has the rows `[1, terms, x(t − 1) … x(t − P), x(t)]` and q columns, and D is the diagonal of their norms:
//!
//! ```text
//! [K; √δ D] = Q R,    δ = (q² + q + 1) ε
//! ```
//!
//! The coefficients and the residuals of every order up to P are read off R.
//!
//! A. Neumaier and T. Schneider, "Estimation of parameters and eigenmodes of multivariate autoregressive
//! models", *ACM Transactions on Mathematical Software* 27(1), 27–57, 2001.

use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatRef};
use ubssd_kernels::{BlockCholesky, qr_triangle, real, tall};

use crate::Error;
use crate::factored::Factored;
use crate::input::Input;
use crate::partialled::{Partialled, ridge_of};

pub(crate) fn factor(input: &mut Input<'_>, order: usize) -> Result<Factored, Error> {
    let (m, fixed) = (input.channels(), input.unknowns(0));
    let columns = input.unknowns(order) + m;

    // The ridge comes first, since faer's QR skips columns that are dependent so far.
    let mut squares = vec![0.0; columns];
    for_each_block(input, order, |block| {
        squares
            .iter_mut()
            .zip(block.col_iter())
            .for_each(|(sum, column)| *sum += column.squared_norm_l2());
        Ok(())
    })?;
    if let Some(column) = squares[fixed..].iter().position(|&sum| sum == 0.0) {
        return Err(Error::Constant(column % m));
    }
    let ridge = input.ridge(order);
    let mut r = Mat::from_fn(columns, columns, |i, j| {
        if i == j { ridge_of(squares[i], ridge).sqrt() } else { 0.0 }
    });
    for_each_block(input, order, |block| {
        r = qr_triangle(tall::stack(&[r.as_ref(), block], columns))
            .filter(|r| r.is_all_finite())
            .ok_or(Error::Numerical("the QR factorisation"))?;
        Ok(())
    })?;

    let size = m * order;
    let now = fixed + size;
    let mean = |k: usize| r[(0, if k < m { now + k } else { fixed + k - m })] / r[(0, 0)];
    let last = r.submatrix(now, now, m, m);
    Ok(Factored {
        terms: (input.terms() > 0).then(|| Partialled::new(input, order, r.as_ref(), &squares)),
        lags: BlockCholesky::from_lower(r.submatrix(fixed, fixed, size, size).transpose(), m),
        explained: r.submatrix(fixed, now, size, m).to_owned(),
        residual: real::adjoint_mul(last, last),
        means: Mat::from_fn(size + m, 1, |k, _| if input.intercept { mean(k) } else { 0.0 }),
        equations: input.equations(order),
    })
}

/// Visits the rows `[1, terms, x(t − 1) … x(t − P), x(t)]` in blocks.
fn for_each_block(
    input: &mut Input<'_>,
    order: usize,
    mut visit: impl FnMut(MatRef<'_, f64>) -> Result<(), Error>,
) -> Result<(), Error> {
    let (m, fixed) = (input.channels(), input.unknowns(0));
    let columns = input.unknowns(order) + m;
    let capacity = (2 * columns).max(2048).min(input.equations(order));
    let mut block = Mat::zeros(capacity, columns);
    let mut buffer = Mat::zeros(capacity + order, m);
    let mut filled = 0;
    for segment in input.segments.clone() {
        let mut t = segment.start + order;
        while t < segment.end {
            let rows = (capacity - filled).min(segment.end - t);
            let mut samples = buffer.subrows_mut(0, rows + order);
            input.read(t - order, samples.rb_mut())?;
            let known = input.known_columns(segment.start, t..t + rows);
            block.submatrix_mut(filled, 0, rows, fixed).copy_from(known);
            for (slot, lag) in (1..=order).chain([0]).enumerate() {
                let delayed = samples.rb().subrows(order - lag, rows);
                block.submatrix_mut(filled, fixed + slot * m, rows, m).copy_from(delayed);
            }
            (t, filled) = (t + rows, filled + rows);
            if filled == capacity {
                visit(block.as_ref())?;
                filled = 0;
            }
        }
    }
    if filled > 0 { visit(block.subrows(0, filled)) } else { Ok(()) }
}
