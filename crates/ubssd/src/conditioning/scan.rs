//! A pass over a signal that tells its data from its gaps and constant runs.

use std::ops::Range;

use faer::{MatMut, MatRef};
use ubssd_kernels::{blocks, read_ahead, tall};
use ubssd_poly::Signal;

use crate::Error;
use crate::record::facts::channel_label;

/// From this many identical samples in a row, a stretch is padding or digital silence.
const CONSTANT_ROWS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Data,
    /// No channel moves.
    Constant,
    /// Some channel is NaN or infinite.
    Missing,
}

/// Successive rows of one kind.
pub(crate) struct Piece<'a> {
    pub(crate) kind: Kind,
    pub(crate) start: usize,
    pub(crate) rows: MatRef<'a, f64>,
    /// Whether it goes on from the piece before: the same kind, in the same segment.
    pub(crate) continues: bool,
}

pub(crate) struct Scan<'a> {
    pub(crate) block_rows: usize,
    pub(crate) allow_missing: bool,
    /// Whether the signal is constant in pieces, so that no stretch of it is padding.
    pub(crate) piecewise_constant: bool,
    pub(crate) names: &'a [String],
}

impl Scan<'_> {
    /// Visits every row of these segments once, in order.
    pub(crate) fn over(
        &self,
        signal: &mut dyn Signal,
        segments: &[Range<usize>],
        visit: &mut dyn FnMut(Piece<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        // With a margin on both sides, a run is judged the same wherever the blocks fall.
        let jobs = segments.iter().flat_map(|segment| {
            blocks(segment.clone(), self.block_rows).map(move |own| {
                let first = own.start.saturating_sub(CONSTANT_ROWS).max(segment.start);
                (first..(own.end + CONSTANT_ROWS).min(segment.end), (own, segment.start))
            })
        });
        let (channels, mut last_kind) = (signal.channels(), None);
        let read = |start: usize, out: MatMut<'_, f64>| signal.read(start, out).map_err(Error::Io);
        read_ahead(jobs, channels, read, |padded, (own, segment_start), block| {
            let (first, mut row) = (padded.start, own.start);
            for run in self.kinds(block, first)?[own.start - first..own.end - first]
                .chunk_by(|a, b| a == b)
            {
                let (kind, rows) = (run[0], block.subrows(row - first, run.len()));
                let continues = last_kind.replace(kind) == Some(kind) && row > segment_start;
                visit(Piece { kind, start: row, rows, continues })?;
                row += run.len();
            }
            Ok(())
        })
    }

    fn kinds(&self, block: MatRef<'_, f64>, first: usize) -> Result<Vec<Kind>, Error> {
        let mut kinds = vec![Kind::Data; block.nrows()];
        let mut run_start = 0;
        for row in 1..=block.nrows() {
            if row == block.nrows()
                || (0..block.ncols()).any(|j| block[(row, j)] != block[(row - 1, j)])
            {
                if row - run_start >= CONSTANT_ROWS && !self.piecewise_constant {
                    kinds[run_start..row].fill(Kind::Constant);
                }
                run_start = row;
            }
        }
        if let Some((row, channel)) = tall::first_non_finite(block) {
            if !self.allow_missing {
                return Err(Error::NotFinite {
                    sample: first + row,
                    channel,
                    label: channel_label(self.names, channel),
                });
            }
            for (kind, row) in kinds.iter_mut().zip(block.row_iter()) {
                if !row.is_all_finite() {
                    *kind = Kind::Missing;
                }
            }
        }
        Ok(kinds)
    }
}
