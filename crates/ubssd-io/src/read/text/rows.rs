//! Parsing the rows of a table into the spool.

use std::collections::BTreeMap;

use super::cell::{self, Decimal, Kind};
use super::dialect::{self, Dialect};
use super::events::{Events, comment_in};
use super::grouping::Grouping;
use super::heading::Role;
use super::labchart::Block;
use super::lines::Line;
use super::quantity::duration;
use super::table::{Column, Table};
use crate::MAX_CHANNELS;
use crate::error::{Error, ErrorKind, Result, quoted, refuse};
use crate::source::{check_channels, check_segments};
use crate::storage::Storage;
use crate::timeline::Marks;

pub(super) struct Rows<'a> {
    table: &'a Table,
    dialect: Dialect,
    /// Whether a time column will show missing samples, so that empty rows can be passed over.
    is_timed: bool,
    pub(super) count: u64,
    /// For each stored column, whether it has held a number.
    pub(super) filled: Vec<bool>,
    /// A column without numbers may turn out to hold event labels. These errors wait for a number.
    first_words: BTreeMap<usize, Error>,
    /// The first cells of the first rows, which name the channels of a transposed table.
    pub(super) names: Vec<String>,
    values: Vec<f64>,
    bytes: Vec<u8>,
    /// Rows of empty cells since the last sample.
    empty_rows: u64,
    /// A line that is harmless at the end of the file, and the error if samples follow it.
    footer: Option<(usize, Error)>,
    /// The first blank line of a single column, and whether samples follow it.
    blank: Option<(usize, bool)>,
    grouping: Grouping,
    events: Events,
    /// What the rows of events note, and the first such line.
    pub(super) marks: Marks,
    first_event: Option<usize>,
    /// The header of a later block until its first row comes, and where those blocks start.
    next_block: Option<Block>,
    pub(super) block_starts: Vec<usize>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(table: &'a Table, dialect: Dialect) -> Self {
        let width = table.columns.iter().filter(|column| column.is_stored()).count();
        Self {
            table,
            dialect,
            is_timed: table.columns.contains(&Column::Clock)
                || table.labels.iter().any(|label| label.heading.role() == Role::Time),
            count: 0,
            filled: vec![false; width],
            first_words: BTreeMap::new(),
            names: Vec::new(),
            values: Vec::new(),
            bytes: Vec::new(),
            empty_rows: 0,
            footer: None,
            blank: None,
            grouping: Grouping::default(),
            events: Events::new(table),
            marks: Marks::default(),
            first_event: None,
            next_block: None,
            block_starts: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, line: &Line<'_>, storage: &mut Storage) -> Result<()> {
        let (text, dialect) = (&*line.text, self.dialect);
        if dialect::comment(text).is_some() {
            return Ok(());
        } else if dialect.cells(text).all(str::is_empty) {
            // A line that has its separators, or pandas' `""`, is a sample with nothing in it.
            let has_cells = dialect.cells(text).count() > 1 || text.contains('"');
            self.empty_rows += u64::from(has_cells && !self.is_timed && self.count > 0);
            if !has_cells && self.table.required == 1 {
                self.blank.get_or_insert((line.number, false));
            }
            return Ok(());
        } else if self.takes_header(line)? {
            return Ok(());
        } else if let Some(note) = self.events.text(text, dialect) {
            self.first_event.get_or_insert(line.number);
            self.marks.push(self.count as f64, 0.0, note);
            return Ok(());
        }
        // The first lines may have held only integers.
        self.dialect.decimal = dialect.decimal.or_else(|| dialect.decimal_in(dialect.cells(text)));
        if let Err(error) = self.parse(line) {
            let has_numbers = dialect.cells(text).any(|cell| cell::kind(cell) == Kind::Number);
            let is_short = dialect.cells(text).count() < self.table.required;
            return match self.footer.take() {
                Some((_, first)) if has_numbers => Err(first),
                None if has_numbers && !is_short || self.count == 0 => Err(error),
                footer => {
                    self.footer = footer.or(Some((line.number, error)));
                    Ok(())
                }
            };
        }
        if let Some((_, error)) = self.footer.take() {
            return Err(error);
        }
        self.grouping.watch(line, dialect);
        self.blank = self.blank.map(|(number, _)| (number, true));
        for _ in 0..std::mem::take(&mut self.empty_rows) {
            self.count_row()?;
            storage.gather(&mut self.bytes, &vec![f64::NAN; self.values.len()])?;
        }
        if self.table.columns[0] == Column::Text && self.count < MAX_CHANNELS as u64 {
            let name = dialect.cells(text).next().unwrap_or_default();
            self.names.resize(self.count as usize, String::new());
            self.names.push(name.chars().take(256).collect());
        }
        self.count_row()?;
        storage.gather(&mut self.bytes, &self.values)
    }

    /// Whether `line` belongs to the header of one of LabChart's blocks.
    fn takes_header(&mut self, line: &Line<'_>) -> Result<bool> {
        let Some(first) = &self.table.block else { return Ok(false) };
        let was_open = self.next_block.is_some();
        let mut next = self.next_block.take().unwrap_or_default();
        if next.take(&line.text, self.dialect) {
            self.next_block = Some(next);
        } else if was_open && next != *first {
            refuse!(
                Unsupported,
                "its rate, channels or units change at line {}; export the blocks one by one",
                line.number
            );
        } else if was_open {
            self.block_starts.push(self.count as usize);
            check_segments(self.block_starts.len() as u64 + 1)?;
        }
        Ok(self.next_block.is_some())
    }

    pub(super) fn has_footer(&self) -> bool {
        self.footer.is_some()
    }

    fn count_row(&mut self) -> Result<()> {
        self.count += 1;
        // Whichever axis is time, the shorter one has to be within the limit.
        check_channels(self.count.min(self.filled.len() as u64))
    }

    fn parse(&mut self, line: &Line<'_>) -> Result<()> {
        let decimal = self.dialect.decimal.unwrap_or(Decimal::Point);
        let mut cells = self.dialect.cells(&line.text);
        self.values.clear();
        for (index, &column) in self.table.columns.iter().enumerate() {
            let text = match cells.next() {
                Some(text) => text,
                None if index >= self.table.required => "",
                None => return Err(self.ragged(line)),
            };
            let value = match column {
                Column::Text | Column::Settings => continue,
                Column::Number => cell::number(text, decimal),
                Column::Clock => cell::clock(text).or_else(|| duration(text)),
            };
            let stored = self.values.len();
            let not_a_number = || not_a_number(line.number, index + 1, text, decimal);
            match value {
                Some(_) if !self.filled[stored] => {
                    self.filled[stored] = true;
                    self.first_words.remove(&stored).map_or(Ok(()), Err)?;
                }
                None if !cell::is_missing(text) => {
                    if self.filled[stored]
                        || stored >= MAX_CHANNELS
                        || cell::kind(text) == Kind::Number
                    {
                        return Err(not_a_number());
                    }
                    self.first_words.entry(stored).or_insert_with(not_a_number);
                }
                _ => {}
            }
            self.values.push(value.unwrap_or(f64::NAN));
        }
        let mut rest = cells.filter(|text| !text.is_empty());
        if let Some(first) = rest.next() {
            let first = comment_in(first).ok_or_else(|| self.ragged(line))?;
            let comment: Vec<_> = [first].into_iter().chain(rest).collect();
            self.marks.push((self.count + self.empty_rows) as f64, 0.0, &comment.join(" "));
        }
        Ok(())
    }

    fn ragged(&self, line: &Line<'_>) -> Error {
        let message = format!(
            "line {} has {} cell(s) where the table has {}; complete the line or remove it",
            line.number,
            self.dialect.cells(&line.text).count(),
            self.table.columns.len()
        );
        Error::new(ErrorKind::Malformed, message)
    }

    pub(super) fn finish(
        &mut self,
        storage: &mut Storage,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        if let Some((number, _)) = self.footer {
            warnings.push(format!(
                "line {number} is no whole row of numbers, so the table ends before it"
            ));
        }
        if let Some(number) = self.first_event {
            warnings.push(format!("rows that note an event are no samples, first line {number}"));
        }
        if let Some((number, true)) = self.blank {
            warnings.push(format!(
                "blank lines are passed over, first line {number}; write NaN for a missing value"
            ));
        }
        self.grouping.conclude(self.dialect, warnings)?;
        storage.append(&self.bytes)
    }
}

fn not_a_number(line: usize, column: usize, text: &str, decimal: Decimal) -> Error {
    let advice = match (cell::kind(text), decimal) {
        (Kind::Number, Decimal::Point) => "write it with a decimal point, as the others are",
        (Kind::Number, Decimal::Comma) => "write it with a decimal comma, as the others are",
        _ => "correct the cell, or leave it empty if the value is missing",
    };
    let message =
        format!("line {line}, column {column}: {} is not a number; {advice}", quoted(text));
    Error::new(ErrorKind::Malformed, message)
}
