//! MATLAB's MAT files. Versions 6 and 7 share the format of version 5.

#[cfg(feature = "mat73")]
mod hdf5;
mod v4;
mod v5;
#[cfg(feature = "mat73")]
mod v73;

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::Input;
use super::array::Array;
use super::eeglab::Dataset;
use super::variables::Variables;
use crate::Format;
use crate::error::{Reading, Result, damaged, refuse};
use crate::source::Source;
use crate::storage::{Address, Storage};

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
    let (mut file, start, size) = (input.file.try_clone().reading()?, input.start, input.size);
    recording(input, &variables, |storage, array, location| {
        let Some(stream) = location.stream else {
            array.check_fits(size.saturating_sub(location.offset))?;
            return Ok(start.plus(location.offset));
        };
        file.seek(SeekFrom::Start(stream)).reading()?;
        let mut inflated = ZlibDecoder::new(BufReader::new(&file));
        io::copy(&mut (&mut inflated).take(location.offset), &mut io::sink()).reading()?;
        storage.append_from(inflated, array.bytes())
    })
}

#[cfg(feature = "mat73")]
fn read_hdf5(input: Input<'_>) -> Result<(Format, Source)> {
    let read = || {
        let (file, extent) = (v73::open(input.path)?, (input.start, input.size));
        let variables = v73::list(&file, input.options.variable.as_deref().unwrap_or_default())?;
        recording(input, &variables, |storage, array, dataset| {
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
    locate: impl FnOnce(&mut Storage, &Array, &L) -> Result<Address>,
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
