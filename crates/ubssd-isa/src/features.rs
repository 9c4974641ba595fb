//! Orthonormal functions of one coordinate, in which dependence shows as correlation.

use std::ops::Range;

use faer::{Col, ColRef, Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::{blocks, real, series, simd, tall};

/// The coordinate itself, then cosines of rising frequency over its squashed range.
pub(crate) const FEATURES: usize = 10;
/// The slope of the squashing tanh, which spreads a unit variance about evenly.
const SQUASH: f64 = 0.7;
/// Keeps functions that hardly vary on a discrete source from being blown up.
const RIDGE: f64 = 0.01;

/// The rows whose features stay in the cache.
const PIECE_ROWS: usize = 512;

/// How one coordinate's cosines become features of zero mean and nearly unit covariance.
pub(crate) struct Features {
    means: Vec<f64>,
    whitening: Mat<f64>,
    /// Each feature's variance, which the ridge keeps below 1.
    pub(crate) variances: Vec<f64>,
    /// Each feature's mean derivative: how it answers to a little of another signal leaking in.
    pub(crate) slopes: Vec<f64>,
}

/// Fills [`FEATURES`] columns of `raw`, from the `first` on, with a coordinate and its cosines. Returns the sums of
/// their derivatives.
fn fill(coordinate: &[f64], raw: &mut Mat<f64>, first: usize) -> [f64; FEATURES] {
    let (n, half_turn) = (coordinate.len(), std::f64::consts::FRAC_PI_2);
    let mut squashed: Vec<f64> = coordinate.iter().map(|y| SQUASH * y).collect();
    simd::tanh(&mut squashed);
    let mut cos: Vec<f64> = squashed.iter().map(|u| half_turn * (1.0 + u)).collect();
    let mut sin: Vec<f64> = squashed.iter().map(|u| half_turn * u).collect();
    simd::cos(&mut cos);
    simd::cos(&mut sin);
    let angle_slopes: Vec<f64> =
        squashed.iter().map(|u| half_turn * SQUASH * (1.0 - u * u)).collect();

    raw.col_as_slice_mut(first)[..n].copy_from_slice(coordinate);
    let (mut cos_k, mut sin_k, mut slopes) = (cos.clone(), sin.clone(), [n as f64; FEATURES]);
    // The first cosine is all but the coordinate again, so the series starts at the second.
    for (k, slope) in slopes.iter_mut().enumerate().skip(1) {
        simd::vectorised(
            #[inline(always)]
            || {
                for (((cos_k, sin_k), cos), sin) in
                    cos_k.iter_mut().zip(&mut sin_k).zip(&cos).zip(&sin)
                {
                    (*cos_k, *sin_k) = (*cos_k * cos - *sin_k * sin, *sin_k * cos + *cos_k * sin);
                }
            },
        );
        raw.col_as_slice_mut(first + k)[..n].copy_from_slice(&cos_k);
        *slope = -((k + 1) as f64) * series::dot(&sin_k, &angle_slopes);
    }
    slopes
}

/// The raw features of all coordinates side by side and then a column of ones, and the sums of their derivatives.
fn raw(y: MatRef<'_, f64>) -> (Mat<f64>, Vec<f64>) {
    let mut raw = Mat::zeros(y.nrows(), FEATURES * y.ncols() + 1);
    raw.col_as_slice_mut(FEATURES * y.ncols()).fill(1.0);
    let slopes = (0..y.ncols()).flat_map(|j| fill(&tall::values(y.col(j)), &mut raw, FEATURES * j));
    let slopes = slopes.collect();
    (raw, slopes)
}

/// The mean products of the raw features of two signals' coordinates. The features are never all in memory.
pub(crate) struct Moments {
    products: Mat<f64>,
    slopes: Vec<f64>,
}

impl Moments {
    /// Of `a` with `b`, or else with itself.
    pub(crate) fn of(a: MatRef<'_, f64>, b: Option<MatRef<'_, f64>>) -> Self {
        /// The rows are summed in a few parts side by side, as far as this many sums allow.
        const MOST_PARTS: usize = 4;
        const MOST_SUMS: usize = 1 << 22;
        let (size, unit) = (FEATURES * a.ncols() + 1, (a.nrows() as f64).recip());
        let of_part = |part: Range<usize>| {
            let (mut products, mut slopes) = (Mat::zeros(size, size), Col::zeros(size - 1));
            for rows in blocks(part, PIECE_ROWS) {
                let (left, more) = raw(a.get(rows.clone(), ..));
                let right = b.map(|b| raw(b.get(rows, ..)).0);
                tall::add_products(
                    products.as_mut(),
                    left.as_ref(),
                    right.as_ref().unwrap_or(&left).as_ref(),
                );
                slopes += ColRef::from_slice(&more);
            }
            (products, slopes)
        };
        let part_rows = a.nrows().div_ceil((MOST_SUMS / (size * size)).clamp(1, MOST_PARTS));
        let parts: Vec<_> = blocks(0..a.nrows(), part_rows).collect();
        let sums = parts.into_par_iter().map(of_part).collect::<Vec<_>>().into_iter();
        let (mut products, slopes) =
            sums.reduce(|sum, more| (sum.0 + more.0, sum.1 + more.1)).expect("there are rows");
        products *= unit;
        Self { products, slopes: slopes.iter().map(|sum| sum * unit).collect() }
    }

    /// Between the raw features of two coordinates.
    fn covariance(&self, i: usize, j: usize) -> Mat<f64> {
        let (products, ones) = (&self.products, self.slopes.len());
        Mat::from_fn(FEATURES, FEATURES, |k, l| {
            let (k, l) = (FEATURES * i + k, FEATURES * j + l);
            products[(k, l)] - products[(k, ones)] * products[(ones, l)]
        })
    }

    /// Between the features of two coordinates.
    pub(crate) fn correlations(&self, features: &[Features], i: usize, j: usize) -> Mat<f64> {
        let half = real::mul(features[i].whitening.as_ref(), self.covariance(i, j).as_ref());
        real::mul_adjoint(half.as_ref(), features[j].whitening.as_ref())
    }

    /// One coordinate's features, if these are a signal's moments with itself.
    pub(crate) fn features(&self, j: usize) -> Option<Features> {
        let (covariance, own) = (self.covariance(j, j), FEATURES * j..FEATURES * (j + 1));
        let mut padded = covariance.clone();
        real::add_to_diagonal(padded.get_mut(1.., 1..), RIDGE);
        let mut whitening = Mat::identity(FEATURES, FEATURES);
        real::solve_lower(real::cholesky(padded.as_ref())?.as_ref(), whitening.as_mut());
        let white = real::congruence(whitening.as_ref(), covariance.as_ref());
        let slopes = MatRef::from_column_major_slice(&self.slopes[own.clone()], FEATURES, 1);
        Some(Features {
            means: self.products.col_as_slice(self.slopes.len())[own].to_vec(),
            variances: (0..FEATURES).map(|k| white[(k, k)]).collect(),
            slopes: real::mul(whitening.as_ref(), slopes).col_as_slice(0).to_vec(),
            whitening,
        })
    }
}

impl Features {
    /// Samples × the first `count` features of a coordinate.
    pub(crate) fn values(&self, coordinate: &[f64], count: usize) -> Mat<f64> {
        let mut raw = Mat::zeros(coordinate.len(), FEATURES);
        fill(coordinate, &mut raw, 0);
        tall::subtract_from_columns(raw.as_mut(), &self.means);
        real::mul_adjoint(raw.as_ref(), self.whitening.subrows(0, count))
    }
}

/// `x` with its rows turned round by `shift`: the same signal, but independent of the original.
pub(crate) fn rotated(x: MatRef<'_, f64>, shift: usize) -> Mat<f64> {
    let (head, tail) = x.split_at_row(shift);
    tall::stack(&[tail, head], x.ncols())
}

/// A value that a chi-squared variable of this mean passes with a chance below e^(−`tail_exponent`).
///
/// B. Laurent and P. Massart, "Adaptive estimation of a quadratic functional by model selection",
/// *Annals of Statistics* 28(5), 1302–1338, 2000, lemma 1.
pub(crate) fn chi_squared_bound(mean: f64, tail_exponent: f64) -> f64 {
    mean + 2.0 * (mean * tail_exponent).sqrt() + 2.0 * tail_exponent
}
