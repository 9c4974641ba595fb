//! One trace that is wrapped over several columns, as in the text files of seismology.

use faer::Mat;

use super::lines::Line;
use super::preamble::Preamble;
use crate::error::{Result, refuse};
use crate::source::Source;
use crate::storage::Storage;

const COUNT_WORDS: [&str; 6] = ["npts", "ndata", "points", "pts", "samples", "values"];
/// Fewer rows may look smooth by chance, and a wider line is no longer for a printer.
const COMPARED_ROWS: std::ops::Range<usize> = 50..4096;
const MOST_COLUMNS: usize = 32;
const ADVICE: &str = "write one value on each line, or pass --layout samples-by-channels if the columns are channels";

/// The whole numbers in those of the `lines` that count something, unless they are the rate.
pub(super) fn stated_counts(lines: &[Line<'_>], preamble: &Preamble) -> Vec<u64> {
    let counts = |line: &&Line<'_>| {
        let mut words = line.text.split(|c: char| !c.is_alphabetic());
        words.any(|word| COUNT_WORDS.iter().any(|known| word.eq_ignore_ascii_case(known)))
    };
    let words = lines
        .iter()
        .filter(counts)
        .flat_map(|line| line.text.split([' ', '\t', ',', ';', ':', '=']));
    let is_rate = |count: u64| preamble.rates.iter().any(|rate| rate.hertz == count as f64);
    words.filter_map(|word| word.parse().ok()).filter(|&count| !is_rate(count)).collect()
}

/// Refuses columns that are one trace. Unless the table `is_suspect`, by a short last line or a
/// header without names, their values alone are only worth a warning: sensors may look the same.
pub(super) fn check(
    source: &mut Source,
    counts: &[u64],
    is_suspect: bool,
    storage: &mut Storage,
) -> Result<()> {
    let (rows, width) = (source.length as u64, source.channels.len() as u64);
    if !(2..=MOST_COLUMNS as u64).contains(&width) || rows < width {
        return Ok(());
    }
    let is_total = |&&count: &&u64| count > rows && count.abs_diff(rows * width) < width;
    if let Some(count) = counts.iter().find(is_total) {
        refuse!(
            Unsupported,
            "its header counts {count} values, so its {width} columns are one trace that is wrapped over the lines; {ADVICE}"
        );
    } else if runs_on(source, storage)? {
        let text = format!(
            "each line goes on where the last one ends, as if its {width} columns were one wrapped trace; {ADVICE}"
        );
        if is_suspect {
            refuse!(Unsupported, "{text}");
        }
        source.warnings.push(text);
    }
    Ok(())
}

/// Whether the step from the end of a row to the start of the next is like those within a row,
/// and much smaller than the step down a column and than that between unrelated values.
fn runs_on(source: &Source, storage: &mut Storage) -> Result<bool> {
    let (rows, width) = (source.length.min(COMPARED_ROWS.end), source.channels.len());
    if rows < COMPARED_ROWS.start {
        return Ok(false);
    }
    let mut block = Mat::zeros(rows, width);
    source.read(storage, &source.channels, 0, block.as_mut())?;
    let value = |index: usize| block[(index / width, index % width)];
    // The last row may be short.
    let power = |column: usize, lag: usize| -> f64 {
        let indices = (0..rows - 2).map(|row| row * width + column);
        indices.map(|at| (value(at + lag) - value(at)).powi(2)).sum()
    };
    let mean = (0..rows).map(|row| block[(row, 0)]).sum::<f64>() / rows as f64;
    let spread: f64 = (0..rows).map(|row| (block[(row, 0)] - mean).powi(2)).sum();
    let across = power(width - 1, 1);
    let is_alike = |column: usize| (0.5..2.0).contains(&(power(column, 1) / across));
    Ok(across < spread.min(power(0, width) / 2.0) && (0..width).all(is_alike))
}
