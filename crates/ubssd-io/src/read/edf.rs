//! EDF, EDF+, BDF and BDF+.

mod annotations;

use std::str::FromStr;

use self::annotations::Records;
use super::Input;
use crate::channel::{Channel, Scale};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, damaged, quoted, refuse};
use crate::grid::{Grid, Order};
use crate::label;
use crate::source::{Source, check_channels, is_rate};
use crate::timeline::Start;
use crate::write::edf::{EQUIPMENT, PADDING};

pub(crate) const BDF_MAGIC: &[u8] = b"\xffBIOSEMI";

/// A field of the signal headers, which store it for all signals in a row: the summed width of
/// the fields before it, and its own.
type Field = (usize, usize);
const LABEL: Field = (0, 16);
const UNIT: Field = (96, 8);
const PHYSICAL_MINIMUM: Field = (104, 8);
const PHYSICAL_MAXIMUM: Field = (112, 8);
const DIGITAL_MINIMUM: Field = (120, 8);
const DIGITAL_MAXIMUM: Field = (128, 8);
const SAMPLES_PER_RECORD: Field = (216, 8);

/// A table in text may start with `0` and spaces too, so the header's size has to agree.
pub(super) fn recognises(head: &[u8]) -> bool {
    let count = |range| number::<u32>(head.get(range)?, "").ok().map(u64::from);
    let sized = count(252..256).is_some_and(|signals| count(184..192) == Some(256 * (signals + 1)));
    let dated = matches!(head.get(168..176), Some([_, _, b'.', _, _, b'.', _, _]));
    head.starts_with(b"0       ") && (sized || dated && !head[..176].contains(&b'\n'))
}

fn number<T: FromStr>(field: &[u8], what: &str) -> Result<T> {
    let text = label::decode(field);
    let value = text.replace(',', ".").parse();
    value.map_err(|_| damaged(format!("its header gives {} as {what}", quoted(&text))))
}

struct Signals {
    bytes: Vec<u8>,
    count: usize,
}

impl Signals {
    fn field(&self, index: usize, (before, width): Field) -> &[u8] {
        &self.bytes[before * self.count + index * width..][..width]
    }

    /// `None` where the ranges define no gain.
    fn scale(&self, index: usize) -> Result<Option<Scale>> {
        let what = format!("a limit of signal {}", index + 1);
        let limit = |field| number::<f64>(self.field(index, field), &what);
        let (physical, digital) = (limit(PHYSICAL_MAXIMUM)?, limit(DIGITAL_MAXIMUM)?);
        let gain = (physical - limit(PHYSICAL_MINIMUM)?) / (digital - limit(DIGITAL_MINIMUM)?);
        let shift = physical / gain - digital;
        Ok((gain.is_normal() && shift.is_finite()).then_some(Scale { shift, gain }))
    }
}

pub(super) fn read(mut input: Input<'_>) -> Result<Source> {
    let header = input.array::<256>(0)?;
    let size = if header.starts_with(BDF_MAGIC) { 3 } else { 2 };
    let count: usize = number(&header[252..], "the number of signals")?;
    check_channels(count as u64)?;
    let signals = Signals { bytes: input.bytes(256, 256 * count)?.to_vec(), count };

    let (mut channels, mut warnings) = (Vec::new(), Vec::new());
    let (mut width, mut annotations) = (0, Vec::new());
    for index in 0..count {
        let name = label::decode(signals.field(index, LABEL));
        let what = format!("the samples per record of signal {}", index + 1);
        let run: usize = number(signals.field(index, SAMPLES_PER_RECORD), &what)?;
        if name == "EDF Annotations" || name == "BDF Annotations" {
            annotations.push(width * size..(width + run as u64) * size);
        } else if run > 0 {
            let is_status = name.eq_ignore_ascii_case("status");
            let scale = signals.scale(index)?;
            if scale.is_none() && !is_status {
                let name = quoted(&name);
                warnings.push(format!("channel {name} has no valid range, and is read unscaled"));
            }
            let unit = scale.map_or(String::new(), |_| label::decode(signals.field(index, UNIT)));
            channels.push(Channel {
                name,
                unit,
                position: width,
                scale,
                run: Some(run),
                is_status,
                ..Channel::default()
            });
        }
        width += run as u64;
    }
    if channels.is_empty() {
        refuse!(Malformed, "it holds annotations at most; give the file that has the signals");
    }

    let data = 256 * (count as u64 + 1);
    let present = input.size.saturating_sub(data) / (width * size);
    // A recorder writes −1 until it closes the file.
    let stated = number::<i64>(&header[236..244], "the number of records")?;
    let stated = u64::try_from(stated).ok().filter(|&records| records > 0).unwrap_or(present);
    let records = stated.min(present);
    if stated != present {
        let state = if stated > present { "is cut off" } else { "is longer than its header says" };
        warnings.push(format!(
            "the file {state}: it holds {present} records and not {stated}; {records} are read"
        ));
    }
    let duration: f64 = number(&header[244..252], "the duration of a record")?;
    let encoding = Encoding::little(Number::Signed(size as usize));
    let grid = Grid::new(input.start.plus(data), encoding, Order::Planar { width, run: 1 });
    let mut source = Source::new(grid, channels.len() as u64, 0, records)?;
    source.rate = Some(1.0 / duration).filter(|&rate| is_rate(rate));
    (source.channels, source.warnings) = (channels, warnings);
    let has_gaps = matches!(&header[192..197], b"EDF+D" | b"BDF+D");
    let records = Records {
        offset: data,
        size: width * size,
        seconds: duration,
        signals: annotations,
        has_gaps,
    };
    if source.rate.is_some() {
        records.read(&mut input, &mut source)?;
    }
    let identification = label::decode(&header[88..168]);
    source.marks.start = start(&header, identification.starts_with("Startdate X"));
    if identification.ends_with(EQUIPMENT) {
        let last_record = source.length as f64 - 1.0;
        let padding =
            source.marks.list.pop_if(|mark| mark.text == PADDING && mark.onset > last_record);
        source.padded_from = padding.map(|mark| mark.onset);
    }
    Ok(source)
}

/// From `dd.mm.yy` and `hh.mm.ss`. The years run from 1985 to 2084, and their first day stands in
/// for a date that `is_withheld`.
fn start(header: &[u8; 256], is_withheld: bool) -> Option<Start> {
    let part = |at: usize| number::<u32>(&header[at..at + 2], "").ok();
    let date = || Some([1985 + (part(174)? + 15) % 100, part(171)?, part(168)?]);
    let date = date().filter(|&date| !(is_withheld && date == [1985, 1, 1]));
    Start::new(date, [part(176)?, part(179)?, part(182)?])
}
