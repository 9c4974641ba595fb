//! Numbers in running text. One is read whole, with its unit and its precision, or not at all.

use super::cell::{self, Decimal};
use super::dialect::{BLANKS, Dialect};
use super::meaning::seconds_in;

/// A number as it was written.
#[derive(Clone, Copy)]
pub(in crate::read) struct Quantity {
    pub(in crate::read) value: f64,
    /// Half of its last digit, as a share of the value.
    pub(in crate::read) error: f64,
}

impl Quantity {
    pub(in crate::read) fn parse(text: &str, decimal: Decimal) -> Option<Self> {
        let value = cell::number(text, decimal)?;
        let digits = text.chars().take_while(|c| !c.is_alphabetic()).filter_map(|c| c.to_digit(10));
        let units = digits.fold(0.0, |units, digit| 10.0 * units + f64::from(digit));
        Some(Self { value, error: 0.5 / units })
    }

    pub(super) fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, ..self }
    }
}

/// The hertz in a unit of rate.
pub(super) fn hertz_in(unit: &str) -> Option<f64> {
    let lower = unit.to_lowercase();
    let mut parts = lower.trim_end_matches("/channel").trim_end_matches("/ch").splitn(2, '/');
    let (count, time) = (parts.next()?, parts.next());
    let bases: &[&str] = match time {
        Some(_) => &["", "s", "sa", "sample", "samples", "scans", "points"],
        None => &["hz", "hertz", "sps", "samples"],
    };
    let mega = if unit == "mHz" { 1e-3 } else { 1e6 };
    let (_, factor) =
        [("", 1.0), ("k", 1e3), ("kilo", 1e3), ("m", mega), ("g", 1e9)].into_iter().find(
            |(prefix, _)| count.strip_prefix(prefix).is_some_and(|base| bases.contains(&base)),
        )?;
    Some(factor / time.map_or(Some(1.0), seconds_in)?)
}

fn is_in_unit(c: char) -> bool {
    c.is_alphabetic() || c == '/'
}

/// The word that `text` opens with, within brackets or not.
fn first_word(text: &str) -> &str {
    text.trim_start_matches([' ', '\u{a0}', '\u{202f}', '(', '['])
        .split(|c| !is_in_unit(c))
        .next()
        .unwrap_or_default()
}

/// Splits off the digits that `text` opens with, and whatever joins them into one number.
fn split_number(text: &str, joins_at_commas: bool) -> (&str, &str) {
    let joins = |c: char| ".'’_ \u{a0}\u{202f}\u{2009}".contains(c) || c == ',' && joins_at_commas;
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_ascii_digit());
        let unmarked = rest.strip_prefix('.').unwrap_or(rest);
        let exponent =
            unmarked.strip_prefix(['e', 'E']).map(|e| e.strip_prefix(['+', '-']).unwrap_or(e));
        match exponent.or(rest.strip_prefix(joins)) {
            Some(more) if more.starts_with(|c: char| c.is_ascii_digit()) => rest = more,
            _ => return text.split_at(text.len() - rest.len()),
        }
    }
}

fn whole_number(text: &str, decimal: Option<Decimal>) -> Option<Quantity> {
    // A row of settings has the same value for each channel.
    let first = text.split(' ').next()?;
    let text = if text.split(' ').all(|other| other == first) { first } else { text };
    let marks = [decimal.unwrap_or(Decimal::Point), Decimal::Point, Decimal::Comma];
    marks.into_iter().find_map(|mark| Quantity::parse(&text.replace([' ', '_'], "'"), mark))
}

/// The value of a setting, from the `text` after its key, and the size of its unit by `unit_size`.
/// The unit may stand before the number, after it, or in the next cell.
pub(super) fn setting(
    text: &str,
    dialect: Dialect,
    unit_size: fn(&str) -> Option<f64>,
) -> Option<(Quantity, Option<f64>)> {
    let spellings =
        [(" per ", "/"), ("[1/", "[/"), ("(1/", "(/"), (" 1/s", " /s"), ("/sample", "")];
    let text = spellings.iter().fold(text.to_owned(), |text, (old, new)| text.replace(old, new));
    let digit = text.find(|c: char| c.is_ascii_digit())?;
    let (before, rest) = text.split_at(digit - usize::from(text[..digit].ends_with('.')));
    let mut words =
        before.split(|c| !is_in_unit(c)).filter(|word| !["", "in", "is"].contains(word));
    let (unit_before, None) = (words.next(), words.next()) else { return None };

    // Where commas separate the cells, only quotes or a unit show that one belongs to the number.
    let joins_at_commas = dialect.separator != b',' || {
        let after = split_number(rest, true).1;
        before.ends_with('"') || first_word(after).starts_with(char::is_alphabetic)
    };
    let (number, after) = split_number(rest, joins_at_commas);
    let value = whole_number(number, dialect.decimal)?;
    let after = after.trim_start_matches(['.', ' ']);
    let operand = after.strip_prefix(['/', ':', '=', '^', '*', '×', '-', '–']);
    let goes_on =
        operand.is_some_and(|rest| rest.trim_start().starts_with(|c: char| c.is_ascii_digit()));
    if goes_on || before.ends_with(['-', '−']) {
        return None;
    }

    // Cells that repeat it are those of other channels, and one with another number is a rival.
    let mut unit_after = first_word(after);
    let cells = after.split([',', ';', '|', '\t']).map(|cell| cell.trim_matches([' ', '"', '\'']));
    for cell in cells.skip(1).filter(|cell| !cell.is_empty()) {
        let (other, word) =
            split_number(cell.strip_prefix("1/").map_or(cell, |_| &cell[1..]), false);
        let word = word.trim_matches([' ', '(', ')', '[', ']', '.']);
        if other.is_empty() && unit_after.is_empty() {
            let word = word.split(' ').next().unwrap_or_default().trim_end_matches([')', ']']);
            let is_rate = word.contains('/') && word.chars().all(is_in_unit);
            unit_after = if is_rate || unit_size(word).is_some() { word } else { "" };
            break;
        } else if other.is_empty() || word != unit_after {
            break;
        } else if whole_number(other, dialect.decimal)?.value != value.value {
            return None;
        }
    }
    let unit_after = Some(unit_after).filter(|word| !word.is_empty());
    // Where blanks separate the cells, `500 250` may be two channels' values.
    let is_grouped = number.split(' ').any(|group| !number.starts_with(group));
    if dialect.separator == BLANKS && is_grouped && unit_after.is_none() {
        return None;
    }
    let Some(unit) = unit_before.or(unit_after) else { return Some((value, None)) };
    let size = unit_size(unit)?;
    unit_after.and_then(unit_size).is_none_or(|other| other == size).then_some((value, Some(size)))
}

/// The seconds in a span of time as MATLAB and pandas write it: `0.001 sec`, `0 days 00:00:01.5`.
pub(super) fn duration(cell: &str) -> Option<f64> {
    let (mut rest, mut total) = (cell, 0.0);
    loop {
        let unsigned = rest.strip_prefix('-');
        let (number, after) = split_number(unsigned.unwrap_or(rest), true);
        let unit = first_word(after);
        let size = number.replace(',', ".").parse::<f64>().ok()? * seconds_in(unit)?;
        total += if unsigned.is_some() { -size } else { size };
        rest = after.trim_start().strip_prefix(unit)?.trim_start_matches([' ', ',', '+']);
        if rest.is_empty() {
            return Some(total);
        } else if rest.contains(':') {
            return Some(total + cell::clock(rest)?);
        }
    }
}
