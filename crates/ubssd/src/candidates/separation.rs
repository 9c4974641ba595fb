//! What a method hands over.

use std::sync::Arc;

use faer::Mat;
use ubssd_isa::{Convergence, IsaFit, StopReason};
use ubssd_kernels::tall;
use ubssd_stats::FilterPair;

use crate::choice::log::Profile;
use crate::judge::{GroupCheck, Mixing};
use crate::model::{FixedFilter, Transform, Variation};
use crate::record::facts::Fact;
use crate::{Claim, Concatenation, Error, Method, Step};
use ubssd_poly::PolyMatrix;
use ubssd_pulses::Trains;

/// A separation of the conditioned signal, with its groups in no particular order.
#[derive(Clone)]
pub(crate) struct Separation {
    pub(crate) method: Method,
    pub(crate) filters: FilterPair,
    /// What lies between the filters, if it varies in time. It is then in the order of the output.
    pub(crate) variation: Option<Variation>,
    pub(crate) groups: Vec<usize>,
    /// The conditioned channel at which each group is given, or nothing.
    pub(crate) microphones: Vec<usize>,
    pub(crate) power: Power,
    pub(crate) dependence: Mat<f64>,
    pub(crate) clarity: Option<f64>,
    pub(crate) negentropy: Option<f64>,
    pub(crate) gaussian_groups: Vec<usize>,
    /// The taps of each group's mixing filter, or nothing.
    pub(crate) filter_lengths: Vec<usize>,
    pub(crate) claim: Claim,
    pub(crate) mixing: Mixing,
    /// The noise variance of each conditioned channel, or nothing.
    pub(crate) noise: Vec<f64>,
    /// The share of the variance that it leaves out as steady noise, of no known variance by channel.
    pub(crate) steady_residual: f64,
    /// Whether the recording bears out the model that its method assumes.
    pub(crate) model_holds: bool,
    /// Whether the lagged polish had much to correct.
    pub(crate) reshaped: bool,
    pub(crate) steps: Vec<Step>,
    /// The predictor's order, and Schwarz's criterion if that chose it.
    pub(crate) order: usize,
    pub(crate) criterion: Vec<f64>,
    pub(crate) facts: Vec<Fact>,
    /// The checks of its groups, if its engine has made better ones than the judge can.
    pub(crate) checks: Option<Vec<GroupCheck>>,
    /// The demixing filter to score, if that is another. It gives the same images.
    pub(crate) scored: Option<PolyMatrix>,
    /// The trains that it extracts.
    pub(crate) trains: Option<Arc<Trains>>,
    pub(crate) count_confidence: Option<f64>,
    pub(crate) concatenation: Option<Concatenation>,
    /// Steps that failed and were done without, each with its cause.
    pub(crate) failures: Vec<(String, String)>,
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
            variation: None,
            groups,
            microphones: Vec::new(),
            power: Power::White,
            dependence,
            clarity: None,
            negentropy: None,
            gaussian_groups: Vec::new(),
            filter_lengths: Vec::new(),
            claim: Claim::AllSources,
            mixing: Mixing::Filter,
            noise: Vec::new(),
            steady_residual: 0.0,
            model_holds: true,
            reshaped: false,
            steps: Vec::new(),
            order: 0,
            criterion: Vec::new(),
            facts: Vec::new(),
            checks: None,
            scored: None,
            trains: None,
            count_confidence: None,
            concatenation: None,
            failures: Vec::new(),
        }
    }

    pub(crate) fn profile(&self) -> Result<Profile, Error> {
        let trains = self.trains.as_deref();
        let (lasting, wandering) = trains.map_or((0, 0), Trains::lasting_and_wandering);
        Ok(Profile {
            claim: self.claim,
            mixing: self.mixing,
            groups: self.groups.clone(),
            measures_noise: !self.noise.is_empty(),
            model_holds: self.model_holds,
            lasting,
            wandering,
            suits_a_filter: wandering >= 2 && trains.map_or(Ok(false), Trains::suit_a_filter)?,
        })
    }

    /// It as a model of the conditioned signal.
    pub(crate) fn transform(&self) -> Result<Arc<dyn Transform>, Error> {
        FixedFilter::from(self.filters.clone())
            .with(self.variation.clone())
            .map_err(Error::broken_fit)
    }

    /// Whether its sources are inferred, and are no filter's outputs.
    pub(crate) fn is_inferred(&self) -> bool {
        self.variation.as_ref().is_some_and(|variation| variation.engine.is_some())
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
