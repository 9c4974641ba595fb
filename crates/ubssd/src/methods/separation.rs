//! What a method hands over.

use faer::Mat;
use ubssd_isa::{Convergence, IsaFit, StopReason};
use ubssd_kernels::tall;
use ubssd_stats::FilterPair;

use crate::facts::Fact;
use crate::judge::GroupCheck;
use crate::{Error, Method, Step};

/// A separation of the conditioned signal, with its groups in no particular order.
#[derive(Clone)]
pub(crate) struct Separation {
    pub(crate) method: Method,
    pub(crate) filters: FilterPair,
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
    pub(crate) fn new(method: Method, filters: FilterPair, isa: &IsaFit) -> Self {
        let step = |name: &str, end: Convergence| {
            Step::new(name, end.reason == StopReason::Converged, end.iterations)
        };
        let polish = isa.polish_convergence().map(|end| step("likelihood polish", end));
        let ica = step("FastICA", isa.ica_convergence());
        let mut separation = Self {
            clarity: Some(isa.clarity()),
            negentropy: isa.negentropy(),
            gaussian_groups: isa.gaussian_groups(),
            ..Self::plain(method, filters, isa.groups().to_vec(), isa.dependence().to_owned())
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
        filters: FilterPair,
        groups: Vec<usize>,
        dependence: Mat<f64>,
    ) -> Self {
        Self {
            method,
            filters,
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
        let Step { name, converged, iterations, .. } = step.clone();
        self.facts.extend((!converged).then_some(Fact::NotConverged { step: name, iterations }));
        self.steps.push(step);
    }

    /// The same with its outputs in this order, which the groups' sizes already have.
    pub(crate) fn permuted(self, order: &[usize]) -> Result<Self, Error> {
        let n = order.len();
        Ok(Self {
            filters: self.filters.permuted(order)?,
            dependence: Mat::from_fn(n, n, |i, j| self.dependence[(order[i], order[j])]),
            power: match self.power {
                Power::Excerpt(y) => Power::Excerpt(tall::columns(y.as_ref(), order)),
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
    pub(crate) fn add_group(&mut self, filters: &FilterPair) -> Result<(), Error> {
        self.filters = self.filters.joined(filters)?;
        let size = self.filters.dimension();
        self.dependence.resize_with(size, size, |_, _| 0.0);
        self.groups.push(1);
        if !self.filter_lengths.is_empty() {
            self.filter_lengths.push(filters.mixing.taps().len());
        }
        Ok(())
    }
}
