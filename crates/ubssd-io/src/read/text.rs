//! Tables of numbers in text.
//!
//! The first lines settle the dialect and the header. Then every row is parsed into the spool,
//! and last the time column is looked for, since only then is it known which axis is time.

pub(crate) mod cell;
mod dialect;
mod header;
mod lines;
mod marks;
mod rows;
pub(crate) mod time;

use self::dialect::Dialect;
use self::header::{Column, Table};
use self::lines::Lines;
pub(super) use self::lines::recognises;
use self::rows::Rows;
use super::Input;
use crate::Layout;
use crate::encoding::{Encoding, Number};
use crate::error::{Result, listed, quoted};
use crate::grid::{Grid, Order};
use crate::source::Source;
use crate::storage::Address;

pub(super) fn read(input: Input<'_>, start_of_file: &[u8]) -> Result<Source> {
    let mut lines = Lines::new(input.file, start_of_file)?;
    let head = lines.head()?;
    let dialect = Dialect::sniff(&head);
    let mut table = Table::find(&head, dialect)?;
    let mut warnings = std::mem::take(&mut table.warnings);

    let start = input.storage.spool_end();
    let mut rows = Rows::new(&table, dialect);
    for line in &head[table.first_row..] {
        rows.push(line, input.storage)?;
    }
    drop(head);
    while let Some(line) = lines.next()? {
        rows.push(&line, input.storage)?;
    }
    rows.finish(input.storage, &mut warnings)?;

    let (mut source, labels) = arrange(&table, &rows, start, input.options.layout, &mut warnings)?;
    source.warnings = warnings;
    let has_header = !table.labels.is_empty();
    time::extract(&mut source, labels, has_header, input.storage)?;
    if lines.used_code_page() && source.channels.iter().any(|c| !c.name.is_ascii()) {
        source.warnings.push("it is not UTF-8, so names are read as Windows-1252".to_owned());
    }
    Ok(source)
}

/// Decides which axis is time, and returns the channels with the label of each.
fn arrange(
    table: &Table,
    rows: &Rows<'_>,
    start: Address,
    layout: Layout,
    warnings: &mut Vec<String>,
) -> Result<(Source, Vec<time::Label>)> {
    let width = rows.filled.len();
    let filled = rows.filled.iter().filter(|&&filled| filled).count();
    let has_row_names = table.columns.first() == Some(&Column::Text);
    let transposed = match layout {
        Layout::Auto => {
            if has_row_names {
                filled as u64 >= rows.count
            } else {
                filled as u64 > rows.count && table.labels.is_empty()
            }
        }
        layout => layout == Layout::ChannelsBySamples,
    };
    let encoding = Encoding::little(Number::Double);
    if transposed {
        if let Some(index) = table.columns.iter().skip(1).position(|&c| c == Column::Text) {
            warnings.push(format!("columns of text are no samples, first column {}", index + 2));
        }
        let samples = rows.filled.iter().rposition(|&filled| filled).map_or(0, |last| last + 1);
        let grid = Grid { start, encoding, order: Order::Planar { width: 0, run: samples } };
        let source = Source::new(grid, rows.count, width as u64, samples as u64)?;
        let name = |row| rows.names.get(row).map_or("", String::as_str);
        let labels = (0..source.channels.len()).map(|row| time::Label::new(name(row), ""));
        return Ok((source, labels.collect()));
    }

    let grid = Grid { start, encoding, order: Order::Interleaved { width } };
    let mut source = Source::new(grid, width as u64, 1, rows.count)?;
    let mut stored = std::mem::take(&mut source.channels).into_iter().zip(&rows.filled);
    let (mut labels, mut left_out) = (Vec::new(), Vec::new());
    for (index, &column) in table.columns.iter().enumerate() {
        let label = table.labels.get(index).cloned().unwrap_or_default();
        match (column != Column::Text).then(|| stored.next()).flatten() {
            Some((channel, true)) => {
                source.channels.push(channel);
                labels.push(time::Label { is_clock: column == Column::Clock, ..label });
            }
            // A separator at the end of every row.
            Some(_) if label.name.is_empty() && index >= filled => {}
            _ if label.name.is_empty() => left_out.push((index + 1).to_string()),
            _ => left_out.push(format!("{} ({})", index + 1, quoted(&label.name))),
        }
    }
    if !left_out.is_empty() {
        warnings.push(format!("columns without numbers are left out: {}", listed(left_out)));
    }
    Ok((source, labels))
}
