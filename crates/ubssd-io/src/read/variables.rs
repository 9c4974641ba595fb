//! The variables of a MAT or NPZ file, and what they say of the recording among them.

mod choice;
mod fieldtrip;
mod otb;

use std::collections::HashSet;

use super::array::{Array, element_count, shape_text};
use crate::error::{Result, listed, quoted, refuse};
use crate::source::{Source, is_rate};
use crate::storage::{Address, Storage};
use crate::{Layout, ReadOptions};

/// Text of more bytes than this is no list of channel names, and is not read.
pub(super) const MAX_TEXT: u64 = 1 << 20;
/// The most variables of a file, and the most members of its structs and cells that are looked at.
const MAX_VARIABLES: usize = 10_000;
/// How deep in structs and cells an array is looked for.
const MAX_DEPTH: usize = 16;
/// The elements of a cell or struct array that are listed unasked: enough to show a choice.
const LISTED_ELEMENTS: u64 = 8;
/// The most trials in a cell.
const MAX_TRIALS: u64 = 100_000;
/// The most events that are read, and the bytes that are kept of each text among them.
pub(super) const MAX_ROWS: u64 = 1_000_000;
pub(super) const MAX_VALUE: u64 = 4096;

const RATES: [&str; 13] = [
    "sample_rate",
    "samplerate",
    "sampling_rate",
    "samplingrate",
    "sampling_frequency",
    "samplingfrequency",
    "fs",
    "fsamp",
    "srate",
    "sfreq",
    "fsample",
    "sr",
    "rate",
];
/// These may as well be a heart's rate or a success rate.
const VAGUE_RATES: [&str; 2] = ["sr", "rate"];
const NAMES: [&str; 6] = ["channel_names", "ch_names", "channels", "names", "labels", "label"];
const UNITS: [&str; 2] = ["channel_units", "units"];

/// Finds the bytes of an array, or decompresses them.
pub(super) trait Locate<L>: FnMut(&mut Storage, &Array, &L) -> Result<Address> {}

impl<L, F: FnMut(&mut Storage, &Array, &L) -> Result<Address>> Locate<L> for F {}

/// `L` tells the file's reader where the values lie.
pub(super) enum Content<L> {
    Numbers {
        array: Array,
        location: L,
        scalar: Option<f64>,
    },
    Text(Vec<String>),
    /// One field of every element of a struct array.
    Column(Vec<Value>),
    /// Words for anything else.
    Other(&'static str),
}

pub(super) enum Value {
    Number(f64),
    Text(String),
    Other,
}

impl<L> Content<L> {
    /// The first row of each element of a cell, if all are text or empty.
    pub(super) fn cell_of_text(elements: impl Iterator<Item = Result<Self>>) -> Result<Self> {
        let mut items = Vec::new();
        for element in elements {
            match element? {
                Self::Text(mut rows) => items.push(rows.swap_remove(0)),
                Self::Other("empty") => items.push(String::new()),
                _ => return Ok(Self::Other("a cell array")),
            }
        }
        Ok(Self::Text(items))
    }

    pub(super) fn scalar(&self) -> Option<f64> {
        match self {
            Self::Numbers { scalar, .. } => *scalar,
            _ => None,
        }
    }

    pub(super) fn into_value(self) -> Value {
        match self {
            Self::Text(rows) => {
                Value::Text(rows.first().map_or("", |row| row.trim()).chars().take(128).collect())
            }
            other => other.scalar().map_or(Value::Other, Value::Number),
        }
    }
}

impl Value {
    pub(super) fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }

    pub(super) fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
            Self::Other => String::new(),
        }
    }
}

fn is_one_of(name: &str, known: &[&str]) -> bool {
    known.iter().any(|known| name.eq_ignore_ascii_case(known))
}

fn last_field(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

/// Whether a list of texts under this name is worth reading.
pub(super) fn describes_channels(name: &str) -> bool {
    [&NAMES[..], &UNITS, &[otb::LABELS, "chanunit"]]
        .iter()
        .any(|known| is_one_of(last_field(name), known))
}

/// The same for characters. EEGLAB has the name of its other file in place of the data.
pub(super) fn is_telling_text(name: &str) -> bool {
    describes_channels(name) || matches!(last_field(name), "data" | "dimord")
}

/// Where a variable or a member lies, and how `--variable` spells it: `run.trial{2}`.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub(super) name: &'a str,
    pub(super) depth: usize,
    pub(super) wanted: &'a str,
}

impl<'a> Place<'a> {
    /// The place of its member whose whole name is `name`.
    pub(super) fn member(self, name: &'a str) -> Self {
        Self { name, depth: self.depth + 1, ..self }
    }

    fn leads_to_wanted(self) -> bool {
        let rest = self.wanted.strip_prefix(self.name);
        rest.is_some_and(|rest| rest.starts_with(['.', '{', '(']))
    }

