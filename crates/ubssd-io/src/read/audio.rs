//! FLAC, Ogg, MP3 and MP4, decoded by Symphonia.

mod mp4;
mod ogg;
mod tags;

use std::io::{Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use symphonia::core::audio::GenericAudioBufferRef;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_ALAC, CODEC_ID_FLAC, CODEC_ID_VORBIS};
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters, AudioDecoder};
use symphonia::core::errors::Error as DecodeError;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSourceStream, ReadBytes, ReadOnlySource};
use symphonia::core::units::Duration;

use super::Input;
use super::foreign::BY_FFMPEG;
use super::pcm::full_scale;
use crate::Format;
use crate::encoding::{Encoding, Number};
use crate::error::{Error, ErrorKind, Reading, Result, damaged, refuse};
use crate::source::{Source, check_segments, is_rate};
use crate::storage::{Address, Storage};

pub(super) fn read(input: Input<'_>, format: Format, head: &[u8]) -> Result<Source> {
    // The decoders are not ours to mend, and a bad file must not end the caller's program.
    catch_unwind(AssertUnwindSafe(|| decode(input, format, head)))
        .unwrap_or_else(|_| Err(damaged(format!("the {format} decoder failed on it"))))
}

fn decode(mut input: Input<'_>, format: Format, head: &[u8]) -> Result<Source> {
    if format == Format::Mp4 {
        return mp4::decode(input);
    } else if format == Format::Ogg {
        ogg::check_channels(head)?;
        ogg::check_pages(&input.file)?;
        let mut sound = Sound::new(format, input.storage);
        let stream = MediaSourceStream::new(Box::new(input.file), Default::default());
        sound.add_stream(&mut *sound.probe(stream)?)?;
        return sound.into_source();
    }
    let joints = if format == Format::Flac { tags::flac_joints(&mut input)? } else { Vec::new() };
    let ends = joints.iter().copied().chain([input.size]);
    let ends: Vec<u64> =
        ends.map(|end| tags::end_of_sound(&mut input, end)).collect::<Result<_>>()?;
    let mut sound = Sound::new(format, input.storage);
    for (start, end) in [0].into_iter().chain(joints).zip(ends) {
        input.file.seek(SeekFrom::Start(start)).reading()?;
        // Where it can seek, the decoder guesses the length of MP3 and stops there.
        let bytes =
            ReadOnlySource::new(input.file.try_clone().reading()?.take(end.saturating_sub(start)));
        let mut next =
            Some(sound.probe(MediaSourceStream::new(Box::new(bytes), Default::default()))?);
        while let Some(mut reader) = next.take() {
            if sound.add_stream(&mut *reader)? {
                // What follows is another file that was joined to this one, or else no sound.
                let rest = reader.into_inner();
                next = (rest.pos() < end).then(|| sound.probe(rest).ok()).flatten();
            }
            sound.next_break = Some(Break::Joint);
        }
    }
    sound.into_source()
}

#[derive(Clone, Copy, PartialEq)]
enum Break {
    Damage,
    Joint,
}

/// The samples that have been decoded into the spool.
struct Sound<'a> {
    format: Format,
    storage: &'a mut Storage,
    start: Address,
    codec: Option<AudioCodecId>,
    /// The channels and the rate.
    shape: Option<(usize, u32)>,
    length: usize,
    breaks: Vec<(usize, Break)>,
    next_break: Option<Break>,
    warnings: Vec<String>,
    bytes: Vec<u8>,
}

impl<'a> Sound<'a> {
    fn new(format: Format, storage: &'a mut Storage) -> Self {
        Self {
            format,
            start: storage.spool_end(),
            storage,
            codec: None,
            shape: None,
            length: 0,
            breaks: Vec::new(),
            next_break: None,
            warnings: Vec::new(),
            bytes: Vec::new(),
        }
    }

    fn failure(&self, cause: DecodeError) -> Error {
        let format = self.format;
        match cause {
            DecodeError::Unsupported(what) => Error::new(
                ErrorKind::Unsupported,
                format!("this {format} file cannot be decoded ({what}); {BY_FFMPEG}"),
            ),
            cause => damaged(format!("it cannot be decoded as {format} ({cause})")),
        }
    }

    fn probe(&self, stream: MediaSourceStream<'static>) -> Result<Box<dyn FormatReader>> {
        symphonia::default::get_probe()
            .probe(&Hint::new(), stream, Default::default(), Default::default())
            .map_err(|cause| self.failure(cause))
    }

    fn is_lossless(&self) -> bool {
        matches!(self.codec, Some(CODEC_ID_FLAC | CODEC_ID_ALAC))
    }

    fn decoder(&mut self, codec: &AudioCodecParameters) -> Result<Box<dyn AudioDecoder>> {
        if *self.codec.get_or_insert(codec.codec) != codec.codec {
            let at = self.length;
            refuse!(Unsupported, "its encoding changes after sample {at}; split it there");
        }
        symphonia::default::get_codecs()
            .make_audio_decoder(codec, &Default::default())
            .map_err(|cause| self.failure(cause))
    }

