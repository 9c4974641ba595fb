//! The second moments of a bin's channels and their lags.

use faer::{Mat, c64};
use pulp::{Arch, Simd, WithSimd};
use ubssd_kernels::complex;

use super::real::{dots, vectors};
use super::stack;
use crate::planes::{MAX_LAG, Planes};

/// For each series of weights, the Hermitian matrix `Σ_t weight(t) stack(t) stack(t)ᴴ`.
pub(crate) fn covariances(planes: &Planes, lags: &[usize], weights: &[&[f32]]) -> Vec<Mat<c64>> {
    Arch::new().dispatch(Covariances { planes, lags, weights })
}

/// The same for the lags from 0 to `span − 1`, under weights that seldom change. Each block is the one above and to
/// the left of it but for the frames where they do, so only the first row of blocks is summed over all frames.
pub(crate) fn covariance_of_span(planes: &Planes, span: usize, weights: &[f32]) -> Mat<c64> {
    let (size, lags): (_, Vec<usize>) = (planes.channels(), (0..span).collect());
    let first = correlation(&planes.weighted(0, weights), planes, &lags);
    let step = |t: usize| f64::from(weights.get(t + 1).unwrap_or(&0.0) - weights[t]);
    let changes: Vec<usize> = (0..weights.len()).filter(|&t| step(t) != 0.0).collect();
    let stack = stack(planes, &lags);
    let edges = Mat::from_fn(stack.len(), changes.len(), |i, k| {
        c64::new(stack[i][0][changes[k]].into(), stack[i][1][changes[k]].into())
    });
    let steps: Vec<f64> = changes.into_iter().map(step).collect();
    let differences = complex::mul_adjoint(
        complex::scale_columns(edges.as_ref(), &steps).as_ref(),
        edges.as_ref(),
    );
    let mut out = Mat::zeros(stack.len(), stack.len());
    for j in 0..stack.len() {
        for i in j..stack.len() {
            let value = match j.checked_sub(size) {
                Some(left) => out[(i - size, left)] + differences[(i - size, left)],
                None => first[(j, i)].conj(),
            };
            out[(i, j)] = if i == j { value.re.into() } else { value };
            out[(j, i)] = out[(i, j)].conj();
        }
    }
    out
}

/// The covariance of the channels, under one series of weights.
pub(crate) fn covariance(planes: &Planes, weights: &[f32]) -> Mat<c64> {
    Arch::new().dispatch(Covariance { planes, weights })
}

/// The matrix `Σ_t target(t) stack(t)ᴴ`.
pub(crate) fn correlation(target: &Planes, planes: &Planes, lags: &[usize]) -> Mat<c64> {
    Arch::new().dispatch(Correlation { target, planes, lags })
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

struct Covariance<'a> {
    planes: &'a Planes,
    weights: &'a [f32],
}

impl Covariance<'_> {
    /// Fills the entries of some rows and columns, and their mirror images. A tile on the diagonal is its own.
    #[inline(always)]
    fn tile<S: Simd, const A: usize, const B: usize, const DIAGONAL: bool>(
        &self,
        simd: S,
        (row, column): (usize, usize),
        out: &mut Mat<c64>,
    ) {
        let count = self.planes.frames() / S::F32_LANES;
        let weights = vectors::<S>(self.weights, count);
        let (mut left, mut right) = ([[&[][..]; 2]; A], [[&[][..]; 2]; B]);
        for (channel, own) in (row..).zip(&mut left).chain((column..).zip(&mut right)) {
            let [re, im] = self.planes.lagged(channel, 0);
            *own = [vectors::<S>(re, count), vectors::<S>(im, count)];
        }
        let mut sums = [[[simd.splat_f32s(0.0); 2]; B]; A];
        for t in 0..count {
            for (i, (sums, [a, b])) in sums.iter_mut().zip(left).enumerate() {
                let (a, b) = (simd.mul_f32s(a[t], weights[t]), simd.mul_f32s(b[t], weights[t]));
                for (j, ([re, im], [c, d])) in sums.iter_mut().zip(right).enumerate() {
                    if !DIAGONAL || j <= i {
                        *re = simd
                            .add_f32s(*re, simd.mul_add_e_f32s(a, c[t], simd.mul_f32s(b, d[t])));
                    }
                    if !DIAGONAL || j < i {
                        *im = simd.add_f32s(
                            *im,
                            simd.negate_mul_add_e_f32s(a, d[t], simd.mul_f32s(b, c[t])),
                        );
                    }
                }
            }
        }
        for (i, sums) in (row..).zip(sums) {
            for (j, [re, im]) in (column..=i).zip(sums) {
                let imaginary = if i == j { 0.0 } else { simd.reduce_sum_f32s(im) };
                out[(i, j)] = c64::new(simd.reduce_sum_f32s(re).into(), imaginary.into());
                out[(j, i)] = out[(i, j)].conj();
            }
        }
    }
}

impl WithSimd for Covariance<'_> {
    type Output = Mat<c64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Mat<c64> {
        let size = self.planes.channels();
        let mut out = Mat::zeros(size, size);
        for row in (0..size).step_by(2) {
            for column in (0..=row).step_by(2) {
                match (size - row, row == column) {
                    (1, true) => self.tile::<S, 1, 1, true>(simd, (row, column), &mut out),
                    (1, false) => self.tile::<S, 1, 2, false>(simd, (row, column), &mut out),
                    (_, true) => self.tile::<S, 2, 2, true>(simd, (row, column), &mut out),
                    (_, false) => self.tile::<S, 2, 2, false>(simd, (row, column), &mut out),
                }
            }
        }
        out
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

struct Correlation<'a> {
    target: &'a Planes,
    planes: &'a Planes,
    lags: &'a [usize],
}

impl WithSimd for Correlation<'_> {
    type Output = Mat<c64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Mat<c64> {
        let stack = stack(self.planes, self.lags);
        let mut out = Mat::zeros(self.target.channels(), stack.len());
        for row in 0..out.nrows() {
            for (pair, series) in stack.chunks(2).enumerate() {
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
