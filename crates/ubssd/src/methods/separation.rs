//! What a method hands over.

use faer::{Mat, MatRef};
use ubssd_isa::{Convergence, IsaFit, StopReason};
use ubssd_kernels::{real, tall};
use ubssd_poly::PolyMatrix;

use crate::facts::Fact;
use crate::judge::GroupCheck;
use crate::{Error, Method, Step};

/// A separation of the conditioned signal, with its groups in no particular order.
#[derive(Clone)]
pub(crate) struct Separation {
    pub(crate) method: Method,
    pub(crate) demixing: PolyMatrix,
    pub(crate) mixing: PolyMatrix,
    pub(crate) groups: Vec<usize>,
    pub(crate) power: Power,
    pub(crate) dependence: Mat<f64>,
    pub(crate) clarity: Option<f64>,
    pub(crate) negentropy: Option<f64>,
    pub(crate) gaussian_groups: Vec<usize>,
    /// The taps of each group's mixing filter, or nothing.
    pub(crate) filter_lengths: Vec<usize>,
    /// Whether the filter is known but for a constant matrix, as one that ends abruptly is.
    pub(crate) sharp_filter: bool,
    /// The noise variance of each conditioned channel, or nothing.
    pub(crate) noise: Vec<f64>,
    /// A notable share of the variance that is neither sources nor noise.
    pub(crate) unexplained: Option<f64>,
    /// Whether the lagged polish had much to correct.
    pub(crate) reshaped: bool,
    pub(crate) steps: Vec<Step>,
    /// The predictor's order, and Schwarz's criterion if that chose it.
    pub(crate) order: usize,
    pub(crate) criterion: Vec<f64>,
    pub(crate) facts: Vec<Fact>,
    /// The checks of its groups, if they were made on frames as long as a room's echoes need.
    pub(crate) checks: Option<Vec<GroupCheck>>,
}

/// From what the power of the groups' images follows.
#[derive(Clone)]
pub(crate) enum Power {
    /// The sources have unit covariance, and are white or mixed without echo.
    White,
    /// This excerpt of the sources.
    Excerpt(Mat<f64>),
    /// The groups have these shares, and are in order with their natural signs.
    Shares(Vec<f64>),
}

impl Separation {
    /// A separation of white sources that ended with this analysis.
    pub(crate) fn new(
        method: Method,
        demixing: PolyMatrix,
        mixing: PolyMatrix,
        isa: &IsaFit,
    ) -> Self {
        let step = |name: &str, end: Convergence| {
            Step::new(name, end.reason == StopReason::Converged, end.iterations)
        };
        let polish = isa.polish_convergence().map(|end| step("likelihood polish", end));
        let ica = step("FastICA", isa.ica_convergence());
        let mut separation = Self {
            clarity: Some(isa.clarity()),
            negentropy: isa.negentropy(),
            gaussian_groups: isa.gaussian_groups(),
            ..Self::plain(
                method,
                demixing,
                mixing,
                isa.groups().to_vec(),
                isa.dependence().to_owned(),
            )
        };
        // The polish takes over from FastICA, which has no reason to settle within a group.
        match polish {
            Some(polish) => {
                separation.steps.push(ica);
                separation.ended_with(polish);
            }
            None => separation.ended_with(ica),
        }
        separation
    }

    /// A separation of white sources, of which nothing more is known.
    pub(crate) fn plain(
        method: Method,
        demixing: PolyMatrix,
        mixing: PolyMatrix,
        groups: Vec<usize>,
        dependence: Mat<f64>,
    ) -> Self {
        Self {
            method,
            demixing,
            mixing,
            groups,
            power: Power::White,
            dependence,
            clarity: None,
            negentropy: None,
            gaussian_groups: Vec::new(),
            filter_lengths: Vec::new(),
            sharp_filter: false,
            noise: Vec::new(),
            unexplained: None,
            reshaped: false,
            steps: Vec::new(),
            order: 0,
            criterion: Vec::new(),
            facts: Vec::new(),
            checks: None,
        }
    }

