//! Where the sound lies in FLAC and MP3 files, which get tags appended and are joined as they are.

use crate::error::Result;
use crate::grid::BLOCK_BYTES;
use crate::read::{Input, unsigned};
use crate::source::check_segments;

/// A file has at most one of each kind.
const MAX_TAGS: usize = 8;

/// Where each FLAC file starts that was joined to the first.
pub(super) fn flac_joints(input: &mut Input<'_>) -> Result<Vec<u64>> {
    const OPENING: usize = 8;
    let mut starts = Vec::new();
    for offset in (0..input.size).step_by(BLOCK_BYTES) {
        let block = input.bytes(
            offset,
            (input.size - offset).min((BLOCK_BYTES + OPENING - 1) as u64) as usize,
        )?;
        // The mark, and the header of the stream's description.
        let opens =
            |&at: &usize| matches!(block.get(at + 4..at + OPENING), Some([0 | 128, 0, 0, 34]));
        starts.extend(
            memchr::memmem::find_iter(block, b"fLaC").filter(opens).map(|at| offset + at as u64),
        );
        check_segments(starts.len() as u64)?;
    }
    Ok(starts.into_iter().skip(1).collect())
}

/// Where the sound before `end` ends. A decoder would take a tag for a part of the last frame.
pub(super) fn end_of_sound(input: &mut Input<'_>, mut end: u64) -> Result<u64> {
    for _ in 0..MAX_TAGS {
        let length = end.min(512);
        match last_tag(input.bytes(end - length, length as usize)?) {
            Some(size) if size < end => end -= size,
            _ => break,
        }
    }
    Ok(end)
}

/// The size of the ID3, APE or Lyrics3 tag that `tail` ends with.
fn last_tag(tail: &[u8]) -> Option<u64> {
    let last = |size: usize, mark: &[u8]| {
        tail.get(tail.len().checked_sub(size)?..).filter(|bytes| bytes.starts_with(mark))
    };
    if let Some(footer) = last(32, b"APETAGEX") {
        let header = if footer[23] & 0x80 == 0 { 0 } else { 32 };
        Some(unsigned(&footer[12..16], false) + header)
    } else if let Some(footer) = last(10, b"3DI\x04") {
        Some(20 + footer[6..].iter().fold(0, |size, &byte| size << 7 | u64::from(byte & 127)))
    } else if last(9, b"LYRICS200").is_some() {
        let digits = std::str::from_utf8(&last(15, b"")?[..6]).ok()?;
        Some(15 + digits.parse::<u64>().ok()?)
    } else {
        last(128, b"TAG").map(|_| if last(355, b"TAG+").is_some() { 355 } else { 128 })
    }
}
