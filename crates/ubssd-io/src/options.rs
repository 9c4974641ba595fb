//! Choices about how inputs are read.

/// Which axis of an array or table is time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// The longer axis, unless the file's channel names show otherwise.
    #[default]
    Auto,
    /// Each row is a sample.
    SamplesByChannels,
    /// Each row is a channel.
    ChannelsBySamples,
}

/// How to read a [`Recording`](crate::Recording). The default takes every signal of the file.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(crate) channels: Option<String>,
    pub(crate) exclude: Option<String>,
    pub(crate) auxiliary: bool,
    pub(crate) layout: Layout,
    pub(crate) variable: Option<String>,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) numeric_header: Option<bool>,
}

impl ReadOptions {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps these channels, in this order. `list` holds names, numbers counted from 1 and ranges,
    /// with commas between them: `"Fp1,4,7-9"`.
    pub fn channels(self, list: impl Into<String>) -> Self {
        Self { channels: Some(list.into()), ..self }
    }

    /// Leaves these channels out. Numbers count the file's channels, as in
    /// [`channels`](Self::channels).
    pub fn exclude(self, list: impl Into<String>) -> Self {
        Self { exclude: Some(list.into()), ..self }
    }

    /// Whether to take event codes, counters and auxiliary inputs too, which are otherwise read only if
    /// [`channels`](Self::channels) names them.
    pub fn auxiliary(self, auxiliary: bool) -> Self {
        Self { auxiliary, ..self }
    }

    /// Says which axis of an array or table is time. Other files ignore it.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    /// Names the array to take from a MAT or NPZ file; `"EEG.data"` is a field of a MAT struct,
    /// and `"trials{2}"` an element of a cell.
    pub fn variable(self, name: impl Into<String>) -> Self {
        Self { variable: Some(name.into()), ..self }
    }

    /// Says whether the first row of numbers in a table is a header or a sample, in place of
    /// judging it by the rows below.
    pub fn numeric_header(self, is_header: bool) -> Self {
        Self { numeric_header: Some(is_header), ..self }
    }

    /// Gives the sample rate in hertz, in place of the file's own. Nothing is resampled.
    pub fn sample_rate(self, hertz: f64) -> Self {
        Self { sample_rate: Some(hertz), ..self }
    }
}
