//! LabVIEW's measurement files in text: a header, then packets of rows, each of which may have a
//! header of its own.

mod header;
mod rows;

use self::header::Header;
use self::rows::Rows;
use super::Input;
use super::text::lines::Lines;
use super::text::{self, Heading, Preamble, clocks};
use crate::channel::Channel;
use crate::encoding::{Encoding, Number};
use crate::error::{Result, listed, quoted};
use crate::grid::{Grid, Order};
use crate::source::Source;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"LabVIEW Measurement")
}

pub(super) fn read(input: Input<'_>) -> Result<Source> {
    let (mut lines, start) = (Lines::new(input.file, &[])?, input.storage.spool_end());
    let (mut header, mut rows) = (Header::new(), Rows::default());
    let (mut is_new, mut is_special) = (false, false);
    while let Some(line) = lines.next()? {
        if line.text.starts_with("***Start_Special***")
            || line.text.starts_with("***End_Special***")
        {
            is_special = line.text.starts_with("***S");
        } else if is_special || line.text.chars().all(|c| c == header.separator || c == ' ') {
            continue;
        } else if header.take(&line)? {
            is_new = true;
        } else {
            if std::mem::take(&mut is_new) {
                rows.begin(&header, line.number)?;
            }
            rows.push(&header, &line, input.storage)?;
        }
    }
    input.storage.append(&rows.bytes)?;

    let header = rows.first.take().unwrap_or(header);
    let encoding = Encoding::little(Number::Double);
    let grid = Grid::new(start, encoding, Order::Interleaved { width: rows.columns.len() });
    // With their times, the stored columns may be twice as many as the limit of channels.
    let mut source = Source::new(grid, 1, 1, rows.count)?;
    let stored = |position| Channel { position, ..Channel::default() };
    source.channels = (0..rows.columns.len() as u64).map(stored).collect();
    let (heading, mut times, mut channels) = (Heading::new("time", "s"), Vec::new(), Vec::new());
    for (index, &column) in rows.columns.iter().enumerate() {
        if header.holds_values(column) {
            let (name, unit) = header.label(column);
            channels.push(Channel { name, unit, ..stored(index as u64) });
        } else if header.is_time {
            times.push((index, &heading));
        }
    }
    let unused = listed(header.unused_columns().map(|column| quoted(&header.label(column).0)));
    source.warnings.extend(
        (!unused.is_empty()).then(|| format!("channels without samples are left out: {unused}")),
    );
    source.warnings.extend(
        rows.cut_line.map(|line| format!("line {line} is cut off, so the samples end before it")),
    );

    let own_time = clocks::choose(&mut source, &times, &channels, input.options, input.storage)?;
    let time = own_time.or(times.first().copied());
    let preamble = Preamble { rates: rows.rate(&header).into_iter().collect(), unread: None };
    text::set_rate(&mut source, time, &preamble, input.options, input.storage)?;
    if time.is_none() && !rows.breaks.is_empty() {
        source.warnings.push(format!(
            "its packets do not join in {} place(s); each starts a new segment",
            rows.breaks.len()
        ));
        source.split_at(rows.breaks)?;
    }
    Ok(Source { channels, marks: rows.marks, ..source })
}
