//! Line charts.

use std::f64::consts::TAU;

use crate::{
    Axis,
    figure::Draw,
    frame::Frame,
    svg::{Anchor, Area, Canvas, FONT_SIZE, MUTED, Path, colour},
    text::{fit, width},
};

/// A longer series has no markers unless it has no line.
const MOST_MARKERS: usize = 40;
/// A longer line is drawn through the extremes of this many runs of points.
const MOST_RUNS: usize = 500;
const DASHES: &str = r#"stroke-dasharray="5 3""#;

/// One curve of a [`LineChart`]: a solid line with markers, unless told otherwise.
#[derive(Debug, Clone)]
#[must_use]
pub struct Series {
    name: String,
    points: Vec<(f64, f64)>,
    errors: Vec<(f64, f64)>,
    style: Option<usize>,
    line: bool,
    markers: bool,
    dashed: bool,
}

impl Series {
    /// A curve through (x, y) points. One without a name stays out of the legend.
    pub fn new(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points: Vec<_> = points.into_iter().collect();
        let markers = points.len() <= MOST_MARKERS;
        let name = name.into();
        Self { name, points, errors: Vec::new(), style: None, line: true, markers, dashed: false }
    }

    /// The (low, high) ends of each point's error bar.
    pub fn error_bars(self, ends: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { errors: ends.into_iter().collect(), ..self }
    }

    /// Takes the colour and marker of the series at `index`, as a fit does from its data.
    pub fn style(self, index: usize) -> Self {
        Self { style: Some(index), ..self }
    }

