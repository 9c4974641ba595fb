//! Symmetric FastICA.
//!
//! For white z and a contrast G with derivative g, each step is
//!
//! ```text
//! w ← E[z g(wᵀ z)] − E[g′(wᵀ z)] w    for every row w of W
//! W ← (W Wᵀ)^(−1/2) W
//! ```
//!
//! A. Hyvärinen, "Fast and robust fixed-point algorithms for independent component analysis", *IEEE
//! Transactions on Neural Networks* 10(3), 626–634, 1999.

use faer::{Mat, MatRef};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use ubssd_kernels::{Svd, inverse_sqrt, orthonormalise, real, tall, thin_svd};

use crate::Contrast;
use crate::error::{Error, check_signal};

/// Restarts run on a subsample with this many rows for each dimension, and no fewer than 16 have.
const COARSE_ROWS_PER_DIMENSION: usize = 256;
/// The multiply-adds of one iteration up to which restarts are made by default.
const CHEAP_ITERATION: usize = 1 << 25;
/// The iteration cycles if two steps together turn by less than this share of one. A turn is
/// 1 − |cos|, so that is half the angle.
const RETURNED: f64 = 0.25;

/// Why an iteration stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum StopReason {
    /// The stopping rule was met.
    Converged,
    /// The iterations ran out first. The result is the last iterate.
    IterationLimit,
    /// No step along the last direction gained anything, although the stopping rule was not met.
    NoDescent,
}

/// How an iteration ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Convergence {
    /// Why it stopped.
    pub reason: StopReason,
    /// The iterations it took.
    pub iterations: usize,
}

/// Symmetric FastICA (Hyvärinen, 1999).
///
/// Each start is iterated on a subsample, and the one with the highest contrast is finished on all
/// samples. It stops when no unit vector turns further than `1 − |cos| = tolerance` in a step, and
/// halves its step when it cycles. Defaults: [`Contrast::LogCosh`], tolerance 10⁻⁴, 200 iterations in each of the two
/// stages, and two starts (one above about 50 dimensions).
#[derive(Clone, Debug)]
pub struct FastIca {
    tolerance: f64,
    max_iterations: usize,
    starts: Option<usize>,
    start: Option<Mat<f64>>,
    contrast: Contrast,
    seed: u64,
}

/// The result of [`FastIca`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IcaFit {
    /// The orthogonal matrix that maps a white sample to independent components.
    pub rotation: Mat<f64>,
    /// How the iteration ended; the count covers both stages.
    pub convergence: Convergence,
}

impl Default for FastIca {
    fn default() -> Self {
        Self {
            tolerance: 1e-4,
            max_iterations: 200,
            starts: None,
            start: None,
            contrast: Contrast::LogCosh,
            seed: 0,
        }
    }
}

impl FastIca {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// The largest `1 − |cos|` between two iterates that counts as converged.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most iterations in each stage.
    #[must_use]
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// The number of random starts, at least one.
    #[must_use]
    pub fn starts(self, starts: usize) -> Self {
        Self { starts: Some(starts.max(1)), ..self }
    }

    /// Starts from the orthogonal matrix nearest to `rotation`, in place of the random ones.
    #[must_use]
    pub fn start(self, rotation: MatRef<'_, f64>) -> Self {
        Self { start: Some(rotation.to_owned()), ..self }
    }

    /// The measure of how far a component is from Gaussian.
    #[must_use]
    pub fn contrast(self, contrast: Contrast) -> Self {
        Self { contrast, ..self }
    }

    /// The seed of the starts.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Rotates `white`, which has zero mean and unit covariance as [`Whitening`](crate::Whitening) gives.
    ///
    /// # Errors
    /// If it is not finite, has no more samples than channels, or does not fit the given start.
    pub fn fit(&self, white: MatRef<'_, f64>) -> Result<IcaFit, Error> {
        check_signal(white)?;
        let fit = match &self.start {
            Some(start) => self.iterate(
                white,
                nearest_rotation(start.as_ref(), white.ncols())?,
                self.tolerance,
            ),
            None => self.run(white),
        };
        fit.ok_or(Error::Numerical("FastICA"))
    }

    fn run(&self, white: MatRef<'_, f64>) -> Option<IcaFit> {
        let dimension = white.ncols();
        let coarse_rows = COARSE_ROWS_PER_DIMENSION * dimension.max(16);
        let subsample = (white.nrows() > 2 * coarse_rows)
            .then(|| white_subsample(white, coarse_rows))
            .flatten();
        let coarse = subsample.as_ref().map_or(white, Mat::as_ref);
        let cheap = coarse.nrows() * dimension * dimension <= CHEAP_ITERATION;
        // A subsample need not be iterated to far below its own sampling error.
        let coarse_tolerance = self.tolerance * if subsample.is_some() { 3.0 } else { 1.0 };
        let attempt = |start: usize| {
            let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
            rng.set_stream(start as u64);
            let random =
                Mat::from_fn(dimension, dimension, |_, _| rng.sample::<f64, _>(StandardNormal));
            let fit = self.iterate(coarse, orthonormalise(random.as_ref())?, coarse_tolerance)?;
            Some((contrast(self.contrast, coarse, fit.rotation.as_ref()), fit))
        };
        let starts = self.starts.unwrap_or(if cheap { 2 } else { 1 });
        let attempts: Vec<_> =
            (0..starts).into_par_iter().with_max_len(1).filter_map(attempt).collect();
        let (_, best) = attempts.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        if subsample.is_none() {
            return Some(best);
        }
        let mut fit = self.iterate(white, best.rotation, self.tolerance)?;
        fit.convergence.iterations += best.convergence.iterations;
        Some(fit)
    }

