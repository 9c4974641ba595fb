//! MATLAB's MAT files. Versions 6 and 7 share the format of version 5.

#[cfg(feature = "mat73")]
mod hdf5;
mod v4;
mod v5;
#[cfg(feature = "mat73")]
mod v73;

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::Input;
use super::array::Array;
use super::eeglab::Dataset;
use super::variables::{Locate, Variables};
use crate::Format;
use crate::error::{Reading, Result, damaged, refuse};
use crate::source::Source;
use crate::storage::Storage;

const RESAVE: &str = "load it and save it again with save('name.mat', '-v7')";
const OCTAVE_TEXT: &[u8] = b"# Created by Octave";

/// Where the values of an array lie.
#[derive(Clone, Copy)]
struct Location {
    /// The offset in the file of the zlib stream that holds them, if there is one.
    stream: Option<u64>,
    /// Their offset in the inflated stream, or else in the file.
    offset: u64,
}

/// The version and whether the file is big-endian.
fn version(head: &[u8]) -> Option<(u8, bool)> {
    match head.get(124..128)? {
        [0, version @ (1 | 2), b'I', b'M'] => Some((*version, false)),
        [version @ (1 | 2), 0, b'M', b'I'] => Some((*version, true)),
        _ => None,
    }
}

pub(super) fn recognises(head: &[u8]) -> bool {
    version(head).is_some() || head.starts_with(OCTAVE_TEXT) || v4::recognises(head)
}

/// The recording, and whether it is plain MAT or a dataset of EEGLAB.
pub(super) fn read(mut input: Input<'_>, head: &[u8]) -> Result<(Format, Source)> {
    let mut variables = Variables::new();
    match version(head) {
        Some((1, big_endian)) => v5::list(&input, big_endian, &mut variables)?,
        Some(_) => return read_hdf5(input),
        None if head.starts_with(OCTAVE_TEXT) => {
            refuse!(Unsupported, "Octave's own text format is not read; {RESAVE} in Octave")
        }
        None if v4::recognises(head) => v4::list(&mut input, &mut variables)?,
        None => return Err(damaged("it does not start as a MAT file does")),
    }
    let (start, size) = (input.start, input.size);
    let mut inflater = Inflater { file: input.file.try_clone().reading()?, current: None };
    let found =
        recording(input, &variables, |storage: &mut Storage, array: &Array, at: &Location| {
            let Some(stream) = at.stream else {
                array.check_fits(size.saturating_sub(at.offset))?;
                return Ok(start.plus(at.offset));
            };
            storage.append_from(inflater.at(stream, at.offset)?.take(array.bytes()), array.bytes())
        })?;
    inflater.finish().map(|()| found)
}

/// Keeps its place in a compressed variable, so that many trials take one pass.
struct Inflater {
    file: File,
    current: Option<(u64, ZlibDecoder<BufReader<File>>)>,
}

impl Inflater {
    /// What follows `offset` in the inflated `stream`.
    fn at(&mut self, stream: u64, offset: u64) -> Result<impl Read> {
        let goes_on = |(open, decoder): &mut (u64, ZlibDecoder<_>)| {
            *open == stream && decoder.total_out() <= offset
        };
        let current = match self.current.take_if(goes_on) {
            Some(current) => current,
            None => {
                self.finish()?;
                self.file.seek(SeekFrom::Start(stream)).reading()?;
                (stream, ZlibDecoder::new(BufReader::new(self.file.try_clone().reading()?)))
            }
        };
        let (_, decoder) = self.current.insert(current);
        let skipped = offset - decoder.total_out();
        io::copy(&mut decoder.take(skipped), &mut io::sink()).reading()?;
        Ok(decoder)
    }

    /// Drains the stream, so that its sum is checked.
    fn finish(&mut self) -> Result<()> {
        let Some((_, mut decoder)) = self.current.take() else { return Ok(()) };
        io::copy(&mut decoder, &mut io::sink()).map(drop).reading()
    }
}

#[cfg(feature = "mat73")]
fn read_hdf5(input: Input<'_>) -> Result<(Format, Source)> {
    let read = || {
        let (file, extent) = (v73::open(input.path)?, (input.start, input.size));
        let variables = v73::list(&file, input.options.variable.as_deref().unwrap_or_default())?;
        recording(input, &variables, |storage: &mut Storage, array: &Array, dataset: &_| {
            hdf5::locate(&file, extent, storage, array, dataset)
        })
    };
    // The library is not ours to mend, and a bad file must not end the caller's program.
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read))
        .unwrap_or_else(|_| refuse!(Malformed, "the HDF5 decoder failed on it; {RESAVE}"))
}

#[cfg(not(feature = "mat73"))]
fn read_hdf5(_: Input<'_>) -> Result<(Format, Source)> {
    refuse!(Unsupported, "MAT 7.3 needs the feature mat73, which this build lacks; {RESAVE}")
}

fn recording<L>(
    mut input: Input<'_>,
    variables: &Variables<L>,
    locate: impl Locate<L>,
) -> Result<(Format, Source)> {
    let Some(dataset) = Dataset::find(variables, input.options.variable.as_deref()) else {
        return Ok((Format::Mat, variables.source(input.options, input.storage, locate)?));
    };
    let source = dataset.read(&mut input, |input, name, layout| {
        variables.array(name, layout, input.storage, locate)
    })?;
    Ok((Format::Eeglab, source))
}

/// The rows of a character matrix, which is stored column by column.
fn text_rows(characters: &[u16], rows: u64) -> Vec<String> {
    let rows = rows.clamp(1, crate::MAX_CHANNELS as u64 + 1) as usize;
    let row = |first| characters.iter().copied().skip(first).step_by(rows).collect::<Vec<_>>();
    (0..rows).map(|first| String::from_utf16_lossy(&row(first))).collect()
}

/// The same from the `bytes` of an array whose numbers are the characters' codes.
fn coded_rows(array: &Array, bytes: &[u8]) -> Vec<String> {
    let codes = bytes.chunks(array.encoding.size()).filter_map(|code| array.encoding.first(code));
    let characters: Vec<u16> = codes.map(|code| code as u16).collect();
    text_rows(&characters, array.shape.first().copied().unwrap_or(1))
}
