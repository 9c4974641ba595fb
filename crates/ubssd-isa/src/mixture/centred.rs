//! A mixture's statistics and scores in few dimensions, in single precision.
//!
//! Everything is taken from each component's own mean. Sums of monomials would cancel, and leave a thin component
//! no digit.
#![allow(clippy::needless_range_loop, reason = "loops over indices unroll into registers")]

use std::f32::consts::{LN_2, LOG2_E};

use faer::{MatMut, MatRef};
use pulp::{Arch, Simd, WithSimd};
use ubssd_kernels::{blocks, cancel, simd, tall};

use super::{Component, Mixture, Statistics, quadratic_terms};

/// The rows whose responsibilities stay in the first-level cache. It is a multiple of every vector's length.
const PIECE_ROWS: usize = 128;
/// The rows that are summed in single precision, before those sums are added in double.
const RUN_ROWS: usize = 16 * PIECE_ROWS;
/// The base-2 logarithm of the least responsibility, which keeps all products clear of slow subnormal numbers.
const LEAST_LOG: f32 = -60.0;

/// As [`Mixture::evaluate`], for a mixture of `D` dimensions.
pub(super) fn evaluate<const D: usize>(
    mixture: &Mixture,
    y: MatRef<'_, f64>,
    mut scores: Option<MatMut<'_, f64>>,
    sums: &mut Statistics,
) {
    let bells: Vec<Bell<D>> = mixture.components.iter().map(Bell::of).collect();
    for rows in blocks(0..y.nrows(), RUN_ROWS) {
        cancel::checkpoint();
        let scores = scores.as_mut().map(|scores| scores.as_mut().get_mut(rows.clone(), ..));
        Arch::new().dispatch(Run { bells: &bells, y: y.get(rows, ..), scores, sums });
    }
}

/// A component whose weighted density is 2^(`peak` − |`whitening` (y − `mean`)|²).
struct Bell<const D: usize> {
    peak: f32,
    mean: [f32; D],
    whitening: [[f32; D]; D],
    precision: [[f32; D]; D],
}

impl<const D: usize> Bell<D> {
    fn of(Component { mean, precision, whitening, peak, .. }: &Component) -> Self {
        let entries = |matrix: &faer::Mat<f64>, scale: f32| {
            std::array::from_fn(|a| std::array::from_fn(|b| scale * matrix[(a, b)] as f32))
        };
        Self {
            peak: LOG2_E * *peak as f32,
            mean: std::array::from_fn(|a| mean[(a, 0)] as f32),
            whitening: entries(whitening, (LOG2_E / 2.0).sqrt()),
            precision: entries(precision, 1.0),
        }
    }

    #[inline(always)]
    fn offsets<S: Simd>(&self, simd: S, mut y: [S::f32s; D]) -> [S::f32s; D] {
        for a in 0..D {
            y[a] = simd.sub_f32s(y[a], simd.splat_f32s(self.mean[a]));
        }
        y
    }

    #[inline(always)]
    fn log<S: Simd>(&self, simd: S, y: [S::f32s; D]) -> S::f32s {
        let (offsets, mut log) = (self.offsets(simd, y), simd.splat_f32s(self.peak));
        for a in 0..D {
            let mut white = simd.mul_f32s(simd.splat_f32s(self.whitening[a][0]), offsets[0]);
            for b in 1..=a {
                white =
                    simd.mul_add_e_f32s(simd.splat_f32s(self.whitening[a][b]), offsets[b], white);
            }
            log = simd.negate_mul_add_e_f32s(white, white, log);
        }
        log
    }
}

/// Lane by lane, one component's sums of 1, of the offsets from its mean, and of their products.
#[derive(Clone, Copy)]
struct Moments<V, const D: usize> {
    weight: V,
    first: [V; D],
    second: [[V; D]; D],
}

