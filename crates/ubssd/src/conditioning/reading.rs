//! Bounded, well-spread excerpts of a filtered signal, for the iterative steps.

use std::ops::Range;

use faer::{Mat, MatMut};
use ubssd_kernels::{blocks, read_ahead, tall};
use ubssd_poly::{PolyMatrix, Signal};

use super::Conditioned;
use crate::Error;
use ubssd_kernels::intervals::{spread, total, within};
use ubssd_stats::Stretches;

/// The most rows, and the most values, that the iterative steps work on.
const MOST_ROWS: usize = 1 << 17;
const MOST_VALUES: usize = 1 << 23;
/// The places over which an excerpt is spread to be typical of a long signal.
pub(crate) const MANY_PLACES: usize = 16;

impl Conditioned<'_> {
    /// The filter's output on an excerpt of the usual size.
    pub(crate) fn excerpt(&mut self, filter: &PolyMatrix) -> Result<Mat<f64>, Error> {
        self.outputs(filter, MOST_ROWS.min(MOST_VALUES / filter.outputs()), MANY_PLACES)
    }

    /// At most `rows` rows of the filter's output from so many places, clear of the segments' ends.
    pub(crate) fn outputs(
        &mut self,
        filter: &PolyMatrix,
        rows: usize,
        places: usize,
    ) -> Result<Mat<f64>, Error> {
        let (past, future) = (
            (*filter.lags().end()).max(0).unsigned_abs(),
            (*filter.lags().start()).min(0).unsigned_abs(),
        );
        let (before, after) = Stretches::reach(filter);
        let segments = self.segments();
        let inner = |segment: &Range<usize>| {
            // A smoother's long tails must not use up a short segment.
            let max_trim = if future == 0 { segment.len() } else { segment.len() / 8 };
            segment.start + before.min(max_trim)..segment.end - after.min(max_trim)
        };
        let stretches = spread(
            &segments.iter().map(inner).collect::<Vec<_>>(),
            rows,
            (rows / places).max(4 * filter.degree()),
        );
        let mut out = Mat::zeros(total(&stretches), filter.outputs());

        let block_rows = ((1 << 18) / filter.inputs()).max(4 * filter.degree());
        let (mut stream, mut filled) = (filter.stream(), 0);
        for stretch in stretches {
            let segment =
                &segments[segments.partition_point(|segment| segment.end <= stretch.start)];
            let span = stretch.start.saturating_sub(past).max(segment.start)
                ..(stretch.end + future).min(segment.end);
            let mut position = span.start;
            let mut keep = |rows: Mat<f64>| {
                let (from, to) =
                    (stretch.start.max(position), stretch.end.min(position + rows.nrows()));
                if from < to {
                    tall::copy(
                        out.subrows_mut(filled, to - from),
                        rows.subrows(from - position, to - from),
                    );
                    filled += to - from;
                }
                position += rows.nrows();
            };
            let jobs = blocks(span, block_rows).map(|rows| (rows, ()));
            let read =
                |start: usize, out: MatMut<'_, f64>| self.read(start, out).map_err(Error::Io);
            read_ahead(jobs, filter.inputs(), read, |_, (), block| {
                keep(stream.push(block)?);
                Ok(())
            })?;
            keep(stream.finish());
        }
        Ok(out)
    }

    /// At most `rows` rows from so many places, with no row left out, so that time runs evenly. A straight
    /// line bridges each burst, and each run of values that are not finite.
    pub(crate) fn unbroken(&mut self, rows: usize, places: usize) -> Result<Stretches, Error> {
        let places = spread(&self.input_segments(), rows, rows / places);
        let mut parts = self.rows_at(&places)?;
        for (part, place) in parts.iter_mut().zip(&places) {
            for burst in within(&self.bursts, std::slice::from_ref(place)) {
                part.subrows_mut(burst.start - place.start, burst.len()).fill(f64::NAN);
            }
            (0..part.ncols()).for_each(|j| bridge(part.col_as_slice_mut(j), usize::MAX));
        }
        Ok(Stretches { parts })
    }

    /// These rows of the signal itself.
    pub(crate) fn rows_at(&mut self, places: &[Range<usize>]) -> Result<Vec<Mat<f64>>, Error> {
        let read = |place: &Range<usize>| {
            let mut part = Mat::zeros(place.len(), self.selection.kept.len());
            self.read(place.start, part.as_mut()).map_err(Error::Io)?;
            Ok(part)
        };
        places.iter().map(read).collect()
    }
}

/// Replaces each run of up to `longest` values that are not finite by the line between its neighbours, or by the
/// only one.
pub(crate) fn bridge(values: &mut [f64], longest: usize) {
    let mut end = 0;
    while let Some(start) = (end..values.len()).find(|&t| !values[t].is_finite()) {
        end = (start..values.len()).find(|&t| values[t].is_finite()).unwrap_or(values.len());
        if end - start > longest {
            continue;
        }
        let (before, after) = (values[..start].last().copied(), values.get(end).copied());
        let from = before.or(after).unwrap_or(0.0);
        let slope = (after.unwrap_or(from) - from) / (end - start + 1) as f64;
        for (steps, value) in (1..).zip(&mut values[start..end]) {
            *value = from + slope * f64::from(steps);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::bridge;

    #[test]
    fn a_gap_becomes_a_line_and_an_open_end_stays_level() {
        let mut values = [f64::NAN, 1.0, f64::NAN, f64::INFINITY, 7.0, f64::NAN];
        bridge(&mut values, 2);
        assert_eq!(values, [1.0, 1.0, 3.0, 5.0, 7.0, 7.0]);
    }
}
