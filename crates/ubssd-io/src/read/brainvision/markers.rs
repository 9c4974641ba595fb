//! The marker file of a BrainVision recording.

use super::settings::fields;
use crate::error::Result;
use crate::read::Input;
use crate::read::text::lines::Lines;
use crate::source::Source;
use crate::timeline::Start;

/// Adds the markers as annotations, with the words that MNE gives them, and starts the segments.
pub(super) fn read(file: Input<'_>, source: &mut Source) -> Result<()> {
    let mut lines = Lines::new(file.file, &[])?;
    while let Some(line) = lines.next()? {
        let Some((key, entry)) = line.text.trim().split_once('=') else { continue };
        let [kind, description, position, size, _, date] = fields(entry);
        let Some(sample) = position.parse::<usize>().ok().filter(|_| key.starts_with("Mk")) else {
            continue;
        };
        let sample = sample.saturating_sub(1);
        if kind == "New Segment" && sample == 0 {
            source.marks.start = start(&date);
            continue;
        }
        source.marks.push(
            sample as f64,
            size.parse().unwrap_or(0.0),
            &format!("{kind}/{description}"),
        );
    }
    source.split_at_boundaries()
}

/// From `YYYYMMDDhhmmss` and its microseconds.
fn start(date: &str) -> Option<Start> {
    let part = |at: usize, digits: usize| date.get(at..at + digits)?.parse().ok();
    Start::new(
        Some([part(0, 4)?, part(4, 2)?, part(6, 2)?]),
        [part(8, 2)?, part(10, 2)?, part(12, 2)?],
    )
}
