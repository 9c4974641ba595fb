//! The recording that a command works on.

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::{Args, ValueEnum};
use faer::{Mat, MatMut, MatRef};
use serde_json::{Value, json};
use ubssd::{ReadError, Signal};
use ubssd_io::{Format, Layout, OutputFormat, ReadOptions, Recording, WriteOptions};

use crate::console::Console;
use crate::failure::usage;
use crate::{folder, lists, words};

/// The options of every command that reads a recording.
#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(crate) struct InputOptions {
    /// Use only these channels, by name, number or range: Fp1,4,7-9
    #[arg(long, value_name = "LIST")]
    channels: Option<String>,

    /// Leave these channels out
    #[arg(long, value_name = "LIST")]
    exclude: Option<String>,

    /// Which axis of an array or table is time [default: the longer one]
    #[arg(long)]
    layout: Option<Axes>,

    /// The array to take from a MAT or NPZ file
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,

    /// What the first row of numbers in a table is [default: judged by the rows below]
    #[arg(long, value_name = "KIND")]
    first_row: Option<FirstRow>,

    /// The sample rate, in place of the file's own; nothing is resampled
    #[arg(long, value_name = "HZ", value_parser = lists::positive)]
    rate: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Axes {
    SamplesByChannels,
    ChannelsBySamples,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum FirstRow {
    Header,
    Sample,
}

/// The option of the commands that cannot compute with a missing value.
#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(crate) struct NanOption {
    /// What to do at a NaN, an infinity or an empty cell: stop, or treat the sample as a gap
    #[arg(long, value_name = "ACTION", default_value = "refuse")]
    nan: Nan,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Nan {
    Refuse,
    Cut,
}

impl NanOption {
    pub(crate) fn cut(&self) -> bool {
        self.nan == Nan::Cut
    }
}

impl InputOptions {
    /// The rate that was given for a pipe, on which the other options cannot work.
    pub(crate) fn for_a_pipe(&self) -> Result<Option<f64>> {
        match self.is_selection() || self.layout.is_some() || self.variable.is_some() {
            true => Err(usage(
                "all channels of standard input are used; choose them in the program before",
            )),
            false => Ok(self.rate),
        }
    }

    /// Opens the files as one recording, and passes on the reader's warnings.
    pub(crate) fn open(&self, paths: &[PathBuf], console: Console) -> Result<Input> {
        let input = Self::read(paths, &self.selection(), self.is_selection(), console)?;
        console.warn(&input.warnings);
        Ok(input)
    }

    /// The same with the counters and markers that are not excluded, and without the warnings.
    pub(crate) fn open_with_auxiliary(&self, paths: &[PathBuf], console: Console) -> Result<Input> {
        Self::read(paths, &self.selection().auxiliary(true), self.is_selection(), console)
    }

    /// The same with every channel that the files have.
    pub(crate) fn open_whole(&self, paths: &[PathBuf], console: Console) -> Result<Input> {
        Self::read(paths, &self.of_the_file().auxiliary(true), false, console)
    }

    pub(crate) fn is_selection(&self) -> bool {
        self.channels.is_some() || self.exclude.is_some()
    }

    fn selection(&self) -> ReadOptions {
        let options = self.channels.iter().fold(self.of_the_file(), ReadOptions::channels);
        self.exclude.iter().fold(options, ReadOptions::exclude)
    }

    fn of_the_file(&self) -> ReadOptions {
        let mut options = ReadOptions::new().layout(match self.layout {
            None => Layout::Auto,
            Some(Axes::SamplesByChannels) => Layout::SamplesByChannels,
            Some(Axes::ChannelsBySamples) => Layout::ChannelsBySamples,
        });
        options = self.variable.iter().fold(options, ReadOptions::variable);
        let is_header = self.first_row.map(|kind| kind == FirstRow::Header);
        options = is_header.into_iter().fold(options, ReadOptions::numeric_header);
        self.rate.into_iter().fold(options, ReadOptions::sample_rate)
    }

    fn read(
        paths: &[PathBuf],
        options: &ReadOptions,
        is_selection: bool,
        console: Console,
    ) -> Result<Input> {
        let _progress = console.progress("reading");
        let recording = Recording::open(paths, options)?;
        Ok(Input {
            paths: paths.to_vec(),
            format: recording.format(),
            samples: recording.samples(),
            segments: recording.segments().to_vec(),
            names: recording.channel_names().to_vec(),
            has_names: recording.has_channel_names() || is_selection,
            units: recording.units().to_vec(),
            places: recording.channel_places().to_vec(),
            rate: recording.sample_rate(),
            warnings: recording.warnings().to_vec(),
            store: Store::Files(Box::new(recording)),
        })
    }
}

enum Store {
    Files(Box<Recording>),
    Memory(Mat<f64>),
    /// These channels of another input.
    Picked(Box<Input>, Vec<usize>),
}

/// A signal, with all that is known about it.
pub(crate) struct Input {
    store: Store,
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) format: Format,
    pub(crate) samples: usize,
    pub(crate) segments: Vec<Range<usize>>,
    pub(crate) names: Vec<String>,
    /// Whether the names say more than the channels' places do.
    pub(crate) has_names: bool,
    pub(crate) units: Vec<String>,
    /// Each channel's place among all that the files have.
    pub(crate) places: Vec<usize>,
    pub(crate) rate: Option<f64>,
    pub(crate) warnings: Vec<String>,
}

