//! The judge's ruling, as the public record has it.

use crate::facts::percent;
use crate::judge::{self, Case};
use crate::{Assessment, Separator, Verdict};

pub(crate) fn assessment(case: &Case, settings: &Separator) -> Assessment {
    let ruling = judge::rule(case);
    let (verdict, reason, advice) = match ruling.deciding() {
        Some((fact, verdict)) => {
            (*verdict, sentence(&fact.message(settings)), fact.advice(settings))
        }
        None if case.sizes.len() == 1 && case.dereverberated => {
            let share = percent(1.0 - case.unexplained);
            (
                Verdict::Good,
                format!("One source holds {share} of the variance, and was dereverberated."),
                String::new(),
            )
        }
        None if case.extracted => {
            let which = if ruling.groups.iter().all(|&group| group == Verdict::Good) {
                "every train"
            } else {
                "all but some weak trains"
            };
            (
                Verdict::Good,
                format!("The pulses of {which} stand well above the noise."),
                String::new(),
            )
        }
        None => {
            let which = match ruling.groups.iter().all(|&group| group == Verdict::Good) {
                true => "The groups",
                false => "All but some weak groups",
            };
            let reason = format!(
                "{which} are independent of each other, and hold {} of the variance.",
                percent(1.0 - case.unexplained)
            );
            (Verdict::Good, reason, String::new())
        }
    };
    Assessment {
        verdict,
        reason,
        advice,
        findings: ruling
            .facts
            .iter()
            .map(|(fact, allows)| fact.finding(*allows, settings))
            .collect(),
        groups: ruling.groups,
        unexplained: case.unexplained,
        failures: Vec::new(),
    }
}

fn sentence(message: &str) -> String {
    let mut letters = message.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}
