//! The trend and the outside regressors in the least-squares problem.
//!
//! They stand before the lags, so the lags' factor is that of what they leave unexplained, and every
//! order shares them (the theorem of Frisch, Waugh and Lovell).

use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatRef};
use ubssd_kernels::{blocks, real};

use crate::Error;
use crate::factored::least_independent_share;
use crate::input::Input;

/// The rows of the triangular factor that belong to the terms `[t … t^degree, z(t)]`.
#[derive(Clone, Debug)]
pub(crate) struct Partialled {
    pub(crate) degree: usize,
    /// The lower Cholesky factor of the terms' centred cross-products.
    pub(crate) root: Mat<f64>,
    /// What each term explains of x(t) beyond the earlier terms.
    pub(crate) of_present: Mat<f64>,
    /// The same of `[x(t − 1) … x(t − P)]`.
    pub(crate) of_lags: Mat<f64>,
    /// The terms' means as a column; zero without an intercept.
    pub(crate) means: Mat<f64>,
    /// The first term that adds nothing to those before it.
    pub(crate) dependent: Option<usize>,
}

impl Partialled {
    /// From the first rows of R, whose columns are `[1, terms, x(t − 1) … x(t − P), x(t)]`, and the
    /// sums of squares of those columns.
    pub(crate) fn new(
        input: &Input<'_>,
        order: usize,
        r: MatRef<'_, f64>,
        squares: &[f64],
    ) -> Self {
        let (m, ones, terms) = (input.channels(), usize::from(input.intercept), input.terms());
        let (own, least) = (r.subrows(ones, terms), least_independent_share(input.ridge(order)));
        let mean = |j: usize| r[(0, ones + j)] / r[(0, 0)] + input.term_shift[j];
        let adds_nothing = |&j: &usize| {
            squares[ones + j] == 0.0 || own[(j, ones + j)].powi(2) < least * squares[ones + j]
        };
        Self {
            degree: input.degree,
            root: own.subcols(ones, terms).transpose().to_owned(),
            of_lags: own.subcols(ones + terms, m * order).to_owned(),
            of_present: own.subcols(ones + terms + m * order, m).to_owned(),
            means: Mat::from_fn(terms, 1, |j, _| if input.intercept { mean(j) } else { 0.0 }),
            dependent: (0..terms).find(adds_nothing),
        }
    }

    /// The same from normal equations, or `None` if rounding made them indefinite.
    pub(crate) fn by_products(input: &mut Input<'_>, order: usize) -> Result<Option<Self>, Error> {
        const BLOCK_ROWS: usize = 4096;
        let (m, fixed) = (input.channels(), input.unknowns(0));
        let mut products = Mat::zeros(fixed, fixed + m * (order + 1));
        let mut buffer = Mat::zeros(BLOCK_ROWS + order, m);
        for segment in input.segments.clone() {
            for rows in blocks(segment.start + order..segment.end, BLOCK_ROWS) {
                let mut samples = buffer.subrows_mut(0, rows.len() + order);
                input.read(rows.start - order, samples.rb_mut())?;
                let known = input.known_columns(segment.start, rows.clone());
                let known = known.as_ref();
                real::add_adjoint_mul(products.subcols_mut(0, fixed), known, known, 1.0);
                for (slot, lag) in (1..=order).chain([0]).enumerate() {
                    let delayed = samples.rb().subrows(order - lag, rows.len());
                    let sums = products.subcols_mut(fixed + slot * m, m);
                    real::add_adjoint_mul(sums, known, delayed, 1.0);
                }
            }
        }
        let mut own = products.subcols(0, fixed).to_owned();
        let squares: Vec<f64> = (0..fixed).map(|j| own[(j, j)]).collect();
        for j in usize::from(input.intercept)..fixed {
            own[(j, j)] += ridge_of(squares[j], input.ridge(order));
        }
        let Some(root) = real::cholesky(own.as_ref()) else { return Ok(None) };
        real::solve_lower(root.as_ref(), products.as_mut());
        products.subcols_mut(0, fixed).copy_from(root.transpose());
        Ok(Some(Self::new(input, order, products.as_ref(), &squares)))
    }

    /// The terms' coefficients, terms × channels, beside the lags' `stacked` ones.
    pub(crate) fn coefficients(&self, stacked: MatRef<'_, f64>) -> Mat<f64> {
        let mut rest = self.of_present.clone();
        real::add_mul(rest.as_mut(), self.of_lags.subcols(0, stacked.nrows()), stacked, -1.0);
        real::solve_lower_adjoint(self.root.as_ref(), rest.as_mut());
        rest
    }

    /// Refuses terms whose coefficients the data do not set.
    pub(crate) fn check(&self) -> Result<(), Error> {
        match self.dependent.map(|term| term.checked_sub(self.degree)) {
            None => Ok(()),
            Some(Some(regressor)) => Err(Error::DependentRegressor(regressor)),
            Some(None) => {
                Err(Error::Invalid("the samples span too little time for a trend".into()))
            }
        }
    }
}

/// What is added to a column's sum of squares. An event's regressor may be empty on the equations of
/// the highest order, which must not end the search.
pub(crate) fn ridge_of(squares: f64, ridge: f64) -> f64 {
    if squares == 0.0 { 1.0 } else { ridge * squares }
}
