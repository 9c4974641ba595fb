//! The description of a sound track, as its decoder needs it.

use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_ALAC};

use super::boxes::{Body, Name};
use crate::error::{Result, damaged, quoted, refuse};
use crate::label;
use crate::read::foreign::BY_FFMPEG;

const AAC_RATES: [u64; 13] = [
    96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000,
    7350,
];
const AAC_PACKET_LENGTH: u64 = 1024;
/// The object types of MPEG-4 audio and of MPEG-2's AAC of low complexity.
const AAC_OBJECTS: [u64; 2] = [0x40, 0x67];
const LOW_COMPLEXITY: u64 = 2;

pub(super) struct Codec {
    pub(super) parameters: AudioCodecParameters,
    pub(super) rate: u64,
    /// The samples in every packet but the last.
    pub(super) packet_length: u64,
}

impl Codec {
    pub(super) fn of(track: Body<'_>) -> Result<Self> {
        let descriptions = track.need(&[b"mdia", b"minf", b"stbl", b"stsd"])?.after(8)?;
        let mut descriptions = descriptions.children();
        let (Some((name, entry)), None) = (descriptions.next(), descriptions.next()) else {
            refuse!(Unsupported, "its sound is not in one encoding throughout; {BY_FFMPEG}");
        };
        // QuickTime's versions 1 and 2 have further fields, and wrap the settings in another box.
        let further = match entry.after(8)?.next(2)? {
            1 => 16,
            2 => 36,
            _ => 0,
        };
        let settings = |name: &'static Name| {
            let boxes = entry.after(28 + further)?;
            boxes.find(&[b"wave"]).unwrap_or(boxes).need(&[name])?.after(4)
        };
        let mut parameters = AudioCodecParameters::new();
        let (rate, packet_length) = match &name {
            b"mp4a" => {
                let config = aac_config(settings(b"esds")?)?;
                parameters.for_codec(CODEC_ID_AAC).with_extra_data(config.0.into());
                (aac_rate(config, entry.after(24)?.next(2)?)?, AAC_PACKET_LENGTH)
            }
            b"alac" => {
                let mut cookie = settings(b"alac")?;
                parameters.for_codec(CODEC_ID_ALAC).with_extra_data(cookie.0.into());
                (cookie.after(20)?.next(4)?, cookie.next(4)?)
            }
            _ => refuse!(
                Unsupported,
                "its sound is encoded as {}, and only AAC and ALAC are read; {BY_FFMPEG}",
                quoted(&label::decode(&name))
            ),
        };
        Ok(Self { parameters, rate, packet_length })
    }
}

/// The content of the descriptor that `bytes` open, which has to have this tag.
fn descriptor(mut bytes: Body<'_>, tag: u64) -> Result<Body<'_>> {
    let (found, mut length) = (bytes.next(1)?, 0);
    for _ in 0..4 {
        let byte = bytes.next(1)? as usize;
        length = length << 7 | byte & 127;
        if byte < 128 {
            break;
        }
    }
    let content = Body(&bytes.0[..length.min(bytes.0.len())]);
    (found == tag).then_some(content).ok_or_else(|| damaged("its sound is not described"))
}

/// The `AudioSpecificConfig`, within the descriptors of the stream and of its decoder.
fn aac_config(descriptors: Body<'_>) -> Result<Body<'_>> {
    let mut stream = descriptor(descriptors, 3)?.after(2)?;
    // The stream may name another that it depends on, an address, and one that has its clock.
    let flags = stream.next(1)?;
    stream.next(if flags & 0x80 == 0 { 0 } else { 2 })?;
    let address = stream.next(usize::from(flags & 0x40 != 0))? as usize;
    let mut decoder = descriptor(stream.after(address + 2 * usize::from(flags & 0x20 != 0))?, 4)?;
    if !AAC_OBJECTS.contains(&decoder.next(1)?) {
        refuse!(Unsupported, "its sound is neither AAC-LC nor ALAC; {BY_FFMPEG}");
    }
    descriptor(decoder.after(12)?, 5)
}

/// Refuses what the decoder cannot do. Of HE-AAC it would give the lower half of the band, at half
/// of the rate that the track has `stated`.
fn aac_rate(mut config: Body<'_>, stated: u64) -> Result<u64> {
    let fields = config.next(2)?;
    let (profile, rate, layout) = (fields >> 11, fields >> 7 & 15, fields >> 3 & 15);
    let extends_band = matches!(config.0, [0x56, 0xe5, 0x80..=0xff, ..]);
    match AAC_RATES.get(rate as usize) {
        Some(&rate) if profile == LOW_COMPLEXITY && !extends_band && stated != 2 * rate => {
            if !matches!(layout, 1 | 2) {
                refuse!(Unsupported, "only mono and stereo AAC are read; {BY_FFMPEG}");
            }
            Ok(rate)
        }
        _ => {
            refuse!(Unsupported, "HE-AAC and other profiles than AAC-LC are not read; {BY_FFMPEG}")
        }
    }
}
