//! NumPy's NPY, versions 1 to 3.

use std::io::Read;

use super::array::{Array, Convention};
use super::{Input, take_bytes, unsigned};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, damaged, refuse};
use crate::source::Source;

const MAX_HEADER: u64 = 1 << 20;

pub(super) struct Header {
    /// Its own size in bytes.
    pub(super) size: u64,
    /// The type, such as `<f8`. It is empty for an array with named fields.
    pub(super) descr: String,
    pub(super) shape: Vec<u64>,
    fortran: bool,
}

pub(super) fn read(input: Input<'_>) -> Result<Source> {
    let header = Header::parse(&input.file)?;
    let array = match header.array() {
        Ok(array) => array,
        Err(content) => refuse!(
            Unsupported,
            "it holds {content}; save a plain array of real numbers, samples x channels"
        ),
    };
    array.check_fits(input.size.saturating_sub(header.size))?;
    let start = input.start.plus(header.size);
    let mut source = array.source(input.options.layout, None, input.storage, |_| Ok(start))?;
    let extra = input.size - header.size - array.bytes();
    if extra > 0 {
        source.warnings.push(format!("{extra} bytes follow the array, and are not read"));
    }
    Ok(source)
}

impl Header {
    pub(super) fn parse(mut reader: impl Read) -> Result<Self> {
        let length_size = match take_bytes(&mut reader, 8)?.strip_prefix(b"\x93NUMPY") {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(damaged("it does not start as an NPY file of version 1 to 3 does")),
        };
        let length = unsigned(&take_bytes(&mut reader, length_size)?, false);
        if length > MAX_HEADER {
            return Err(damaged(format!("its NPY header claims to be {length} bytes long")));
        }
        let text = String::from_utf8_lossy(&take_bytes(reader, length)?).replace('"', "'");
        Self::from_dictionary(&text, 8 + length_size + length)
            .ok_or_else(|| damaged("its NPY header does not give a type, an order and a shape"))
    }

    fn from_dictionary(text: &str, size: u64) -> Option<Self> {
        let value = |key| Some(text.rsplit_once(key)?.1.trim_start().strip_prefix(':')?.trim());
        let descr = match value("'descr'")?.strip_prefix('\'') {
            Some(rest) => rest.split_once('\'')?.0,
            None => "",
        };
        let order = value("'fortran_order'")?;
        let fortran = order.starts_with("True");
        if !fortran && !order.starts_with("False") {
            return None;
        }
        let axes = value("'shape'")?.strip_prefix('(')?.split_once(')')?.0.split(',');
        // Python 2 marks long integers with an L.
        let axes = axes.map(|axis| axis.trim().trim_end_matches('L')).filter(|a| !a.is_empty());
        let shape: Vec<u64> = axes.map(|axis| axis.parse().ok()).collect::<Option<_>>()?;
        (shape.len() <= 64).then(|| Self { size, descr: descr.to_owned(), shape, fortran })
    }

    /// The type's letter, its size and whether it is big-endian.
    pub(super) fn element(&self) -> (char, usize, bool) {
        let mut code = self.descr.trim_start_matches(['<', '>', '|', '=']).chars();
        let letter = code.next().unwrap_or('V');
        (letter, code.as_str().parse().unwrap_or(0), self.descr.starts_with('>'))
    }

    /// The array, or words for what it holds if that is not real numbers.
    pub(super) fn array(&self) -> std::result::Result<Array, &'static str> {
        let (letter, size, big_endian) = self.element();
        let number = match (letter, size) {
            ('f', 2) => Number::Half,
            ('f', 4) => Number::Single,
            ('f', 8) => Number::Double,
            ('f', 12 | 16) if !big_endian => Number::Extended(size),
            ('i', 1 | 2 | 4 | 8) => Number::Signed(size),
            ('u', 1 | 2 | 4 | 8) | ('b', 1) => Number::Unsigned(size),
            ('c', _) => return Err("complex numbers"),
            ('U' | 'S', _) => return Err("text"),
            ('O', _) => return Err("pickled Python objects"),
            ('V', _) => return Err("records with named fields"),
            _ => return Err("values of a type that is not read"),
        };
        let convention = if self.fortran { Convention::NumPyFortran } else { Convention::NumPy };
        Ok(Array {
            shape: self.shape.clone(),
            encoding: Encoding { number, big_endian },
            convention,
        })
    }
}
