//! EDF+ and BDF+. A channel's range has to be known before its first sample is stored, so the values
//! are first written as they come, and then read twice.

mod annotations;
mod extent;
mod header;
mod range;
mod records;
mod triggers;

use std::fmt;
use std::io::{BufReader, Read, Seek};

use self::annotations::Lists;
use self::extent::Extent;
pub(super) use self::header::warnings;
use self::range::Range;
use self::records::Records;
use super::WriteOptions;
use crate::error::{Reading, Result, listed, quoted, refuse};
use crate::grid::BLOCK_BYTES;
use crate::{Annotation, OutputFormat, StagedFile};

/// What our files give as their equipment.
pub(crate) const EQUIPMENT: &str = "ubssd";
/// What MNE calls the samples that fill up the last record.
pub(crate) const PADDING: &str = "BAD_ACQ_SKIP";
/// Marks where a missing value was replaced by the one before. MNE leaves out what starts with BAD.
const MISSING: &str = "BAD_missing";
const MAX_MISSING: usize = 1_000_000;
/// With fewer levels in a second, rounding is within about 40 dB of a signal like noise.
const FEW_LEVELS: f64 = 128.0;

/// The two formats differ only in the size of a sample.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    Edf,
    Bdf,
}

impl Depth {
    fn of(options: &WriteOptions) -> Self {
        if options.format == OutputFormat::Bdf { Self::Bdf } else { Self::Edf }
    }

    fn bytes(self) -> usize {
        if self == Self::Bdf { 3 } else { 2 }
    }

    fn bits(self) -> usize {
        8 * self.bytes()
    }

    fn limits(self) -> [i32; 2] {
        let half = 1 << (self.bits() - 1);
        [-half, half - 1]
    }

    fn advice(self) -> &'static str {
        if self == Self::Bdf { "choose NPY, CSV or MAT" } else { "choose BDF, which has 24 bits" }
    }
}

impl fmt::Display for Depth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Bdf { "BDF" } else { "EDF" })
    }
}

pub(super) fn check(options: &WriteOptions) -> Result<()> {
    let is_unfit =
        |note: &&Annotation| !(note.onset.is_finite() && (0.0..f64::MAX).contains(&note.duration));
    if let Some(note) = options.timeline.annotations.iter().find(is_unfit) {
        refuse!(Argument, "an annotation at {} s lasts {} s", note.onset, note.duration);
    }
    Records::choose(options, 0).map(drop)
}

/// Turns the rows of float64 in `file` into records, and says what that has changed.
pub(super) fn finish(file: &mut StagedFile, options: &WriteOptions) -> Result<Vec<String>> {
    let (depth, rate) = (Depth::of(options), options.sample_rate.unwrap_or(1.0));
    let waiting = file.restart()?;
    let mut rows = Rows::new(waiting.as_file(), options.channels);
    let (extents, missing) = survey(&mut rows, options.samples, rate)?;
    let range = |(index, extent)| triggers::range(&options.name(index), extent, depth);
    let ranges: Vec<Range> = extents.iter().enumerate().map(range).collect::<Result<_>>()?;
    let mut losses = losses(options, &extents, &ranges);
    losses.extend(missing.first().map(|_| {
        format!("{depth} has no missing values, so each repeats the one before, under the annotation {MISSING}")
    }));

    let note = |rows: std::ops::Range<usize>, text| {
        Annotation::new(rows.start as f64 / rate, rows.len() as f64 / rate, text)
    };
    let mut lists = Lists::default();
    options.timeline.annotations.iter().for_each(|annotation| lists.push(annotation));
    missing.into_iter().for_each(|rows| lists.push(&note(rows, MISSING)));
    let records = Records::choose(options, lists.longest())?;
    if records.count * records.run > options.samples {
        lists.push(&note(options.samples..records.count * records.run, PADDING));
    }
    let list_bytes = lists.bytes_per_record(&records).next_multiple_of(depth.bytes());
    file.write(&header::header(options, &ranges, &records, list_bytes))?;

    rows.reader.rewind().reading()?;
    let mut held: Vec<i32> = ranges.iter().zip(&extents).map(|(r, e)| r.digital(e.first)).collect();
    let (mut bytes, size) = (Vec::new(), depth.bytes());
    for record in 0..records.count {
        let start = bytes.len();
        bytes.resize(start + size * records.run * options.channels, 0);
        for t in 0..records.run {
            if record * records.run + t < options.samples {
                let values = held.iter_mut().zip(&ranges).zip(rows.next()?);
                values
                    .filter(|(_, v)| v.is_finite())
                    .for_each(|((d, range), v)| *d = range.digital(v));
            }
            for (channel, digital) in held.iter().enumerate() {
                let at = start + size * (channel * records.run + t);
                bytes[at..at + size].copy_from_slice(&digital.to_le_bytes()[..size]);
            }
        }
        lists.write(&records, record, list_bytes, &mut bytes);
        if bytes.len() >= BLOCK_BYTES {
            file.write(&bytes)?;
            bytes.clear();
        }
    }
    file.write(&bytes).map(|()| losses)
}

