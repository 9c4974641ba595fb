//! Sound that is read or written once, as it comes: WAV or raw PCM on a pipe.

use std::io::{self, Read, Write};

use faer::{Mat, MatRef};

use crate::channel::Scale;
use crate::encoding::{Encoding, Number};
use crate::error::{Reading, Result, damaged, refuse};
use crate::read::pcm::full_scale;
use crate::read::unsigned;
use crate::read::wav::{SampleFormat, recognises};
use crate::source::{check_channels, is_rate};
use crate::{OutputFormat, WriteOptions};

/// The most that one read takes.
const BLOCK_BYTES: usize = 1 << 20;
/// The most bytes before the samples.
const MAX_HEADER: u64 = 16 << 20;
/// A writer that cannot go back states 0 or a size near 2 or 4 GiB, which is then no size at all.
const PLACEHOLDER_SIZE: u64 = 0x7f00_0000;

/// The type of the samples in raw, interleaved, little-endian PCM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pcm {
    /// Signed integers of 16 bits.
    S16,
    /// Signed integers of 24 bits, in three bytes.
    S24,
    /// Signed integers of 32 bits.
    S32,
    /// Floats of 32 bits.
    F32,
    /// Floats of 64 bits.
    F64,
}

impl Pcm {
    fn number(self) -> Number {
        match self {
            Self::S16 => Number::Signed(2),
            Self::S24 => Number::Signed(3),
            Self::S32 => Number::Signed(4),
            Self::F32 => Number::Single,
            Self::F64 => Number::Double,
        }
    }
}

/// Reads sound from a pipe, and never waits for more than one sample of each channel.
///
/// ```
/// use ubssd_io::{Pcm, PipeReader};
///
/// let bytes = [0x00, 0x40, 0x00, 0xc0];
/// let mut reader = PipeReader::raw(&bytes[..], Pcm::S16, 2)?;
/// assert_eq!(reader.read()?, Some(faer::mat![[0.5, -0.5]]));
/// assert_eq!(reader.read()?, None);
/// # Ok::<(), ubssd_io::Error>(())
/// ```
#[derive(Debug)]
pub struct PipeReader<R> {
    input: io::Take<R>,
    encoding: Encoding,
    scale: Scale,
    channels: usize,
    sample_rate: Option<f64>,
    buffer: Vec<u8>,
    /// The bytes at the buffer's start, of a row that is not yet whole.
    pending: usize,
    warnings: Vec<String>,
}

impl<R: Read> PipeReader<R> {
    /// Reads raw PCM of this many channels.
    ///
    /// # Errors
    ///
    /// If there are no channels, or more than [`MAX_CHANNELS`](crate::MAX_CHANNELS).
    pub fn raw(input: R, pcm: Pcm, channels: usize) -> Result<Self> {
        Self::new(input.take(u64::MAX), Encoding::little(pcm.number()), channels as u64)
    }

    /// Reads a WAV header. Its length counts only if it is a true one.
    ///
    /// # Errors
    ///
    /// If the input is not WAV in an encoding that is read, or its header passes 16 MiB.
    pub fn wav(input: R) -> Result<Self> {
        let mut input = input.take(MAX_HEADER);
        let mut bytes = |count: u64| {
            let mut bytes = Vec::new();
            input.by_ref().take(count).read_to_end(&mut bytes).reading()?;
            match bytes.len() as u64 == count {
                true => Ok(bytes),
                false => Err(damaged("it has no samples behind a WAV header of 16 MiB or less")),
            }
        };
        let head = bytes(12)?;
        if !recognises(&head) {
            refuse!(Unsupported, "this is not WAV; for raw PCM, give its type with --raw");
        }
        let (big_endian, mut format, mut long_size) = (head.starts_with(b"RIFX"), None, None);
        let size = loop {
            let header = bytes(8)?;
            let size = unsigned(&header[4..], big_endian);
            if &header[..4] == b"data" {
                break long_size.unwrap_or(if size < PLACEHOLDER_SIZE { size } else { 0 });
            }
            let body = bytes(size + size % 2)?;
            match &header[..4] {
                b"fmt " => format = Some(body),
                b"ds64" => long_size = body.get(8..16).map(|size| unsigned(size, false)),
                _ => {}
            }
        };
        let mut warnings = Vec::new();
        let format = SampleFormat::parse(format.as_deref(), big_endian, &mut warnings)?.pcm;
        input.set_limit(if size == 0 { u64::MAX } else { size });
        let reader = Self::new(input, format.encoding, format.channels)?;
        let sample_rate = Some(format.rate).filter(|&rate| is_rate(rate));
        Ok(Self { sample_rate, warnings, ..reader })
    }

