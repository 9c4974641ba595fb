//! The wire figures of the 3D-geom database.
//!
//! Each has the size and the distribution that it has in Szabó's ITE toolbox. The sizes matter to
//! the paper's figures, because joint whitening mixes groups according to their scales.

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
    /// A helix of 20 radians.
    Helix,
    /// Three axes that cross at their middles.
    Axes,
    /// Two circles in perpendicular planes.
    Circles,
    /// Two rings joined by four posts, which hold two thirds of the points.
    Drum,
    /// An ellipse folded along a diameter, on which the points thin out by half in one turn.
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

    /// The figure in straight pieces. Each wire has the same share of the points, however long.
    fn pieces(self) -> Vec<Piece> {
        const SMOOTH: usize = 360;
        match self {
            Self::Cube => cage(4, 0.5f64.sqrt(), 4.0),
            Self::Drum => cage(SMOOTH, 1.0, 1.0),
            Self::Helix => wire(3 * SMOOTH, 1.0, |u| {
                let (sin, cos) = (20.0 * u).sin_cos();
                [cos, sin, TAU * (u - 0.5)]
            }),
            Self::Axes => (0..3)
                .flat_map(|axis| {
                    wire(1, 1.0, |u| {
                        std::array::from_fn(|c| f64::from(c == axis) * (2.0 * u - 1.0))
                    })
                })
                .collect(),
            Self::Circles => {
                [loop_of(SMOOTH, 1.0, |x, y| [x, y, 0.0]), loop_of(SMOOTH, 1.0, |x, z| [x, 0.0, z])]
                    .concat()
            }
            Self::Fold => {
                let fold =
                    |x: f64, y: f64| [(18.0 * x + 3.0 * y).abs(), 4.0 * x + y, 6.0 * x + 3.0 * y];
                let mut pieces = loop_of(SMOOTH, 1.0, fold);
                for (k, piece) in pieces.iter_mut().enumerate() {
                    piece.weight *= (-(k as f64) / (1.5 * SMOOTH as f64)).exp();
                }
                pieces
            }
        }
    }

    /// Points along the wires, with the whole figure turned at random.
    pub(crate) fn sample(self, samples: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
        let rotation = random_rotation(rng);
        let pieces = self.pieces();
        let choice = WeightedAliasIndex::new(pieces.iter().map(|piece| piece.weight).collect())
            .expect("every piece has a positive weight");
        let points = by_rows(samples, 3, |row| {
            let ([a, b], along) = (pieces[rng.sample(&choice)].ends, rng.random::<f64>());
            (0..3).for_each(|c| row[c] = a[c] + along * (b[c] - a[c]));
        });
        points * rotation
    }
}

#[derive(Clone)]
struct Piece {
    ends: [Point; 2],
    weight: f64,
}

/// The path of `point` from 0 to 1, in pieces that share `weight` equally.
fn wire(pieces: usize, weight: f64, point: impl Fn(f64) -> Point) -> Vec<Piece> {
    let ends = |k: usize| [k, k + 1].map(|k| point(k as f64 / pieces as f64));
    (0..pieces).map(|k| Piece { ends: ends(k), weight: weight / pieces as f64 }).collect()
}

/// The path of `point` as its arguments go round the unit circle.
fn loop_of(pieces: usize, weight: f64, point: impl Fn(f64, f64) -> Point) -> Vec<Piece> {
    wire(pieces, weight, |u| point((TAU * u).cos(), (TAU * u).sin()))
}

/// Two regular polygons of `weight` each, joined by four posts of length 1 and weight 1.
fn cage(sides: usize, radius: f64, weight: f64) -> Vec<Piece> {
    let ring = |z: f64| loop_of(sides, weight, move |x, y| [radius * x, radius * y, z]);
    let post = |[x, y]: [f64; 2]| Piece { ends: [[x, y, 0.5], [x, y, -0.5]], weight: 1.0 };
    let posts = [[radius, 0.0], [0.0, radius], [-radius, 0.0], [0.0, -radius]].map(post);
    [ring(0.5), ring(-0.5), posts.to_vec()].concat()
}

/// Uniform over all rotations, as the rotation of a Gaussian quaternion is.
fn random_rotation(rng: &mut ChaCha8Rng) -> Mat<f64> {
    let q = gaussian(4, 1, rng);
    let [w, x, y, z] = std::array::from_fn(|i| q[(i, 0)] / q.norm_l2());
    let cross = faer::mat![[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]];
    Mat::<f64>::identity(3, 3) + (&cross * w + &cross * &cross) * 2.0
}
