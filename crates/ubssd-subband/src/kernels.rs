//! The loops over frames, where nearly all the time goes.
//!
//! A *stack* is the vector of all channels at `lags[0]`, then all channels at `lags[1]`, and so on.

use std::cmp::Ordering;

use faer::{Mat, MatRef, c64};
use pulp::{Arch, Simd, WithSimd};

use crate::planes::{MAX_LAG, Planes};

/// The series that are added up in one pass.
const TOGETHER: usize = 4;

/// For each series of weights, the Hermitian matrix `Σ_t weight(t) stack(t) stack(t)ᴴ`.
pub(crate) fn covariances(planes: &Planes, lags: &[usize], weights: &[&[f32]]) -> Vec<Mat<c64>> {
    Arch::new().dispatch(Covariances { planes, lags, weights })
}

/// The covariance of the channels, under one series of weights.
pub(crate) fn covariance(planes: &Planes, weights: &[f32]) -> Mat<c64> {
    let target = &planes.weighted(0, weights);
    let lower = Arch::new().dispatch(Correlation { target, planes, lags: &[0], lower_only: true });
    Mat::from_fn(lower.nrows(), lower.ncols(), |i, j| match i.cmp(&j) {
        Ordering::Greater => lower[(i, j)],
        Ordering::Equal => lower[(i, j)].re.into(),
        Ordering::Less => lower[(j, i)].conj(),
    })
}

/// The series `matrix · stack(t)`.
pub(crate) fn transform(matrix: MatRef<'_, c64>, planes: &Planes, lags: &[usize]) -> Planes {
    let mut out = Planes::zeros(matrix.nrows(), planes.frames());
    Arch::new().dispatch(Transform { matrix, planes, lags, out: &mut out });
    out
}

/// The matrix `Σ_t target(t) stack(t)ᴴ`.
pub(crate) fn correlation(target: &Planes, planes: &Planes, lags: &[usize]) -> Mat<c64> {
    Arch::new().dispatch(Correlation { target, planes, lags, lower_only: false })
}

/// Adds to `out` each of the series times its gain.
pub(crate) fn add_combination(out: [&mut [f32]; 2], gains: &[c64], series: &[[&[f32]; 2]]) {
    Arch::new().dispatch(Combination { out, gains, series });
}

/// The inner product of two series of frames.
pub(crate) fn dot(left: &[f32], right: &[f32]) -> f32 {
    Arch::new().dispatch(Dot(left, right))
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

#[inline(always)]
fn vectors<S: Simd>(values: &[f32], count: usize) -> &[S::f32s] {
    &S::as_simd_f32s(values).0[..count]
}

/// All inner products between two sets of series, small enough to stay in registers.
#[inline(always)]
fn dots<S: Simd, const A: usize, const B: usize>(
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

/// Writes `left · conj(right)`.
#[inline(always)]
fn conjugate_product<S: Simd>(
    simd: S,
    left: [&[f32]; 2],
    right: [&[f32]; 2],
    [re, im]: [&mut [f32]; 2],
) {
    let out = S::as_mut_simd_f32s(re).0.iter_mut().zip(S::as_mut_simd_f32s(im).0);
    let left = S::as_simd_f32s(left[0]).0.iter().zip(S::as_simd_f32s(left[1]).0);
    let right = S::as_simd_f32s(right[0]).0.iter().zip(S::as_simd_f32s(right[1]).0);
    for (((re, im), (&a, &b)), (&c, &d)) in out.zip(left).zip(right) {
        *re = simd.mul_add_e_f32s(a, c, simd.mul_f32s(b, d));
        *im = simd.negate_mul_add_e_f32s(a, d, simd.mul_f32s(b, c));
    }
}

struct Dot<'a>(&'a [f32], &'a [f32]);

impl WithSimd for Dot<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        dots(simd, [self.0], [self.1])[0][0]
    }
}

struct Covariances<'a> {
    planes: &'a Planes,
    lags: &'a [usize],
    weights: &'a [&'a [f32]],
}

/// A block of one covariance: where it starts, and its weights moved back by its rows' lag.
struct Block<'a> {
    matrix: usize,
    row: usize,
    column: usize,
    weights: &'a [f32],
}

impl Covariances<'_> {
    /// The blocks whose columns lag their rows by `gap`. `places` has each lag's place in the stack.
    fn blocks<'a>(
        &self,
        gap: usize,
        places: &[Option<usize>],
        padded: &'a [Vec<f32>],
    ) -> Vec<Block<'a>> {
        let channels = self.planes.channels();
        let mut blocks = Vec::with_capacity(self.lags.len() * padded.len());
        for (row, &lag) in self.lags.iter().enumerate() {
            if let Some(&Some(column)) = places.get(lag + gap) {
                blocks.extend(padded.iter().enumerate().map(|(matrix, weights)| Block {
                    matrix,
                    row: row * channels,
                    column: column * channels,
                    weights: &weights[lag..],
                }));
            }
        }
        blocks
    }
}