    fn new(input: io::Take<R>, encoding: Encoding, channels: u64) -> Result<Self> {
        check_channels(channels)?;
        if channels == 0 {
            refuse!(Argument, "sound needs at least one channel");
        }
        Ok(Self {
            input,
            encoding,
            scale: full_scale(encoding.number),
            channels: channels as usize,
            sample_rate: None,
            buffer: vec![0; BLOCK_BYTES],
            pending: 0,
            warnings: Vec::new(),
        })
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Samples per second, which raw PCM does not state.
    pub fn sample_rate(&self) -> Option<f64> {
        self.sample_rate
    }

    /// What was odd about the input so far.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The samples × channels that have arrived, at least one row; `None` at the end.
    ///
    /// # Errors
    ///
    /// If reading fails.
    pub fn read(&mut self) -> Result<Option<Mat<f64>>> {
        let (size, row) = (self.encoding.size(), self.encoding.size() * self.channels);
        while self.pending < row {
            match self.input.read(&mut self.buffer[self.pending..]) {
                Ok(0) => {
                    if std::mem::take(&mut self.pending) > 0 {
                        self.warnings.push(format!(
                            "it ends within a sample of {} channels; check their number and type",
                            self.channels
                        ));
                    }
                    return Ok(None);
                }
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                count => self.pending += count.reading()?,
            }
        }
        let mut block = Mat::zeros(self.pending / row, self.channels);
        for channel in 0..self.channels {
            let column = block.col_as_slice_mut(channel);
            self.encoding.decode(&self.buffer[channel * size..], row, column);
            self.scale.apply(column);
        }
        self.buffer.copy_within(block.nrows() * row..self.pending, 0);
        self.pending %= row;
        Ok(Some(block))
    }
}

/// Writes sound of unknown length, and passes each block on at once.
#[derive(Debug)]
pub struct PipeWriter<W> {
    output: W,
    pcm: Pcm,
    /// What is still to be sent: at first the header.
    bytes: Vec<u8>,
    clipped: u64,
}

impl<W: Write> PipeWriter<W> {
    /// Writes raw PCM.
    pub fn raw(output: W, pcm: Pcm) -> Self {
        Self { output, pcm, bytes: Vec::new(), clipped: 0 }
    }

    /// Writes WAV of 32-bit floats, whose header states the largest length.
    ///
    /// # Errors
    ///
    /// If there is no sample rate, or WAV cannot hold it or the channels.
    pub fn wav(output: W, channels: usize, sample_rate: Option<f64>) -> Result<Self> {
        let options = WriteOptions::new(OutputFormat::Wav, 1, channels).sample_rate(sample_rate);
        options.check()?;
        Ok(Self {
            bytes: crate::write::wav::open_ended_header(&options)?,
            ..Self::raw(output, Pcm::F32)
        })
    }

    /// Writes the next samples × channels.
    ///
    /// # Errors
    ///
    /// If writing fails, as it does when the reader has left.
    pub fn write(&mut self, block: MatRef<'_, f64>) -> io::Result<()> {
        let number = self.pcm.number();
        let range = full_scale(number).gain.recip();
        for &value in block.row_iter().flat_map(|row| row.iter()) {
            match number {
                Number::Signed(size) => {
                    self.clipped += u64::from(value.abs() > 1.0);
                    let stored = (value * range).round().clamp(-range, range - 1.0) as i32;
                    self.bytes.extend(&stored.to_le_bytes()[..size]);
                }
                Number::Single => {
                    let limit = f64::from(f32::MAX);
                    self.clipped += u64::from(value.abs() > limit);
                    self.bytes.extend((value.clamp(-limit, limit) as f32).to_le_bytes());
                }
                _ => self.bytes.extend(value.to_le_bytes()),
            }
        }
        let written = self.output.write_all(&self.bytes).and_then(|()| self.output.flush());
        self.bytes.clear();
        written
    }

    /// How many values were too large for the type, and were written as its largest.
    pub fn clipped(&self) -> u64 {
        self.clipped
    }
}
