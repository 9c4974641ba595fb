//! The header of EDF+, which is printable ASCII in fields of fixed width.

use std::collections::HashSet;

use super::EQUIPMENT;
use super::range::Range;
use super::records::Records;
use crate::error::{listed, quoted};
use crate::timeline::Start;
use crate::write::WriteOptions;

const ANNOTATIONS: &str = "EDF Annotations";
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
    let mut taken = HashSet::from([ANNOTATIONS, "BDF Annotations"].map(str::to_owned));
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
    let warning = format!(
        "EDF has {NAME_WIDTH} ASCII characters for a name and {UNIT_WIDTH} for a unit, so it holds {changes}"
    );
    if changes.is_empty() { Vec::new() } else { vec![warning] }
}

/// The recording's identification, date and time. Without a date, the format has 1 January 1985.
fn dated(start: Option<Start>) -> [String; 3] {
    let Some(Start { date: [year, month, day], time: [hours, minutes, seconds] }) =
        start.filter(|start| (1985..2085).contains(&start.date[0]))
    else {
        return [format!("Startdate X X X {EQUIPMENT}"), "01.01.85".into(), "00.00.00".into()];
    };
    [
        format!("Startdate {day:02}-{}-{year} X X {EQUIPMENT}", MONTHS[month as usize - 1]),
        format!("{day:02}.{month:02}.{:02}", year % 100),
        format!("{hours:02}.{minutes:02}.{seconds:02}"),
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
    let mut text = format!(
        "{:8}{:80}{recording:80}{date}{time}{size:<8}{:44}{count:<8}{duration:8}{signals:<4}",
        "0", "X X X X", "EDF+C"
    );
    // Each field stands for all channels in a row, and then for the annotations.
    let mut field = |width: usize, of_channel: &dyn Fn(usize) -> String, last: &str| {
        let values = (0..options.channels).map(of_channel).chain([last.to_owned()]);
        text.extend(values.map(|value| format!("{:width$}", fitted(&value, width))));
    };
    let blank = |_| String::new();
    field(NAME_WIDTH, &|j| names[j].clone(), ANNOTATIONS);
    field(80, &blank, "");
    field(UNIT_WIDTH, &|j| options.unit(j).to_owned(), "");
    field(8, &|j| ranges[j].ends[0].clone(), "-1");
    field(8, &|j| ranges[j].ends[1].clone(), "1");
    field(8, &|_| i16::MIN.to_string(), "-32768");
    field(8, &|j| ranges[j].top.to_string(), "32767");
    field(80, &blank, "");
    field(8, &|_| records.run.to_string(), &(list_bytes / 2).to_string());
    field(32, &blank, "");
    text.into_bytes()
}