impl WithSimd for Covariances<'_> {
    type Output = Vec<Mat<c64>>;

    // The product of two channels a given gap apart serves every block on that diagonal and every
    // series of weights. What is left is real times complex: half the work of a matrix product.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (channels, frames) = (self.planes.channels(), self.planes.frames());
        let size = channels * self.lags.len();
        let mut out = vec![Mat::<c64>::zeros(size, size); self.weights.len()];
        let padded: Vec<_> =
            self.weights.iter().map(|w| [w, &[0.0; MAX_LAG][..]].concat()).collect();
        let mut products = Planes::zeros(2, frames);
        let mut places = vec![None; self.lags.iter().max().map_or(0, |lag| lag + 1)];
        self.lags.iter().enumerate().for_each(|(place, &lag)| places[lag] = Some(place));
        for gap in 0..places.len() {
            let blocks = self.blocks(gap, &places, &padded);
            let pairs: Vec<_> = (0..channels)
                .flat_map(|j| (if gap == 0 { j } else { 0 }..channels).map(move |i| (i, j)))
                .collect();
            for pairs in pairs.chunks(2).filter(|_| !blocks.is_empty()) {
                for (k, &(i, j)) in pairs.iter().enumerate() {
                    let (early, late) = (self.planes.lagged(i, 0), self.planes.lagged(j, gap));
                    conjugate_product(simd, early, late, products.channel_mut(k));
                }
                let ([a, b], [c, d]) = (products.lagged(0, 0), products.lagged(1, 0));
                let parts = [a, b, c, d];
                // The sums of a tile and its operands fill the vector registers.
                for blocks in blocks.chunks(if S::REGISTER_COUNT < 32 { 3 } else { 6 }) {
                    let weights = |k: usize| blocks[k.min(blocks.len() - 1)].weights;
                    let sums: &[[f32; 4]] = match blocks.len() {
                        5.. => &dots::<S, 4, 6>(simd, parts, std::array::from_fn(weights)),
                        4 => &dots::<S, 4, 4>(simd, parts, std::array::from_fn(weights)),
                        3 => &dots::<S, 4, 3>(simd, parts, std::array::from_fn(weights)),
                        2 => &dots::<S, 4, 2>(simd, parts, std::array::from_fn(weights)),
                        _ => &dots(simd, parts, [weights(0)]),
                    };
                    for (block, sums) in blocks.iter().zip(sums) {
                        for (&(i, j), sum) in pairs.iter().zip(sums.chunks(2)) {
                            let (row, column) = (block.row + i, block.column + j);
                            let imaginary = if row == column { 0.0 } else { sum[1] };
                            let value = c64::new(sum[0].into(), imaginary.into());
                            out[block.matrix][(row, column)] = value;
                            out[block.matrix][(column, row)] = value.conj();
                        }
                    }
                }
            }
        }
        out
    }
}

fn stack<'a>(planes: &'a Planes, lags: &[usize]) -> Vec<[&'a [f32]; 2]> {
    lags.iter()
        .flat_map(|&lag| (0..planes.channels()).map(move |c| planes.lagged(c, lag)))
        .collect()
}

struct Transform<'a> {
    matrix: MatRef<'a, c64>,
    planes: &'a Planes,
    lags: &'a [usize],
    out: &'a mut Planes,
}

/// Adds `N` series, each times its gain, to `out`.
#[inline(always)]
fn accumulate<S: Simd, const N: usize>(
    simd: S,
    gains: [c64; N],
    series: &[[&[f32]; 2]; N],
    [re, im]: [&mut [f32]; 2],
) {
    let re = S::as_mut_simd_f32s(re).0;
    let count = re.len();
    let im = &mut S::as_mut_simd_f32s(im).0[..count];
    let (mut gain, mut input) = ([[simd.splat_f32s(0.0); 2]; N], [[&[][..]; 2]; N]);
    for k in 0..N {
        gain[k] = [simd.splat_f32s(gains[k].re as f32), simd.splat_f32s(gains[k].im as f32)];
        input[k] = [vectors::<S>(series[k][0], count), vectors::<S>(series[k][1], count)];
    }
    for t in 0..count {
        let (mut x, mut y) = (re[t], im[t]);
        for ([a, b], [c, d]) in gain.into_iter().zip(input) {
            x = simd.negate_mul_add_e_f32s(b, d[t], simd.mul_add_e_f32s(a, c[t], x));
            y = simd.mul_add_e_f32s(b, c[t], simd.mul_add_e_f32s(a, d[t], y));
        }
        (re[t], im[t]) = (x, y);
    }
}

impl WithSimd for Transform<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let stack = stack(self.planes, self.lags);
        let (runs, rest) = stack.as_chunks::<TOGETHER>();
        for (run, series) in runs.iter().enumerate() {
            for row in 0..self.matrix.nrows() {
                let gains = std::array::from_fn(|k| self.matrix[(row, TOGETHER * run + k)]);
                accumulate(simd, gains, series, self.out.channel_mut(row));
            }
        }
        for (column, &series) in (TOGETHER * runs.len()..).zip(rest) {
            for row in 0..self.matrix.nrows() {
                accumulate(
                    simd,
                    [self.matrix[(row, column)]],
                    &[series],
                    self.out.channel_mut(row),
                );
            }
        }
    }
}

