//! MAT version 5: nested, tagged elements, each variable compressed or not.
//!
//! Only headers and small values are read here, so that no variable is held in memory.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::{Location, text_rows};
use crate::encoding::{Encoding, Number};
use crate::error::{Reading, Result, damaged};
use crate::read::array::{Array, Convention, element_count};
use crate::read::variables::{Content, MAX_TEXT, Variables, describes_channels};
use crate::read::{Input, take_bytes, unsigned};
use crate::write::mat::{class, tag};
use crate::{MAX_CHANNELS, label};

const COMPLEX_FLAG: u64 = 0x800;
/// How deep `--variable a.b.c` may reach.
const MAX_DEPTH: usize = 16;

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
        let mut plain = Parser { reader: &mut file, stream: None, offset, big_endian, wanted };
        let (kind, size) = (plain.word()?, plain.word()?);
        if size > input.size - offset - 8 {
            return Err(damaged(format!("the variable at byte {} is cut off", offset + 1)));
        }
        match kind as u32 {
            tag::MATRIX => plain.variable(size, None, variables)?,
            tag::COMPRESSED => {
                let reader = &mut ZlibDecoder::new(file.take(size));
                let stream = Some(offset + 8);
                let mut inflated = Parser { reader, stream, offset: 0, big_endian, wanted };
                let size = inflated.tag()?.size;
                inflated.variable(size, None, variables)?;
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
    /// The name given with `--variable`. Only structs on the way to it are entered.
    wanted: &'a str,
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

    /// Lists the matrix element of `size` bytes that starts here. A struct names its fields.
    fn variable(
        &mut self,
        size: u64,
        field: Option<String>,
        variables: &mut Variables<Location>,
    ) -> Result<()> {
        if size == 0 {
            return Ok(());
        }
        let Header { class, complex, shape, name } = self.header()?;
        let name = field.unwrap_or(name);
        let is_label = size <= MAX_TEXT && describes_channels(&name);
        let content = match class {
            // MATLAB keeps the data of its objects in a variable without a name.
            _ if name.is_empty() => return Ok(()),
            class::DOUBLE..=class::UINT64 if complex => Content::Other("complex numbers"),
            class::DOUBLE..=class::UINT64 => self.numbers(shape)?,
            class::CHAR if is_label => Content::Text(self.text(&shape)?),
            class::CHAR => Content::Other("text"),
            class::CELL if is_label => self.cell_of_text(element_count(&shape), size)?,
            class::CELL => Content::Other("a cell array"),
            class::STRUCT if element_count(&shape) == 1 && self.leads_to_wanted(&name) => {
                return self.fields(&name, variables);
            }
            class::STRUCT => Content::Other("a struct"),
            class::SPARSE => Content::Other("a sparse matrix"),
            _ => Content::Other("an object"),
        };
        variables.push(name, content)
    }

    fn leads_to_wanted(&self, name: &str) -> bool {
        let rest = self.wanted.strip_prefix(name);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
            && name.matches('.').count() < MAX_DEPTH
    }

    fn fields(&mut self, parent: &str, variables: &mut Variables<Location>) -> Result<()> {
        let width = self.words()?.first().map_or(1, |&width| width.max(1) as usize);
        for name in self.element()?.1.chunks(width) {
            let name = name.split(|&byte| byte == 0).next().unwrap_or_default();
            let (tag, start) = (self.tag()?, self.offset);
            self.variable(tag.size, Some(format!("{parent}.{}", label::decode(name))), variables)?;
            self.skip_to(start + tag.padded)?;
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

    fn cell_of_text(&mut self, count: u64, size: u64) -> Result<Content<Location>> {
        let (end, mut items) = (self.offset + size, Vec::new());
        while (items.len() as u64) < count {
            let (tag, start) = (self.tag()?, self.offset);
            let header = (tag.size > 0).then(|| self.header()).transpose()?;
            items.push(match header {
                _ if start > end || items.len() == MAX_CHANNELS => break,
                Some(Header { class: class::CHAR, shape, .. }) => self.text(&shape)?.swap_remove(0),
                Some(Header { shape, .. }) if element_count(&shape) > 0 => break,
                _ => String::new(),
            });
            self.skip_to(start + tag.padded)?;
        }
        let is_text = items.len() as u64 == count;
        Ok(if is_text { Content::Text(items) } else { Content::Other("a cell array") })
    }
}
