//! Comparing estimated sources with the true ones.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::real;

use crate::{
    Error,
    assignment::best_assignment,
    correlation::cross_correlations,
    groups::ranges,
    subspace::{basis, centred, project, side_by_side},
};

/// Ratios beyond this many decibels, either way, are rounding error.
const LIMIT_DB: f64 = 300.0;
/// A true column depends on those before it if they leave less of its power: rounding error.
const LEAST_OWN_SHARE: f64 = 1e-12;

/// What a comparison with the truth forgives: the ends of the signals, and a delay.
///
/// Means are always removed. By default every sample counts and no delay is allowed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Scoring {
    edge: usize,
    max_delay: usize,
}

/// The score of one true group.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct GroupScore {
    /// The ratio in decibels, within ±300; 0 for a group that is missing.
    pub db: f64,
    /// The index of the estimated group assigned to it, unless there were too few.
    pub estimate: Option<usize>,
    /// By how many samples the estimate lags the truth.
    pub delay: isize,
}

/// The scores of a separation.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// One score for each true group, in their order.
    pub groups: Vec<GroupScore>,
}

impl Scores {
    /// The mean over the true groups, in decibels.
    pub fn mean(&self) -> f64 {
        self.groups.iter().map(|group| group.db).sum::<f64>() / self.groups.len() as f64
    }
}

impl Scoring {
    /// Scores every sample, and allows no delay.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ignores this many samples at either end, and never fewer than the greatest delay.
    #[must_use]
    pub fn edge(self, samples: usize) -> Self {
        Self { edge: samples, ..self }
    }

    /// Lets each group be early or late by up to this many samples.
    #[must_use]
    pub fn max_delay(self, samples: usize) -> Self {
        Self { max_delay: samples, ..self }
    }

    /// The least-squares G in estimate(t) ≈ G truth(t), with no delay: estimated x true dimensions.
    ///
    /// # Errors
    ///
    /// If the signals differ in length, are too short or not finite, or the truth lacks full rank.
    pub fn gain(
        &self,
        truth: MatRef<'_, f64>,
        estimate: MatRef<'_, f64>,
    ) -> Result<Mat<f64>, Error> {
        let inner = self.inner_rows(truth, estimate)?;
        let truth = centred(truth.get(inner.clone(), ..));
        let mut gain = real::adjoint_mul(truth.as_ref(), centred(estimate.get(inner, ..)).as_ref());
        let gram = real::adjoint_mul(truth.as_ref(), truth.as_ref());
        let factor = real::cholesky(gram.as_ref()).ok_or(Error::DegenerateTruth)?;
        if (0..gram.nrows()).any(|i| factor[(i, i)].powi(2) < LEAST_OWN_SHARE * gram[(i, i)]) {
            return Err(Error::DegenerateTruth);
        }
        real::solve_factored(factor.as_ref(), gain.as_mut());
        Ok(gain.transpose().to_owned())
    }

    /// Signal-to-distortion ratios: each true group's power over what its estimate leaves
    /// unexplained, given the best matrix and one delay.
    ///
    /// Estimated groups are assigned to true ones so that the total is greatest. They may differ in
    /// number and size; a true group that is left without one scores 0 dB.
    ///
    /// # Errors
    ///
    /// If the groups do not add up to the columns, the signals differ in length, are too short or
    /// not finite, or a true group is constant.
    pub fn sdr(
        &self,
        truth: MatRef<'_, f64>,
        true_groups: &[usize],
        estimate: MatRef<'_, f64>,
        estimated_groups: &[usize],
    ) -> Result<Scores, Error> {
        self.compare(truth, true_groups, estimate, estimated_groups)?.sdr()
    }

    /// Signal-to-interference ratios, under the assignment of [`sdr`](Self::sdr): the power that an
    /// estimate draws from its own true group over what it draws from the others.
    ///
    /// Each other group is allowed a matrix and one delay too. Noise, and echoes at further
    /// delays, lower the SDR only.
    ///
    /// # Errors
    ///
    /// As for [`sdr`](Self::sdr).
    pub fn sir(
        &self,
        truth: MatRef<'_, f64>,
        true_groups: &[usize],
        estimate: MatRef<'_, f64>,
        estimated_groups: &[usize],
    ) -> Result<Scores, Error> {
        self.compare(truth, true_groups, estimate, estimated_groups)?.sir()
    }

    fn inner_rows(
        &self,
        truth: MatRef<'_, f64>,
        estimate: MatRef<'_, f64>,
    ) -> Result<Range<usize>, Error> {
        let found = truth.nrows();
        if found != estimate.nrows() {
            return Err(Error::Lengths { truth: found, estimate: estimate.nrows() });
        }
        let margin = self.edge.max(self.max_delay);
        // With no more samples than dimensions, anything explains anything.
        let needed =
            margin.saturating_mul(2).saturating_add(truth.ncols().max(estimate.ncols()) + 2);
        if found < needed {
            return Err(Error::TooFew { what: "samples (edges included)", needed, found });
        }
        for (signal, name) in [(truth, "true sources"), (estimate, "estimates")] {
            if !signal.is_all_finite() {
                return Err(Error::NotFinite(name));
            }
        }
        Ok(margin..found - margin)
    }

