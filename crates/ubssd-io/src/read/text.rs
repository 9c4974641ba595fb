//! Tables of numbers in text.
//!
//! The first lines settle the dialect and the header. Then every row is parsed into the spool,
//! and last the time column is looked for, since only then is it known which axis is time.

pub(crate) mod cell;
pub(super) mod clocks;
mod columns;
mod dialect;
mod events;
mod grouping;
pub(crate) mod heading;
mod instruments;
mod labchart;
pub(super) mod lines;
mod meaning;
mod names;
mod nominal;
mod numeric_row;
mod pace;
mod preamble;
mod quantity;
mod rate;
mod rounding;
mod rows;
mod table;
mod trend;
mod wrapped;

use self::columns::Label;
use self::dialect::Dialect;
pub(crate) use self::heading::Heading;
use self::heading::Notation;
pub(super) use self::lines::recognises;
use self::lines::{Line, Lines};
pub(super) use self::nominal::Stated;
pub(super) use self::preamble::Preamble;
pub(super) use self::quantity::Quantity;
pub(super) use self::rate::set as set_rate;
use self::rows::Rows;
use self::table::{Column, Table};
use super::Input;
use crate::encoding::{Encoding, Number};
use crate::error::{Result, listed, quoted};
use crate::grid::{Grid, Order};
use crate::source::Source;
use crate::storage::Address;
use crate::{Layout, ReadOptions};

pub(super) fn read(input: Input<'_>, start_of_file: &[u8]) -> Result<Source> {
    let mut lines = Lines::new(input.file, start_of_file)?;
    let mut head = lines.head()?;
    let scope_rate = instruments::unfold_rigol(&mut head);
    let mut dialect = Dialect::sniff(&head);
    let mut table = match labchart::separator(&head) {
        Some(separator) => {
            dialect.separator = separator;
            labchart::table(&head, dialect)?
        }
        None => describe(&head, dialect, input.options)?,
    };
    let mut warnings = std::mem::take(&mut table.warnings);
    let mut preamble = Preamble::read(&head[..table.first_row], dialect);
    preamble.rates.extend(scope_rate);
    let counts = wrapped::stated_counts(&head[..table.first_row], &preamble);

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
    let has_footer = rows.has_footer();
    (source.warnings, source.marks) = (warnings, rows.marks);
    if input.options.layout == Layout::Auto {
        // A line of settings that happens to fit the columns gives no real names.
        let names = || labels.iter().map(|label| &label.heading.name);
        let is_nameless =
            names().all(String::is_empty) || names().any(|name| name.ends_with(['=', ',', ':']));
        let is_suspect = has_footer || is_nameless && table.first_row > 0;
        wrapped::check(
            &mut source,
            if is_nameless { &counts } else { &[] },
            is_suspect,
            input.storage,
        )?;
    }
    let is_named = |label: &Label| !label.heading.name.is_empty();
    let has_header = table.numeric_line > 0 || table.labels.iter().any(is_named);
    columns::sort_out(&mut source, (&labels, has_header), &preamble, input.options, input.storage)?;
    source.split_at(rows.block_starts)?;
    if lines.used_code_page() && source.channels.iter().any(|c| !c.name.is_ascii()) {
        source.warnings.push("it is not UTF-8, so names are read as Windows-1252".to_owned());
    }
    Ok(source)
}

/// The columns of the table that `head` starts, with all that is said of them.
fn describe(head: &[Line<'_>], dialect: Dialect, options: &ReadOptions) -> Result<Table> {
    if let Some(table) = instruments::tektronix(head, dialect) {
        return Ok(table);
    }
    let units = instruments::biopac_units(head);
    let mut table = Table::find(head, dialect, units.is_some(), options)?;
    if let Some(first) =
        table.labels.first_mut().filter(|_| units.is_some() && table.numeric_line > 0)
        && first.heading.suggests_time()
    {
        first.nearest = Heading::new("time", "");
    }
    let signals = table.labels.iter_mut().filter(|label| label.heading.name.starts_with("CH"));
    signals
        .zip(units.unwrap_or_default())
        .for_each(|(label, unit)| label.heading.unit = unit.into());

    let first_row = dialect.cells(&head[table.first_row].text).zip(&table.columns).enumerate();
    for (index, (text, _)) in first_row.filter(|(_, (_, column))| **column == Column::Clock) {
        let is_short = text
            .trim_matches(['\'', '[', ']'])
            .split(':')
            .map(|part| part.parse::<u8>().is_ok())
            .eq([true; 2]);
        let notation = if is_short { Notation::ShortClock } else { Notation::Clock };
        table.labels.resize(table.labels.len().max(index + 1), Label::default());
        let label = &mut table.labels[index];
        (label.heading.notation, label.nearest.notation) = (notation, notation);
    }
    Ok(table)
}

/// Decides which axis is time, and returns the channels with the label of each.
fn arrange(
    table: &Table,
    rows: &Rows<'_>,
    start: Address,
    layout: Layout,
    warnings: &mut Vec<String>,
) -> Result<(Source, Vec<Label>)> {
    let width = rows.filled.len();
    let filled = rows.filled.iter().filter(|&&filled| filled).count();
    let has_row_names = table.columns.first() == Some(&Column::Text);
    let is_blank = |label: &Label| {
        label.heading.name.is_empty() && label.heading.notation == Notation::Numbers
    };
    let transposed = match layout {
        Layout::Auto => {
            if has_row_names {
                filled as u64 >= rows.count
            } else {
                filled as u64 > rows.count && table.labels.iter().all(is_blank)
            }
        }
        layout => layout == Layout::ChannelsBySamples,
    };
    let encoding = Encoding::little(Number::Double);
    if transposed {
        if let Some(index) = table.columns.iter().skip(1).position(|&c| c == Column::Text) {
            warnings.push(format!("columns of text are no samples, first column {}", index + 2));
        }
        let samples = used_length(&rows.filled, |&filled| filled);
        let grid = Grid::new(start, encoding, Order::Planar { width: 0, run: samples });
        let source = Source::new(grid, rows.count, width as u64, samples as u64)?;
        let name = |row| rows.names.get(row).map_or("", String::as_str);
        let labels = (0..source.channels.len()).map(|row| Label::new(Heading::new(name(row), "")));
        return Ok((source, labels.collect()));
    }

    let mut source = Source::interleaved(start, encoding, width as u64, rows.count)?;
    let mut stored = std::mem::take(&mut source.channels).into_iter().zip(&rows.filled);
    let (mut labels, mut left_out) = (Vec::new(), Vec::new());
    for (index, &column) in table.columns.iter().enumerate() {
        let label = table.labels.get(index).cloned().unwrap_or_default();
        match column.is_stored().then(|| stored.next()).flatten() {
            Some((channel, true)) => {
                source.channels.push(channel);
                labels.push(label);
            }
            _ if column == Column::Settings => {}
            // A separator at the end of every row.
            Some(_) if label.heading.name.is_empty() && index >= filled => {}
            _ if label.heading.name.is_empty() => left_out.push((index + 1).to_string()),
            _ => left_out.push(format!("{} ({})", index + 1, quoted(&label.heading.name))),
        }
    }
    if !left_out.is_empty() {
        warnings.push(format!("columns without numbers are left out: {}", listed(left_out)));
    }
    Ok((source, labels))
}

/// The length up to the last item that is used.
fn used_length<T>(items: &[T], is_used: impl Fn(&T) -> bool) -> usize {
    items.iter().rposition(is_used).map_or(0, |last| last + 1)
}
