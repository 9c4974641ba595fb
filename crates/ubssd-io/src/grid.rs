//! The arrangement of stored samples, and their transposition into columns.

use std::borrow::Cow;

use faer::MatMut;
use faer::reborrow::ReborrowMut;

use crate::channel::Channel;
use crate::encoding::Encoding;
use crate::error::Result;
use crate::packing::Packing;
use crate::storage::{Address, Storage};

/// Bytes moved at a time: enough to hide a system call, few enough to stay in the L2 cache.
pub(crate) const BLOCK_BYTES: usize = 128 << 10;
/// Bytes transposed at a time, which stay in the L1 cache while each channel passes over them.
const TILE_BYTES: usize = 16 << 10;

/// The rows of a tile; at least a cache line of each column.
pub(crate) fn tile_rows(row_bytes: usize) -> usize {
    (TILE_BYTES / row_bytes).max(16) / 8 * 8
}

/// Sample `t` of a channel lies `Channel::position + t` numbers into the data where the samples
/// follow each other, with the refinements below.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    /// Rows of `width` numbers, each with one sample of every channel.
    Interleaved { width: usize },
    /// Records of `width` numbers, each with a run of `run` samples of every channel: the trials
    /// of an array, the data records of EDF, or the frames of WFDB.
    Planar { width: u64, run: usize },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub(crate) start: Address,
    pub(crate) encoding: Encoding,
    pub(crate) order: Order,
    /// Set where numbers share bytes. The encoding is then that of the unpacked numbers.
    pub(crate) packing: Option<Packing>,
    /// How many numbers from the start come before the first sample.
    pub(crate) skipped: u64,
}

impl Grid {
    pub(crate) fn new(start: Address, encoding: Encoding, order: Order) -> Self {
        Self { start, encoding, order, packing: None, skipped: 0 }
    }

    /// The bytes of `count` numbers from the `first` on.
    fn numbers<'a>(
        &self,
        storage: &'a mut Storage,
        first: u64,
        count: usize,
    ) -> Result<Cow<'a, [u8]>> {
        let (first, size) = (first + self.skipped, self.encoding.size());
        let Some(packing) = self.packing else {
            return Ok(storage.bytes(self.start.plus(first * size as u64), count * size)?.into());
        };
        let within = first % packing.group().0;
        let (from, to) = (packing.bytes(first - within), packing.bytes(first + count as u64));
        let mut bytes = packing.unpack(storage.bytes(self.start.plus(from), (to - from) as usize)?);
        bytes.drain(..within as usize * size);
        bytes.truncate(count * size);
        Ok(bytes.into())
    }

    fn decode(&self, channel: &Channel, bytes: &[u8], stride: usize, out: &mut [f64]) {
        self.encoding.decode(bytes, stride, out);
        channel.calibrate(out);
    }
}

/// Reads some of the channels of one grid.
pub(crate) struct Reader<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) storage: &'a mut Storage,
    pub(crate) channels: &'a [Channel],
}

impl Reader<'_> {
    /// Fills the column-major `out` from sample `first` on.
    pub(crate) fn read(&mut self, first: usize, mut out: MatMut<'_, f64>) -> Result<()> {
        let mut done = 0;
        while done < out.nrows() {
            let rest = out.rb_mut().split_at_row_mut(done).1;
            done += match self.grid.order {
                Order::Interleaved { width } => self.read_rows(width, first + done, rest)?,
                Order::Planar { width, run } => {
                    let (record, within) = ((first + done) / run, (first + done) % run);
                    let skip = record as u64 * width + within as u64;
                    let fitting = (BLOCK_BYTES as u64 / 8).checked_div(width).unwrap_or(0) as usize;
                    let records = fitting.min(rest.nrows() / run);
                    if within == 0 && records > 1 {
                        let out = rest.subrows_mut(0, records * run);
                        self.read_records(skip, (width as usize, run), out)?;
                        records * run
                    } else {
                        let count = rest.nrows().min(run - within).min(BLOCK_BYTES / 8);
                        self.read_runs(skip, rest.subrows_mut(0, count))?;
                        count
                    }
                }
            };
        }
        Ok(())
    }

    /// Reads one block of interleaved rows, and returns how many.
    fn read_rows(&mut self, width: usize, first: usize, mut out: MatMut<'_, f64>) -> Result<usize> {
        let size = self.grid.encoding.size();
        let (stride, tile) = (width * size, tile_rows(width * size));
        let count = out.nrows().min(tile * (BLOCK_BYTES / (tile * stride)).max(1));
        let bytes = self.grid.numbers(self.storage, first as u64 * width as u64, count * width)?;
        for (index, rows) in bytes.chunks(tile * stride).enumerate() {
            let mut part = out.rb_mut().subrows_mut(index * tile, rows.len() / stride);
            for (j, channel) in self.channels.iter().enumerate() {
                let from = &rows[channel.position as usize * size..];
                self.grid.decode(channel, from, stride, column(part.rb_mut(), j));
            }
        }
        Ok(count)
    }

    /// Reads several short records at once.
    fn read_records(
        &mut self,
        skip: u64,
        (width, run): (usize, usize),
        mut out: MatMut<'_, f64>,
    ) -> Result<()> {
        let size = self.grid.encoding.size();
        let bytes = self.grid.numbers(self.storage, skip, out.nrows() / run * width)?;
        for (j, channel) in self.channels.iter().enumerate() {
            let runs = column(out.rb_mut(), j).chunks_mut(run);
            for (values, record) in runs.zip(bytes.chunks(width * size)) {
                let from = &record[channel.position as usize * size..];
                self.grid.decode(channel, from, size, values);
            }
        }
        Ok(())
    }

    /// Reads a run of each channel, `skip` numbers past its position.
    fn read_runs(&mut self, skip: u64, mut out: MatMut<'_, f64>) -> Result<()> {
        let (size, count) = (self.grid.encoding.size(), out.nrows());
        let positions = || self.channels.iter().map(|channel| channel.position);
        let low = positions().min().unwrap_or(0);
        let span = positions().max().unwrap_or(0) - low + count as u64;
        // Short runs lie close together, and one read fetches them all.
        if span * size as u64 <= 2 * BLOCK_BYTES as u64 {
            let bytes = self.grid.numbers(self.storage, skip + low, span as usize)?;
            for (j, channel) in self.channels.iter().enumerate() {
                let from = &bytes[(channel.position - low) as usize * size..];
                self.grid.decode(channel, from, size, column(out.rb_mut(), j));
            }
        } else {
            for (j, channel) in self.channels.iter().enumerate() {
                let from = self.grid.numbers(self.storage, skip + channel.position, count)?;
                self.grid.decode(channel, &from, size, column(out.rb_mut(), j));
            }
        }
        Ok(())
    }
}

fn column(matrix: MatMut<'_, f64>, j: usize) -> &mut [f64] {
    let column = matrix.col_mut(j).try_as_col_major_mut();
    column.expect("callers pass column-major matrices").as_slice_mut()
}
