//! What every reader makes of its file.

use std::ops::Range;

use faer::MatMut;
use faer::reborrow::ReborrowMut;

use crate::channel::{Channel, Scale};
use crate::encoding::Encoding;
use crate::error::{Result, refuse};
use crate::grid::{Grid, Order, Reader};
use crate::storage::{Address, Storage};
use crate::timeline::Marks;
use crate::{MAX_CHANNELS, MAX_SEGMENTS};

#[derive(Debug, Default)]
pub(crate) struct Source {
    /// One, unless the channels lie in several files.
    pub(crate) grids: Vec<Grid>,
    pub(crate) channels: Vec<Channel>,
    /// Lengths and the rate count samples, or records where the channels have a `run`.
    pub(crate) length: usize,
    pub(crate) rate: Option<f64>,
    /// Where the second and later segments start.
    pub(crate) breaks: Vec<usize>,
    /// Where the samples end, if the last record is filled up.
    pub(crate) padded_from: Option<f64>,
    pub(crate) marks: Marks,
    pub(crate) warnings: Vec<String>,
}

impl Source {
    /// Nameless channels that start `spacing` stored numbers apart.
    pub(crate) fn new(grid: Grid, channels: u64, spacing: u64, length: u64) -> Result<Self> {
        if channels == 0 || length == 0 {
            refuse!(Malformed, "it holds no samples; check the recording or its export");
        }
        check_channels(channels)?;
        let Ok(length) = usize::try_from(length) else {
            refuse!(Limit, "{length} samples are more than this computer can count");
        };
        let channel = |index| Channel { position: index * spacing, ..Channel::default() };
        let channels = (0..channels).map(channel).collect();
        Ok(Self { grids: vec![grid], channels, length, ..Self::default() })
    }

    /// Channels that are stored row by row, with nothing between them.
    pub(crate) fn interleaved(
        start: Address,
        encoding: Encoding,
        channels: u64,
        length: u64,
    ) -> Result<Self> {
        let order = Order::Interleaved { width: channels as usize };
        Self::new(Grid::new(start, encoding, order), channels, 1, length)
    }

    /// Channels that are stored whole, one after another.
    pub(crate) fn planar(
        start: Address,
        encoding: Encoding,
        channels: u64,
        length: u64,
    ) -> Result<Self> {
        let order = Order::Planar { width: 0, run: length as usize };
        Self::new(Grid::new(start, encoding, order), channels, length, length)
    }

    /// Fills the column-major `out` with `channels`, from sample `first` on.
    pub(crate) fn read(
        &self,
        storage: &mut Storage,
        channels: &[Channel],
        first: usize,
        mut out: MatMut<'_, f64>,
    ) -> Result<()> {
        let mut done = 0;
        for neighbours in channels.chunk_by(|a, b| a.grid == b.grid) {
            let columns = out.rb_mut().subcols_mut(done, neighbours.len());
            let grid = &self.grids[neighbours[0].grid];
            Reader { grid, storage, channels: neighbours }.read(first, columns)?;
            done += neighbours.len();
        }
        Ok(())
    }

    /// Starts a segment at each of these samples that lies inside.
    pub(crate) fn split_at(&mut self, starts: impl IntoIterator<Item = usize>) -> Result<()> {
        let inside = 1..self.length;
        self.breaks.extend(starts.into_iter().filter(|start| inside.contains(start)));
        self.breaks.sort_unstable();
        self.breaks.dedup();
        check_segments(self.breaks.len() as u64 + 1)
    }

    /// Starts a segment at each annotation that marks a joint.
    pub(crate) fn split_at_boundaries(&mut self) -> Result<()> {
        let boundaries = self.marks.list.iter().filter(|mark| mark.is_boundary());
        self.split_at(boundaries.map(|mark| mark.onset.round() as usize).collect::<Vec<_>>())
    }

    /// Cuts it into trials of `length` samples.
    pub(crate) fn split_every(&mut self, length: usize) -> Result<()> {
        if length == 0 {
            return Ok(());
        }
        check_segments(self.length.div_ceil(length) as u64)?;
        self.split_at((0..self.length).step_by(length))
    }

    pub(crate) fn set_scale(&mut self, scale: Scale) {
        self.channels.iter_mut().for_each(|channel| channel.scale = Some(scale));
    }

    /// The segments, for a source that starts at sample `first` of its recording.
    pub(crate) fn segments(&self, first: usize) -> impl Iterator<Item = Range<usize>> {
        let starts = std::iter::once(&0).chain(&self.breaks);
        let ends = self.breaks.iter().chain([&self.length]);
        starts.zip(ends).map(move |(start, end)| first + start..first + end)
    }
}

pub(crate) fn check_channels(count: u64) -> Result<()> {
    if count > MAX_CHANNELS as u64 {
        refuse!(
            Limit,
            "{count} channels are more than the limit of {MAX_CHANNELS}; if those are the \
             samples of an array or table, change --layout"
        );
    }
    Ok(())
}

pub(crate) fn check_segments(count: u64) -> Result<()> {
    if count > MAX_SEGMENTS as u64 {
        refuse!(Limit, "it has more than the limit of {MAX_SEGMENTS} segments; split the file");
    }
    Ok(())
}

pub(crate) fn is_rate(hertz: f64) -> bool {
    hertz.is_normal() && hertz > 0.0
}

/// Refuses a caller's rate that is no positive number.
pub(crate) fn check_rate(given: Option<f64>) -> Result<()> {
    if let Some(rate) = given.filter(|&rate| !is_rate(rate)) {
        refuse!(Argument, "the sample rate must be a positive number of hertz, not {rate}");
    }
    Ok(())
}

/// The number with the fewest digits within a relative `tolerance` of `value`.
pub(crate) fn simplest_near(value: f64, tolerance: f64) -> f64 {
    (0..17)
        .filter_map(|digits| format!("{value:.digits$e}").parse::<f64>().ok())
        .find(|rounded| (rounded - value).abs() <= tolerance * value.abs())
        .unwrap_or(value)
}
