//! What a fit found out, and how.

use faer::Mat;

use crate::{Assessment, Clock, Method, Step, Verdict};

/// The record of a fit. It is saved with the model. Lists by group are in the order of the output.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// Whether the result can be relied on, and why. A model of format 1 has no verdict.
    pub assessment: Option<Assessment>,
    /// The method that gave the result; never [`Method::Auto`].
    pub method: Method,
    /// Why that method, in a sentence or two of plain words.
    pub reason: String,
    /// Every candidate that gave a separation, unless a method was given that has only one. Those that
    /// gave none are in [`Assessment::failures`].
    pub candidates: Vec<Candidate>,
    /// What was given, and so not estimated.
    pub given: Given,
    /// What a user should know before trusting the result.
    pub warnings: Vec<String>,
    /// How each iterative step ended.
    pub steps: Vec<Step>,
    /// The samples that the fit rests on.
    pub samples: usize,
    /// The sample rate in hertz, if it was given.
    pub sample_rate: Option<f64>,
    /// The channels' names, if they were given.
    pub channel_names: Vec<String>,
    /// The variance of each group's image as a share of the recording's, in the input's units.
    pub shares: Vec<f64>,
    /// The order of the predictor: samples, or frames for [`Method::Subband`]; 0 if there was none.
    pub order: usize,
    /// The taps of each group's mixing filter, L + 1; empty if the method does not find them.
    pub filter_lengths: Vec<usize>,
    /// The deviation of each channel's noise, in its units; empty if the method does not find it.
    pub noise_deviations: Vec<f64>,
    /// The channels' mean power over their mean noise power, each at unit variance, in dB. A clean
    /// recording gives 70 dB or more.
    pub snr_db: Option<f64>,
    /// How far the links within groups stand above those between them, from 0 to 1. It says nothing
    /// of whether the sources are right: [`assessment`](Self::assessment) does.
    pub clarity: Option<f64>,
    /// How sure the count of sources in a room is, from 0 to 1, where it was estimated.
    pub count_confidence: Option<f64>,
    /// For each source in a room, the channel that hears it best, at which it is given. It is empty for other
    /// methods, and for models of earlier releases.
    pub microphones: Vec<usize>,
    /// The clocks of the channels that are not on the recording's own. The model undoes them first.
    pub clocks: Vec<Clock>,
    /// Schwarz's criterion for each order from 0; empty if no order was chosen.
    pub criterion: Vec<f64>,
    /// The eigenvalues from which the number of source dimensions is read, in dB below the largest.
    pub eigenvalues_db: Vec<f64>,
    /// The dependence between every two output columns, on a scale that depends on the method, with
    /// a zero diagonal.
    pub dependence: Option<Mat<f64>>,
    /// The whole solution of [`Method::Tcc`], of which the model keeps one copy of each group.
    pub concatenation: Option<Concatenation>,
}

/// The separation of samples that are stacked in time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Concatenation {
    /// The matrix from stacked samples, newest first, to all the delayed copies of the sources.
    pub demixing: Mat<f64>,
    /// The dimension of each group of its rows.
    pub groups: Vec<usize>,
}

/// Which settings replaced an estimate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Given {
    /// The method.
    pub method: bool,
    /// The total dimension of the sources.
    pub sources: bool,
    /// The groups.
    pub groups: bool,
    /// The predictor's order.
    pub order: bool,
    /// The mixing filter's length.
    pub filter_length: bool,
}

/// One of the separations that were compared.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// What it was.
    pub name: String,
    /// Its score in nats per sample: how far its groups are from Gaussian, less their linear dependence.
    /// Mixing, echoes and noise all lower it.
    pub negentropy: f64,
    /// What became of it. Models that earlier releases saved do not have this.
    pub outcome: Option<Outcome>,
}

/// What the choice knew about a [`Candidate`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// What it claims to have found.
    pub claim: Claim,
    /// The dimension of each of its groups.
    pub groups: Vec<usize>,
    /// Whether it was scored on rows that it was not fitted to. Only such scores were compared.
    pub held_out: bool,
    /// Its verdict, if the choice needed that.
    pub verdict: Option<Verdict>,
    /// Whether it is the result.
    pub chosen: bool,
}

/// What a separation claims to be, and so what it is judged by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Claim {
    /// Its groups are all the sources, and the rest is noise.
    #[default]
    AllSources,
    /// Its groups are some sources, and the rest may be anything.
    Extracted,
    /// There is one source, and its echoes are taken out.
    Dereverberated,
}

impl Claim {
    pub(crate) const ALL: [Self; 3] = [Self::AllSources, Self::Extracted, Self::Dereverberated];

    /// The name, in lower case with hyphens.
    pub fn name(self) -> &'static str {
        match self {
            Self::AllSources => "all-sources",
            Self::Extracted => "extracted",
            Self::Dereverberated => "dereverberated",
        }
    }
}
