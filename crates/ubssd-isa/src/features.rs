//! Orthonormal functions of one coordinate, in which dependence shows as correlation.

use faer::{Mat, MatRef};
use ubssd_kernels::{real, simd, tall};

/// The coordinate itself, then cosines of rising frequency over its squashed range.
pub(crate) const FEATURES: usize = 10;
/// The slope of the squashing tanh, which spreads a unit variance about evenly.
const SQUASH: f64 = 0.7;
/// Keeps functions that hardly vary on a discrete source from being blown up.
const RIDGE: f64 = 0.01;

pub(crate) struct Features {
    /// Samples × [`FEATURES`], with zero mean and nearly unit covariance.
    pub(crate) values: Mat<f64>,
    /// Each feature's variance, which the ridge keeps below 1.
    pub(crate) variances: Vec<f64>,
    /// Each feature's mean derivative: how it answers to a little of another signal leaking in.
    pub(crate) slopes: Vec<f64>,
}

impl Features {
    pub(crate) fn of(coordinate: &[f64]) -> Option<Self> {
        let n = coordinate.len();
        let half_turn = std::f64::consts::FRAC_PI_2;
        let mut squashed: Vec<f64> = coordinate.iter().map(|y| SQUASH * y).collect();
        simd::tanh(&mut squashed);
        let mut cos: Vec<f64> = squashed.iter().map(|u| half_turn * (1.0 + u)).collect();
        let mut sin: Vec<f64> = squashed.iter().map(|u| half_turn * u).collect();
        simd::cos(&mut cos);
        simd::cos(&mut sin);
        let angle_slopes: Vec<f64> =
            squashed.iter().map(|u| half_turn * SQUASH * (1.0 - u * u)).collect();

        let mut raw = Mat::zeros(n, FEATURES);
        let mut slopes = Mat::from_fn(FEATURES, 1, |_, _| 1.0);
        raw.col_as_slice_mut(0).copy_from_slice(coordinate);
        let (mut cos_k, mut sin_k) = (cos.clone(), sin.clone());
        // The first cosine is all but the coordinate again, so the series starts at the second.
        for k in 1..FEATURES {
            for (((cos_k, sin_k), cos), sin) in cos_k.iter_mut().zip(&mut sin_k).zip(&cos).zip(&sin)
            {
                (*cos_k, *sin_k) = (*cos_k * cos - *sin_k * sin, *sin_k * cos + *cos_k * sin);
            }
            raw.col_as_slice_mut(k).copy_from_slice(&cos_k);
            let slope: f64 = sin_k.iter().zip(&angle_slopes).map(|(sin, slope)| sin * slope).sum();
            slopes[(k, 0)] = -((k + 1) as f64) * slope / n as f64;
        }
        let means = tall::column_means(raw.as_ref());
        tall::subtract_from_columns(raw.as_mut(), &means);

        let covariance = tall::mean_product(raw.as_ref(), raw.as_ref());
        let mut padded = covariance.clone();
        real::add_to_diagonal(padded.get_mut(1.., 1..), RIDGE);
        let mut whitening = Mat::identity(FEATURES, FEATURES);
        real::solve_lower(real::cholesky(padded.as_ref())?.as_ref(), whitening.as_mut());
        let white = real::congruence(whitening.as_ref(), covariance.as_ref());
        Some(Self {
            values: tall::transform(raw.as_ref(), whitening.as_ref()),
            variances: (0..FEATURES).map(|k| white[(k, k)]).collect(),
            slopes: real::mul(whitening.as_ref(), slopes.as_ref()).col_as_slice(0).to_vec(),
        })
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
