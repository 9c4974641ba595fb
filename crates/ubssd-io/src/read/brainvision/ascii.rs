//! BrainVision's samples in text.

use super::settings::Settings;
use crate::encoding::{Encoding, Number};
use crate::error::{Result, quoted, refuse};
use crate::read::Input;
use crate::read::text::lines::Lines;
use crate::source::Source;

/// Each line is a channel if `by_channel`, and otherwise a sample.
pub(super) fn read(
    data: Input<'_>,
    settings: &Settings<'_>,
    channels: u64,
    by_channel: bool,
) -> Result<Source> {
    let skipped = |key| Ok(settings.number::<usize>("ASCII", key)?.unwrap_or(0));
    let (skipped_lines, skipped_columns) = (skipped("SkipLines")?, skipped("SkipColumns")?);
    let has_commas = settings.is("ASCII", "DecimalSymbol", ",");
    let separates = |c: char| c.is_whitespace() || c == ';' || c == ',' && !has_commas;

    let (mut lines, start) = (Lines::new(data.file, &[])?, data.storage.spool_end());
    let (mut width, mut rows, mut bytes) = ((!by_channel).then_some(channels), 0, Vec::new());
    while let Some(line) = lines.next()? {
        if line.number <= skipped_lines || line.text.trim().is_empty() {
            continue;
        }
        let mut count = 0;
        for cell in line.text.split(separates).filter(|cell| !cell.is_empty()).skip(skipped_columns)
        {
            let Ok(value) = cell.replace(',', ".").parse::<f64>() else {
                refuse!(Malformed, "line {}: {} is not a number", line.number, quoted(cell));
            };
            count += 1;
            data.storage.gather(&mut bytes, &[value])?;
        }
        let expected = *width.get_or_insert(count);
        if count != expected {
            refuse!(Malformed, "line {} has {count} values and not {expected}", line.number);
        }
        rows += 1;
    }
    data.storage.append(&bytes)?;
    let encoding = Encoding::little(Number::Double);
    if !by_channel {
        return Source::interleaved(start, encoding, channels, rows);
    } else if rows != channels {
        refuse!(Malformed, "it has {rows} lines for {channels} channels");
    }
    Source::planar(start, encoding, channels, width.unwrap_or(0))
}
