//! A value at each electrode, as a map of the head from above.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::figure::Draw;
use crate::svg::{Area, Canvas, INK, Path};

/// The rows of the 10-10 system, each with its tenths of the way from the vertex to the nose.
const ROWS: [(&str, i8); 14] = [
    ("fp", 4),
    ("af", 3),
    ("f", 2),
    ("fc", 1),
    ("ft", 1),
    ("c", 0),
    ("t", 0),
    ("cp", -1),
    ("tp", -1),
    ("p", -2),
    ("po", -3),
    ("o", -4),
    ("n", 5),
    ("i", -5),
];
/// The 10-20 names that the 10-10 system changed, and those of the ears.
const OTHER_NAMES: [(&str, &str); 8] = [
    ("t3", "t7"),
    ("t4", "t8"),
    ("t5", "p7"),
    ("t6", "p8"),
    ("a1", "t9"),
    ("a2", "t10"),
    ("m1", "tp9"),
    ("m2", "tp10"),
];
/// A tenth of the way from nose to inion, or from ear to ear.
const TENTH: f64 = PI / 10.0;
const FEWEST_ELECTRODES: usize = 6;
const CELLS: usize = 28;
/// From most negative to most positive.
const SHADES: [&str; 9] = [
    "#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582", "#d6604d",
    "#b2182b",
];

/// Where an electrode is: to the right and to the front, with the vertex at 0 and the ears at 1.
///
/// The head is a sphere. The electrodes numbered 7 and 8, Fp and O lie on a ring four tenths from the
/// vertex, and each row runs evenly from the midline to it.
fn position(label: &str) -> Option<(f64, f64)> {
    let label = label.to_lowercase();
    let label = label.trim().trim_start_matches("eeg").trim_matches([' ', '.', '-', '_', ':']);
    // A second electrode is the reference only if it is not on the scalp.
    let (name, reference) = label.split_once('-').unwrap_or((label, "ref"));
    if !["ref", "le", "avg", "a1", "a2", "m1", "m2"].contains(&reference.trim()) {
        return None;
    }
    let name =
        OTHER_NAMES.iter().find(|pair| pair.0 == name.trim()).map_or(name.trim(), |pair| pair.1);
    let (row, column) = name.split_at(name.find(|c: char| c == 'z' || c.is_ascii_digit())?);
    let row = ROWS.iter().find(|each| each.0 == row)?.1;
    let number = if column == "z" {
        0
    } else {
        column.parse().ok().filter(|number| (1..=10_u8).contains(number))?
    };
    let (side, steps, forward) =
        (if number % 2 == 1 { -1.0 } else { 1.0 }, f64::from(number.div_ceil(2)), f64::from(row));
    let on_ring =
        |tenths: f64, from_nose: f64| (tenths * from_nose.sin(), tenths * from_nose.cos());
    let (right, front) = match (row.abs(), number) {
        (_, 0) => (0.0, forward),
        (4.., 1 | 2) => on_ring(forward.abs(), FRAC_PI_2 - forward.signum() * 4.0 * TENTH),
        (4.., _) => return None,
        (_, 7..) => on_ring(steps, FRAC_PI_2 - forward * TENTH),
        _ => {
            let (end, way) = (on_ring(4.0, FRAC_PI_2 - forward * TENTH), steps / 4.0);
            (way * end.0, forward + way * way * (end.1 - forward))
        }
    };
    Some((side * right / 5.0, front / 5.0))
}

#[derive(Debug)]
pub(crate) struct ScalpMap {
    /// Each electrode's position, and its value from −1 to 1.
    electrodes: Vec<((f64, f64), f64)>,
}

impl ScalpMap {
    /// `None` unless most of the names are those of electrodes. A1 to A32 of another layout are not.
    pub(crate) fn new(names: &[String], values: impl Iterator<Item = f64>) -> Option<Self> {
        let known = |(name, value): (&String, f64)| {
            Some((position(name)?, Some(value).filter(|value| value.is_finite())?))
        };
        let mut electrodes: Vec<_> = names.iter().zip(values).filter_map(known).collect();
        let largest =
            electrodes.iter().map(|electrode| electrode.1.abs()).fold(f64::MIN_POSITIVE, f64::max);
        electrodes.iter_mut().for_each(|electrode| electrode.1 /= largest);
        (electrodes.len() >= FEWEST_ELECTRODES && 2 * electrodes.len() > names.len())
            .then_some(Self { electrodes })
    }

