//! The names and units of a table's columns, from the lines above its first row.

use super::cell::{self, Kind};
use super::columns::Label;
use super::dialect::{self, Dialect};
use super::heading::Heading;
use super::lines::Line;
use super::meaning::seconds_in;
use super::table::{Column, Table, is_fraction, is_numbering};
use super::used_length;
use crate::error::{Result, refuse};
use crate::{MAX_CHANNELS, label};

/// Names, units and one more row, such as a logger's `Avg` or `Smp`.
const MAX_HEADER_ROWS: usize = 3;
/// Some writers name a last column of comments, and leave its cell out of a row that has none.
const MAX_TRAILING: usize = 2;

const RARE_UNITS: &str = "nu lx lux ppm ppb rpm bar mbar psi degc degf celsius w mw kw j l ml l/min us ue \
    strain adu lsb raw dps deg/s rad/s gauss cmh2o lb lbf nm volts amps newtons pascal pm";

struct Row {
    number: usize,
    is_comment: bool,
    cells: Vec<String>,
}

impl Row {
    /// The share of its cells that no row of names would have: units, blanks and repeats.
    fn unfitness(&self, columns: usize) -> f64 {
        let cells = &self.cells[..columns.min(self.cells.len())];
        let is_unfit = |index: usize| {
            let cell = &cells[index];
            is_unit(cell)
                || RARE_UNITS.split(' ').any(|unit| cell.eq_ignore_ascii_case(unit))
                || cell.contains(['%', '°', '^', '²'])
                || cell.contains("mm:ss")
                || cell.strip_suffix(" Hz").is_some_and(is_fraction)
                || cell.is_empty() && index > 0
                || cells[index.saturating_sub(64)..index].contains(cell)
        };
        (0..cells.len()).filter(|&index| is_unfit(index)).count() as f64 / cells.len() as f64
    }
}

impl Table {
    /// Reads the labels from `above`, the lines before the first row of numbers. `numeric` is that
    /// row, if it is a header itself.
    pub(super) fn read_labels(
        &mut self,
        head: &[Line<'_>],
        above: usize,
        numeric: Option<&Line<'_>>,
        dialect: Dialect,
    ) -> Result<()> {
        if self.columns.len() > 2 * MAX_CHANNELS {
            return Ok(());
        }
        let limit = self.columns.len() + MAX_TRAILING + 1;
        let row = |line: &Line<'_>| {
            let comment = dialect::comment(&line.text);
            let text = comment.unwrap_or(&line.text);
            let is_rule = text.chars().all(|c| "-=|+:,; \t\"".contains(c));
            (!is_rule).then(|| Row {
                number: line.number,
                is_comment: comment.is_some(),
                cells: cells(dialect, text, limit),
            })
        };
        let mut rows: Vec<Row> =
            head[..above].iter().rev().filter_map(row).take(MAX_HEADER_ROWS).collect();
        // R leaves the column of row names without a header cell.
        let first_cell = dialect.cells(&head[self.first_row].text).next();
        if self.columns[0] == Column::Text || first_cell == Some("1") {
            let short = |row: &&mut Row| {
                !row.is_comment && row.cells.len() > 1 && row.cells.len() + 1 == self.required
            };
            rows.iter_mut()
                .take(1)
                .filter(short)
                .for_each(|row| row.cells.insert(0, String::new()));
        }
        let nearest = match &rows[..] {
            [units, names, ..] if are_units(&units.cells) && self.fits(&names.cells) => {
                self.headings(names, Some(units))
            }
            [names, ..] if self.fits(&names.cells) => self.headings(names, None),
            _ => Vec::new(),
        };
        if let Some(names) = rows.first() {
            self.add_trailing_columns(&names.cells);
        }
        let fitting = rows.iter().take_while(|row| self.fits(&row.cells)).count();
        let headings = match (&rows[..fitting], numeric.and_then(row)) {
            ([], Some(numbers)) => self.headings(&numbers, None),
            ([], None) if nearest.is_empty() => {
                return rows.first().map_or(Ok(()), |row| self.pass_over(row, dialect));
            }
            ([], None) => nearest.clone(),
            (fitting, _) => self.choose_among(fitting),
        };
        let label = |(index, heading): (usize, Heading)| {
            // Over numbers, a name for the time or the index is all that the line has.
            let is_title = index == 0
                && nearest.is_empty()
                && numeric.is_some()
                && cell::kind(&heading.name) == Kind::Text;
            let nearest = if is_title {
                heading.clone()
            } else {
                nearest.get(index).cloned().unwrap_or_default()
            };
            Label { heading, nearest }
        };
        self.labels = headings.into_iter().enumerate().map(label).collect();
        Ok(())
    }

