//! The fitted model: applying it, streaming through it, and its file.

mod apply;
mod blockwise;
mod bridging;
mod denoising;
mod fixed_filter;
mod format;
mod nearest_filter;
mod peeling;
mod pulse_trains;
pub(crate) mod retiming;
mod stream;
mod transform;
mod turns;
mod varying;

use std::sync::Arc;

pub(crate) use fixed_filter::FixedFilter;
pub(crate) use peeling::Peeling;
pub use retiming::Clock;
pub(crate) use stream::check_channels;
pub use stream::{Block, Outputs, Stream};
pub(crate) use transform::{Part, Run, Transform};
pub use turns::{Turn, TurnFinder};
use ubssd_poly::PolyMatrix;
pub(crate) use varying::{Engine, Variation};

use crate::{Assessment, FindingCode, MAX_CHANNELS, Summary, Verdict};

/// A fitted separation. It does not change, and can be saved and applied to other recordings from the
/// same sensors.
///
/// The sources come group by group, by falling share of variance. Each group has unit covariance,
/// drift aside, except that a source in a room keeps its level at [a microphone](Summary::microphones).
#[derive(Clone, Debug)]
pub struct Model {
    mean: Vec<f64>,
    groups: Vec<usize>,
    pub(crate) kind: Arc<dyn Transform>,
    /// Whether it was fitted to a signal that is constant in pieces.
    pub(crate) piecewise_constant: bool,
    /// Whether its groups were seen to be talkers in turns, where its method does not say so.
    pub(crate) has_talkers: bool,
    pub(crate) summary: Summary,
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        let Self { mean, groups, kind, piecewise_constant, has_talkers, summary } = other;
        self.kind.equals(kind.as_ref())
            && (&self.mean, &self.groups, &self.summary) == (mean, groups, summary)
            && (self.piecewise_constant, self.has_talkers) == (*piecewise_constant, *has_talkers)
    }
}