    fn iterate(
        &self,
        white: MatRef<'_, f64>,
        mut rotation: Mat<f64>,
        tolerance: f64,
    ) -> Option<IcaFit> {
        const SMALLEST_STEP: f64 = 0.25;
        let mut step = 1.0;
        let mut before = rotation.clone();
        for iteration in 1..=self.max_iterations {
            let target =
                orthonormalise(fixed_point(self.contrast, white, rotation.as_ref()).as_ref())?;
            let cosines = row_cosines(target.as_ref(), rotation.as_ref());
            let turn = largest_turn(&cosines);
            let signs: Vec<f64> = cosines.iter().map(|cos| cos.signum()).collect();
            let target = real::scale_rows(target.as_ref(), &signs);
            // One step from a good start can be short and still leave most of the error.
            if turn < tolerance && iteration > 1 {
                let convergence =
                    Convergence { reason: StopReason::Converged, iterations: iteration };
                return Some(IcaFit { rotation: target, convergence });
            }
            let cycling =
                largest_turn(&row_cosines(target.as_ref(), before.as_ref())) < RETURNED * turn;
            if cycling || iteration == self.max_iterations / 2 {
                step = f64::max(step / 2.0, SMALLEST_STEP);
            }
            let next = match step < 1.0 {
                true => orthonormalise((target * step + &rotation * (1.0 - step)).as_ref())?,
                false => target,
            };
            before = std::mem::replace(&mut rotation, next);
        }
        let convergence =
            Convergence { reason: StopReason::IterationLimit, iterations: self.max_iterations };
        Some(IcaFit { rotation, convergence })
    }
}

/// Evenly spread rows, made exactly white again, which the fixed-point step relies on.
fn white_subsample(white: MatRef<'_, f64>, rows: usize) -> Option<Mat<f64>> {
    let mut subsample = tall::spread_rows(white, rows);
    let means = tall::column_means(subsample.as_ref());
    tall::subtract_from_columns(subsample.as_mut(), &means);
    let correction =
        inverse_sqrt(tall::mean_product(subsample.as_ref(), subsample.as_ref()).as_ref())?;
    Some(tall::transform(subsample.as_ref(), correction.as_ref()))
}

/// E\[g(W x) xᵀ\] − diag(E g′) W, in one pass over pieces that stay in the cache.
fn fixed_point(contrast: Contrast, white: MatRef<'_, f64>, rotation: MatRef<'_, f64>) -> Mat<f64> {
    const PIECE_ROWS: usize = 512;
    let dimension = white.ncols();
    let parts = tall::map_chunks(white, |_, chunk| {
        let mut sum = Mat::zeros(dimension, dimension);
        let mut slopes = vec![0.0; dimension];
        let mut buffer = vec![0.0; PIECE_ROWS * dimension];
        for start in (0..chunk.nrows()).step_by(PIECE_ROWS) {
            let x = chunk.subrows(start, PIECE_ROWS.min(chunk.nrows() - start));
            let values = &mut buffer[..x.nrows() * dimension];
            let y = faer::MatMut::from_column_major_slice_mut(values, x.nrows(), dimension);
            real::mul_into(y, x, rotation.transpose());
            for (slope, column) in slopes.iter_mut().zip(values.chunks_mut(x.nrows())) {
                *slope += contrast.differentiate(column);
            }
            let g = MatRef::from_column_major_slice(values, x.nrows(), dimension);
            tall::add_products(sum.as_mut(), g, x);
        }
        sum - real::scale_rows(rotation, &slopes)
    });
    parts.iter().fold(Mat::zeros(dimension, dimension), |sum, part| sum + part)
        / white.nrows() as f64
}

/// Σ |E G(y) − E G(ν)|, which the symmetric iteration maximises.
fn contrast(contrast: Contrast, white: MatRef<'_, f64>, rotation: MatRef<'_, f64>) -> f64 {
    let mut y = tall::transform(white, rotation);
    (0..rotation.nrows()).map(|j| contrast.excess(y.col_as_slice_mut(j)).abs()).sum()
}

fn nearest_rotation(start: MatRef<'_, f64>, dimension: usize) -> Result<Mat<f64>, Error> {
    let is_regular =
        |svd: &Svd| svd.values[dimension - 1] > f64::EPSILON * dimension as f64 * svd.values[0];
    let svd = (start.shape() == (dimension, dimension))
        .then(|| thin_svd(start))
        .flatten()
        .filter(is_regular);
    let Some(Svd { left, right, .. }) = svd else {
        return Err(Error::Invalid(format!(
            "the start must have {dimension} finite, independent rows, one for each source"
        )));
    };
    Ok(real::mul_adjoint(left.as_ref(), right.as_ref()))
}

fn row_cosines(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Vec<f64> {
    a.row_iter().zip(b.row_iter()).map(|(a, b)| a * b.transpose()).collect()
}

fn largest_turn(cosines: &[f64]) -> f64 {
    cosines.iter().map(|cos| 1.0 - cos.abs()).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fixed_point_is_the_contrasts_gradient_less_its_mean_slope() {
        let x = Mat::from_fn(700, 2, |t, j| ((t * (j + 2)) as f64).powi(2).sin());
        let w = faer::mat![[0.8, 0.3], [-0.5, 1.1]];
        let step = fixed_point(Contrast::LogCosh, x.as_ref(), w.as_ref());
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let mean = |of: fn(f64) -> f64, h: f64| {
                x.row_iter().map(|row| of(row * w.row(i).transpose() + h * row[j])).sum::<f64>()
                    / 700.0
            };
            let gradient = ubssd_kernels::series::slope(|h| mean(|y| y.cosh().ln(), h));
            let slope = mean(|y| 1.0 - y.tanh().powi(2), 0.0);
            assert!((step[(i, j)] - (gradient - slope * w[(i, j)])).abs() < 1e-8);
        }
    }
}
