//! Plots laid out on a grid.

use std::fmt::Debug;

use crate::{
    Bars, LineChart, MatrixPlot, Scatter, Traces,
    svg::{Anchor, Area, Canvas, FONT},
    text::{escape, fit},
};

pub(crate) trait Draw: Debug + Send + Sync {
    fn draw(&self, canvas: &mut Canvas, area: Area);
}

/// Any plot of this crate; they all convert into it.
#[derive(Debug)]
pub struct Plot(pub(crate) Box<dyn Draw>);

macro_rules! plots {
    ($($kind:ty),*) => {$(
        impl From<$kind> for Plot {
            fn from(plot: $kind) -> Self {
                Self(Box::new(plot))
            }
        }
    )*};
}
plots!(Bars, LineChart, MatrixPlot, Scatter, Traces);

const TITLE_HEIGHT: f64 = 22.0;
const PADDING: f64 = 6.0;

/// Titled panels that fill a grid row by row, as one SVG image.
#[derive(Debug)]
#[must_use]
pub struct Figure {
    title: String,
    columns: usize,
    cell: (f64, f64),
    panels: Vec<Panel>,
}

#[derive(Debug)]
struct Panel {
    title: String,
    plot: Plot,
    /// Counted row by row.
    first_cell: usize,
    span: usize,
    rows: usize,
}

impl Figure {
    /// An empty grid with this many columns, of cells 420 by 300 pixels. Text is 12 pixels high.
    pub fn grid(columns: usize) -> Self {
        let columns = columns.clamp(1, 1000);
        Self { title: String::new(), columns, cell: (420.0, 300.0), panels: Vec::new() }
    }

    /// A figure of one panel.
    pub fn single(title: impl Into<String>, plot: impl Into<Plot>) -> Self {
        Self::grid(1).panel(title, plot)
    }

    /// The size of each cell in pixels, its title included.
    pub fn cell_size(self, width: u32, height: u32) -> Self {
        Self { cell: (width.max(40).into(), height.max(40).into()), ..self }
    }

    /// A title above all panels.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Fills the next cell. The title may be empty.
    pub fn panel(self, title: impl Into<String>, plot: impl Into<Plot>) -> Self {
        self.wide_panel(1, title, plot)
    }

    /// Fills the next `span` cells, on a new row if this one has too few left.
    pub fn wide_panel(self, span: usize, title: impl Into<String>, plot: impl Into<Plot>) -> Self {
        self.block_panel(span, 1, title, plot)
    }

    /// As [`wide_panel`](Self::wide_panel), and `rows` cells high. A row is as high as its highest panel.
    pub fn block_panel(
        mut self,
        span: usize,
        rows: usize,
        title: impl Into<String>,
        plot: impl Into<Plot>,
    ) -> Self {
        let (span, rows) = (span.clamp(1, self.columns), rows.clamp(1, 1000));
        let mut first_cell = self.panels.last().map_or(0, |panel| panel.first_cell + panel.span);
        if first_cell.is_multiple_of(self.columns)
            || first_cell % self.columns + span > self.columns
        {
            first_cell = self.rows_used() * self.columns;
        }
        self.panels.push(Panel { title: title.into(), plot: plot.into(), first_cell, span, rows });
        self
    }

    /// The figure as the text of an SVG file.
    pub fn to_svg(&self) -> String {
        let mut canvas = Canvas::default();
        let (width, (cell_width, cell_height)) = (self.width(), self.cell);
        let header = if self.title.is_empty() { 0.0 } else { TITLE_HEIGHT + 2.0 * PADDING };
        let height = header + cell_height * self.rows_used().max(1) as f64;
        heading(&mut canvas, &self.title, 15.0, Area { left: 0.0, top: PADDING, width, height });
        let title_height =
            TITLE_HEIGHT * f64::from(self.panels.iter().any(|p| !p.title.is_empty()));
        for panel in &self.panels {
            let cell = Area {
                left: cell_width * (panel.first_cell % self.columns) as f64,
                top: header + cell_height * (panel.first_cell / self.columns) as f64,
                width: cell_width * panel.span as f64,
                height: cell_height * panel.rows as f64,
            };
            heading(&mut canvas, &panel.title, 13.0, cell.inset(0.0, PADDING / 2.0, 0.0, 0.0));
            panel
                .plot
                .0
                .draw(&mut canvas, cell.inset(PADDING, PADDING + title_height, PADDING, PADDING));
        }
        let titles = [&self.title].into_iter().chain(self.panels.iter().map(|panel| &panel.title));
        let label = titles.map(String::as_str).find(|title| !title.is_empty()).unwrap_or("Figure");
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" aria-label="{}" {FONT}><rect width="100%" height="100%" fill="#fff"/>{}</svg>"##,
            escape(label),
            canvas.markup
        ) + "\n"
    }

    pub(crate) fn width(&self) -> f64 {
        self.cell.0 * self.columns as f64
    }

    fn rows_used(&self) -> usize {
        let last_row = self.panels.iter().rev().take(self.columns);
        last_row.map(|panel| panel.first_cell / self.columns + panel.rows).max().unwrap_or(0)
    }
}

fn heading(canvas: &mut Canvas, title: &str, size: f64, area: Area) {
    if !title.is_empty() {
        let style = format!(r#"font-size="{size}" font-weight="bold""#);
        let at = (area.centre().0, area.top + TITLE_HEIGHT / 2.0);
        canvas.text(at, Anchor::Middle, &fit(title, 1.05 * size, area.width), &style);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_row_starts_below_the_highest_panel() {
        let plot = || Traces::new("", 0.0, 1.0);
        let figure = Figure::grid(3).block_panel(2, 2, "", plot()).panel("", plot());
        let figure = figure.wide_panel(2, "", plot()).wide_panel(2, "", plot());
        let cells: Vec<_> = figure.panels.iter().map(|panel| panel.first_cell).collect();
        assert_eq!((cells, figure.rows_used()), (vec![0, 2, 6, 9], 4));
    }
}
