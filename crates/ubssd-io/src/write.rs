//! Writing a recording block by block.

mod csv;
pub(crate) mod edf;
mod interleave;
pub(crate) mod mat;
mod npy;
pub(crate) mod wav;

use std::fmt;

use faer::MatRef;

use crate::error::{Error, ErrorKind, Result, refuse};
use crate::fingerprint::{self, Fingerprint};
use crate::source::check_rate;
use crate::{MAX_CHANNELS, OutputFormat, StagedFile, Timeline, label};

/// The format and shape of an output, and what is known of its channels.
#[derive(Clone, Debug)]
#[must_use]
pub struct WriteOptions {
    format: OutputFormat,
    samples: usize,
    channels: usize,
    names: Vec<String>,
    units: Vec<String>,
    sample_rate: Option<f64>,
    timeline: Timeline,
}

fn printable<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> Vec<String> {
    items.into_iter().map(|item| label::printable(item.as_ref())).collect()
}

impl WriteOptions {
    /// An output of `samples` rows and `channels` columns.
    pub fn new(format: OutputFormat, samples: usize, channels: usize) -> Self {
        Self {
            format,
            samples,
            channels,
            names: Vec::new(),
            units: Vec::new(),
            sample_rate: None,
            timeline: Timeline::default(),
        }
    }

    /// One name for each channel. Control characters become spaces.
    pub fn names<S: AsRef<str>>(self, names: impl IntoIterator<Item = S>) -> Self {
        Self { names: printable(names), ..self }
    }

    /// One unit for each channel, empty where there is none.
    pub fn units<S: AsRef<str>>(self, units: impl IntoIterator<Item = S>) -> Self {
        Self { units: printable(units), ..self }
    }

    /// Samples per second, or `None`.
    pub fn sample_rate(self, hertz: impl Into<Option<f64>>) -> Self {
        Self { sample_rate: hertz.into(), ..self }
    }

    /// The annotations and the date, which only EDF and BDF have a place for.
    pub fn timeline(self, timeline: Timeline) -> Self {
        Self { timeline, ..self }
    }

    /// What the format changes of the names, the units and the date, in words.
    pub fn warnings(&self) -> Vec<String> {
        if self.format.is_edf_or_bdf() { edf::warnings(self) } else { Vec::new() }
    }

    /// Makes the checks of [`Writer::new`] without a file, so that they can come before long work.
    ///
    /// # Errors
    ///
    /// If the shape is empty or too large for the format, if the names or units are not one for
    /// each channel, or if WAV, EDF or BDF lacks a rate.
    pub fn check(&self) -> Result<()> {
        self.header(&[]).map(drop)
    }

    /// What comes before the samples. `prints` are those of the channels, once they are known.
    fn header(&self, prints: &[Fingerprint]) -> Result<Vec<u8>> {
        let Self { samples, channels, .. } = *self;
        if samples == 0 || channels == 0 {
            refuse!(Argument, "an output of {samples} x {channels} values is empty");
        } else if channels > MAX_CHANNELS || samples as u64 > 1 << 44 {
            refuse!(
                Limit,
                "{samples} x {channels} values are past the limit of 2^44 x {MAX_CHANNELS}"
            );
        }
        for (what, count) in [("names", self.names.len()), ("units", self.units.len())] {
            if count != 0 && count != channels {
                refuse!(Argument, "{count} {what} were given for {channels} channels");
            }
        }
        check_rate(self.sample_rate)?;
        match self.format {
            OutputFormat::Npy => Ok(npy::header(self)),
            OutputFormat::Wav => wav::header(self, 4, prints),
            OutputFormat::WavFloat64 => wav::header(self, 8, prints),
            OutputFormat::Csv => Ok(csv::header(self)),
            OutputFormat::Mat => mat::header(self),
            OutputFormat::Edf | OutputFormat::Bdf => edf::check(self).map(|()| Vec::new()),
        }
    }

    fn values(&self) -> u64 {
        self.samples as u64 * self.channels as u64
    }

    fn has_units(&self) -> bool {
        self.units.iter().any(|unit| !unit.is_empty())
    }

    /// The rate, for a `format` that cannot do without.
    fn needed_rate(&self, format: &str) -> Result<f64> {
        let Some(rate) = self.sample_rate else {
            refuse!(
                Argument,
                "{format} needs a sample rate, and none is known; give --rate, or choose NPY, CSV or MAT"
            );
        };
        Ok(rate)
    }

    fn name(&self, channel: usize) -> String {
        let given = self.names.get(channel).filter(|name| !name.is_empty());
        given.cloned().unwrap_or_else(|| label::default_name(channel))
    }

    fn unit(&self, channel: usize) -> &str {
        self.units.get(channel).map_or("", String::as_str)
    }

    /// Each channel's name with its unit.
    fn labels(&self) -> impl Iterator<Item = String> {
        (0..self.channels).map(|index| label::join(&self.name(index), self.unit(index)))
    }
}

