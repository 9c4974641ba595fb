//! The log of a fit: all that is known about each candidate, as plain data.

use crate::candidates::Attempt;
use crate::judge::Mixing;
use crate::{Candidate, Claim, Outcome, Verdict};

/// What a separation says of itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    pub(crate) claim: Claim,
    pub(crate) mixing: Mixing,
    pub(crate) groups: Vec<usize>,
    /// Whether it had sensors to spare, and measured the noise on them.
    pub(crate) measures_noise: bool,
    /// Whether the recording bears out the model that its method assumes.
    pub(crate) model_holds: bool,
    /// How many of the sources that it extracts go on through most of the recording.
    pub(crate) lasting: usize,
    /// How many of those keep to no clock, as every generated wave does.
    pub(crate) wandering: usize,
    /// Whether two or more wander, and a fixed filter that knows their pulses separates those that last.
    pub(crate) suits_a_filter: bool,
}

/// A fit to a part of the rows, scored on the rest.
#[derive(Clone, Debug)]
pub(crate) struct Scored {
    pub(crate) profile: Profile,
    pub(crate) negentropy: f64,
}

/// A finished model.
#[derive(Clone, Debug)]
pub(crate) struct Judged {
    pub(crate) profile: Profile,
    pub(crate) verdict: Verdict,
    /// Whether nothing is doubted, unless it is that one group among others is large.
    pub(crate) good_but_for_a_large_group: bool,
    /// Whether it has an output for every channel, and they depend on each other or cancel.
    pub(crate) leaks_with_no_spare_channel: bool,
    /// Whether its residual holds a further source.
    pub(crate) leaves_a_source: bool,
    /// Its score on rows that it has seen. That is recorded, and never compared.
    pub(crate) negentropy: Option<f64>,
}

/// One candidate. What has not been tried is `None`, and a failure keeps its cause.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) attempt: Attempt,
    /// Whether it is that attempt's result with a short filter fitted to it, which has fewer unknowns.
    pub(crate) is_refit: bool,
    pub(crate) scored: Option<Result<Scored, String>>,
    pub(crate) judged: Option<Result<Judged, String>>,
    /// Whether it has each of the extracted sources in a group of its own.
    pub(crate) holds_the_extracted: Option<bool>,
}

impl Entry {
    pub(crate) fn new(attempt: Attempt, is_refit: bool) -> Self {
        Self { attempt, is_refit, scored: None, judged: None, holds_the_extracted: None }
    }

    pub(crate) fn name(&self) -> String {
        format!(
            "{}{}",
            self.attempt.name(),
            if self.is_refit { " with a fitted filter" } else { "" }
        )
    }

    pub(crate) fn score(&self) -> Option<&Scored> {
        self.scored.iter().flatten().next()
    }

    pub(crate) fn model(&self) -> Option<&Judged> {
        self.judged.iter().flatten().next()
    }

    /// The entry as the summary has it, if it has a score of either kind.
    pub(crate) fn candidate(&self, chosen: bool) -> Option<Candidate> {
        let (score, model) = (self.score(), self.model());
        let negentropy =
            score.map(|score| score.negentropy).or(model.and_then(|model| model.negentropy))?;
        let Profile { claim, groups, .. } =
            model.map(|model| &model.profile).or(score.map(|score| &score.profile))?.clone();
        let verdict = model.map(|model| model.verdict);
        let outcome = Some(Outcome { claim, groups, held_out: score.is_some(), verdict, chosen });
        Some(Candidate { name: self.name(), negentropy, outcome })
    }
}

/// The place of an attempt's own entry.
pub(crate) fn place(log: &[Entry], attempt: Attempt) -> Option<usize> {
    log.iter().position(|entry| entry.attempt == attempt && !entry.is_refit)
}
