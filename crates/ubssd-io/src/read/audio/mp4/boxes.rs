//! The boxes that the file is made of: a size, a name of four letters, and fields or further boxes.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::error::{Error, Reading, Result, damaged, refuse};
use crate::read::{take_bytes, unsigned};

/// The index of a day of video is smaller.
const MAX_INDEX: u64 = 256 << 20;

pub(super) type Name = [u8; 4];

/// The name, the size of the header and the whole size of the box that `bytes` open. It may reach
/// past the `room` that is left.
fn header(bytes: &[u8], room: u64) -> Option<(Name, u64, u64)> {
    let name = bytes.get(4..8)?.try_into().ok()?;
    let (header, size) = match unsigned(&bytes[..4], true) {
        0 => (8, room),
        1 => (16, unsigned(bytes.get(8..16)?, true)),
        size => (8, size),
    };
    (size >= header).then_some((name, header, size))
}

fn incomplete() -> Error {
    damaged("its index is incomplete")
}

/// What follows the header of a box.
#[derive(Clone, Copy)]
pub(super) struct Body<'a>(pub(super) &'a [u8]);

impl<'a> Body<'a> {
    pub(super) fn children(self) -> impl Iterator<Item = (Name, Self)> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let (name, header, size) = header(rest, rest.len() as u64)?;
            let whole = rest.split_off(..usize::try_from(size).ok()?)?;
            Some((name, Self(&whole[header as usize..])))
        })
    }

    pub(super) fn all(self, wanted: &'static Name) -> impl Iterator<Item = Self> {
        self.children().filter_map(move |(name, body)| (name == *wanted).then_some(body))
    }

    /// The first box at the end of this path of names.
    pub(super) fn find(self, path: &[&'static Name]) -> Option<Self> {
        path.iter().try_fold(self, |body, name| body.all(name).next())
    }

    pub(super) fn need(self, path: &[&'static Name]) -> Result<Self> {
        self.find(path).ok_or_else(incomplete)
    }

    pub(super) fn after(self, bytes: usize) -> Result<Self> {
        self.0.get(bytes..).map(Self).ok_or_else(incomplete)
    }

    /// Takes the next field.
    pub(super) fn next(&mut self, width: usize) -> Result<u64> {
        Ok(unsigned(self.0.split_off(..width).ok_or_else(incomplete)?, true))
    }

    pub(super) fn flags(self) -> Result<u64> {
        self.after(1)?.next(3)
    }

    /// The width of a time in this version of a box.
    pub(super) fn time_width(self) -> usize {
        if self.0.first() == Some(&1) { 8 } else { 4 }
    }

    /// What follows the dates in the header of a movie, a track or its media: the ticks in a
    /// second, or the track's number.
    pub(super) fn first_field(self) -> Result<u64> {
        self.after(4 + 2 * self.time_width())?.next(4)
    }

    /// The rows of a table that follow its version and their count.
    pub(super) fn rows(self, width: usize) -> Result<impl Iterator<Item = Self>> {
        let mut table = self.after(4)?;
        let size = (table.next(4)? as usize).saturating_mul(width);
        Ok(table.0.get(..size).ok_or_else(incomplete)?.chunks(width).map(Self))
    }
}

/// The outermost boxes, from the first on.
pub(super) struct FileBoxes<'a> {
    file: &'a File,
    pub(super) size: u64,
    offset: u64,
    /// Whether the file ends within a box that was asked for.
    pub(super) is_cut_off: bool,
}

impl<'a> FileBoxes<'a> {
    pub(super) fn new(file: &'a File, size: u64) -> Self {
        Self { file, size, offset: 0, is_cut_off: false }
    }

    /// The offset and the body of the next box of this name.
    pub(super) fn next(&mut self, wanted: &Name) -> Result<Option<(u64, Vec<u8>)>> {
        let mut bytes = Vec::new();
        while self.offset < self.size {
            let (start, room) = (self.offset, self.size - self.offset);
            bytes.clear();
            self.file.seek(SeekFrom::Start(start)).reading()?;
            self.file.take(16).read_to_end(&mut bytes).reading()?;
            let Some((name, header, size)) = header(&bytes, room) else { break };
            self.offset = start.saturating_add(size);
            if name == *wanted && size > room {
                self.is_cut_off = true;
            } else if name == *wanted && size > MAX_INDEX {
                refuse!(Limit, "its index is larger than the limit of {} MiB", MAX_INDEX >> 20);
            } else if name == *wanted {
                self.file.seek(SeekFrom::Start(start + header)).reading()?;
                return Ok(Some((start, take_bytes(self.file, size - header)?)));
            }
        }
        Ok(None)
    }
}
