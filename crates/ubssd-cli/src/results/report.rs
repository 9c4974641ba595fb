//! What goes into `report.html`.

use anyhow::Result;
use ubssd_plot::{Preview, Report};

use super::verdict::Judgement;
use super::{Results, summary};
use crate::words::{self, Facts};

pub(super) fn html(
    results: &Results<'_>,
    preview: &Preview,
    judgement: &Judgement,
    facts: &Facts,
) -> Result<String> {
    let (model, input) = (results.model, &*results.input);
    let summary = model.summary();
    let name = input.paths[0].file_name().unwrap_or_default().to_string_lossy();
    let title = match input.paths.len() {
        1 => format!("Separation of {name}"),
        files => format!("Separation of {files} files"),
    };
    let eigenvalues: Vec<_> =
        summary.eigenvalues_db.iter().map(|db| 10f64.powf(db / 10.0)).collect();
    let mut report = Report::new(title, preview, model.groups())
        .inputs(input.paths.iter().map(|path| path.display()))
        .verdict(format!("Verdict: {}\n{}", judgement.in_words(), outcome(results)))
        .group_verdicts(&judgement.groups)
        .warnings(results.warnings.iter().map(|warning| &warning.message))
        .shares(&summary.shares)
        .sensor_names(input.own_names())
        .eigenvalues(&eigenvalues, model.dimension())
        .command(words::command_line());
    if summary::order_was_chosen(summary) {
        let values = summary.criterion.iter().copied().enumerate();
        report = report.order_criterion("Schwarz's criterion", values, summary.order);
    }
    // Two columns make one pair, and a picture of one number says nothing.
    if let Some(dependence) = summary.dependence.as_ref().filter(|_| model.dimension() > 2) {
        report = report.dependence(dependence.as_ref());
    }
    if let Some(filter) = model.mixing_filter() {
        report = report.mixing_filter(filter.taps(), *filter.lags().start());
    }
    Ok(facts.iter().fold(report, |report, (name, value)| report.fact(*name, value)).to_html()?)
}

fn outcome(results: &Results<'_>) -> String {
    let (model, summary) = (results.model, results.model.summary());
    let groups = summary::groups_in_words(model.groups());
    let channels = words::count(model.channels(), "channel");
    let found = match results.model_path {
        None if model.groups().len() == 1 => format!("Only {groups} came out of the {channels}."),
        None => format!("The {channels} were separated into {groups}."),
        Some(_) => format!(
            "A saved model separated the {channels} into {groups}. The verdict, the shares of variance \
             and the model's figures are those of the recording that it was fitted to."
        ),
    };
    format!("{found} {}", words::sentence(&summary.reason))
}
