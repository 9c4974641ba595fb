//! LabVIEW's measurement files in text: a header, then packets of rows, each of which may have a
//! header of its own.

mod header;

use self::header::{Header, XColumns, unescaped};
use super::Input;
use super::text::lines::{Line, Lines};
use super::text::{self, Heading, Preamble, Stated, cell};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, quoted, refuse};
use crate::source::{Source, check_segments};
use crate::storage::Storage;
use crate::timeline::Marks;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"LabVIEW Measurement")
}

/// The rows so far. Each is stored as its time, if it has one, and then its channels.
#[derive(Default)]
struct Rows {
    /// The header that the first row stood under.
    first: Option<Header>,
    /// The starts of the last packet, and the count when it began.
    last: Option<([f64; 2], u64)>,
    /// The rows of the packets that the next one follows, and the seconds that they take by `X0`.
    joined: (u64, f64),
    count: u64,
    breaks: Vec<usize>,
    marks: Marks,
    values: Vec<f64>,
    bytes: Vec<u8>,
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
    let has_times = header.x_columns != XColumns::None;
    let width = header.channels + usize::from(has_times);
    let encoding = Encoding::little(Number::Double);
    let mut source = Source::interleaved(start, encoding, width as u64, rows.count)?;
    let preamble = Preamble { rates: rows.rate(&header).into_iter().collect(), unread: None };
    source.marks = rows.marks;
    let heading = Heading::new("time", "s");
    let time = (has_times && header.is_time).then_some((0, &heading));
    text::set_rate(&mut source, time, &preamble, input.options, input.storage)?;
    if time.is_none() && !rows.breaks.is_empty() {
        source.warnings.push(format!(
            "its packets do not join in {} place(s); each starts a new segment",
            rows.breaks.len()
        ));
        source.split_at(rows.breaks)?;
    }
    source.channels.drain(..usize::from(has_times));
    for (index, channel) in source.channels.iter_mut().enumerate() {
        (channel.name, channel.unit) = header.label(index);
    }
    Ok(source)
}

impl Rows {
    /// Starts a packet under a new header.
    fn begin(&mut self, header: &Header, line: usize) -> Result<()> {
        if header.channels == 0 {
            refuse!(Malformed, "no header before line {line} counts or names the channels");
        }
        let first = self.first.get_or_insert_with(|| header.clone());
        if (first.channels, first.x_columns) != (header.channels, header.x_columns)
            || first.step.map(|step| step.value) != header.step.map(|step| step.value)
                && header.x_columns == XColumns::None
        {
            refuse!(Unsupported, "its channels or its rate change at line {line}; split it there");
        }
        if let Some((last, since)) = self.last.replace((header.starts, self.count)) {
            if header.follows(last, self.count - since) {
                self.joined.0 += self.count - since;
                self.joined.1 += header.starts[1] - last[1];
            } else {
                self.breaks.push(self.count as usize);
            }
        }
        check_segments(self.breaks.len() as u64 + 1)
    }

    /// The step has six decimals, and the starts of the packets have all their digits.
    fn rate(&self, header: &Header) -> Option<Stated> {
        let step = header.step.filter(|_| header.is_time)?;
        let measured = self.joined.1 / self.joined.0 as f64;
        let is_finer = (measured / step.value - 1.0).abs() <= step.error.min(5e-3);
        if is_finer { Stated::exact(1.0 / measured) } else { Stated::step(step) }
    }

    fn push(&mut self, header: &Header, line: &Line<'_>, storage: &mut Storage) -> Result<()> {
        let mut cells = line.text.split(header.separator).map(str::trim);
        self.values.clear();
        for column in 0..header.value_column(header.channels.max(1) - 1) + 1 {
            let text = cells.next().unwrap_or_default();
            let is_stored = match header.x_columns {
                XColumns::None => column > 0,
                XColumns::One => true,
                XColumns::Each => column == 0 || column % 2 == 1,
            };
            let Some(value) =
                cell::number(text, header.decimal).or(text.is_empty().then_some(f64::NAN))
            else {
                refuse!(
                    Malformed,
                    "line {}, column {}: {} is not a number",
                    line.number,
                    column + 1,
                    quoted(text)
                );
            };
            self.values.extend(is_stored.then_some(value));
        }
        self.marks.push(self.count as f64, 0.0, &unescaped(cells.next().unwrap_or_default()));
        self.count += 1;
        storage.gather(&mut self.bytes, &self.values)
    }
}
