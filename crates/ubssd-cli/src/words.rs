//! Facts, records and the command line as text.

use std::ffi::OsString;
use std::sync::OnceLock;

use serde_json::Value;
pub(crate) use ubssd_report::internal::{Facts, count, decimal, extent, list};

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

static COMMAND_LINE: OnceLock<String> = OnceLock::new();

/// The command line, as a POSIX shell would take it back.
pub(crate) fn command_line() -> &'static str {
    COMMAND_LINE.get().map_or("ubssd", String::as_str)
}

/// Inside Python, the process's own arguments are the interpreter's.
pub(crate) fn remember_command_line(arguments: &[OsString]) {
    let quoted = |argument: &OsString| {
        let text = argument.to_string_lossy();
        // Lists such as `2,3` need no quotes, though the library would add them.
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_./,=+:".contains(c);
        match shlex::try_quote(&text) {
            Ok(quoted) if text.is_empty() || !text.chars().all(plain) => quoted.into_owned(),
            _ => text.to_string(),
        }
    };
    COMMAND_LINE.get_or_init(|| {
        arguments.iter().map(quoted).fold("ubssd".into(), |line, word| line + " " + &word)
    });
}
