//! Numbers, lists and records as text.

use std::fmt::Display;

use serde_json::Value;

/// `1 group`, `20,000 samples`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    let mut digits = number.to_string();
    for place in (1..=digits.len().saturating_sub(3)).rev().step_by(3) {
        digits.insert(place, ',');
    }
    format!("{digits} {noun}{}", if number == 1 { "" } else { "s" })
}

pub(crate) const MOST_LISTED: usize = 12;

/// The first few items, and how many more there are.
pub(crate) fn list(items: impl IntoIterator<Item: Display>) -> String {
    let mut items = items.into_iter().map(|item| item.to_string());
    let shown = items.by_ref().take(MOST_LISTED).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        rest => format!("{shown} and {rest} more"),
    }
}

/// At most three decimals, and no trailing zeros.
pub(crate) fn decimal(value: f64) -> String {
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
pub(crate) type Facts = Vec<(&'static str, String)>;

/// The facts in two columns.
pub(crate) fn table(facts: &Facts) -> String {
    let width = facts.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    facts.iter().map(|(name, value)| format!("{name:width$}  {value}\n")).collect()
}

/// JSON with a line for each field, which reads better than a line for each number.
pub(crate) fn json(record: &Value) -> String {
    let Some(fields) = record.as_object() else { return format!("{record}\n") };
    let line = |(name, value): (&String, &Value)| format!("  {}: {value}", Value::from(&**name));
    format!("{{\n{}\n}}\n", fields.iter().map(line).collect::<Vec<_>>().join(",\n"))
}

/// The command line, as a POSIX shell would take it back.
pub(crate) fn command_line() -> String {
    let quoted = |argument: std::ffi::OsString| {
        let text = argument.to_string_lossy();
        // Lists such as `2,3` need no quotes, though the library would add them.
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_./,=+:".contains(c);
        match shlex::try_quote(&text) {
            Ok(quoted) if text.is_empty() || !text.chars().all(plain) => quoted.into_owned(),
            _ => text.to_string(),
        }
    };
    std::env::args_os().skip(1).map(quoted).fold("ubssd".into(), |line, word| line + " " + &word)
}

#[test]
fn numbers_read_well() {
    let counts = [1, 999, 1000, 123_456, 1_234_567].map(|number| count(number, "tap"));
    assert_eq!(counts, ["1 tap", "999 taps", "1,000 taps", "123,456 taps", "1,234,567 taps"]);
    assert_eq!([250.0, 0.0, 0.5, 1e-5].map(decimal), ["250", "0", "0.5", "1.00e-5"]);
}