/// Writes a recording of known length block by block. The file appears when it is finished;
/// a writer that is dropped before that leaves nothing.
pub struct Writer {
    file: StagedFile,
    options: WriteOptions,
    header_size: u64,
    written: usize,
    /// After a failed write the file holds part of a block, and must never be committed.
    is_spoilt: bool,
    buffer: Vec<u8>,
    prints: Vec<Fingerprint>,
}

impl Writer {
    /// Starts the output in `file`, which has not been written to.
    ///
    /// # Errors
    ///
    /// As [`WriteOptions::check`], or if the disk is full.
    pub fn new(mut file: StagedFile, options: &WriteOptions) -> Result<Self> {
        let header = options.header(&[]).map_err(|error| error.in_file(file.path()))?;
        file.write(&header)?;
        let (options, header_size) = (options.clone(), header.len() as u64);
        let is_wav = matches!(options.format, OutputFormat::Wav | OutputFormat::WavFloat64);
        let prints = vec![Fingerprint::EMPTY; if is_wav { options.channels } else { 0 }];
        Ok(Self {
            file,
            options,
            header_size,
            written: 0,
            is_spoilt: false,
            buffer: header,
            prints,
        })
    }

    /// Appends the rows of `block`. Blocks of some thousand rows or more are fastest.
    ///
    /// # Errors
    ///
    /// If the block has the wrong width or passes the stated length, if a finite value is too
    /// large for float32 WAV, or if the disk is full. After the last two, every call fails.
    pub fn write(&mut self, block: MatRef<'_, f64>) -> Result<()> {
        self.append(block).map_err(|error| error.in_file(self.file.path()))
    }

    fn append(&mut self, block: MatRef<'_, f64>) -> Result<()> {
        let Self { file, options, written, buffer, prints, .. } = self;
        let ((rows, columns), left) = (block.shape(), options.samples - *written);
        if self.is_spoilt {
            refuse!(Argument, "an earlier write to it failed");
        } else if columns != options.channels || rows > left {
            let channels = options.channels;
            refuse!(
                Argument,
                "a block of {rows} x {columns} does not fit the {left} x {channels} left"
            );
        }
        let copy = (block.row_stride() != 1).then(|| block.to_owned());
        let block = copy.as_ref().map_or(block, |copy| copy.as_ref());
        let columns: Vec<&[f64]> =
            block.col_iter().filter_map(|c| Some(c.try_as_col_major()?.as_slice())).collect();
        self.is_spoilt = true;
        match options.format {
            // EDF needs the range of each channel first, so its values wait as they are.
            OutputFormat::Npy
            | OutputFormat::WavFloat64
            | OutputFormat::Edf
            | OutputFormat::Bdf => {
                interleave::write(file, &columns, buffer, f64::to_le_bytes)?;
            }
            OutputFormat::Wav => {
                wav::check_range(&columns, *written)?;
                interleave::write(file, &columns, buffer, |value| (value as f32).to_le_bytes())?;
            }
            OutputFormat::Csv => csv::write(file, &columns, buffer, *written, options.sample_rate)?,
            OutputFormat::Mat => {
                for (index, column) in columns.iter().enumerate() {
                    let before = index as u64 * options.samples as u64 + *written as u64;
                    file.seek(self.header_size + 8 * before)?;
                    interleave::write(file, &[column], buffer, f64::to_le_bytes)?;
                }
            }
        }
        for run in fingerprint::runs(options.samples) {
            let [from, to] = [run.start, run.end].map(|row| row.saturating_sub(*written).min(rows));
            prints
                .iter_mut()
                .zip(&columns)
                .for_each(|(print, column)| print.add(&column[from..to]));
        }
        self.is_spoilt = false;
        *written += rows;
        Ok(())
    }

    /// Commits the file.
    ///
    /// # Errors
    ///
    /// If fewer rows were written than stated, if EDF or BDF would change the codes of a trigger
    /// channel, or as [`StagedFile::commit`].
    pub fn finish(self) -> Result<()> {
        self.finish_with_warnings().map(drop)
    }

    /// Commits the file, and says in words what EDF or BDF could not keep of the values: the detail
    /// of a channel that is left with few levels, the flags of `Status`, and missing values.
    ///
    /// # Errors
    ///
    /// As [`finish`](Self::finish).
    pub fn finish_with_warnings(mut self) -> Result<Vec<String>> {
        let (written, samples) = (self.written, self.options.samples);
        if written != samples || self.is_spoilt {
            let message = format!("only {written} of its {samples} samples were written");
            return Err(Error::new(ErrorKind::Argument, message).in_file(self.file.path()));
        }
        let mut warnings = Vec::new();
        if self.options.format.is_edf_or_bdf() {
            warnings = edf::finish(&mut self.file, &self.options)
                .map_err(|e| e.in_file(self.file.path()))?;
        } else if !self.prints.is_empty() {
            self.file.seek(0)?;
            self.file.write(&self.options.header(&self.prints)?)?;
        }
        self.file.commit().map(|()| warnings)
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("path", &self.file.path())
            .field("options", &self.options)
            .field("written", &self.written)
            .finish_non_exhaustive()
    }
}
