//! What to fit, and the limits on it.

use faer::MatRef;
use ubssd_poly::{LaggedCovariance, Signal};

use crate::factored::Factored;
use crate::input::Input;
use crate::{
    Criterion, Error, OrderSearch, Regressors, SearchEnd, Trend, VarFit, VarModel, gram, qr,
};

/// The most memory that a factorisation may take, in bytes.
const MEMORY_LIMIT: f64 = (2_u64 << 30) as f64;
/// The memory up to which the search widens by itself.
const SEARCH_MEMORY: f64 = (160 << 20) as f64;
/// The search starts at about this many unknowns, which cost next to nothing.
const FIRST_UNKNOWNS: usize = 256;
/// The search keeps at least this many equations for each unknown.
const EQUATIONS_PER_UNKNOWN: usize = 3;

/// How the least-squares problem is factored. Both give the same fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Solver {
    /// Cholesky factorisation of normal equations built from lagged covariances. Its cost per
    /// sample does not grow with the order. It hands over to [`Solver::Qr`] where squaring the data
    /// would cost digits that the data hold.
    #[default]
    Gram,
    /// QR factorisation of the lag matrix, in blocks of rows. Its cost per sample grows with the
    /// square of the order.
    Qr,
}

/// The settings of a fit.
///
/// By default there is an intercept, and [`Criterion::Sbc`] picks the order from 1 up to a limit that
/// doubles until the criterion has turned, fewer than three equations per unknown would be left, or
/// the factorisation would pass 160 MiB. An order that needs more than 2 GiB is refused.
#[derive(Clone, Debug)]
pub struct VarOptions {
    min_order: usize,
    max_order: Option<usize>,
    criterion: Criterion,
    solver: Solver,
    trend: Trend,
}

impl Default for VarOptions {
    fn default() -> Self {
        Self {
            min_order: 1,
            max_order: None,
            criterion: Criterion::Sbc,
            solver: Solver::Gram,
            trend: Trend::Constant,
        }
    }
}

impl VarOptions {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Fixes the order.
    #[must_use]
    pub fn order(self, order: usize) -> Self {
        self.min_order(order).max_order(order)
    }

    /// The lowest order that may be picked. It can be 0.
    #[must_use]
    pub fn min_order(self, min_order: usize) -> Self {
        Self { min_order, ..self }
    }

    /// The highest order that may be picked.
    #[must_use]
    pub fn max_order(self, max_order: usize) -> Self {
        Self { max_order: Some(max_order), ..self }
    }

    /// The criterion that picks the order.
    #[must_use]
    pub fn criterion(self, criterion: Criterion) -> Self {
        Self { criterion, ..self }
    }

    /// The solver.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Whether to fit the intercept w. Without it there is no trend either.
    #[must_use]
    pub fn intercept(self, intercept: bool) -> Self {
        match (intercept, self.trend) {
            (false, _) => self.trend(Trend::None),
            (true, Trend::None) => self.trend(Trend::Constant),
            (true, _) => self,
        }
    }

    /// The polynomial in time to fit.
    #[must_use]
    pub fn trend(self, trend: Trend) -> Self {
        Self { trend, ..self }
    }

    /// Fits `x`, samples × channels, at the best order. With no limit given, that order is then fitted
    /// again, on all the equations that it can use. With one, the fit is ARfit's, on those of the limit.
    ///
    /// # Errors
    /// As [`search`](Self::search).
    pub fn fit(&self, mut x: MatRef<'_, f64>) -> Result<VarModel, Error> {
        Ok(self.fit_signal(&mut x)?.model)
    }

    /// The same for a signal that is read in blocks, with all that the fit has found out.
    ///
    /// # Errors
    /// As [`search`](Self::search).
    pub fn fit_signal(&self, signal: &mut dyn Signal) -> Result<VarFit, Error> {
        self.fit_with(signal, Regressors::new())
    }

    /// The same with outside regressors, which have a row for each sample of the signal.
    ///
    /// # Errors
    /// As [`search`](Self::search); or if the regressors have other rows, are not finite, or depend on
    /// each other or the trend.
    pub fn fit_with(
        &self,
        signal: &mut dyn Signal,
        regressors: Regressors<'_>,
    ) -> Result<VarFit, Error> {
        let search = self.search_with(signal, regressors)?;
        let order = search.best_order(self.criterion);
        let has_spare_equations = self.max_order.is_none() && order < search.max_order();
        let refit = has_spare_equations
            .then(|| self.clone().order(order).search_with(signal, regressors))
            .transpose()?;
        let model = refit.as_ref().unwrap_or(&search).model(order)?;
        Ok(VarFit { search, refit, model })
    }

    /// Fits every order at once to a signal that is read in blocks and may have several segments.
    ///
    /// # Errors
    /// If a sample is not finite or cannot be read, a channel is constant, the samples are too few
    /// for the order, or the order would take too much memory.
    pub fn search(&self, signal: &mut dyn Signal) -> Result<OrderSearch, Error> {
        self.search_with(signal, Regressors::new())
    }

