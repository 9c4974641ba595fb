//! The result of an analysis.

use faer::{Mat, MatRef};

use crate::polish::looks_gaussian;
use crate::whitening::{centre_and_map, map_and_shift};
use crate::{Convergence, Error};

/// A fitted independent subspace analysis.
#[derive(Clone, Debug)]
pub struct IsaFit {
    pub(crate) mean: Vec<f64>,
    pub(crate) demixing: Mat<f64>,
    pub(crate) mixing: Mat<f64>,
    pub(crate) groups: Vec<usize>,
    pub(crate) dependence: Mat<f64>,
    pub(crate) clarity: f64,
    pub(crate) ica: Convergence,
    pub(crate) polish: Option<Polish>,
}

/// What the polish found.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Polish {
    pub(crate) convergence: Convergence,
    /// The log-likelihood of a sample, over that under the standard normal density.
    pub(crate) likelihood: f64,
    pub(crate) negentropies: Vec<f64>,
}

impl IsaFit {
    /// The mean that is subtracted first.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// Sources × channels, with the rows of a group side by side; W_ISA W_PCA in the paper.
    pub fn demixing(&self) -> MatRef<'_, f64> {
        self.demixing.as_ref()
    }

    /// Channels × sources: what each source contributes to the channels. It is the pseudo-inverse of
    /// [`demixing`](Self::demixing), taken at unit variance if the channels are of very different sizes.
    pub fn mixing(&self) -> MatRef<'_, f64> {
        self.mixing.as_ref()
    }

    /// The dimension of each group.
    pub fn groups(&self) -> &[usize] {
        &self.groups
    }

    /// What the grouping was based on, for each pair of sources: the
    /// [`f_correlation`](crate::f_correlation) in the paper's ISA, and otherwise a test statistic
    /// over its threshold, so that values above 1 mean dependence.
    pub fn dependence(&self) -> MatRef<'_, f64> {
        self.dependence.as_ref()
    }

    /// How clear the grouping is, from 0 to 1: one less the ratio of the strongest dependence between
    /// groups to the weakest that a group needs to hold together. Below 0.5 it is doubtful.
    pub fn clarity(&self) -> f64 {
        self.clarity
    }

    /// How FastICA ended.
    pub fn ica_convergence(&self) -> Convergence {
        self.ica
    }

    /// How the polish ended, if there was one.
    pub fn polish_convergence(&self) -> Option<Convergence> {
        self.polish.as_ref().map(|polish| polish.convergence)
    }

    /// How much likelier a sample is under the fitted model than under a Gaussian of the same
    /// covariance, in nats. It needs no truth, and the better of two separations has more of it.
    /// Only the polish measures it.
    pub fn negentropy(&self) -> Option<f64> {
        self.polish.as_ref().map(|polish| polish.likelihood)
    }

    /// The indices of the groups in which the polish found nothing but a Gaussian. Two such groups
    /// cannot be told apart.
    pub fn gaussian_groups(&self) -> Vec<usize> {
        let negentropies = self.polish.iter().flat_map(|polish| &polish.negentropies);
        let verdicts =
            negentropies.zip(&self.groups).map(|(&nats, &size)| looks_gaussian(nats, size));
        verdicts.enumerate().filter_map(|(index, gaussian)| gaussian.then_some(index)).collect()
    }

    /// The sources of `x`, samples × channels.
    ///
    /// # Errors
    /// If `x` has another number of channels.
    pub fn transform(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        centre_and_map(x, &self.mean, self.demixing())
    }

    /// The channels that these sources make, with the mean. Zero some columns first to remove them.
    ///
    /// # Errors
    /// If `sources` has another number of columns.
    pub fn inverse_transform(&self, sources: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        map_and_shift(sources, self.mixing(), &self.mean)
    }
}
