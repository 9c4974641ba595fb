//! The candidates. Each is an adapter from a conditioned signal, through an engine, to a [`Separation`].

mod applied;
mod attempt;
mod bursts;
mod coloured;
mod deconvolved;
mod finish;
mod gaussians;
mod instantaneous;
mod lpa;
mod prediction;
pub(crate) mod pulses;
mod refined;
mod room;
mod separation;
pub(crate) mod short;
mod tcc;

use std::sync::Arc;

pub(crate) use attempt::{Attempt, Training};
pub(crate) use finish::{Basis, Finished};
pub(crate) use prediction::Prediction;
pub(crate) use separation::{Power, Separation};
use ubssd_isa::Isa;
use ubssd_stats::Stretches;

use crate::Error;
use crate::conditioning::Conditioned;
use crate::conditioning::narrowband::Excerpt;
use crate::record::facts::Fact;
use crate::settings::Settings;

/// A signal that is being fitted, with what has been measured on it and holds for every candidate.
pub(crate) struct Job<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) signal: Conditioned<'a>,
    pub(crate) facts: Vec<Fact>,
    pub(crate) eigenvalues_db: Vec<f64>,
    /// The dimensions that the spectrum does not show to be noise; 0 if that was not measured.
    pub(crate) dimensions_above_noise: usize,
    /// Whether the search for a predictor's order on all rows would end soon.
    pub(crate) suits_an_open_search: bool,
    /// The autoregression of all rows, if it has been fitted.
    pub(crate) prediction: Option<Prediction>,
    excerpt: Option<Arc<Excerpt>>,
    seating: Option<Arc<room::conversation::Seating>>,
}

impl<'a> Job<'a> {
    pub(crate) fn new(settings: &'a Settings, signal: Conditioned<'a>, facts: Vec<Fact>) -> Self {
        Self {
            settings,
            signal,
            facts,
            eigenvalues_db: Vec::new(),
            dimensions_above_noise: 0,
            suits_an_open_search: false,
            prediction: None,
            excerpt: None,
            seating: None,
        }
    }

    pub(crate) fn channels(&self) -> usize {
        self.signal.selection.kept.len()
    }

    /// The bounded excerpt, which is read when it is first needed.
    pub(crate) fn excerpt(&mut self) -> Result<Arc<Excerpt>, Error> {
        let excerpt =
            self.excerpt.take().map_or_else(|| Excerpt::of(&mut self.signal).map(Arc::new), Ok)?;
        Ok(self.excerpt.insert(excerpt).clone())
    }

    /// The analysis of this many dimensions, with the groups if they are known.
    fn isa(&self, dimension: usize) -> Isa {
        let isa = Isa::new().seed(self.settings.seed).dimension(dimension);
        self.settings.groups.iter().fold(isa, |isa, sizes| isa.groups(sizes.as_slice()))
    }
}

/// Runs a method on stretches in memory.
pub(crate) fn on_stretches<T>(
    x: &Stretches,
    settings: &Settings,
    method: impl FnOnce(&mut Job<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    let (mut segments, mut unobserved) = (x.signal()?, ());
    let signal = Conditioned::of_stretches(x, &mut segments, &mut unobserved);
    method(&mut Job::new(settings, signal, Vec::new()))
}
