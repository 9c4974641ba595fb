//! Recognising a file and handing it to its reader.

mod array;
mod audio;
mod edf;
mod mat;
mod npy;
mod npz;
pub(crate) mod text;
mod variables;
pub(crate) mod wav;

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use crate::error::{Reading, Result, refuse};
use crate::source::Source;
use crate::storage::{Address, Storage};
use crate::{Format, ReadOptions};

/// An opened file, and what its reader needs beside it.
struct Input<'a> {
    file: File,
    size: u64,
    start: Address,
    storage: &'a mut Storage,
    options: &'a ReadOptions,
}

impl Input<'_> {
    fn bytes(&mut self, offset: u64, length: usize) -> Result<&[u8]> {
        self.storage.bytes(self.start.plus(offset), length)
    }

    fn array<const N: usize>(&mut self, offset: u64) -> Result<[u8; N]> {
        let bytes = self.bytes(offset, N)?;
        Ok(std::array::from_fn(|i| bytes[i]))
    }
}

pub(crate) fn open(
    path: &Path,
    options: &ReadOptions,
    storage: &mut Storage,
) -> Result<(Format, Source)> {
    let (start, mut file) = storage.open(path)?;
    let size = file.metadata().reading()?.len();
    let mut head = Vec::new();
    (&mut file).take(1024).read_to_end(&mut head).reading()?;
    file.rewind().reading()?;
    let format = detect(&head, path)?;
    let input = Input { file, size, start, storage, options };
    let mut source = match format {
        Format::Wav => wav::read(input),
        Format::Flac | Format::Ogg | Format::Mp3 => audio::read(input, format),
        Format::Edf | Format::Bdf => edf::read(input),
        Format::Npy => npy::read(input),
        Format::Npz => npz::read(input),
        Format::Mat => mat::read(input, &head),
        Format::Text => text::read(input, &head),
    }?;
    if options.variable.is_some() && !matches!(format, Format::Mat | Format::Npz) {
        source.warnings.push(format!("--variable is ignored, since {format} has no variables"));
    }
    Ok((format, source))
}

fn detect(head: &[u8], path: &Path) -> Result<Format> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let format = match head {
        [] => refuse!(Malformed, "the file is empty; copy or export it again"),
        _ if wav::recognises(head) => Format::Wav,
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Format::Npy,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Format::Npz,
        [b'f', b'L', b'a', b'C', ..] => Format::Flac,
        [b'O', b'g', b'g', b'S', 0, ..] => Format::Ogg,
        [b'I', b'D', b'3', 2..=4, ..] if extension == "flac" => Format::Flac,
        [b'I', b'D', b'3', 2..=4, ..] => Format::Mp3,
        [0xff, second, ..] if second & 0xe6 == 0xe2 => Format::Mp3,
        _ if head.starts_with(edf::BDF_MAGIC) => Format::Bdf,
        _ if edf::recognises(head) => Format::Edf,
        _ if mat::recognises(head) => Format::Mat,
        [0x1f, 0x8b, ..] => refuse!(Unsupported, "it is compressed with gzip; unpack it first"),
        _ if text::recognises(head) => Format::Text,
        _ => match extension.to_str().unwrap_or_default() {
            "wav" | "rf64" | "bwf" => Format::Wav,
            "flac" => Format::Flac,
            "ogg" | "oga" => Format::Ogg,
            "mp3" => Format::Mp3,
            "edf" => Format::Edf,
            "bdf" => Format::Bdf,
            "npy" => Format::Npy,
            "npz" => Format::Npz,
            "mat" => Format::Mat,
            "csv" | "tsv" | "txt" => Format::Text,
            _ => refuse!(
                Unsupported,
                "the format is not recognised; export it as WAV, FLAC, Ogg, MP3, EDF, BDF, NPY, \
                 NPZ, MAT or text"
            ),
        },
    };
    Ok(format)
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