    /// The mean of the electrodes, weighted by their nearness.
    fn shade(&self, x: f64, y: f64) -> usize {
        let softness = 0.8 / self.electrodes.len() as f64;
        let (mut sum, mut total) = (0.0, 0.0);
        for &((right, front), value) in &self.electrodes {
            let weight = ((x - right).powi(2) + (y - front).powi(2) + softness).powi(-3);
            (sum, total) = (sum + weight * value, total + weight);
        }
        (((sum / total + 1.0) / 2.0 * SHADES.len() as f64) as usize).min(SHADES.len() - 1)
    }
}

impl Draw for ScalpMap {
    fn draw(&self, canvas: &mut Canvas, area: Area) {
        // Whole pixels leave no seams between the cells.
        let cell = (area.width.min(area.height) / 1.15 / CELLS as f64).floor().max(1.0);
        let (radius, (middle, centre)) = (cell * (CELLS / 2) as f64, area.centre());
        let at = |right: f64, front: f64| {
            (middle.round() + radius * right, centre.round() - radius * front)
        };
        let edge = |k: usize| 2.0 * k as f64 / CELLS as f64 - 1.0;
        let mut paths = SHADES.map(|_| Path::default());
        for row in 0..CELLS {
            let y = (edge(row) + edge(row + 1)) / 2.0;
            let inside = (0..CELLS)
                .map(|k| (k, (edge(k) + edge(k + 1)) / 2.0))
                .filter(|(_, x)| x.hypot(y) < 1.0);
            let shades: Vec<(usize, usize)> = inside.map(|(k, x)| (k, self.shade(x, y))).collect();
            for run in shades.chunk_by(|a, b| a.1 == b.1) {
                let (left, level) = at(edge(run[0].0), y);
                paths[run[0].1].move_to(left, level).line_to(left + cell * run.len() as f64, level);
            }
        }
        paths.iter().zip(SHADES).for_each(|(path, shade)| {
            canvas.stroke(path, shade, cell, r#"shape-rendering="crispEdges""#)
        });
        let (mut head, mut dots) = (Path::default(), Path::default());
        head.polygon(
            (0..40).map(|k| TAU * f64::from(k) / 40.0).map(|angle| at(angle.cos(), angle.sin())),
        );
        head.polygon([at(-0.14, 0.99), at(0.0, 1.15), at(0.14, 0.99)]);
        canvas.stroke(&head, INK, 1.5, "");
        self.electrodes
            .iter()
            .map(|&((right, front), _)| at(right, front))
            .for_each(|(x, y)| dots.dot(x, y));
        canvas.stroke(&dots, INK, 2.0, r#"stroke-linecap="round""#);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn electrodes_lie_where_the_system_has_them() {
        let near = |name: &str, (right, front): (f64, f64)| {
            position(name).is_some_and(|at| (at.0 - right).hypot(at.1 - front) < 0.02)
        };
        let places = [
            ("Cz..", (0.0, 0.0)),
            ("EEG Fp1-REF", (-0.25, 0.76)),
            ("T4", (0.8, 0.0)),
            ("c3", (-0.4, 0.0)),
            ("O2", (0.25, -0.76)),
            ("F7", (-0.65, 0.47)),
            ("Pz", (0.0, -0.4)),
            ("Iz", (0.0, -1.0)),
        ];
        assert!(places.iter().all(|&(name, at)| near(name, at)));
        assert!(
            ["ECG", "Fp1-F7", "C11", "ch3", "", "z", "Fp9", "é1"]
                .iter()
                .all(|name| position(name).is_none())
        );
    }

    #[test]
    fn a_frontal_source_is_red_at_the_front_only() {
        let names = ["Fp1", "Fp2", "C3", "C4", "O1", "O2"].map(String::from);
        let map = ScalpMap::new(&names, [5.0, 5.0, 0.0, 0.0, 0.0, 0.0].into_iter()).unwrap();
        assert_eq!([map.shade(0.0, 0.8), map.shade(0.0, -0.8)], [8, 4]);
        let numbered: Vec<String> = (1..=32).map(|number| format!("C{number}")).collect();
        assert!(ScalpMap::new(&numbered, std::iter::repeat(1.0)).is_none());
    }
}
