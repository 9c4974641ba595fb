//! The options of a fit, and its result.

use faer::{Mat, MatRef};
use ubssd_poly::PolyMatrix;
use ubssd_stats::{Error, FilterPair, Step, Stretches};

use crate::{frames, pursuit};

/// What is known about a mixture. Nothing has to be, and each option replaces an estimate.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) groups: Option<Vec<usize>>,
    sources: Option<usize>,
    pub(crate) order: Option<usize>,
    pub(crate) max_order: Option<usize>,
    pub(crate) filter_length: Option<usize>,
    pub(crate) variance: Option<f64>,
    pub(crate) seed: u64,
}

impl Options {
    /// Options that give nothing away.
    pub fn new() -> Self {
        Self::default()
    }

    /// The dimension of each independent group, in any order.
    pub fn groups(self, groups: impl Into<Option<Vec<usize>>>) -> Self {
        Self { groups: groups.into(), ..self }
    }

    /// The total dimension of the sources, where the groups are not known.
    pub fn sources(self, sources: impl Into<Option<usize>>) -> Self {
        Self { sources: sources.into(), ..self }
    }

    /// The order of the pursuit's linear predictor.
    pub fn order(self, order: impl Into<Option<usize>>) -> Self {
        Self { order: order.into(), ..self }
    }

    /// The upper limit of that order, which is otherwise 48.
    pub fn max_order(self, max_order: impl Into<Option<usize>>) -> Self {
        Self { max_order: max_order.into(), ..self }
    }

    /// The taps of the mixing filter, for [`frames`](Self::frames).
    pub fn filter_length(self, filter_length: impl Into<Option<usize>>) -> Self {
        Self { filter_length: filter_length.into(), ..self }
    }

    /// The summed variance against which the pursuit counts an output as a source, if the samples are
    /// only a part of the recording, such as what a notch filter has left.
    #[doc(hidden)]
    pub fn variance(self, variance: f64) -> Self {
        Self { variance: Some(variance), ..self }
    }

    /// The seed of the search for given groups.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Separates by linear prediction, and then by the filter that makes the outputs least Gaussian.
    ///
    /// # Errors
    /// If the segments are too short, differ in their channels or hold a value that is not finite; if
    /// the options do not fit them; or if a step breaks down.
    pub fn pursuit(&self, segments: &[MatRef<'_, f64>]) -> Result<Fit, Error> {
        pursuit::fit(&self.checked(segments)?, self)
    }

    /// Separates each frequency bin by its changes of level, and fits a short filter to the result.
    ///
    /// # Errors
    /// As [`pursuit`](Self::pursuit), and for more than 16 source dimensions.
    pub fn frames(&self, segments: &[MatRef<'_, f64>]) -> Result<Fit, Error> {
        frames::fit(&self.checked(segments)?, self)
    }

    pub(crate) fn dimension(&self) -> Option<usize> {
        let total = |sizes: &Vec<usize>| sizes.iter().copied().fold(0, usize::saturating_add);
        self.groups.as_ref().map(total).or(self.sources)
    }

    fn checked(&self, segments: &[MatRef<'_, f64>]) -> Result<Stretches, Error> {
        let x = Stretches::checked(segments)?;
        let has_a_zero = self.groups.iter().flatten().chain(&self.filter_length).any(|&n| n == 0);
        if has_a_zero || self.dimension().is_some_and(|total| total == 0 || total > x.channels()) {
            return Err(Error::Data(format!(
                "groups and filters must not be empty, and there must be 1 to {} source dimensions",
                x.channels()
            )));
        }
        Ok(x)
    }
}

/// A separation. Each group of its outputs has unit covariance.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    #[doc(hidden)]
    pub filters: FilterPair,
    /// The dimension of each group, in the order of the outputs.
    pub groups: Vec<usize>,
    /// The dependence between every two outputs, on a scale on which 1 joins them into a group.
    pub dependence: Mat<f64>,
    /// The taps of each group's mixing filter, if all end abruptly; otherwise empty.
    pub filter_lengths: Vec<usize>,
    /// The order of the linear predictor; 0 if there was none.
    pub order: usize,
    /// How the last iteration ended, if there was one.
    pub step: Option<Step>,
    /// Whether a strong output has most of its power in bands where it looks Gaussian.
    pub weak_evidence: bool,
}

impl Fit {
    pub(crate) fn new(filters: FilterPair, groups: Vec<usize>, dependence: Mat<f64>) -> Self {
        let filter_lengths = Vec::new();
        Self {
            filters,
            groups,
            dependence,
            filter_lengths,
            order: 0,
            step: None,
            weak_evidence: false,
        }
    }

    /// The two-sided filter from the channels to the outputs.
    pub fn demixing(&self) -> &PolyMatrix {
        &self.filters.demixing
    }

    /// The filter from the outputs back to the channels.
    pub fn mixing(&self) -> &PolyMatrix {
        &self.filters.mixing
    }

    /// The same with its outputs in this order, which the groups' sizes already have.
    pub(crate) fn permuted(self, order: &[usize]) -> Result<Self, Error> {
        let entry = |i: usize, j: usize| self.dependence[(order[i], order[j])];
        let dependence = Mat::from_fn(order.len(), order.len(), entry);
        Ok(Self { filters: self.filters.permuted(order)?, dependence, ..self })
    }
}