    /// The fields that are read as columns, if this is one of EEGLAB's lists.
    pub(super) fn columns(self) -> Option<&'static [&'static str]> {
        match last_field(self.name) {
            _ if self.leads_to_wanted() || self.depth > 1 => None,
            "chanlocs" => Some(&["labels"]),
            "event" => Some(&["type", "latency", "duration"]),
            _ => None,
        }
    }

    /// How many of its `count` elements to list.
    pub(super) fn listed(self, count: u64) -> u64 {
        count.min(if self.leads_to_wanted() { MAX_VARIABLES as u64 } else { LISTED_ELEMENTS })
    }

    /// The same for a cell. FieldTrip's trials are all listed, and one more to show the limit.
    pub(super) fn listed_cells(self, count: u64) -> u64 {
        if last_field(self.name) == "trial" {
            count.min(MAX_TRIALS + 1)
        } else {
            self.listed(count)
        }
    }

    fn is_trial(self) -> bool {
        last_field(self.name).strip_prefix("trial{").is_some_and(|rest| !rest.contains('{'))
    }

    pub(super) fn field(self, element: u64, count: u64, field: &str) -> String {
        let (name, field): (_, String) = (self.name, field.chars().take(64).collect());
        if count == 1 {
            format!("{name}.{field}")
        } else {
            format!("{name}({}).{field}", element + 1)
        }
    }

    pub(super) fn cell(self, element: u64) -> String {
        format!("{}{{{}}}", self.name, element + 1)
    }
}

struct Entry<L> {
    name: String,
    content: Content<L>,
    /// Whether it lies in a struct or a cell.
    is_member: bool,
}

pub(super) struct Variables<L> {
    entries: Vec<Entry<L>>,
    outer_count: usize,
    visits: usize,
    trials: usize,
    text_bytes: usize,
}

impl<L> Variables<L> {
    pub(super) fn new() -> Self {
        Self { entries: Vec::new(), outer_count: 0, visits: 0, trials: 0, text_bytes: 0 }
    }

    /// Whether to look at what lies at `place`. Members past the limits are passed over.
    pub(super) fn visits(&mut self, place: Place<'_>) -> bool {
        if place.is_trial() && self.trials < 100 * MAX_VARIABLES {
            self.trials += 1;
            return place.depth <= MAX_DEPTH;
        }
        let is_asked = place.name == place.wanted || place.leads_to_wanted();
        // FieldTrip's history would use up the visits before its recording is reached.
        if !is_asked && place.name.ends_with("cfg.previous") {
            return false;
        }
        self.visits += usize::from(place.depth > 0);
        let max_visits = if is_asked { 100 * MAX_VARIABLES } else { MAX_VARIABLES };
        place.depth == 0 || place.depth <= MAX_DEPTH && self.visits <= max_visits
    }

