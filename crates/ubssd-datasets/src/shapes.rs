//! The wire figures of the 3D-geom database.

use std::f64::consts::TAU;

use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::weighted::WeightedAliasIndex;

use crate::random::{by_rows, gaussian};

type Point = [f64; 3];

/// A wire figure in three dimensions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// The twelve edges of a cube.
    Cube,
    /// Three turns of a helix.
    Helix,
    /// Three axes that cross at their middles.
    Axes,
    /// Two circles in perpendicular planes.
    Circles,
    /// Two rings joined by four posts.
    Drum,
    /// A circle folded along a diameter.
    Fold,
}

impl Shape {
    /// The figures of 3D-geom, in order.
    pub const ALL: &[Self] =
        &[Self::Cube, Self::Helix, Self::Axes, Self::Circles, Self::Drum, Self::Fold];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Cube => "cube",
            Self::Helix => "helix",
            Self::Axes => "axes",
            Self::Circles => "circles",
            Self::Drum => "drum",
            Self::Fold => "fold",
        }
    }

    fn segments(self) -> Vec<[Point; 2]> {
        const SMOOTH: usize = 360;
        match self {
            Self::Cube => cage(4),
            Self::Drum => cage(SMOOTH),
            Self::Helix => {
                curve(3 * SMOOTH, |a| [(3.0 * a).cos(), (3.0 * a).sin(), a / 2.0 - TAU / 4.0])
            }
            Self::Axes => (0..3)
                .map(|axis| {
                    [-1.0, 1.0]
                        .map(|end| std::array::from_fn(|c| if c == axis { end } else { 0.0 }))
                })
                .collect(),
            Self::Circles => [
                curve(SMOOTH, |a| [a.cos(), a.sin(), 0.0]),
                curve(SMOOTH, |a| [a.cos(), 0.0, a.sin()]),
            ]
            .concat(),
            Self::Fold => curve(SMOOTH, |a| [a.cos(), a.sin(), a.cos().abs() - 0.5]),
        }
    }

    /// Points spread evenly along the wires, with the whole figure turned at random.
    pub(crate) fn sample(self, samples: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
        let rotation = random_rotation(rng);
        let segments = self.segments();
        let length = |[a, b]: &[Point; 2]| (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2]);
        let choice = WeightedAliasIndex::new(segments.iter().map(length).collect())
            .expect("every figure has some length");
        let points = by_rows(samples, 3, |row| {
            let ([a, b], along) = (segments[rng.sample(&choice)], rng.random::<f64>());
            (0..3).for_each(|c| row[c] = a[c] + along * (b[c] - a[c]));
        });
        points * rotation
    }
}

/// `point` of an angle that runs through one turn, in straight pieces.
fn curve(pieces: usize, point: impl Fn(f64) -> Point) -> Vec<[Point; 2]> {
    (0..pieces).map(|k| [k, k + 1].map(|k| point(TAU * k as f64 / pieces as f64))).collect()
}

/// Two regular polygons joined by four posts, each as long as the side of the inscribed square.
fn cage(sides: usize) -> Vec<[Point; 2]> {
    let ring = |sides, z: f64| curve(sides, move |a| [a.cos(), a.sin(), z]);
    let top = 0.5f64.sqrt();
    let posts = ring(4, top).into_iter().map(|[[x, y, z], _]| [[x, y, z], [x, y, -z]]);
    posts.chain(ring(sides, top)).chain(ring(sides, -top)).collect()
}

/// Uniform over all rotations, as the rotation of a Gaussian quaternion is.
fn random_rotation(rng: &mut ChaCha8Rng) -> Mat<f64> {
    let q = gaussian(4, 1, rng);
    let [w, x, y, z] = std::array::from_fn(|i| q[(i, 0)] / q.norm_l2());
    let cross = faer::mat![[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]];
    Mat::<f64>::identity(3, 3) + (&cross * w + &cross * &cross) * 2.0
}
