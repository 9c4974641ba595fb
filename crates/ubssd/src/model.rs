//! The fitted model.

use ubssd_poly::PolyMatrix;

use crate::{MAX_CHANNELS, Summary};

/// The furthest that a filter may reach, in samples either way.
const MAX_LAG: usize = 1 << 22;

/// A fitted separation. It does not change, and can be saved and applied to other recordings from the
/// same sensors.
///
/// The sources come group by group, by falling share of variance. Each group has unit covariance,
/// except that [`Method::Subband`](crate::Method::Subband) keeps its level at a microphone.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    mean: Vec<f64>,
    groups: Vec<usize>,
    pub(crate) demixing: PolyMatrix,
    pub(crate) mixing: PolyMatrix,
    summary: Summary,
}

impl Model {
    /// Checks that the parts fit together, and says how they do not.
    pub(crate) fn new(
        mean: Vec<f64>,
        groups: Vec<usize>,
        demixing: PolyMatrix,
        mixing: PolyMatrix,
        summary: Summary,
    ) -> Result<Self, &'static str> {
        let (channels, dimension) =
            (mean.len(), groups.iter().fold(0, |sum: usize, &size| sum.saturating_add(size)));
        let within_reach = |filter: &PolyMatrix| {
            filter.lags().start().unsigned_abs().max(filter.lags().end().unsigned_abs()) <= MAX_LAG
        };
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
                (demixing.outputs(), demixing.inputs()) == (dimension, channels),
                "its demixing filter has the wrong shape",
            ),
            (
                (mixing.outputs(), mixing.inputs()) == (channels, dimension),
                "its mixing filter has the wrong shape",
            ),
            (within_reach(&demixing) && within_reach(&mixing), "a filter reaches too far"),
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
        checks
            .iter()
            .find(|(holds, _)| !holds)
            .map_or(Ok(Self { mean, groups, demixing, mixing, summary }), |(_, fault)| Err(*fault))
    }

    /// The number of channels that it takes.
    pub fn channels(&self) -> usize {
        self.mean.len()
    }

    /// The number of source columns that it gives.
    pub fn dimension(&self) -> usize {
        self.demixing.outputs()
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
    /// Every method so far gives one. A kind of model that is not one FIR filter would give `None`.
    pub fn demixing_filter(&self) -> Option<&PolyMatrix> {
        Some(&self.demixing)
    }

    /// The estimated filter from the sources to the channels, in the input's units; H\[z\] in the
    /// paper. `None` as for [`demixing_filter`](Self::demixing_filter).
    pub fn mixing_filter(&self) -> Option<&PolyMatrix> {
        Some(&self.mixing)
    }

    /// What the fit found out, and how.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}
