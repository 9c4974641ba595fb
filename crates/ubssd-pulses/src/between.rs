//! Signals between their samples, by cubic interpolation. A spike may be so tall that half a sample's error in its
//! time would leave more than a small spike is.

use faer::Mat;

/// The four rows around a time, each with its weight.
fn neighbours(time: f64) -> [(isize, f64); 4] {
    let (row, d) = (time.floor() as isize, time - time.floor());
    [
        (row - 1, -d * (d - 1.0) * (d - 2.0) / 6.0),
        (row, (d + 1.0) * (d - 1.0) * (d - 2.0) / 2.0),
        (row + 1, -(d + 1.0) * d * (d - 2.0) / 2.0),
        (row + 2, (d + 1.0) * d * (d - 1.0) / 6.0),
    ]
}

/// The value of a series at a time. It is zero beyond its ends.
pub(crate) fn value(series: &[f64], time: f64) -> f64 {
    let at = |row: isize| usize::try_from(row).ok().and_then(|row| series.get(row));
    neighbours(time).iter().filter_map(|&(row, weight)| Some(weight * at(row)?)).sum()
}

/// The time at which a series peaks near its local maximum at `row`, by a parabola through three samples.
pub(crate) fn summit(series: &[f64], row: usize) -> f64 {
    let [before, peak, after] =
        [row.saturating_sub(1), row, (row + 1).min(series.len() - 1)].map(|row| series[row]);
    let bend = (2.0 * peak - before - after).max(f64::MIN_POSITIVE);
    row as f64 + ((after - before) / (2.0 * bend)).clamp(-0.5, 0.5)
}

/// Adds `gain` times `from` to `to`, with its first row at row `start`.
fn add_at_row(to: &mut Mat<f64>, from: &Mat<f64>, start: isize, gain: f64) {
    let first = (start.max(0) as usize).min(to.nrows());
    let skipped = ((-start).max(0) as usize).min(from.nrows());
    for j in 0..to.ncols() {
        let pairs =
            to.col_as_slice_mut(j)[first..].iter_mut().zip(&from.col_as_slice(j)[skipped..]);
        pairs.for_each(|(to, from)| *to += gain * from);
    }
}

/// Adds `gain` times a waveform to `x`, with its middle row at `time`.
pub(crate) fn add(x: &mut Mat<f64>, waveform: &Mat<f64>, time: f64, gain: f64) {
    for (row, weight) in neighbours(time) {
        add_at_row(x, waveform, row - (waveform.nrows() / 2) as isize, gain * weight);
    }
}

/// The rows of `x` within `reach` of a time.
pub(crate) fn around(x: &Mat<f64>, time: f64, reach: usize) -> Mat<f64> {
    let mut rows = Mat::zeros(2 * reach + 1, x.ncols());
    for (row, weight) in neighbours(time) {
        add_at_row(&mut rows, x, reach as isize - row, weight);
    }
    rows
}

#[test]
fn a_smooth_wave_is_placed_found_and_read_between_samples() {
    let bump = |t: f64| (-t * t / 18.0).exp();
    let (wave, mut x) = (Mat::from_fn(31, 1, |t, _| bump(t as f64 - 15.0)), Mat::zeros(50, 1));
    for time in [2.6, 40.3] {
        add(&mut x, &wave, time, 2.0);
    }
    let exact = Mat::from_fn(50, 1, |t, _| 2.0 * (bump(t as f64 - 2.6) + bump(t as f64 - 40.3)));
    assert!((&x - exact).norm_max() < 3e-3);
    assert!((summit(x.col_as_slice(0), 40) - 40.3).abs() < 0.01);
    assert!((value(x.col_as_slice(0), 40.3) - 2.0).abs() < 5e-3);
    assert!((around(&x, 40.3, 5) - 2.0 * wave.subrows(10, 11)).norm_max() < 5e-3);
}
