//! The methods. Each turns a conditioned signal into a [`Separation`].

mod bursts;
mod coloured;
mod completion;

pub(crate) mod instantaneous;

pub(crate) mod lpa;

mod prediction;
pub(crate) mod pulses;

pub(crate) mod refined;
mod separation;
pub(crate) mod short;
mod spectra;
pub(crate) mod subband;
pub(crate) mod tcc;

pub(crate) use prediction::Prediction;
pub(crate) use separation::{Power, Separation};
use ubssd_isa::Isa;

use crate::facts::Fact;
use crate::input::Conditioned;
use crate::{Error, Separator, Summary};
use ubssd_stats::Stretches;

/// A fit under way.
pub(crate) struct Job<'a> {
    pub(crate) settings: &'a Separator,
    pub(crate) signal: Conditioned<'a>,
    pub(crate) summary: Summary,
    /// What holds whatever the method.
    pub(crate) facts: Vec<Fact>,
}

impl Job<'_> {
    pub(crate) fn channels(&self) -> usize {
        self.signal.selection.kept.len()
    }

    /// Whether groups of several dimensions were given, which have to stay whole.
    pub(crate) fn has_large_groups(&self) -> bool {
        self.settings.groups.iter().flatten().any(|&size| size > 1)
    }

    /// The analysis of this many dimensions, with the groups if they are known.
    fn isa(&self, dimension: usize) -> Isa {
        let isa = Isa::new().seed(self.settings.seed).dimension(dimension);
        match &self.settings.groups {
            Some(sizes) => isa.groups(sizes.as_slice()),
            None => isa,
        }
    }
}

/// Runs a method on stretches in memory.
pub(crate) fn on_stretches<T>(
    x: &Stretches,
    settings: &Separator,
    method: impl FnOnce(&mut Job<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    let (mut segments, mut unobserved) = (x.signal()?, ());
    let signal = Conditioned::of_stretches(x, &mut segments, &mut unobserved);
    let summary = Summary::blank(settings.given(), None, Vec::new());
    method(&mut Job { settings, signal, summary, facts: Vec::new() })
}
