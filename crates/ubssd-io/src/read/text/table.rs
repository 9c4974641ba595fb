//! Where the numbers of a table start, and what its columns hold.

use std::collections::BTreeMap;

use super::cell::{self, Decimal, Kind};
use super::columns::Label;
use super::dialect::{self, Cells, Dialect};
use super::labchart::Block;
use super::lines::Line;
use super::numeric_row::{self, Verdict};
use super::quantity::duration;
use super::used_length;
use crate::error::{Result, refuse};
use crate::{Layout, ReadOptions};

/// The rows that a first row of numbers is compared with.
const COMPARED_ROWS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Number,
    Clock,
    Text,
    /// An instrument's settings, beside the samples.
    Settings,
}

#[derive(Default)]
pub(super) struct Table {
    /// The index in the head of the first line of samples.
    pub(super) first_row: usize,
    pub(super) columns: Vec<Column>,
    /// The columns up to the last that holds anything; a row may stop there.
    pub(super) required: usize,
    /// For each column, whether it is empty in all the first rows of samples.
    pub(super) is_sparse: Vec<bool>,
    /// The number of the line that is a header of numbers, or 0.
    pub(super) numeric_line: usize,
    /// Empty without a header.
    pub(super) labels: Vec<Label>,
    /// The header of LabChart's first block.
    pub(super) block: Option<Block>,
    pub(super) warnings: Vec<String>,
}

/// The first lines of the file, and the kind of each of their cells.
struct Head<'a> {
    lines: &'a [Line<'a>],
    kinds: &'a [Vec<Kind>],
    dialect: Dialect,
}

impl<'a> Head<'a> {
    fn cells(&self, index: usize) -> Cells<'a> {
        self.dialect.cells(&self.lines[index].text)
    }
}

fn count(kinds: &[Kind], kind: Kind) -> usize {
    kinds.iter().filter(|&&other| other == kind).count()
}

pub(super) fn is_fraction(text: &str) -> bool {
    cell::kind(text) == Kind::Number && text.parse::<i64>().is_err()
}

/// `0.001 sec` is a time where the line below has a later one. Elsewhere it is a name or a label.
fn mark_durations(lines: &[Line<'_>], kinds: &mut [Vec<Kind>], dialect: Dialect) {
    for (index, [upper, lower]) in lines.array_windows().enumerate() {
        let [above, below] = &mut kinds[index..index + 2] else { continue };
        let cells = dialect.cells(&upper.text).zip(dialect.cells(&lower.text));
        for ((a, b), (above, below)) in cells.zip(above.iter_mut().zip(below)) {
            if *below == Kind::Text && duration(a).zip(duration(b)).is_some_and(|(a, b)| a < b) {
                (*above, *below) = (Kind::Clock, Kind::Clock);
            }
        }
    }
}

fn used_width(kinds: &[Kind]) -> usize {
    used_length(kinds, |&kind| kind != Kind::Missing)
}

/// Whether the cells of `required` columns count up from 0 or 1, perhaps after one name.
pub(super) fn is_numbering<'a>(cells: impl Iterator<Item = &'a str>, required: usize) -> bool {
    let mut cells = cells.take(required).peekable();
    let named = cells.next_if(|text| cell::kind(text) != Kind::Number).is_some();
    let start = usize::from(cells.peek() == Some(&"1"));
    required >= 2 + usize::from(named)
        && cells.enumerate().all(|(index, text)| text == (start + index).to_string())
}

impl Column {
    pub(super) fn is_stored(self) -> bool {
        matches!(self, Self::Number | Self::Clock)
    }
}

impl Table {
    pub(super) fn new(columns: Vec<Column>, required: usize) -> Self {
        let is_sparse = vec![false; columns.len()];
        Self { columns, required, is_sparse, ..Self::default() }
    }