    /// The names are the lowest row that looks like names, and the units the row under them.
    fn choose_among(&mut self, rows: &[Row]) -> Vec<Heading> {
        /// A row of names may hold a few that are spelled as units, such as the leads V and I.
        const MOST_UNFIT: f64 = 1.0 / 3.0;
        let unfitness = |index: usize| rows[index].unfitness(self.required);
        let opens_with_time = |index: usize| {
            let upper = rows.get(index + 1).map(|row| Heading::new(&row.cells[0], ""));
            seconds_in(&rows[index].cells[0]).is_some() && upper.is_some_and(|h| h.suggests_time())
        };
        let has_electrodes =
            |row: &Row| row.cells.iter().any(|cell| Heading::new(cell, "").names_an_electrode());
        let has_digits =
            |row: &Row| row.cells.iter().any(|cell| cell.contains(|c: char| c.is_ascii_digit()));
        let lies_under_electrodes = |index: usize| {
            let is_names =
                |upper: &Row| has_electrodes(upper) && upper.unfitness(self.required) == 0.0;
            rows.get(index + 1).is_some_and(is_names)
                && !has_electrodes(&rows[index])
                && !has_digits(&rows[index])
        };
        let are_names = |&index: &usize| {
            unfitness(index) < MOST_UNFIT
                && !opens_with_time(index)
                && !lies_under_electrodes(index)
        };
        let least_unfit = || (0..rows.len()).min_by(|&a, &b| unfitness(a).total_cmp(&unfitness(b)));
        let names = (0..rows.len()).find(are_names).or_else(least_unfit).unwrap_or(0);
        let names = names.max(usize::from(rows.len() > 1 && are_units(&rows[0].cells)));
        if names == 0 && rows.len() > 1 && !rows[1].is_comment && are_names(&1) {
            let (lower, upper) = (rows[0].number, rows[1].number);
            self.warnings
                .push(format!("line {lower} is read as the names, and line {upper} as a title"));
        } else if self.required == 1 && rows[names].cells[0].split(' ').any(is_fraction) {
            self.warnings
                .push(format!("line {} is read as a name, not a sample", rows[names].number));
        }
        self.headings(&rows[names], names.checked_sub(1).map(|below| &rows[below]))
    }

    fn headings(&self, names: &Row, units: Option<&Row>) -> Vec<Heading> {
        // A name that is a channel's number would take that number from it.
        let is_number =
            |name: &String| name.parse::<usize>().is_ok_and(|n| n <= self.columns.len());
        let numbers = is_numbering(names.cells.iter().map(String::as_str), self.required)
            || names.number == self.numeric_line && names.cells.iter().any(is_number);
        let heading = |(index, name): (usize, &String)| {
            let unit = units.and_then(|units| units.cells.get(index));
            let unit = unit.map_or("", |unit| unit.trim_matches(['[', ']', '(', ')']));
            match name.parse::<usize>() {
                Ok(_) if numbers => Heading::new("", unit),
                // An oscilloscope's `x-axis`, beside the numbers of its inputs.
                _ if numbers && seconds_in(unit).is_some() => Heading::new("time", unit),
                _ => Heading::new(name, unit),
            }
        };
        names.cells.iter().enumerate().map(heading).collect()
    }

    fn add_trailing_columns(&mut self, names: &[String]) {
        let extra = names.get(self.columns.len()..).unwrap_or_default();
        let extra = &extra[..used_length(extra, |name| !name.is_empty())];
        if extra.len() <= MAX_TRAILING
            && extra.iter().all(|name| Heading::new(name, "").suggests_marker())
        {
            self.columns.extend(extra.iter().map(|_| Column::Text));
        }
    }

    /// Says why a line that does not fit gives no names.
    fn pass_over(&mut self, row: &Row, dialect: Dialect) -> Result<()> {
        let (line, count, required) = (row.number, row.cells.len(), self.required);
        if row.is_comment || count < 2 {
            return Ok(());
        } else if dialect.separator == b',' && dialect.decimal.is_none() && 2 * count == required {
            refuse!(
                Malformed,
                "line {line} names {count} columns, but the rows have {required}; if commas are \
                 both the decimal mark and the separator, export it again with semicolons or tabs"
            );
        } else if row.cells[1..].iter().any(|name| !name.is_empty()) {
            self.warnings.push(format!(
                "line {line} does not name each of the {required} columns, so it is read as a title"
            ));
        }
        Ok(())
    }

    fn fits(&self, names: &[String]) -> bool {
        let used = used_length(names, |name| !name.is_empty());
        // A spreadsheet pads a title with separators. Only the first column often has no name.
        let named = 1 + names.iter().skip(1).filter(|name| !name.is_empty()).count();
        names.len() >= self.required && used <= self.columns.len() && 2 * named > self.required
    }
}

/// Up to `limit` cells of a header line, without their quoting.
fn cells(dialect: Dialect, line: &str, limit: usize) -> Vec<String> {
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

fn is_unit(cell: &str) -> bool {
    cell.starts_with(['[', '(']) || label::is_unit(cell)
}

/// Whether most cells are units, by their spelling or their brackets.
fn are_units(cells: &[String]) -> bool {
    let filled = cells.iter().filter(|cell| !cell.is_empty());
    2 * filled.clone().filter(|cell| is_unit(cell)).count() > filled.count()
}
