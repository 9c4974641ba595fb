//! MATLAB's MAT files. Versions 6 and 7 share the format of version 5.

mod v4;
mod v5;

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::Input;
use super::variables::Variables;
use crate::error::{Reading, Result, damaged, refuse};
use crate::source::Source;

const HDF5_MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";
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
    version(head).is_some()
        || head.starts_with(HDF5_MAGIC)
        || head.starts_with(OCTAVE_TEXT)
        || v4::recognises(head)
}

pub(super) fn read(mut input: Input<'_>, head: &[u8]) -> Result<Source> {
    const RESAVE: &str = "load it and save it again with save('name.mat', '-v7')";
    let mut variables = Variables::new();
    match version(head) {
        Some((1, big_endian)) => v5::list(&input, big_endian, &mut variables)?,
        Some(_) => refuse!(Unsupported, "MAT version 7.3 (HDF5) is not read; {RESAVE} in MATLAB"),
        None if head.starts_with(HDF5_MAGIC) => {
            refuse!(Unsupported, "HDF5 is not read; save the array as NPY, or as MAT with -v7")
        }
        None if head.starts_with(OCTAVE_TEXT) => {
            refuse!(Unsupported, "Octave's own text format is not read; {RESAVE} in Octave")
        }
        None if v4::recognises(head) => v4::list(&mut input, &mut variables)?,
        None => return Err(damaged("it does not start as a MAT file does")),
    }
    variables.source(input.options, input.storage, |storage, array, location| {
        let Some(stream) = location.stream else {
            array.check_fits(input.size.saturating_sub(location.offset))?;
            return Ok(input.start.plus(location.offset));
        };
        input.file.seek(SeekFrom::Start(stream)).reading()?;
        let mut inflated = ZlibDecoder::new(BufReader::new(&input.file));
        io::copy(&mut (&mut inflated).take(location.offset), &mut io::sink()).reading()?;
        storage.append_from(inflated, array.bytes())
    })
}

/// The rows of a character matrix, which is stored column by column.
fn text_rows(characters: &[u16], rows: u64) -> Vec<String> {
    let rows = rows.clamp(1, crate::MAX_CHANNELS as u64 + 1) as usize;
    let row = |first| characters.iter().copied().skip(first).step_by(rows).collect::<Vec<_>>();
    (0..rows).map(|first| String::from_utf16_lossy(&row(first))).collect()
}
