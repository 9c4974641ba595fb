//! The paper's Figures 2, 4 and 5: the databases, and what LPA makes of them.

use anyhow::{Context, Result};
use faer::{Mat, MatRef};
use ubssd_datasets::Whitening;
use ubssd_kernels::{orthonormalise, ranges};
use ubssd_metrics::Scoring;
use ubssd_plot::{Figure, MatrixPlot, Page, Plot, Scatter, Traces};

use super::study::Study;
use crate::experiment::Measure::Amari;
use crate::experiment::{Cell, Output, trial_counts};
use crate::trial::Separation;

const POINTS: usize = 4000;
/// The samples of a trace, as in the paper.
const TRACE: usize = 1000;
const MOST_COLUMNS: usize = 10;

pub(super) fn section(page: Page, studies: &[Study<'_>], output: &Output<'_>) -> Result<Page> {
    let mut page = page.heading("Figure 2: the databases");
    for study in studies {
        page = output.figure(
            page,
            &format!("database-{}", study.sources.name),
            &database(study)?,
            "",
        )?;
    }
    page = page.heading("Figures 4 and 5: what LPA recovers").note(
        "Each picture is of the trial nearest to its setting's mean. LPA leaves the order of the groups and a rotation \
         within each open; the pictures undo both, and nothing else.",
    );
    for study in studies {
        let Some((degree, published)) = study.paper.illustration else {
            let cells = study.depths();
            let row = |label: &str, text: fn(&Cell<'_>) -> String| {
                [label.to_owned()]
                    .into_iter()
                    .chain(cells.iter().map(|cell| text(cell)))
                    .collect::<Vec<_>>()
            };
            let rows = [
                row("Amari index (%)", |cell| cell.spread(Amari, 2)),
                row("trials", |cell| trial_counts([cell])),
            ];
            page =
                page.subheading(&format!("{}, T = {}", study.title(), study.paper.depths.samples));
            page = page.table(row("L", |cell| cell.setting.problem.degree.to_string()), rows);
            continue;
        };
        let name = &study.sources.name;
        if let Some(example) =
            study.lpa(study.paper.samples, degree).map(Example::typical_of).transpose()?.flatten()
        {
            let caption = format!(
                "The paper's example has an Amari index of {published}%. In the Hinton diagram, a square's area is the size of an entry of G."
            );
            page = output.figure(
                page,
                &format!("example-{name}"),
                &illustration(study, &example)?,
                &caption,
            )?;
        }
        page = output.figure(
            page,
            &format!("depths-{name}"),
            &depth_series(study)?,
            "The estimates at each L, with the mean Amari index.",
        )?;
    }
    Ok(page)
}

/// A grid of square cells that is about as wide as a page.
fn squares(columns: usize) -> Figure {
    let side = (1100 / columns as u32).min(170);
    Figure::grid(columns).cell_size(side, side + 22)
}

/// The columns of each group of `signal`.
fn split<'a>(signal: MatRef<'a, f64>, groups: &[usize]) -> Vec<MatRef<'a, f64>> {
    ranges(groups).into_iter().map(|group| signal.get(.., group)).collect()
}

fn database(study: &Study<'_>) -> Result<Figure> {
    const SOUND: usize = 32_000;
    /// A draw turns the wire figures at random, and these seeds show none of them edge on.
    const VIEWS: [u64; 6] = [2, 1, 0, 0, 1, 2];
    let (dataset, is_sound) = (&study.sources.dataset, study.paper.illustration.is_none());
    let columns = dataset.sources().len().min(MOST_COLUMNS);
    let mut figure = if is_sound { Figure::grid(2).cell_size(480, 190) } else { squares(columns) };
    for (index, source) in dataset.sources().iter().enumerate() {
        let samples = if is_sound { SOUND } else { POINTS };
        let drawn = dataset.draw(samples, Whitening::None, VIEWS[index % VIEWS.len()])?;
        let group = split(drawn.as_ref(), &dataset.groups())[index];
        let plot: Plot =
            if is_sound { Traces::of(group).into() } else { Scatter::new(group).into() };
        figure = figure.panel(source.name(), plot);
    }
    Ok(figure.title(study.title()))
}

/// One trial, run again to be drawn.
struct Example<'a> {
    cell: &'a Cell<'a>,
    amari_percent: f64,
    separation: Separation,
}

