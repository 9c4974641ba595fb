//! Bar charts.

use crate::{
    Axis,
    axis::{Scale, drawable, extent},
    figure::Draw,
    frame::Frame,
    svg::{Anchor, Area, Canvas, FONT_SIZE, MUTED, Path, colour},
    text::{fit, number, width},
};

/// Upright bars from zero. Where there is room, each shows its name and its value.
#[derive(Debug, Clone)]
#[must_use]
pub struct Bars {
    x_label: String,
    y_label: String,
    bars: Vec<(String, f64)>,
}

impl Bars {
    /// One bar for each (name, value).
    pub fn new<N: ToString>(
        x_label: impl Into<String>,
        y_label: impl Into<String>,
        bars: impl IntoIterator<Item = (N, f64)>,
    ) -> Self {
        let bars = bars.into_iter().map(|(name, value)| (name.to_string(), value)).collect();
        Self { x_label: x_label.into(), y_label: y_label.into(), bars }
    }
}

impl Draw for Bars {
    fn draw(&self, canvas: &mut Canvas, area: Area) {
        let values = self.bars.iter().map(|bar| bar.1).chain([0.0]);
        let (low, high) = extent(values).unwrap_or_default();
        let headroom = 0.1 * (high - low);
        let floor = if low < 0.0 { low - headroom / 2.0 } else { 0.0 };
        let y = Axis::linear("").range(floor, high + headroom).scale([0.5, 1.0].into_iter());
        // A scale of no length has no ticks; the names take their place.
        let x = Scale::linear(0.0, 0.0);
        let frame = Frame::draw(canvas, area, (x, &self.x_label), (y, &self.y_label));
        let (area, mut path) = (frame.area, Path::default());
        let slot = area.width / self.bars.len() as f64;
        let widest = self.bars.iter().map(|bar| width(&bar.0, FONT_SIZE)).fold(0.0, f64::max);
        // Short names, such as numbers, are thinned out; long ones are cut.
        let stride = ((widest.min(24.0) + 6.0) / slot).ceil().max(1.0);
        for (index, (name, value)) in self.bars.iter().enumerate() {
            let middle = area.left + slot * (index as f64 + 0.5);
            if index % stride as usize == 0 {
                let name = fit(name, FONT_SIZE, slot * stride - 4.0);
                canvas.text((middle, area.bottom() + 13.0), Anchor::Middle, &name, "");
            }
            let Some((end, zero)) = frame.y(*value).zip(frame.y(0.0)).filter(|_| drawable(*value))
            else {
                continue;
            };
            let (thickness, top) = ((0.75 * slot).min(56.0), end.min(zero));
            path.rectangle(Area {
                left: middle - thickness / 2.0,
                top,
                width: thickness,
                height: (end - zero).abs(),
            });
            if slot > 34.0 {
                let style = format!(r#"fill="{MUTED}" font-size="11""#);
                canvas.text((middle, top - 8.0), Anchor::Middle, &number(*value, 3), &style);
            }
        }
        canvas.fill(&path, colour(0));
    }
}