    pub(crate) fn compare(
        &self,
        truth: MatRef<'_, f64>,
        true_groups: &[usize],
        estimate: MatRef<'_, f64>,
        estimated_groups: &[usize],
    ) -> Result<Comparison, Error> {
        let inner = self.inner_rows(truth, estimate)?;
        let true_groups = ranges(true_groups, truth.ncols())?;
        let bases = ranges(estimated_groups, estimate.ncols())?
            .into_iter()
            .map(|columns| basis(estimate.get(inner.clone(), columns)))
            .collect::<Result<_, _>>()?;
        let window = inner.start - self.max_delay..inner.end + self.max_delay;
        let mut truth = centred(truth.get(window, ..));
        for columns in &true_groups {
            let mut group = truth.get_mut(.., columns.clone());
            let length = group.norm_l2();
            if length < f64::MIN_POSITIVE {
                return Err(Error::DegenerateTruth);
            }
            group *= faer::Scale(1.0 / length);
        }
        Ok(Comparison { truth, true_groups, bases, max_delay: self.max_delay })
    }
}

pub(crate) struct Comparison {
    /// Longer than the bases by the greatest delay at either end; each group has unit norm.
    truth: Mat<f64>,
    true_groups: Vec<Range<usize>>,
    /// An orthonormal basis of each estimated group.
    bases: Vec<Mat<f64>>,
    max_delay: usize,
}

impl Comparison {
    pub(crate) fn sdr(&self) -> Result<Scores, Error> {
        self.scores(|_, target, explained| {
            Ok(decibels(target.norm_l2(), (target - explained).norm_l2()))
        })
    }

    pub(crate) fn sir(&self) -> Result<Scores, Error> {
        self.scores(|group, target, explained| {
            let wanted = project(explained, basis(target)?.as_ref());
            let rest = explained - &wanted;
            let correlations = cross_correlations(self.truth.as_ref(), rest.as_ref());
            let aligned = |(other, columns): (usize, &Range<usize>)| {
                let (shift, _) =
                    best_shift(correlations.as_ref(), columns, &(0..rest.ncols()), rest.ncols());
                if other == group { target } else { self.shifted(other, shift) }
            };
            let sources: Vec<_> = self.true_groups.iter().enumerate().map(aligned).collect();
            let span = basis(side_by_side(&sources).as_ref())?;
            Ok(decibels(
                wanted.norm_l2(),
                real::adjoint_mul(span.as_ref(), rest.as_ref()).norm_l2(),
            ))
        })
    }

    fn shifted(&self, group: usize, shift: usize) -> MatRef<'_, f64> {
        self.truth.get(shift..shift + self.bases[0].nrows(), self.true_groups[group].clone())
    }

    /// The best shift, and the SDR there, of every true group (row) against every estimated one.
    fn candidates(&self) -> (Mat<usize>, Mat<f64>) {
        let shape = (self.true_groups.len(), self.bases.len());
        let (mut shifts, mut sdr) =
            (Mat::full(shape.0, shape.1, self.max_delay), Mat::zeros(shape.0, shape.1));
        let all = side_by_side(&self.bases.iter().map(Mat::as_ref).collect::<Vec<_>>());
        if all.ncols() == 0 {
            return (shifts, sdr);
        }
        let correlations = cross_correlations(self.truth.as_ref(), all.as_ref());
        let mut outputs = 0..0;
        for (j, basis) in self.bases.iter().enumerate() {
            outputs = outputs.end..outputs.end + basis.ncols();
            for (i, columns) in self.true_groups.iter().enumerate() {
                let (shift, explained) =
                    best_shift(correlations.as_ref(), columns, &outputs, all.ncols());
                let power = self.shifted(i, shift).squared_norm_l2();
                // The difference is good enough to rank by, but not to report.
                let unexplained = (power - explained).max(f64::EPSILON * power);
                shifts[(i, j)] = shift;
                sdr[(i, j)] = decibels(power.sqrt(), unexplained.sqrt());
            }
        }
        (shifts, sdr)
    }

    /// Applies `measure` to each assigned group, its aligned truth, and that truth's best estimate.
    fn scores(
        &self,
        measure: impl Fn(usize, MatRef<'_, f64>, MatRef<'_, f64>) -> Result<f64, Error>,
    ) -> Result<Scores, Error> {
        let (shifts, sdr) = self.candidates();
        let score = |(group, estimate): (usize, Option<usize>)| {
            let Some(j) = estimate else { return Ok(GroupScore::default()) };
            let shift = shifts[(group, j)];
            let target = centred(self.shifted(group, shift));
            let explained = project(target.as_ref(), self.bases[j].as_ref());
            let db = measure(group, target.as_ref(), explained.as_ref())?;
            Ok(GroupScore { db, estimate, delay: self.max_delay as isize - shift as isize })
        };
        let assigned = best_assignment(sdr.as_ref()).into_iter().enumerate();
        Ok(Scores { groups: assigned.map(score).collect::<Result<_, _>>()? })
    }
}

/// The shift at which two sets of columns correlate most, and the summed squares there.
fn best_shift(
    correlations: MatRef<'_, f64>,
    inputs: &Range<usize>,
    outputs: &Range<usize>,
    all_outputs: usize,
) -> (usize, f64) {
    let energy = |shift: usize| -> f64 {
        let pairs = inputs.clone().flat_map(|i| outputs.clone().map(move |j| i * all_outputs + j));
        pairs.map(|pair| correlations[(shift, pair)].powi(2)).sum()
    };
    let undelayed = (correlations.nrows() / 2, 0.0);
    (0..correlations.nrows())
        .map(|shift| (shift, energy(shift)))
        .fold(undelayed, |best, next| if next.1 > best.1 { next } else { best })
}

/// The ratio of two amplitudes. No signal at all scores 0 dB, like a missing group.
fn decibels(signal: f64, error: f64) -> f64 {
    if signal == 0.0 { 0.0 } else { (20.0 * (signal / error).log10()).clamp(-LIMIT_DB, LIMIT_DB) }
}