    /// Dashes the line.
    pub fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }

    /// Draws the line alone.
    pub fn without_markers(self) -> Self {
        Self { line: true, markers: false, ..self }
    }

    /// Draws the markers alone.
    pub fn without_line(self) -> Self {
        Self { line: false, markers: true, ..self }
    }

    fn draw(&self, canvas: &mut Canvas, frame: &Frame, style: usize) {
        let mut bars = Path::default();
        for (&(x, _), &(low, high)) in self.points.iter().zip(&self.errors) {
            let (Some(x), Some(high), false) = (frame.x(x), frame.y(high), low.is_nan()) else {
                continue;
            };
            // An end below zero runs off a logarithmic axis.
            let low = frame.y(low).unwrap_or(frame.area.bottom() + 9.0);
            bars.move_to(x, low).line_to(x, high);
            for y in [low, high] {
                bars.move_to(x - 2.5, y).line_to(x + 2.5, y);
            }
        }
        canvas.stroke(&bars, colour(style), 0.9, "");
        let placed: Vec<_> = self.points.iter().map(|&(x, y)| frame.x(x).zip(frame.y(y))).collect();
        self.trace(canvas, &placed, &placed, style);
    }

    /// Draws a line and markers at places on the canvas; `None` leaves a gap.
    fn trace(
        &self,
        canvas: &mut Canvas,
        line: &[Option<(f64, f64)>],
        marked: &[Option<(f64, f64)>],
        style: usize,
    ) {
        let (mut path, mut markers) = (Path::default(), Path::default());
        for run in line.chunks(line.len().div_ceil(MOST_RUNS).max(1)).filter(|_| self.line) {
            let drawn = || run.iter().flatten().enumerate();
            let by_height =
                |a: &(usize, &(f64, f64)), b: &(usize, &(f64, f64))| a.1.1.total_cmp(&b.1.1);
            let Some((top, bottom)) = drawn().min_by(by_height).zip(drawn().max_by(by_height))
            else {
                path.lift();
                continue;
            };
            for (_, &(x, y)) in drawn().filter(|(index, _)| [top.0, bottom.0].contains(index)) {
                path.line_to(x, y);
            }
        }
        let dashes = if self.dashed { DASHES } else { "" };
        canvas.stroke(&path, colour(style), 1.5, &format!(r#"stroke-linejoin="round" {dashes}"#));
        marked
            .iter()
            .flatten()
            .filter(|_| self.markers)
            .for_each(|&at| marker(&mut markers, at, style));
        canvas.fill(&markers, colour(style));
    }
}

/// Shapes differ as colours do, for print in grey.
fn marker(path: &mut Path, (x, y): (f64, f64), style: usize) {
    // Corners, radius, and the first corner's share of a turn from the top.
    let shapes = [
        (12, 3.0, 0.0),
        (4, 3.8, 0.125),
        (3, 4.1, 0.0),
        (4, 3.9, 0.0),
        (3, 4.1, 0.5),
        (3, 4.1, 0.25),
        (5, 3.5, 0.0),
    ];
    let (corners, radius, turn) = shapes[style % shapes.len()];
    let angles = (0..corners).map(|k| TAU * (turn + f64::from(k) / f64::from(corners)));
    path.polygon(angles.map(|angle| (x + radius * angle.sin(), y - radius * angle.cos())));
}

/// Curves on linear or logarithmic axes, with the legend above them.
#[derive(Debug, Clone)]
#[must_use]
pub struct LineChart {
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    horizontals: Vec<(f64, String)>,
    verticals: Vec<(f64, String)>,
}

impl LineChart {
    /// An empty chart.
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, series: Vec::new(), horizontals: Vec::new(), verticals: Vec::new() }
    }

    /// Adds a curve, in the next colour.
    pub fn series(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Adds a labelled reference line at height `y`.
    pub fn horizontal_line(mut self, y: f64, label: impl Into<String>) -> Self {
        self.horizontals.push((y, label.into()));
        self
    }

    /// Adds a labelled reference line at `x`.
    pub fn vertical_line(mut self, x: f64, label: impl Into<String>) -> Self {
        self.verticals.push((x, label.into()));
        self
    }

    fn styled(&self) -> impl Iterator<Item = (&Series, usize)> {
        self.series
            .iter()
            .enumerate()
            .map(|(index, series)| (series, series.style.unwrap_or(index)))
    }

    /// Draws the legend in centred rows at the top of `area`, and returns its height.
    fn legend(&self, canvas: &mut Canvas, area: Area) -> f64 {
        const ROW: f64 = 16.0;
        const SAMPLE: f64 = 20.0;
        let name = |series: &Series| fit(&series.name, FONT_SIZE, area.width - 36.0);
        let slot = |series: &Series| width(&name(series), FONT_SIZE) + SAMPLE + 12.0;
        let length = |row: &[(&Series, usize)]| row.iter().map(|entry| slot(entry.0)).sum::<f64>();
        let named: Vec<_> = self.styled().filter(|(series, _)| !series.name.is_empty()).collect();
        // Rows of equal count, and as few as will fit.
        let per_row = (1..=named.len())
            .map(|rows| named.len().div_ceil(rows))
            .find(|&count| named.chunks(count).all(|row| length(row) <= area.width))
            .unwrap_or(1);
        for (index, row) in named.chunks(per_row).enumerate() {
            let mut x = area.centre().0 - length(row) / 2.0 + 4.0;
            let y = area.top + ROW * index as f64 + 5.0;
            for &(series, style) in row {
                let ends = [Some((x, y)), Some((x + SAMPLE, y))];
                series.trace(canvas, &ends, &[Some((x + SAMPLE / 2.0, y))], style);
                canvas.text((x + SAMPLE + 4.0, y), Anchor::Start, &name(series), "");
                x += slot(series);
            }
        }
        ROW * named.len().div_ceil(per_row) as f64
    }

    fn references(&self, canvas: &mut Canvas, frame: &Frame) {
        let (area, mut lines) = (frame.area, Path::default());
        let style = format!(r#"fill="{MUTED}" font-size="11""#);
        for (y, label) in
            self.horizontals.iter().filter_map(|(y, label)| Some((frame.y(*y)?, label)))
        {
            lines.move_to(area.left, y).line_to(area.right(), y);
            let offset = if y < area.top + 18.0 { 9.0 } else { -9.0 };
            canvas.text((area.left + 5.0, y + offset), Anchor::Start, label, &style);
        }
        for (x, label) in self.verticals.iter().filter_map(|(x, label)| Some((frame.x(*x)?, label)))
        {
            lines.move_to(x, area.top).line_to(x, area.bottom());
            let (offset, anchor) = if x > area.left + 0.6 * area.width {
                (-5.0, Anchor::End)
            } else {
                (5.0, Anchor::Start)
            };
            canvas.text((x + offset, area.top + 11.0), anchor, label, &style);
        }
        canvas.stroke(&lines, MUTED, 1.0, DASHES);
    }
}

impl Draw for LineChart {
    fn draw(&self, canvas: &mut Canvas, area: Area) {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let errors = self.series.iter().flat_map(|series| &series.errors).flat_map(|e| [e.0, e.1]);
        let x = self.x.scale(points().map(|p| p.0).chain(self.verticals.iter().map(|v| v.0)));
        let y = self
            .y
            .scale(points().map(|p| p.1).chain(errors).chain(self.horizontals.iter().map(|h| h.0)));
        let below_legend = area.inset(0.0, self.legend(canvas, area), 0.0, 0.0);
        let frame = Frame::draw(canvas, below_legend, (x, &self.x.label), (y, &self.y.label));
        // The margin keeps whole a marker that sits on the frame.
        canvas.clipped(frame.area.inset(-4.0, -4.0, -4.0, -4.0), |canvas| {
            self.references(canvas, &frame);
            self.styled().for_each(|(series, style)| series.draw(canvas, &frame, style));
        });
    }
}
