//! NumPy's NPZ: a ZIP archive of NPY files.

use std::io::{self, BufReader, Read};

use zip::{CompressionMethod, ZipArchive};

use super::array::element_count;
use super::npy::Header;
use super::variables::{Content, MAX_TEXT, Variables, describes_channels};
use super::{Input, take_bytes, unsigned};
use crate::error::{Error, Reading, Result, damaged, refuse};
use crate::grid::BLOCK_BYTES;
use crate::source::Source;
use crate::{MAX_CHANNELS, label};

fn unreadable(cause: zip::result::ZipError) -> Error {
    if let zip::result::ZipError::UnsupportedArchive(_)
    | zip::result::ZipError::CompressionMethodNotSupported(_) = cause
    {
        let message = format!("its ZIP archive is not read ({cause}); save it with numpy.savez");
        return Error::new(crate::ErrorKind::Unsupported, message);
    }
    damaged(format!("its ZIP archive cannot be read ({cause})"))
}

pub(super) fn read(input: Input<'_>) -> Result<Source> {
    let mut archive = ZipArchive::new(BufReader::new(&input.file)).map_err(unreadable)?;
    let members: Vec<(usize, String)> = (archive.file_names_raw().enumerate())
        .filter_map(|(index, name)| Some((index, label::decode(name.strip_suffix(b".npy")?))))
        .collect();
    if members.is_empty() {
        refuse!(
            Unsupported,
            "it is a ZIP archive without NumPy arrays; unpack it or, if it is a spreadsheet, save \
             it as CSV"
        );
    }
    let mut variables = Variables::new();
    for (index, name) in members {
        let mut member = archive.by_index(index).map_err(unreadable)?;
        let header = Header::parse(&mut member)?;
        let content = match header.array() {
            Ok(array) => {
                array.check_fits(member.size().saturating_sub(header.size))?;
                let is_scalar = element_count(&array.shape) == 1;
                let bytes = if is_scalar { checked(member, array.bytes())? } else { Vec::new() };
                Content::Numbers { scalar: array.encoding.first(&bytes), array, location: index }
            }
            Err(what) if describes_channels(&name) => {
                strings(&header, member)?.map_or(Content::Other(what), Content::Text)
            }
            Err(what) => Content::Other(what),
        };
        variables.push(name, 0, content)?;
    }
    variables.source(input.options, input.storage, |storage, array, &index| {
        let mut member = archive.by_index(index).map_err(unreadable)?;
        let header = Header::parse(&mut member)?;
        match member.data_start() {
            Some(start) if member.compression() == CompressionMethod::Stored => {
                array.check_fits(input.size.saturating_sub(start + header.size))?;
                checked(member, 0)?;
                Ok(input.start.plus(start + header.size))
            }
            _ => storage.append_from(member, array.bytes()),
        }
    })
}

/// The next `length` bytes of a member, which is read to its end, where its CRC is checked.
fn checked(mut member: impl Read, length: u64) -> Result<Vec<u8>> {
    let bytes = take_bytes(&mut member, length)?;
    io::copy(&mut BufReader::with_capacity(BLOCK_BYTES, member), &mut io::sink()).reading()?;
    Ok(bytes)
}

/// The items of a small array of text.
fn strings(header: &Header, reader: impl Read) -> Result<Option<Vec<String>>> {
    let (letter, length, big_endian) = header.element();
    let width = match letter {
        'U' => length.saturating_mul(4),
        'S' => length,
        _ => 0,
    };
    let count = element_count(&header.shape);
    let size = count.saturating_mul(width as u64);
    if size == 0 || size > MAX_TEXT || count > MAX_CHANNELS as u64 {
        return Ok(None);
    }
    let decode = |item: &[u8]| match letter {
        'U' => {
            item.chunks(4).filter_map(|c| char::from_u32(unsigned(c, big_endian) as u32)).collect()
        }
        _ => label::decode(item),
    };
    Ok(Some(checked(reader, size)?.chunks(width).map(decode).collect()))
}
