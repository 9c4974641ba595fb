//! The sample rate, where a line above the table states it.

use super::dialect::Dialect;
use super::lines::Line;
use super::meaning::seconds_in;
use super::nominal::Stated;
use super::quantity::{hertz_in, setting};

/// Keys without their spaces, in lower case. Those that a line has to start with end in `^`.
const RATE_KEYS: [&str; 13] = [
    "samplerate",
    "samplingrate",
    "samplefrequency",
    "samplingfrequency",
    "samplingfreq",
    "samplespersecond",
    "scanrate",
    "datarate^",
    "abtastrate",
    "srate^",
    "sfreq^",
    "fs^",
    "rate^",
];
const INTERVAL_KEYS: [&str; 10] = [
    "sampleinterval",
    "samplinginterval",
    "sampleperiod",
    "samplingperiod",
    "timestep^",
    "interval^",
    "xincrement",
    "deltax^",
    "deltat^",
    "dt^",
];
/// A longer line is a row or free text, and only its start is searched.
const MAX_LINE: usize = 4096;

/// What the lines above a table say of its rate.
#[derive(Default)]
pub(in crate::read) struct Preamble {
    /// The different rates.
    pub(in crate::read) rates: Vec<Stated>,
    /// The first line that has a number for the rate, which cannot be read.
    pub(in crate::read) unread: Option<usize>,
}

impl Preamble {
    pub(super) fn read(lines: &[Line<'_>], dialect: Dialect) -> Self {
        let mut preamble = Self::default();
        for line in lines {
            let text: String = line.text.chars().take(MAX_LINE).collect();
            let rates = RATE_KEYS.iter().filter_map(|key| after(&text, key));
            // BIOPAC has no key: `0.5 msec/sample`.
            let steps = INTERVAL_KEYS.iter().filter_map(|key| after(&text, key));
            let steps = steps.chain(text.trim().strip_suffix("/sample"));
            let rates = rates.filter(has_number).map(|text| rate(text, dialect));
            let found: Vec<_> =
                rates.chain(steps.filter(has_number).map(|text| step(text, dialect))).collect();
            match found.iter().flatten().next() {
                Some(new) if preamble.rates.iter().any(|old| old.hertz == new.hertz) => {}
                Some(&new) => preamble.rates.push(new),
                None => preamble.unread = preamble.unread.or(found.first().map(|_| line.number)),
            }
        }
        preamble
    }
}

/// The digit in a name such as `ch1` is none.
fn has_number(text: &&str) -> bool {
    let before = text.split_once(|c: char| c.is_ascii_digit()).map(|(before, _)| before);
    before.is_some_and(|before| !before.ends_with(|c: char| c.is_alphabetic() || c == '_'))
}

fn rate(text: &str, dialect: Dialect) -> Option<Stated> {
    let (value, hertz) = setting(text, dialect, hertz_in)?;
    Stated::rate(value.times(hertz.unwrap_or(1.0)))
}

fn step(text: &str, dialect: Dialect) -> Option<Stated> {
    let (value, seconds) = setting(text, dialect, seconds_in)?;
    // Without a unit, only a fraction of a second is surely in seconds.
    Stated::step(value.times(seconds.or((value.value < 0.1).then_some(1.0))?))
}

/// What follows `key`, which may be spelled with spaces, underscores and capitals.
fn after<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let (key, must_open) = key.strip_suffix('^').map_or((key, false), |key| (key, true));
    let letters: Vec<_> = line.char_indices().filter(|(_, c)| c.is_alphanumeric()).collect();
    let spells = |window: &&[(usize, char)]| {
        window.iter().map(|(_, c)| c.to_ascii_lowercase()).eq(key.chars())
    };
    let found =
        letters.windows(key.len()).take(if must_open { 1 } else { usize::MAX }).find(spells)?;
    Some(&line[found[key.len() - 1].0 + 1..])
        .filter(|rest| !rest.starts_with(char::is_alphanumeric))
}
