//! MAT version 5: nested, tagged elements, each variable compressed or not.
//!
//! Only headers and small values are read here, so that no variable is held in memory.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::{Location, text_rows};
use crate::encoding::{Encoding, Number};
use crate::error::{Reading, Result, damaged};
use crate::read::array::{Array, Convention, element_count};
use crate::read::variables::{
    Content, MAX_ROWS, MAX_TEXT, MAX_VALUE, Place, Value, Variables, describes_channels,
    is_telling_text,
};
use crate::read::{Input, take_bytes, unsigned};
use crate::write::mat::{class, tag};
use crate::{MAX_CHANNELS, label};

const COMPLEX_FLAG: u64 = 0x800;
/// libsndfile counts the tag of its last variable into that variable's size.
const OVERSTATED: u64 = 8;

pub(super) fn list(
    input: &Input<'_>,
    big_endian: bool,
    variables: &mut Variables<Location>,
) -> Result<()> {
    let wanted = input.options.variable.as_deref().unwrap_or_default();
    let mut offset = 128;
    while input.size.saturating_sub(offset) >= 8 {
        let mut file = BufReader::new(&input.file);
        file.seek(SeekFrom::Start(offset)).reading()?;
        let mut plain = Parser { reader: &mut file, stream: None, offset, big_endian, variables };
        let (kind, size) = (plain.word()?, plain.word()?);
        if size > input.size - offset - 8 + OVERSTATED {
            return Err(damaged(format!("the variable at byte {} is cut off", offset + 1)));
        }
        match kind as u32 {
            tag::MATRIX => plain.variable(size, wanted)?,
            tag::COMPRESSED => {
                let reader = &mut ZlibDecoder::new(file.take(size));
                let stream = Some(offset + 8);
                let mut inflated = Parser { reader, stream, offset: 0, big_endian, variables };
                let size = inflated.tag()?.size;
                inflated.variable(size, wanted)?;
            }
            0 if size == 0 => break,
            _ => return Err(damaged(format!("no variable starts at byte {}", offset + 1))),
        }
        offset += 8 + size;
    }
    Ok(())
}

struct Tag {
    kind: u32,
    size: u64,
    /// The size with its padding.
    padded: u64,
}

struct Header {
    class: u32,
    complex: bool,
    shape: Vec<u64>,
    name: String,
}

struct Parser<'a> {
    reader: &'a mut dyn Read,
    stream: Option<u64>,
    offset: u64,
    big_endian: bool,
    variables: &'a mut Variables<Location>,
}

