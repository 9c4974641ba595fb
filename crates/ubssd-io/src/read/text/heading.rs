//! What the header says of a column, and whether such a column has a channel number.
//!
//! Scripts count channels, so the words here must stay as they are. A word that marks a column
//! as no signal belongs in `meaning`, which leaves the column its number.

use crate::label;

pub(super) const TIME_WORDS: [&str; 12] = [
    "time",
    "times",
    "timestamp",
    "timestamps",
    "datetime",
    "elapsed",
    "seconds",
    "milliseconds",
    "zeit",
    "temps",
    "tiempo",
    "tijd",
];
/// These may as well name a signal, so the column has to rise evenly too.
pub(super) const SHORT_TIME_WORDS: [&str; 7] = ["t", "s", "sec", "secs", "ms", "second", "tempo"];
pub(super) const COUNTER_WORDS: [&str; 8] =
    ["sample", "samples", "index", "idx", "n", "nr", "frame", "row"];

/// How the cells of a column are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Notation {
    #[default]
    Numbers,
    Clock,
    /// `12:34`, which may be hours and minutes or minutes and seconds.
    ShortClock,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Heading {
    pub(super) name: String,
    pub(super) unit: String,
    /// An apostrophe in front marks a name as plain text, for spreadsheets and for us.
    pub(super) is_literal: bool,
    pub(super) notation: Notation,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Time,
    /// Time, if it rises evenly.
    MaybeTime,
    /// The sample's number, if it counts up.
    MaybeCounter,
    Signal,
}

pub(super) fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit {
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "ms" | "msec" | "millis" | "milliseconds" => 1e-3,
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => 1e-6,
        "ns" | "nanoseconds" => 1e-9,
        "min" | "minutes" => 60.0,
        "h" | "hours" => 3600.0,
        _ => return None,
    })
}

impl Heading {
    pub(crate) fn new(cell: &str, unit_below: &str) -> Self {
        let literal = cell.strip_prefix('\'');
        let (name, unit) = label::split(literal.unwrap_or(cell));
        let unit = if unit.is_empty() && unit_below != "-" { unit_below } else { unit };
        Self {
            name: name.into(),
            unit: unit.into(),
            is_literal: literal.is_some(),
            notation: Notation::Numbers,
        }
    }

    pub(crate) fn role(&self) -> Role {
        let words = self.name.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty());
        let words: Vec<_> = words.map(str::to_lowercase).collect();
        let is_in = |list: &[&str], word: &String| list.contains(&word.as_str());
        let is_filler =
            |word: &String| seconds_in(word).is_some() || word == "in" || word == "stamp";
        let is_time = |word: &String| is_in(&TIME_WORDS, word);
        match &words[..] {
            _ if self.notation != Notation::Numbers => Role::Time,
            _ if self.is_literal => Role::Signal,
            [first, rest @ ..]
                if is_time(first) && rest.iter().all(|w| is_time(w) || is_filler(w)) =>
            {
                Role::Time
            }
            _ if words.iter().any(is_time) => Role::MaybeTime,
            [first, rest @ ..] if is_in(&SHORT_TIME_WORDS, first) && rest.iter().all(is_filler) => {
                Role::MaybeTime
            }
            [first, ..] if is_in(&COUNTER_WORDS, first) => Role::MaybeCounter,
            _ => Role::Signal,
        }
    }
}
