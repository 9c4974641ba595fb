//! What the words of a heading suggest that its column holds.

use super::heading::{self, COUNTER_WORDS, Heading, SHORT_TIME_WORDS, TIME_WORDS};

const MORE_COUNTERS: &str =
    "counter count cnt packet package pkt seq sequence id no num number record scan tick ticks";
const MARKERS: &str = "marker markers mark trigger triggers trig event events elements stim stimulus sti status \
    label class annotation annotations comment comments note notes trial epoch target condition interpolated battery";
const MOTION: &str = "acc accel accelerometer acceleration gyr gyro gyroscope mag magnetometer";
const AUXILIARY: &str = "digital analog other unused";
const ELECTRODES: &str = "exg eeg ecg ekg emg eog";
/// The rows of the 10–20 system, which a number or a `z` follows.
const SCALP_ROWS: &str = "fp af f fc ft c t cp tp p po o";

fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|known| known == word)
}

/// The seconds in a unit of time, however it is spelled.
pub(super) fn seconds_in(unit: &str) -> Option<f64> {
    let unit = unit.trim_end_matches('.').to_lowercase();
    heading::seconds_in(&unit).or(match unit.strip_suffix('s').unwrap_or(&unit) {
        "msec" | "millisec" | "millisecond" => Some(1e-3),
        "usec" | "µsec" | "microsec" | "microsecond" => Some(1e-6),
        "nsec" | "nanosec" | "nanosecond" => Some(1e-9),
        "min" | "minute" => Some(60.0),
        "hr" | "hour" => Some(3600.0),
        "day" => Some(86_400.0),
        _ => None,
    })
}

impl Heading {
    /// The words of the name in lower case, split at capitals too: `AccX1` is `acc` and `x`.
    fn words(&self) -> Vec<String> {
        let (mut spaced, mut last) = (String::new(), ' ');
        for c in self.name.chars().filter(|_| !self.is_literal) {
            spaced.extend((last.is_lowercase() && c.is_uppercase()).then_some(' '));
            spaced.extend(if c.is_alphabetic() { c } else { ' ' }.to_lowercase());
            last = c;
        }
        spaced.split_whitespace().map(str::to_owned).collect()
    }

    fn has_word(&self, list: &str) -> bool {
        self.words().iter().any(|word| is_among(list, word))
    }

    /// The unit of time in the heading, or the unit that stands in its place.
    pub(super) fn time_unit(&self) -> Option<String> {
        // In `TimeMs` the unit is a word, and in `milliSec` it is the whole name.
        let words = std::iter::once(self.name.clone()).chain(self.words());
        match &self.unit[..] {
            "" => words.into_iter().find(|word| seconds_in(word).is_some()),
            unit => Some(unit.to_owned()),
        }
    }

    pub(super) fn suggests_time(&self) -> bool {
        let is_time = |word: &String| {
            TIME_WORDS.contains(&&**word) || SHORT_TIME_WORDS.contains(&&**word) || word == "ts"
        };
        let is_in_time = self.time_unit().is_some_and(|unit| seconds_in(&unit).is_some());
        !self.is_literal && (is_in_time || self.words().iter().any(is_time))
    }

    pub(super) fn suggests_counter(&self) -> bool {
        self.name == "#"
            || self.has_word(MORE_COUNTERS)
            || self.words().iter().any(|word| COUNTER_WORDS.contains(&&**word))
    }

    /// The names that pandas and R give to an index that was saved and read back.
    pub(super) fn is_saved_index(&self) -> bool {
        let name = &self.name;
        name.starts_with("Unnamed: 0") || ["index", "level_0", "...1"].contains(&&**name)
    }

    pub(crate) fn suggests_marker(&self) -> bool {
        self.has_word(MARKERS) && !self.has_word(ELECTRODES)
    }

    pub(super) fn suggests_motion(&self) -> bool {
        let is_motion =
            |word: &String| is_among(MOTION, word.strip_suffix(['x', 'y', 'z']).unwrap_or(word));
        self.words().iter().any(is_motion) && !self.has_word(ELECTRODES)
    }

    pub(super) fn names_an_axis(&self) -> bool {
        self.words().last().is_some_and(|word| word.ends_with(['x', 'y', 'z']))
    }

    /// Whether it is another input of an amplifier than its electrodes.
    pub(super) fn suggests_auxiliary(&self) -> bool {
        let is_spare = self.has_word(AUXILIARY) || self.words() == ["not", "used"];
        self.suggests_marker() || self.suggests_motion() || is_spare && !self.has_word(ELECTRODES)
    }

    pub(super) fn names_an_electrode(&self) -> bool {
        let on_scalp = |word: &str| {
            let row = word
                .strip_suffix('z')
                .unwrap_or(word.trim_end_matches(|c: char| c.is_ascii_digit()));
            // `C1` and `P1` alone may be anything.
            row != word
                && is_among(SCALP_ROWS, row)
                && (row.len() == 2 || word.ends_with('z') || row == "o")
        };
        self.has_word(ELECTRODES)
            || ["µV", "μV", "uV"].contains(&&*self.unit)
            || self.name.to_lowercase().split(|c: char| !c.is_alphanumeric()).any(on_scalp)
    }
}
