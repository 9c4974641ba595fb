//! Slow drift.
//!
//! The same filter on every channel commutes with any mixing, so a separation that is fitted to the
//! filtered recording holds for the recording as it is.

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::tall;
use ubssd_poly::PolyMatrix;

use crate::Error;
use ubssd_kernels::series::{dot, moving_mean};
use ubssd_stats::Stretches;

/// Two moving means of this reach pass periods from about a thousand samples up.
const REACH: usize = 200;
/// The share of the variance from which what they pass is drift. Of white noise they pass 0.2%, and
/// of symbols held for 40 samples 7%.
const LEAST_SHARE: f64 = 0.3;
/// The drift that stays, as a share of the rest's variance. A slow source must keep its dimension.
const KEPT: f64 = 0.01;
/// The channels on which the share is first judged.
const PROBED_CHANNELS: usize = 8;

/// If it has drift: the signal with that held down, and its share of the variance. `broadband` is the
/// share of the rest that is no tone.
pub(super) fn held_down(x: &Stretches, broadband: f64) -> Option<(Stretches, f64)> {
    let every = x.channels().div_ceil(PROBED_CHANNELS);
    let columns = || {
        x.parts
            .iter()
            .flat_map(|part| (0..part.ncols()).step_by(every).map(|j| part.col_as_slice(j)))
    };
    let energies = |column: &[f64]| {
        let slow = slow_part(column);
        (dot(&slow, &slow), dot(column, column))
    };
    let (slow, all) =
        columns().map(energies).fold((0.0, 0.0), |sum, next| (sum.0 + next.0, sum.1 + next.1));
    if slow < LEAST_SHARE * all || x.usual_length() < 8 * REACH {
        return None;
    }
    let slow = x.map(slow_parts);
    let pairs = || x.parts.iter().zip(&slow.parts);
    let fast: f64 = pairs().map(|(x, slow)| (x - slow).squared_norm_l2()).sum();
    let drift: f64 = slow.parts.iter().map(Mat::squared_norm_l2).sum();
    let taken = 1.0 - (KEPT * broadband * fast / drift).sqrt().min(1.0);
    Some((
        Stretches { parts: pairs().map(|(x, slow)| x - slow * taken).collect() },
        drift / (drift + fast),
    ))
}

/// The filter that takes the drift out of this many signals.
pub(super) fn high_pass(signals: usize) -> Result<PolyMatrix, Error> {
    let span = 2 * REACH + 1;
    let tap = |lag: usize| {
        let slow = (span - lag.abs_diff(span - 1)) as f64 / (span * span) as f64;
        Mat::<f64>::identity(signals, signals) * (f64::from(lag == span - 1) - slow)
    };
    Ok(PolyMatrix::new((0..2 * span - 1).map(tap).collect())?.delayed(1 - span as isize))
}

fn slow_parts(x: MatRef<'_, f64>) -> Mat<f64> {
    let column = |j: usize| slow_part(&tall::values(x.col(j)));
    let columns: Vec<Vec<f64>> = (0..x.ncols()).into_par_iter().map(column).collect();
    tall::from_columns(x.nrows(), &columns)
}

/// The series goes on beyond each end as its mirror image about the level there, so that a slope
/// is followed to the end.
fn slow_part(values: &[f64]) -> Vec<f64> {
    let (n, margin) = (values.len(), (2 * REACH).min(values.len() - 1));
    let level = |end: &[f64]| 2.0 * ubssd_kernels::series::mean(end);
    let (first, last) = (level(&values[..=margin / 32]), level(&values[n - 1 - margin / 32..]));
    let before = values[1..=margin].iter().rev().map(|value| first - value);
    let after = values[n - 1 - margin..n - 1].iter().rev().map(|value| last - value);
    let extended: Vec<f64> = before.chain(values.iter().copied()).chain(after).collect();
    moving_mean(&moving_mean(&extended, REACH), REACH)[margin..margin + n].to_vec()
}
