//! Random streams, and the sources that are plain probability laws.

use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};

/// What random numbers are for. Each use has a stream of its own, so that adding noise, say,
/// changes neither the sources nor the filter.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Taps,
    Noise,
    Group(usize),
}

impl Stream {
    pub(crate) fn rng(self, seed: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(match self {
            Self::Taps => 0,
            Self::Noise => 1,
            Self::Group(index) => 2 + index as u64,
        });
        rng
    }
}

/// A matrix made one row at a time.
pub(crate) fn by_rows(rows: usize, columns: usize, mut fill: impl FnMut(&mut [f64])) -> Mat<f64> {
    let (mut result, mut row) = (Mat::zeros(rows, columns), vec![0.0; columns]);
    for t in 0..rows {
        fill(&mut row);
        row.iter().enumerate().for_each(|(c, &value)| result[(t, c)] = value);
    }
    result
}

pub(crate) fn gaussian(rows: usize, columns: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
    Mat::from_fn(rows, columns, |_, _| rng.sample(StandardNormal))
}

/// Adds white noise `snr_db` below the signal's mean square.
pub(crate) fn add_noise(signal: &mut Mat<f64>, snr_db: f64, seed: u64) {
    let (rows, columns) = signal.shape();
    let level = signal.norm_l2() / (rows as f64 * columns as f64).max(1.0).sqrt();
    let deviation = level * 10f64.powf(-snr_db / 20.0);
    *signal += gaussian(rows, columns, &mut Stream::Noise.rng(seed)) * deviation;
}

/// A uniform direction times an exponential radius, with unit variance in each coordinate.
pub(crate) fn spherical(samples: usize, dimension: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
    by_rows(samples, dimension, |row| {
        row.fill_with(|| rng.sample(StandardNormal));
        let length = row.iter().map(|x| x * x).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
        let radius = rng.sample::<f64, _>(Exp1) * (dimension as f64 / 2.0).sqrt();
        row.iter_mut().for_each(|x| *x = *x / length * radius);
    })
}

/// Independent coordinates of unit variance.
pub(crate) fn uniform(samples: usize, dimension: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
    Mat::from_fn(samples, dimension, |_, _| 12f64.sqrt() * (rng.random::<f64>() - 0.5))
}

/// Uniform coordinates, the first turned so that the product of all is positive.
pub(crate) fn even_parity(samples: usize, dimension: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
    let mut points = uniform(samples, dimension, rng);
    for mut row in points.row_iter_mut() {
        row[0] *= row.as_ref().iter().map(|x| x.signum()).product::<f64>();
    }
    points
}
