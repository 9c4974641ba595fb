//! The fits of all orders up to a limit.

use faer::Mat;
use ubssd_kernels::real;

use crate::factored::{Factored, RIDGE_TIMES, least_independent_share};
use crate::input::Input;
use crate::{Criterion, Error, Inference, Solver, VarModel};

/// What set the highest order that was tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SearchEnd {
    /// The caller did.
    GivenLimit,
    /// The criterion had its minimum well below it.
    Turned,
    /// A higher order would have had too few samples. The best order may lie beyond.
    Samples,
    /// A higher order would have taken too much memory. The best order may lie beyond.
    Memory,
}

/// The fits of all orders up to a limit, made on the same equations.
#[derive(Clone, Debug)]
pub struct OrderSearch {
    factored: Factored,
    /// ln det Δ / m for each order from 0.
    mean_log_dets: Vec<f64>,
    shift: Vec<f64>,
    intercept: bool,
    min_order: usize,
    solver: Solver,
    /// The share of each column's sum of squares that was added to it.
    ridge: f64,
    end: SearchEnd,
}

impl OrderSearch {
    pub(crate) fn new(
        factored: Factored,
        input: &Input<'_>,
        min_order: usize,
        solver: Solver,
    ) -> Result<Self, Error> {
        let mean_log_det = |residual: Mat<f64>| {
            let root = real::cholesky(residual.as_ref())
                .ok_or(Error::Numerical("the residual covariance"))?;
            Ok(real::log_det_of_factor(root.as_ref()) / input.channels() as f64)
        };
        let mut mean_log_dets =
            factored.falling_residuals().map(mean_log_det).collect::<Result<Vec<_>, Error>>()?;
        mean_log_dets.reverse();
        let (shift, intercept) = (input.shift.clone(), input.intercept);
        Ok(Self {
            ridge: input.ridge(factored.max_order()),
            factored,
            mean_log_dets,
            shift,
            intercept,
            min_order,
            solver,
            end: SearchEnd::GivenLimit,
        })
    }

    pub(crate) fn ended_by(self, end: SearchEnd) -> Self {
        Self { end, ..self }
    }

    /// The highest order that was tried.
    pub fn max_order(&self) -> usize {
        self.factored.max_order()
    }

    /// What set that order.
    pub fn end(&self) -> SearchEnd {
        self.end
    }

    /// The solver that did the work.
    pub fn solver(&self) -> Solver {
        self.solver
    }

    /// The samples that were predicted: those with [`max_order`](Self::max_order) samples before them.
    pub fn equations(&self) -> usize {
        self.factored.equations
    }

    /// The criterion for each order from 0 to [`max_order`](Self::max_order).
    pub fn scores(&self, criterion: Criterion) -> Vec<f64> {
        let score = |(order, &fit): (usize, &f64)| {
            criterion.score(fit, self.equations(), self.unknowns(order))
        };
        self.mean_log_dets.iter().enumerate().map(score).collect()
    }

    /// The allowed order with the lowest score.
    pub fn best_order(&self, criterion: Criterion) -> usize {
        let scores = self.scores(criterion);
        (self.min_order..scores.len())
            .min_by(|&a, &b| scores[a].total_cmp(&scores[b]))
            .unwrap_or(self.min_order)
    }

    /// The fit of one order.
    ///
    /// # Errors
    /// If `order` is above [`max_order`](Self::max_order), or the samples do not set the trend.
    pub fn model(&self, order: usize) -> Result<VarModel, Error> {
        let (m, factored, top) = (self.shift.len(), &self.factored, self.max_order());
        let residual =
            top.checked_sub(order).and_then(|steps| factored.falling_residuals().nth(steps));
        let residual = residual
            .ok_or_else(|| Error::Invalid(format!("order {order} is above the limit, {top}")))?;
        let mut stacked = factored.explained.subrows(0, m * order).to_owned();
        factored.lags.solve_upper(stacked.as_mut());

        let means =
            Mat::from_fn(m * (order + 1), 1, |k, _| factored.means[(k, 0)] + self.shift[k % m]);
        let mut predicted = real::adjoint_mul(stacked.as_ref(), means.get(m.., ..));
        let (mut degree, mut of_terms) = (0, Mat::zeros(0, m));
        if let Some(terms) = &factored.terms {
            terms.check()?;
            (degree, of_terms) = (terms.degree, terms.coefficients(stacked.as_ref()));
            real::add_adjoint_mul(predicted.as_mut(), of_terms.as_ref(), terms.means.as_ref(), 1.0);
        }
        let model = VarModel::unchecked(
            (0..m).map(|i| means[(i, 0)] - predicted[(i, 0)]).collect(),
            (0..order).map(|lag| stacked.subrows(lag * m, m).transpose().to_owned()).collect(),
            residual / (self.equations() - self.unknowns(order)) as f64,
        )?;
        Ok(model.with_terms(degree, of_terms.transpose().to_owned()))
    }