    fn search_with(
        &self,
        signal: &mut dyn Signal,
        regressors: Regressors<'_>,
    ) -> Result<OrderSearch, Error> {
        let mut input = Input::new(signal, self.trend, regressors)?;
        let required = self.max_order.unwrap_or(self.min_order);
        if self.min_order > required {
            let low = self.min_order;
            return Err(Error::Invalid(format!(
                "the order limit {required} is below the lowest order, {low}"
            )));
        }
        check_size(&input, required, self.solver)?;
        let (limit, mut end) = self.limit(&input);
        let mut order = self
            .max_order
            .unwrap_or((FIRST_UNKNOWNS / input.channels()).max(4).clamp(required, limit));
        let mut covariance: Option<LaggedCovariance> = None;
        loop {
            // Longer lags cost little more, and save reading the signal again.
            if self.solver == Solver::Gram
                && covariance.as_ref().is_none_or(|c| c.products().len() <= order)
            {
                // A segment that is no longer than the longest lag would be left out.
                let lengths = input.segments.iter().map(ExactSizeIterator::len);
                let shortest = lengths.filter(|&length| length > order).min().unwrap_or(order + 1);
                covariance = Some(input.covariance((4 * order).min(limit).min(shortest - 1))?);
            }
            let (factored, solver) = factor(&mut input, covariance.as_ref(), order)?;
            let search = OrderSearch::new(factored, &input, self.min_order, solver)?;
            // SBC can rise for a while before a long filter's last tap comes in reach; FPE does not.
            let best = search.best_order(self.criterion).max(search.best_order(Criterion::Fpe));
            if self.max_order.is_none() && 4 * best <= 3 * order {
                end = SearchEnd::Turned;
            }
            if order == limit || end == SearchEnd::Turned {
                return Ok(search.ended_by(end));
            }
            order = (2 * order).min(limit);
        }
    }

    /// The highest order to try, and what sets it.
    fn limit(&self, input: &Input<'_>) -> (usize, SearchEnd) {
        if let Some(order) = self.max_order {
            return (order, SearchEnd::GivenLimit);
        }
        let mut order = self.min_order;
        loop {
            let equations = input.equations(order + 1);
            let needed = EQUATIONS_PER_UNKNOWN * (input.unknowns(order + 1) + input.channels());
            if equations < needed.max(input.equations(0) / 2) {
                return (order, SearchEnd::Samples);
            }
            if memory(input, order + 1, self.solver) > SEARCH_MEMORY {
                return (order, SearchEnd::Memory);
            }
            order += 1;
        }
    }
}

fn factor(
    input: &mut Input<'_>,
    covariance: Option<&LaggedCovariance>,
    order: usize,
) -> Result<(Factored, Solver), Error> {
    if let Some(covariance) = covariance
        && let Some(factored) = gram::factor(input, covariance, order)?
        && !lost_digits(&factored, input.ridge(order))
    {
        return Ok((factored, Solver::Gram));
    }
    check_size(input, order, Solver::Qr)?;
    Ok((qr::factor(input, order)?, Solver::Qr))
}

/// Whether some residual is well above the ridge, and so set by the data, yet so far below the
/// signal that normal equations give it to fewer than seven digits.
fn lost_digits(factored: &Factored, ridge: f64) -> bool {
    const SMALLEST_EXACT_SHARE: f64 = 1e-9;
    let Some(root) = ubssd_kernels::real::cholesky(factored.residual.as_ref()) else { return true };
    (0..root.nrows()).any(|i| {
        (1e3 * ridge..SMALLEST_EXACT_SHARE).contains(&(root[(i, i)].powi(2) / factored.total(i)))
    })
}

/// The bytes that a factorisation takes at its peak.
fn memory(input: &Input<'_>, order: usize, solver: Solver) -> f64 {
    let (m, segments) = (input.channels(), input.segments.len());
    let columns = input.unknowns(order).saturating_add(m) as f64;
    let copies = match solver {
        Solver::Gram if gram::uses_schur(input, order, segments) => 0.5,
        Solver::Gram => 2.5,
        Solver::Qr => 7.0,
    };
    8.0 * columns * (copies * columns + 6.0 * segments as f64)
}

fn check_size(input: &Input<'_>, order: usize, solver: Solver) -> Result<(), Error> {
    let (channels, equations) = (input.channels(), input.equations(order));
    let needed = input.unknowns(order).saturating_add(2);
    if equations < needed {
        return Err(Error::TooFewSamples {
            order,
            channels,
            samples: input.equations(0),
            equations,
            needed,
        });
    }
    let bytes = memory(input, order, solver);
    if bytes > MEMORY_LIMIT {
        return Err(Error::TooLarge(format!(
            "order {order} with {channels} channels would take {:.1} GiB, and the limit is 2 GiB; \
             lower the order or use fewer channels",
            bytes / f64::from(1 << 30)
        )));
    }
    Ok(())
}