    pub(super) fn push(&mut self, name: String, depth: usize, content: Content<L>) -> Result<()> {
        /// Repeats of a name must not pile up text in memory.
        const MAX_ALL_TEXT: usize = 256 << 20;
        self.outer_count += usize::from(depth == 0);
        if self.outer_count > MAX_VARIABLES {
            refuse!(Limit, "it has over {MAX_VARIABLES} variables; save the recording by itself");
        }
        self.text_bytes += match &content {
            Content::Text(items) => items.iter().map(|item| size_of::<String>() + item.len()).sum(),
            Content::Column(values) => {
                values.iter().map(|v| size_of::<Value>() + v.text().len()).sum()
            }
            _ => 0,
        };
        if self.text_bytes > MAX_ALL_TEXT {
            refuse!(Limit, "its names and events pass 256 MiB; save the recording by itself");
        }
        self.entries.push(Entry { name, content, is_member: depth > 0 });
        Ok(())
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.name.as_str())
    }

    pub(super) fn get(&self, name: &str) -> Option<&Content<L>> {
        self.entries.iter().find(|entry| entry.name == name).map(|entry| &entry.content)
    }

    fn text(&self, name: &str) -> Option<&[String]> {
        if let Content::Text(items) = self.get(name)? { Some(items) } else { None }
    }

    fn text_beside<'a>(&'a self, name: &'a str, known: &'a [&str]) -> Option<&'a [String]> {
        self.beside(name, known).find_map(|entry| self.text(&entry.name))
    }

    /// The variables in the same struct as `name` that have one of the `known` names.
    fn beside<'a>(
        &'a self,
        name: &'a str,
        known: &'a [&str],
    ) -> impl Iterator<Item = &'a Entry<L>> {
        let prefix = name.rfind('.').map_or("", |dot| &name[..=dot]);
        let is_known =
            move |name: &str| name.strip_prefix(prefix).is_some_and(|n| is_one_of(n, known));
        self.entries.iter().filter(move |entry| is_known(&entry.name))
    }

    fn rates_beside<'a>(&'a self, name: &'a str) -> impl Iterator<Item = (&'a str, f64)> {
        let rates = self.beside(name, &RATES).filter_map(|e| Some((&*e.name, e.content.scalar()?)));
        rates.filter(|&(_, rate)| is_rate(rate))
    }

    /// The array that the options choose, with the rate, names and units that lie beside it.
    pub(super) fn source(
        &self,
        options: &ReadOptions,
        storage: &mut Storage,
        locate: impl Locate<L>,
    ) -> Result<Source> {
        if let Some(dataset) = fieldtrip::Dataset::find(self, options)? {
            return dataset.read(options, storage, locate);
        }
        let name = match &options.variable {
            Some(name) => name,
            None => choice::choose(self)?,
        };
        let mut source = self.array(name, options.layout, storage, locate)?;
        self.set_rate(name, &mut source, options);
        let is_rival = |entry: &&Entry<L>| match &entry.content {
            Content::Numbers { array, .. } => element_count(&array.shape) > 1,
            Content::Other(what) => *what == "an object",
            _ => false,
        };
        if options.variable.is_none() && self.entries.iter().filter(is_rival).count() > 1 {
            let (name, all) = (quoted(name), self.inventory());
            source.warnings.push(format!("{name} is read, out of {all}; --variable takes another"));
        }
        Ok(source)
    }

    /// The array called `name`, with the names and units beside it.
    pub(super) fn array(
        &self,
        name: &str,
        layout: Layout,
        storage: &mut Storage,
        locate: impl FnOnce(&mut Storage, &Array, &L) -> Result<Address>,
    ) -> Result<Source> {
        let Some(Content::Numbers { array, location, .. }) = self.get(name) else {
            let (name, all) = (quoted(name), self.inventory());
            refuse!(Selection, "--variable {name} is no array of real numbers; it holds {all}");
        };
        let described =
            self.beside(name, &[otb::RATE]).next().and(self.text_beside(name, &[otb::LABELS]));
        let names = self.text_beside(name, &NAMES);
        // `labels` may as well give the class of each sample, and then they repeat.
        let are_distinct = |names: &&[String]| {
            names.len() > 1 && names.iter().collect::<HashSet<_>>().len() == names.len()
        };
        let named = self
            .text_beside(name, &NAMES[..2])
            .or(described.filter(are_distinct))
            .or(names.filter(are_distinct));
        let mut source = array.source(layout, named.map(<[_]>::len), storage, |storage| {
            locate(storage, array, location)
        })?;
        let fits = |names: &&[String]| names.len() == source.channels.len();
        match (names.filter(fits), described.filter(fits)) {
            (Some(names), _) => {
                source.channels.iter_mut().zip(names).for_each(|(c, name)| c.name.clone_from(name))
            }
            (None, Some(descriptions)) => otb::describe(&mut source, descriptions),
            (None, None) => {}
        }
        self.set_units(name, &mut source);
        Ok(source)
    }

    fn set_units(&self, name: &str, source: &mut Source) {
        let fits = |units: &&[String]| units.len() == source.channels.len() || units.len() == 1;
        let units = self.text_beside(name, &UNITS).filter(fits).unwrap_or_default();
        let channels = source.channels.iter_mut().zip(units.iter().cycle());
        channels.for_each(|(channel, unit)| channel.unit.clone_from(unit));
    }

    fn set_rate(&self, name: &str, source: &mut Source, options: &ReadOptions) {
        let doubt;
        (source.rate, doubt) = self.rate(name);
        source.warnings.extend(doubt.filter(|_| options.sample_rate.is_none()));
    }

    /// The rate beside the array `name`, and a warning if there are several.
    fn rate(&self, name: &str) -> (Option<f64>, Option<String>) {
        let common = |rates: &[(&str, f64)]| {
            rates.first().map(|first| first.1).filter(|&rate| rates.iter().all(|r| r.1 == rate))
        };
        let mut rates: Vec<_> = self.rates_beside(name).collect();
        if rates.is_empty() || common(&rates).is_some() {
            return (common(&rates), None);
        }
        let all = listed(rates.iter().map(|(name, rate)| format!("{} = {rate}", quoted(name))));
        rates.retain(|(name, _)| !is_one_of(last_field(name), &VAGUE_RATES));
        let taken = common(&rates).map_or("none".to_owned(), |rate| format!("{rate} Hz"));
        (common(&rates), Some(format!("of the rates {all}, {taken} is taken; --rate sets it")))
    }

    /// The variables, the largest arrays first.
    fn inventory(&self) -> String {
        if self.entries.is_empty() {
            return "no variables".to_owned();
        }
        let mut entries: Vec<_> = self.entries.iter().collect();
        entries.sort_by_key(|entry| match &entry.content {
            Content::Numbers { array, .. } => std::cmp::Reverse(element_count(&array.shape)),
            _ => std::cmp::Reverse(0),
        });
        listed(entries.into_iter().map(|Entry { name, content, .. }| {
            let what = match content {
                Content::Numbers { array, .. } if array.shape.is_empty() => "a scalar".to_owned(),
                Content::Numbers { array, .. } => shape_text(&array.shape),
                Content::Text(_) => "text".to_owned(),
                Content::Column(_) => "a list".to_owned(),
                Content::Other(what) => (*what).to_owned(),
            };
            format!("{} ({what})", quoted(name))
        }))
    }
}
