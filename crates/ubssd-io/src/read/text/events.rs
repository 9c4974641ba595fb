//! Rows that note an event between the samples, and hold no sample themselves.

use super::cell;
use super::dialect::Dialect;
use super::heading::Role;
use super::table::{Column, Table};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    /// A time, a count or a label, which both kinds of row may have.
    Shared,
    Sample,
    Note,
}

pub(super) struct Events(Vec<Part>);

impl Events {
    pub(super) fn new(table: &Table) -> Self {
        let part = |(index, &column): (usize, &Column)| {
            let heading =
                table.labels.get(index).map(|label| label.heading.clone()).unwrap_or_default();
            let is_stamp = heading.role() != Role::Signal
                || heading.suggests_time()
                || heading.suggests_counter();
            match column {
                _ if table.is_sparse.get(index).is_none_or(|&is_sparse| is_sparse) => Part::Note,
                Column::Number if heading.suggests_marker() => Part::Note,
                Column::Number if !(is_stamp || index == 0 && heading.name.is_empty()) => {
                    Part::Sample
                }
                _ => Part::Shared,
            }
        };
        Self(table.columns.iter().enumerate().map(part).collect())
    }

    /// What `line` notes, if it leaves every cell of a sample empty.
    pub(super) fn text<'a>(&self, line: &'a str, dialect: Dialect) -> Option<&'a str> {
        let (mut note, mut lacks_samples) = (None, false);
        for (index, text) in dialect.cells(line).enumerate() {
            match self.0.get(index).unwrap_or(&Part::Note) {
                Part::Sample if text.is_empty() => lacks_samples = true,
                Part::Sample => return None,
                // A marker of 0 is none.
                Part::Note if !cell::is_missing(text) && text.parse() != Ok(0.0) => {
                    note = note.or(Some(text))
                }
                _ => {}
            }
        }
        note.filter(|_| lacks_samples)
    }
}

/// The text of a comment that follows the samples of a row: `#* on`, or `#2 on` for channel 2.
pub(super) fn comment_in(cell: &str) -> Option<&str> {
    let rest = cell.strip_prefix('#')?;
    let text = rest.trim_start_matches(|c: char| c == '*' || c.is_ascii_digit());
    (text.len() < rest.len() && text.chars().next().is_none_or(|c| c == ' ')).then(|| text.trim())
}
