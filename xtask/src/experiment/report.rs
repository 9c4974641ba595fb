//! The tables and figures that any plan gets.

use std::collections::BTreeSet;

use anyhow::Result;
use ubssd_plot::{Figure, LineChart, Page};

use super::chart::{Variable, curve, grouped};
use super::output::sizes;
use super::results::median;
use super::{Cell, Measure, Output, Results, rates, trial_counts};
use crate::trial::{Method, Setting, Told};

const SETTING: [&str; 9] =
    ["dataset", "samples", "degree", "sensors", "snr_db", "decay", "whitening", "method", "told"];
const TRIAL: [&str; 10] = [
    "draw",
    "seed",
    "amari_percent",
    "sdr_db",
    "groups",
    "filter_lengths",
    "chosen",
    "order",
    "converged",
    "error",
];
const CELL: [&str; 9] = [
    "trials",
    "failed",
    "unconverged",
    "amari_mean",
    "amari_deviation",
    "amari_median",
    "sdr_mean",
    "sdr_deviation",
    "sdr_median",
];
/// A figure has at most this many panels, and the page this many rows in a table.
const MOST_PANELS: usize = 60;
const MOST_ROWS: usize = 500;

/// Writes all results of a plan, and adds them to the page.
pub(crate) fn section(page: Page, results: &Results<'_>, output: &Output<'_>) -> Result<Page> {
    let page = records(page, results, output)?;
    if results.experiment.random {
        return rates::section(page, results, output);
    }
    let page = figures(page, results, output)?;
    let row = |cell: &Cell<'_>| {
        let (setting, spread) = (cell.setting, |measure, decimals| cell.spread(measure, decimals));
        [
            setting.problem.to_string(),
            setting.estimator(),
            trial_counts([cell]),
            spread(Measure::Amari, 3),
            spread(Measure::Sdr, 1),
        ]
    };
    let header = ["problem", "method", "trials", "Amari index (%)", "SDR (dB)"];
    Ok(page.table(header, results.cells.iter().take(MOST_ROWS).map(row)).note(&format!(
        "Mean ± deviation, for {} of {} settings.",
        results.cells.len().min(MOST_ROWS),
        results.cells.len()
    )))
}

/// Writes `trials.csv` and `cells.csv`, and adds the count of trials and every failure to the page.
pub(crate) fn records(page: Page, results: &Results<'_>, output: &Output<'_>) -> Result<Page> {
    let cells = &results.cells;
    let links = [
        output.csv("cells", &[&SETTING[..], &CELL].concat(), cells.iter().map(cell_row))?,
        output.csv(
            "trials",
            &[&SETTING[..], &TRIAL].concat(),
            cells.iter().flat_map(trial_rows),
        )?,
    ];
    let trials: usize = cells.iter().map(|cell| cell.outcomes.len()).sum();
    let failed: usize = cells.iter().map(Cell::failed).sum();
    let unconverged: usize = cells.iter().map(unconverged).sum();
    println!("{}: {trials} trials, {failed} failed", results.experiment.title);
    let page = page.paragraph(&format!(
        "{trials} trials, of which {failed} failed. In {unconverged} the last iterative step stopped at its limit; they count like the others."
    ));
    let page = page.file_links(links);
    if failed == 0 {
        return Ok(page);
    }
    let failure = |cell: &Cell<'_>| {
        let causes: BTreeSet<&str> = cell
            .outcomes
            .iter()
            .filter_map(|outcome| outcome.as_ref().err())
            .map(String::as_str)
            .collect();
        [
            cell.setting.to_string(),
            format!("{} of {}", cell.failed(), cell.outcomes.len()),
            Vec::from_iter(causes).join(" / "),
        ]
    };
    let failures = cells.iter().filter(|cell| cell.failed() > 0).map(failure);
    Ok(page
        .warning("A failed trial has no score, so a mean is of the other trials.")
        .table(["setting", "failed", "cause"], failures))
}

fn unconverged(cell: &Cell<'_>) -> usize {
    cell.scores().filter(|score| !score.converged).count()
}

