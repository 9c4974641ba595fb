//! The densities of all groups together: likelihood, scores and curvature in one pass.

use std::ops::Range;

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::{ranges, real, tall};

use crate::mixture::{Mixture, Statistics};

/// The rows on which densities are first fitted.
pub(crate) const COARSE_ROWS: usize = 6000;
/// The rows on which they are fitted again, with twice the components.
const FINE_ROWS: usize = 24_000;
/// The groups × rows up to which four times the components are cheap enough.
const CHEAP_PASS: usize = 400_000;
const EM_STEPS: usize = 12;

/// A density for each group of a signal that is white and has zero mean.
#[derive(Clone, Debug)]
pub struct Densities {
    groups: Vec<Range<usize>>,
    mixtures: Vec<Mixture>,
}

/// What [`Densities`] make of a signal.
#[derive(Clone, Debug)]
pub struct Evaluation {
    /// How much likelier a sample of each group is than under the standard normal density, in
    /// nats, less the optimism of having fitted the density to these samples.
    pub negentropies: Vec<f64>,
    /// The mean Jacobian of each group's score.
    pub curvatures: Vec<Mat<f64>>,
    /// E\[ψ yᵀ\] over all coordinates.
    pub score_moments: Mat<f64>,
    /// The densities after one more EM step.
    pub refitted: Densities,
}

impl Densities {
    /// Fits groups of these sizes on a subsample.
    pub fn fit(y: MatRef<'_, f64>, sizes: &[usize]) -> Option<Self> {
        let y = tall::spread_rows(y, COARSE_ROWS);
        let groups = ranges(sizes);
        let fit = |group: &Range<usize>| {
            let y = y.get(.., group.clone());
            climb(Mixture::start(y)?, y)
        };
        let mixtures = groups.par_iter().map(fit).collect::<Option<_>>()?;
        Some(Self { groups, mixtures })
    }

    /// Finer densities, if `x` mapped by `matrix` has the samples for them.
    pub(crate) fn sharpened(&self, x: MatRef<'_, f64>, matrix: MatRef<'_, f64>) -> Option<Self> {
        let y = tall::transform(tall::spread_rows(x, FINE_ROWS).as_ref(), matrix);
        let splits = if self.groups.len() * x.nrows() <= CHEAP_PASS { 2 } else { 1 };
        let fit = |(mixture, group): (&Mixture, &Range<usize>)| {
            (0..splits).try_fold(mixture.clone(), |mixture, _| match mixture.split(x.nrows()) {
                Some(finer) => climb(finer, y.get(.., group.clone())),
                None => Some(mixture),
            })
        };
        let mixtures =
            self.mixtures.par_iter().zip(&self.groups).map(fit).collect::<Option<_>>()?;
        Some(Self { groups: self.groups.clone(), mixtures })
    }

    /// Evaluates `x` mapped by `matrix`.
    pub fn evaluate(&self, x: MatRef<'_, f64>, matrix: MatRef<'_, f64>) -> Option<Evaluation> {
        let parts =
            tall::map_chunks(x, |_, rows| self.chunk(real::mul_adjoint(rows, matrix).as_ref()).1);
        self.combine(&parts, x.nrows())
    }

    /// Evaluates `y`, and gives its scores ψ = −∇ ln p too.
    pub fn scores(&self, y: MatRef<'_, f64>) -> Option<(Mat<f64>, Evaluation)> {
        let (scores, parts): (Vec<_>, Vec<_>) =
            tall::map_chunks(y, |_, rows| self.chunk(rows)).into_iter().unzip();
        let scores = tall::stack(&scores.iter().map(Mat::as_ref).collect::<Vec<_>>(), y.ncols());
        Some((scores, self.combine(&parts, y.nrows())?))
    }

    fn chunk(&self, y: MatRef<'_, f64>) -> (Mat<f64>, Part) {
        let mut scores = Mat::zeros(y.nrows(), y.ncols());
        let evaluate = |(mixture, group): (&Mixture, &Range<usize>)| {
            let mut sums = mixture.no_statistics();
            mixture.evaluate(
                y.get(.., group.clone()),
                Some(scores.get_mut(.., group.clone())),
                &mut sums,
            );
            sums
        };
        let statistics = self.mixtures.iter().zip(&self.groups).map(evaluate).collect();
        let score_moments = tall::products(scores.as_ref(), y);
        (scores, Part { statistics, score_moments })
    }

    fn combine(&self, parts: &[Part], rows: usize) -> Option<Evaluation> {
        let (n, (first, rest)) = (rows as f64, parts.split_first()?);
        let Part { mut statistics, mut score_moments } = first.clone();
        for part in rest {
            statistics.iter_mut().zip(&part.statistics).for_each(|(sums, more)| sums.add(more));
            score_moments += &part.score_moments;
        }
        let each = || self.mixtures.iter().zip(&statistics);
        let negentropy = |((mixture, sums), group): ((&Mixture, &Statistics), &Range<usize>)| {
            (sums.log_likelihood - mixture.parameters() as f64 / 2.0) / n + group.len() as f64 / 2.0
        };
        let mixtures =
            each().map(|(mixture, sums)| mixture.refitted(sums)).collect::<Option<_>>()?;
        Some(Evaluation {
            negentropies: each().zip(&self.groups).map(negentropy).collect(),
            curvatures: each().map(|(mixture, sums)| mixture.curvature(sums)).collect(),
            score_moments: score_moments / n,
            refitted: Self { groups: self.groups.clone(), mixtures },
        })
    }
}

fn climb(start: Mixture, y: MatRef<'_, f64>) -> Option<Mixture> {
    (0..EM_STEPS).try_fold(start, |mixture, _| {
        let mut sums = mixture.no_statistics();
        mixture.evaluate(y, None, &mut sums);
        mixture.refitted(&sums)
    })
}

#[derive(Clone)]
struct Part {
    statistics: Vec<Statistics>,
    score_moments: Mat<f64>,
}