impl<V: Copy, const D: usize> Moments<V, D> {
    /// Adds them, as sums of monomials, to those of component `k`.
    #[inline(always)]
    fn add_to<S: Simd<f32s = V>>(&self, simd: S, bell: &Bell<D>, k: usize, sums: &mut Statistics) {
        let (weight, mean) =
            (f64::from(simd.reduce_sum_f32s(self.weight)), bell.mean.map(f64::from));
        let (moments, mut first) = (sums.moments.col_as_slice_mut(k), [0.0; D]);
        moments[0] += weight;
        for a in 0..D {
            first[a] = f64::from(simd.reduce_sum_f32s(self.first[a]));
            moments[1 + a] += first[a] + weight * mean[a];
        }
        for (term, (a, b)) in quadratic_terms(D) {
            let shift = mean[a] * first[b] + mean[b] * first[a] + weight * mean[a] * mean[b];
            moments[term] += f64::from(simd.reduce_sum_f32s(self.second[a][b])) + shift;
        }
    }
}

/// 2^x for x up to 0, to a part in five million.
#[inline(always)]
fn power_of_two<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    /// Adding this rounds to an integer, and leaves its biased exponent in the low bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32 + 127.0;
    const SERIES: [f32; 7] = {
        let (mut terms, mut k) = ([1.0; 7], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] * LN_2 / k as f32;
            k += 1;
        }
        terms
    };
    let x = simd.max_f32s(x, simd.splat_f32s(LEAST_LOG));
    let shifted = simd.add_f32s(x, simd.splat_f32s(ROUNDER));
    let rest = simd.sub_f32s(x, simd.sub_f32s(shifted, simd.splat_f32s(ROUNDER)));
    let mut series = simd.splat_f32s(SERIES[SERIES.len() - 1]);
    for k in (0..SERIES.len() - 1).rev() {
        series = simd.mul_add_e_f32s(series, rest, simd.splat_f32s(SERIES[k]));
    }
    let whole = simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(shifted), simd.splat_u32s(23));
    simd.mul_f32s(series, simd.transmute_f32s_u32s(whole))
}

struct Run<'a, const D: usize> {
    bells: &'a [Bell<D>],
    y: MatRef<'a, f64>,
    scores: Option<MatMut<'a, f64>>,
    sums: &'a mut Statistics,
}

impl<const D: usize> WithSimd for Run<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { bells, y, mut scores, sums } = self;
        let zero = simd.splat_f32s(0.0);
        let none = Moments { weight: zero, first: [zero; D], second: [[zero; D]; D] };
        let (mut moments, mut piece) =
            (vec![none; bells.len()], Piece::<S, D>::new(simd, bells.len()));
        for rows in blocks(0..y.nrows(), PIECE_ROWS) {
            piece.load(y.get(rows.clone(), ..));
            sums.log_likelihood += piece.weigh(bells, rows.len());
            match &mut scores {
                Some(scores) => {
                    piece.gather::<true>(bells, &mut moments);
                    piece.store(scores.as_mut().get_mut(rows, ..));
                }
                None => piece.gather::<false>(bells, &mut moments),
            }
        }
        for (k, (moments, bell)) in moments.iter().zip(bells).enumerate() {
            moments.add_to(simd, bell, k, sums);
        }
        if let Some(scores) = scores {
            tall::add_products(sums.score_products.as_mut(), scores.as_ref(), scores.as_ref());
        }
    }
}

/// Work space for [`PIECE_ROWS`] samples, as vectors.
struct Piece<S: Simd, const D: usize> {
    simd: S,
    y: Vec<[S::f32s; D]>,
    scores: Vec<[S::f32s; D]>,
    /// Component after component, each density over that of the likeliest component.
    weights: Vec<S::f32s>,
    peaks: Vec<S::f32s>,
    /// The factors that make those weights responsibilities. They are zero past the last sample.
    units: Vec<S::f32s>,
}

impl<S: Simd, const D: usize> Piece<S, D> {
    #[inline(always)]
    fn new(simd: S, components: usize) -> Self {
        let (zero, vectors) = (simd.splat_f32s(0.0), PIECE_ROWS / S::F32_LANES);
        Self {
            simd,
            y: vec![[zero; D]; vectors],
            scores: vec![[zero; D]; vectors],
            weights: vec![zero; components * vectors],
            peaks: vec![zero; vectors],
            units: vec![zero; vectors],
        }
    }

