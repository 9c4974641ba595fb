//! The methods. Each turns a conditioned signal into a [`Separation`].

mod auto;
mod bursts;
mod coloured;
mod completion;
mod instantaneous;
mod lagged_polish;
mod lpa;
mod prediction;
mod refined;
mod separation;
mod subband;
mod tcc;

pub(crate) use separation::{Power, Separation};
use ubssd_isa::Isa;

use crate::input::Conditioned;
use crate::{Error, Method, Separator, Summary};

/// A fit under way.
pub(crate) struct Job<'a> {
    pub(crate) settings: &'a Separator,
    pub(crate) signal: Conditioned<'a>,
    pub(crate) summary: Summary,
}

impl Job<'_> {
    fn channels(&self) -> usize {
        self.signal.selection.kept.len()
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

pub(crate) fn run(job: &mut Job<'_>) -> Result<Separation, Error> {
    job.summary.reason = format!("The method {} was asked for.", job.settings.method);
    match job.settings.method {
        Method::Auto => auto::fit(job),
        Method::Lpa => lpa::fit(job),
        Method::Tcc => tcc::fit(job),
        Method::Refined => refined::fit(job),
        Method::Subband => subband::fit(job),
        Method::Isa => instantaneous::fit(job),
    }
}
