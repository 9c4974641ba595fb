//! Numbers and lists as text.

use std::fmt::Display;

/// `1 group`, `20,000 samples`.
pub fn count(number: usize, noun: &str) -> String {
    let mut digits = number.to_string();
    for place in (1..=digits.len().saturating_sub(3)).rev().step_by(3) {
        digits.insert(place, ',');
    }
    format!("{digits} {noun}{}", if number == 1 { "" } else { "s" })
}

pub(crate) const MOST_LISTED: usize = 12;

/// The first few items, and how many more there are.
pub fn list(items: impl IntoIterator<Item: Display>) -> String {
    let mut items = items.into_iter().map(|item| item.to_string());
    let shown = items.by_ref().take(MOST_LISTED).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        rest => format!("{shown} and {rest} more"),
    }
}

/// At most three decimals, and no trailing zeros.
pub fn decimal(value: f64) -> String {
    match format!("{value:.3}").trim_end_matches('0').trim_end_matches('.') {
        "0" if value != 0.0 => format!("{value:.2e}"),
        short => short.to_owned(),
    }
}

/// The text with a capital and a full stop.
pub(crate) fn sentence(text: &str) -> String {
    let mut letters = text.trim_end_matches('.').chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).chain(['.']).collect()
}

/// Names and values.
pub type Facts = Vec<(&'static str, String)>;

/// The size of a recording.
pub fn extent(channels: usize, samples: usize, rate: Option<f64>, segments: usize) -> String {
    let mut text = format!("{}, {}", count(channels, "channel"), count(samples, "sample"));
    if let Some(rate) = rate {
        text += &format!(" ({} s at {} Hz)", decimal(samples as f64 / rate), decimal(rate));
    }
    if segments > 1 {
        text += &format!(" in {}", count(segments, "segment"));
    }
    text
}

#[test]
fn numbers_read_well() {
    let counts = [1, 999, 1000, 123_456, 1_234_567].map(|number| count(number, "tap"));
    assert_eq!(counts, ["1 tap", "999 taps", "1,000 taps", "123,456 taps", "1,234,567 taps"]);
    assert_eq!([250.0, 0.0, 0.5, 1e-5].map(decimal), ["250", "0", "0.5", "1.00e-5"]);
}
