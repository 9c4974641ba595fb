//! The power spectra of signals that arrive in blocks.

use faer::{Mat, MatRef};
use ubssd_kernels::fft::{Fourier, hann_window};

use crate::axis::drawable;

/// A frame lasts about this long, within these numbers of samples, and the signal has at least four.
const FRAME_SECONDS: f64 = 2.0;
const FEWEST_FRAME_ROWS: usize = 256;
const MOST_FRAME_ROWS: usize = 2048;
const MOST_FRAMES: usize = 128;
/// The points of a curve, which lie evenly on a logarithmic axis.
const POINTS: usize = 110;

/// Welch's estimate from Hann frames that are spread over the signal.
#[derive(Debug, Clone)]
pub(crate) struct Spectra {
    /// The rows from one frame's start to the next.
    step: usize,
    frame: Mat<f64>,
    /// Bins x columns of summed logarithms, so that one artefact does not decide.
    logs: Mat<f64>,
    counts: Vec<usize>,
}

impl Spectra {
    pub(crate) fn new(rows: usize, columns: usize, rate: Option<f64>) -> Self {
        let wanted = ((FRAME_SECONDS * rate.unwrap_or(0.0)) as usize)
            .clamp(FEWEST_FRAME_ROWS, MOST_FRAME_ROWS);
        let length = 1 << wanted.next_power_of_two().min(rows / 4).max(4).ilog2();
        Self {
            step: (rows / MOST_FRAMES).max(length),
            frame: Mat::zeros(length, columns),
            logs: Mat::zeros(length / 2 + 1, columns),
            counts: vec![0; columns],
        }
    }

    pub(crate) fn add(&mut self, first_row: usize, block: MatRef<'_, f64>) {
        let length = self.frame.nrows();
        for (row, values) in (first_row..).zip(block.row_iter()) {
            let place = row % self.step;
            if place < length {
                self.frame.row_mut(place).copy_from(values);
            }
            if place + 1 == length {
                self.add_frame();
            }
        }
    }

    fn add_frame(&mut self) {
        let length = self.frame.nrows();
        let (mut fourier, window) = (Fourier::new(length), hann_window(length));
        for (column, values) in self.frame.col_iter().enumerate() {
            if !values.iter().all(|&value| drawable(value)) {
                continue;
            }
            let mean = values.sum() / length as f64;
            let spectrum = fourier.forward(values.iter().zip(&window).map(|(x, w)| (x - mean) * w));
            let floor = 1e-16 * spectrum.iter().map(|value| value.norm_sqr()).sum::<f64>();
            if floor > 0.0 && floor.is_finite() {
                let logs = self.logs.col_as_slice_mut(column).iter_mut();
                logs.zip(&*spectrum)
                    .for_each(|(sum, value)| *sum += (value.norm_sqr() + floor).log10());
                self.counts[column] += 1;
            }
        }
    }

    /// Cycles a sample, and the level there in dB below the column's highest.
    pub(crate) fn curve(&self, column: usize) -> Vec<(f64, f64)> {
        let (logs, top) = (self.logs.col_as_slice(column), self.logs.nrows() - 1);
        let level = |bin: usize| 10.0 * logs[bin] / self.counts[column] as f64;
        let highest = (1..=top).map(level).fold(f64::NEG_INFINITY, f64::max);
        let edge = |point: usize| (top as f64).powf(point as f64 / POINTS as f64).round() as usize;
        let point = |point: usize| {
            // The highest bin stands for its stretch, so that a line of hum stays one.
            let bin =
                (edge(point)..edge(point + 1)).max_by(|&a, &b| logs[a].total_cmp(&logs[b]))?;
            Some((bin as f64 / self.frame.nrows() as f64, level(bin) - highest))
        };
        (0..POINTS).filter_map(point).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn a_tone_is_the_peak_in_any_blocks() {
        let x = Mat::from_fn(5000, 1, |t, _| {
            7.0 + (2.0 * PI * 0.04 * t as f64).sin() + 0.1 * ((t * t) as f64).sin()
        });
        let [mut whole, mut parts] = [0, 1].map(|_| Spectra::new(5000, 1, Some(250.0)));
        whole.add(0, x.as_ref());
        (0..5000).step_by(125).for_each(|start| parts.add(start, x.subrows(start, 125)));
        assert_eq!(whole.curve(0), parts.curve(0));
        let peak = whole.curve(0).into_iter().find(|point| point.1 == 0.0).unwrap();
        assert!((peak.0 - 0.04).abs() < 0.002);
    }
}
