//! Where the numbers of a table start, what its columns hold, and what they are called.

use std::collections::BTreeMap;

use super::cell::{self, Kind};
use super::dialect::{self, Dialect};
use super::lines::Line;
use super::time::Label;
use crate::error::{Result, refuse};
use crate::{MAX_CHANNELS, label};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Number,
    Clock,
    Text,
}

pub(super) struct Table {
    /// The index in the head of the first line of samples.
    pub(super) first_row: usize,
    pub(super) columns: Vec<Column>,
    /// The columns up to the last that holds anything; a row may stop there.
    pub(super) required: usize,
    /// Empty without a header.
    pub(super) labels: Vec<Label>,
    pub(super) warnings: Vec<String>,
}

fn count(kinds: &[Kind], kind: Kind) -> usize {
    kinds.iter().filter(|&&other| other == kind).count()
}

fn is_fraction(text: &str) -> bool {
    cell::kind(text) == Kind::Number && text.parse::<i64>().is_err()
}

fn used_width(kinds: &[Kind]) -> usize {
    kinds.iter().rposition(|&kind| kind != Kind::Missing).map_or(0, |last| last + 1)
}

impl Table {
    pub(super) fn find(head: &[Line<'_>], dialect: Dialect) -> Result<Self> {
        let kinds_of = |line: &Line<'_>| match dialect::comment(&line.text) {
            Some(_) => Vec::new(),
            None => dialect.cells(&line.text).map(cell::kind).collect(),
        };
        let kinds: Vec<Vec<Kind>> = head.iter().map(kinds_of).collect();
        let numeric = || kinds.iter().filter(|row| row.contains(&Kind::Number));
        // Each line counts by its numbers, so that a long preamble of `key, value` does not win.
        let mut widths = BTreeMap::<usize, usize>::new();
        numeric().for_each(|row| *widths.entry(row.len()).or_default() += count(row, Kind::Number));
        let Some((&width, _)) = widths.iter().max_by_key(|(_, weight)| **weight) else {
            refuse!(
                Malformed,
                "no row of numbers was found in its first {} line(s); a table needs numbers with \
                 commas, semicolons, tabs or spaces between them",
                head.last().map_or(0, |line| line.number)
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
        let mut table = Self {
            first_row: 0,
            columns: (0..width).map(column).collect(),
            required: body.iter().map(|row| used_width(row)).max().unwrap_or(width),
            labels: Vec::new(),
            warnings: Vec::new(),
        };
        table.find_first_row(head, &kinds, dialect);
        table.read_labels(head, dialect)?;
        Ok(table)
    }

    /// The numbers and the words that a line has in the columns of numbers.
    fn tally(&self, row: &[Kind]) -> (usize, usize) {
        let numeric = || row.iter().zip(&self.columns).filter(|(_, c)| **c != Column::Text);
        let total = |kind| numeric().filter(|(other, _)| **other == kind).count();
        (total(Kind::Number) + total(Kind::Clock), total(Kind::Text))
    }

    fn find_first_row(&mut self, head: &[Line<'_>], kinds: &[Vec<Kind>], dialect: Dialect) {
        let is_row = |row: &Vec<Kind>| {
            let (numbers, words) = self.tally(row);
            numbers > words && row.len() >= self.required && used_width(row) <= self.columns.len()
        };
        let mut first = kinds.iter().position(is_row).unwrap_or(0);
        let cells = |index: usize| dialect.cells(&head[index].text);
        let numbered = self.is_numbering(cells(first))
            && first + 1 < head.len()
            && (kinds[first].first() != Some(&Kind::Number)
                || first == 0 && cells(1).any(is_fraction));
        if numbered {
            let line = head[first].number;
            self.warnings.push(format!("line {line} numbers the columns, and is no sample"));
            self.first_row = first + 1;
            return;
        }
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
            !row.is_empty() && is_mostly_numbers && cells(index).any(is_value)
        };
        while first > 0 && is_flawed_row(first - 1) {
            first -= 1;
        }
        self.first_row = first;
        let is_numbers =
            |row: &Vec<Kind>| row.contains(&Kind::Number) && !row.contains(&Kind::Text);
        if let Some(index) = kinds[..first].iter().position(is_numbers) {
            self.warnings.push(format!(
                "line {} has another number of columns than the table, and is passed over",
                head[index].number
            ));
        }
    }

    /// Whether the cells count up from 0 or 1, perhaps after one name, as pandas writes them.
    fn is_numbering<'a>(&self, cells: impl Iterator<Item = &'a str>) -> bool {
        let mut cells = cells.take(self.required).peekable();
        let named = cells.next_if(|text| cell::kind(text) != Kind::Number).is_some();
        let start = usize::from(cells.peek() == Some(&"1"));
        self.required >= 2 + usize::from(named)
            && cells.enumerate().all(|(index, text)| text == (start + index).to_string())
    }

    fn read_labels(&mut self, head: &[Line<'_>], dialect: Dialect) -> Result<()> {
        if self.columns.len() > 2 * MAX_CHANNELS {
            return Ok(());
        }
        let mut above = head[..self.first_row].iter().rev().filter_map(|line| {
            let text = dialect::comment(&line.text).unwrap_or(&line.text);
            let cells = names(dialect, text, self.columns.len() + 1);
            let is_rule = text.chars().all(|c| "-=|+:,; \t\"".contains(c));
            (!is_rule).then_some((line, cells))
        });
        let Some((line, mut names)) = above.next() else { return Ok(()) };
        let mut units = Vec::new();
        if is_units(&names)
            && let Some((_, upper)) = above.next().filter(|(_, upper)| self.fits(upper))
        {
            units = std::mem::replace(&mut names, upper);
        }
        let is_comment = dialect::comment(&line.text).is_some();
        // R leaves the column of row names without a header cell.
        if !is_comment && names.len() > 1 && names.len() + 1 == self.required {
            let first = dialect.cells(&head[self.first_row].text).next();
            if self.columns[0] == Column::Text || first == Some("1") {
                names.insert(0, String::new());
            }
        }
        if self.fits(&names) {
            if self.required == 1 && names[0].split(' ').any(is_fraction) {
                self.warnings.push(format!("line {} is read as a name, not a sample", line.number));
            }
            let is_numbering = self.is_numbering(names.iter().map(String::as_str));
            let label = |(index, name): (usize, &String)| {
                let is_number = is_numbering && name.parse::<usize>().is_ok();
                let unit =
                    units.get(index).map_or("", |unit| unit.trim_matches(['[', ']', '(', ')']));
                Label::new(if is_number { "" } else { name }, unit)
            };
            self.labels = names.iter().enumerate().map(label).collect();
        } else if dialect.separator == b','
            && dialect.decimal.is_none()
            && !is_comment
            && names.len() > 1
            && 2 * names.len() == self.required
        {
            refuse!(
                Malformed,
                "line {} names {} columns, but the rows have {}; if commas are both the decimal \
                 mark and the separator, export it again with semicolons or tabs",
                line.number,
                names.len(),
                self.required
            );
        } else if !is_comment && names.iter().skip(1).any(|name| !name.is_empty()) {
            self.warnings.push(format!(
                "line {} does not name each of the {} columns, so it is read as a title",
                line.number, self.required
            ));
        }
        Ok(())
    }

    fn fits(&self, names: &[String]) -> bool {
        let used = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        // A spreadsheet pads a title with separators. Only the first column often has no name.
        let named = 1 + names.iter().skip(1).filter(|name| !name.is_empty()).count();
        names.len() >= self.required && used <= self.columns.len() && 2 * named > self.required
    }
}

/// Up to `limit` cells of a header line, without their quoting.
fn names(dialect: Dialect, line: &str, limit: usize) -> Vec<String> {
    let cells: Vec<_> = dialect.cells(line).take(limit).collect();
    let single_quoted: Option<Vec<_>> =
        cells.iter().map(|cell| cell.strip_prefix('\'')?.strip_suffix('\'')).collect();
    let cells = single_quoted.filter(|_| !line.contains('"')).unwrap_or(cells);
    let mut names: Vec<String> = Vec::new();
    for cell in cells {
        match names.last_mut() {
            // Between blanks, `time [s]` falls apart.
            Some(name)
                if dialect.separator == dialect::BLANKS
                    && cell.starts_with(['[', '('])
                    && !name.ends_with([']', ')']) =>
            {
                name.extend([" ", cell]);
            }
            _ => names.push(cell.replace("\"\"", "\"")),
        }
    }
    names
}

/// Whether most cells are units, by their spelling or their brackets.
fn is_units(cells: &[String]) -> bool {
    let is_unit = |cell: &str| cell.starts_with(['[', '(']) || label::is_unit(cell);
    let filled = cells.iter().filter(|cell| !cell.is_empty());
    2 * filled.clone().filter(|cell| is_unit(cell)).count() > filled.count()
}
