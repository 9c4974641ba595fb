//! Where the packets of a track lie, by the tables of the movie and of its fragments.

use std::collections::HashMap;

use super::boxes::{Body, FileBoxes};
use crate::error::{Result, damaged, refuse};

/// Some days of sound.
const MAX_PACKETS: usize = 1 << 24;
/// Twice the longest packet of ALAC that the decoder takes.
const MAX_PACKET_SIZE: u64 = 4 << 20;

pub(super) struct Packet {
    pub(super) offset: u64,
    pub(super) size: u32,
    /// Its duration on the track's clock.
    pub(super) ticks: u32,
}

pub(super) struct Packets {
    pub(super) list: Vec<Packet>,
    pub(super) are_cut_off: bool,
    file_size: u64,
    total_size: u64,
}

/// What a packet of a fragment has unless it says otherwise.
#[derive(Clone, Copy, Default)]
struct Defaults {
    ticks: u64,
    size: u64,
}

impl Packets {
    /// `later` are the boxes after the movie.
    pub(super) fn of(movie: Body<'_>, track: Body<'_>, mut later: FileBoxes<'_>) -> Result<Self> {
        let mut packets =
            Self { list: Vec::new(), are_cut_off: false, file_size: later.size, total_size: 0 };
        packets.add_tables(track.need(&[b"mdia", b"minf", b"stbl"])?)?;
        let Some(extension) = movie.find(&[b"mvex"]) else { return Ok(packets) };
        let mut defaults = HashMap::new();
        for of_track in extension.all(b"trex") {
            let field = |index: usize| of_track.after(4 * index)?.next(4);
            defaults.insert(field(1)?, Defaults { ticks: field(3)?, size: field(4)? });
        }
        let number = track.need(&[b"tkhd"])?.first_field()?;
        while let Some((start, fragment)) = later.next(b"moof")? {
            packets.add_fragment(Body(&fragment), start, number, &defaults)?;
        }
        packets.are_cut_off |= later.is_cut_off;
        Ok(packets)
    }

    /// Lists a packet, unless the file has ended. Returns where the next one lies.
    fn add(&mut self, offset: u64, size: u64, ticks: u64) -> Result<u64> {
        let end = offset.saturating_add(size);
        self.are_cut_off |= end > self.file_size;
        if self.are_cut_off {
            return Ok(end);
        }
        self.total_size += size.max(1);
        if size > MAX_PACKET_SIZE || self.total_size > self.file_size {
            return Err(damaged("its index lists packets that cannot be in it"));
        } else if self.list.len() == MAX_PACKETS {
            refuse!(Limit, "it has more than the limit of {MAX_PACKETS} packets; split the file");
        }
        self.list.push(Packet { offset, size: size as u32, ticks: ticks as u32 });
        Ok(end)
    }

    /// The packets lie in chunks, and a row of `stsc` counts those of each chunk from one on.
    fn add_tables(&mut self, tables: Body<'_>) -> Result<()> {
        let mut sizes = tables.need(&[b"stsz"])?.after(4)?;
        let (common_size, mut left) = (sizes.next(4)?, sizes.next(4)?);
        let pair = |mut row: Body<'_>| Some((row.next(4).ok()?, row.next(4).ok()?));
        let mut counts = tables.need(&[b"stsc"])?.rows(12)?.filter_map(pair).peekable();
        let durations = tables.need(&[b"stts"])?.rows(8)?.filter_map(pair);
        let mut durations = durations.flat_map(|(count, ticks)| (0..count).map(move |_| ticks));
        let (chunks, width) = match tables.find(&[b"co64"]) {
            Some(chunks) => (chunks, 8),
            None => (tables.need(&[b"stco"])?, 4),
        };
        let mut count = 0;
        for (number, mut chunk) in (1..).zip(chunks.rows(width)?) {
            count = counts.next_if(|(first, _)| *first <= number).map_or(count, |row| row.1);
            let mut offset = chunk.next(width)?;
            for _ in 0..count.min(left) {
                let size = if common_size == 0 { sizes.next(4)? } else { common_size };
                offset = self.add(offset, size, durations.next().unwrap_or(0))?;
                if self.are_cut_off {
                    return Ok(());
                }
            }
            left = left.saturating_sub(count);
        }
        self.are_cut_off = left > 0;
        Ok(())
    }

    /// The other tracks are followed too, since a track's packets may start where theirs end.
    fn add_fragment(
        &mut self,
        fragment: Body<'_>,
        start: u64,
        wanted: u64,
        defaults: &HashMap<u64, Defaults>,
    ) -> Result<()> {
        const BASE_IS_START: u64 = 0x2_0000;
        let mut offset = start;
        for part in fragment.all(b"traf") {
            let mut header = Optional::new(part.need(&[b"tfhd"])?)?;
            let track = header.fields.next(4)?;
            let implied = if header.flags & BASE_IS_START == 0 { offset } else { start };
            let base = header.next(0x1, 8)?.unwrap_or(implied);
            let _description = header.next(0x2, 4)?;
            let usual = defaults.get(&track).copied().unwrap_or_default();
            let ticks = header.next(0x8, 4)?.unwrap_or(usual.ticks);
            let usual = Defaults { ticks, size: header.next(0x10, 4)?.unwrap_or(usual.size) };
            offset = base;
            for run in part.all(b"trun") {
                offset = self.add_run(run, [base, offset], usual, track == wanted)?;
            }
        }
        Ok(())
    }

    /// A run lies where it says from `base`, or else at `offset`. Returns its end.
    fn add_run(
        &mut self,
        run: Body<'_>,
        [base, offset]: [u64; 2],
        usual: Defaults,
        is_wanted: bool,
    ) -> Result<u64> {
        const HAS_SIZES: u64 = 0x200;
        let mut run = Optional::new(run)?;
        let count = run.fields.next(4)?;
        let shifted = |shift: u64| base.saturating_add_signed((shift as i32).into());
        let mut offset = run.next(0x1, 4)?.map_or(offset, shifted);
        let _first_flags = run.next(0x4, 4)?;
        if !is_wanted && run.flags & HAS_SIZES == 0 {
            return Ok(offset.saturating_add(count * usual.size));
        }
        for _ in 0..count {
            if self.are_cut_off {
                break;
            }
            let ticks = run.next(0x100, 4)?.unwrap_or(usual.ticks);
            let size = run.next(HAS_SIZES, 4)?.unwrap_or(usual.size);
            let _flags_and_delay = (run.next(0x400, 4)?, run.next(0x800, 4)?);
            offset = if is_wanted {
                self.add(offset, size, ticks)?
            } else {
                offset.saturating_add(size)
            };
        }
        Ok(offset)
    }
}

/// A box whose flags tell which fields it has.
struct Optional<'a> {
    flags: u64,
    fields: Body<'a>,
}

impl<'a> Optional<'a> {
    fn new(body: Body<'a>) -> Result<Self> {
        Ok(Self { flags: body.flags()?, fields: body.after(4)? })
    }

    fn next(&mut self, flag: u64, width: usize) -> Result<Option<u64>> {
        (self.flags & flag != 0).then(|| self.fields.next(width)).transpose()
    }
}
