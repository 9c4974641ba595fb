//! The box, grid and labels around a chart.

use crate::{
    axis::{Scale, Tick},
    svg::{Anchor, Area, Canvas, FONT_SIZE, GRID, MUTED, Path},
    text::{fit, width},
};

/// The part of a panel that holds the data.
pub(crate) struct Frame {
    pub(crate) area: Area,
    x: Scale,
    y: Scale,
}

impl Frame {
    /// Draws both axes, each a scale with its label, inside `panel`.
    pub(crate) fn draw(
        canvas: &mut Canvas,
        panel: Area,
        x: (Scale, &str),
        y: (Scale, &str),
    ) -> Self {
        let label_room = |label: &str| if label.is_empty() { 0.0 } else { FONT_SIZE + 7.0 };
        let widest =
            |ticks: &[Tick]| ticks.iter().map(|t| width(&t.label, FONT_SIZE)).fold(0.0, f64::max);
        let y_ticks = y.0.ticks((panel.height / 36.0) as usize);
        let left = label_room(y.1) + widest(&y_ticks).max(20.0) + 7.0;
        let area = panel.inset(left, 4.0, 10.0, label_room(x.1) + FONT_SIZE + 8.0);
        let x_ticks = x.0.ticks((area.width / (widest(&x.0.ticks(8)) + 22.0).max(44.0)) as usize);

        let (mut grid, mut marks) = (Path::default(), Path::default());
        let length = |tick: &Tick| if tick.label.is_empty() { 2.2 } else { 4.0 };
        let mut written_to = f64::NEG_INFINITY;
        for tick in &x_ticks {
            let at = area.left + tick.at * area.width;
            marks.move_to(at, area.bottom()).line_to(at, area.bottom() + length(tick));
            if !tick.label.is_empty() {
                grid.move_to(at, area.top).line_to(at, area.bottom());
                let half = width(&tick.label, FONT_SIZE) / 2.0;
                let inside = at.min(panel.right() + 4.0 - half);
                if inside - half > written_to + 3.0 {
                    canvas.text((inside, area.bottom() + 13.0), Anchor::Middle, &tick.label, "");
                    written_to = inside + half;
                }
            }
        }
        for tick in &y_ticks {
            let at = area.bottom() - tick.at * area.height;
            marks.move_to(area.left, at).line_to(area.left - length(tick), at);
            if !tick.label.is_empty() {
                grid.move_to(area.left, at).line_to(area.right(), at);
                canvas.text((area.left - 7.0, at), Anchor::End, &tick.label, "");
            }
        }
        marks.rectangle(area);
        canvas.stroke(&grid, GRID, 0.8, "");
        canvas.stroke(&marks, MUTED, 0.8, "");
        let (middle_x, middle_y) = area.centre();
        let x_label = fit(x.1, FONT_SIZE, area.width + 20.0);
        canvas.text((middle_x, panel.bottom() - 7.0), Anchor::Middle, &x_label, "");
        canvas.upright_text((panel.left + 7.0, middle_y), &fit(y.1, FONT_SIZE, panel.height));
        Self { area, x: x.0, y: y.0 }
    }

    pub(crate) fn x(&self, value: f64) -> Option<f64> {
        Some(self.area.left + self.x.fraction(value)?.clamp(-100.0, 100.0) * self.area.width)
    }

    pub(crate) fn y(&self, value: f64) -> Option<f64> {
        Some(self.area.bottom() - self.y.fraction(value)?.clamp(-100.0, 100.0) * self.area.height)
    }
}
