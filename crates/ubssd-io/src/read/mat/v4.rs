//! MAT version 4: matrices one after another, each behind five integers and its name.

use super::{Location, coded_rows};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, damaged};
use crate::label;
use crate::read::array::{Array, Convention, element_count};
use crate::read::variables::{Content, MAX_TEXT, Variables, describes_channels};
use crate::read::{Input, unsigned};

const HEADER_SIZE: usize = 20;

struct Header {
    array: Array,
    /// 0 for numbers, 1 for text and 2 for a sparse matrix.
    class: u64,
    complex: bool,
    name_size: usize,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER_SIZE)?;
        // The type is four decimal digits: byte order, zero, number type, class.
        let big_endian = unsigned(&bytes[..4], false) >= 1000;
        let [kind, rows, columns, complex, name_size] =
            std::array::from_fn(|i| unsigned(&bytes[4 * i..][..4], big_endian));
        let number = match kind.checked_sub(if big_endian { 1000 } else { 0 })? / 10 {
            0 => Number::Double,
            1 => Number::Single,
            2 => Number::Signed(4),
            3 => Number::Signed(2),
            4 => Number::Unsigned(2),
            5 => Number::Unsigned(1),
            _ => return None,
        };
        let encoding = Encoding { number, big_endian };
        let array = Array { shape: vec![rows, columns], encoding, convention: Convention::Matlab };
        let class = kind % 10;
        (class <= 2 && complex <= 1 && (2..=256).contains(&name_size)).then_some(Self {
            array,
            class,
            complex: complex == 1,
            name_size: name_size as usize,
        })
    }
}

pub(super) fn recognises(head: &[u8]) -> bool {
    Header::parse(head).is_some_and(|h| head.get(HEADER_SIZE + h.name_size - 1) == Some(&0))
}

pub(super) fn list(input: &mut Input<'_>, variables: &mut Variables<Location>) -> Result<()> {
    let mut offset = 0;
    while offset < input.size {
        let Header { array, class, complex, name_size } =
            Header::parse(input.bytes(offset, HEADER_SIZE)?)
                .ok_or_else(|| damaged(format!("no variable starts at byte {}", offset + 1)))?;
        let name = label::decode(input.bytes(offset + HEADER_SIZE as u64, name_size)?);
        offset += (HEADER_SIZE + name_size) as u64;
        array.check_fits(input.size.saturating_sub(offset))?;
        let (size, count, encoding) = (array.bytes(), element_count(&array.shape), array.encoding);
        let content = match class {
            0 if complex => Content::Other("complex numbers"),
            0 => {
                let scalar = encoding
                    .first(input.bytes(offset, if count == 1 { size as usize } else { 0 })?);
                Content::Numbers { array, location: Location { stream: None, offset }, scalar }
            }
            1 if size <= MAX_TEXT && describes_channels(&name) => {
                Content::Text(coded_rows(&array, input.bytes(offset, size as usize)?))
            }
            1 => Content::Other("text"),
            _ => Content::Other("a sparse matrix"),
        };
        variables.push(name, 0, content)?;
        offset += if complex { 2 * size } else { size };
    }
    Ok(())
}
