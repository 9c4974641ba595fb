//! The page that shows a separation.

mod diagnostics;
mod features;
mod groups;
mod removal;
mod timeline;

use std::ops::Range;

use faer::{Mat, MatRef};

use crate::{Error, Figure, Page, Preview, error::expect_count};

/// Longer lists of inputs are counted rather than named.
const MOST_INPUTS: usize = 12;
/// With more groups, what follows them is a long way down.
const FEW_GROUPS: usize = 4;

/// `report.html`: the verdict and warnings, each group's signals, and how the model was found.
///
/// Only the sources are needed; a part that is not given is left out. The page stays within about
/// 3 MB, by drawing each group in less detail as their number grows.
#[derive(Debug)]
#[must_use]
pub struct Report<'a> {
    title: String,
    preview: &'a Preview,
    groups: Vec<usize>,
    inputs: Vec<String>,
    verdict: Option<String>,
    group_verdicts: Vec<String>,
    warnings: Vec<String>,
    shares: Option<Vec<f64>>,
    sensor_names: Vec<String>,
    criterion: Option<diagnostics::Criterion>,
    eigenvalues: Option<(&'a [f64], usize)>,
    dependence: Option<MatRef<'a, f64>>,
    mixing_filter: Option<(&'a [Mat<f64>], isize)>,
    trains: Vec<features::Train<'a>>,
    turns: Vec<(usize, Range<usize>)>,
    removal: Option<removal::Removal<'a>>,
    figures: Vec<(Figure, String)>,
    facts: Vec<(String, String)>,
    command: Option<String>,
}

fn strings(items: impl IntoIterator<Item: ToString>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

impl<'a> Report<'a> {
    /// A report on the sources in `preview`, whose columns fall into `groups` of these dimensions.
    pub fn new(title: impl Into<String>, preview: &'a Preview, groups: &[usize]) -> Self {
        Self {
            title: title.into(),
            preview,
            groups: groups.to_vec(),
            inputs: Vec::new(),
            verdict: None,
            group_verdicts: Vec::new(),
            warnings: Vec::new(),
            shares: None,
            sensor_names: Vec::new(),
            criterion: None,
            eigenvalues: None,
            dependence: None,
            mixing_filter: None,
            trains: Vec::new(),
            turns: Vec::new(),
            removal: None,
            figures: Vec::new(),
            facts: Vec::new(),
            command: None,
        }
    }

    /// The names of the input files.
    pub fn inputs(self, names: impl IntoIterator<Item: ToString>) -> Self {
        Self { inputs: strings(names), ..self }
    }

    /// What was found and how far to trust it, in plain words.
    pub fn verdict(self, text: impl Into<String>) -> Self {
        Self { verdict: Some(text.into()), ..self }
    }

    /// A word or two on how far to trust each group, for its heading.
    pub fn group_verdicts(self, verdicts: impl IntoIterator<Item: ToString>) -> Self {
        Self { group_verdicts: strings(verdicts), ..self }
    }

    /// The warnings, which follow the verdict.
    pub fn warnings(self, warnings: impl IntoIterator<Item: ToString>) -> Self {
        Self { warnings: strings(warnings), ..self }
    }

    /// Each group's share of the recording's variance, from 0 to 1.
    pub fn shares(self, shares: &[f64]) -> Self {
        Self { shares: Some(shares.to_vec()), ..self }
    }

    /// The sensors' names, for the pictures of the mixing filter. With names of the 10-20 or 10-10
    /// system, each group gets a scalp map.
    pub fn sensor_names(self, names: impl IntoIterator<Item: ToString>) -> Self {
        Self { sensor_names: strings(names), ..self }
    }

    /// The (order, value) pairs of the criterion called `name`, and the order that was chosen.
    pub fn order_criterion(
        self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = (usize, f64)>,
        chosen: usize,
    ) -> Self {
        let values = values.into_iter().map(|(order, value)| (order as f64, value)).collect();
        Self {
            criterion: Some(diagnostics::Criterion { name: name.into(), values, chosen }),
            ..self
        }
    }

    /// The eigenvalues from which the source dimensions were counted, and how many were kept.
    pub fn eigenvalues(self, values: &'a [f64], kept: usize) -> Self {
        Self { eigenvalues: Some((values, kept)), ..self }
    }

    /// The dependence between each pair of source columns. Its diagonal is not shown.
    pub fn dependence(self, matrix: MatRef<'a, f64>) -> Self {
        Self { dependence: Some(matrix), ..self }
    }

    /// The taps of the mixing filter, each sensors x source columns, and the lag of the first.
    pub fn mixing_filter(self, taps: &'a [Mat<f64>], first_lag: isize) -> Self {
        Self { mixing_filter: Some((taps, first_lag)), ..self }
    }

    /// Makes the next group a train with pulses at these rows. `waveform` is samples x sensors, and has the
    /// pulse at row `centre`.
    pub fn pulse_train(
        mut self,
        rows: &'a [usize],
        waveform: MatRef<'a, f64>,
        centre: usize,
    ) -> Self {
        self.trains.push(features::Train { rows, waveform, centre });
        self
    }

    /// Who speaks when: each turn's group, counted from 0, and its rows, in the order of their starts.
    pub fn turns(self, turns: impl IntoIterator<Item = (usize, Range<usize>)>) -> Self {
        Self { turns: turns.into_iter().collect(), ..self }
    }

    /// A stretch of the recording from `first_row`, samples x sensors, before and after a removal.
    pub fn removal(
        self,
        before: MatRef<'a, f64>,
        after: MatRef<'a, f64>,
        first_row: usize,
    ) -> Self {
        Self { removal: Some(removal::Removal { before, after, first_row }), ..self }
    }

    /// Adds a figure of the caller's to those about the model.
    pub fn figure(mut self, figure: Figure, caption: impl Into<String>) -> Self {
        self.figures.push((figure, caption.into()));
        self
    }

    /// Adds a row to the table of facts.
    pub fn fact(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.facts.push((name.into(), value.to_string()));
        self
    }

    /// The command that made the result.
    pub fn command(self, command: impl Into<String>) -> Self {
        Self { command: Some(command.into()), ..self }
    }

    /// The page as the text of an HTML file.
    ///
    /// # Errors
    ///
    /// If the preview has not had all its rows, or the groups, shares, dependence matrix or taps do
    /// not fit its columns.
    pub fn to_html(&self) -> Result<String, Error> {
        self.check()?;
        let mut page = self.opening();
        let figures = diagnostics::figures(self);
        let figures: Vec<_> = figures.iter().chain(&self.figures).collect();
        if !figures.is_empty() && self.groups.len() > FEW_GROUPS {
            page = page.markup(r##"<p class="note"><a href="#model">Skip to the model</a></p>"##);
        }
        page = timeline::section(page, self);
        page = removal::section(page, self);
        page = groups::section(page, self);
        if !figures.is_empty() {
            page = page.markup(r#"<h2 id="model">The model</h2>"#);
            page = page.gallery(figures.iter().map(|(figure, caption)| (figure, caption.as_str())));
        }
        if !self.facts.is_empty() {
            page = page.heading("Facts").facts(self.facts.iter().cloned());
        }
        if let Some(command) = &self.command {
            page = page.heading("Command").code(command);
        }
        Ok(page.to_html())
    }

    fn check(&self) -> Result<(), Error> {
        let columns = self.preview.columns;
        expect_count("rows in the preview", self.preview.rows, self.preview.seen)?;
        let grouped = self.groups.iter().fold(0usize, |sum, &size| sum.saturating_add(size));
        expect_count("columns in the groups", columns, grouped)?;
        expect_count("empty groups", 0, self.groups.iter().filter(|&&size| size == 0).count())?;
        if let Some(shares) = &self.shares {
            expect_count("shares of variance", self.groups.len(), shares.len())?;
        }
        if let Some(matrix) = self.dependence {
            expect_count("rows in the dependence matrix", columns, matrix.nrows())?;
            expect_count("columns in the dependence matrix", columns, matrix.ncols())?;
        }
        if let Some(removal::Removal { before, after, .. }) = self.removal {
            expect_count("rows after a removal", before.nrows(), after.nrows())?;
            expect_count("columns after a removal", before.ncols(), after.ncols())?;
        }
        let taps = self.mixing_filter.map_or(&[][..], |(taps, _)| taps);
        taps.iter().try_for_each(|tap| {
            expect_count("rows in a tap", taps[0].nrows(), tap.nrows())?;
            expect_count("columns in a tap", columns, tap.ncols())
        })
    }

    fn opening(&self) -> Page {
        let mut page = Page::new(&self.title);
        if !self.inputs.is_empty() {
            let named = self.inputs[..self.inputs.len().min(MOST_INPUTS)].join(", ");
            page = page.note(&match self.inputs.len().saturating_sub(MOST_INPUTS) {
                0 => format!("From {named}"),
                more => format!("From {named} and {more} more"),
            });
        }
        page = self.verdict.iter().fold(page, |page, text| page.verdict(text));
        self.warnings.iter().fold(page, |page, text| page.warning(text))
    }

    /// The source columns of each group.
    fn columns(&self) -> Vec<Range<usize>> {
        ubssd_kernels::ranges(&self.groups)
    }

    /// Its name, or else its number.
    fn sensor_name(&self, sensor: usize) -> String {
        self.sensor_names.get(sensor).cloned().unwrap_or_else(|| (sensor + 1).to_string())
    }
}
