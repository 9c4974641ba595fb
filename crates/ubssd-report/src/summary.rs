//! What a fit found: as JSON for programs, and as facts for people.

use serde_json::{Value, json};
use ubssd::{Method, Model, Summary, Verdict};

use crate::verdict::{Judgement, Warning};
use crate::words::{self, Facts, count};

/// Whether a criterion set the order. An instantaneous separation may only have consulted one.
pub(crate) fn order_was_chosen(summary: &Summary) -> bool {
    !summary.criterion.is_empty() && summary.method != Method::Isa
}

/// In a room, the number of sources settles the groups.
fn groups_were_given(summary: &Summary) -> bool {
    summary.given.groups || (summary.given.sources && summary.method.is_for_rooms())
}

/// The fields of `summary.json` that describe the model. Channels, samples and groups count from 1.
pub fn summary(model: &Model) -> Value {
    let summary = model.summary();
    let given = summary.given;
    let settings = [
        ("method", given.method, true),
        ("sources", given.sources, true),
        ("groups", groups_were_given(summary), true),
        ("order", given.order, order_was_chosen(summary)),
        ("filter_length", given.filter_length, !summary.filter_lengths.is_empty()),
    ];
    let given = settings.iter().filter(|(_, given, _)| *given).map(|setting| setting.0);
    let estimated = settings.iter().filter(|(_, given, found)| !given && *found).map(|s| s.0);
    let steps = summary.steps.iter().map(|step| {
        json!({ "name": step.name, "converged": step.converged, "iterations": step.iterations })
    });
    let candidates = summary.candidates.iter().map(|one| match &one.outcome {
        None => json!({ "name": one.name, "negentropy": one.negentropy }),
        Some(outcome) => json!({
            "name": one.name,
            "negentropy": one.negentropy,
            "held_out": outcome.held_out,
            "claim": outcome.claim.name(),
            "groups": outcome.groups,
            "verdict": outcome.verdict.map(Verdict::name),
            "chosen": outcome.chosen,
        }),
    });
    let filter = model
        .mixing_filter()
        .map(|filter| json!({ "taps": filter.taps().len(), "first_lag": filter.lags().start() }));
    let assessment = summary.assessment.as_ref();
    let failures = assessment.iter().flat_map(|assessment| &assessment.failures);
    let failures = failures.map(|(name, cause)| json!({ "name": name, "cause": cause }));
    let clocks = summary.clocks.iter().map(|clock| {
        let channels: Value = clock.channels.iter().map(|channel| channel + 1).collect();
        json!({ "channels": channels, "ppm": clock.ppm, "offset": clock.offset })
    });
    let mut record = json!({
           "verdict": null,
           "verdict_reason": null,
           "advice": null,
           "groups": model.groups(),
           "group_verdicts": null,
           "stability": assessment.map(|assessment| &assessment.stability).filter(|each| !each.is_empty()),
    "shares": summary.shares,
           "unexplained": assessment.map(|assessment| assessment.unexplained),
           "method": summary.method.name(),
           "reason": summary.reason,
           "order": summary.order,
           "filter_lengths": summary.filter_lengths,
           "warnings": null,
           "findings": null,
           "given": given.collect::<Value>(),
           "estimated": estimated.collect::<Value>(),
           "converged": summary.steps.iter().all(|step| step.converged),
           "steps": steps.collect::<Value>(),
           "candidates": candidates.collect::<Value>(),
           "failed_candidates": failures.collect::<Value>(),
           "clarity": summary.clarity,
           "count_confidence": summary.count_confidence,
           "microphones": summary.microphones.iter().map(|channel| channel + 1).collect::<Value>(),
           "clocks": clocks.collect::<Value>(),
           "snr_db": summary.snr_db,
           "noise_deviations": summary.noise_deviations,
           "criterion": summary.criterion,
           "eigenvalues_db": summary.eigenvalues_db,
           "mixing_filter": filter,
           "fitted_to": {
               "samples": summary.samples,
               "channels": model.channels(),
               "sample_rate": summary.sample_rate,
               "channel_names": summary.channel_names,
           },
       });
    Judgement::new(model, &[]).record(&mut record, &Warning::of_model(model));
    record
}

/// `6 groups of 3 dimensions`, `3 groups, of dimensions 2, 1, 1`.
pub fn groups_in_words(groups: &[usize]) -> String {
    let number = count(groups.len(), "group");
    match groups.iter().min().zip(groups.iter().max()) {
        Some((least, most)) if least == most => {
            format!("{number} of {}", count(*most, "dimension"))
        }
        Some((least, most)) if groups.len() > words::MOST_LISTED => {
            format!("{number} of {least} to {most} dimensions")
        }
        _ => format!("{number}, of dimensions {}", words::list(groups)),
    }
}

/// The value that all the items have, if they agree.
fn common(items: &[usize]) -> Option<usize> {
    items.first().copied().filter(|first| items.iter().all(|item| item == first))
}

/// What was fitted, in words.
pub fn model_facts(model: &Model) -> Facts {
    let summary = model.summary();
    let given = summary.given;
    let origin = |text: String, given| text + if given { " (given)" } else { " (estimated)" };
    let shares = summary.shares.iter().map(|share| format!("{:.1}%", 100.0 * share));
    let stability = summary.assessment.iter().flat_map(|assessment| &assessment.stability);
    let stability: Vec<String> = stability.map(|share| format!("{share:.3}")).collect();
    let scores = summary.candidates.iter().map(|one| format!("{} {:.2}", one.name, one.negentropy));
    let order = match summary.method {
        Method::Subband => count(summary.order, "frame"),
        _ => summary.order.to_string(),
    };
    let lengths = &summary.filter_lengths;
    let taps =
        common(lengths).map_or(format!("{} taps", words::list(lengths)), |n| count(n, "tap"));
    let unfinished: Vec<_> = summary.steps.iter().filter(|step| !step.converged).collect();
    let convergence = match unfinished.is_empty() {
        true => "every step converged".to_owned(),
        false => {
            format!("not reached by {}", words::list(unfinished.iter().map(|step| &step.name)))
        }
    };
    let order_origin = |order| match given.order || order_was_chosen(summary) {
        true => origin(order, given.order),
        false => order,
    };
    let facts = [
        ("Method", Some(format!("{}. {}", summary.method, words::sentence(&summary.reason)))),
        ("Groups", Some(origin(groups_in_words(model.groups()), groups_were_given(summary)))),
        ("Shares of variance", Some(words::list(shares))),
        (
            "Heard at microphone",
            (!summary.microphones.is_empty())
                .then(|| words::list(summary.microphones.iter().map(|channel| channel + 1))),
        ),
        ("Stability", (!stability.is_empty()).then(|| words::list(stability))),
        (
            "In no group",
            summary
                .assessment
                .as_ref()
                .map(|assessment| format!("{:.1}%", 100.0 * assessment.unexplained)),
        ),
        (
            "Candidates",
            (summary.candidates.len() > 1).then(|| words::list(scores) + " (nats a sample)"),
        ),
        ("Predictor order", (summary.order > 0).then(|| order_origin(order))),
        ("Filter length", (!lengths.is_empty()).then(|| origin(taps, given.filter_length))),
        ("Sensor SNR", summary.snr_db.map(|snr| origin(format!("{snr:.0} dB"), false))),
        ("Certainty of count", summary.count_confidence.map(|sure| format!("{sure:.2} of 1"))),
        ("Convergence", (!summary.steps.is_empty()).then_some(convergence)),
    ];
    facts.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}