impl Model {
    /// Checks that the parts fit together, and says how they do not.
    pub(crate) fn new(
        mean: Vec<f64>,
        groups: Vec<usize>,
        kind: Arc<dyn Transform>,
        summary: Summary,
    ) -> Result<Self, &'static str> {
        let (channels, dimension) =
            (mean.len(), groups.iter().fold(0, |sum: usize, &size| sum.saturating_add(size)));
        let one_each = |length: usize, count: usize| length == 0 || length == count;
        let lists = [
            &mean,
            &summary.shares,
            &summary.noise_deviations,
            &summary.criterion,
            &summary.eigenvalues_db,
        ];
        let figures =
            [summary.sample_rate, summary.snr_db, summary.clarity, summary.count_confidence];
        let checks = [
            (
                channels <= MAX_CHANNELS && !groups.contains(&0),
                "its channels or groups are out of range",
            ),
            (
                kind.shape() == (channels, dimension)
                    && kind
                        .variation()
                        .and_then(Variation::sensors)
                        .is_none_or(|sensors| sensors == channels),
                "it does not fit its channels and groups",
            ),
            (
                lists
                    .into_iter()
                    .flatten()
                    .chain(figures.iter().flatten())
                    .all(|value| value.is_finite()),
                "a figure is not finite",
            ),
            (
                summary.shares.len() == groups.len()
                    && one_each(summary.filter_lengths.len(), groups.len()),
                "a list by group has the wrong length",
            ),
            (
                one_each(summary.channel_names.len(), channels)
                    && one_each(summary.noise_deviations.len(), channels),
                "a list by channel has the wrong length",
            ),
            (
                summary.dependence.as_ref().is_none_or(|matrix| {
                    matrix.shape() == (dimension, dimension) && matrix.is_all_finite()
                }),
                "its dependence matrix is wrong",
            ),
        ];
        checks.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, fault)| Err(*fault))?;
        Ok(Self { mean, groups, kind, piecewise_constant: false, has_talkers: false, summary })
    }

    /// Adds what a model of format 1 does not have, if it fits.
    pub(crate) fn assessed(
        mut self,
        assessment: Assessment,
        piecewise_constant: bool,
    ) -> Result<Self, &'static str> {
        let in_place = |finding: &crate::Finding| {
            finding.channels.iter().all(|&channel| channel < self.channels())
                && finding.groups.iter().all(|&group| group < self.groups.len())
                && finding.samples.iter().all(|stretch| stretch.start < stretch.end)
        };
        if assessment.groups.len() != self.groups.len()
            || !assessment.unexplained.is_finite()
            || !assessment.findings.iter().all(in_place)
        {
            return Err("its verdict does not fit it");
        }
        (self.summary.assessment, self.piecewise_constant) = (Some(assessment), piecewise_constant);
        Ok(self)
    }

    pub(crate) fn on_clocks(mut self, clocks: Vec<Clock>) -> Result<Self, &'static str> {
        let listed: usize = clocks.iter().map(|clock| clock.channels.len().max(1)).sum();
        if listed > self.channels() || !clocks.iter().all(|clock| clock.fits(self.channels())) {
            return Err("its clocks do not fit it");
        }
        self.summary.clocks = clocks;
        Ok(self)
    }

    /// The groups that the fit's findings of this kind are about.
    pub(crate) fn groups_with(&self, code: FindingCode) -> Vec<usize> {
        let findings = self.summary.assessment.iter().flat_map(|assessment| &assessment.findings);
        findings
            .filter(|finding| finding.code == code)
            .flat_map(|finding| finding.groups.clone())
            .collect()
    }

    /// Its trains of pulses, unless it has none or is a plain filter.
    fn peeling(&self) -> Option<&Arc<Peeling>> {
        match &self.kind.variation()?.engine {
            Some(Engine::Pulses(peeling)) => Some(peeling),
            _ => None,
        }
    }

    /// The number of channels that it takes.
    pub fn channels(&self) -> usize {
        self.mean.len()
    }

    /// The number of source columns that it gives.
    pub fn dimension(&self) -> usize {
        self.kind.shape().1
    }

    /// The dimension of each group, in column order.
    pub fn groups(&self) -> &[usize] {
        &self.groups
    }

    /// The mean of each channel, which is subtracted first.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The filter from the channels, less their mean, to the sources; W_uBSSD\[z\] in the paper.
    ///
    /// A [conversation](crate::Method::Conversation) and [pulses](crate::Method::Pulses) are not separated by a
    /// filter. For them it is the fixed filter that comes nearest, and [`transform`](Self::transform) gives cleaner
    /// sources. It is `None` if some channels are on [other clocks](Summary::clocks).
    pub fn demixing_filter(&self) -> Option<&PolyMatrix> {
        self.kind.demixing().filter(|_| self.summary.clocks.is_empty())
    }

    /// The estimated filter from the sources to the channels, in the input's units; H\[z\] in the
    /// paper. Every method so far gives one. Of a talker who changes seat, it has the main seat.
    pub fn mixing_filter(&self) -> Option<&PolyMatrix> {
        Some(self.kind.mixing())
    }

    /// The samples to either side of a row on which its outputs may depend. It is `None` if they depend on
    /// the time since the segment's start, as in a [conversation](crate::Method::Conversation) or with
    /// [other clocks](Summary::clocks).
    #[doc(hidden)]
    pub fn memory(&self) -> Option<usize> {
        let (there, back) = self.kind.memory();
        let is_windowed = self.kind.variation().is_some_and(|variation| variation.engine.is_some());
        (self.summary.clocks.is_empty() && !is_windowed).then_some(there + back)
    }

    /// Whether the separation can be relied on; [`Summary::assessment`] says why. A model that was saved
    /// in format 1 has no verdict.
    pub fn verdict(&self) -> Option<Verdict> {
        self.summary.assessment.as_ref().map(|assessment| assessment.verdict)
    }

    /// A copy that has this verdict in place of the fit's, to be shown.
    #[doc(hidden)]
    #[must_use]
    pub fn with_assessment(&self, assessment: Assessment) -> Self {
        let mut copy = self.clone();
        let failures = copy.summary.assessment.map(|fit| fit.failures).unwrap_or_default();
        copy.summary.assessment = Some(Assessment { failures, ..assessment });
        copy
    }

    /// What the fit found out, and how.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}