impl Input {
    /// Samples that are on their way to the NPY file `path`.
    pub(crate) fn from_memory(x: MatRef<'_, f64>, path: PathBuf) -> Self {
        Self {
            store: Store::Memory(x.to_owned()),
            paths: vec![path],
            format: Format::Npy,
            samples: x.nrows(),
            segments: x.segments(),
            names: (1..=x.ncols()).map(|number| format!("ch{number}")).collect(),
            has_names: false,
            units: vec![String::new(); x.ncols()],
            places: (0..x.ncols()).collect(),
            rate: None,
            warnings: Vec::new(),
        }
    }

    /// These of its channels, in this order.
    pub(crate) fn picked(self, channels: Vec<usize>) -> Self {
        let pick = |all: &[String]| channels.iter().map(|&channel| all[channel].clone()).collect();
        Self {
            paths: self.paths.clone(),
            segments: self.segments.clone(),
            names: pick(&self.names),
            units: pick(&self.units),
            places: channels.iter().map(|&channel| self.places[channel]).collect(),
            warnings: self.warnings.clone(),
            format: self.format,
            samples: self.samples,
            has_names: self.has_names,
            rate: self.rate,
            store: Store::Picked(Box::new(self), channels),
        }
    }

    /// The files, for a message.
    pub(crate) fn label(&self) -> String {
        words::list(self.paths.iter().map(|path| path.display()))
    }

    /// The channels' names, or none if they are mere numbers.
    pub(crate) fn own_names(&self) -> &[String] {
        if self.has_names { &self.names } else { &[] }
    }

    /// A channel's number from 1, with its name if it has one.
    pub(crate) fn channel_label(&self, channel: usize) -> String {
        let name = self.own_names().get(channel).map(|name| format!(" ({name})"));
        format!("{}{}", channel + 1, name.unwrap_or_default())
    }

    /// Its size in words.
    pub(crate) fn extent(&self) -> String {
        words::extent(self.channels(), self.samples, self.rate, self.segments.len())
    }

    /// The same for programs.
    pub(crate) fn record(&self) -> Value {
        json!({
            "files": self.paths.iter().map(|path| path.to_string_lossy()).collect::<Value>(),
            "format": self.format.to_string(),
            "samples": self.samples,
            "channels": self.channels(),
            "segments": self.segments.len(),
            "sample_rate": self.rate,
            "channel_names": self.names,
            "channel_units": self.units,
        })
    }