    /// Decodes a stream, and tells whether it stopped at the length that an MP3 encoder stated.
    fn add_stream(&mut self, reader: &mut dyn FormatReader) -> Result<bool> {
        let track = reader.default_track(TrackType::Audio);
        let Some((track, codec)) = track.and_then(|t| Some((t, t.codec_params.as_ref()?.audio()?)))
        else {
            refuse!(Unsupported, "it has no audio track that can be decoded; {BY_FFMPEG}");
        };
        let (id, stated) = (track.id, track.num_frames.filter(|&frames| frames > 0));
        let trimmed = u64::from(track.delay.unwrap_or(0)) + u64::from(track.padding.unwrap_or(0));
        let mut left = stated.filter(|_| self.format == Format::Mp3).map(|frames| frames + trimmed);
        // The rates of MPEG-2 have frames of half the length.
        let frame_length = if codec.sample_rate < Some(32_000) { 576 } else { 1152 };
        let mut decoder = self.decoder(codec)?;

        let (first, breaks, mut expected_time) = (self.length, self.breaks.len(), None);
        while left != Some(0) {
            let mut packet = match reader.next_packet() {
                Ok(Some(packet)) if packet.track_id == id => packet,
                Ok(Some(_)) => continue,
                Ok(None) => break,
                Err(DecodeError::ResetRequired) => {
                    refuse!(Unsupported, "it chains several streams; {BY_FFMPEG}")
                }
                Err(cause) if self.length == 0 => return Err(self.failure(cause)),
                Err(cause) => {
                    let at = self.length;
                    self.warnings
                        .push(format!("it is cut off or damaged after sample {at} ({cause})"));
                    return Ok(false);
                }
            };
            if self.format == Format::Mp3 && stated.is_none() {
                packet.trim_end = Duration::ZERO;
            }
            left = left.map(|left| left.saturating_sub(frame_length));
            let Ok(audio) = decoder.decode(&packet) else {
                self.next_break.get_or_insert(Break::Damage);
                continue;
            };
            // The FLAC reader drops a frame that fails its checksum, and only the times show it.
            if self.is_lossless() && expected_time.is_some_and(|time| time != packet.pts.get()) {
                self.next_break = Some(Break::Damage);
            }
            expected_time = packet.pts.get().checked_add(audio.frames() as i64);
            self.append(&audio, 0)?;
        }
        let read = (self.length - first) as u64;
        let is_told = self.breaks[breaks..].iter().any(|(_, cause)| *cause == Break::Damage);
        if let Some(stated) = stated.filter(|&stated| stated > read && !is_told) {
            self.warnings
                .push(format!("it is cut off or damaged: {read} of {stated} samples are read"));
        }
        Ok(left == Some(0))
    }

    /// Spools all but the first `skipped` samples.
    fn append(&mut self, audio: &GenericAudioBufferRef<'_>, skipped: u64) -> Result<()> {
        if audio.frames() as u64 <= skipped {
            return Ok(());
        }
        let here = (audio.num_planes(), audio.spec().rate());
        if *self.shape.get_or_insert(here) != here {
            let at = self.length;
            refuse!(Unsupported, "its rate or channels change after sample {at}; split it there");
        }
        if let Some(cause) = self.next_break.take().filter(|_| self.length > 0) {
            self.breaks.push((self.length, cause));
            check_segments(self.breaks.len() as u64 + 1)?;
        }
        if self.is_lossless() {
            audio.copy_bytes_to_vec_interleaved_as::<i32>(&mut self.bytes);
        } else {
            audio.copy_bytes_to_vec_interleaved_as::<f32>(&mut self.bytes);
        }
        let (skipped, row_size) = (skipped as usize, self.bytes.len() / audio.frames());
        self.length += audio.frames() - skipped;
        self.storage.append(&self.bytes[skipped * row_size..])
    }

    fn into_source(mut self) -> Result<Source> {
        for (kind, what) in
            [(Break::Damage, "damaged audio is left out"), (Break::Joint, "files were joined")]
        {
            let mut places = self.breaks.iter().filter(|(_, cause)| *cause == kind);
            if let Some((first, _)) = places.next() {
                self.warnings.push(format!(
                    "{what} in {} place(s), first after sample {first}; each starts a new segment",
                    1 + places.count()
                ));
            }
        }
        let (channels, rate) = self.shape.unwrap_or_default();
        let number = if self.is_lossless() { Number::Signed(4) } else { Number::Single };
        let encoding = Encoding { number, big_endian: cfg!(target_endian = "big") };
        let mut source =
            Source::interleaved(self.start, encoding, channels as u64, self.length as u64)?;
        if self.is_lossless() {
            source.set_scale(full_scale(number));
        }
        let positions = match self.codec {
            Some(CODEC_ID_VORBIS) => ogg::decoded_positions(channels),
            Some(CODEC_ID_ALAC) => mp4::decoded_positions(channels),
            _ => &[],
        };
        let stored = source.channels.iter_mut().zip(positions);
        stored.for_each(|(channel, &position)| channel.position = position);
        source.rate = Some(f64::from(rate)).filter(|&rate| is_rate(rate));
        source.breaks = self.breaks.iter().map(|(at, _)| *at).collect();
        source.warnings = self.warnings;
        Ok(source)
    }
}
