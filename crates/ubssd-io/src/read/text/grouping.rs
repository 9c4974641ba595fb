//! Whether `1,234` and `1.234` are fractions or thousands.

use super::cell::{self, Decimal};
use super::dialect::Dialect;
use super::lines::Line;
use crate::MAX_CHANNELS;
use crate::error::{Result, quoted, refuse};

/// Follows a table until one number shows that its mark cannot stand for thousands.
#[derive(Default)]
pub(super) struct Grouping {
    is_certain: bool,
    /// For each column, whether it has held a small integer, and whether a marked number.
    columns: Vec<(bool, bool)>,
    /// The first number that reads both ways, and its line.
    example: Option<(String, usize)>,
}

impl Grouping {
    pub(super) fn watch(&mut self, line: &Line<'_>, dialect: Dialect) {
        if self.is_certain {
            return;
        }
        for (index, text) in dialect.cells(&line.text).take(MAX_CHANNELS).enumerate() {
            self.columns.resize(self.columns.len().max(index + 1), (false, false));
            if let Ok(whole) = text.parse::<i64>() {
                self.columns[index].0 |= (1..1000).contains(&whole.unsigned_abs());
                continue;
            }
            match (cell::number(text, Decimal::Point), cell::number(text, Decimal::Comma)) {
                (Some(point), Some(comma)) if point.abs() != comma.abs() && !point.is_nan() => {
                    self.columns[index].1 = true;
                    self.example.get_or_insert_with(|| (quoted(text), line.number));
                }
                (Some(_), None) | (None, Some(_)) => self.is_certain = true,
                _ => {}
            }
        }
    }

    /// Integers with grouped thousands look like a column that has either three decimals or none.
    pub(super) fn conclude(&self, dialect: Dialect, warnings: &mut Vec<String>) -> Result<()> {
        let Some((text, line)) = self.example.as_ref().filter(|_| !self.is_certain) else {
            return Ok(());
        };
        let is_comma = dialect.decimal == Some(Decimal::Comma);
        if self.columns.contains(&(true, true)) && (is_comma || b";\t".contains(&dialect.separator))
        {
            refuse!(
                Malformed,
                "line {line}: the mark in {text} may be for decimals or for thousands; export the \
                 file without thousands separators, or with a fixed number of decimals"
            );
        } else if is_comma && dialect.separator != b';' {
            warnings.push(format!(
                "commas as in {text} (line {line}) are read as decimal marks; if they mark \
                 thousands, export the file without them"
            ));
        }
        Ok(())
    }
}
