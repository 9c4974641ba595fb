//! AAC and ALAC in MP4, M4A and MOV.
//!
//! Only the decoders are Symphonia's. Its reader of this container keeps the edit list to itself,
//! does not find ALAC in MOV, and gives up on a file if it cannot parse the video track.

mod boxes;
mod codec;
mod packets;
mod played;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use symphonia::core::packet::PacketRef;
use symphonia::core::units::{Duration, Timestamp};

use self::boxes::{Body, FileBoxes};
use self::codec::Codec;
use self::packets::{Packet, Packets};
use self::played::Played;
use super::{Break, Sound};
use crate::Format;
use crate::error::{Reading, Result, damaged, refuse};
use crate::read::Input;
use crate::source::Source;

/// No encoder's delay and padding together are longer, so more was cut off by an editor.
const LONGEST_PADDING: u64 = 8192;

pub(super) fn decode(input: Input<'_>) -> Result<Source> {
    let mut boxes = FileBoxes::new(&input.file, input.size);
    let Some((_, movie)) = boxes.next(b"moov")? else {
        return Err(damaged("it has no index (moov), as when a recorder is not stopped properly"));
    };
    let (movie, mut sound) = (Body(&movie), Sound::new(Format::Mp4, input.storage));
    let (track, codec) = choose_track(movie, &mut sound.warnings)?;
    let played = Played::of(movie, track, codec.rate)?;
    let packets = Packets::of(movie, track, boxes)?;
    let (decoded, end) = sound.add_packets(&input.file, &packets.list, &codec, &played)?;

    let end = played.end(end);
    sound.length = sound.length.saturating_sub((decoded - end) as usize);
    sound.breaks.retain(|(at, _)| *at < sound.length);
    if packets.are_cut_off {
        sound.warnings.push(format!("it is cut off or damaged after sample {}", sound.length));
    }
    if decoded - end.saturating_sub(played.start) > LONGEST_PADDING {
        sound.warnings.push(format!(
            "it was trimmed, so of the {decoded} samples that it holds only {} to {end} are read",
            played.start.saturating_add(1)
        ));
    }
    // The first packet may be drawn out to line the sound up with the picture.
    let ticks = packets.list.iter().skip(1).map(|packet| u64::from(packet.ticks)).sum();
    // The times may be those of another clock, which drifts by less than a thousandth.
    let missing = played.samples(ticks).saturating_sub(decoded.saturating_sub(codec.packet_length));
    if missing > decoded / 1000 + codec.packet_length {
        sound.warnings.push(format!(
            "by its times, the recorder dropped {missing} samples; the rest is read as if none \
             were missing"
        ));
    }
    sound.into_source()
}

/// Where the decoder puts each channel of ALAC, in the order that FFmpeg encodes and decodes.
pub(super) fn decoded_positions(channels: usize) -> &'static [u64] {
    match channels {
        7 => &[0, 1, 2, 3, 5, 6, 4],
        8 => &[0, 1, 2, 3, 6, 7, 4, 5],
        _ => &[],
    }
}

/// The first track of sound that can be decoded, with those that are switched on first.
fn choose_track<'a>(movie: Body<'a>, warnings: &mut Vec<String>) -> Result<(Body<'a>, Codec)> {
    let is_sound = |track: &Body<'_>| {
        track.find(&[b"mdia", b"hdlr"]).and_then(|handler| handler.0.get(8..12)) == Some(b"soun")
    };
    let is_off = |track: Body<'_>| {
        track.find(&[b"tkhd"]).is_some_and(|h| h.flags().is_ok_and(|f| f & 1 == 0))
    };
    let mut tracks: Vec<_> = (1..).zip(movie.all(b"trak").filter(is_sound)).collect();
    tracks.sort_by_key(|&(_, track)| is_off(track));
    let mut first_failure = None;
    for &(number, track) in &tracks {
        match Codec::of(track) {
            Ok(codec) => {
                warnings.extend((tracks.len() > 1).then(|| {
                    format!(
                        "only number {number} of its {} sound tracks is read; ffmpeg -i FILE -map \
                         0:a:N -c:a pcm_f32le sound.wav extracts another, counted from 0",
                        tracks.len()
                    )
                }));
                return Ok((track, codec));
            }
            Err(error) => first_failure = first_failure.or(Some(error)),
        }
    }
    match first_failure {
        Some(error) => Err(error),
        None => refuse!(Unsupported, "it has no sound track; give a file that has one"),
    }
}

impl Sound<'_> {
    /// Decodes all but the encoder's delay. Returns the count of samples with that delay, and
    /// where they end by the duration of the last packet.
    fn add_packets(
        &mut self,
        mut file: &File,
        packets: &[Packet],
        codec: &Codec,
        played: &Played,
    ) -> Result<(u64, u64)> {
        let mut decoder = self.decoder(&codec.parameters)?;
        let (mut decoded, mut end, mut bytes) = (0, 0, Vec::new());
        for packet in packets {
            bytes.resize(packet.size as usize, 0);
            file.seek(SeekFrom::Start(packet.offset)).reading()?;
            file.read_exact(&mut bytes).reading()?;
            let packet_data = PacketRef::new(0, Timestamp::ZERO, Duration::ZERO, &bytes);
            let length = match decoder.decode_ref(&packet_data) {
                Ok(audio) if !bytes.is_empty() => {
                    self.append(&audio, played.start.saturating_sub(decoded))?;
                    audio.frames() as u64
                }
                _ => {
                    self.next_break = Some(Break::Damage);
                    codec.packet_length
                }
            };
            let stated = Some(played.samples(packet.ticks.into())).filter(|&stated| stated > 0);
            (end, decoded) = (decoded + length.min(stated.unwrap_or(length)), decoded + length);
        }
        if self.next_break.is_some() && self.length == 0 {
            return Err(damaged("none of its sound can be decoded"));
        } else if self.next_break.is_some() {
            self.warnings.push("damaged audio is left out at its end".to_owned());
        }
        Ok((decoded, end))
    }
}
