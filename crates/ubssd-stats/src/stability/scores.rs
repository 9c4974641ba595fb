//! One output's innovation, and its learnt score.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_isa::internal::fit_score;
use ubssd_kernels::intervals::total;
use ubssd_kernels::series::mean;
use ubssd_kernels::{real, simd, tall};

use crate::{During, Error};

/// Added to a block's variance, as a share of the mean one, so that what leaks into a silence is not amplified.
pub(super) const SILENCE: f64 = 0.05;
/// The a of each odd function z / (a + z²) in the score, and of the even 1 / (a + z²), which sees skewness.
const SHARP: f64 = 0.6;
const GENTLE: f64 = 6.0;
const SKEWED: f64 = 3.0;
const RIDGE: f64 = 1e-3;
const STEP: &str = "testing the stability";

/// For each block, the continuous runs of rows in it that are longer than the whitening filter.
pub(super) type Runs = [Vec<Range<usize>>];

/// Each series has the output's rows, and is zero where the whitening filter lacks its past.
pub(super) struct Scores {
    /// The whitening filter, from the oldest sample to the newest, and the covariance of those samples.
    pub(super) filter: Mat<f64>,
    pub(super) covariance: Mat<f64>,
    /// The innovation over its block's deviation, and the square of the innovation itself.
    pub(super) levelled: Vec<f64>,
    pub(super) energy: Vec<f64>,
    /// ψ′, and ψ through the filter's adjoint, whose product with any output is the gradient.
    pub(super) slope: Vec<f64>,
    pub(super) adjoint: Vec<f64>,
}

impl Scores {
    pub(super) fn of(y: &[f64], blocks: &Runs, order: usize) -> Result<Self, Error> {
        let with_its_past = |run: &Range<usize>| {
            MatRef::from_column_major_slice_with_stride(
                &y[run.clone()],
                run.len() - order,
                order + 1,
                1,
            )
        };
        let predicted = |run: &Range<usize>| run.start + order..run.end;
        let count: usize = blocks.iter().flatten().map(|run| predicted(run).len()).sum();
        let sums =
            blocks.iter().flatten().map(with_its_past).map(|lags| real::adjoint_mul(lags, lags));
        let covariance =
            sums.fold(Mat::zeros(order + 1, order + 1), |sum, own| sum + own) / count as f64;
        let newest = Mat::from_fn(order + 1, 1, |lag, _| f64::from(lag == order));
        let filter = real::solve_definite(covariance.as_ref(), newest).during(STEP)?;
        let filter = &filter / filter[(order, 0)].sqrt();

        let [mut levelled, mut energy, mut score, mut slope, mut adjoint] =
            [(); 5].map(|()| vec![0.0; y.len()]);
        // Each run's predicted rows, with the reciprocal of its block's deviation.
        let mut units: Vec<(Range<usize>, f64)> = Vec::new();
        for runs in blocks {
            let own: Vec<Range<usize>> = runs.iter().map(predicted).collect();
            for (run, rows) in runs.iter().zip(&own) {
                let innovation = tall::transform(with_its_past(run), filter.transpose());
                levelled[rows.clone()].copy_from_slice(innovation.col_as_slice(0));
                let squares = energy[rows.clone()].iter_mut().zip(innovation.col_as_slice(0));
                squares.for_each(|(square, value)| *square = value * value);
            }
            let sum: f64 = own.iter().flat_map(|rows| &energy[rows.clone()]).sum();
            let unit = (sum / total(&own) as f64 + SILENCE).sqrt().recip();
            units.extend(own.into_iter().map(|rows| (rows, unit)));
        }
        let mut z = Vec::with_capacity(count);
        for (rows, unit) in &units {
            levelled[rows.clone()].iter_mut().for_each(|value| *value *= unit);
            z.extend_from_slice(&levelled[rows.clone()]);
        }

        let ((values, slopes), mut done) = (learnt_score(&z)?, 0);
        for (rows, unit) in units {
            let scores = score[rows.clone()].iter_mut().zip(&values.col_as_slice(0)[done..]);
            scores.for_each(|(score, value)| *score = value * unit);
            let own = slope[rows.clone()].iter_mut().zip(&slopes.col_as_slice(0)[done..]);
            own.for_each(|(slope, value)| *slope = value * unit * unit);
            done += rows.len();
        }
        simd::vectorised(
            #[inline(always)]
            || {
                for (back, tap) in filter.col_as_slice(0).iter().rev().enumerate() {
                    for (sum, score) in adjoint.iter_mut().zip(&score[back..]) {
                        *sum += tap * score;
                    }
                }
            },
        );
        Ok(Self { filter, covariance, levelled, energy, slope, adjoint })
    }
}

/// ψ and ψ′ at each of the values from which they are learnt.
fn learnt_score(z: &[f64]) -> Result<(Mat<f64>, Mat<f64>), Error> {
    let (mut values, mut slopes) = (Mat::zeros(z.len(), 4), Mat::zeros(z.len(), 4));
    values.col_as_slice_mut(0).copy_from_slice(z);
    slopes.col_as_slice_mut(0).fill(1.0);
    for (k, width) in [(1, SHARP), (2, GENTLE), (3, SKEWED)] {
        let columns = values.col_as_slice_mut(k).iter_mut().zip(slopes.col_as_slice_mut(k));
        simd::vectorised(
            #[inline(always)]
            || {
                for ((value, slope), z) in columns.zip(z) {
                    let inverse = (width + z * z).recip();
                    let (top, change) = if k == 3 { (1.0, -2.0 * z) } else { (*z, width - z * z) };
                    (*value, *slope) = (top * inverse, change * inverse * inverse);
                }
            },
        );
    }
    let centre = mean(values.col_as_slice(3));
    values.col_as_slice_mut(3).iter_mut().for_each(|value| *value -= centre);
    let mean_slopes = Mat::from_fn(4, 1, |k, _| mean(slopes.col_as_slice(k)));
    let (weights, _) = fit_score(values.as_ref(), &mean_slopes, RIDGE).during(STEP)?;
    Ok((real::mul(values.as_ref(), weights.as_ref()), real::mul(slopes.as_ref(), weights.as_ref())))
}
