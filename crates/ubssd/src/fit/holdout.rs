//! The excerpt of a contest: candidates are fitted to most of it, and scored on the rest.

use std::ops::Range;

use ubssd_poly::PolyMatrix;
use ubssd_short::internal::separated_within_groups;
use ubssd_stats::{FilterPair, Stretches};

use crate::candidates::{Separation, Training};
use crate::model::{FixedFilter, Transform};
use crate::{Error, judge};

/// The rows that are held out, as twentieths of the excerpt: a fifth of it, from two places.
const HELD_OUT: [Range<usize>; 2] = [5..7, 13..15];
/// The noise that all candidates are scored under, so that none gains from exact zeros.
pub(super) const DITHER: f64 = 1e-6;
/// The rows on which two separations are compared.
const COMPARED_ROWS: usize = 16 << 10;

pub(super) struct Holdout {
    /// The excerpt without its tones.
    pub(super) all: Stretches,
    dithered: Stretches,
    pub(super) training: Training,
}

impl Holdout {
    pub(super) fn new(all: Stretches) -> Self {
        let held_out =
            HELD_OUT.map(|part| part.start * all.rows() / 20..part.end * all.rows() / 20).to_vec();
        let training = Training { x: all.outside(&held_out), held_out, prediction: None };
        Self { dithered: all.dithered(DITHER), training, all }
    }

    pub(super) fn score(&self, separation: &Separation) -> Result<f64, Error> {
        self.score_through(scored_filter(separation).clone(), separation)
    }

    /// The score once the outputs within each group are separated too. A group is right whatever filter
    /// mixes its own outputs, so it may have the one that scores best.
    pub(super) fn score_within_groups(&self, separation: &Separation) -> Result<f64, Error> {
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
