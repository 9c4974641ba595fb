//! The rows of a LabVIEW measurement file, packet by packet.

use super::header::{Header, XColumns, unescaped};
use crate::error::{Result, quoted, refuse};
use crate::read::text::lines::Line;
use crate::read::text::{Stated, cell};
use crate::source::check_segments;
use crate::storage::Storage;
use crate::timeline::Marks;

#[derive(Default)]
pub(super) struct Rows {
    /// The header that the first row stood under, and the columns that are stored of each row.
    pub(super) first: Option<Header>,
    pub(super) columns: Vec<usize>,
    /// The starts of the last packet, and the count when it began.
    last: Option<([f64; 2], u64)>,
    /// The rows of the packets that the next one follows, and the seconds that they take by `X0`.
    joined: (u64, f64),
    /// The fewest decimals that the last column has had, and whether it has had an exponent.
    decimals: Option<usize>,
    has_exponents: bool,
    pub(super) cut_line: Option<usize>,
    pub(super) count: u64,
    pub(super) breaks: Vec<usize>,
    pub(super) marks: Marks,
    values: Vec<f64>,
    pub(super) bytes: Vec<u8>,
}

impl Rows {
    /// Starts a packet under a new header.
    pub(super) fn begin(&mut self, header: &Header, line: usize) -> Result<()> {
        if header.channels == 0 {
            refuse!(Malformed, "no header before line {line} counts or names the channels");
        } else if self.first.is_none() {
            self.columns = header.stored_columns();
            if !self.columns.iter().any(|&column| header.holds_values(column)) {
                refuse!(Malformed, "no channel before line {line} counts any samples");
            }
        }
        let first = self.first.get_or_insert_with(|| header.clone());
        let step = |header: &Header| header.step.map(|step| step.value);
        if (first.channels, first.x_columns) != (header.channels, header.x_columns)
            || step(first) != step(header) && header.x_columns == XColumns::None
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
    pub(super) fn rate(&self, header: &Header) -> Option<Stated> {
        let step = header.step.filter(|_| header.is_time)?;
        let measured = self.joined.1 / self.joined.0 as f64;
        let is_finer = (measured / step.value - 1.0).abs() <= (1.001 * step.error).min(5e-3);
        if is_finer { Stated::exact(1.0 / measured) } else { Stated::step(step) }
    }

    pub(super) fn push(
        &mut self,
        header: &Header,
        line: &Line<'_>,
        storage: &mut Storage,
    ) -> Result<()> {
        if let Some(number) = self.cut_line {
            refuse!(
                Malformed,
                "line {number} has too few cells for the {} channels; complete the line or remove it",
                header.channels
            );
        }
        let cells: Vec<_> =
            line.text.split(header.separator).take(header.width() + 1).map(str::trim).collect();
        if self.is_cut_off(&cells, line.is_unended) {
            self.cut_line = Some(line.number);
            return Ok(());
        }
        self.values.clear();
        let (number, mut stored) = (line.number, self.columns.iter().peekable());
        for (column, text) in cells.iter().enumerate().take(header.width()) {
            match (stored.next_if_eq(&&column), cell::number(text, header.decimal)) {
                (Some(_), value) if value.is_some() || text.is_empty() => {
                    self.values.push(value.unwrap_or(f64::NAN))
                }
                (_, None) if !text.is_empty() => {
                    refuse!(
                        Malformed,
                        "line {number}, column {}: {} is not a number",
                        column + 1,
                        quoted(text)
                    )
                }
                (_, Some(value)) if !value.is_nan() && header.holds_values(column) => refuse!(
                    Unsupported,
                    "line {number}, column {}: a channel without samples has a value; split the file there",
                    column + 1
                ),
                _ => {}
            }
        }
        let comment = cells.get(header.width()).map_or(String::new(), |text| unescaped(text));
        self.marks.push(self.count as f64, 0.0, &comment);
        self.count += 1;
        storage.gather(&mut self.bytes, &self.values)
    }

    /// Whether cells are missing, or the file ends in a number that may lack decimals or its exponent.
    fn is_cut_off(&mut self, cells: &[&str], is_unended: bool) -> bool {
        let last = self.columns.last().copied().unwrap_or(0);
        let Some(text) = cells.get(last) else { return true };
        let fraction = text.split_once(['.', ',']).map_or("", |(_, fraction)| fraction);
        let decimals = fraction.bytes().take_while(u8::is_ascii_digit).count();
        let is_short = Some(decimals) < self.decimals
            || text.ends_with(['E', '-', '+'])
            || self.has_exponents && !text.contains('E');
        self.has_exponents |= text.contains('E');
        if cell::kind(text) == cell::Kind::Number {
            self.decimals = Some(self.decimals.map_or(decimals, |fewest| fewest.min(decimals)));
        }
        is_unended && cells.len() == last + 1 && is_short
    }
}
