//! The excerpt of a contest: candidates are fitted to most of it, and scored on the rest.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use ubssd_poly::PolyMatrix;
use ubssd_short::internal::separated_within_groups;
use ubssd_stats::{FilterPair, Stretches};

use crate::candidates::{Attempt, Separation, Training, short};
use crate::conditioning::narrowband::Excerpt;
use crate::model::{FixedFilter, Transform};
use crate::settings::Settings;
use crate::{Error, judge};

/// The rows that are held out, as twentieths of the excerpt: a fifth of it, from two places.
const HELD_OUT: [Range<usize>; 2] = [5..7, 13..15];
/// The noise that all candidates are scored under, so that none gains from exact zeros.
pub(super) const DITHER: f64 = 1e-6;
/// The rows on which two separations are compared.
const COMPARED_ROWS: usize = 16 << 10;

/// An attempt in a contest, or a short filter that is fitted to its result.
pub(super) struct Contestant {
    pub(super) attempt: Attempt,
    pub(super) is_refit: bool,
    pub(super) result: Result<Scores, Error>,
}

pub(super) struct Scores {
    pub(super) separation: Separation,
    pub(super) as_it_is: f64,
    /// With the outputs within each group separated too, if that was tried.
    pub(super) within_groups: Option<Result<f64, Error>>,
}

pub(super) struct Holdout {
    /// The excerpt without its tones.
    pub(super) all: Stretches,
    dithered: Stretches,
    pub(super) training: Training,
}

impl Holdout {
    pub(super) fn new(excerpt: Arc<Excerpt>) -> Self {
        let all = excerpt.quiet().into_owned();
        let held_out =
            HELD_OUT.map(|part| part.start * all.rows() / 20..part.end * all.rows() / 20).to_vec();
        let training = Training { x: all.outside(&held_out), held_out, excerpt };
        Self { dithered: all.dithered(DITHER), training, all }
    }

    /// Fits and scores these attempts side by side, each followed by any short filter that is fitted to its result.
    /// Those that are `fitted` already are only scored.
    pub(super) fn contest(
        &self,
        attempts: &[Attempt],
        mut fitted: Vec<(Attempt, Result<Separation, Error>)>,
        settings: &Settings,
    ) -> Vec<Contestant> {
        // Only where the short frames compete can a group's own outputs be separated by their levels.
        let within_groups = attempts.contains(&Attempt::Frames);
        let mut with_fit = |&attempt: &Attempt| {
            (attempt, fitted.extract_if(.., |own| own.0 == attempt).next().map(|own| own.1))
        };
        let sharing = attempts.chunk_by(|a, b| a.predicts() && b.predicts());
        let heats: Vec<Vec<_>> =
            sharing.map(|heat| heat.iter().map(&mut with_fit).collect()).collect();
        let run = |heat: Vec<(Attempt, Option<Result<Separation, Error>>)>| {
            let (mut contestants, mut prediction) = (Vec::new(), None);
            for (attempt, fit) in heat {
                let fit = fit.unwrap_or_else(|| {
                    attempt.on_training_rows(&self.training, settings, &mut prediction)
                });
                let result = fit.and_then(|fit| self.scored(fit, within_groups));
                let start = result
                    .iter()
                    .map(|scores| &scores.separation)
                    .find(|start| short::is_worth_a_refit(start));
                let refit = start.map(|start| {
                    self.scored(short::refitted(&self.training.x, start, settings)?, within_groups)
                });
                contestants.push(Contestant { attempt, is_refit: false, result });
                contestants.extend(refit.map(|result| Contestant {
                    attempt,
                    is_refit: true,
                    result,
                }));
            }
            contestants
        };
        heats.into_par_iter().with_max_len(1).flat_map_iter(run).collect()
    }

    fn scored(&self, separation: Separation, within_groups: bool) -> Result<Scores, Error> {
        let groups = &separation.groups;
        let within_groups =
            within_groups && groups.len() > 1 && groups.iter().any(|&size| size > 1);
        Ok(Scores {
            as_it_is: self.score_through(scored_filter(&separation).clone(), &separation)?,
            within_groups: within_groups.then(|| self.score_within_groups(&separation)),
            separation,
        })
    }

    /// The score once the outputs within each group are separated too. A group is right whatever filter
    /// mixes its own outputs, so it may have the one that scores best.
    fn score_within_groups(&self, separation: &Separation) -> Result<f64, Error> {
        let demixing = separated_within_groups(
            &self.training.x,
            scored_filter(separation),
            &separation.groups,
        )?;
        self.score_through(demixing, separation)
    }

    fn score_through(&self, demixing: PolyMatrix, separation: &Separation) -> Result<f64, Error> {
        let transform =
            FixedFilter::from(FilterPair { demixing, mixing: separation.filters.mixing.clone() });
        let parts = self.dithered.views().into_iter().map(|x| transform.sources(x));
        let y = Stretches { parts: parts.collect::<Result<_, _>>()? };
        judge::score(&y.inside(&self.training.held_out), &separation.groups)
    }

    pub(super) fn disagree(&self, a: &Separation, b: &Separation) -> Result<bool, Error> {
        let x = self.all.clone().spread(COMPARED_ROWS).joined();
        let images = |separation: &Separation| {
            separation.transform()?.images(x.as_ref(), &separation.groups)
        };
        Ok(judge::disagree(&images(a)?, &images(b)?))
    }
}

fn scored_filter(separation: &Separation) -> &PolyMatrix {
    separation.scored.as_ref().unwrap_or(&separation.filters.demixing)
}
