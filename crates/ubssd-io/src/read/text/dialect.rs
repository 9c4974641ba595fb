//! The separator and the decimal mark of a table.

use super::cell::{self, Decimal, Kind};
use super::lines::Line;
use super::quantity::duration;

/// Stands for any run of spaces and tabs.
pub(super) const BLANKS: u8 = b' ';
/// No line holds this separator, so it leaves a single column.
const NONE: u8 = b'\n';
/// The cells of a line that are enough to tell its dialect.
const SNIFFED_CELLS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Dialect {
    pub(super) separator: u8,
    /// `None` until a number shows it.
    pub(super) decimal: Option<Decimal>,
}

impl Dialect {
    /// Takes the separator under which most cells are numbers; the earlier one in a tie.
    pub(super) fn sniff(head: &[Line<'_>]) -> Self {
        // Between blanks, names such as `EMG 1` would pass for numbers and outvote their tabs.
        let tabs = Self { separator: b'\t', decimal: None };
        let first_row = head.iter().position(|line| tabs.share_of_numbers(&line.text) > 0.75);
        let is_names = |index: usize, line: &str| {
            Some(index) < first_row && line.contains('\t') && tabs.share_of_numbers(line) == 0.0
        };
        let lines = || {
            let all = head.iter().map(|line| &*line.text).enumerate();
            all.filter(|&(index, line)| comment(line).is_none() && !is_names(index, line))
                .map(|(_, line)| line)
        };
        let (mut best, mut best_score) = (Self { separator: NONE, decimal: None }, 0.0);
        for separator in [b'\t', b';', b'|', b',', BLANKS, NONE] {
            let dialect = Self { separator, decimal: None };
            let score: f64 = lines().map(|line| dialect.share_of_numbers(line)).sum();
            if score > best_score {
                (best, best_score) = (dialect, score);
            }
        }
        if best.separator == b',' && is_one_column_with_commas(lines()) {
            best.separator = NONE;
        }
        // A title such as `4 channels` splits at blanks alone, and must not outvote a tie.
        let is_tie = |line: &str| {
            let share = best.share_of_numbers(line);
            match line.contains('\t') {
                true => share == tabs.share_of_numbers(line) && !line.trim().contains("\t\t"),
                false => share <= 0.75,
            }
        };
        if best.separator == BLANKS
            && lines().all(is_tie)
            && lines().any(|line| tabs.share_of_numbers(line) > 0.75)
        {
            best = tabs;
        }
        // Titles may hold numbers of another style, such as a version.
        let rows = lines().filter(|line| best.share_of_numbers(line) >= 0.5);
        best.decimal = best.decimal_in(rows.flat_map(|line| best.cells(line).take(SNIFFED_CELLS)));
        best
    }

    fn share_of_numbers(self, line: &str) -> f64 {
        let (mut cells, mut numbers, mut words) = (0, 0.0, 0.0);
        for cell in self.cells(line).take(SNIFFED_CELLS) {
            cells += 1;
            match cell::kind(cell) {
                Kind::Number | Kind::Clock => numbers += 1.0,
                Kind::Text if self.separator != NONE && duration(cell).is_some() => numbers += 1.0,
                Kind::Text => words += 1.0,
                Kind::Missing => {}
            }
        }
        let splits = cells > 1 || self.separator == NONE;
        if splits && numbers > 0.0 { numbers / (numbers + words) } else { 0.0 }
    }

    /// The mark that most of the telling cells use. Where all could be read both ways, as `1,234`
    /// can, the mark that they hold is the decimal one.
    pub(super) fn decimal_in<'a>(self, cells: impl Iterator<Item = &'a str>) -> Option<Decimal> {
        let (mut points, mut commas, mut seen) = (0, 0, None);
        for text in cells.filter(|text| text.contains(['.', ','])) {
            match (cell::number(text, Decimal::Point), cell::number(text, Decimal::Comma)) {
                (Some(_), None) => points += 1,
                (None, Some(_)) => commas += 1,
                (Some(_), Some(_)) if text.contains(',') => seen = Some(Decimal::Comma),
                (Some(_), Some(_)) => seen = seen.or(Some(Decimal::Point)),
                (None, None) => {}
            }
        }
        match (points, commas) {
            (0, 0) => seen,
            _ if commas > points => Some(Decimal::Comma),
            _ => Some(Decimal::Point),
        }
    }

    pub(super) fn cells(self, line: &str) -> Cells<'_> {
        let line = if self.separator == BLANKS { line.trim() } else { line };
        Cells { rest: Some(line), separator: self.separator }
    }
}

/// Whether lines such as `-0,05` are single numbers and not pairs of integers. It shows in a
/// zero that no integer has, or in a header of one cell.
fn is_one_column_with_commas<'a>(lines: impl Iterator<Item = &'a str>) -> bool {
    let (mut header, mut shown, mut started) = (None, false, false);
    for line in lines.map(str::trim).filter(|line| !line.is_empty()) {
        if cell::number(line, Decimal::Comma).is_some() && !line.contains('.') {
            let (whole, fraction) = line.split_once(',').unwrap_or((line, ""));
            shown |= whole == "-0" || fraction.len() > 1 && fraction.starts_with('0');
            started = true;
        } else if started {
            return false;
        } else {
            header = Some(line);
        }
    }
    started && header.map_or(shown, |header| !header.contains(','))
}

/// The text of a comment line. `#N/A` and its kin are cells.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let text = ["#", "%", "//", "```"].iter().find_map(|mark| line.strip_prefix(mark))?;
    let first = line.split([',', ';', '|', '\t', ' ']).next().unwrap_or_default();
    (!cell::is_missing(first)).then_some(text)
}

/// The cells of a line, trimmed and without their quotes. Quotes inside stay doubled.
pub(super) struct Cells<'a> {
    rest: Option<&'a str>,
    separator: u8,
}

impl<'a> Iterator for Cells<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let separator = self.separator;
        let ends = |byte: u8| byte == separator || separator == BLANKS && byte == b'\t';
        let is_padding = |byte: u8| byte == b' ' || byte == b'\t' && separator != b'\t';
        let rest = self.rest?;
        let rest = &rest[rest.bytes().take_while(|&byte| is_padding(byte)).count()..];
        let quoted = quoted_length(rest);
        let length = rest.bytes().skip(quoted).position(ends).map(|at| quoted + at);
        self.rest = length.map(|length| &rest[length + 1..]);
        let cell = rest[..length.unwrap_or(rest.len())].trim();
        Some(if quoted > 0 && quoted == cell.len() { cell[1..quoted - 1].trim() } else { cell })
    }
}

/// The length of the quoted text that `text` starts with, or 0.
fn quoted_length(text: &str) -> usize {
    let Some(inner) = text.strip_prefix('"') else { return 0 };
    let mut bytes = inner.bytes().enumerate().peekable();
    while let Some((at, byte)) = bytes.next() {
        if byte == b'"' && bytes.next_if(|&(_, next)| next == b'"').is_none() {
            return at + 2;
        }
    }
    0
}