    /// `has_counts` tells that the writer may put a row of counts under the names.
    pub(super) fn find(
        lines: &[Line<'_>],
        dialect: Dialect,
        has_counts: bool,
        options: &ReadOptions,
    ) -> Result<Self> {
        let kinds_of = |line: &Line<'_>| match dialect::comment(&line.text) {
            Some(_) => Vec::new(),
            None => dialect.cells(&line.text).map(cell::kind).collect(),
        };
        let mut kinds: Vec<Vec<Kind>> = lines.iter().map(kinds_of).collect();
        mark_durations(lines, &mut kinds, dialect);
        let numeric = || kinds.iter().filter(|row| row.contains(&Kind::Number));
        // Each line counts by its numbers, so that a long preamble of `key, value` does not win.
        let mut widths = BTreeMap::<usize, usize>::new();
        numeric().for_each(|row| *widths.entry(row.len()).or_default() += count(row, Kind::Number));
        let Some((&width, _)) = widths.iter().max_by_key(|(_, weight)| **weight) else {
            refuse!(
                Malformed,
                "no row of numbers was found in its first {} line(s); a table needs numbers with \
                 commas, semicolons, tabs or spaces between them",
                lines.last().map_or(0, |line| line.number)
            );
        };
        let body: Vec<_> = numeric().filter(|row| row.len() == width).collect();
        // Lines of a preamble may have the same width.
        let body = &body[if body.len() < 8 { 0 } else { body.len() / 2 }..];
        let column = |index: usize| {
            let total = |kind| body.iter().filter(|row| row[index] == kind).count();
            match (total(Kind::Number), total(Kind::Clock), total(Kind::Text)) {
                (numbers, clocks, words) if words > numbers + clocks => Column::Text,
                (numbers, clocks, _) if clocks > numbers => Column::Clock,
                _ => Column::Number,
            }
        };
        let required = body.iter().map(|row| used_width(row)).max().unwrap_or(width);
        let mut table = Self::new((0..width).map(column).collect(), required);
        let full = || body.iter().filter(|row| 2 * count(row, Kind::Missing) <= width);
        table.is_sparse =
            (0..width).map(|index| full().all(|row| row[index] == Kind::Missing)).collect();

        let head = Head { lines, kinds: &kinds, dialect };
        let first = table.first_numbers(&head);
        let is_plain = table.is_plainly_numbering(&head, first);
        let next = (first + 1..lines.len()).find(|&index| table.is_row(&kinds[index]));
        let verdict = match options.numeric_header {
            Some(true) => Verdict::Header,
            Some(false) => Verdict::Sample,
            None if is_plain || has_counts && are_counts(head.cells(first)) => Verdict::Header,
            // Each row of a wide table is a channel, and the first may be the time.
            None if options.layout == Layout::ChannelsBySamples || required > lines.len() => {
                Verdict::Sample
            }
            None => table.judge(&head, first),
        };
        let line = lines[first].number;
        if let (Verdict::Header, Some(next)) = (verdict, next) {
            let what = if is_plain {
                "numbers the columns, and is no sample"
            } else {
                "is read as a header"
            };
            table.warnings.push(format!("line {line} {what}; --first-row sample reads it as one"));
            table.numeric_line = line;
            table.first_row = table.with_flawed_rows(next, first + 1, &head);
            // Units may stand between it and the samples.
            let is_among_names = is_plain || table.first_row > first + 1;
            let (above, numeric) =
                if is_among_names { (table.first_row, None) } else { (first, Some(&lines[first])) };
            table.read_labels(lines, above, numeric, dialect)?;
            return Ok(table);
        } else if verdict == Verdict::Doubtful {
            table.warnings.push(format!(
                "line {line} is read as a sample; if it is a header, pass --first-row header"
            ));
        }
        table.first_row = table.with_flawed_rows(first, 0, &head);
        let is_numbers =
            |row: &Vec<Kind>| row.contains(&Kind::Number) && !row.contains(&Kind::Text);
        if let Some(index) = kinds[..table.first_row].iter().position(is_numbers) {
            table.warnings.push(format!(
                "line {} has another number of columns than the table, and is passed over",
                lines[index].number
            ));
        }
        table.read_labels(lines, table.first_row, None, dialect)?;
        Ok(table)
    }

    /// The numbers and the words that a line has in the columns of numbers.
    fn tally(&self, row: &[Kind]) -> (usize, usize) {
        let numeric = || row.iter().zip(&self.columns).filter(|(_, column)| column.is_stored());
        let total = |kind| numeric().filter(|(other, _)| **other == kind).count();
        (total(Kind::Number) + total(Kind::Clock), total(Kind::Text))
    }

    fn is_row(&self, row: &[Kind]) -> bool {
        let (numbers, words) = self.tally(row);
        numbers > words && row.len() >= self.required && used_width(row) <= self.columns.len()
    }

