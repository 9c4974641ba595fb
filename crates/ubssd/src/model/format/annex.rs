//! The annex: named sections that follow a payload of version 2 or 3.
//!
//! They describe a fit and change no output. A release that does not know a section skips it, and those
//! from before the annex stop at the payload's end. A released section's type never changes.

use super::{decoded, encoded};
use crate::{Claim, Error, Model, Outcome, Verdict};

/// Each group's stability, as `f64`.
const STABILITY: &str = "stability";
/// The channel at which each group is given, as `usize`.
const MICROPHONES: &str = "microphones";
/// Empty, and present if the groups are talkers in turns.
const TALKERS: &str = "talkers";
const OUTCOMES: &str = "outcomes";
/// A candidate's claim, groups, whether it was held out, its verdict, and whether it was chosen.
type StoredOutcome<'a> = (&'a str, Vec<usize>, bool, Option<&'a str>, bool);

/// Empty if the model has nothing for it.
pub(super) fn of(model: &Model) -> Result<Vec<u8>, Error> {
    let outcomes =
        model.summary.candidates.iter().filter_map(|candidate| candidate.outcome.as_ref());
    let outcomes: Vec<StoredOutcome<'_>> = outcomes
        .map(|o| {
            (o.claim.name(), o.groups.clone(), o.held_out, o.verdict.map(Verdict::name), o.chosen)
        })
        .collect();
    let stability =
        model.summary.assessment.as_ref().map_or(&[][..], |assessment| &assessment.stability);
    let sections = [
        (TALKERS, usize::from(model.has_talkers), Vec::new()),
        (OUTCOMES, outcomes.len(), encoded(outcomes)?),
        (STABILITY, stability.len(), encoded(stability)?),
        (MICROPHONES, model.summary.microphones.len(), encoded(&model.summary.microphones)?),
    ];
    let filled = sections.into_iter().filter(|section| section.1 > 0);
    Ok(filled
        .map(|(name, _, bytes)| encoded((name, bytes)))
        .collect::<Result<Vec<_>, _>>()?
        .concat())
}

pub(super) fn add(mut model: Model, mut annex: &[u8]) -> Result<Model, &'static str> {
    while !annex.is_empty() {
        let ((name, section), rest): ((&str, &[u8]), _) = decoded(annex)?;
        annex = rest;
        if name == STABILITY {
            let stability: Vec<f64> = decoded(section)?.0;
            if stability.len() != model.groups().len()
                || !stability.iter().all(|share| (0.0..=1.0).contains(share))
            {
                return Err("its stability does not fit it");
            }
            model
                .summary
                .assessment
                .iter_mut()
                .for_each(|assessment| assessment.stability.clone_from(&stability));
        } else if name == MICROPHONES {
            let microphones: Vec<usize> = decoded(section)?.0;
            if microphones.len() != model.groups().len()
                || microphones.iter().any(|&channel| channel >= model.channels())
            {
                return Err("its microphones do not fit it");
            }
            model.summary.microphones = microphones;
        } else if name == TALKERS {
            model.has_talkers = true;
        } else if name == OUTCOMES {
            let outcomes: Vec<StoredOutcome<'_>> = decoded(section)?.0;
            for (candidate, stored) in model.summary.candidates.iter_mut().zip(outcomes) {
                let (claim, groups, held_out, verdict, chosen) = stored;
                let verdict = verdict.map(Verdict::named).transpose()?;
                let claim = Claim::ALL.into_iter().find(|known| known.name() == claim);
                candidate.outcome =
                    claim.map(|claim| Outcome { claim, groups, held_out, verdict, chosen });
            }
        }
    }
    Ok(model)
}
