//! Who speaks when: as NIST's RTTM, and as facts.

use ubssd::Turn;

use crate::words::{self, Facts};

/// A line of ten fields for each turn. A speaker's name is the number of their group, from 1.
pub fn rttm(turns: &[Turn], recording: &str, rate: f64) -> String {
    // Fields are parted by blanks, and a semicolon starts a comment.
    let name = recording.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
    let name = if name.is_empty() { "recording" } else { &name };
    let line = |Turn { group, samples, .. }: &Turn| {
        let [start, length] = [samples.start, samples.len()].map(|rows| rows as f64 / rate);
        format!("SPEAKER {name} 1 {start:.3} {length:.3} <NA> <NA> {} <NA> <NA>\n", group + 1)
    };
    turns.iter().map(line).collect()
}

/// How long each of so many groups speaks, if any does.
pub fn turn_facts(turns: &[Turn], groups: usize, rate: Option<f64>) -> Facts {
    let time = |rate: f64| {
        let rows = |group: usize| {
            turns
                .iter()
                .filter(|turn| turn.group == group)
                .map(|turn| turn.samples.len())
                .sum::<usize>()
        };
        (
            "Speaking time",
            words::list((0..groups).map(|group| format!("{:.1} s", rows(group) as f64 / rate))),
        )
    };
    rate.filter(|_| !turns.is_empty()).map(time).into_iter().collect()
}
