//! The verdict in the words of the public record.

use super::rules::{Case, verdicts};
use crate::record::facts::percent;
use crate::settings::Settings;
use crate::{Assessment, Claim, Verdict};

pub(crate) fn assessment(case: &Case, settings: &Settings) -> Assessment {
    let found = verdicts(case);
    let (verdict, reason, advice) = match found.deciding() {
        Some((fact, verdict)) => {
            (*verdict, sentence(&fact.message(settings)), fact.advice(settings))
        }
        None => (
            Verdict::Good,
            why_good(case, found.groups.iter().all(|&group| group == Verdict::Good)),
            String::new(),
        ),
    };
    Assessment {
        verdict,
        reason,
        advice,
        findings: found
            .facts
            .iter()
            .map(|(fact, allows)| fact.finding(*allows, settings))
            .collect(),
        groups: found.groups,
        stability: case
            .checks
            .iter()
            .map(|check| check.map_or(1.0, |check| (1.0 + check.instability).recip().max(0.0)))
            .collect(),
        unexplained: case.unexplained,
        failures: Vec::new(),
    }
}

fn why_good(case: &Case, every_group: bool) -> String {
    let share = percent(1.0 - case.unexplained);
    match (case.claim, every_group) {
        (Claim::Dereverberated, _) => {
            format!("One source holds {share} of the variance, and was dereverberated.")
        }
        (Claim::Extracted, true) => "The pulses of every train stand well above the noise.".into(),
        (Claim::Extracted, false) => {
            "The pulses of all but some weak trains stand well above the noise.".into()
        }
        (Claim::AllSources, _) => {
            let which = if every_group { "The groups" } else { "All but some weak groups" };
            format!(
                "{which} are independent of each other and stable, and hold {share} of the variance."
            )
        }
    }
}

fn sentence(message: &str) -> String {
    let mut letters = message.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}
