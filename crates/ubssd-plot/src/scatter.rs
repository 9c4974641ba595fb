//! Point clouds in two and three dimensions.

use faer::MatRef;

use crate::{
    axis::{drawable, extent},
    figure::Draw,
    svg::{Area, Canvas, Path, colour},
};

const DEFAULT_POINTS: usize = 5000;
/// Opacity from the farthest points to the nearest.
const DEPTH_LAYERS: [f64; 4] = [0.3, 0.5, 0.75, 1.0];

/// A cloud of points with equal scales and no numbers, since separation leaves scale undetermined.
#[derive(Debug, Clone)]
#[must_use]
pub struct Scatter {
    /// Rightwards, upwards, and towards the viewer.
    points: Vec<[f64; 3]>,
    solid: bool,
    style: usize,
}

impl Scatter {
    /// Up to 5,000 evenly spread rows of `samples`.
    ///
    /// Two columns are x and y. Of more, the first three are seen obliquely, fading with distance.
    /// A single column is drawn against its previous value.
    pub fn new(samples: MatRef<'_, f64>) -> Self {
        Self::with_limit(samples, DEFAULT_POINTS)
    }

    /// As [`new`](Self::new), with at most `limit` points. Each takes about 8 bytes.
    pub fn with_limit(samples: MatRef<'_, f64>, limit: usize) -> Self {
        let point = |t: usize| match samples.ncols() {
            0 => [f64::NAN; 3],
            1 => [samples[(t.saturating_sub(1), 0)], samples[(t, 0)], 0.0],
            2 => [samples[(t, 0)], samples[(t, 1)], 0.0],
            _ => oblique([0, 1, 2].map(|c| samples[(t, c)])),
        };
        let points = spread(samples.nrows(), limit).map(point);
        let points = points.filter(|point| point.iter().all(|&value| drawable(value))).collect();
        Self { points, solid: samples.ncols() > 2, style: 0 }
    }

    /// Takes the colour of the series at `index` in a line chart.
    pub fn style(self, index: usize) -> Self {
        Self { style: index, ..self }
    }
}

/// At most `limit` rising indices below `total`. Their spacing is uneven, so that they do not lock
/// on to one phase of a periodic signal.
pub(crate) fn spread(total: usize, limit: usize) -> impl Iterator<Item = usize> {
    let count = total.min(limit);
    let start = move |k: usize| (k as u128 * total as u128 / count as u128) as usize;
    (0..count).map(move |k| {
        let jitter = (k as f64 * k as f64 * std::f64::consts::SQRT_2).fract();
        start(k) + (jitter * (start(k + 1) - start(k)) as f64) as usize
    })
}

fn oblique([x, y, z]: [f64; 3]) -> [f64; 3] {
    let (turn_sin, turn_cos) = 32f64.to_radians().sin_cos();
    let (tilt_sin, tilt_cos) = 22f64.to_radians().sin_cos();
    let (right, away) = (x * turn_cos - y * turn_sin, x * turn_sin + y * turn_cos);
    [right, z * tilt_cos + away * tilt_sin, z * tilt_sin - away * tilt_cos]
}

impl Draw for Scatter {
    fn draw(&self, canvas: &mut Canvas, area: Area) {
        let area = area.with_aspect(1.0);
        canvas.outline(area, "#ccc");
        let [x, y, depth] =
            [0, 1, 2].map(|c| extent(self.points.iter().map(|p| p[c])).unwrap_or_default());
        let span = (x.1 - x.0).max(y.1 - y.0).max(f64::MIN_POSITIVE);
        // Half-pixel cells: points that would print on top of each other are written once.
        let cell = |value: f64, (low, high): (f64, f64)| {
            ((value - low.midpoint(high)) / span * 0.9 * area.width * 2.0).round() as i64
        };
        let layers = if self.solid { &DEPTH_LAYERS[..] } else { &[0.85] };
        let layer = |z: f64| {
            (((z - depth.0) / (depth.1 - depth.0) * layers.len() as f64) as usize)
                .min(layers.len() - 1)
        };
        let mut cells: Vec<_> =
            self.points.iter().map(|p| (layer(p[2]), -cell(p[1], y), cell(p[0], x))).collect();
        cells.sort_unstable();
        cells.dedup();
        let diameter = (0.5 * area.width / (self.points.len() as f64).sqrt()).clamp(1.0, 2.6);
        let (middle_x, middle_y) = area.centre();
        for cells in cells.chunk_by(|a, b| a.0 == b.0) {
            let mut path = Path::default();
            for &(_, row, column) in cells {
                path.dot(middle_x + column as f64 / 2.0, middle_y + row as f64 / 2.0);
            }
            let style =
                format!(r#"stroke-linecap="round" stroke-opacity="{}""#, layers[cells[0].0]);
            canvas.stroke(&path, colour(self.style), (diameter * 10.0).round() / 10.0, &style);
        }
    }
}
