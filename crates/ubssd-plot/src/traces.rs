//! Signals stacked on one time axis.

use faer::MatRef;

use crate::{
    Envelope,
    axis::{Scale, Tick},
    figure::Draw,
    svg::{Anchor, Area, Canvas, FONT, FONT_SIZE, GRID, MUTED, Path, colour},
    text::{escape, fit, width},
};

const DEFAULT_BINS: usize = 600;
const AXIS_HEIGHT: f64 = 34.0;

/// Signals one above another, each scaled to fill its own lane.
#[derive(Debug, Clone)]
#[must_use]
pub struct Traces {
    x_label: String,
    span: (f64, f64),
    lanes: Vec<Lane>,
}

#[derive(Debug, Clone)]
struct Lane {
    name: String,
    envelope: Envelope,
    style: usize,
}

impl Traces {
    /// No lanes yet, on an axis that runs from `start` to `end`.
    pub fn new(x_label: impl Into<String>, start: f64, end: f64) -> Self {
        Self { x_label: x_label.into(), span: (start, end), lanes: Vec::new() }
    }

    /// One unnamed lane for each column of `signal`, against the sample number.
    pub fn of(signal: MatRef<'_, f64>) -> Self {
        signal.col_iter().fold(Self::new("sample", 0.0, signal.nrows() as f64), |traces, column| {
            let mut envelope = Envelope::new(signal.nrows(), DEFAULT_BINS);
            envelope.add(0, column.iter().copied());
            traces.lane("", envelope, 0)
        })
    }

    /// Adds a lane below the others, in the colour of the series at index `style` in a line chart.
    pub fn lane(mut self, name: impl Into<String>, envelope: Envelope, style: usize) -> Self {
        self.lanes.push(Lane { name: name.into(), envelope, style });
        self
    }

    /// An SVG element that stretches to the width of a page while its text keeps its size.
    /// The axis label follows each number, as a unit.
    pub(crate) fn to_fluid_svg(&self, label: &str, lane_height: f64) -> String {
        const NOMINAL_WIDTH: f64 = 800.0;
        const NARROWEST: f64 = 280.0;
        let height = lane_height * self.lanes.len() as f64;
        let mut canvas = Canvas::default();
        canvas.markup += &format!(
            r#"<svg width="100%" height="{}" role="img" aria-label="{}" {FONT}>"#,
            height + AXIS_HEIGHT - 14.0,
            escape(label)
        );
        canvas.markup += &format!(
            r#"<svg height="{height}" viewBox="0 0 {NOMINAL_WIDTH} {height}" preserveAspectRatio="none">"#
        );
        let area = Area { left: 0.0, top: 0.0, width: NOMINAL_WIDTH, height };
        self.lanes(&mut canvas, area, r#"vector-effect="non-scaling-stroke""#);
        canvas.markup += "</svg>";
        for tick in self.labelled_ticks(NARROWEST) {
            let anchor = match tick.at {
                ..0.03 => Anchor::Start,
                0.97.. => Anchor::End,
                _ => Anchor::Middle,
            };
            let (x, label) = (format!("{:.2}%", 100.0 * tick.at), tick.label + &self.x_label);
            canvas.text_at(&x, height + 10.0, anchor, &label, &format!(r#"fill="{MUTED}""#));
        }
        canvas.markup + "</svg>"
    }

    fn ticks(&self) -> Vec<Tick> {
        Scale::linear(self.span.0, self.span.1).ticks(6)
    }

    /// The ticks whose labels fit side by side in `room`.
    fn labelled_ticks(&self, room: f64) -> impl Iterator<Item = Tick> {
        let ticks = self.ticks();
        let needed: f64 = ticks.iter().map(|tick| width(&tick.label, FONT_SIZE) + 12.0).sum();
        ticks.into_iter().step_by((needed / room).ceil().max(1.0) as usize)
    }

    fn lanes(&self, canvas: &mut Canvas, area: Area, attributes: &str) {
        let mut grid = Path::default();
        for x in self.ticks().iter().map(|tick| area.left + tick.at * area.width) {
            grid.move_to(x, area.top).line_to(x, area.bottom());
        }
        grid.move_to(area.left, area.bottom() - 0.5).line_to(area.right(), area.bottom() - 0.5);
        canvas.stroke(&grid, GRID, 1.0, attributes);
        let height = area.height / self.lanes.len() as f64;
        for (index, lane) in self.lanes.iter().enumerate() {
            let strip = Area {
                top: area.top + height * (index as f64 + 0.06),
                height: 0.88 * height,
                ..area
            };
            lane.draw(canvas, strip, attributes);
        }
    }
}

impl Lane {
    fn draw(&self, canvas: &mut Canvas, area: Area, attributes: &str) {
        let bins = &self.envelope.bins;
        let (low, high) = self.envelope.extent().unwrap_or_default();
        let place = |index: usize, value: f64| {
            let level = if high > low { (value - low) / (high - low) } else { 0.5 };
            let along = (index as f64 + 0.5) / bins.len() as f64;
            (area.left + along * area.width, area.bottom() - level * area.height)
        };
        let filled = || bins.iter().enumerate().filter(|(_, bin)| bin.0 <= bin.1);
        let tops = filled().map(|(index, bin)| place(index, bin.1));
        let (mut path, colour) = (Path::default(), colour(self.style));
        let style = format!(r#"stroke-linejoin="round" {attributes}"#);
        if filled().all(|(_, bin)| bin.0 == bin.1) {
            for (x, y) in tops {
                path.line_to(x, y);
            }
            canvas.stroke(&path, colour, if area.height < 20.0 { 0.5 } else { 1.0 }, &style);
        } else {
            path.polygon(tops.chain(filled().rev().map(|(index, bin)| place(index, bin.0))));
            let weight = if area.height < 20.0 { 0.3 } else { 0.7 };
            canvas.path(
                &path,
                &format!(r#"fill="{colour}" stroke="{colour}" stroke-width="{weight}" {style}"#),
            );
        }
    }
}

impl Draw for Traces {
    fn draw(&self, canvas: &mut Canvas, panel: Area) {
        let widest = self.lanes.iter().map(|lane| width(&lane.name, FONT_SIZE)).fold(0.0, f64::max);
        let names = widest.min(panel.width / 4.0);
        let area = panel.inset(names + 8.0, 0.0, 14.0, AXIS_HEIGHT);
        self.lanes(canvas, area, "");
        let height = area.height / self.lanes.len() as f64;
        let named =
            self.lanes.iter().enumerate().step_by((FONT_SIZE / height).ceil().max(1.0) as usize);
        for (index, lane) in named.filter(|(_, lane)| !lane.name.is_empty()) {
            let at = (area.left - 6.0, area.top + height * (index as f64 + 0.5));
            canvas.text(at, Anchor::End, &fit(&lane.name, FONT_SIZE, names), "");
        }
        for tick in self.labelled_ticks(area.width) {
            let at = (area.left + tick.at * area.width, area.bottom() + 10.0);
            canvas.text(at, Anchor::Middle, &tick.label, "");
        }
        canvas.text((area.centre().0, panel.bottom() - 7.0), Anchor::Middle, &self.x_label, "");
    }
}