    /// The first line that is mostly numbers. One that opens with a word, and stands above a line
    /// of names, is a setting such as `Gain,1,1,1`.
    fn first_numbers(&self, head: &Head<'_>) -> usize {
        let kinds = head.kinds;
        let is_clean = |row: &Vec<Kind>| self.is_row(row) && self.tally(row).1 == 0;
        let clean = kinds.iter().position(is_clean).unwrap_or(0);
        let is_names = |row: &Vec<Kind>| {
            let (numbers, words) = self.tally(row);
            numbers == 0 && 2 * words > self.required.max(2) && row.len() >= self.required
        };
        let names = kinds[..clean].iter().rposition(is_names).unwrap_or(0);
        // The line just above them may be the names, in numbers, and they the units.
        let is_over_units = |index: usize| {
            self.is_row(&kinds[index]) && is_numbering(head.cells(index), self.required)
        };
        let from = names.checked_sub(1).filter(|&index| is_over_units(index)).unwrap_or(names);
        (from..kinds.len()).find(|&index| self.is_row(&kinds[index])).unwrap_or(0)
    }

    /// Whether line `first` numbers the columns, as pandas does, after a name or over fractions.
    fn is_plainly_numbering(&self, head: &Head<'_>, first: usize) -> bool {
        is_numbering(head.cells(first), self.required)
            && first + 1 < head.lines.len()
            && (head.kinds[first].first() != Some(&Kind::Number)
                || first == 0 && head.cells(1).any(is_fraction))
    }

    /// Judges line `first` by the rows below it.
    fn judge(&self, head: &Head<'_>, first: usize) -> Verdict {
        let cells = |index: usize| {
            let all = head.cells(index).zip(&self.columns).take(self.required);
            all.filter(|(_, column)| column.is_stored()).map(|(text, _)| text).collect::<Vec<_>>()
        };
        let rows = (first + 1..head.lines.len()).filter(|&index| self.is_row(&head.kinds[index]));
        let below: Vec<_> = rows.take(COMPARED_ROWS).map(cells).collect();
        numeric_row::judge(&cells(first), &below, head.dialect.decimal.unwrap_or(Decimal::Point))
    }

    /// Goes up from the row `first`, as far as line `top`, over rows that are flawed or note an event.
    fn with_flawed_rows(&self, mut first: usize, top: usize, head: &Head<'_>) -> usize {
        let kinds = head.kinds;
        let is_event = |index: usize| {
            let holds_samples = |at: usize| {
                self.columns.get(at).is_some_and(|column| column.is_stored()) && !self.is_sparse[at]
            };
            let row = || kinds[index].iter().enumerate();
            let among: Vec<_> =
                row().filter(|(at, _)| holds_samples(*at)).map(|(_, kind)| *kind).collect();
            let has_note = row().any(|(at, kind)| *kind == Kind::Text && !holds_samples(at));
            has_note
                && among.len() > 1
                && count(&among, Kind::Missing) + 1 == among.len()
                && !among.contains(&Kind::Text)
        };
        // A first row with missing or spoilt cells must not pass for a header.
        let is_flawed_row = |index: usize| {
            let (row, (numbers, words)) = (&kinds[index], self.tally(&kinds[index]));
            let is_full = row.len() == self.columns.len() && used_width(row) == self.required;
            let is_blank_word = |text: &str| {
                cell::kind(text) == Kind::Missing && text.contains(char::is_alphabetic)
            };
            let is_value = |text: &str| is_fraction(text) || is_blank_word(text);
            let has_all_numbers = self.required > 1 && count(row, Kind::Number) >= self.required;
            let is_mostly_numbers = words == 0 || has_all_numbers || is_full && numbers >= words;
            !row.is_empty() && is_mostly_numbers && head.cells(index).any(is_value)
        };
        while let Some(above) =
            (top..first).rfind(|&index| head.cells(index).any(|text| !text.is_empty()))
            && (above + 1 == first && is_flawed_row(above) || is_event(above))
        {
            first = above;
        }
        first
    }
}

/// Whether the cells are the same count of samples, or that count over a power of two.
fn are_counts<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let counts: Option<Vec<u64>> =
        cells.filter(|text| !text.is_empty()).map(|text| text.parse().ok()).collect();
    counts.is_some_and(|counts| {
        let largest = counts.iter().copied().max().unwrap_or(0);
        let is_share =
            |&count: &u64| (0..16).any(|halvings| (largest >> halvings).abs_diff(count) <= 1);
        largest >= 8 && counts.iter().all(|count| *count > 0 && is_share(count))
    })
}