struct Combination<'a> {
    out: [&'a mut [f32]; 2],
    gains: &'a [c64],
    series: &'a [[&'a [f32]; 2]],
}

impl WithSimd for Combination<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let [re, im] = self.out;
        let (gains, series) = (self.gains.as_chunks::<TOGETHER>(), self.series.as_chunks());
        for (&gains, series) in gains.0.iter().zip(series.0) {
            accumulate(simd, gains, series, [re, im]);
        }
        for (&gain, &series) in gains.1.iter().zip(series.1) {
            accumulate(simd, [gain], &[series], [re, im]);
        }
    }
}

struct Correlation<'a> {
    target: &'a Planes,
    planes: &'a Planes,
    lags: &'a [usize],
    /// Whether the entries above the diagonal may be left out.
    lower_only: bool,
}

impl WithSimd for Correlation<'_> {
    type Output = Mat<c64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Mat<c64> {
        let stack = stack(self.planes, self.lags);
        let mut out = Mat::zeros(self.target.channels(), stack.len());
        for row in 0..out.nrows() {
            let columns = if self.lower_only { row + 1 } else { stack.len() };
            for (pair, series) in stack[..columns].chunks(2).enumerate() {
                let ([a, b], [c, d]) = (series[0], series[series.len() - 1]);
                let [re, im] = dots(simd, [a, b, c, d], self.target.lagged(row, 0));
                for k in 0..series.len() {
                    let (real, imaginary) = (re[2 * k] + im[2 * k + 1], im[2 * k] - re[2 * k + 1]);
                    out[(row, 2 * pair + k)] = c64::new(real.into(), imaginary.into());
                }
            }
        }
        out
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::dense::product;
    use crate::planes::LANES;

    fn random_planes(channels: usize, frames: usize, rng: &mut ChaCha8Rng) -> Planes {
        let mut planes = Planes::zeros(channels, frames);
        for channel in 0..channels {
            for part in planes.channel_mut(channel) {
                part.fill_with(|| rng.random_range(-1.0..1.0));
            }
        }
        planes
    }

    /// The stack written out, with a column for each frame.
    fn plain(planes: &Planes, lags: &[usize]) -> Mat<c64> {
        let channels = planes.channels();
        Mat::from_fn(channels * lags.len(), planes.frames(), |row, frame| {
            let [re, im] = planes.lagged(row % channels, 0);
            let earlier = frame.checked_sub(lags[row / channels]);
            earlier.map_or(c64::ZERO, |t| c64::new(re[t].into(), im[t].into()))
        })
    }

    fn close(a: &Mat<c64>, b: &Mat<c64>) -> bool {
        (a - b).norm_max() < 1e-4
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 48,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn kernels_match_plain_matrix_products(
            seed: u64,
            channels in 1..6_usize,
            registers in 1..6_usize,
            series in 1..4_usize,
            lags in prop::sample::subsequence(vec![MAX_LAG, 2, 3, 4, 5, 9, 0], 1..7),
        ) {
            let (rng, frames) = (&mut ChaCha8Rng::seed_from_u64(seed), registers * LANES);
            let (planes, other) = (random_planes(channels, frames, rng), random_planes(3, frames, rng));
            let stack = plain(&planes, &lags);
            let adjoint = stack.adjoint().to_owned();

            let weights: Vec<_> = (0..series).map(|k| other.lagged(k, 0)[0]).collect();
            for (fast, weights) in covariances(&planes, &lags, &weights).iter().zip(&weights) {
                let weighted =
                    Mat::from_fn(stack.nrows(), frames, |i, t| stack[(i, t)] * f64::from(weights[t]));
                prop_assert!(close(fast, &product(&weighted, &adjoint)));
            }
            let general = covariances(&planes, &[0], &weights[..1]);
            prop_assert!(close(&covariance(&planes, weights[0]), &general[0]));
            let expected = product(&plain(&other, &[0]), &adjoint);
            prop_assert!(close(&correlation(&other, &planes, &lags), &expected));

            let matrix = Mat::from_fn(2, stack.nrows(), |_, _| c64::new(rng.random(), rng.random()));
            let fast = transform(matrix.as_ref(), &planes, &lags);
            prop_assert!(close(&plain(&fast, &[0]), &product(&matrix, &stack)));

            let mut sum = Planes::zeros(1, frames);
            let gains: Vec<c64> = matrix.row(0).iter().copied().collect();
            add_combination(sum.channel_mut(0), &gains, &super::stack(&planes, &lags));
            prop_assert!(close(&plain(&sum, &[0]), &product(&matrix, &stack).subrows(0, 1).to_owned()));

            let [re, im] = planes.lagged(0, 0);
            let expected: f32 = re.iter().zip(im).map(|(a, b)| a * b).sum();
            prop_assert!((dot(re, im) - expected).abs() < 1e-4);
        }
    }
}
