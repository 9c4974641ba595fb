//! A small rasteriser for the letters and faces.

use std::ops::Range;

use faer::Mat;

/// Pixels along each side of a drawing.
const SIDE: usize = 128;

/// (x, y) on a page that runs from −100 to 100 both ways, y upwards.
type Point = [i8; 2];

/// One mark of the pen.
pub(crate) enum Mark {
    /// Straight lines through the points.
    Line(&'static [Point]),
    /// Part of an ellipse: centre, radii, and degrees anticlockwise from the right.
    Curve(Point, Point, Range<i16>),
    /// A whole ellipse: centre and radii.
    Ring(Point, Point),
    /// A filled ellipse: centre and radii.
    Blob(Point, Point),
    /// A filled polygon.
    Patch(&'static [Point]),
    /// Marks together with their images in the vertical axis.
    Mirrored(&'static [Mark]),
}

/// The ink on each pixel, from 0 to 1 in 255 steps so that an 8-bit image holds it exactly.
pub(crate) fn draw(marks: &[Mark], pen_width: f64) -> Mat<f64> {
    let mut page = Page { ink: Mat::zeros(SIDE, SIDE), radius: pen_width / 400.0 * SIDE as f64 };
    marks.iter().for_each(|mark| page.add(mark, 1.0));
    Mat::from_fn(SIDE, SIDE, |row, column| (page.ink[(row, column)] * 255.0).round() / 255.0)
}

struct Page {
    ink: Mat<f64>,
    /// Half the pen's width, in pixels.
    radius: f64,
}

impl Page {
    fn add(&mut self, mark: &Mark, flip: f64) {
        let path = match mark {
            Mark::Line(points) | Mark::Patch(points) => {
                points.iter().map(|p| p.map(f64::from)).collect()
            }
            Mark::Curve(centre, radii, degrees) => ellipse(*centre, *radii, degrees),
            Mark::Ring(centre, radii) | Mark::Blob(centre, radii) => {
                ellipse(*centre, *radii, &(0..360))
            }
            Mark::Mirrored(marks) => {
                for mark in *marks {
                    self.add(mark, 1.0);
                    self.add(mark, -1.0);
                }
                return;
            }
        };
        let pixel =
            |[x, y]: [f64; 2]| [flip * x, -y].map(|v| (v / 200.0 + 0.5) * SIDE as f64 - 0.5);
        let mut path: Vec<_> = path.into_iter().map(pixel).collect();
        if matches!(mark, Mark::Blob(..) | Mark::Patch(_)) {
            path.push(path[0]);
            self.fill(&path);
        }
        path.windows(2).for_each(|ends| self.stroke(ends[0], ends[1]));
    }

    fn stroke(&mut self, a: [f64; 2], b: [f64; 2]) {
        let reach = self.radius + 0.5;
        let near = |axis: usize| {
            let (low, high) = (a[axis].min(b[axis]), a[axis].max(b[axis]));
            (low - reach) as usize..((high + reach) as usize + 1).min(SIDE)
        };
        let (dx, dy) = (b[0] - a[0], b[1] - a[1]);
        for column in near(0) {
            for row in near(1) {
                let (x, y) = (column as f64 - a[0], row as f64 - a[1]);
                let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
                let cover = reach - (x - along * dx).hypot(y - along * dy);
                self.ink[(row, column)] = self.ink[(row, column)].max(cover.min(1.0));
            }
        }
    }

    /// Fills a closed path by the even-odd rule.
    fn fill(&mut self, path: &[[f64; 2]]) {
        for row in 0..SIDE {
            let y = row as f64;
            let crossings: Vec<_> = (path.iter().zip(&path[1..]))
                .filter(|(a, b)| (a[1] < y) != (b[1] < y))
                .map(|(a, b)| a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0]))
                .collect();
            for column in 0..SIDE {
                if crossings.iter().filter(|&&x| x < column as f64).count() % 2 == 1 {
                    self.ink[(row, column)] = 1.0;
                }
            }
        }
    }
}

fn ellipse(centre: Point, radii: Point, degrees: &Range<i16>) -> Vec<[f64; 2]> {
    let ([x, y], [rx, ry]) = (centre.map(f64::from), radii.map(f64::from));
    let angles = degrees.clone().step_by(8).chain([degrees.end]).map(|d| f64::from(d).to_radians());
    angles.map(|angle| [x + rx * angle.cos(), y + ry * angle.sin()]).collect()
}
