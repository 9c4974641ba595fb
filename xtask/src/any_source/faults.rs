//! False models: problems in which no fixed filter gives the sources back.

use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::sources::{gaussian, recursive};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Jump,
    Move,
    Glide,
    Slip,
    Swap,
    Crowd,
    Gaussians,
}

impl Fault {
    pub(super) const ALL: [Self; 7] =
        [Self::Jump, Self::Move, Self::Glide, Self::Slip, Self::Swap, Self::Crowd, Self::Gaussians];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Jump => "all sources jump",
            Self::Move => "one source moves, and comes back",
            Self::Glide => "all sources glide",
            Self::Slip => "one sensor slips",
            Self::Swap => "two cables are swapped",
            Self::Crowd => "twice as many sources as sensors",
            Self::Gaussians => "Gaussian sources of one spectrum",
        }
    }

    /// The sources' images with this fault.
    pub(super) fn applied(self, images: Vec<Mat<f64>>, rng: &mut ChaCha8Rng) -> Vec<Mat<f64>> {
        let (rows, sensors) = images[0].shape();
        let moment = rng.random_range(rows / 4..rows * 6 / 10);
        let level = images[0].norm_l2() / ((rows * sensors) as f64).sqrt();
        let mut matrix = |rows: usize| {
            Mat::from_fn(rows, sensors, |_, _| {
                rng.sample::<f64, _>(StandardNormal) / (rows as f64).sqrt()
            })
        };
        let mut changed = |(source, image): (usize, &Mat<f64>)| {
            let elsewhere = image * matrix(sensors);
            let value = |t: usize, j: usize| match self {
                Self::Jump if t >= moment => elsewhere[(t, j)],
                Self::Move if source == 0 && (moment..moment + rows / 3).contains(&t) => {
                    elsewhere[(t, j)]
                }
                Self::Glide => {
                    image[(t, j)] + (elsewhere[(t, j)] - image[(t, j)]) * t as f64 / rows as f64
                }
                Self::Slip if t >= moment && j == 0 => elsewhere[(t, j)],
                Self::Swap if t >= moment && j < 2 => image[(t, 1 - j)],
                // The further sources are the first ones, backwards.
                Self::Crowd => elsewhere[(rows - 1 - t, j)],
                _ => image[(t, j)],
            };
            Mat::from_fn(rows, sensors, value)
        };
        let others: Vec<Mat<f64>> = images.iter().enumerate().map(&mut changed).collect();
        match self {
            Self::Crowd => images
                .iter()
                .chain(&others)
                .map(|image| image.subcols(0, images.len()).to_owned())
                .collect(),
            Self::Gaussians => {
                let (places, pole) = (matrix(images.len()), rng.random_range(0.0..0.99));
                let image = |k: usize| {
                    let source = recursive(gaussian(rows, rng), &[pole]);
                    Mat::from_fn(rows, sensors, |t, j| level * source[t] * places[(k, j)])
                };
                (0..images.len()).map(image).collect()
            }
            _ => others,
        }
    }
}
