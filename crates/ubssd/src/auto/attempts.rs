//! Running one attempt of a plan.

use faer::Mat;
use ubssd_kernels::ranges;
use ubssd_poly::PolyMatrix;

use super::plan::Attempt;
use crate::methods::{self, Job, Prediction, Separation, instantaneous, lpa, refined, short};
use crate::{Error, Separator};
use ubssd_stats::Stretches;

/// Behind a longer predictor, the likelihood of white sources takes seconds, and pursuit does as well.
const WHITE_ORDER: usize = 32;

impl Attempt {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Room => "frequency bands",
            Self::Matrix => "one matrix",
            Self::Smoother(_) => "Wiener smoother",
            Self::Prediction(_) => "linear prediction",
            Self::Pursuit => "pursuit",
            Self::Frames => "short frames",
        }
    }
}

/// A candidate.
pub(super) struct Made {
    pub(super) separation: Separation,
    /// The demixing filter to score. It gives the same images, but may filter each group otherwise.
    pub(super) scored: PolyMatrix,
}

impl From<Separation> for Made {
    fn from(separation: Separation) -> Self {
        Self { scored: separation.filters.demixing.clone(), separation }
    }
}

/// Rows in memory to which candidates are fitted, and the predictor that two of them share.
pub(super) struct Bench<'a> {
    x: &'a Stretches,
    settings: &'a Separator,
    /// The variance of the recording that these rows are a part of, summed over its channels.
    variance: f64,
    prediction: Option<Prediction>,
    /// The room method needs longer stretches than these, so it comes fitted.
    pub(super) room: Option<&'a Separation>,
}

impl<'a> Bench<'a> {
    pub(super) fn new(x: &'a Stretches, settings: &'a Separator, variance: f64) -> Self {
        Self { x, settings, variance, prediction: None, room: None }
    }

    pub(super) fn separate(&mut self, attempt: Attempt) -> Result<Separation, Error> {
        let (x, settings) = (self.x, self.settings);
        match attempt {
            Attempt::Room => {
                self.room.cloned().ok_or_else(|| Error::Data("it is not sound".into()))
            }
            Attempt::Matrix => methods::on_stretches(x, settings, instantaneous::fit),
            Attempt::Smoother(dimension) | Attempt::Prediction(dimension) => {
                methods::on_stretches(x, settings, |job| {
                    self.undercomplete(job, attempt, dimension)
                })
            }
            Attempt::Pursuit => short::pursuit(x, settings, self.variance),
            Attempt::Frames => short::frames(x, settings),
        }
    }

    /// What an attempt gives: one or two candidates, each with its name. The more refined is last.
    pub(super) fn run(&mut self, attempt: Attempt) -> Vec<(&'static str, Result<Made, Error>)> {
        let (x, settings) = (self.x, self.settings);
        let separation = self.separate(attempt);
        if let (Attempt::Room, Ok(separation)) = (attempt, &separation) {
            let made =
                as_heard(separation).map(|scored| Made { separation: separation.clone(), scored });
            return vec![(attempt.name(), made)];
        }
        let name = match (attempt, &separation) {
            (Attempt::Pursuit, Ok(start)) if ubssd_short::internal::can_refit(&start.filters) => {
                Some("pursuit with a fitted filter")
            }
            (Attempt::Smoother(_), Ok(start))
                if ubssd_short::internal::can_refit(&start.filters) && start.sharp_filter =>
            {
                Some("Wiener smoother with a fitted filter")
            }
            _ => None,
        };
        let polished = name.zip(separation.as_ref().ok()).map(|(name, start)| {
            (
                name,
                short::refitted(x, start, settings)
                    .map(|(separation, scored)| Made { separation, scored }),
            )
        });
        [(attempt.name(), separation.map(Made::from))].into_iter().chain(polished).collect()
    }

    fn undercomplete(
        &mut self,
        job: &mut Job<'_>,
        attempt: Attempt,
        dimension: usize,
    ) -> Result<Separation, Error> {
        let prediction = match self.prediction.take() {
            Some(prediction) => prediction,
            None => Prediction::bounded(job)?,
        };
        let prediction = self.prediction.insert(prediction);
        match attempt {
            Attempt::Smoother(_) => {
                refined::fit_if_identifiable(job, prediction, dimension, WHITE_ORDER)
            }
            _ => lpa::polished(job, prediction, dimension),
        }
    }
}

/// The filter to each group's image at the microphones that hear it best. A long predictor also takes
/// held notes out of a source, and the score would reward that.
fn as_heard(separation: &Separation) -> Result<PolyMatrix, Error> {
    let taps = separation.filters.mixing.taps();
    let mut places = Vec::new();
    for group in ranges(&separation.groups) {
        let power =
            |j: usize| taps.iter().map(|tap| tap.row(j).get(group.clone()).squared_norm_l2()).sum();
        let mut microphones: Vec<(usize, f64)> =
            (0..separation.filters.mixing.outputs()).map(|j| (j, power(j))).collect();
        microphones.sort_by(|a, b| b.1.total_cmp(&a.1));
        places.extend(microphones.iter().take(group.len()).map(|best| (best.0, group.clone())));
    }
    let own = separation.filters.mixing.map_taps(|tap| {
        let entry =
            |i: usize, j: usize| if places[i].1.contains(&j) { tap[(places[i].0, j)] } else { 0.0 };
        Mat::from_fn(places.len(), places.len(), entry)
    })?;
    Ok(own.product(&separation.filters.demixing)?)
}
