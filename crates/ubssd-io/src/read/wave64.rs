//! Sony's Wave64: the chunks of WAV behind GUIDs, with sizes of 64 bits.

use super::pcm::MAX_CHUNKS;
use super::wav::SampleFormat;
use super::{Input, unsigned};
use crate::error::{Result, damaged};
use crate::source::Source;

const RIFF_GUID: &[u8] = b"riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\0\0";
/// A chunk's GUID and its size, which counts these bytes too.
const CHUNK_HEADER: u64 = 24;
/// The longest format chunk, the extensible one.
const FORMAT_SIZE: u64 = 40;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(RIFF_GUID)
}

pub(super) fn read(mut input: Input<'_>) -> Result<Source> {
    if !recognises(&input.array::<16>(0)?) {
        return Err(damaged("it does not start as a Wave64 file does"));
    }
    let (mut offset, mut format, mut frames) = (40, None, None);
    for _ in 0..MAX_CHUNKS {
        let Some(header) = input.chunk_header::<24>(offset)? else { break };
        let size = unsigned(&header[16..], false).saturating_sub(CHUNK_HEADER);
        offset += CHUNK_HEADER;
        match &header[..4] {
            b"fmt " => format = Some(input.bytes(offset, size.min(FORMAT_SIZE) as usize)?.to_vec()),
            b"fact" if size >= 8 => frames = Some(u64::from_le_bytes(input.array(offset)?)),
            b"data" => {
                let mut warnings = Vec::new();
                let pcm = SampleFormat::parse(format.as_deref(), false, &mut warnings)?.pcm;
                // Some writers count the padding to 8 bytes as samples.
                let frame = pcm.channels * pcm.encoding.size() as u64;
                let counted = frames.and_then(|frames| frames.checked_mul(frame));
                let size = counted.filter(|&c| c <= size && size - c < 8).unwrap_or(size);
                // A program that writes to a pipe leaves no size, or the largest.
                let stated = Some(size).filter(|&size| (1..1 << 62).contains(&size));
                let mut source = pcm.source(&input, offset, stated)?;
                source.warnings.extend(warnings);
                return Ok(source);
            }
            _ => {}
        }
        offset = offset.saturating_add(size.next_multiple_of(8));
    }
    Err(damaged("it has no data chunk"))
}
