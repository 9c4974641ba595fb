//! The header of MAT version 5. The samples come last, so that they can be streamed.

use super::WriteOptions;
use crate::error::{Result, refuse};

/// The types of elements.
pub(crate) mod tag {
    pub(crate) const INT8: u32 = 1;
    pub(crate) const UINT16: u32 = 4;
    pub(crate) const INT32: u32 = 5;
    pub(crate) const UINT32: u32 = 6;
    pub(crate) const DOUBLE: u32 = 9;
    pub(crate) const MATRIX: u32 = 14;
    pub(crate) const COMPRESSED: u32 = 15;
    pub(crate) const UTF8: u32 = 16;
    pub(crate) const UTF16: u32 = 17;
    pub(crate) const UTF32: u32 = 18;
}

/// The classes of arrays. Those from `DOUBLE` to `UINT64` are numbers.
pub(crate) mod class {
    pub(crate) const CELL: u32 = 1;
    pub(crate) const STRUCT: u32 = 2;
    pub(crate) const CHAR: u32 = 4;
    pub(crate) const SPARSE: u32 = 5;
    pub(crate) const DOUBLE: u32 = 6;
    pub(crate) const UINT64: u32 = 15;
    pub(crate) const OPAQUE: u32 = 17;
}

/// MATLAB loads no variable of 2 GiB from this version. The rest is room for its header.
const MAX_DATA: u64 = (1 << 31) - 128;

fn words(first: usize, second: usize) -> Vec<u8> {
    [first as u32, second as u32].map(u32::to_le_bytes).concat()
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&words(kind as usize, data.len()), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

/// An array whose `content` is followed by `streamed` more bytes.
fn matrix(name: &str, class: u32, shape: [usize; 2], content: &[u8], streamed: usize) -> Vec<u8> {
    let flags = element(tag::UINT32, &words(class as usize, 0));
    let shape = element(tag::INT32, &words(shape[0], shape[1]));
    let body = [&flags, &shape, &element(tag::INT8, name.as_bytes()), content].concat();
    [words(tag::MATRIX as usize, body.len() + streamed), body].concat()
}

fn cell_of_text(name: &str, items: &[String]) -> Vec<u8> {
    let text = |item: &String| {
        // Readers disagree on the length of a character that takes two code units.
        let units = item.chars().map(|c| u16::try_from(u32::from(c)).unwrap_or(0xfffd));
        let bytes: Vec<u8> = units.flat_map(u16::to_le_bytes).collect();
        let shape = [usize::from(!item.is_empty()), bytes.len() / 2];
        matrix("", class::CHAR, shape, &element(tag::UTF16, &bytes), 0)
    };
    let content: Vec<u8> = items.iter().flat_map(text).collect();
    matrix(name, class::CELL, [1, items.len()], &content, 0)
}

pub(super) fn header(options: &WriteOptions) -> Result<Vec<u8>> {
    let size = 8 * options.values();
    if size > MAX_DATA {
        let gibibytes = size as f64 / f64::from(1 << 30);
        refuse!(
            Limit,
            "{gibibytes:.1} GiB of samples pass MAT's limit of 2 GiB; choose NPY or WAV"
        );
    }
    let mut bytes = format!("{:<116}", "MATLAB 5.0 MAT-file, written by ubssd").into_bytes();
    bytes.extend(b"\0\0\0\0\0\0\0\0\0\x01IM");
    if let Some(rate) = options.sample_rate {
        let value = element(tag::DOUBLE, &rate.to_le_bytes());
        bytes.extend(matrix("sample_rate", class::DOUBLE, [1, 1], &value, 0));
    }
    if !options.names.is_empty() {
        bytes.extend(cell_of_text("channel_names", &options.names));
    }
    if options.has_units() {
        bytes.extend(cell_of_text("channel_units", &options.units));
    }
    let (shape, size) = ([options.samples, options.channels], size as usize);
    bytes.extend(matrix("data", class::DOUBLE, shape, &words(tag::DOUBLE as usize, size), size));
    Ok(bytes)
}
