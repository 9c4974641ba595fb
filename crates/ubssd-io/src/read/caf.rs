//! Apple's Core Audio Format, uncompressed.

use super::foreign::BY_FFMPEG;
use super::pcm::{MAX_CHUNKS, Pcm};
use super::{Input, unsigned};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, damaged, quoted, refuse};
use crate::label;
use crate::source::Source;

const IS_FLOAT: u64 = 1;
const IS_LITTLE_ENDIAN: u64 = 2;
/// The count of edits, which opens the data chunk.
const EDIT_COUNT: u64 = 4;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"caff\0\x01")
}

pub(super) fn read(mut input: Input<'_>) -> Result<Source> {
    let head = input.array::<20>(0)?;
    if !recognises(&head) || &head[8..12] != b"desc" {
        return Err(damaged("it does not start as a CAF file does"));
    }
    let pcm = describe(input.array(20)?)?;
    let mut offset = 8;
    for _ in 0..MAX_CHUNKS {
        let Some(header) = input.chunk_header::<12>(offset)? else { break };
        let size = unsigned(&header[4..], true);
        if header.starts_with(b"data") {
            // A size of −1 means that the samples run to the end.
            let stated = size.checked_sub(EDIT_COUNT).filter(|&s| s > 0 && size != u64::MAX);
            return pcm.source(&input, offset + 12 + EDIT_COUNT, stated);
        }
        offset = (offset + 12).saturating_add(size);
    }
    Err(damaged("it has no data chunk"))
}

fn describe(fields: [u8; 32]) -> Result<Pcm> {
    let [flags, frame, _, channels, bits] =
        std::array::from_fn(|i| unsigned(&fields[12 + 4 * i..][..4], true));
    let width = frame.checked_div(channels).filter(|width| width * channels == frame);
    let number = match (&fields[8..12], width, flags & IS_FLOAT != 0) {
        (b"lpcm", Some(4), true) => Number::Single,
        (b"lpcm", Some(8), true) => Number::Double,
        (b"lpcm", Some(width @ 1..=8), false) => Number::Signed(width as usize),
        (b"ulaw", Some(1), _) => Number::MuLaw,
        (b"alaw", Some(1), _) => Number::ALaw,
        (b"lpcm", ..) => {
            return Err(damaged(format!(
                "its frames of {frame} bytes do not fit {channels} channels of {bits} bits"
            )));
        }
        (kind, ..) => refuse!(
            Unsupported,
            "CAF in the encoding {} is not read; {BY_FFMPEG}",
            quoted(&label::decode(kind))
        ),
    };
    let encoding = Encoding { number, big_endian: flags & IS_LITTLE_ENDIAN == 0 };
    Ok(Pcm { encoding, channels, rate: f64::from_bits(unsigned(&fields[..8], true)) })
}
