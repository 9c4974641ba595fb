//! What the Ogg decoder leaves undone.

use std::fs::File;
use std::io::{BufReader, Read, Seek};

use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

use crate::error::{Error, Reading, Result, damaged, refuse};
use crate::read::unsigned;

/// The decoder knows no more Vorbis channels than have loudspeakers.
pub(super) fn check_channels(head: &[u8]) -> Result<()> {
    let identification = head.get(28..40).filter(|packet| packet.starts_with(b"\x01vorbis"));
    if let Some(&[.., channels @ 9..=255]) = identification {
        refuse!(
            Unsupported,
            "Vorbis with {channels} channels is not read, as 8 are the most; convert it with sox \
             FILE -e float sound.wav"
        );
    }
    Ok(())
}

/// Where the decoder puts each stored Vorbis channel. It sorts them by loudspeaker, and the
/// channels of a microphone array have to keep their numbers.
pub(super) fn decoded_positions(channels: usize) -> &'static [u64] {
    match channels {
        3 | 5 => &[0, 2, 1],
        6 => &[0, 2, 1, 4, 5, 3],
        7 => &[0, 2, 1, 5, 6, 4, 3],
        8 => &[0, 2, 1, 6, 7, 4, 5, 3],
        _ => &[],
    }
}

/// The decoder passes over a damaged page without a sign, which would splice the recording.
/// A cut-off last page is left for it to report.
pub(super) fn check_pages(mut file: &File) -> Result<()> {
    const HEADER: usize = 27;
    let (mut reader, mut page) = (BufReader::new(file), Vec::new());
    let (mut offset, mut has_ended) = (0, false);
    loop {
        page.clear();
        let mut extend = |page: &mut Vec<u8>, count: usize| {
            Ok::<_, Error>((&mut reader).take(count as u64).read_to_end(page).reading()? == count)
        };
        if !extend(&mut page, HEADER)? || has_ended && !page.starts_with(b"OggS") {
            break;
        }
        let parts = page[HEADER - 1].into();
        let has_table = extend(&mut page, parts)?;
        let size = page[HEADER..].iter().map(|&part| usize::from(part)).sum();
        if !(has_table && extend(&mut page, size)?) {
            break;
        }
        let (stated, mut sum) = (unsigned(&page[22..26], false), Crc32::new(0));
        page[22..26].fill(0);
        sum.process_buf_bytes(&page);
        if u64::from(sum.crc()) != stated {
            return Err(damaged(format!("its page at byte {} fails its checksum", offset + 1)));
        }
        (offset, has_ended) = (offset + page.len(), page[5] & 4 != 0);
    }
    file.rewind().reading()
}
