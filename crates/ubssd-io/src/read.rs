//! Recognising a file and handing it to its reader.

mod aiff;
mod array;
mod audio;
mod beside;
mod brainvision;
mod caf;
mod detect;
pub(crate) mod edf;
mod eeglab;
mod foreign;
mod lvm;
mod mat;
mod npy;
mod npz;
pub(crate) mod pcm;
pub(crate) mod text;
mod variables;
pub(crate) mod wav;
mod wave64;
mod wfdb;

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use crate::error::{Reading, Result};
use crate::source::Source;
use crate::storage::{Address, Storage};
use crate::{Format, ReadOptions};

/// An opened file, and what its reader needs beside it.
struct Input<'a> {
    path: &'a Path,
    file: File,
    size: u64,
    start: Address,
    storage: &'a mut Storage,
    options: &'a ReadOptions,
}

impl<'a> Input<'a> {
    fn new(path: &'a Path, options: &'a ReadOptions, storage: &'a mut Storage) -> Result<Self> {
        let (start, file) = storage.open(path)?;
        let size = file.metadata().reading()?.len();
        Ok(Self { path, file, size, start, storage, options })
    }

    /// A file that this one names.
    fn other<'b>(&'b mut self, path: &'b Path) -> Result<Input<'b>> {
        Input::new(path, self.options, self.storage).map_err(|error| error.in_part(path))
    }

    fn bytes(&mut self, offset: u64, length: usize) -> Result<&[u8]> {
        self.storage.bytes(self.start.plus(offset), length)
    }

    fn array<const N: usize>(&mut self, offset: u64) -> Result<[u8; N]> {
        let bytes = self.bytes(offset, N)?;
        Ok(std::array::from_fn(|i| bytes[i]))
    }

    /// The header of a chunk, unless the file ends before it does.
    fn chunk_header<const N: usize>(&mut self, offset: u64) -> Result<Option<[u8; N]>> {
        (self.size.saturating_sub(offset) >= N as u64).then(|| self.array(offset)).transpose()
    }
}

pub(crate) fn open(
    path: &Path,
    options: &ReadOptions,
    storage: &mut Storage,
) -> Result<(Format, Source)> {
    let header = beside::header_of(path).filter(|_| path.is_file());
    let mut input = Input::new(header.as_deref().unwrap_or(path), options, storage)?;
    let mut head = Vec::new();
    (&mut input.file).take(1024).read_to_end(&mut head).reading()?;
    input.file.rewind().reading()?;
    let mut format = detect::detect(&head, input.path)?;
    let mut source = match format {
        Format::Wav => wav::read(input),
        Format::Wave64 => wave64::read(input),
        Format::Aiff => aiff::read(input),
        Format::Caf => caf::read(input),
        Format::Flac | Format::Ogg | Format::Mp3 | Format::Mp4 => audio::read(input, format, &head),
        Format::Edf | Format::Bdf => edf::read(input),
        Format::Wfdb => wfdb::read(input),
        Format::BrainVision => brainvision::read(input),
        Format::Npy => npy::read(input),
        Format::Npz => npz::read(input),
        // Only its variables tell a dataset of EEGLAB from other MAT files.
        Format::Mat | Format::Eeglab => mat::read(input, &head).map(|(found, source)| {
            format = found;
            source
        }),
        Format::Lvm => lvm::read(input),
        Format::Text => text::read(input, &head),
    }?;
    if options.variable.is_some() && !matches!(format, Format::Mat | Format::Eeglab | Format::Npz) {
        source.warnings.push(format!("--variable is ignored, since {format} has no variables"));
    }
    source.warnings.extend(source.marks.warning());
    Ok((format, source))
}

/// An unsigned integer of up to 8 bytes.
pub(crate) fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
    if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
}

/// The next `length` bytes. Memory is taken only for those that are really there.
fn take_bytes(reader: impl Read, length: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(length).read_to_end(&mut bytes).reading()?;
    if (bytes.len() as u64) < length {
        return Err(std::io::ErrorKind::UnexpectedEof.into()).reading();
    }
    Ok(bytes)
}
