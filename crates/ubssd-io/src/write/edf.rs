//! EDF+. A channel's range has to be known before its first sample is stored, so the values
//! are first written as they come, and then read twice.

mod annotations;
mod header;
mod range;
mod records;

use std::io::{BufReader, Read, Seek};

use self::annotations::Lists;
pub(super) use self::header::warnings;
use self::range::{Extent, Range};
use self::records::Records;
use super::WriteOptions;
use crate::error::{Reading, Result, refuse};
use crate::grid::BLOCK_BYTES;
use crate::{Annotation, StagedFile};

/// What our files give as their equipment.
pub(crate) const EQUIPMENT: &str = "ubssd";
/// What MNE calls the samples that fill up the last record.
pub(crate) const PADDING: &str = "BAD_ACQ_SKIP";
/// Marks where a missing value was replaced by the one before. MNE leaves out what starts with BAD.
const MISSING: &str = "BAD_missing";
const MAX_MISSING: usize = 1_000_000;

pub(super) fn check(options: &WriteOptions) -> Result<()> {
    let is_unfit =
        |note: &&Annotation| !(note.onset.is_finite() && (0.0..f64::MAX).contains(&note.duration));
    if let Some(note) = options.timeline.annotations.iter().find(is_unfit) {
        refuse!(Argument, "an annotation at {} s lasts {} s", note.onset, note.duration);
    }
    Records::choose(options, 0).map(drop)
}

/// Turns the rows of float64 in `file` into EDF+.
pub(super) fn finish(file: &mut StagedFile, options: &WriteOptions) -> Result<()> {
    let waiting = file.restart()?;
    let mut rows = Rows::new(waiting.as_file(), options.channels);
    let (extents, missing) = survey(&mut rows, options.samples)?;
    let ranges: Vec<Range> = extents.iter().map(Extent::range).collect::<Result<_>>()?;

    let rate = options.sample_rate.unwrap_or(1.0);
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
    let list_bytes = lists.bytes_per_record(&records);
    file.write(&header::header(options, &ranges, &records, list_bytes))?;

    rows.reader.rewind().reading()?;
    let mut held: Vec<i16> = ranges.iter().zip(&extents).map(|(r, e)| r.digital(e.first)).collect();
    let mut bytes = Vec::new();
    for record in 0..records.count {
        let start = bytes.len();
        bytes.resize(start + 2 * records.run * options.channels, 0);
        let samples = bytes[start..].as_chunks_mut::<2>().0;
        for t in 0..records.run {
            if record * records.run + t < options.samples {
                let values = held.iter_mut().zip(&ranges).zip(rows.next()?);
                values
                    .filter(|(_, v)| v.is_finite())
                    .for_each(|((d, range), v)| *d = range.digital(v));
            }
            for (channel, digital) in held.iter().enumerate() {
                samples[channel * records.run + t] = digital.to_le_bytes();
            }
        }
        lists.write(&records, record, list_bytes, &mut bytes);
        if bytes.len() >= BLOCK_BYTES {
            file.write(&bytes)?;
            bytes.clear();
        }
    }
    file.write(&bytes)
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
) -> Result<(Vec<Extent>, Vec<std::ops::Range<usize>>)> {
    let mut extents = vec![Extent::EMPTY; rows.row.len()];
    let mut missing = Vec::<std::ops::Range<usize>>::new();
    for t in 0..samples {
        let mut is_whole = true;
        for (extent, value) in extents.iter_mut().zip(rows.next()?) {
            if value.is_finite() { extent.add(value) } else { is_whole = false }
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
