//! A pass over a signal that tells its data from its gaps.

use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatRef};
use ubssd_kernels::tall;
use ubssd_poly::Signal;

use super::channel_label;
use crate::Error;

/// From this many identical samples in a row, a stretch is padding or digital silence.
const STILL_ROWS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Data,
    /// No channel moves.
    Still,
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

pub(crate) struct Walk<'a> {
    pub(crate) block_rows: usize,
    pub(crate) allow_missing: bool,
    pub(crate) names: &'a [String],
}

impl Walk<'_> {
    /// Visits every row of every segment once, in order.
    pub(crate) fn over(
        &self,
        signal: &mut dyn Signal,
        visit: &mut dyn FnMut(Piece<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let segments = signal.segments();
        let longest = segments.iter().map(ExactSizeIterator::len).max().unwrap_or(0);
        let mut buffer =
            Mat::zeros(longest.min(self.block_rows + 2 * STILL_ROWS), signal.channels());
        for segment in segments {
            let mut last_kind = None;
            for start in segment.clone().step_by(self.block_rows) {
                // With a margin on both sides, a run is judged the same wherever the blocks fall.
                let end = (start + self.block_rows).min(segment.end);
                let first = start.saturating_sub(STILL_ROWS).max(segment.start);
                let mut block = buffer.subrows_mut(0, (end + STILL_ROWS).min(segment.end) - first);
                signal.read(first, block.rb_mut()).map_err(Error::Io)?;
                let mut row = start;
                for run in self.kinds(block.rb(), first)?[start - first..end - first]
                    .chunk_by(|a, b| a == b)
                {
                    let (kind, rows) = (run[0], block.rb().subrows(row - first, run.len()));
                    visit(Piece {
                        kind,
                        start: row,
                        rows,
                        continues: last_kind.replace(kind) == Some(kind),
                    })?;
                    row += run.len();
                }
            }
        }
        Ok(())
    }

    fn kinds(&self, block: MatRef<'_, f64>, first: usize) -> Result<Vec<Kind>, Error> {
        let mut kinds = vec![Kind::Data; block.nrows()];
        let mut run_start = 0;
        for row in 1..=block.nrows() {
            if row == block.nrows()
                || (0..block.ncols()).any(|j| block[(row, j)] != block[(row - 1, j)])
            {
                if row - run_start >= STILL_ROWS {
                    kinds[run_start..row].fill(Kind::Still);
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