    /// An output with this recording's shape, names, units and rate.
    pub(crate) fn alike(&self, format: OutputFormat) -> WriteOptions {
        self.in_time(format, self.channels()).names(self.own_names()).units(&self.units)
    }

    /// An output of so many channels with this recording's length, rate and annotations.
    pub(crate) fn in_time(&self, format: OutputFormat, channels: usize) -> WriteOptions {
        let options = WriteOptions::new(format, self.samples, channels).sample_rate(self.rate);
        let recording = self.recording().filter(|_| folder::has_annotations(format));
        recording.map(Recording::timeline).into_iter().fold(options, WriteOptions::timeline)
    }

    fn recording(&self) -> Option<&Recording> {
        match &self.store {
            Store::Files(recording) => Some(recording),
            Store::Memory(_) => None,
            Store::Picked(all, _) => all.recording(),
        }
    }

    /// The inputs, and the files that their headers name.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let named = self.recording().into_iter().flat_map(Recording::files).map(PathBuf::from);
        self.paths.iter().cloned().chain(named).collect()
    }

    /// Hands `visit` each block of rows in turn, with the index of its first sample.
    pub(crate) fn for_each_block(
        &mut self,
        mut visit: impl FnMut(usize, MatRef<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        const BLOCK_VALUES: usize = 1 << 18;
        let rows = (BLOCK_VALUES / self.channels()).clamp(1, self.samples);
        let mut buffer = Mat::zeros(rows, self.channels());
        for start in (0..self.samples).step_by(rows) {
            let length = rows.min(self.samples - start);
            self.read(start, buffer.subrows_mut(0, length)).map_err(anyhow::Error::from_boxed)?;
            visit(start, buffer.subrows(0, length))?;
        }
        Ok(())
    }

    /// The error for a missing value, with its place in the file that holds it.
    pub(crate) fn not_finite(&self, sample: usize, channel: usize) -> anyhow::Error {
        let place = match &self.store {
            Store::Files(recording) => recording.locate(sample, channel),
            Store::Memory(_) => None,
            Store::Picked(all, channels) => return all.not_finite(sample, channels[channel]),
        };
        let (file, sample) =
            place.map_or((self.label(), sample), |(path, at)| (path.display().to_string(), at));
        anyhow!(
            "{file}: sample {} of channel {} is NaN, infinite or missing; pass --nan cut to treat \
             such samples as gaps, or leave the channel out with --exclude",
            sample + 1,
            self.channel_label(channel)
        )
    }

    /// A failure of the library on this recording, with the file's name.
    pub(crate) fn explain(&self, error: ubssd::Error) -> anyhow::Error {
        match error {
            ubssd::Error::Settings(message) => usage(message),
            ubssd::Error::NotFinite { sample, channel, .. } => self.not_finite(sample, channel),
            // The reader and the writer name their own files.
            ubssd::Error::Io(cause) => anyhow::Error::from_boxed(cause),
            other => anyhow!("{}: {other}", self.label()),
        }
    }
}

impl Signal for Input {
    fn channels(&self) -> usize {
        self.names.len()
    }

    fn segments(&self) -> Vec<Range<usize>> {
        self.segments.clone()
    }

    fn read(&mut self, start: usize, out: MatMut<'_, f64>) -> Result<(), ReadError> {
        match &mut self.store {
            Store::Files(recording) => Signal::read(&mut **recording, start, out),
            Store::Memory(x) => x.as_ref().read(start, out),
            Store::Picked(all, channels) => {
                let mut wide = Mat::zeros(out.nrows(), all.channels());
                all.read(start, wide.as_mut())?;
                out.col_iter_mut()
                    .zip(channels)
                    .for_each(|(mut column, j)| column.copy_from(wide.col(*j)));
                Ok(())
            }
        }
    }
}
