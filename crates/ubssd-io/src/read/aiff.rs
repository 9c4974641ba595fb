//! AIFF and uncompressed AIFF-C.

use super::foreign::BY_FFMPEG;
use super::pcm::{MAX_CHUNKS, Pcm};
use super::{Input, unsigned};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, damaged, quoted, refuse};
use crate::label;
use crate::source::Source;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"FORM") && matches!(head.get(8..12), Some(b"AIFF" | b"AIFC"))
}

pub(super) fn read(mut input: Input<'_>) -> Result<Source> {
    let head = input.array::<12>(0)?;
    if !recognises(&head) {
        return Err(damaged("it does not start as an AIFF file does"));
    }
    let (mut offset, mut common, mut sound) = (12, None, None);
    for _ in 0..MAX_CHUNKS {
        if common.is_some() && sound.is_some() {
            break;
        }
        let Some(header) = input.chunk_header::<8>(offset)? else { break };
        let size = unsigned(&header[4..], true);
        offset += 8;
        match &header[..4] {
            b"COMM" => common = Some(describe(&mut input, offset, head.ends_with(b"AIFC"))?),
            b"SSND" => {
                let skipped = 8 + unsigned(&input.array::<4>(offset)?, true);
                sound = Some((offset + skipped, size.saturating_sub(skipped)));
            }
            _ => {}
        }
        offset += size.next_multiple_of(2);
    }
    let (pcm, frames) = common.ok_or_else(|| damaged("it has no COMM chunk"))?;
    let (start, size) = sound.ok_or_else(|| damaged("it has no SSND chunk"))?;
    // A program that writes to a pipe leaves the count, and perhaps the size, at zero.
    let counted = frames * pcm.channels * pcm.encoding.size() as u64;
    pcm.source(&input, start, [counted, size].into_iter().find(|&bytes| bytes > 0))
}

/// The COMM chunk at `offset`, with its count of frames.
fn describe(input: &mut Input<'_>, offset: u64, has_type: bool) -> Result<(Pcm, u64)> {
    let fields = input.array::<18>(offset)?;
    let kind = if has_type { input.array::<4>(offset + 18)? } else { *b"NONE" };
    let width = unsigned(&fields[6..8], true).div_ceil(8) as usize;
    let (number, big_endian) = match (&kind.to_ascii_lowercase()[..], width) {
        (b"none" | b"twos", 1..=8) => (Number::Signed(width), true),
        (b"sowt", 1..=8) => (Number::Signed(width), false),
        (b"in24", _) => (Number::Signed(3), true),
        (b"in32", _) => (Number::Signed(4), true),
        (b"42n1" | b"42ni", _) => (Number::Signed(3), false),
        (b"23ni", _) => (Number::Signed(4), false),
        (b"raw ", 1) => (Number::Unsigned(1), true),
        (b"fl32", _) => (Number::Single, true),
        (b"fl64", _) => (Number::Double, true),
        (b"ulaw", _) => (Number::MuLaw, true),
        (b"alaw", _) => (Number::ALaw, true),
        _ => refuse!(
            Unsupported,
            "AIFF in the encoding {} is not read; {BY_FFMPEG}",
            quoted(&label::decode(&kind))
        ),
    };
    let rate = Encoding { number: Number::Extended(10), big_endian: true }.first(&fields[8..]);
    let pcm = Pcm {
        encoding: Encoding { number, big_endian },
        channels: unsigned(&fields[..2], true),
        rate: rate.unwrap_or(f64::NAN),
    };
    Ok((pcm, unsigned(&fields[2..6], true)))
}