impl Parser<'_> {
    fn bytes(&mut self, size: u64) -> Result<Vec<u8>> {
        if size > MAX_TEXT {
            return Err(damaged(format!("a variable's header claims a part of {size} bytes")));
        }
        self.offset += size;
        take_bytes(&mut self.reader, size)
    }

    fn word(&mut self) -> Result<u64> {
        Ok(unsigned(&self.bytes(4)?, self.big_endian))
    }

    fn skip_to(&mut self, end: u64) -> Result<()> {
        let size = end.checked_sub(self.offset).ok_or_else(|| damaged("its variables overlap"))?;
        io::copy(&mut (&mut self.reader).take(size), &mut io::sink()).reading()?;
        self.offset = end;
        Ok(())
    }

    fn tag(&mut self) -> Result<Tag> {
        let word = self.word()?;
        // Up to four bytes of data share eight with their type and size.
        if word >> 16 != 0 {
            return Ok(Tag { kind: word as u32 & 0xffff, size: (word >> 16).min(4), padded: 4 });
        }
        let size = self.word()?;
        Ok(Tag { kind: word as u32, size, padded: size.next_multiple_of(8) })
    }

    /// The type and data of a small element.
    fn element(&mut self) -> Result<(u32, Vec<u8>)> {
        let (tag, start) = (self.tag()?, self.offset);
        let bytes = self.bytes(tag.size)?;
        self.skip_to(start + tag.padded)?;
        Ok((tag.kind, bytes))
    }

    fn words(&mut self) -> Result<Vec<u64>> {
        let bytes = self.element()?.1;
        Ok(bytes.chunks(4).take(64).map(|word| unsigned(word, self.big_endian)).collect())
    }

    fn header(&mut self) -> Result<Header> {
        let flags = self.words()?.first().copied().unwrap_or(0);
        let class = flags as u32 & 0xff;
        let shape = if class == class::OPAQUE { Vec::new() } else { self.words()? };
        let name = self.element()?.1;
        let name = label::decode(&name[..name.len().min(256)]);
        Ok(Header { class, complex: flags & COMPLEX_FLAG != 0, shape, name })
    }

    /// Lists the matrix element of `size` bytes that starts here.
    fn variable(&mut self, size: u64, wanted: &str) -> Result<()> {
        let header = (size > 0).then(|| self.header()).transpose()?;
        // MATLAB keeps the data of its objects in a variable without a name.
        let Some(header) = header.filter(|header| !header.name.is_empty()) else { return Ok(()) };
        self.add(&header, size, Place { name: &header.name, depth: 0, wanted })
    }

    /// Hands `visit` the header and size of the next member of a struct or cell, unless it is empty.
    fn member<T>(
        &mut self,
        visit: impl FnOnce(&mut Self, &Header, u64) -> Result<T>,
    ) -> Result<Option<T>> {
        let (tag, start) = (self.tag()?, self.offset);
        let header = (tag.size > 0).then(|| self.header()).transpose()?;
        let result = header.map(|header| visit(self, &header, tag.size)).transpose()?;
        self.skip_to(start + tag.padded)?;
        Ok(result)
    }

    fn add(&mut self, header: &Header, size: u64, place: Place<'_>) -> Result<()> {
        if !self.variables.visits(place) {
            return Ok(());
        }
        let count = element_count(&header.shape);
        let add_member = |parser: &mut Self, name: &str| {
            let inner = place.member(name);
            parser.member(|parser, header, size| parser.add(header, size, inner)).map(drop)
        };
        let content = match header.class {
            class::CELL if size <= MAX_TEXT && describes_channels(place.name) => {
                self.cell_of_text(count)?
            }
            class::CELL => {
                return (0..place.listed_cells(count))
                    .try_for_each(|i| add_member(self, &place.cell(i)));
            }
            class::STRUCT => {
                let fields = self.field_names()?;
                if let Some(wanted) = place.columns() {
                    return self.add_columns(&fields, wanted, count, place);
                }
                for element in 0..place.listed(count) {
                    let mut names = fields.iter().map(|field| place.field(element, count, field));
                    names.try_for_each(|name| add_member(self, &name))?;
                }
                return Ok(());
            }
            _ => self.content(header, size <= MAX_TEXT && is_telling_text(place.name))?,
        };
        self.variables.push(place.name.to_owned(), place.depth, content)
    }

    fn content(&mut self, header: &Header, reads_text: bool) -> Result<Content<Location>> {
        Ok(match header.class {
            class::DOUBLE..=class::UINT64 if header.complex => Content::Other("complex numbers"),
            class::DOUBLE..=class::UINT64 if element_count(&header.shape) == 0 => {
                Content::Other("empty")
            }
            class::DOUBLE..=class::UINT64 => self.numbers(header.shape.clone())?,
            class::CHAR if reads_text => Content::Text(self.text(&header.shape)?),
            class::CHAR => Content::Other("text"),
            class::SPARSE => Content::Other("a sparse matrix"),
            _ => Content::Other("an object"),
        })
    }

    fn field_names(&mut self) -> Result<Vec<String>> {
        let width = self.words()?.first().map_or(1, |&width| width.max(1) as usize);
        let name =
            |name: &[u8]| label::decode(name.split(|&byte| byte == 0).next().unwrap_or_default());
        Ok(self.element()?.1.chunks(width).map(name).collect())
    }

    /// Reads the `wanted` fields of all elements of a struct array.
    fn add_columns(
        &mut self,
        fields: &[String],
        wanted: &[&str],
        count: u64,
        place: Place<'_>,
    ) -> Result<()> {
        let mut columns: Vec<Vec<Value>> = wanted.iter().map(|_| Vec::new()).collect();
        for field in fields.iter().cycle().take(count.min(MAX_ROWS) as usize * fields.len()) {
            let column = wanted.iter().position(|name| name == field);
            let value = self.member(|parser, header, size| match column {
                Some(_) => Ok(parser.content(header, size <= MAX_VALUE)?.into_value()),
                None => Ok(Value::Other),
            })?;
            if let Some(column) = column.filter(|&column| columns[column].len() < MAX_ROWS as usize)
            {
                columns[column].push(value.unwrap_or(Value::Other));
            }
        }
        for (field, values) in wanted.iter().zip(columns) {
            self.variables.push(place.field(0, 1, field), 1, Content::Column(values))?;
        }
        Ok(())
    }

    /// MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    fn numbers(&mut self, shape: Vec<u64>) -> Result<Content<Location>> {
        let tag = self.tag()?;
        let number = match tag.kind {
            1 => Number::Signed(1),
            2 => Number::Unsigned(1),
            3 => Number::Signed(2),
            4 => Number::Unsigned(2),
            5 => Number::Signed(4),
            6 => Number::Unsigned(4),
            7 => Number::Single,
            9 => Number::Double,
            12 => Number::Signed(8),
            13 => Number::Unsigned(8),
            kind => return Err(damaged(format!("an array has the unknown data type {kind}"))),
        };
        let encoding = Encoding { number, big_endian: self.big_endian };
        let array = Array { shape, encoding, convention: Convention::Matlab };
        array.check_fits(tag.size)?;
        let location = Location { stream: self.stream, offset: self.offset };
        let is_scalar = element_count(&array.shape) == 1;
        let scalar = encoding.first(&self.bytes(if is_scalar { array.bytes() } else { 0 })?);
        Ok(Content::Numbers { array, location, scalar })
    }

    fn text(&mut self, shape: &[u64]) -> Result<Vec<String>> {
        if element_count(shape) == 0 {
            return Ok(vec![String::new()]);
        }
        let (kind, bytes) = self.element()?;
        let codes =
            |size| bytes.chunks(size).map(|c| unsigned(c, self.big_endian) as u16).collect();
        let characters: Vec<u16> = match kind {
            tag::UTF8 => String::from_utf8_lossy(&bytes).encode_utf16().collect(),
            tag::UINT16 | tag::UTF16 => codes(2),
            tag::UTF32 => codes(4),
            _ => codes(1),
        };
        Ok(text_rows(&characters, shape.first().copied().unwrap_or(1)))
    }

    fn cell_of_text(&mut self, count: u64) -> Result<Content<Location>> {
        Content::cell_of_text((0..count.min(MAX_CHANNELS as u64 + 1)).map(|_| {
            let element =
                self.member(|parser, header, size| parser.content(header, size <= MAX_VALUE));
            Ok(element?.unwrap_or(Content::Other("empty")))
        }))
    }
}
