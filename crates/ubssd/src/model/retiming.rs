//! Channels that were sampled on other clocks, brought onto the recording's own.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

use faer::{Mat, MatMut, MatRef};
use rayon::prelude::*;
use ubssd_kernels::tall;
use ubssd_poly::{ReadError, Signal};

use ubssd_kernels::series::dot;

/// The samples to each side from which one is interpolated. The error is below −60 dB up to 83% of
/// half the sample rate.
const REACH: usize = 24;
/// The fractions of a sample for which the interpolator is tabulated.
const PHASES: usize = 2048;
/// What a model may hold: far more than is ever estimated, and little enough to buffer.
const MOST_PPM: f64 = 1e4;
const MOST_OFFSET: f64 = 1e6;

/// Channels that share a clock which is not the recording's. Sample `t` of a segment is their sample
/// `offset + t (1 + ppm / 10⁶)`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clock {
    /// The channels, counted from 0.
    pub channels: Vec<usize>,
    /// How much faster they are sampled, in parts per million.
    pub ppm: f64,
    /// How many samples earlier they start.
    pub offset: f64,
}

impl Clock {
    pub(crate) fn fits(&self, channels: usize) -> bool {
        self.channels.iter().all(|&channel| channel < channels)
            && self.ppm.abs() <= MOST_PPM
            && self.offset.abs() <= MOST_OFFSET
    }

    fn position(&self, t: usize) -> f64 {
        self.offset + t as f64 * (1.0 + 1e-6 * self.ppm)
    }

    /// The rows that are interpolated from `rows` of its channels alone.
    pub(crate) fn covered(&self, rows: Range<usize>) -> Range<usize> {
        let time = |position: f64| (position - self.offset) / (1.0 + 1e-6 * self.ppm);
        let start = time((rows.start + REACH) as f64).ceil() as usize;
        start..(time(rows.end as f64 - REACH as f64 - 1.0) as usize).max(start)
    }
}

/// The rows of a segment of this length that every channel has.
pub(crate) fn shared(clocks: &[Clock], length: usize) -> Range<usize> {
    clocks.iter().map(|clock| clock.covered(0..length)).fold(0..length, |all, own| {
        let start = own.start.clamp(all.start, all.end);
        start..own.end.clamp(start, all.end)
    })
}

/// Blackman-windowed sinc functions, one for each phase from 0 to 1.
static KERNELS: LazyLock<Vec<Vec<f64>>> = LazyLock::new(|| {
    let kernel = |phase: usize| {
        let tap = |k: usize| {
            let x = PI * (k as f64 + 1.0 - REACH as f64 - phase as f64 / PHASES as f64);
            let angle = x / REACH as f64;
            let window = 0.42 + 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos();
            if x == 0.0 { 1.0 } else { window * x.sin() / x }
        };
        let sum: f64 = (0..2 * REACH).map(tap).sum();
        (0..2 * REACH).map(|k| tap(k) / sum).collect()
    };
    (0..=PHASES).map(kernel).collect()
});

/// The rows of a segment that `rows` of it are made from, as far as they are not before its start.
fn needed(clocks: &[Clock], rows: &Range<usize>) -> Range<usize> {
    clocks.iter().fold(rows.clone(), |all, clock| {
        let start = (clock.position(rows.start) as usize).saturating_sub(REACH);
        all.start.min(start)..all.end.max(clock.position(rows.end) as usize + REACH + 1)
    })
}

/// `rows` of a segment, from a `window` of it that starts at row `first`. Past the window's ends a
/// channel keeps its value.
fn retimed(
    clocks: &[Clock],
    window: MatRef<'_, f64>,
    first: usize,
    rows: Range<usize>,
) -> Mat<f64> {
    let mut out = window.subrows(rows.start - first, rows.len()).to_owned();
    let channels = clocks.iter().flat_map(|clock| clock.channels.iter().map(move |&j| (clock, j)));
    let interpolate = |(clock, j): (&Clock, usize)| {
        let whole = |t: usize| clock.position(t).floor() as isize;
        let start = whole(rows.start) + 1 - REACH as isize;
        let held = |row: isize| (row - first as isize).clamp(0, window.nrows() as isize - 1);
        let samples: Vec<f64> = (start..=whole(rows.end) + REACH as isize)
            .map(|row| window[(held(row) as usize, j)])
            .collect();
        let at = |t: usize| {
            let phase = (clock.position(t) - whole(t) as f64) * PHASES as f64;
            let near = &samples[(whole(t) - whole(rows.start)) as usize..][..2 * REACH];
            // A constant has to stay exactly one, or digital silence would no longer show.
            match near[0] == near[REACH] && near.iter().all(|&value| value == near[0]) {
                true => near[0],
                false => dot(near, &KERNELS[phase.round() as usize]),
            }
        };
        (j, rows.clone().map(at).collect::<Vec<f64>>())
    };
    if !rows.is_empty() {
        let columns: Vec<_> =
            channels.collect::<Vec<_>>().into_par_iter().map(interpolate).collect();
        columns.iter().for_each(|(j, column)| out.col_as_slice_mut(*j).copy_from_slice(column));
    }
    out
}