impl<'a> Example<'a> {
    /// The trial nearest to the mean, unless all failed.
    fn typical_of(cell: &'a Cell<'a>) -> Result<Option<Self>> {
        let mean = cell.mean(Amari);
        // The page lists the failed trials elsewhere, with their causes.
        let scored = cell
            .outcomes
            .iter()
            .enumerate()
            .filter_map(|(draw, outcome)| Some((draw, outcome.as_ref().ok()?.amari_percent)));
        let Some((draw, amari_percent)) =
            scored.min_by(|a, b| (a.1 - mean).abs().total_cmp(&(b.1 - mean).abs()))
        else {
            return Ok(None);
        };
        Ok(Some(Self { cell, amari_percent, separation: Separation::new(cell.setting, draw)? }))
    }

    /// The rows that are drawn: the last of the first few, by which the predictor has started up.
    fn shown<'m>(&self, signal: MatRef<'m, f64>) -> MatRef<'m, f64> {
        signal.get(self.rows().saturating_sub(POINTS)..self.rows(), ..)
    }

    fn rows(&self) -> usize {
        let problem = &self.cell.setting.problem;
        problem.samples.min(POINTS + 2 * (problem.degree + 1))
    }

    /// The estimate of each true group, turned to face as that does.
    fn estimates(&self) -> Result<Vec<Mat<f64>>> {
        let (mixture, groups) = (&self.separation.mixture, self.separation.groups());
        let whole = self.separation.estimate(mixture.observations().subrows(0, self.rows()))?;
        let (truth, estimate) = (self.shown(mixture.sources()), self.shown(whole.as_ref()));
        let (scores, found) = (
            Scoring::new().sdr(truth, mixture.groups(), estimate, groups)?,
            split(estimate, groups),
        );
        let turned =
            scores.groups.iter().zip(split(truth, mixture.groups())).map(|(score, truth)| {
                let estimate = found[score.estimate.context("a group has no estimate")?];
                let turn = orthonormalise((estimate.transpose() * truth).as_ref());
                Ok(estimate * turn.context("an estimate cannot be turned to face its source")?)
            });
        turned.collect()
    }
}

fn illustration(study: &Study<'_>, example: &Example<'_>) -> Result<Figure> {
    let (mixture, problem) = (&example.separation.mixture, &example.cell.setting.problem);
    let (sources, estimates) =
        (split(example.shown(mixture.sources()), mixture.groups()), example.estimates()?);
    // Few groups share one row with their estimates.
    let columns =
        if sources.len() <= 3 { 2 * sources.len() } else { sources.len().min(MOST_COLUMNS) };
    let mut figure = squares(columns).title(format!(
        "{}, T = {}, L = {}: {:.2}%, typical of {}",
        study.title(),
        problem.samples,
        problem.degree,
        example.amari_percent,
        trial_counts([example.cell])
    ));
    for (index, &source) in sources.iter().enumerate() {
        figure = figure.panel(format!("source {}", index + 1), Scatter::new(source));
    }
    for (index, estimate) in estimates.iter().enumerate() {
        figure = figure
            .panel(format!("estimate {}", index + 1), Scatter::new(estimate.as_ref()).style(2));
    }
    let hinton = MatrixPlot::hinton(example.separation.leading_gain()?.as_ref())
        .blocks(example.separation.groups(), mixture.groups());
    let observed = mixture.observations().subrows(0, TRACE);
    let side = if sources.len() <= 3 { 1 } else { columns / 3 };
    Ok(figure
        .block_panel(
            columns - side,
            side,
            format!("{} observed channels", problem.sensors),
            Traces::of(observed),
        )
        .block_panel(side, side, "G", hinton))
}

fn depth_series(study: &Study<'_>) -> Result<Figure> {
    let (cells, groups) = (study.depths(), study.sources.dataset.sources().len());
    let mut series = Vec::new();
    for &cell in &cells {
        if let Some(example) = Example::typical_of(cell)? {
            series.push((cell, example.estimates()?));
        }
    }
    // The longer of the two lists runs across the page, and a setting's first panel names it.
    let mut places: Vec<_> =
        (0..series.len()).flat_map(|depth| (0..groups).map(move |group| (depth, group))).collect();
    let across = groups < series.len();
    if across {
        places.sort_by_key(|&(depth, group)| (group, depth));
    }
    let title = format!(
        "{}, T = {} ({})",
        study.title(),
        study.paper.depths.samples,
        trial_counts(cells.iter().copied())
    );
    let figure = squares(if across { series.len() } else { groups.min(MOST_COLUMNS) }).title(title);
    Ok(places.into_iter().fold(figure, |figure, (depth, group)| {
        let (cell, estimates) = &series[depth];
        let label = format!("L = {}: {:.2}%", cell.setting.problem.degree, cell.mean(Amari));
        figure.panel(
            if group == 0 { label } else { String::new() },
            Scatter::new(estimates[group].as_ref()).style(2),
        )
    }))
}
