//! CSV whose numbers read back exactly and whose names stay text.

use std::io::Write;

use super::WriteOptions;
use crate::StagedFile;
use crate::error::Result;
use crate::grid::BLOCK_BYTES;
use crate::read::text::cell::{self, Kind};
use crate::read::text::heading::{Heading, Role};

pub(super) fn header(options: &WriteOptions) -> Vec<u8> {
    let time = options.sample_rate.map(|_| "time [s]".to_owned());
    let cells: Vec<_> = time.into_iter().chain(options.labels().map(as_text)).collect();
    let line = cells.join(",");
    // Without a byte-order mark, Excel reads UTF-8 in the local code page.
    let mark = if line.is_ascii() { "" } else { "\u{feff}" };
    format!("{mark}{line}\n").into_bytes()
}

/// An apostrophe keeps a name from being run as a formula, or read as a number, a comment or time.
fn as_text(label: String) -> String {
    let is_plain = label.starts_with(char::is_alphanumeric)
        && cell::kind(&label) == Kind::Text
        && Heading::new(&label, "").role() == Role::Signal;
    // Where the list separator is another, a spreadsheet splits there whatever the quotes say.
    let mut pieces = Vec::new();
    for (index, piece) in label.split(';').enumerate() {
        let is_formula = piece.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
        let is_marked = if index == 0 { !is_plain } else { is_formula };
        pieces.push(if is_marked { format!("'{piece}") } else { piece.to_owned() });
    }
    let text = pieces.join(";");
    if is_plain && !text.contains([',', ';', '"', '|']) {
        return text;
    }
    format!("\"{}\"", text.replace('"', "\"\""))
}

pub(super) fn write(
    file: &mut StagedFile,
    columns: &[&[f64]],
    buffer: &mut Vec<u8>,
    first: usize,
    rate: Option<f64>,
) -> Result<()> {
    buffer.clear();
    for row in 0..columns[0].len() {
        let time = rate.map(|rate| (first + row) as f64 / rate);
        for value in time.into_iter().chain(columns.iter().map(|column| column[row])) {
            // `Debug` gives the shortest digits that read back the same, with an exponent if long.
            write!(buffer, "{value:?},").expect("a vector takes any write");
        }
        buffer.pop();
        buffer.push(b'\n');
        if buffer.len() >= BLOCK_BYTES {
            file.write(buffer)?;
            buffer.clear();
        }
    }
    file.write(buffer)
}
