//! Which of a track's samples are played: all but the encoder's delay and padding, and what an
//! editor has trimmed.

use super::boxes::Body;
use crate::error::{Result, damaged, refuse};
use crate::read::foreign::BY_FFMPEG;

/// 1 in fixed point.
const NORMAL_SPEED: u64 = 1 << 16;

pub(super) struct Played {
    pub(super) start: u64,
    length: Option<u64>,
    /// By how many samples the length may be off, since the movie's clock is coarse.
    rounding: u64,
    rate: u64,
    ticks_per_second: u64,
}

impl Played {
    pub(super) fn of(movie: Body<'_>, track: Body<'_>, rate: u64) -> Result<Self> {
        let ticks_per_second = clock(track.need(&[b"mdia", b"mdhd"])?)?;
        let mut played = Self { start: 0, length: None, rounding: 0, rate, ticks_per_second };
        if let Some((start, duration)) = only_edit(track)? {
            let movie_clock = clock(movie.need(&[b"mvhd"])?)?;
            played.start = played.samples(start);
            // A movie in fragments does not know its length yet.
            played.length = (duration > 0).then(|| rescaled(duration, rate, movie_clock));
            played.rounding = rate.saturating_sub(1) / movie_clock;
        }
        // The note is exact, but an editor may have trimmed the sound and kept the note.
        if let Some((delay, length)) = itunes_note(movie)
            && (played.start == 0 || played.start == delay)
        {
            played.start = delay;
            if length > 0 && played.end(delay.saturating_add(length)) - delay == length {
                (played.length, played.rounding) = (Some(length), 0);
            }
        }
        Ok(played)
    }

    /// The samples in so many ticks of the track's clock.
    pub(super) fn samples(&self, ticks: u64) -> u64 {
        rescaled(ticks, self.rate, self.ticks_per_second)
    }

    /// Where playing ends in a track of this length.
    pub(super) fn end(&self, whole: u64) -> u64 {
        let end = self.length.map(|length| self.start.saturating_add(length));
        end.filter(|end| end.saturating_add(self.rounding) < whole).unwrap_or(whole)
    }
}

fn clock(header: Body<'_>) -> Result<u64> {
    Some(header.first_field()?).filter(|&ticks| ticks > 0).ok_or_else(|| damaged("it has no clock"))
}

fn rescaled(ticks: u64, to: u64, from: u64) -> u64 {
    let rounded = (u128::from(ticks) * u128::from(to) + u128::from(from / 2)) / u128::from(from);
    rounded.try_into().unwrap_or(u64::MAX)
}

/// Its start on the track's clock, and its duration on the movie's.
fn only_edit(track: Body<'_>) -> Result<Option<(u64, u64)>> {
    let Some(list) = track.find(&[b"edts", b"elst"]) else { return Ok(None) };
    let (width, mut found) = (list.time_width(), None);
    for mut edit in list.rows(2 * width + 4)? {
        let (duration, start, speed) = (edit.next(width)?, edit.next(width)?, edit.next(4)?);
        // A negative start is a wait, which lines the sound up with the picture.
        let is_wait = start >> (8 * width - 1) == 1;
        if !is_wait && (found.replace((start, duration)).is_some() || speed != NORMAL_SPEED) {
            refuse!(
                Unsupported,
                "an editor has spliced its sound or changed the speed; {BY_FFMPEG}"
            );
        }
    }
    Ok(found)
}

/// The delay and the length in the tag `iTunSMPB`, which are its second and fourth number.
fn itunes_note(movie: Body<'_>) -> Option<(u64, u64)> {
    let metadata = movie.find(&[b"udta", b"meta"])?;
    // Only in MP4, and not in MOV, this box opens with a version.
    let tags = metadata.find(&[b"ilst"]).or(Body(metadata.0.get(4..)?).find(&[b"ilst"]))?;
    let is_note = |tag: &Body<'_>| tag.find(&[b"name"]).is_some_and(|n| n.0.ends_with(b"iTunSMPB"));
    let text = tags.all(b"----").find(is_note)?.find(&[b"data"])?.0.get(8..)?;
    let text = String::from_utf8_lossy(text);
    let number = |index| u64::from_str_radix(text.split_whitespace().nth(index)?, 16).ok();
    Some((number(1)?, number(3)?))
}
