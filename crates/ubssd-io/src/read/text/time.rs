//! The time column of a table: it gives the rate and the gaps, and is no channel.

use std::ops::Range;

use faer::Mat;

use crate::error::{Result, listed, quoted, refuse};
use crate::label;
use crate::source::{Source, check_segments, is_rate, simplest_near};
use crate::storage::Storage;

const TIME_WORDS: [&str; 12] = [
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
const SHORT_TIME_WORDS: [&str; 7] = ["t", "s", "sec", "secs", "ms", "second", "tempo"];
const COUNTER_WORDS: [&str; 8] = ["sample", "samples", "index", "idx", "n", "nr", "frame", "row"];
/// Beside columns with one of the first words, those with one of the second are no electrodes.
const ELECTRODE_WORDS: [&str; 6] = ["exg", "eeg", "ecg", "ekg", "emg", "eog"];
const AUXILIARY_WORDS: [&str; 10] = [
    "accel",
    "accelerometer",
    "gyro",
    "gyroscope",
    "marker",
    "trigger",
    "digital",
    "analog",
    "other",
    "battery",
];
/// Fewer nameless values may rise evenly by chance.
const MIN_NAMELESS_ROWS: usize = 8;
const BLOCK: usize = 4096;
const DAY: f64 = 86_400.0;
/// About the years 2000 to 2100, in seconds and in a spreadsheet's days.
const UNIX_TIMES: Range<f64> = 9.4e8..4.1e9;
const SPREADSHEET_DATES: Range<f64> = 36_526.0..73_051.0;

/// What the header says of a column.
#[derive(Clone, Debug, Default)]
pub(crate) struct Label {
    pub(super) name: String,
    pub(super) unit: String,
    /// An apostrophe in front marks a name as plain text, for spreadsheets and for us.
    pub(super) is_literal: bool,
    pub(super) is_clock: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Time,
    /// Time, if it rises evenly.
    MaybeTime,
    /// The sample's number, if it counts up.
    MaybeCounter,
    Signal,
}

fn seconds_in(unit: &str) -> Option<f64> {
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

impl Label {
    pub(crate) fn new(cell: &str, unit_below: &str) -> Self {
        let literal = cell.strip_prefix('\'');
        let (name, unit) = label::split(literal.unwrap_or(cell));
        let unit = if unit.is_empty() && unit_below != "-" { unit_below } else { unit };
        Self {
            name: name.into(),
            unit: unit.into(),
            is_literal: literal.is_some(),
            is_clock: false,
        }
    }

    fn words(&self) -> Vec<String> {
        let words = self.name.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty());
        words.map(str::to_lowercase).collect()
    }

    fn role(&self) -> Role {
        let words = self.words();
        let is_in = |list: &[&str], word: &String| list.contains(&word.as_str());
        let is_filler =
            |word: &String| seconds_in(word).is_some() || word == "in" || word == "stamp";
        let is_time = |word: &String| is_in(&TIME_WORDS, word);
        match &words[..] {
            _ if self.is_clock => Role::Time,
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

    fn has_word(&self, list: &[&str]) -> bool {
        self.words()
            .iter()
            .any(|word| list.contains(&word.trim_end_matches(|c: char| c.is_ascii_digit())))
    }

    fn names_an_electrode(&self) -> bool {
        self.has_word(&ELECTRODE_WORDS)
    }

    fn is_auxiliary(&self) -> bool {
        (self.has_word(&AUXILIARY_WORDS) || self.words() == ["not", "used"])
            && !self.names_an_electrode()
            && !self.is_literal
    }

    pub(super) fn says_time(&self) -> bool {
        self.role() == Role::Time
    }

    /// Whether the column is a channel whatever its values are.
    pub(crate) fn says_signal(&self) -> bool {
        self.role() == Role::Signal && !self.is_auxiliary()
    }

    /// The unit of time that the header states.
    fn stated_unit(&self) -> Option<String> {
        let in_name = || self.words().into_iter().find(|word| seconds_in(word).is_some());
        match &self.unit[..] {
            _ if self.is_clock => Some("s".to_owned()),
            "" => in_name(),
            unit => Some(unit.to_lowercase()),
        }
    }
}

/// The seconds in an unstated unit. Unix time in a finer one shows in its size.
fn implied_seconds(first: f64) -> f64 {
    [1e-3, 1e-6, 1e-9].into_iter().find(|unit| UNIX_TIMES.contains(&(first * unit))).unwrap_or(1.0)
}

/// Names the channels, and takes out those that count time or samples.
pub(super) fn extract(
    source: &mut Source,
    labels: Vec<Label>,
    has_header: bool,
    storage: &mut Storage,
) -> Result<()> {
    let (mut kept, mut auxiliary) = (Vec::new(), Vec::new());
    let has_electrodes = labels.iter().any(Label::names_an_electrode);
    let mut time: Option<(usize, &Label)> = None;
    for (index, label) in labels.iter().enumerate() {
        let is_nameless = index == 0 && label.name.is_empty() && labels.len() > 1;
        let mut role = label.role();
        if role != Role::Time && (is_nameless || role != Role::Signal) {
            let is_telling = has_header || source.length >= MIN_NAMELESS_ROWS;
            let mut first = read(source, index, 0, storage)?;
            first.retain(|value| value.is_finite());
            let counts = first.array_windows().all(|[a, b]| a.fract() == 0.0 && b - a == 1.0);
            role = match is_telling && rises_evenly(&first) {
                true if counts && role != Role::MaybeTime => Role::MaybeCounter,
                true if role != Role::MaybeCounter => Role::Time,
                _ => Role::Signal,
            };
        }
        let called =
            if label.name.is_empty() { "the first column".into() } else { quoted(&label.name) };
        match role {
            Role::Time if time.is_none() => {
                if is_nameless && !label.is_clock {
                    source
                        .warnings
                        .push(format!("{called} rises evenly, and is read as time in seconds; --rate sets another rate"));
                }
                time = Some((index, label));
            }
            Role::Time => {
                source.warnings.push(format!("{called} is a second time, and is left out"))
            }
            Role::MaybeCounter => {
                source.warnings.push(format!("{called} counts the samples, and is no channel"));
            }
            _ => {
                kept.push(index);
                let counts =
                    label.role() == Role::MaybeCounter && wraps(&read(source, index, 0, storage)?);
                auxiliary
                    .extend((counts || (has_electrodes && label.is_auxiliary())).then_some(index));
            }
        }
    }
    if kept.is_empty() {
        refuse!(Malformed, "it has no column of numbers beside the time; check the export");
    }
    // Where there is nothing else, they are what was recorded.
    if auxiliary.len() == kept.len() {
        auxiliary.clear();
    }
    if !auxiliary.is_empty() {
        let names = listed(auxiliary.iter().map(|&index| quoted(&labels[index].name)));
        source.warnings.push(format!(
            "counters, markers and auxiliary inputs are read only if --channels names them: {names}"
        ));
    }
    if let Some((index, label)) = time {
        measure(source, index, label, storage)?;
    }
    let named = |index: usize| {
        let mut channel = source.channels[index].clone();
        (channel.name, channel.unit) = (labels[index].name.clone(), labels[index].unit.clone());
        channel.is_status = auxiliary.contains(&index);
        channel
    };
    source.channels = kept.into_iter().map(named).collect();
    Ok(())
}

/// One block of a channel.
fn read(source: &Source, index: usize, start: usize, storage: &mut Storage) -> Result<Vec<f64>> {
    let mut block = Mat::zeros(BLOCK.min(source.length - start), 1);
    source.grid.read(storage, &source.channels[index..=index], start, block.as_mut())?;
    Ok(block.col_as_slice(0).to_vec())
}

/// Whether whole numbers go up by one, but for a few steps, as a counter does that wraps.
fn wraps(values: &[f64]) -> bool {
    let counting = steps(values).filter(|&step| step == 1.0).count();
    values.len() >= MIN_NAMELESS_ROWS
        && values.iter().all(|value| value.fract() == 0.0)
        && 10 * counting >= 8 * values.len()
}

fn steps(times: &[f64]) -> impl Iterator<Item = f64> + Clone {
    times.array_windows().map(|[before, after]| after - before)
}

/// The step that three quarters of the steps do not pass. Rounded times have two usual steps,
/// and this is never far below the larger.
fn usual_step(times: &[f64]) -> f64 {
    let steps = steps(times);
    let mut steps: Vec<f64> = steps.filter(|step| step.is_finite()).collect();
    steps.sort_by(f64::total_cmp);
    steps.get(steps.len().saturating_sub(1) * 3 / 4).copied().unwrap_or(0.0)
}

/// Whether nearly all steps are the usual one, up to rounding, and none goes back.
fn rises_evenly(times: &[f64]) -> bool {
    let usual = usual_step(times);
    let odd = steps(times).filter(|step| !(0.49 * usual..=1.51 * usual).contains(step)).count();
    // A slow, smooth signal also rises in like steps for a while, but not along a straight line.
    let mean = |half: &[f64]| {
        let steps = steps(half).filter(|s| *s <= 1.51 * usual);
        steps.clone().sum::<f64>() / steps.count() as f64
    };
    let middle = times.len() / 2;
    let bends = times.len() > 2
        && (mean(&times[..=middle]) - mean(&times[middle..])).abs() > usual * 2.0 / middle as f64;
    usual > 0.0 && odd <= times.len() / 100 && !bends && !steps(times).any(|step| step < 0.0)
}

/// Sets the rate and the segments from the time in channel `index`.
fn measure(source: &mut Source, index: usize, label: &Label, storage: &mut Storage) -> Result<()> {
    let first = read(source, index, 0, storage)?;
    let past_midnight =
        |step: f64| if label.is_clock && step < -DAY / 2.0 { step + DAY } else { step };
    let usual = past_midnight(usual_step(&first));
    if usual < 0.0 {
        refuse!(Malformed, "its time column runs backwards; sort the rows by rising time");
    }
    let (mut even, mut all) = (Steps::default(), Steps::default());
    let (mut previous, mut breaks, mut jumps) = (None, Vec::new(), 0);
    // More jumps than this are the jitter of a clock, not gaps in the recording.
    let most_jumps = (source.length / 50).max(2);
    for start in (0..source.length).step_by(BLOCK) {
        for (sample, time) in (start..).zip(read(source, index, start, storage)?) {
            if !time.is_finite() {
                refuse!(
                    Malformed,
                    "the time of sample {} is missing or not finite; fill it in, or remove the row",
                    sample + 1
                );
            }
            let Some(before) = previous.replace(time) else { continue };
            let step = past_midnight(time - before);
            all.add(step, time);
            if (0.0..=1.6 * usual).contains(&step) {
                even.add(step, time);
            } else {
                jumps += 1;
                if jumps <= most_jumps {
                    breaks.push(sample);
                    check_segments(breaks.len() as u64 + 1)?;
                }
            }
        }
    }
    let is_even = jumps <= most_jumps && usual > 0.0;
    let steps = if is_even { even } else { all };
    let unit = label.stated_unit();
    let seconds = unit.as_deref().map_or(Some(implied_seconds(first[0])), seconds_in);
    source.rate = seconds.and_then(|seconds| steps.rate(seconds));
    if unit.is_none() && SPREADSHEET_DATES.contains(&first[0]) {
        let warning =
            "its times are read as seconds; if they are a spreadsheet's dates, give --rate";
        source.warnings.push(warning.to_owned());
    }
    if !is_even && source.length > 1 {
        let warning =
            "its times are uneven; the samples are taken as evenly spaced, at the mean rate";
        source.warnings.push(warning.to_owned());
    } else if let Some(first) = breaks.first() {
        source.warnings.push(format!(
            "its time jumps in {jumps} place(s), first after sample {first}; each starts a new segment"
        ));
        source.breaks = breaks;
    }
    Ok(())
}

#[derive(Default)]
struct Steps {
    count: f64,
    total: f64,
    range: Option<(f64, f64)>,
    largest_time: f64,
}

impl Steps {
    fn add(&mut self, step: f64, time: f64) {
        let (low, high) = self.range.unwrap_or((step, step));
        self.range = Some((low.min(step), high.max(step)));
        self.largest_time = self.largest_time.max(time.abs());
        self.count += 1.0;
        self.total += step;
    }

    /// The mean rate, with no more digits than the rounding of the times supports.
    fn rate(&self, seconds: f64) -> Option<f64> {
        let (low, high) = self.range?;
        let error = high - low + 4.0 * f64::EPSILON * self.largest_time;
        let rate = self.count / (self.total * seconds);
        is_rate(rate).then(|| simplest_near(rate, (error / self.total).clamp(1e-13, 1e-3)))
    }
}