    #[inline(always)]
    fn load(&mut self, y: MatRef<'_, f64>) {
        for a in 0..D {
            let mut single = [0.0; PIECE_ROWS];
            single
                .iter_mut()
                .zip(&*tall::values(y.col(a)))
                .for_each(|(to, from)| *to = *from as f32);
            self.y
                .iter_mut()
                .zip(S::as_simd_f32s(&single).0)
                .for_each(|(y, vector)| y[a] = *vector);
        }
    }

    #[inline(always)]
    fn store(&self, mut scores: MatMut<'_, f64>) {
        for a in 0..D {
            let mut single = [0.0; PIECE_ROWS];
            let vectors = S::as_mut_simd_f32s(&mut single).0.iter_mut();
            vectors.zip(&self.scores).for_each(|(vector, scores)| *vector = scores[a]);
            let double = single.map(f64::from);
            let own = MatRef::from_column_major_slice(&double[..scores.nrows()], scores.nrows(), 1);
            tall::copy(scores.as_mut().subcols_mut(a, 1), own);
        }
    }

    /// Sets the weights and their units by the log-sum-exp rule. Returns the log-likelihood of the first `rows`.
    #[inline(always)]
    fn weigh(&mut self, bells: &[Bell<D>], rows: usize) -> f64 {
        let (simd, vectors) = (self.simd, PIECE_ROWS / S::F32_LANES);
        self.peaks.fill(simd.splat_f32s(f32::MIN));
        for (bell, logs) in bells.iter().zip(self.weights.chunks_exact_mut(vectors)) {
            for ((log, peak), &y) in logs.iter_mut().zip(&mut self.peaks).zip(&self.y) {
                *log = bell.log(simd, y);
                *peak = simd.max_f32s(*peak, *log);
            }
        }
        self.units.fill(simd.splat_f32s(0.0));
        for logs in self.weights.chunks_exact_mut(vectors) {
            for ((log, total), &peak) in logs.iter_mut().zip(&mut self.units).zip(&self.peaks) {
                *log = power_of_two(simd, simd.sub_f32s(*log, peak));
                *total = simd.add_f32s(*total, *log);
            }
        }
        let totals: &mut [f32] = pulp::bytemuck::cast_slice_mut(&mut self.units);
        let (totals, padding) = totals.split_at_mut(rows);
        let mut logs = [0.0; PIECE_ROWS];
        logs.iter_mut().zip(&*totals).for_each(|(log, &total)| *log = total.into());
        simd::ln(&mut logs[..rows]);
        let peaks: &[f32] = pulp::bytemuck::cast_slice(&self.peaks);
        logs.iter_mut()
            .zip(peaks)
            .for_each(|(log, &peak)| *log += std::f64::consts::LN_2 * f64::from(peak));
        totals.iter_mut().for_each(|total| *total = total.recip());
        padding.fill(0.0);
        faer::ColRef::from_slice(&logs[..rows]).sum()
    }

    /// Adds to each component's moments, and if `SCORES` blends the components' own scores.
    #[inline(always)]
    fn gather<const SCORES: bool>(&mut self, bells: &[Bell<D>], all: &mut [Moments<S::f32s, D>]) {
        let (simd, vectors) = (self.simd, PIECE_ROWS / S::F32_LANES);
        self.scores.fill([simd.splat_f32s(0.0); D]);
        for ((bell, stored), weights) in
            bells.iter().zip(all).zip(self.weights.chunks_exact(vectors))
        {
            let mut moments = *stored;
            let samples = self.y.iter().zip(&mut self.scores).zip(weights).zip(&self.units);
            for (((&y, scores), &weight), &unit) in samples {
                let (offsets, share) = (bell.offsets(simd, y), simd.mul_f32s(weight, unit));
                moments.weight = simd.add_f32s(moments.weight, share);
                for a in 0..D {
                    let weighted = simd.mul_f32s(share, offsets[a]);
                    moments.first[a] = simd.add_f32s(moments.first[a], weighted);
                    for b in 0..=a {
                        moments.second[a][b] =
                            simd.mul_add_e_f32s(weighted, offsets[b], moments.second[a][b]);
                    }
                    for b in 0..if SCORES { D } else { 0 } {
                        scores[b] = simd.mul_add_e_f32s(
                            simd.splat_f32s(bell.precision[b][a]),
                            weighted,
                            scores[b],
                        );
                    }
                }
            }
            *stored = moments;
        }
    }
}
