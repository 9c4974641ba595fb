//! A function of a few seconds of signal, run over a stream on a fixed grid of overlapping windows.

use std::fmt::Debug;
use std::sync::Arc;

use faer::{Mat, MatRef};
use ubssd_kernels::tall;

use crate::Error;

/// A window fades into the next over this share of the margin.
const FADE: usize = 8;

/// What is computed on each window.
pub(crate) trait Windowed: Debug + Send + Sync {
    /// The rows that are kept of each window, and those that it has beyond them on each side.
    fn core_and_margin(&self) -> (usize, usize);

    /// Whether one window fades into the next, or ends abruptly.
    fn fades(&self) -> bool {
        true
    }

    /// The columns that it gives.
    fn outputs(&self) -> usize;

    /// As many rows as `window` has.
    fn compute(&self, window: MatRef<'_, f64>) -> Result<Mat<f64>, Error>;
}

#[derive(Clone, Debug)]
pub(super) struct Blockwise {
    function: Arc<dyn Windowed>,
    /// The rows that are still needed, of which the first `done` have had their output.
    held: Vec<Mat<f64>>,
    done: usize,
    /// What the last window gave for the first rows of the next core.
    fading: Mat<f64>,
}

impl Blockwise {
    pub(super) fn new(function: Arc<dyn Windowed>) -> Self {
        Self { function, held: Vec::new(), done: 0, fading: Mat::new() }
    }

    /// The most rows by which the output trails the input.
    pub(super) fn latency(&self) -> usize {
        let (core, margin) = self.function.core_and_margin();
        core + margin
    }

    /// The rows that `block` completes. After the `last` block come all the rest, and it starts afresh.
    pub(super) fn push(&mut self, block: MatRef<'_, f64>, last: bool) -> Result<Mat<f64>, Error> {
        let (core, margin) = self.function.core_and_margin();
        self.held.push(block.to_owned());
        let rows: usize = self.held.iter().map(Mat::nrows).sum();
        let is_due = |start: usize| start + core + margin <= rows || (last && start < rows);
        let mut cores = Vec::new();
        if is_due(self.done) {
            let x = stacked(&self.held, block.ncols());
            let mut start = self.done;
            while is_due(start) {
                let (first, end) = (start.saturating_sub(margin), (start + core).min(rows));
                let y = self.function.compute(x.get(first..(end + margin).min(rows), ..))?;
                let mut own = y.get(start - first..end - first, ..).to_owned();
                let fade = self.fading.nrows().min(own.nrows());
                for (t, j) in (0..own.ncols()).flat_map(|j| (0..fade).map(move |t| (t, j))) {
                    own[(t, j)] +=
                        (self.fading[(t, j)] - own[(t, j)]) * (1.0 - t as f64 / fade as f64);
                }
                let fade = if self.function.fades() { margin / FADE } else { 0 };
                self.fading =
                    y.get(end - first..(end - first + fade).min(y.nrows()), ..).to_owned();
                cores.push(own);
                start = end;
            }
            self.done = start.min(margin);
            self.held = vec![x.get(start - self.done.., ..).to_owned()];
        }
        if last {
            *self = Self::new(self.function.clone());
        }
        Ok(stacked(&cores, self.function.outputs()))
    }
}

fn stacked(parts: &[Mat<f64>], columns: usize) -> Mat<f64> {
    tall::stack(&parts.iter().map(Mat::as_ref).collect::<Vec<_>>(), columns)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds the window's first value to all of it, which shows where each window starts.
    #[derive(Debug)]
    struct Offset;

    impl Windowed for Offset {
        fn core_and_margin(&self) -> (usize, usize) {
            (40, 16)
        }

        fn outputs(&self) -> usize {
            1
        }

        fn compute(&self, window: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
            Ok(Mat::from_fn(window.nrows(), 1, |t, _| window[(t, 0)] + window[(0, 0)]))
        }
    }

    #[test]
    fn the_windows_do_not_depend_on_how_the_rows_arrive() {
        let (x, mut blocks) =
            (Mat::from_fn(131, 1, |t, _| t as f64), Blockwise::new(Arc::new(Offset)));
        let whole = blocks.push(x.as_ref(), true).unwrap();
        let offsets = [39, 40, 41, 42, 130].map(|t| whole[(t, 0)] - x[(t, 0)]);
        assert_eq!((whole.nrows(), offsets), (131, [0.0, 0.0, 12.0, 24.0, 104.0]));
        for size in [1, 7, 56, 100] {
            let mut parts = Vec::new();
            for rows in ubssd_kernels::blocks(0..131, size) {
                parts.push(blocks.push(x.get(rows.clone(), ..), false).unwrap());
                assert!(rows.end - parts.iter().map(Mat::nrows).sum::<usize>() <= blocks.latency());
            }
            parts.push(blocks.push(x.get(..0, ..), true).unwrap());
            assert_eq!(stacked(&parts, 1), whole);
        }
    }
}
