//! A change of sample rate by any ratio.

use std::f64::consts::PI;

use faer::{Mat, MatRef};

/// Zero crossings of the kernel on either side.
const CROSSINGS: f64 = 32.0;

/// `signal` read every `step` samples, through a Blackman-windowed sinc that is 6 dB down at the lower
/// of the two Nyquist frequencies. A lower cut would leave an empty band, which no method can invert.
pub(super) fn resample(signal: MatRef<'_, f64>, step: f64) -> Mat<f64> {
    if step == 1.0 {
        return signal.to_owned();
    }
    let stretch = step.max(1.0);
    let kernel = |distance: f64| {
        let angle = PI * distance / stretch;
        let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
        let cosine = (angle / CROSSINGS).cos();
        sinc * (0.34 + 0.5 * cosine + 0.16 * cosine * cosine) / stretch
    };
    let mut result = Mat::zeros((signal.nrows() as f64 / step) as usize, signal.ncols());
    for row in 0..result.nrows() {
        let (centre, reach) = (row as f64 * step, CROSSINGS * stretch);
        let last = ((centre + reach) as usize).min(signal.nrows() - 1);
        for t in (centre - reach).ceil() as usize..=last {
            let weight = kernel(t as f64 - centre);
            (0..signal.ncols()).for_each(|c| result[(row, c)] += weight * signal[(t, c)]);
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn low_tones_stay_and_high_ones_do_not_alias() {
        let tone = |hertz: f64, rate: f64, t: usize| (2.0 * PI * hertz * t as f64 / rate).sin();
        for (rate, high) in [(44_100.0, 5000.0), (11_025.0, 4500.0), (6000.0, 0.0)] {
            let signal = Mat::from_fn(4000, 1, |t, _| tone(1234.0, rate, t) + tone(high, rate, t));
            let result = resample(signal.as_ref(), rate / 8000.0);
            for t in 100..result.nrows() - 100 {
                assert!(
                    (result[(t, 0)] - tone(1234.0, 8000.0, t)).abs() < 1e-3,
                    "{rate} Hz, sample {t}"
                );
            }
        }
    }
}
