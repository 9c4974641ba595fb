//! The sample rate, where a line above the table states it.

use super::cell::{self, Decimal};
use super::dialect::Dialect;
use super::meaning::seconds_in;
use crate::source::{is_rate, simplest_near};

/// Keys without their spaces, in lower case. Those that a line has to start with end in `^`.
const RATE_KEYS: [&str; 13] = [
    "samplerate",
    "samplingrate",
    "samplefrequency",
    "samplingfrequency",
    "samplingfreq",
    "samplespersecond",
    "scanrate",
    "datarate^",
    "abtastrate",
    "srate^",
    "sfreq^",
    "fs^",
    "rate^",
];
const INTERVAL_KEYS: [&str; 10] = [
    "sampleinterval",
    "samplinginterval",
    "sampleperiod",
    "samplingperiod",
    "timestep^",
    "interval^",
    "xincrement",
    "deltax^",
    "deltat^",
    "dt^",
];
/// A longer line is a row or free text, and only its start is searched.
const MAX_LINE: usize = 4096;

/// The different rates that these lines state.
pub(super) fn stated_rates<'a>(lines: impl Iterator<Item = &'a str>, dialect: Dialect) -> Vec<f64> {
    let mut rates = Vec::new();
    for line in lines {
        let line: String = line.chars().take(MAX_LINE).collect();
        let rate = stated_rate(&line, dialect).filter(|&rate| is_rate(rate));
        rates.extend(
            rate.map(|rate| simplest_near(rate, 1e-6)).filter(|rate| !rates.contains(rate)),
        );
    }
    rates
}

fn stated_rate(line: &str, dialect: Dialect) -> Option<f64> {
    // BIOPAC: `0.5 msec/sample`.
    if let Some(period) = line.trim().strip_suffix("/sample") {
        let (value, unit) = quantity(period, dialect)?;
        return Some(1.0 / (value * seconds_in(unit)?));
    }
    if let Some((value, unit)) =
        RATE_KEYS.iter().find_map(|key| quantity(after(line, key)?, dialect))
    {
        let factor = match &*unit.to_lowercase() {
            "" | "hz" | "sps" | "s/s" | "sa/s" | "samples" | "samples/s" | "samples/sec"
            | "samples/second" => 1.0,
            "khz" | "ksps" | "ks/s" | "ksa/s" => 1e3,
            "mhz" | "msps" | "ms/s" | "msa/s" => 1e6,
            "ghz" | "gs/s" | "gsa/s" => 1e9,
            _ => return None,
        };
        return Some(value * factor);
    }
    let (value, unit) =
        INTERVAL_KEYS.iter().find_map(|key| quantity(after(line, key)?, dialect))?;
    // Without a unit, only a fraction of a second is surely in seconds.
    let seconds = if unit.is_empty() { (value < 0.1).then_some(1.0) } else { seconds_in(unit) };
    Some(1.0 / (value * seconds?))
}

/// What follows `key`, which may be spelled with spaces, underscores and capitals.
fn after<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let (key, must_open) = key.strip_suffix('^').map_or((key, false), |key| (key, true));
    let letters: Vec<_> = line.char_indices().filter(|(_, c)| c.is_alphanumeric()).collect();
    let spells = |window: &&[(usize, char)]| {
        window.iter().map(|(_, c)| c.to_ascii_lowercase()).eq(key.chars())
    };
    let found =
        letters.windows(key.len()).take(if must_open { 1 } else { usize::MAX }).find(spells)?;
    Some(&line[found[key.len() - 1].0 + 1..])
        .filter(|rest| !rest.starts_with(char::is_alphanumeric))
}

/// The number that `text` opens with and its unit, which may stand before it: `(kHz): 2`.
fn quantity(text: &str, dialect: Dialect) -> Option<(f64, &str)> {
    fn word(text: &str) -> &str {
        text.split(|c: char| !(c.is_alphabetic() || c == '/')).next().unwrap_or_default()
    }
    let (before, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit() || c == '.')?);
    let mut words = before
        .split(|c: char| !(c.is_alphabetic() || c == '/'))
        .filter(|w| !["", "in", "is"].contains(w));
    let (unit_before, None) = (words.next(), words.next()) else { return None };
    let is_part = |c: char| {
        c.is_ascii_digit() || ".eE+-".contains(c) || c == ',' && dialect.separator != b','
    };
    let (number, after) = rest.split_at(rest.find(|c| !is_part(c)).unwrap_or(rest.len()));
    let number = number.trim_end_matches(['.', ',']);
    let marks = [dialect.decimal.unwrap_or(Decimal::Point), Decimal::Point, Decimal::Comma];
    let value = marks.into_iter().find_map(|mark| cell::number(number, mark))?;
    // `1,000 Hz` between commas.
    let thousands = after
        .strip_prefix(',')
        .filter(|rest| rest.get(3..).is_some_and(|unit| word(unit.trim()) == "Hz"));
    if let Some(Ok(group)) = thousands.map(|rest| rest[..3].parse::<u32>()) {
        return Some((1e3 * value + f64::from(group), "Hz"));
    }
    Some((value, unit_before.unwrap_or(word(after.trim_start_matches([' ', '\t', '(', '['])))))
}
