//! The choice among the candidates: one pure function of the plan and the log.
//!
//! It fits nothing. Where the log lacks something that the choice depends on, it says what, and is asked
//! again once that is there. So no candidate is fitted, scored or judged without need.

mod contest;
pub(crate) mod log;
mod plan;
mod reasons;
#[cfg(test)]
mod tests;

use self::log::{Entry, Judged, place};
pub(crate) use self::plan::Plan;
pub(crate) use self::reasons::Reason;
use crate::candidates::Attempt;

use crate::{Claim, Verdict};

/// So many extracted sources leave nothing for another method to improve on.
const MANY_EXTRACTED: usize = 5;

/// What the log lacks. Numbers are places in the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    /// The attempt's model, fitted to all rows.
    Fit(Attempt),
    /// The score of each attempt of the contest, on rows that it was not fitted to.
    Scores,
    /// The model of an entry that has a score, and whether it agrees with a rival that scores as well.
    Judge { entry: usize, rival: Option<usize> },
    /// Whether an entry holds the extracted sources.
    Compare(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Choice {
    pub(crate) entry: usize,
    pub(crate) reason: Reason,
}

/// `None` if every candidate has failed.
pub(crate) fn choose(plan: &Plan, log: &[Entry]) -> Result<Option<Choice>, Need> {
    let best = match first_conclusive(plan, log)? {
        Some(choice) if leaves_nothing_to_extract(&log[choice.entry]) => return Ok(Some(choice)),
        Some(choice) => Some(choice),
        None if contest_is_in_vain(plan, log)? => {
            fixed_or_varying(&Plan { contest: Vec::new(), ..plan.clone() }, log)?
        }
        None => fixed_or_varying(plan, log)?,
    };
    let Some(attempt) = plan.extraction else { return Ok(best) };
    let Some((entry, extraction)) = fitted(log, attempt)? else { return Ok(best) };
    match best {
        Some(other) if outranks(other.entry, extraction, log)? => Ok(best),
        _ => Ok(Some(Choice {
            entry,
            reason: Reason::Extracted { over: best.map(|best| best.entry) },
        })),
    }
}

/// Whether the winner of the contest would only give way to the extraction. Against two lasting trains that keep to no
/// clock, as of hearts or neurons, it has to separate them both, and it will not if even a filter that knows their pulses cannot.
fn contest_is_in_vain(plan: &Plan, log: &[Entry]) -> Result<bool, Need> {
    let extraction = plan.extraction.filter(|_| plan.contest.contains(&Attempt::Pursuit));
    let model = extraction.map(|attempt| fitted(log, attempt)).transpose()?.flatten();
    Ok(model
        .is_some_and(|(_, model)| model.profile.wandering >= 2 && !model.profile.suits_a_filter))
}

/// The best fixed filter stands unless a model that varies in time is good, has more of the seats, or has
/// as many and a better verdict.
fn fixed_or_varying(plan: &Plan, log: &[Entry]) -> Result<Option<Choice>, Need> {
    let varying = plan.varying.map(|attempt| fitted(log, attempt)).transpose()?.flatten();
    let chosen = varying.map(|(entry, _)| Choice { entry, reason: Reason::Conclusive });
    if varying.is_some_and(|(_, model)| model.verdict == Verdict::Good) {
        return Ok(chosen);
    }
    let faults = |choice: &Choice| {
        log[choice.entry]
            .model()
            .map(|model| (model.profile.groups.len() < plan.seats, model.verdict))
    };
    Ok(contest::best(plan, log)?.into_iter().chain(chosen).min_by_key(faults))
}

/// An attempt's place and its model on all rows, unless it has failed.
fn fitted(log: &[Entry], attempt: Attempt) -> Result<Option<(usize, &Judged)>, Need> {
    let entry = place(log, attempt)
        .filter(|&entry| log[entry].judged.is_some())
        .ok_or(Need::Fit(attempt))?;
    Ok(log[entry].model().map(|model| (entry, model)))
}

/// The first result that makes a contest needless.
fn first_conclusive(plan: &Plan, log: &[Entry]) -> Result<Option<Choice>, Need> {
    for mut attempt in plan.first.iter().copied() {
        while let Some((entry, model)) = fitted(log, attempt)? {
            attempt = match attempt {
                _ if is_conclusive(model, plan) => {
                    return Ok(Some(Choice { entry, reason: Reason::Conclusive }));
                }
                // The spectrum's rank takes a weak source for noise.
                Attempt::Smoother(dimension) if model.leaves_a_source => {
                    Attempt::Smoother(dimension + 1)
                }
                _ => break,
            };
        }
    }
    Ok(None)
}

fn is_conclusive(model: &Judged, plan: &Plan) -> bool {
    let profile = &model.profile;
    // On steady sources, a test has found the outputs of a large group to depend on each other jointly.
    // The contest's score cannot see that, and would reward splitting them.
    let tested_jointly =
        plan.is_steady && profile.measures_noise && model.good_but_for_a_large_group;
    match profile.claim {
        Claim::Extracted => profile.groups.len() >= MANY_EXTRACTED,
        _ if profile.groups.len() < plan.seats => false,
        _ => profile.model_holds && (model.verdict == Verdict::Good || tested_jointly),
    }
}

/// Whether a conclusive result rules out further sources: it has measured all the rest to be noise, or its
/// groups are talkers, whose pitch would pass for a train, or it is the extraction itself.
fn leaves_nothing_to_extract(entry: &Entry) -> bool {
    entry.model().is_some_and(|Judged { profile, verdict, .. }| {
        (profile.measures_noise && *verdict == Verdict::Good)
            || entry.attempt == Attempt::Room
            || profile.claim == Claim::Extracted
    })
}

/// Whether an entry that claims all sources stands against an extraction. The score cannot rank the two:
/// it whitens each output, and an extracted one is empty outside its band. The larger claim stands if it
/// is not poor and includes the smaller one, or if it is good and the trains are not two that keep to no clock.
fn outranks(entry: usize, extraction: &Judged, log: &[Entry]) -> Result<bool, Need> {
    let includes = || match extraction.profile.lasting {
        0 | 1 => Ok(log[entry].model().is_some_and(|model| model.profile.groups.len() > 1)),
        _ => log[entry].holds_the_extracted.ok_or(Need::Compare(entry)),
    };
    match log[entry].model().map(|model| model.verdict) {
        Some(Verdict::Good) if extraction.profile.wandering < 2 => Ok(true),
        // Only a good verdict makes up for losing the times of two hearts or neurons, or for prediction, which whitens
        // the pulses' waveforms away.
        Some(Verdict::Doubtful)
            if (extraction.profile.wandering >= 2
                || matches!(log[entry].attempt, Attempt::Prediction(_)))
                && extraction.verdict == Verdict::Good =>
        {
            Ok(false)
        }
        Some(Verdict::Good | Verdict::Doubtful) => includes(),
        _ => Ok(false),
    }
}
