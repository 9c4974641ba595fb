//! What goes into `report.html`.

use anyhow::Result;
use faer::Mat;
use ubssd::{PulseTrain, Signal};
use ubssd_plot::{Preview, Report};

use super::verdict::Judgement;
use super::{Results, summary};
use crate::words::{self, Facts};

pub(super) fn html(
    results: &mut Results<'_>,
    preview: &Preview,
    trains: &[PulseTrain],
    judgement: &Judgement,
    facts: &Facts,
) -> Result<String> {
    let removal = results.options.removes().then(|| removal(results)).transpose()?.flatten();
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
    for train in trains {
        report = report.pulse_train(&train.samples, train.waveform.as_ref(), train.waveform_centre);
    }
    if let Some(Stretch { before, after, start }) = &removal {
        report = report.removal(before.as_ref(), after.as_ref(), *start);
    }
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

struct Stretch {
    before: Mat<f64>,
    after: Mat<f64>,
    start: usize,
}

/// Of some stretches of the longest segment, the one that the removal changes most but one. The most may
/// be an artefact that hides all else.
fn removal(results: &mut Results<'_>) -> Result<Option<Stretch>> {
    const PLACES: usize = 8;
    const SECONDS: f64 = 5.0;
    const ROWS: [usize; 2] = [1000, 1 << 15];
    let (model, input) = (results.model, &mut *results.input);
    let outputs = results.options.outputs().images(false).dry(false).cut_non_finite(true);
    let segment =
        input.segments.iter().max_by_key(|segment| segment.len()).cloned().unwrap_or_default();
    let rows = input
        .rate
        .map_or(0, |rate| (SECONDS * rate) as usize)
        .clamp(ROWS[0], ROWS[1])
        .min(segment.len());
    // A model with several clocks counts its time from the segment's start.
    let filters = model.demixing_filter().zip(model.mixing_filter());
    let margin = filters.map_or(0, |(there, back)| there.degree() + back.degree());
    let places = if filters.is_some() { PLACES.min(segment.len() / rows) } else { 1 };
    let mut stretches = Vec::new();
    for start in (0..places).map(|place| segment.start + place * (segment.len() / places)) {
        let first = start.saturating_sub(margin).max(segment.start);
        let mut x = Mat::zeros((start + rows + margin).min(segment.end) - first, input.channels());
        input.read(first, x.as_mut()).map_err(anyhow::Error::from_boxed)?;
        let Some(cleaned) = model.decompose(x.as_ref(), &outputs)?.cleaned else { return Ok(None) };
        let [before, after] = [x, cleaned].map(|all| all.subrows(start - first, rows).to_owned());
        // Steps over a fiftieth of the stretch are blind to drift.
        let change = &before - &after;
        let steps = change.get(rows / 50.., ..) - change.get(..rows - rows / 50, ..);
        stretches.push((steps.norm_l2().max(0.0), Stretch { before, after, start }));
    }
    stretches.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(stretches.into_iter().take(2).next_back().map(|stretch| stretch.1))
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
