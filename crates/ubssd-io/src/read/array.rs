//! From an array of up to three axes to trials, samples and channels.

use crate::Layout;
use crate::encoding::Encoding;
use crate::error::{Result, damaged, refuse};
use crate::grid::{Grid, Order};
use crate::source::{Source, check_segments};
use crate::storage::{Address, Storage};

/// Whose conventions an array follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Convention {
    /// C order, trials on the first axis.
    NumPy,
    /// Fortran order, trials on the first axis.
    NumPyFortran,
    /// Fortran order, trials on the last axis.
    Matlab,
}

#[derive(Clone, Debug)]
pub(super) struct Array {
    pub(super) shape: Vec<u64>,
    pub(super) encoding: Encoding,
    pub(super) convention: Convention,
}

/// The number of elements, or the largest `u64` if there are more.
pub(super) fn element_count(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count, &axis| count.saturating_mul(axis))
}

pub(super) fn shape_text(shape: &[u64]) -> String {
    shape.iter().map(u64::to_string).collect::<Vec<_>>().join(" x ")
}

impl Array {
    pub(super) fn bytes(&self) -> u64 {
        element_count(&self.shape).saturating_mul(self.encoding.size() as u64)
    }

    pub(super) fn check_fits(&self, available: u64) -> Result<()> {
        if self.bytes() > available {
            return Err(damaged(format!(
                "its header promises {} values, but only {available} bytes follow",
                shape_text(&self.shape)
            )));
        }
        Ok(())
    }

    /// The numbers of trials, rows and columns.
    fn axes(&self) -> Result<[u64; 3]> {
        let mut shape = self.shape.clone();
        if shape.len() > 3 {
            shape.retain(|&axis| axis != 1);
        }
        Ok(match shape[..] {
            [] => [1, 1, 1],
            [rows] => [1, rows, 1],
            [rows, columns] => [1, rows, columns],
            [rows, columns, trials] if self.convention == Convention::Matlab => {
                [trials, rows, columns]
            }
            [trials, rows, columns] => [trials, rows, columns],
            _ => refuse!(
                Unsupported,
                "the array is {}; save it with two axes, or with a third for trials",
                shape_text(&self.shape)
            ),
        })
    }

    /// Interprets the array. `locate` finds or decompresses its bytes once the limits are checked.
    /// `named` is the number of channel names that come with it.
    pub(super) fn source(
        &self,
        layout: Layout,
        named: Option<usize>,
        storage: &mut Storage,
        locate: impl FnOnce(&mut Storage) -> Result<Address>,
    ) -> Result<Source> {
        let [trials, rows, columns] = self.axes()?;
        let rows_are_samples = match (layout, named.map(|count| count as u64)) {
            _ if self.shape.len() < 2 => true,
            (Layout::SamplesByChannels, _) => true,
            (Layout::ChannelsBySamples, _) => false,
            (_, Some(count)) if count == columns || count == rows => count == columns,
            _ => rows >= columns,
        };
        let (samples, channels) = if rows_are_samples { (rows, columns) } else { (columns, rows) };
        check_segments(trials)?;
        // Each bound keeps the positions below from overflowing.
        if self.bytes() > 1 << 60 || samples > 1 << 60 {
            return Err(damaged(format!("its header promises {} values", shape_text(&self.shape))));
        }
        let (order, spacing) = if rows_are_samples == (self.convention == Convention::NumPy) {
            (Order::Interleaved { width: channels as usize }, 1)
        } else {
            (Order::Planar { width: rows.saturating_mul(columns), run: samples as usize }, samples)
        };
        let grid = Grid::new(storage.spool_end(), self.encoding, order);
        let mut source = Source::new(grid, channels, spacing, trials.saturating_mul(samples))?;
        source.grids[0].start = locate(storage)?;
        if trials > 1 {
            if self.convention == Convention::NumPyFortran {
                source.grids[0].start =
                    self.gather_trials(storage, source.grids[0].start, trials)?;
            }
            source.breaks = (1..trials).map(|trial| (trial * samples) as usize).collect();
            source.warnings.push(format!(
                "the {} array is read as {trials} trials of {samples} samples and {channels} \
                 channels",
                shape_text(&self.shape)
            ));
        }
        Ok(source)
    }

    /// Copies an array whose trials alternate value by value to the spool, trial after trial.
    fn gather_trials(&self, storage: &mut Storage, from: Address, trials: u64) -> Result<Address> {
        const BLOCK_BYTES: u64 = 16 << 20;
        let size = self.encoding.size();
        let (stride, per_trial) = (trials * size as u64, element_count(&self.shape) / trials);
        let step = (BLOCK_BYTES / stride).max(1);
        let (to, mut run) = (storage.spool_end(), Vec::new());
        for first in (0..per_trial).step_by(step as usize) {
            let length = step.min(per_trial - first) * stride;
            let block = storage.bytes(from.plus(first * stride), length as usize)?.to_vec();
            for trial in 0..trials {
                run.clear();
                for values in block.chunks(stride as usize) {
                    run.extend_from_slice(&values[trial as usize * size..][..size]);
                }
                storage.spool_at(to.offset + (trial * per_trial + first) * size as u64, &run)?;
            }
        }
        Ok(to)
    }
}
