//! The list of candidates, and how each is fitted. A new one is a variant here and a row in the plan.

use std::ops::Range;
use std::sync::Arc;

use ubssd_stats::Stretches;

use super::{
    Basis, Job, Prediction, Separation, instantaneous, lpa, on_stretches, pulses, refined, room,
    short, tcc,
};
use crate::conditioning::narrowband::Excerpt;
use crate::settings::Settings;
use crate::{Error, Stage};

/// Behind a longer predictor, the likelihood of white sources takes seconds, and pursuit does as well.
const WHITE_ORDER: usize = 32;

/// One way to separate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attempt {
    /// The paper's two methods as they were published, and the refined one as it is asked for.
    Lpa,
    Tcc,
    Refined,
    Instantaneous,
    /// The refined method for so many source dimensions, if the filter can be identified.
    Smoother(usize),
    /// LPA for so many source dimensions, polished.
    Prediction(usize),
    Pursuit,
    Frames,
    Room,
    Conversation,
    Pulses,
}

/// The rows that a candidate may see in a contest.
pub(crate) struct Training {
    /// Those of the excerpt without its tones.
    pub(crate) x: Stretches,
    /// The rows that it may not see, counted through the excerpt.
    pub(crate) held_out: Vec<Range<usize>>,
    pub(crate) excerpt: Arc<Excerpt>,
}

impl Attempt {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Instantaneous => "one matrix",
            Self::Smoother(_) | Self::Refined => "Wiener smoother",
            Self::Prediction(_) | Self::Lpa => "linear prediction",
            Self::Tcc => "temporal concatenation",
            Self::Pursuit => "pursuit",
            Self::Frames => "short frames",
            Self::Room => "frequency bands",
            Self::Conversation => "talkers in turn",
            Self::Pulses => "pulse trains",
        }
    }

    /// Fits to the whole recording, or to the excerpt where drift or tones have to be kept out.
    pub(crate) fn on_all_rows(self, job: &mut Job<'_>) -> Result<(Separation, Basis), Error> {
        let separation = match self {
            Self::Lpa => lpa::fit(job),
            Self::Tcc => tcc::fit(job),
            Self::Refined => refined::fit(job),
            Self::Room => room::fit(job),
            Self::Conversation => room::conversation::fit(job),
            Self::Pulses => pulses::fit(job),
            Self::Smoother(dimension) if job.suits_an_open_search => {
                let prediction = job.prediction.take().map_or_else(|| Prediction::fit(job), Ok)?;
                refined::fit_if_identifiable(job, &prediction, dimension, usize::MAX)
            }
            Self::Instantaneous if job.excerpt()?.suits_a_matrix() => instantaneous::fit(job),
            Self::Instantaneous => {
                let x = job.excerpt()?.for_a_matrix().into_owned();
                job.signal.report(Stage::Separating, None);
                return Ok((
                    on_stretches(&x, job.settings, instantaneous::fit)?,
                    Basis::Excerpt(x),
                ));
            }
            _ => {
                let excerpt = job.excerpt()?;
                let all =
                    Training { x: excerpt.quiet().into_owned(), held_out: Vec::new(), excerpt };
                job.signal.report(Stage::Separating, None);
                return Ok((
                    self.on_training_rows(&all, job.settings, &mut None)?,
                    Basis::Excerpt(all.x),
                ));
            }
        };
        Ok((separation?, Basis::Recording))
    }

    /// Fits for a contest. `prediction` is the autoregression of those rows, once an attempt has needed it.
    pub(crate) fn on_training_rows(
        self,
        Training { x, held_out, excerpt }: &Training,
        settings: &Settings,
        prediction: &mut Option<Prediction>,
    ) -> Result<Separation, Error> {
        match self {
            Self::Instantaneous => {
                instantaneous::preview(excerpt.for_a_matrix().outside(held_out), settings)
            }
            Self::Smoother(dimension) | Self::Prediction(dimension) => {
                on_stretches(x, settings, |job| {
                    let fitted = prediction.take().map_or_else(|| Prediction::bounded(job), Ok)?;
                    match (self, prediction.insert(fitted)) {
                        (Self::Smoother(_), fitted) => {
                            refined::fit_if_identifiable(job, fitted, dimension, WHITE_ORDER)
                        }
                        (_, fitted) => lpa::polished(job, fitted, dimension),
                    }
                })
            }
            Self::Pursuit => short::pursuit(x, settings, excerpt.without_drift.variance()),
            Self::Frames => short::frames(x, settings),
            _ => Err(Error::Data(
                "it gave no separation that could be fitted to a part of the rows".into(),
            )),
        }
    }

    /// Its fit for a contest, if it makes that from the recording itself. `groups` are those that it has found on all rows.
    pub(crate) fn on_the_recording(
        self,
        job: &mut Job<'_>,
        Training { held_out, excerpt, .. }: &Training,
        groups: &[usize],
    ) -> Option<Result<Separation, Error>> {
        (self == Self::Room).then(|| room::fit_without(job, &excerpt.located(held_out), groups))
    }

    /// Whether it starts from the autoregression.
    pub(crate) fn predicts(self) -> bool {
        matches!(self, Self::Smoother(_) | Self::Prediction(_))
    }

    /// Whether its fit for a contest is only a preview, so that its model is fitted to all rows.
    pub(crate) fn competes_by_preview(self) -> bool {
        matches!(self, Self::Instantaneous | Self::Room)
    }
}
