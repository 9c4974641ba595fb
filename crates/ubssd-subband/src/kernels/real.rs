//! Sums over real series of frames.

use pulp::{Arch, Simd, WithSimd};

use crate::planes::LANES;

/// The series that are added up in one pass.
pub(crate) const TOGETHER: usize = 4;

/// The inner product of two series of frames.
pub(crate) fn dot(left: &[f32], right: &[f32]) -> f32 {
    Arch::new().dispatch(Dot(left, right))
}

/// The inner products of each of the series with each of a pair.
pub(crate) fn dots_with_pair(series: &[Vec<f32>], pair: [&[f32]; 2]) -> Vec<[f32; 2]> {
    Arch::new().dispatch(DotsWithPair { series, pair })
}

/// The sum of a series of frames.
pub(crate) fn sum(series: &[f32]) -> f32 {
    let mut sums = [0.0; LANES];
    for values in series.as_chunks::<LANES>().0 {
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
    }
    sums.iter().sum()
}

/// A series less its mean, weighted so that inner products are covariances.
pub(crate) fn centred(mut series: Vec<f32>, averaging: &[f32]) -> Vec<f32> {
    let mean = dot(&series, averaging);
    series
        .iter_mut()
        .zip(averaging)
        .for_each(|(value, share)| *value = (*value - mean) * share.sqrt());
    series
}

#[inline(always)]
pub(crate) fn add_scaled(sum: &mut [f32], scale: f32, values: &[f32]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += scale * value);
}

/// Adds to `sum` so many terms, each a gain times a real series.
#[inline(always)]
pub(crate) fn add_mixture<'a>(
    sum: &mut [f32],
    terms: usize,
    term: impl Fn(usize) -> (f32, &'a [f32]),
) {
    let whole = terms - terms % TOGETHER;
    for k in (0..whole).step_by(TOGETHER) {
        let ((p, a), (q, b), (r, c), (s, d)) = (term(k), term(k + 1), term(k + 2), term(k + 3));
        for (sum, (((a, b), c), d)) in sum.iter_mut().zip(a.iter().zip(b).zip(c).zip(d)) {
            *sum += (p * a + q * b) + (r * c + s * d);
        }
    }
    for (gain, series) in (whole..terms).map(term) {
        add_scaled(sum, gain, series);
    }
}

#[inline(always)]
pub(super) fn vectors<S: Simd>(values: &[f32], count: usize) -> &[S::f32s] {
    &S::as_simd_f32s(values).0[..count]
}

/// All inner products between two sets of series, small enough to stay in registers.
#[inline(always)]
pub(super) fn dots<S: Simd, const A: usize, const B: usize>(
    simd: S,
    left: [&[f32]; A],
    right: [&[f32]; B],
) -> [[f32; A]; B] {
    let count = left[0].len() / S::F32_LANES;
    let (mut a, mut b) = ([&[][..]; A], [&[][..]; B]);
    for i in 0..A {
        a[i] = vectors::<S>(left[i], count);
    }
    for j in 0..B {
        b[j] = vectors::<S>(right[j], count);
    }
    let mut sums = [[simd.splat_f32s(0.0); A]; B];
    for t in 0..count {
        for i in 0..A {
            for j in 0..B {
                sums[j][i] = simd.mul_add_e_f32s(a[i][t], b[j][t], sums[j][i]);
            }
        }
    }
    let mut totals = [[0.0; A]; B];
    for j in 0..B {
        for i in 0..A {
            totals[j][i] = simd.reduce_sum_f32s(sums[j][i]);
        }
    }
    totals
}

struct Dot<'a>(&'a [f32], &'a [f32]);

impl WithSimd for Dot<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        dots(simd, [self.0], [self.1])[0][0]
    }
}

struct DotsWithPair<'a> {
    series: &'a [Vec<f32>],
    pair: [&'a [f32]; 2],
}

impl WithSimd for DotsWithPair<'_> {
    type Output = Vec<[f32; 2]>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let ((runs, rest), mut out) =
            (self.series.as_chunks::<TOGETHER>(), Vec::with_capacity(self.series.len()));
        for [a, b, c, d] in runs {
            out.extend(dots(simd, self.pair, [a, b, c, d]));
        }
        for series in rest {
            out.extend(dots(simd, self.pair, [series]));
        }
        out
    }
}