    /// `model` is this search's own, of some order.
    pub(crate) fn inference(&self, model: VarModel) -> Result<Inference, Error> {
        let (m, size) = (self.shift.len(), self.shift.len() * model.order());
        let mut inverse_root = Mat::identity(size, size);
        self.factored.lags.solve_upper(inverse_root.as_mut());
        let lag_precision = real::mul_adjoint(inverse_root.as_ref(), inverse_root.as_ref());
        // The lags were centred, so the intercept takes up the error of their coefficients at the mean.
        let mut means =
            Mat::from_fn(size, 1, |k, _| self.factored.means[(m + k, 0)] + self.shift[k % m]);
        let (mut spread, mut term_precisions) = (0.0, Vec::new());
        if let Some(terms) = &self.factored.terms {
            // The terms do the same, as far as they explain the lags, and the intercept takes up theirs.
            let mut own = Mat::identity(terms.root.nrows(), terms.root.nrows());
            real::solve_lower_adjoint(terms.root.as_ref(), own.as_mut());
            let slopes = real::mul(own.as_ref(), terms.of_lags.subcols(0, size));
            let taken = real::mul(slopes.as_ref(), inverse_root.as_ref());
            let rows = own.row_iter().zip(taken.row_iter());
            term_precisions.extend(rows.map(|(a, b)| a.squared_norm_l2() + b.squared_norm_l2()));
            real::add_adjoint_mul(means.as_mut(), slopes.as_ref(), terms.means.as_ref(), -1.0);
            spread = real::adjoint_mul(own.as_ref(), terms.means.as_ref()).squared_norm_l2();
        }
        spread += real::adjoint_mul(inverse_root.as_ref(), means.as_ref()).squared_norm_l2();
        let intercept_precision =
            if self.intercept { 1.0 / self.equations() as f64 + spread } else { 0.0 };
        if !(lag_precision.is_all_finite() && intercept_precision.is_finite()) {
            return Err(Error::Numerical("the covariance of the coefficients"));
        }
        let freedom = self.equations() - self.unknowns(model.order());
        Ok(Inference { model, lag_precision, intercept_precision, term_precisions, freedom })
    }

    /// The channels that are a combination of the regressors and the channels before them at every sample, as
    /// the last is after an average reference. Only the ridge then sets how the coefficients are shared among them.
    pub fn dependent_channels(&self) -> Vec<usize> {
        let Some(moments) = self.factored.falling_residuals().last() else { return Vec::new() };
        let Some(root) = real::cholesky(moments.as_ref()) else { return Vec::new() };
        let least = least_independent_share(self.ridge);
        (0..root.nrows())
            .filter(|&j| root[(j, j)].powi(2) < least * self.factored.total(j))
            .collect()
    }

    /// Whether the ridge, and not the data, sets how well some channel is predicted at this order, as it
    /// does after a steep low-pass filter. Plain least squares would then leave a smaller residual, with
    /// far larger coefficients.
    pub fn is_limited_by_ridge(&self, order: usize) -> bool {
        let Ok(model) = self.model(order) else { return false };
        let (m, freedom) = (self.shift.len(), (self.equations() - self.unknowns(order)) as f64);
        let totals: Vec<f64> = (0..m).map(|j| self.factored.total(j)).collect();
        let limited = |i: usize| {
            let squares = |j: usize| {
                f64::from(i == j)
                    + model.coefficients().iter().map(|a| a[(i, j)].powi(2)).sum::<f64>()
            };
            let penalty = self.ridge * (0..m).map(|j| squares(j) * totals[j]).sum::<f64>();
            RIDGE_TIMES * penalty > model.noise_covariance()[(i, i)] * freedom
        };
        (0..m).any(limited)
    }

    fn unknowns(&self, order: usize) -> usize {
        let terms = self.factored.terms.as_ref().map_or(0, |terms| terms.root.nrows());
        self.shift.len() * order + usize::from(self.intercept) + terms
    }
}
