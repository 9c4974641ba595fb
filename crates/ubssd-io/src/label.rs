//! A channel's name and unit as one piece of text: `Fp1 [µV]`.

const BASE_UNITS: [&str; 23] = [
    "s", "sec", "seconds", "min", "h", "v", "volt", "volts", "a", "t", "g", "pa", "hz", "m", "m/s",
    "m/s2", "m/s^2", "m/s²", "n", "ohm", "rad", "t/m", "t/cm",
];
const PLAIN_UNITS: [&str; 13] =
    ["%", "db", "au", "a.u.", "mmhg", "bpm", "°c", "deg", "kg", "counts", "unit", "units", "-"];

pub(crate) fn default_name(index: usize) -> String {
    format!("ch{}", index + 1)
}

pub(crate) fn join(name: &str, unit: &str) -> String {
    // Empty brackets keep the end of a name such as `x [1]` from passing for its unit.
    if unit.is_empty() && split(name).0 == name {
        name.to_owned()
    } else {
        format!("{name} [{}]", unit.replace('[', "(").replace(']', ")"))
    }
}

/// The name and the unit. Round brackets count only around a known unit.
pub(crate) fn split(label: &str) -> (&str, &str) {
    let square = label.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
    let round = label.strip_suffix(')').and_then(|rest| rest.rsplit_once('('));
    // `x[0]` is an element's name.
    let square = square.filter(|(name, unit)| name.ends_with(' ') || is_unit(unit));
    match square.or(round.filter(|(_, unit)| is_unit(unit))) {
        Some((name, unit)) if !name.trim().is_empty() => (name.trim(), unit.trim()),
        _ => (label, ""),
    }
}

pub(crate) fn is_unit(text: &str) -> bool {
    let text = text.trim().to_lowercase();
    let unprefixed = text.strip_prefix(['f', 'p', 'n', 'u', 'µ', 'μ', 'm', 'c', 'k']);
    PLAIN_UNITS.contains(&&*text)
        || BASE_UNITS.contains(&&*text)
        || unprefixed.is_some_and(|base| BASE_UNITS.contains(&base))
}

/// A name without its letter case and the dots that pad some EDF labels.
pub(crate) fn loosely(name: &str) -> String {
    name.trim().trim_end_matches('.').to_lowercase()
}

/// Header text in UTF-8 or, failing that, Windows-1252, which covers Latin-1.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let text = match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    };
    text.trim_matches(|c: char| c == '\0' || c.is_whitespace()).to_owned()
}

/// The text on one line, with nothing that could steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ").trim().to_owned()
}