/// What the channels lose beyond the usual rounding, in words.
fn losses(options: &WriteOptions, extents: &[Extent], ranges: &[Range]) -> Vec<String> {
    let (depth, mut losses, mut coarse) = (Depth::of(options), Vec::new(), Vec::new());
    let advice = depth.advice();
    for (index, (extent, range)) in extents.iter().zip(ranges).enumerate() {
        let name = quoted(&options.name(index));
        if range.drops_flags {
            losses.push(format!(
                "{name} keeps its trigger codes, but not the flags above their 16 bits; to keep those, {advice}"
            ));
        } else if let Some(levels) = extent.usual_span().map(|span| (span / range.step).ceil())
            && levels < FEW_LEVELS
            && !range.is_exact
        {
            coarse.push(format!("{name} ({levels})"));
        }
    }
    if !coarse.is_empty() {
        losses.push(format!(
            "spikes or drift take up the {} bits of {depth}, and leave few levels for a usual second of {}; {advice}",
            depth.bits(),
            listed(coarse)
        ));
    }
    losses
}

struct Rows<'a> {
    reader: BufReader<&'a std::fs::File>,
    row: Vec<[u8; 8]>,
}

impl<'a> Rows<'a> {
    fn new(file: &'a std::fs::File, channels: usize) -> Self {
        Self { reader: BufReader::with_capacity(BLOCK_BYTES, file), row: vec![[0; 8]; channels] }
    }

    fn next(&mut self) -> Result<impl Iterator<Item = f64>> {
        self.reader.read_exact(self.row.as_flattened_mut()).reading()?;
        Ok(self.row.iter().map(|&bytes| f64::from_le_bytes(bytes)))
    }
}

/// The extent of each channel, and the stretches in which some value is missing.
fn survey(
    rows: &mut Rows<'_>,
    samples: usize,
    rate: f64,
) -> Result<(Vec<Extent>, Vec<std::ops::Range<usize>>)> {
    let mut extents = vec![Extent::EMPTY; rows.row.len()];
    let mut missing = Vec::<std::ops::Range<usize>>::new();
    let stretch = extent::stretch_length(samples, rate);
    for t in 0..samples {
        let mut is_whole = true;
        for (extent, value) in extents.iter_mut().zip(rows.next()?) {
            if value.is_finite() { extent.add(value) } else { is_whole = false }
        }
        if (t + 1) % stretch == 0 {
            extents.iter_mut().for_each(Extent::end_stretch);
        }
        match missing.last_mut() {
            _ if is_whole => {}
            Some(last) if last.end == t => last.end += 1,
            _ => missing.push(t..t + 1),
        }
        if missing.len() > MAX_MISSING {
            refuse!(
                Limit,
                "values are missing in over {MAX_MISSING} places; choose NPY, CSV or MAT"
            );
        }
    }
    Ok((extents, missing))
}
