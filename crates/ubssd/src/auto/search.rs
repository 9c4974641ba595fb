//! Turning an attempt or a candidate into a model with its verdict.

use super::attempts::Bench;
use super::evidence::{Evidence, Measurements};
use super::plan::Attempt;
use crate::assemble::{self, Basis};
use crate::facts::Fact;
use crate::methods::{Job, Separation, instantaneous, refined};
use crate::narrowband::ToneHandling;
use crate::{Error, Method, Model, Stage};
use ubssd_stats::Stretches;

/// Where the number of sources is given, tones count among them from this share of the variance.
const TONES_AS_SOURCES: f64 = 0.25;

pub(super) struct Search<'a, 'b> {
    pub(super) job: &'a mut Job<'b>,
    pub(super) evidence: Evidence,
    pub(super) measurements: Measurements,
    pub(super) room: Option<Separation>,
}

/// Whether it accounts for all but noise. A filter also has to have converged.
fn fits(attempt: Attempt, separation: &Separation) -> bool {
    separation.unexplained.is_none() && (attempt == Attempt::Matrix || separation.has_converged())
}

impl Search<'_, '_> {
    /// The model of one attempt, and whether it may end the search.
    pub(super) fn on_all_rows(&mut self, attempt: Attempt) -> Result<(Model, bool), Error> {
        let Measurements { excerpt, prediction } = &self.measurements;
        let job = &mut *self.job;
        let separation = match (attempt, prediction) {
            (Attempt::Smoother(dimension), Some(prediction)) => {
                refined::fit_if_identifiable(job, prediction, dimension, usize::MAX)?
            }
            (Attempt::Matrix, ..) if !excerpt.has_drift() && !excerpt.spoils_a_matrix() => {
                instantaneous::fit(job)?
            }
            _ => {
                let x = if attempt == Attempt::Matrix {
                    excerpt.for_a_matrix()
                } else {
                    excerpt.quiet()
                };
                job.signal.report(Stage::Separating, None);
                let separation = Bench::new(&x, job.settings, excerpt.without_drift.variance())
                    .separate(attempt)?;
                let fits = fits(attempt, &separation);
                return Ok((self.assembled(separation, &x)?, fits));
            }
        };
        let fits = fits(attempt, &separation);
        let separation = self.naming_the_loss(separation);
        Ok((assemble::model(self.job, separation, Basis::Recording)?, fits))
    }

    /// The model of a separation that was fitted to rows of `x`.
    pub(super) fn assembled(
        &mut self,
        separation: Separation,
        x: &Stretches,
    ) -> Result<Model, Error> {
        let separation = self.naming_the_loss(separation);
        let (settings, excerpt) = (self.job.settings, &self.measurements.excerpt);
        let tones = match settings.dimension() {
            _ if separation.method == Method::Isa && !excerpt.spoils_a_matrix() => {
                ToneHandling::Fitted
            }
            _ if settings.method == Method::Isa || settings.forbids_echo() => ToneHandling::Leave,
            Some(_) if self.evidence.tone_share < TONES_AS_SOURCES => ToneHandling::Residual,
            _ => ToneHandling::OwnGroup,
        };
        assemble::model(self.job, separation, Basis::Excerpt { excerpt, fitted: x, tones })
    }

    /// Notes the dimensions that a filter leaves out although the spectrum has them. One matrix notes its own.
    fn naming_the_loss(&self, mut separation: Separation) -> Separation {
        let kept = separation.filters.dimension();
        let dimensions = self.evidence.unexcused_dimensions().unwrap_or(kept).saturating_sub(kept);
        if dimensions > 0
            && separation.method != Method::Isa
            && self.job.settings.dimension().is_none()
        {
            separation.facts.push(Fact::NoiseDropped { dimensions });
        }
        separation
    }
}
