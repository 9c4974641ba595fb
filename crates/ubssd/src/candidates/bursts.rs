//! Whether a signal's samples are independent in time, as the paper's sources are.

use faer::{Col, MatRef, unzip, zip};

const LAGS: usize = 8;
/// The correlation between sizes from which a signal comes in bursts.
const LEAST_BURSTINESS: f64 = 0.02;
/// The margin for chance: a mean of correlations over n samples errs by 1 / √(lags · n).
const STANDARD_ERRORS: f64 = 4.0;

/// Whether the size of a white signal is unrelated to its size just over `gap` samples earlier.
/// Speech, music and biosignals come in bursts.
pub(super) fn has_no_bursts(white: MatRef<'_, f64>, gap: usize) -> bool {
    let n = white.nrows();
    let mut sizes = Col::<f64>::zeros(n);
    for column in white.col_iter() {
        zip!(&mut sizes, column).for_each(|unzip!(size, value)| *size += value * value);
    }
    sizes.iter_mut().for_each(|size| *size = size.sqrt());
    let mean = sizes.sum() / n as f64;
    let sizes = Col::from_fn(n, |t| sizes[t] - mean);
    let product = |lag: usize| sizes.get(lag.min(n)..).transpose() * sizes.get(..n - lag.min(n));
    let correlation = (gap + 1..=gap + LAGS).map(product).sum::<f64>() / (LAGS as f64 * product(0));
    correlation < LEAST_BURSTINESS + STANDARD_ERRORS / ((LAGS * n) as f64).sqrt()
}
