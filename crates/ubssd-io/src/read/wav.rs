//! WAV, with its relatives RF64, BW64 and RIFX.

mod names;

use self::names::Note;
use super::foreign::BY_FFMPEG;
use super::pcm::{MAX_CHUNKS, Pcm, cut_off};
use super::{Input, unsigned};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, damaged, refuse};
use crate::source::Source;

/// A longer chunk of metadata is passed over.
const MAX_METADATA: u64 = 1 << 20;
const UNKNOWN_SIZE: u64 = u32::MAX as u64;

pub(crate) fn recognises(head: &[u8]) -> bool {
    head.get(8..12) == Some(b"WAVE") && matches!(&head[..4], b"RIFF" | b"RIFX" | b"RF64" | b"BW64")
}

#[derive(Default)]
struct Chunks {
    format: Option<Vec<u8>>,
    /// The offset and size of the samples.
    data: Option<(u64, u64)>,
    /// `LIST` and `iXML` chunks, which may name the channels.
    notes: Vec<Note>,
    warnings: Vec<String>,
}

/// What the format chunk says.
pub(crate) struct SampleFormat {
    pub(crate) pcm: Pcm,
    /// Whether these are 24 bits in 32, which some writers put at the wrong end.
    may_lie_low: bool,
}

impl SampleFormat {
    pub(crate) fn parse(
        chunk: Option<&[u8]>,
        big_endian: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let format = chunk.filter(|format| format.len() >= 16);
        let format = format.ok_or_else(|| damaged("it has no whole format chunk"))?;
        let field =
            |at: usize, size| format.get(at..at + size).map_or(0, |b| unsigned(b, big_endian));
        let (channels, rate, frame, bits) = (field(2, 2), field(4, 4), field(12, 2), field(14, 2));
        let extensible = field(0, 2) == 0xfffe;
        let code = if extensible { field(24, 4) & 0xffff } else { field(0, 2) };
        if channels == 0 {
            return Err(damaged("its header counts no channels"));
        }
        let mut width = frame / channels;
        if frame % channels != 0 || width * 8 < bits {
            width = bits.div_ceil(8);
            warnings.push(format!(
                "its frame size of {frame} bytes does not fit {channels} channels of {bits} bits, \
             and is ignored"
            ));
        }
        let number = match (code, width as usize) {
            (1, 1) => Number::Unsigned(1),
            (1, width @ 2..=8) => Number::Signed(width),
            (3, 4) => Number::Single,
            (3, 8) => Number::Double,
            (6, 1) => Number::ALaw,
            (7, 1) => Number::MuLaw,
            _ => refuse!(
                Unsupported,
                "WAV encoding {code:#06x} with {bits} bits is not read; {BY_FFMPEG}"
            ),
        };

        Ok(Self {
            pcm: Pcm { encoding: Encoding { number, big_endian }, channels, rate: rate as f64 },
            may_lie_low: (code, bits, width) == (1, 24, 4) && !big_endian,
        })
    }
}

pub(super) fn read(mut input: Input<'_>) -> Result<Source> {
    let head = input.array::<12>(0)?;
    if !recognises(&head) {
        return Err(damaged("it does not start as a WAV file does"));
    }
    let big_endian = head.starts_with(b"RIFX");
    let riff_end = unsigned(&head[4..8], big_endian) + 8;
    let Chunks { format, data, notes, mut warnings } = walk(&mut input, big_endian, riff_end)?;
    let mut format = SampleFormat::parse(format.as_deref(), big_endian, &mut warnings)?;
    let (offset, size) = data.ok_or_else(|| damaged("it has no data chunk"))?;
    if format.may_lie_low && lies_low(&mut input, offset, size)? {
        format.pcm.encoding.number = Number::Low24;
    }
    let mut source = Source { warnings, ..format.pcm.source(&input, offset, Some(size))? };
    notes.iter().try_for_each(|note| note.apply(&mut input, &mut source))?;
    Ok(source)
}

