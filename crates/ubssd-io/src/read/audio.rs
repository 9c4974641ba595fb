//! FLAC, Ogg and MP3, decoded by Symphonia.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};

use symphonia::core::checksum::Crc32;
use symphonia::core::codecs::audio::AudioDecoderOptions;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_FLAC, CODEC_ID_VORBIS};
use symphonia::core::errors::Error as DecodeError;
use symphonia::core::formats::TrackType;
use symphonia::core::formats::probe::Hint;
use symphonia::core::io::{MediaSourceStream, Monitor};

use super::{Input, unsigned};
use crate::Format;
use crate::encoding::{Encoding, Number};
use crate::error::{Error, ErrorKind, Reading, Result, damaged, refuse};
use crate::grid::{Grid, Order};
use crate::source::{Scale, Source, check_segments, is_rate};

pub(super) fn read(input: Input<'_>, format: Format) -> Result<Source> {
    // The decoders are not ours to mend, and a bad file must not end the caller's program.
    catch_unwind(AssertUnwindSafe(|| decode(input, format)))
        .unwrap_or_else(|_| Err(damaged(format!("the {format} decoder failed on it"))))
}

fn decode(input: Input<'_>, format: Format) -> Result<Source> {
    let failure = |cause| match cause {
        DecodeError::Unsupported(what) => Error::new(
            ErrorKind::Unsupported,
            format!("this {format} file cannot be decoded ({what}); convert it to WAV or FLAC"),
        ),
        cause => damaged(format!("it cannot be decoded as {format} ({cause})")),
    };
    if format == Format::Ogg {
        check_ogg_pages(&input.file)?;
    }
    let stream = MediaSourceStream::new(Box::new(input.file), Default::default());
    let mut reader = symphonia::default::get_probe()
        .probe(&Hint::new(), stream, Default::default(), Default::default())
        .map_err(failure)?;
    let track = reader.default_track(TrackType::Audio);
    let Some((track, codec)) = track.and_then(|t| Some((t, t.codec_params.as_ref()?.audio()?)))
    else {
        refuse!(Unsupported, "it has no audio track that can be decoded; convert it to WAV");
    };
    let (id, lossless, is_vorbis) =
        (track.id, codec.codec == CODEC_ID_FLAC, codec.codec == CODEC_ID_VORBIS);
    // Without the encoder's tag, which also gives the delay, the length of MP3 is an estimate.
    let stated = track.num_frames.filter(|_| format != Format::Mp3 || track.delay.is_some());
    let mut decoder = symphonia::default::get_codecs()
        .make_audio_decoder(codec, &AudioDecoderOptions::default())
        .map_err(failure)?;

    let start = input.storage.spool_end();
    let (mut shape, mut length, mut bytes) = (None, 0, Vec::new());
    let (mut breaks, mut warnings) = (Vec::new(), Vec::new());
    let (mut lost, mut expected_time) = (false, None);
    loop {
        let packet = match reader.next_packet() {
            Ok(Some(packet)) if packet.track_id == id => packet,
            Ok(Some(_)) => continue,
            Ok(None) => break,
            Err(DecodeError::ResetRequired) => {
                refuse!(Unsupported, "it chains several streams; convert it to WAV or FLAC")
            }
            Err(cause) if length == 0 => return Err(failure(cause)),
            Err(cause) => {
                warnings.push(format!("it is cut off or damaged after sample {length} ({cause})"));
                break;
            }
        };
        let Ok(audio) = decoder.decode(&packet) else {
            lost = true;
            continue;
        };
        // The FLAC reader drops a frame that fails its checksum, and only the times show it.
        lost |= lossless && expected_time.is_some_and(|time| time != packet.pts.get());
        expected_time = packet.pts.get().checked_add(audio.frames() as i64);
        if audio.frames() == 0 {
            continue;
        }
        let here = (audio.num_planes(), audio.spec().rate());
        if *shape.get_or_insert(here) != here {
            refuse!(
                Unsupported,
                "its rate or channels change after sample {length}; split it there"
            );
        }
        if std::mem::take(&mut lost) && length > 0 {
            breaks.push(length);
            check_segments(breaks.len() as u64 + 1)?;
        }
        if lossless {
            audio.copy_bytes_to_vec_interleaved_as::<i32>(&mut bytes);
        } else {
            audio.copy_bytes_to_vec_interleaved_as::<f32>(&mut bytes);
        }
        input.storage.append(&bytes)?;
        length += audio.frames();
    }

    if let Some(first) = breaks.first() {
        warnings.push(format!(
            "damaged audio is left out in {} place(s), first after sample {first}; each starts \
             a new segment",
            breaks.len()
        ));
    } else if let Some(stated) = stated.filter(|&n| n > length as u64 && warnings.is_empty()) {
        warnings.push(format!("it is cut off or damaged: {length} of {stated} samples are read"));
    }
    let (channels, rate) = shape.unwrap_or_default();
    let number = if lossless { Number::Signed(4) } else { Number::Single };
    let encoding = Encoding { number, big_endian: cfg!(target_endian = "big") };
    let grid = Grid { start, encoding, order: Order::Interleaved { width: channels } };
    let mut source = Source::new(grid, channels as u64, 1, length as u64)?;
    if lossless {
        source.set_scale(Scale { shift: 0.0, gain: 0.5f64.powi(31) });
    }
    if is_vorbis {
        let stored = source.channels.iter_mut().zip(decoded_positions(channels));
        stored.for_each(|(channel, &position)| channel.position = position);
    }
    let rate = Some(f64::from(rate)).filter(|&rate| is_rate(rate));
    Ok(Source { rate, breaks, warnings, ..source })
}

/// Where the decoder puts each stored Vorbis channel. It sorts them by loudspeaker, and the
/// channels of a microphone array have to keep their numbers.
fn decoded_positions(channels: usize) -> &'static [u64] {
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
fn check_ogg_pages(mut file: &File) -> Result<()> {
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