/// A signal with all channels on one clock. Each segment counts its time from its own start.
pub(crate) struct Retimed<'a> {
    pub(crate) inner: &'a mut dyn Signal,
    pub(crate) clocks: &'a [Clock],
}

impl Signal for Retimed<'_> {
    fn channels(&self) -> usize {
        self.inner.channels()
    }

    fn segments(&self) -> Vec<Range<usize>> {
        self.inner.segments()
    }

    fn read(&mut self, start: usize, mut out: MatMut<'_, f64>) -> Result<(), ReadError> {
        if self.clocks.is_empty() {
            return self.inner.read(start, out);
        }
        let segment = self.segments().into_iter().find(|segment| segment.contains(&start));
        let segment = segment.ok_or("a row outside the signal was asked for")?;
        let rows = start - segment.start..start - segment.start + out.nrows();
        let from = needed(self.clocks, &rows);
        let mut window = Mat::zeros(from.end.min(segment.len()) - from.start, out.ncols());
        self.inner.read(segment.start + from.start, window.as_mut())?;
        out.copy_from(retimed(self.clocks, window.as_ref(), from.start, rows));
        Ok(())
    }
}

/// The same for one segment that arrives in blocks.
#[derive(Clone, Debug)]
pub(crate) struct Retimer {
    clocks: Vec<Clock>,
    /// The input from row `first` on.
    window: Mat<f64>,
    first: usize,
    /// The next row to give.
    next: usize,
}

impl Retimer {
    pub(crate) fn new(clocks: &[Clock], channels: usize) -> Self {
        Self { clocks: clocks.to_vec(), window: Mat::zeros(0, channels), first: 0, next: 0 }
    }

    /// The rows by which the output trails the input now. A faster clock makes them grow.
    pub(crate) fn latency(&self) -> usize {
        needed(&self.clocks, &(self.next..self.next)).end + 1 - self.next
    }

    /// The rows that `block` completes, and those of them that every channel has.
    pub(crate) fn push(&mut self, block: MatRef<'_, f64>) -> (Mat<f64>, Range<usize>) {
        self.window = tall::stack(&[self.window.as_ref(), block], block.ncols());
        let received = self.first + self.window.nrows();
        let complete = |&end: &usize| needed(&self.clocks, &(end..end)).end < received;
        self.rows_up_to((self.next..=received).rev().find(complete).unwrap_or(self.next))
    }

    /// Gives the remaining rows, and starts afresh.
    pub(crate) fn finish(&mut self) -> (Mat<f64>, Range<usize>) {
        let rest = self.rows_up_to(self.first + self.window.nrows());
        *self = Self::new(&self.clocks, rest.0.ncols());
        rest
    }

    fn rows_up_to(&mut self, end: usize) -> (Mat<f64>, Range<usize>) {
        let shared = shared(&self.clocks, self.first + self.window.nrows());
        let [from, to] =
            [shared.start, shared.end].map(|row| row.clamp(self.next, end) - self.next);
        let rows = retimed(&self.clocks, self.window.as_ref(), self.first, self.next..end);
        let first = needed(&self.clocks, &(end..end)).start;
        self.window = self.window.get(first - self.first.., ..).to_owned();
        (self.first, self.next) = (first, end);
        (rows, from..to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tones_on_other_clocks_come_back_in_any_blocks() {
        let wave = |t: f64| (0.3 * t).sin() + (2.6 * t).cos();
        let clocks = [(1, 300.0, 70.4), (2, -900.0, -33.0)].map(|(channel, ppm, offset)| Clock {
            channels: vec![channel],
            ppm,
            offset,
        });
        let x = Mat::from_fn(5000, 3, |n, j| match j.checked_sub(1).map(|k| &clocks[k]) {
            None => wave(n as f64),
            Some(clock) => wave((n as f64 - clock.offset) / (1.0 + 1e-6 * clock.ppm)),
        });
        let mut whole = Mat::zeros(5000, 3);
        Retimed { inner: &mut x.as_ref(), clocks: &clocks }.read(0, whole.as_mut()).unwrap();
        let all = shared(&clocks, 5000);
        assert!(all.len() > 4800);
        assert!(
            all.flat_map(|t| [(t, 1), (t, 2)]).all(|at| (whole[at] - x[(at.0, 0)]).abs() < 1e-3)
        );

        let mut part = Mat::zeros(100, 3);
        Retimed { inner: &mut x.as_ref(), clocks: &clocks }.read(4321, part.as_mut()).unwrap();
        assert_eq!(part, whole.subrows(4321, 100));

        let mut retimer = Retimer::new(&clocks, 3);
        for size in [1, 37, 5000] {
            let blocks = ubssd_kernels::blocks(0..5000, size);
            let mut parts: Vec<_> = blocks.map(|rows| retimer.push(x.get(rows, ..))).collect();
            assert!(retimer.window.nrows() < 200);
            parts.push(retimer.finish());
            assert_eq!(
                parts.iter().map(|part| part.1.len()).sum::<usize>(),
                shared(&clocks, 5000).len()
            );
            assert_eq!(
                tall::stack(&parts.iter().map(|part| part.0.as_ref()).collect::<Vec<_>>(), 3),
                whole
            );
        }
    }
}
