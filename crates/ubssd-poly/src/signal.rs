//! Signals that are read block by block.

use std::ops::Range;

use faer::{MatMut, MatRef};

use crate::error::{Error, same_size};

/// Whatever stopped a [`Signal`] from being read.
pub type ReadError = Box<dyn std::error::Error + Send + Sync>;

/// A multichannel signal that can be read in any order and need not fit in memory.
///
/// A matrix view is a signal of one segment, and [`Segments`] is one of several.
pub trait Signal: Send {
    /// The number of channels.
    fn channels(&self) -> usize;

    /// The continuous stretches, in order and not overlapping. No lag reaches from one to another.
    fn segments(&self) -> Vec<Range<usize>>;

    /// Fills `out`, samples × channels, from sample `start` on. The rows lie within one segment.
    ///
    /// # Errors
    /// If the samples cannot be had.
    fn read(&mut self, start: usize, out: MatMut<'_, f64>) -> Result<(), ReadError>;
}

impl Signal for MatRef<'_, f64> {
    fn channels(&self) -> usize {
        self.ncols()
    }

    fn segments(&self) -> Vec<Range<usize>> {
        std::iter::once(0..self.nrows()).collect()
    }

    fn read(&mut self, start: usize, out: MatMut<'_, f64>) -> Result<(), ReadError> {
        same_size("channels", self.ncols(), out.ncols())?;
        if start.saturating_add(out.nrows()) > self.nrows() {
            return Err("the rows asked for lie past the end of the segment".into());
        }
        let rows = self.subrows(start, out.nrows());
        ubssd_kernels::tall::copy(out, rows);
        Ok(())
    }
}

/// Trials or takes in memory, as the segments of one [`Signal`].
#[derive(Clone, Debug)]
pub struct Segments<'a> {
    parts: Vec<MatRef<'a, f64>>,
    ranges: Vec<Range<usize>>,
}

impl<'a> Segments<'a> {
    /// Joins the parts, each samples × channels, end to end.
    ///
    /// # Errors
    /// If they differ in their number of channels.
    pub fn new(parts: impl IntoIterator<Item = MatRef<'a, f64>>) -> Result<Self, Error> {
        let parts: Vec<_> = parts.into_iter().collect();
        let mut ranges: Vec<Range<usize>> = Vec::with_capacity(parts.len());
        for part in &parts {
            same_size("channels in every segment", parts[0].ncols(), part.ncols())?;
            let start = ranges.last().map_or(0, |range| range.end);
            ranges.push(start..start + part.nrows());
        }
        Ok(Self { parts, ranges })
    }
}

impl Signal for Segments<'_> {
    fn channels(&self) -> usize {
        self.parts.first().map_or(0, MatRef::ncols)
    }

    fn segments(&self) -> Vec<Range<usize>> {
        self.ranges.clone()
    }

    fn read(&mut self, start: usize, out: MatMut<'_, f64>) -> Result<(), ReadError> {
        let index = self.ranges.partition_point(|range| range.end <= start);
        let part =
            self.parts.get_mut(index).ok_or("the rows asked for lie past the last segment")?;
        part.read(start - self.ranges[index].start, out)
    }
}