fn setting_columns(setting: &Setting) -> Vec<String> {
    let (problem, key) = (&setting.problem, |name: String| name.to_lowercase());
    let numbers =
        [Variable::Samples, Variable::Degrees, Variable::Sensors, Variable::SnrDb, Variable::Decay];
    let words = [
        problem.whitening_name(),
        key(format!("{:?}", setting.method)),
        key(format!("{:?}", setting.told)),
    ];
    [problem.sources.name.clone()]
        .into_iter()
        .chain(numbers.map(|variable| variable.of(problem).to_string()))
        .chain(words)
        .collect()
}

fn number(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| format!("{value:.6}"))
}

fn cell_row(cell: &Cell<'_>) -> Vec<String> {
    let mut row = setting_columns(cell.setting);
    row.extend(
        [cell.outcomes.len(), cell.failed(), unconverged(cell)].map(|count| count.to_string()),
    );
    for measure in [Measure::Amari, Measure::Sdr] {
        let summary = cell.summary(measure);
        let deviation =
            summary.filter(|summary| summary.count > 1).map(|summary| summary.deviation);
        row.extend(
            [summary.map(|summary| summary.mean), deviation, median(cell.values(measure))]
                .map(number),
        );
    }
    row
}

fn trial_rows<'a>(cell: &'a Cell<'_>) -> impl Iterator<Item = Vec<String>> + 'a {
    cell.outcomes.iter().enumerate().map(|(draw, outcome)| {
        let mut row = setting_columns(cell.setting);
        row.extend([draw.to_string(), cell.setting.problem.seed_of(draw).to_string()]);
        match outcome {
            Ok(score) => row.extend([
                number(Some(score.amari_percent)),
                number(score.sdr_db),
                sizes(&score.groups),
                sizes(&score.filter_lengths),
                score.chosen.clone(),
                score.order.to_string(),
                score.converged.to_string(),
                String::new(),
            ]),
            Err(cause) => {
                row.resize(SETTING.len() + TRIAL.len() - 1, String::new());
                // A cause may quote a file's name, and some spreadsheets start a cell at a semicolon.
                row.push(format!("failed: {}", cause.replace(';', ",")));
            }
        }
        row
    })
}

/// A figure for each measure, with a curve for each method and a panel for each of the rest.
fn figures(mut page: Page, results: &Results<'_>, output: &Output<'_>) -> Result<Page> {
    let distinct = |variable: &Variable| {
        let values = results.cells.iter().map(|cell| variable.of(&cell.setting.problem));
        values.filter(|value| value.is_finite()).map(f64::to_bits).collect::<BTreeSet<_>>().len()
    };
    let most_varied =
        Variable::ALL.into_iter().max_by_key(distinct).filter(|variable| distinct(variable) > 1);
    let Some(variable) = results.experiment.against.or(most_varied) else { return Ok(page) };
    let drawn = results.cells.iter().filter(|cell| variable.of(&cell.setting.problem).is_finite());
    let panels = grouped(drawn, |cell| variable.rest_of(&cell.setting.problem));
    if panels.len() > MOST_PANELS {
        page = page
            .note(&format!("The figures show the first {MOST_PANELS} of {} panels.", panels.len()));
    }
    for (name, measure) in [("sdr", Measure::Sdr), ("amari", Measure::Amari)] {
        if !panels.iter().flat_map(|(_, cells)| cells).any(|cell| cell.summary(measure).is_some()) {
            continue;
        }
        let mut figure = Figure::grid(panels.len().min(2)).cell_size(500, 320);
        for (title, cells) in panels.iter().take(MOST_PANELS) {
            let mut chart = LineChart::new(variable.axis(), measure.axis());
            for (label, cells) in grouped(cells.iter().copied(), |cell| cell.setting.estimator()) {
                let Setting { method, told, .. } = *cells[0].setting;
                let series = curve(&label, &cells, variable, measure).style(method as usize);
                chart = chart.series(if method == Method::Smoother || told == Told::Groups {
                    series.dashed()
                } else {
                    series
                });
            }
            figure =
                figure.panel(format!("{title} ({})", trial_counts(cells.iter().copied())), chart);
        }
        page = output.figure(page, name, &figure, "Means, with bars of one standard error. A method is told the groups and L unless its label says otherwise.")?;
    }
    Ok(page)
}
