//! Whether the modes fade in the signal as fast as they do in the model.
//!
//! A mode's amplitude follows q(t) = λ q(t − 1) + wᵀ e(t). If the order suffices, e is white, and the
//! autocorrelation of q at lag h is λʰ. Least squares enforces that only at lags up to the order, so
//! lags of some damping times test it. A test of whiteness has little power here, since the fault is a
//! small correlation at very many lags.

use std::ops::Range;

use faer::{MatRef, c64};
use ubssd_kernels::{cancel, ranges};

use crate::modes::DrivenMode;
use crate::whiteness::centred;
use crate::{Error, Mode, VarModel};

/// The most residuals that are looked at.
const MOST_ROWS: usize = 1 << 17;
/// The lags that are tested, in damping times.
const LAGS: [f64; 9] = [1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0];
/// A damping time is doubted if the signal's is surely this many times as long.
const LEAST_RATIO: f64 = 1.1;
/// A weaker correlation is not the mode's, however sure a long signal makes it.
const LEAST_CORRELATION: f64 = 0.05;
/// The margin is set so that noise alone passes it at some mode with this chance. A doubt is far rarer
/// than that, since the correlation has to lie above the model's by as much.
const FALSE_ALARMS: f64 = 0.02;
/// A mode that gets less than this share of the noise that it could get is driven only by rounding.
const LEAST_DRIVE: f64 = 1e-6;

/// A mode whose damping time is too short, because the order is too low for it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DampingDoubt {
    /// Its index in [`VarModel::modes`].
    pub mode: usize,
    /// The damping time that the signal shows at least, in samples. The true one may be far longer.
    pub least_damping_time: f64,
}

/// `residuals` are those of stretches of these `lengths`, end to end.
pub(crate) fn doubts(
    model: &VarModel,
    residuals: MatRef<'_, f64>,
    lengths: &[usize],
) -> Result<Vec<DampingDoubt>, Error> {
    let rows = residuals.nrows().min(MOST_ROWS);
    let residuals = centred(residuals.subrows(0, rows))?;
    let cut = |part: Range<usize>| part.start.min(rows)..part.end.min(rows);
    let stretches: Vec<_> = ranges(lengths).into_iter().map(cut).collect();
    let (modes, units) = (model.driven_modes()?, model.noise_units());
    let margin = (modes.len() as f64 / FALSE_ALARMS).ln().sqrt();

    let doubt = |(index, (mode, weights)): (usize, &DrivenMode)| {
        cancel::checkpoint();
        let weights = weights.as_ref().filter(|_| mode.eigenvalue.norm() < 1.0)?;
        let mut amplitude = vec![c64::ZERO; rows];
        for (j, weight) in weights.iter().enumerate() {
            amplitude.iter_mut().zip(residuals.col_as_slice(j)).for_each(|(q, e)| *q += weight * e);
        }
        let possible: f64 = weights.iter().zip(&units).map(|(w, unit)| (w * unit).norm_sqr()).sum();
        if mean_power(&amplitude) < LEAST_DRIVE * possible {
            return None;
        }
        for t in stretches.iter().flat_map(|stretch| stretch.clone().skip(1)) {
            amplitude[t] = amplitude[t] + mode.eigenvalue * amplitude[t - 1];
        }
        let least_damping_time = least_damping_time(mode, &amplitude, &stretches, margin);
        (least_damping_time > LEAST_RATIO * mode.damping_time)
            .then_some(DampingDoubt { mode: index, least_damping_time })
    };
    Ok(modes.iter().enumerate().filter_map(doubt).collect())
}

fn mean_power(values: &[c64]) -> f64 {
    values.iter().map(c64::norm_sqr).sum::<f64>() / values.len() as f64
}

/// What the amplitude's autocorrelation, less `margin` standard errors, implies at the most telling lag.
fn least_damping_time(
    mode: &Mode,
    amplitude: &[c64],
    stretches: &[Range<usize>],
    margin: f64,
) -> f64 {
    let (power, decay) = (mean_power(amplitude), mode.eigenvalue.norm_sqr());
    // Bartlett's variance of one pair's share. A real amplitude has all of it in one direction.
    let spread = (1.0 + decay) / (1.0 - decay) * if mode.eigenvalue.im == 0.0 { 2.0 } else { 1.0 };
    let at = |times: &f64| {
        let lag = (times * mode.damping_time.max(1.0)).ceil() as usize;
        let (mut sum, mut pairs) = (c64::ZERO, 0);
        for stretch in stretches.iter().filter(|stretch| stretch.len() > lag) {
            let values = &amplitude[stretch.clone()];
            sum += values[lag..].iter().zip(values).map(|(late, q)| late * q.conj()).sum::<c64>();
            pairs += stretch.len() - lag;
        }
        // Over all rows, and not the pairs, the correlation stays below 1.
        let rows = amplitude.len() as f64;
        let sure = (sum.norm() / power - margin * (spread * pairs as f64).sqrt()) / rows;
        (sure > LEAST_CORRELATION).then(|| -(lag as f64) / sure.ln())
    };
    LAGS.iter().filter_map(at).fold(0.0, f64::max)
}
