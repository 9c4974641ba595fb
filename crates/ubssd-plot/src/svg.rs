//! The few SVG elements that the plots are made of.

use crate::text::escape;

pub(crate) const INK: &str = "#222";
pub(crate) const MUTED: &str = "#666";
pub(crate) const GRID: &str = "#e4e4e4";
pub(crate) const FONT_SIZE: f64 = 12.0;
pub(crate) const FONT: &str =
    r##"font-family="Helvetica,Arial,'Liberation Sans',sans-serif" font-size="12" fill="#222""##;

/// Okabe and Ito's colours, which stay distinct with any common colour blindness. Their yellow is
/// too faint on white, so grey takes its place.
pub(crate) fn colour(index: usize) -> &'static str {
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000", "#888"][index % 8]
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Area {
    pub(crate) left: f64,
    pub(crate) top: f64,
    pub(crate) width: f64,
    pub(crate) height: f64,
}

impl Area {
    pub(crate) fn right(self) -> f64 {
        self.left + self.width
    }

    pub(crate) fn bottom(self) -> f64 {
        self.top + self.height
    }

    pub(crate) fn centre(self) -> (f64, f64) {
        (self.left + self.width / 2.0, self.top + self.height / 2.0)
    }

    pub(crate) fn inset(self, left: f64, top: f64, right: f64, bottom: f64) -> Self {
        Self {
            left: self.left + left,
            top: self.top + top,
            width: (self.width - left - right).max(1.0),
            height: (self.height - top - bottom).max(1.0),
        }
    }

    /// The largest centred part whose width is `aspect` times its height.
    pub(crate) fn with_aspect(self, aspect: f64) -> Self {
        let width = self.width.min(self.height * aspect);
        let (x, y) = ((self.width - width) / 2.0, (self.height - width / aspect) / 2.0);
        self.inset(x, y, x, y)
    }
}

/// Path data in relative steps of a tenth of a pixel, which keeps dense plots small.
#[derive(Default)]
pub(crate) struct Path {
    data: String,
    at: (i64, i64),
    drawing: bool,
}

impl Path {
    pub(crate) fn move_to(&mut self, x: f64, y: f64) -> &mut Self {
        self.data.push('m');
        self.drawing = true;
        self.step(x, y)
    }

    /// Further pairs after a move are lines, so they need no letter. With no line under way this
    /// starts one.
    pub(crate) fn line_to(&mut self, x: f64, y: f64) -> &mut Self {
        if self.drawing { self.step(x, y) } else { self.move_to(x, y) }
    }

    /// Ends the current line.
    pub(crate) fn lift(&mut self) {
        self.drawing = false;
    }

    /// A line of no length, which a round cap turns into a dot.
    pub(crate) fn dot(&mut self, x: f64, y: f64) {
        self.move_to(x, y).data.push_str("h0");
        self.lift();
    }

    pub(crate) fn polygon(&mut self, corners: impl IntoIterator<Item = (f64, f64)>) {
        let mut corners = corners.into_iter();
        let Some((x, y)) = corners.next() else { return };
        let start = self.move_to(x, y).at;
        for (x, y) in corners {
            self.line_to(x, y);
        }
        self.data.push('z');
        (self.at, self.drawing) = (start, false);
    }

    pub(crate) fn rectangle(&mut self, area: Area) {
        let (left, top, right, bottom) = (area.left, area.top, area.right(), area.bottom());
        self.polygon([(left, top), (right, top), (right, bottom), (left, bottom)]);
    }

    fn step(&mut self, x: f64, y: f64) -> &mut Self {
        let tenths = |value: f64| (value.clamp(-1e6, 1e6) * 10.0).round() as i64;
        let to = (tenths(x), tenths(y));
        for step in [to.0 - self.at.0, to.1 - self.at.1] {
            if step < 0 {
                self.data.push('-');
            } else if !self.data.ends_with('m') {
                self.data.push(' ');
            }
            self.data += &match (step.abs() / 10, step.abs() % 10) {
                (whole, 0) => whole.to_string(),
                (0, tenth) => format!(".{tenth}"),
                (whole, tenth) => format!("{whole}.{tenth}"),
            };
        }
        self.at = to;
        self
    }
}

/// Where text stands relative to its position.
#[derive(Clone, Copy)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

/// Markup without ids or style sheets, so that any number of figures can share a page.
#[derive(Default)]
pub(crate) struct Canvas {
    pub(crate) markup: String,
}

impl Canvas {
    pub(crate) fn path(&mut self, path: &Path, attributes: &str) {
        if !path.data.is_empty() {
            self.markup += &format!(r#"<path d="{}" {attributes}/>"#, path.data);
        }
    }

    pub(crate) fn stroke(&mut self, path: &Path, colour: &str, width: f64, attributes: &str) {
        self.path(
            path,
            &format!(r#"fill="none" stroke="{colour}" stroke-width="{width}" {attributes}"#),
        );
    }

    pub(crate) fn fill(&mut self, path: &Path, colour: &str) {
        self.path(path, &format!(r#"fill="{colour}""#));
    }

    pub(crate) fn outline(&mut self, area: Area, colour: &str) {
        let mut path = Path::default();
        path.rectangle(area);
        self.stroke(&path, colour, 0.8, "");
    }

    /// Text whose middle is at height `y`.
    pub(crate) fn text(
        &mut self,
        (x, y): (f64, f64),
        anchor: Anchor,
        text: &str,
        attributes: &str,
    ) {
        self.text_at(&format!("{x:.1}"), y, anchor, text, attributes);
    }

    /// As `text`, where `x` is any SVG length.
    pub(crate) fn text_at(
        &mut self,
        x: &str,
        y: f64,
        anchor: Anchor,
        text: &str,
        attributes: &str,
    ) {
        let anchor = match anchor {
            Anchor::Start => "",
            Anchor::Middle => r#" text-anchor="middle""#,
            Anchor::End => r#" text-anchor="end""#,
        };
        let (baseline, text) = (y + 0.35 * FONT_SIZE, escape(text));
        self.markup +=
            &format!(r#"<text x="{x}" y="{baseline:.1}"{anchor} {attributes}>{text}</text>"#);
    }

    /// Centred text that reads upwards.
    pub(crate) fn upright_text(&mut self, (x, y): (f64, f64), text: &str) {
        self.text(
            (x, y),
            Anchor::Middle,
            text,
            &format!(r#"transform="rotate(-90 {x:.1} {y:.1})""#),
        );
    }

    /// Draws inside `area` only.
    pub(crate) fn clipped(&mut self, area: Area, draw: impl FnOnce(&mut Self)) {
        let Area { left, top, width, height } = area;
        self.markup += &format!(
            r#"<svg x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" viewBox="{left:.1} {top:.1} {width:.1} {height:.1}">"#
        );
        draw(self);
        self.markup += "</svg>";
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_relative_to_where_the_pen_really_is() {
        let mut path = Path::default();
        path.polygon([(1.0, 1.0), (3.04, 1.0), (2.5, 0.0)]);
        path.dot(1.5, 2.2);
        path.line_to(0.0, 0.0).line_to(1.0, 0.0);
        assert_eq!(path.data, "m1 1 2 0-.5-1zm.5 1.2h0m-1.5-2.2 1 0");
    }
}
