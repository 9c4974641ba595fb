//! A change of sample rate by any ratio.

use anyhow::Result;
use faer::{Mat, MatRef};
use rubato::audioadapter_buffers::direct::SequentialSlice;
use rubato::{Async, FixedAsync, Resampler, SincInterpolationParameters, WindowFunction};

/// Zero crossings of the kernel on either side.
const CROSSINGS: f64 = 32.0;
const CHUNK_ROWS: usize = 1024;

/// `signal` read every `step` samples, through a Blackman-windowed sinc that is 6 dB down at the lower
/// of the two Nyquist frequencies. A lower cut would leave an empty band, which no method can invert.
pub(super) fn resample(signal: MatRef<'_, f64>, step: f64) -> Result<Mat<f64>> {
    if step == 1.0 {
        return Ok(signal.to_owned());
    }
    let (rows, channels) = signal.shape();
    let taps = (2.0 * CROSSINGS * step.max(1.0)) as usize;
    let kernel = SincInterpolationParameters::new(taps, WindowFunction::Blackman).f_cutoff(1.0);
    let chunk = CHUNK_ROWS.max(2 * taps);
    let mut resampler =
        Async::new_sinc(step.recip(), 1.0, &kernel, chunk, channels, FixedAsync::Input)?;
    let values: Vec<f64> = signal.col_iter().flat_map(|column| column.iter()).copied().collect();
    let input = SequentialSlice::new(&values, channels, rows)?;
    let frames = resampler.process_all(&input, rows, None)?.take_data();
    Ok(MatRef::from_row_major_slice(&frames, frames.len() / channels, channels).to_owned())
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn low_tones_stay_and_high_ones_do_not_alias() {
        for (rate, high) in [(44_100.0, 5000.0), (11_025.0, 4500.0), (6000.0, 0.0)] {
            // The two channels are the cosine and the sine, so each row tells its own time.
            let tone = |hertz: f64, t: usize, c: usize| {
                (TAU * (hertz * t as f64 / rate - c as f64 / 4.0)).cos()
            };
            let signal = Mat::from_fn(4000, 2, |t, c| {
                tone(1234.0, t, c) + f64::from(high > 0.0) * tone(high, t, c)
            });
            let result = resample(signal.as_ref(), rate / 8000.0).unwrap();
            let turn = TAU * 1234.0 / 8000.0;
            let baseband = |t: usize| {
                faer::c64::new(result[(t, 0)], result[(t, 1)]) * faer::c64::cis(-turn * t as f64)
            };
            let offset = baseband(100).arg();
            assert!(offset.abs() < 2.0 * turn, "{rate} Hz: off by {} samples", offset / turn);
            for t in 100..result.nrows() - 100 {
                assert!(
                    (baseband(t) - faer::c64::cis(offset)).norm() < 1e-3,
                    "{rate} Hz, sample {t}"
                );
            }
        }
    }
}
