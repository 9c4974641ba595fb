//! Lines of text, whatever their encoding and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use super::used_length;
use crate::error::{Reading, Result, refuse};

/// Long enough for a table with one channel per line and some millions of samples.
const MAX_LINE: usize = 64 << 20;
const HEAD_LINES: usize = 1000;
const HEAD_BYTES: usize = 4 << 20;
/// How many line breaks a quoted cell of the header may hold.
const MAX_WRAPS: usize = 64;

pub(in crate::read) struct Line<'a> {
    /// Counted from 1.
    pub(in crate::read) number: usize,
    pub(in crate::read) text: Cow<'a, str>,
    /// Whether the file ends in it, without a line break.
    pub(in crate::read) is_unended: bool,
}

/// UTF-16 without a byte-order mark shows in the zero half of its digits.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let is_mostly = |ascii: usize| {
        let is_ascii = |pair: &&[u8]| pair[1 - ascii] == 0 && matches!(pair[ascii], 9..=126);
        head.chunks_exact(2).filter(is_ascii).count() * 5 > head.len() * 2
    };
    [UTF_16LE, UTF_16BE].into_iter().enumerate().find(|&(at, _)| is_mostly(at)).map(|found| found.1)
}

pub(in crate::read) fn recognises(head: &[u8]) -> bool {
    Encoding::for_bom(head).is_some()
        || unmarked_utf16(head).is_some()
        || head.iter().all(|&byte| byte >= b' ' || b"\t\n\r\x0c\x1a".contains(&byte))
}

pub(in crate::read) struct Lines {
    reader: BufReader<DecodeReaderBytes<File, Vec<u8>>>,
    buffer: Vec<u8>,
    number: usize,
    after_carriage_return: bool,
    used_code_page: bool,
}

impl Lines {
    pub(in crate::read) fn new(file: File, head: &[u8]) -> Result<Self> {
        if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
            refuse!(Unsupported, "text in UTF-32 is not read; save it as UTF-8");
        }
        let decoder = DecodeReaderBytesBuilder::new()
            .encoding(unmarked_utf16(head))
            .bom_override(true)
            .strip_bom(true)
            .utf8_passthru(true)
            .build(file);
        Ok(Self {
            reader: BufReader::with_capacity(1 << 16, decoder),
            buffer: Vec::new(),
            number: 0,
            after_carriage_return: false,
            used_code_page: false,
        })
    }

    pub(super) fn used_code_page(&self) -> bool {
        self.used_code_page
    }

    pub(in crate::read) fn next(&mut self) -> Result<Option<Line<'_>>> {
        self.buffer.clear();
        self.number += 1;
        let is_unended = loop {
            let available = self.reader.fill_buf().reading()?;
            if available.is_empty() && self.buffer.is_empty() {
                return Ok(None);
            } else if available.is_empty() {
                break true;
            } else if std::mem::take(&mut self.after_carriage_return) && available[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', available);
            let length = end.unwrap_or(available.len());
            if self.buffer.len() + length > MAX_LINE {
                refuse!(
                    Limit,
                    "line {} is longer than the limit of {} MiB; save one sample per line, or NPY",
                    self.number,
                    MAX_LINE >> 20
                );
            }
            self.buffer.extend_from_slice(&available[..length]);
            self.after_carriage_return = end.is_some_and(|end| available[end] == b'\r');
            self.reader.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                break false;
            }
        };
        // DOS ends a file with 0x1a, and a crash may leave zeros there.
        let bytes = &self.buffer[..used_length(&self.buffer, |&b| b != 0x1a && b != 0)];
        let text = std::str::from_utf8(bytes).map(Cow::Borrowed).unwrap_or_else(|_| {
            self.used_code_page = true;
            WINDOWS_1252.decode_without_bom_handling(bytes).0
        });
        Ok(Some(Line { number: self.number, text, is_unended }))
    }

    /// The first lines, with those joined that a quoted cell runs across.
    pub(super) fn head(&mut self) -> Result<Vec<Line<'static>>> {
        let (mut head, mut size) = (Vec::<Line<'static>>::new(), 0);
        while head.len() < HEAD_LINES && (size < HEAD_BYTES || head.len() < 2) {
            let Some(Line { number, text, is_unended }) = self.next()? else { break };
            size += text.len();
            head.push(Line { number, text: Cow::Owned(text.into_owned()), is_unended });
        }
        let has_odd_quotes = |line: &Line<'_>| line.text.matches('"').count() % 2 == 1;
        let mut index = 0;
        while index < head.len() {
            let before = head[index].text.rsplit_once('"').map(|(before, _)| before);
            let opens = before.is_some_and(|b| b.is_empty() || b.ends_with([',', ';', '\t', '|']));
            if opens && has_odd_quotes(&head[index]) {
                let wraps = head[index + 1..].iter().take(MAX_WRAPS).position(has_odd_quotes);
                let rest: Vec<_> =
                    head.drain(index + 1..index + 1 + wraps.map_or(0, |w| w + 1)).collect();
                for line in rest {
                    head[index].text.to_mut().extend([" ", &line.text]);
                }
            }
            index += 1;
        }
        Ok(head)
    }
}