fn walk(input: &mut Input<'_>, big_endian: bool, riff_end: u64) -> Result<Chunks> {
    let mut chunks = Chunks::default();
    let (mut offset, mut long_size) = (12, None);
    for _ in 0..MAX_CHUNKS {
        let Some(header) = input.chunk_header::<8>(offset)? else { break };
        let mut size = unsigned(&header[4..], big_endian);
        offset += 8;
        let available = input.size - offset;
        let is_small = size <= available.min(MAX_METADATA);
        match &header[..4] {
            b"ds64" if size >= 16 => long_size = Some(u64::from_le_bytes(input.array(offset + 8)?)),
            b"fmt " if is_small && chunks.format.is_none() => {
                chunks.format = Some(input.bytes(offset, size as usize)?.to_vec());
            }
            b"LIST" | b"iXML" if is_small && chunks.notes.len() < 8 => {
                let is_last = input.array(offset + size).is_ok_and(|next| &next == b"data");
                let bytes = input.bytes(offset, size as usize)?;
                let comment = bytes.strip_prefix(b"INFOICMT").and_then(|rest| rest.get(..4));
                let is_alone = comment.is_some_and(|length| size <= 13 + unsigned(length, false));
                let text = String::from_utf8_lossy(bytes).into_owned();
                chunks.notes.push(Note { text, is_untouched: is_last && is_alone });
            }
            b"data" if chunks.data.is_none() => {
                let stated = if size == UNKNOWN_SIZE { long_size } else { Some(size) };
                let warning;
                (size, warning) = data_size(input, offset, stated, riff_end)?;
                chunks.warnings.extend(warning);
                chunks.data = Some((offset, size));
            }
            _ => {}
        }
        offset += size;
        // Chunks are padded to an even size, which some writers forget.
        if size % 2 == 1 && !starts_chunk(input, offset)? {
            offset += 1;
        }
    }
    Ok(chunks)
}

/// Whether a printable tag with a size that fits the file, in either byte order, lies at `offset`.
fn starts_chunk(input: &mut Input<'_>, offset: u64) -> Result<bool> {
    let Some(available) = input.size.checked_sub(offset + 8) else { return Ok(false) };
    let header = input.array::<8>(offset)?;
    let size = unsigned(&header[4..], false).min(unsigned(&header[4..], true));
    let is_tag =
        header[..4].iter().all(|&byte| byte.is_ascii_alphanumeric() || b" _".contains(&byte));
    Ok(is_tag && size <= available)
}

/// The bytes of samples that are really there, and a warning if the header says otherwise.
fn data_size(
    input: &mut Input<'_>,
    offset: u64,
    stated: Option<u64>,
    riff_end: u64,
) -> Result<(u64, Option<String>)> {
    let available = input.size - offset;
    // A program that writes to a pipe cannot go back to fill in the size.
    let Some(stated) = stated else { return Ok((available, None)) };
    if stated > available {
        return Ok((available, Some(cut_off(stated, available))));
    }
    let (end, extra) = (offset + stated, available - stated);
    let is_id3 = extra >= 3 && matches!(&input.array::<3>(end)?, b"ID3" | b"TAG");
    if extra < 8 || is_id3 || starts_chunk(input, end)? || starts_chunk(input, end + 1)? {
        return Ok((stated, None));
    }
    if stated == 0 || extra >= 1 << 32 {
        // The recorder stopped before it wrote the size, or the size overflowed 32 bits.
        let size = if stated == 0 { available } else { stated + (extra >> 32 << 32) };
        let warning = format!("its header has no true length; {size} bytes of samples are read");
        return Ok((size, Some(warning)));
    }
    let warning = (riff_end <= end + 1).then(|| {
        format!("{extra} bytes follow the length in its header, and are not read as samples")
    });
    Ok((stated, warning))
}

/// Whether 24-bit samples lie in the low bytes of their 32, against the specification.
fn lies_low(input: &mut Input<'_>, offset: u64, size: u64) -> Result<bool> {
    const BLOCK: u64 = 1 << 16;
    for start in (0..size).step_by(BLOCK as usize) {
        let words = input.bytes(offset + start, BLOCK.min(size - start) as usize)?.as_chunks().0;
        if words.iter().any(|&[_, _, _, top]| top != 0 && top != 0xff) {
            return Ok(false);
        } else if words.iter().any(|word: &[u8; 4]| word[0] != 0) {
            return Ok(true);
        }
    }
    Ok(false)
}
