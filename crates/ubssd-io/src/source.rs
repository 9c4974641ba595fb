//! What every reader makes of its file.

use std::ops::Range;

use crate::error::{Result, refuse};
use crate::grid::Grid;
use crate::{MAX_CHANNELS, MAX_SEGMENTS};

/// The physical value is `(stored + shift) * gain`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub(crate) shift: f64,
    pub(crate) gain: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Channel {
    /// Empty where the file gives none, as is the unit.
    pub(crate) name: String,
    pub(crate) unit: String,
    /// How many stored numbers come before its first sample.
    pub(crate) position: u64,
    pub(crate) scale: Option<Scale>,
    /// Its samples in each EDF record, which may differ between channels.
    pub(crate) run: Option<usize>,
    /// Event codes, a counter or the like, which is read only when asked for, but keeps its number.
    pub(crate) is_status: bool,
    /// Its place in the input, once channels have been chosen.
    pub(crate) place: usize,
}

#[derive(Debug)]
pub(crate) struct Source {
    pub(crate) grid: Grid,
    pub(crate) channels: Vec<Channel>,
    /// Lengths and the rate count samples, or records where the channels have a `run`.
    pub(crate) length: usize,
    pub(crate) rate: Option<f64>,
    /// Where the second and later segments start.
    pub(crate) breaks: Vec<usize>,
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
        Ok(Self { grid, channels, length, rate: None, breaks: Vec::new(), warnings: Vec::new() })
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

/// The number with the fewest digits within a relative `tolerance` of `value`.
pub(crate) fn simplest_near(value: f64, tolerance: f64) -> f64 {
    (0..17)
        .filter_map(|digits| format!("{value:.digits$e}").parse::<f64>().ok())
        .find(|rounded| (rounded - value).abs() <= tolerance * value.abs())
        .unwrap_or(value)
}
