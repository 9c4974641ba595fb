//! PhysioNet's WFDB: a header in text, and signal files of interleaved frames.

mod header;

use self::header::{Header, Signal};
use super::{Input, beside};
use crate::channel::{Channel, Scale};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, quoted, refuse};
use crate::grid::{BLOCK_BYTES, Grid, Order};
use crate::packing::Packing;
use crate::source::Source;
use crate::storage::{Address, Storage};

/// The format that stores each sample as a step from the last.
const DIFFERENCES: u32 = 8;
/// The most samples in a frame of one file.
const MAX_FRAME: u64 = 1 << 16;

/// A table has neither a name followed by a count, nor a file's name followed by a format.
pub(super) fn recognises(head: &[u8]) -> bool {
    let text = String::from_utf8_lossy(head);
    let mut lines = header::lines(&text);
    let names_a_file = |signal: Signal| {
        let extension = signal.file.rsplit_once('.').map_or("", |(_, extension)| extension);
        ["dat", "mat"].contains(&extension) && storage_of(signal.format).is_ok()
    };
    lines.next().is_some_and(|(_, line)| header::record(line).is_some())
        && lines.next().and_then(Signal::parse).is_some_and(names_a_file)
}

/// How a format stores a sample.
struct Stored {
    encoding: Encoding,
    packing: Option<Packing>,
    /// What is stored for zero.
    offset: f64,
    /// The bits of a sample. The lowest value that they hold marks an invalid one.
    bits: i32,
}

fn storage_of(format: u32) -> Result<Stored> {
    let (number, packing, offset, bits) = match format {
        DIFFERENCES => (Number::Signed(1), None, 0.0, 32),
        16 | 61 => (Number::Signed(2), None, 0.0, 16),
        24 => (Number::Signed(3), None, 0.0, 24),
        32 => (Number::Signed(4), None, 0.0, 32),
        80 => (Number::Unsigned(1), None, 128.0, 8),
        160 => (Number::Unsigned(2), None, 32768.0, 16),
        212 => (Number::Signed(2), Some(Packing::Pairs), 0.0, 12),
        310 => (Number::Signed(2), Some(Packing::SplitTriples), 0.0, 10),
        311 => (Number::Signed(2), Some(Packing::Triples), 0.0, 10),
        0 => {
            refuse!(Unsupported, "it describes signals that no file holds; give a segment's header")
        }
        _ => refuse!(
            Unsupported,
            "WFDB format {format} is not read; in Python, r = wfdb.rdrecord(NAME), then \
             numpy.savez(\"record.npz\", data=r.p_signal, fs=r.fs, ch_names=r.sig_name)"
        ),
    };
    Ok(Stored { encoding: Encoding { number, big_endian: format == 61 }, packing, offset, bits })
}

pub(super) fn read(mut input: Input<'_>) -> Result<Source> {
    let Header { rate, frames, start, signals, mut warnings } =
        Header::parse(&input.header_text()?)?;
    let has_runs = signals.iter().any(|signal| signal.run > 1);
    let (mut grids, mut channels, mut length) = (Vec::new(), Vec::new(), frames);
    for members in signals.chunk_by(|a, b| a.file == b.file) {
        let stored = storage_of(members[0].format)?;
        let (grid, present) = open_signals(&mut input, members, &stored, has_runs)?;
        let skew = members.iter().map(|signal| u64::from(signal.skew)).max().unwrap_or(0);
        let usable = present.saturating_sub(skew);
        if let Some(wanted) = length.filter(|&wanted| usable < wanted) {
            let cause = if present < wanted { "is cut off" } else { "has signals that lag" };
            let file = quoted(&members[0].file);
            warnings.push(format!("{file} {cause}, so {usable} of {wanted} frames are read"));
        }
        length = Some(length.map_or(usable, |length| length.min(usable)));

        let (first_grid, mut position) = (grids.len(), 0);
        grids.push(grid);
        for signal in members {
            if signal.skew > 0 {
                grids.push(Grid { skipped: u64::from(signal.skew) * frame_size(members), ..grid });
            }
            channels.push(Channel {
                name: signal.name.clone(),
                unit: signal.unit.clone(),
                grid: if signal.skew > 0 { grids.len() - 1 } else { first_grid },
                position,
                scale: Some(Scale {
                    shift: -stored.offset - signal.baseline,
                    gain: signal.gain.recip(),
                }),
                invalid: Some(stored.offset - 2f64.powi(stored.bits - 1)),
                run: has_runs.then_some(signal.run),
                ..Channel::default()
            });
            position += signal.run as u64;
        }
    }
    let Some(&grid) = grids.first() else {
        refuse!(Malformed, "it describes no signals; give the header of a record that has some");
    };
    let mut source = Source::new(grid, channels.len() as u64, 1, length.unwrap_or(0))?;
    source.marks.start = start;
    Ok(Source { grids, channels, rate: Some(rate), warnings, ..source })
}

fn frame_size(members: &[Signal]) -> u64 {
    members.iter().map(|signal| signal.run as u64).sum()
}

/// The grid of the file that holds `members`, and its whole frames.
fn open_signals(
    input: &mut Input<'_>,
    members: &[Signal],
    stored: &Stored,
    has_runs: bool,
) -> Result<(Grid, u64)> {
    let (first, width) = (&members[0], frame_size(members));
    if members.iter().any(|signal| signal.format != first.format) {
        refuse!(Malformed, "it gives {} more than one format", quoted(&first.file));
    } else if width > MAX_FRAME {
        refuse!(Limit, "its frames of {width} samples are past the limit of {MAX_FRAME}");
    }
    let path = beside::find(input.path, &first.file)?;
    let file = input.other(&path)?;
    let (start, bytes) =
        (file.start.plus(first.offset.into()), file.size.saturating_sub(first.offset.into()));
    let numbers =
        stored.packing.map_or(bytes / stored.encoding.size() as u64, |p| p.numbers(bytes));
    let order = match has_runs {
        true => Order::Planar { width, run: 1 },
        false => Order::Interleaved { width: width as usize },
    };
    let frames = numbers / width;
    if first.format == DIFFERENCES {
        let start = add_up(input.storage, start, frames * width, members)?;
        return Ok((Grid::new(start, Encoding::little(Number::Signed(4)), order), frames));
    }
    Ok((Grid { packing: stored.packing, ..Grid::new(start, stored.encoding, order) }, frames))
}

/// Spools the running sums of `count` differences.
fn add_up(storage: &mut Storage, from: Address, count: u64, members: &[Signal]) -> Result<Address> {
    let mut levels: Vec<i32> = members.iter().map(|signal| signal.initial).collect();
    let slots =
        members.iter().enumerate().flat_map(|(i, signal)| std::iter::repeat_n(i, signal.run));
    let (mut owners, start) = (slots.cycle(), storage.spool_end());
    for first in (0..count).step_by(BLOCK_BYTES) {
        let steps =
            storage.bytes(from.plus(first), (count - first).min(BLOCK_BYTES as u64) as usize)?;
        let sum = |(&step, owner): (&u8, usize)| {
            levels[owner] = levels[owner].wrapping_add((step as i8).into());
            levels[owner].to_le_bytes()
        };
        let sums: Vec<u8> = steps.iter().zip(&mut owners).flat_map(sum).collect();
        storage.append(&sums)?;
    }
    Ok(start)
}
