//! LabChart's text export: blocks of rows, each under lines of the form `Key=`.

use super::cell::{self, Kind};
use super::columns::Label;
use super::dialect::Dialect;
use super::events::comment_in;
use super::heading::{Heading, Notation};
use super::lines::Line;
use super::table::{Column, Table};
use super::used_length;
use crate::error::{Result, refuse};
use crate::source::check_channels;

const TITLES: &str = "ChannelTitle=";

/// What the header of a block says that has to be the same in all.
#[derive(Default, PartialEq)]
pub(super) struct Block {
    interval: Vec<String>,
    titles: Vec<String>,
    /// The units of the ranges, and those that the samples were converted to.
    range_units: Vec<String>,
    units: Vec<String>,
}

impl Block {
    /// Takes in `line` if it belongs to a header.
    pub(super) fn take(&mut self, line: &str, dialect: Dialect) -> bool {
        let mut cells = dialect.cells(line);
        let Some(key) = cells.next().filter(|key| key.ends_with('=')) else { return false };
        let cells = cells.take(crate::MAX_CHANNELS + 1);
        let (field, mut values): (_, Vec<_>) = match key {
            "Interval=" => (&mut self.interval, cells.collect()),
            TITLES => (&mut self.titles, cells.collect()),
            "Range=" => (
                &mut self.range_units,
                cells.map(|range| range.split_once(' ').unwrap_or_default().1).collect(),
            ),
            "UnitName=" => {
                (&mut self.units, cells.map(|unit| unit.trim_start_matches('*')).collect())
            }
            _ => return true,
        };
        values.truncate(used_length(&values, |value| !value.is_empty()));
        *field = values.into_iter().map(str::to_owned).collect();
        true
    }

    fn heading(&self, channel: usize) -> Heading {
        let units = [&self.units, &self.range_units].map(|units| units.get(channel));
        let unit = units.into_iter().flatten().find(|unit| !unit.is_empty());
        Heading::new(&self.titles[channel], unit.map_or("", String::as_str))
    }
}

/// The separator, if the file opens with such a header.
pub(super) fn separator(head: &[Line<'_>]) -> Option<u8> {
    let mut header = head.iter().take_while(|line| {
        line.text.contains('=') || !line.text.contains(|c: char| c.is_ascii_digit())
    });
    let titles = header.find_map(|line| line.text.trim_start_matches('"').strip_prefix(TITLES))?;
    titles.trim_start_matches(['"', ' ']).bytes().next().filter(|byte| b"\t,;".contains(byte))
}

/// Before the channels, a row may have the time, the date or both.
pub(super) fn table(head: &[Line<'_>], dialect: Dialect) -> Result<Table> {
    let (mut block, mut first_row) = (Block::default(), 0);
    let has_numbers = |line: &Line<'_>| line.text.contains(|c: char| c.is_ascii_digit());
    while head
        .get(first_row)
        .is_some_and(|line| block.take(&line.text, dialect) || !has_numbers(line))
    {
        first_row += 1;
    }
    let Some(first) = head.get(first_row) else {
        refuse!(Malformed, "it holds no samples; check the recording or its export");
    };
    let channels = block.titles.len();
    check_channels(channels as u64)?;
    let used_width = |line: &Line<'_>| {
        let cells = dialect.cells(&line.text).take_while(|cell| comment_in(cell).is_none());
        (1..).zip(cells).filter(|(_, cell)| !cell.is_empty()).last().map_or(0, |(width, _)| width)
    };
    let rows =
        head[first_row..].iter().take_while(|line| !Block::default().take(&line.text, dialect));
    let width: usize = rows.map(used_width).max().unwrap_or(0);
    let column = |text: &str| match cell::kind(text) {
        Kind::Clock => Column::Clock,
        Kind::Text => Column::Settings,
        _ => Column::Number,
    };
    let leading = width.checked_sub(channels).filter(|&count| channels > 0 && count <= 2);
    let columns =
        leading.map(|count| dialect.cells(&first.text).take(count).map(column).collect::<Vec<_>>());
    let Some(mut columns) =
        columns.filter(|columns| columns.iter().filter(|c| c.is_stored()).count() < 2)
    else {
        refuse!(
            Malformed,
            "its {TITLES} names {channels} channel(s), but the rows from line {} on have {width} cell(s); export it again",
            first.number
        );
    };
    let time = |column: &Column| {
        let notation = if *column == Column::Clock { Notation::Clock } else { Notation::Numbers };
        Heading { notation, ..Heading::new("time", "") }
    };
    let headings = columns.iter().map(time).chain((0..channels).map(|index| block.heading(index)));
    let labels = headings.map(Label::new).collect();
    columns.extend([Column::Number].repeat(channels));
    Ok(Table { first_row, labels, block: Some(block), ..Table::new(columns, width) })
}