    pub(crate) fn has_converged(&self) -> bool {
        !self.facts.iter().any(|fact| matches!(fact, Fact::NotConverged { .. }))
    }

    /// Records a step whose result no later step takes over.
    pub(crate) fn ended_with(&mut self, step: Step) {
        let Step { name, converged, iterations } = step.clone();
        self.facts.extend((!converged).then_some(Fact::NotConverged { step: name, iterations }));
        self.steps.push(step);
    }

    /// The same with its outputs in this order, which the groups' sizes already have.
    pub(crate) fn reordered(self, order: &[usize]) -> Result<Self, Error> {
        let n = order.len();
        let columns =
            |all: MatRef<'_, f64>| Mat::from_fn(all.nrows(), n, |i, j| all[(i, order[j])]);
        Ok(Self {
            demixing: self
                .demixing
                .map_taps(|tap| Mat::from_fn(n, tap.ncols(), |i, j| tap[(order[i], j)]))?,
            mixing: self.mixing.map_taps(columns)?,
            dependence: Mat::from_fn(n, n, |i, j| self.dependence[(order[i], order[j])]),
            power: match self.power {
                Power::Excerpt(y) => Power::Excerpt(columns(y.as_ref())),
                other => other,
            },
            ..self
        })
    }

    /// The same with each group cut into pieces of the sizes that are listed for it.
    pub(crate) fn split(self, pieces: &[Vec<usize>]) -> Self {
        let origins: Vec<usize> =
            pieces.iter().enumerate().flat_map(|(group, sizes)| vec![group; sizes.len()]).collect();
        Self {
            groups: pieces.concat(),
            filter_lengths: origins
                .iter()
                .filter_map(|&group| self.filter_lengths.get(group).copied())
                .collect(),
            gaussian_groups: (0..origins.len())
                .filter(|&piece| self.gaussian_groups.contains(&origins[piece]))
                .collect(),
            ..self
        }
    }

    /// Adds a last group of one dimension that depends on no other.
    pub(crate) fn add_group(
        &mut self,
        demixing: &PolyMatrix,
        mixing: &PolyMatrix,
    ) -> Result<(), Error> {
        self.demixing = on_top(&self.demixing, demixing)?;
        self.mixing = transposed(&on_top(&transposed(&self.mixing)?, &transposed(mixing)?)?)?;
        let size = self.demixing.outputs();
        self.dependence.resize_with(size, size, |_, _| 0.0);
        self.groups.push(1);
        if !self.filter_lengths.is_empty() {
            self.filter_lengths.push(mixing.taps().len());
        }
        Ok(())
    }
}

/// The filter with the outputs of `upper`, then those of `lower`.
fn on_top(upper: &PolyMatrix, lower: &PolyMatrix) -> Result<PolyMatrix, Error> {
    let zeros = |filter: &PolyMatrix| Mat::zeros(filter.outputs(), filter.inputs());
    let (above, below) = (zeros(upper), zeros(lower));
    let upper = upper.map_taps(|tap| tall::stack(&[tap, below.as_ref()], tap.ncols()))?;
    Ok(upper.sum(&lower.map_taps(|tap| tall::stack(&[above.as_ref(), tap], tap.ncols()))?)?)
}

fn transposed(filter: &PolyMatrix) -> Result<PolyMatrix, Error> {
    Ok(filter.map_taps(|tap| tap.transpose().to_owned())?)
}

/// `matrix · filter`: the matrix folded into the filter, so that only its outputs are computed.
pub(crate) fn folded(matrix: MatRef<'_, f64>, filter: &PolyMatrix) -> Result<PolyMatrix, Error> {
    Ok(filter.map_taps(|tap| real::mul(matrix, tap))?)
}

/// The filter of one tap that applies `matrix`.
pub(crate) fn constant(matrix: MatRef<'_, f64>) -> Result<PolyMatrix, Error> {
    Ok(PolyMatrix::new(vec![matrix.to_owned()])?)
}
