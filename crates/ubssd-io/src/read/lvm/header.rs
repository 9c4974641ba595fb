//! What the header lines of a LabVIEW measurement file have said so far.

use crate::MAX_CHANNELS;
use crate::error::{Result, refuse};
use crate::label;
use crate::read::text::Quantity;
use crate::read::text::cell::{self, Decimal, Kind};
use crate::read::text::lines::Line;
use crate::source::check_channels;

/// Which columns hold the time. The first is there, and empty, even where none does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum XColumns {
    None,
    One,
    Each,
}

#[derive(Clone)]
pub(super) struct Header {
    pub(super) separator: char,
    pub(super) decimal: Decimal,
    pub(super) x_columns: XColumns,
    pub(super) channels: usize,
    pub(super) is_time: bool,
    pub(super) step: Option<Quantity>,
    /// The time of day at which the packet was taken, and the time of its first sample.
    pub(super) starts: [f64; 2],
    /// The cells of the lines with the names and the units.
    names: Vec<String>,
    units: Vec<String>,
    /// The columns that count no samples. The rest of what is said of them is a default.
    unused: Vec<usize>,
    is_open: bool,
}

/// Text in which `\2C`, `\09` and the like stand for separators and line ends.
pub(super) fn unescaped(text: &str) -> String {
    let codes = [("\\2C", ","), ("\\09", " "), ("\\0A", " "), ("\\0D", " "), ("\\5C", "\\")];
    codes.iter().fold(text.to_owned(), |text, (code, plain)| text.replace(code, plain))
}

impl Header {
    pub(super) fn new() -> Self {
        Self {
            separator: '\t',
            decimal: Decimal::Point,
            x_columns: XColumns::One,
            channels: 0,
            is_time: true,
            step: None,
            starts: [0.0; 2],
            names: Vec::new(),
            units: Vec::new(),
            unused: Vec::new(),
            is_open: true,
        }
    }

    /// The columns before the comment.
    pub(super) fn width(&self) -> usize {
        if self.x_columns == XColumns::Each { 2 * self.channels } else { 1 + self.channels }
    }

    /// Whether it is a channel's column, and not a time's.
    pub(super) fn holds_values(&self, column: usize) -> bool {
        if self.x_columns == XColumns::Each { column % 2 == 1 } else { column > 0 }
    }

    fn is_used(&self, column: usize) -> bool {
        self.unused.binary_search(&column).is_err()
    }

    pub(super) fn unused_columns(&self) -> impl Iterator<Item = usize> {
        (1..self.width()).filter(|&column| self.holds_values(column) && !self.is_used(column))
    }

    /// Those of the channels that have samples, and of their times.
    pub(super) fn stored_columns(&self) -> Vec<usize> {
        let is_stored = |&column: &usize| match self.x_columns {
            XColumns::None => column > 0 && self.is_used(column),
            XColumns::One => self.is_used(column),
            XColumns::Each => self.is_used(column | 1),
        };
        (0..self.width()).filter(is_stored).collect()
    }

    pub(super) fn label(&self, column: usize) -> (String, String) {
        let text = |cells: &[String]| cells.get(column).cloned().unwrap_or_default();
        let (name, unit) = (text(&self.names), text(&self.units));
        if unit.is_empty() {
            let (name, unit) = label::split(&name);
            (name.into(), unit.into())
        } else {
            (name, unit)
        }
    }

    /// Whether its packet starts where `rows` from the `last` starts end, by either of its two times.
    pub(super) fn follows(&self, last: [f64; 2], rows: u64) -> bool {
        let Some(step) = self.step else { return true };
        let [clock, first] = [0, 1].map(|index| self.starts[index] - last[index]);
        let length = rows as f64 * step.value;
        // The step has three digits or more, and a computer's clock ticks in milliseconds.
        let tolerance = 0.5 * step.value + step.error.clamp(1e-3, 5e-3) * length;
        [clock, first, clock + first].iter().any(|elapsed| (elapsed - length).abs() <= tolerance)
    }

    /// Takes in `line`, unless it is a row of samples.
    pub(super) fn take(&mut self, line: &Line<'_>) -> Result<bool> {
        if let Some(rest) = line.text.strip_prefix("LabVIEW Measurement") {
            self.separator = rest.chars().next().filter(|&c| c != ' ').unwrap_or('\t');
        }
        let key = line.text.split(self.separator).next().unwrap_or_default().trim();
        if cell::kind(key) != Kind::Text {
            return Ok(false);
        }
        let cells: Vec<_> =
            line.text.split(self.separator).take(2 * MAX_CHANNELS + 2).map(str::trim).collect();
        let value = cells.get(1).copied().unwrap_or_default();
        let used = (1..cells.len()).filter(|&column| self.is_used(column));
        let used: Vec<_> = used.map(|column| cells[column]).collect();
        let first_used = used.iter().copied().find(|cell| !cell.is_empty()).unwrap_or_default();
        let texts = || {
            cells
                .iter()
                .map(|cell| unescaped(&cell.chars().take(256).collect::<String>()))
                .collect()
        };
        let number = |text: &str| cell::number(text, self.decimal);
        match key {
            _ if line.is_unended => {}
            "Separator" if value == "Comma" => self.separator = ',',
            "Decimal_Separator" if value == "," => self.decimal = Decimal::Comma,
            "X_Columns" => {
                self.x_columns = match value {
                    "No" => XColumns::None,
                    "Multi" => XColumns::Each,
                    _ => XColumns::One,
                }
            }
            "Channels" => self.channels = value.parse().unwrap_or(0),
            "Samples" => {
                // Where no channel counts any, the first buffer was empty and later ones are not.
                let counts_any = cells[1..].iter().any(|cell| !["", "0"].contains(cell));
                self.unused =
                    (1..cells.len()).filter(|&at| counts_any && cells[at] == "0").collect();
            }
            "Y_Unit_Label" => self.units = texts(),
            "X_Dimension" => self.is_time = first_used == "Time" || first_used.is_empty(),
            "Time" => self.starts[0] = cell::clock(first_used).unwrap_or(0.0),
            "X0" => self.starts[1] = number(first_used).unwrap_or(0.0),
            "Delta_X" => {
                self.step = Quantity::parse(first_used, self.decimal);
                if used
                    .iter()
                    .filter_map(|cell| number(cell))
                    .any(|step| Some(step) != number(first_used))
                {
                    refuse!(
                        Unsupported,
                        "its channels have different sample rates (line {}), and nothing is resampled; \
                         save those of one rate by themselves",
                        line.number
                    );
                }
            }
            "X_Value" => {
                self.names = texts();
                let is_name = |cell: &&&str| !["", "X_Value", "Comment"].contains(cell);
                if self.channels == 0 {
                    self.channels = cells.iter().filter(is_name).count();
                }
            }
            // Between the packets, anything else is a spoilt row.
            _ if !self.is_open && !key.starts_with(|c: char| c.is_alphabetic() || c == '*') => {
                return Ok(false);
            }
            _ => {}
        }
        self.is_open = key != "X_Value";
        check_channels(self.channels as u64).map(|()| true)
    }
}
