//! The header of EDF+, which is printable ASCII in fields of fixed width.

use std::collections::HashSet;

use super::range::Range;
use super::records::Records;
use super::{Depth, EQUIPMENT};
use crate::error::{listed, quoted};
use crate::read::edf::BDF_MAGIC;
use crate::timeline::Start;
use crate::write::WriteOptions;

/// The years that two digits stand for.
const YEARS: std::ops::Range<u32> = 1985..2085;
const NAME_WIDTH: usize = 16;
const UNIT_WIDTH: usize = 8;
const MONTHS: [&str; 12] =
    ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];

/// `text` in at most `width` characters of ASCII, with the format's own spellings of units.
fn fitted(text: &str, width: usize) -> String {
    let spelled = [("µ", "u"), ("μ", "u"), ("°", "deg"), ("Ω", "Ohm"), ("²", "^2")]
        .iter()
        .fold(text.to_owned(), |text, (sign, spelling)| text.replace(sign, spelling));
    let ascii = spelled.chars().map(|c| if matches!(c, ' '..='~') { c } else { '_' });
    ascii.take(width).collect::<String>().trim_end().to_owned()
}

/// The names as they are written. One that would become another's ends in its channel's number.
fn names(options: &WriteOptions) -> Vec<String> {
    let mut taken = HashSet::from(["EDF Annotations", "BDF Annotations"].map(str::to_owned));
    let name = |index: usize| {
        let own = options.name(index);
        let (short, number) = (fitted(&own, NAME_WIDTH), format!("-{}", index + 1));
        if taken.insert(short.clone()) {
            short
        } else {
            fitted(&own, NAME_WIDTH - number.len()) + &number
        }
    };
    (0..options.channels).map(name).collect()
}

pub(in crate::write) fn warnings(options: &WriteOptions) -> Vec<String> {
    let names = options
        .names
        .iter()
        .zip(names(options))
        .filter(|(own, name)| !own.is_empty() && *own != name);
    let units = options.units.iter().map(|unit| (unit, fitted(unit, UNIT_WIDTH)));
    let units = units.filter(|(own, unit)| {
        unit.contains('_') && !own.is_ascii() || fitted(own, usize::MAX) != *unit
    });
    let changes =
        listed(names.chain(units).map(|(own, new)| format!("{} as {}", quoted(own), quoted(&new))));
    let depth = Depth::of(options);
    let renamed = (!changes.is_empty()).then(|| format!(
        "{depth} has {NAME_WIDTH} ASCII characters for a name and {UNIT_WIDTH} for a unit, so it holds {changes}"
    ));
    let year = options.timeline.start.and_then(|start| Some(start.date?[0]));
    let undated = year.filter(|year| !YEARS.contains(year)).map(|year| {
        format!(
            "{depth} has no room for the year {year}, so it holds the start's time without its date"
        )
    });
    renamed.into_iter().chain(undated).collect()
}

/// The recording's identification, date and time. Without a date, the format has 1 January 1985.
fn dated(start: Option<Start>) -> [String; 3] {
    let [hours, minutes, seconds] = start.map_or([0; 3], |start| start.time);
    let time = format!("{hours:02}.{minutes:02}.{seconds:02}");
    let date = start.and_then(|start| start.date).filter(|date| YEARS.contains(&date[0]));
    let Some([year, month, day]) = date else {
        return [format!("Startdate X X X {EQUIPMENT}"), "01.01.85".into(), time];
    };
    [
        format!("Startdate {day:02}-{}-{year} X X {EQUIPMENT}", MONTHS[month as usize - 1]),
        format!("{day:02}.{month:02}.{:02}", year % 100),
        time,
    ]
}

pub(super) fn header(
    options: &WriteOptions,
    ranges: &[Range],
    records: &Records,
    list_bytes: usize,
) -> Vec<u8> {
    let (signals, names) = (options.channels + 1, names(options));
    let [recording, date, time] = dated(options.timeline.start);
    let (size, count, duration) = (256 * (signals + 1), records.count, records.seconds(1));
    let depth = Depth::of(options);
    let mut text = format!(
        "{:80}{recording:80}{date}{time}{size:<8}{depth}{:41}{count:<8}{duration:8}{signals:<4}",
        "X X X X", "+C"
    );
    // Each field stands for all channels in a row, and then for the annotations.
    let mut field = |width: usize, of_channel: &dyn Fn(usize) -> String, last: &str| {
        let values = (0..options.channels).map(of_channel).chain([last.to_owned()]);
        text.extend(values.map(|value| format!("{:width$}", fitted(&value, width))));
    };
    let blank = |_| String::new();
    field(NAME_WIDTH, &|j| names[j].clone(), &format!("{depth} Annotations"));
    field(80, &blank, "");
    field(UNIT_WIDTH, &|j| options.unit(j).to_owned(), "");
    field(8, &|j| ranges[j].ends[0].clone(), "-1");
    field(8, &|j| ranges[j].ends[1].clone(), "1");
    for end in 0..2 {
        field(8, &|j| ranges[j].limits[end].to_string(), &depth.limits()[end].to_string());
    }
    field(80, &blank, "");
    field(8, &|_| records.run.to_string(), &(list_bytes / depth.bytes()).to_string());
    field(32, &blank, "");
    [if depth == Depth::Bdf { BDF_MAGIC } else { b"0       " }, text.as_bytes()].concat()
}
