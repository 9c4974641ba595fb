//! A mixture's statistics and scores in any dimension, as matrix products.
//!
//! A component's log density is linear in the monomials 1, y_a and y_a y_b, and so are its moments.

use faer::{Mat, MatMut, MatRef};
use ubssd_kernels::{real, simd, tall};

use super::{Mixture, Statistics, quadratic_terms};

/// As [`Mixture::evaluate`].
pub(super) fn evaluate(
    mixture: &Mixture,
    y: MatRef<'_, f64>,
    mut scores: Option<MatMut<'_, f64>>,
    sums: &mut Statistics,
) {
    const PIECE_ROWS: usize = 256;
    let mut piece = Piece::new(PIECE_ROWS.min(y.nrows()), mixture);
    for start in (0..y.nrows()).step_by(PIECE_ROWS) {
        let rows = PIECE_ROWS.min(y.nrows() - start);
        if rows != piece.totals.len() {
            piece = Piece::new(rows, mixture);
        }
        piece.terms.subcols_mut(1, mixture.dimension).copy_from(y.subrows(start, rows));
        simd::vectorised(
            #[inline(always)]
            || piece.weigh(mixture, sums),
        );
        if let Some(scores) = &mut scores {
            simd::vectorised(
                #[inline(always)]
                || piece.score(mixture, sums),
            );
            scores.as_mut().subrows_mut(start, rows).copy_from(&piece.scores);
        }
    }
}

/// Work space for as many samples as stay in the cache.
struct Piece {
    terms: Mat<f64>,
    weights: Mat<f64>,
    blended: Mat<f64>,
    scores: Mat<f64>,
    peaks: Vec<f64>,
    totals: Vec<f64>,
    spare: Vec<f64>,
}

impl Piece {
    fn new(rows: usize, mixture: &Mixture) -> Self {
        let (terms, components) = mixture.coefficients.shape();
        Self {
            terms: Mat::zeros(rows, terms),
            weights: Mat::zeros(rows, components),
            blended: Mat::zeros(rows, terms - 1),
            scores: Mat::zeros(rows, mixture.dimension),
            peaks: vec![0.0; rows],
            totals: vec![0.0; rows],
            spare: vec![0.0; rows],
        }
    }

    /// Expects the samples in the linear columns of `terms`.
    #[inline(always)]
    fn weigh(&mut self, mixture: &Mixture, sums: &mut Statistics) {
        let Self { terms, weights, peaks, totals, spare, .. } = self;
        let d = mixture.dimension;
        terms.col_as_slice_mut(0).fill(1.0);
        for (term, (a, b)) in quadratic_terms(d) {
            for ((out, a), b) in
                spare.iter_mut().zip(terms.col_as_slice(1 + a)).zip(terms.col_as_slice(1 + b))
            {
                *out = a * b;
            }
            terms.col_as_slice_mut(term).copy_from_slice(spare);
        }

        // Responsibilities, by the log-sum-exp rule.
        real::mul_into(weights.as_mut(), terms.as_ref(), mixture.coefficients.as_ref());
        peaks.fill(f64::NEG_INFINITY);
        for k in 0..weights.ncols() {
            for (peak, &log) in peaks.iter_mut().zip(weights.col_as_slice(k)) {
                *peak = if log > *peak { log } else { *peak };
            }
        }
        totals.fill(0.0);
        for k in 0..weights.ncols() {
            let column = weights.col_as_slice_mut(k);
            column.iter_mut().zip(&*peaks).for_each(|(log, peak)| *log -= peak);
            simd::exp(column);
            totals.iter_mut().zip(&*column).for_each(|(total, weight)| *total += weight);
        }
        spare.iter_mut().zip(&*totals).for_each(|(share, total)| *share = total.recip());
        for k in 0..weights.ncols() {
            weights
                .col_as_slice_mut(k)
                .iter_mut()
                .zip(&*spare)
                .for_each(|(weight, share)| *weight *= share);
        }
        simd::ln(totals);
        sums.log_likelihood +=
            faer::ColRef::from_slice(totals).sum() + faer::ColRef::from_slice(peaks).sum();
        tall::add_products(sums.moments.as_mut(), terms.as_ref(), weights.as_ref());
    }

    /// The score is minus the gradient of the quadratic whose coefficients are blended by the weights.
    #[inline(always)]
    fn score(&mut self, mixture: &Mixture, sums: &mut Statistics) {
        let Self { terms, weights, blended, scores, .. } = self;
        let d = mixture.dimension;
        real::mul_into(
            blended.as_mut(),
            weights.as_ref(),
            mixture.coefficients.get(1.., ..).transpose(),
        );
        for a in 0..d {
            scores
                .col_as_slice_mut(a)
                .iter_mut()
                .zip(blended.col_as_slice(a))
                .for_each(|(score, linear)| *score = -linear);
        }
        for (term, (a, b)) in quadratic_terms(d) {
            for (by, other) in [(a, b), (b, a)] {
                let factors =
                    blended.col_as_slice(term - 1).iter().zip(terms.col_as_slice(1 + other));
                scores
                    .col_as_slice_mut(by)
                    .iter_mut()
                    .zip(factors)
                    .for_each(|(score, (c, y))| *score -= c * y);
            }
        }
        tall::add_products(sums.score_products.as_mut(), scores.as_ref(), scores.as_ref());
    }
}
