//! Choosing the recording among the variables of a MAT or NPZ file.

use super::array::{Array, element_count, shape_text};
use crate::ReadOptions;
use crate::error::{Result, listed, quoted, refuse};
use crate::source::{Source, is_rate};
use crate::storage::{Address, Storage};

/// Text of more bytes than this is no list of channel names, and is not read.
pub(super) const MAX_TEXT: u64 = 1 << 20;
const MAX_VARIABLES: usize = 10_000;

const RATES: [&str; 9] =
    ["sample_rate", "samplerate", "sampling_rate", "fs", "srate", "sfreq", "fsample", "sr", "rate"];
const NAMES: [&str; 6] = ["channel_names", "ch_names", "channels", "names", "labels", "label"];
const UNITS: [&str; 2] = ["channel_units", "units"];

/// `L` tells the file's reader where the values lie.
pub(super) enum Content<L> {
    Numbers {
        array: Array,
        location: L,
        scalar: Option<f64>,
    },
    Text(Vec<String>),
    /// Words for anything else.
    Other(&'static str),
}

pub(super) struct Variables<L>(Vec<(String, Content<L>)>);

fn is_one_of(name: &str, known: &[&str]) -> bool {
    known.iter().any(|known| name.eq_ignore_ascii_case(known))
}

/// Whether text under this name is worth reading.
pub(super) fn describes_channels(name: &str) -> bool {
    let field = name.rsplit('.').next().unwrap_or(name);
    is_one_of(field, &NAMES) || is_one_of(field, &UNITS)
}

impl<L> Variables<L> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn push(&mut self, name: String, content: Content<L>) -> Result<()> {
        if self.0.len() == MAX_VARIABLES {
            refuse!(Limit, "it has over {MAX_VARIABLES} variables; save the recording by itself");
        }
        let is_known_text = |(other, content): &(String, Content<L>)| {
            *other == name && matches!(content, Content::Text(_))
        };
        // Repeats of a name must not pile up text in memory.
        if !(matches!(content, Content::Text(_)) && self.0.iter().any(is_known_text)) {
            self.0.push((name, content));
        }
        Ok(())
    }

    /// The chosen array, with the rate, names and units that lie beside it.
    pub(super) fn source(
        &self,
        options: &ReadOptions,
        storage: &mut Storage,
        locate: impl FnOnce(&mut Storage, &Array, &L) -> Result<Address>,
    ) -> Result<Source> {
        let (name, array, location) = self.choose(options.variable.as_deref())?;
        let prefix = name.rfind('.').map_or("", |dot| &name[..=dot]);
        let beside = |known: &'static [&str]| {
            let is_known =
                move |name: &str| name.strip_prefix(prefix).is_some_and(|n| is_one_of(n, known));
            self.0.iter().filter(move |(name, _)| is_known(name)).map(|(_, content)| content)
        };
        let text = |known| {
            beside(known).find_map(|content| match content {
                Content::Text(items) => Some(items),
                _ => None,
            })
        };
        // `labels` may as well label the samples, so only our own name for it settles the layout.
        let named = text(&NAMES[..2]).map(Vec::len);
        let mut source = array
            .source(options.layout, named, storage, |storage| locate(storage, array, location))?;
        source.rate = beside(&RATES).find_map(|content| match content {
            Content::Numbers { scalar, .. } => scalar.filter(|&rate| is_rate(rate)),
            _ => None,
        });
        let count = source.channels.len();
        if let Some(names) = text(&NAMES).filter(|names| names.len() == count) {
            source.channels.iter_mut().zip(names).for_each(|(c, name)| c.name.clone_from(name));
        }
        if let Some(units) = text(&UNITS).filter(|units| units.len() == count || units.len() == 1) {
            let channels = source.channels.iter_mut();
            channels.zip(units.iter().cycle()).for_each(|(c, unit)| c.unit.clone_from(unit));
        }
        let is_rival = |array: &Array| element_count(&array.shape) > 1;
        if options.variable.is_none() && self.arrays().filter(|v| is_rival(v.1)).count() > 1 {
            let (name, all) = (quoted(name), self.inventory());
            source.warnings.push(format!("{name} is read, out of {all}; --variable takes another"));
        }
        Ok(source)
    }

    fn arrays(&self) -> impl Iterator<Item = (&str, &Array, &L)> {
        self.0.iter().filter_map(|(name, content)| match content {
            Content::Numbers { array, location, .. } => Some((name.as_str(), array, location)),
            _ => None,
        })
    }

    /// The array asked for; else the only matrix, the only vector or the only scalar.
    fn choose(&self, wanted: Option<&str>) -> Result<(&str, &Array, &L)> {
        let all = self.inventory();
        if let Some(wanted) = wanted {
            let Some(found) = self.arrays().find(|(name, ..)| *name == wanted) else {
                let wanted = quoted(wanted);
                refuse!(
                    Selection,
                    "--variable {wanted} is no array of real numbers; it holds {all}"
                );
            };
            return Ok(found);
        }
        let long_axes = |array: &Array| array.shape.iter().filter(|&&axis| axis > 1).count().min(2);
        let candidates = || {
            self.arrays().filter(|(name, array, _)| {
                element_count(&array.shape) > u64::from(is_one_of(name, &RATES))
            })
        };
        let most = candidates().map(|(_, array, _)| long_axes(array)).max();
        let mut best = candidates().filter(|(_, array, _)| Some(long_axes(array)) == most);
        match (best.next(), best.next()) {
            (Some(only), None) => Ok(only),
            (Some(_), Some(_)) => {
                refuse!(Selection, "it holds {all}; choose the recording with --variable")
            }
            _ => refuse!(
                Unsupported,
                "it holds {all}, and no array of real numbers; save the recording as a full, real \
                 matrix, or name a field of a struct with --variable NAME.FIELD"
            ),
        }
    }

    fn inventory(&self) -> String {
        if self.0.is_empty() {
            return "no variables".to_owned();
        }
        listed(self.0.iter().map(|(name, content)| {
            let what = match content {
                Content::Numbers { array, .. } if array.shape.is_empty() => "a scalar".to_owned(),
                Content::Numbers { array, .. } => shape_text(&array.shape),
                Content::Text(_) => "text".to_owned(),
                Content::Other(what) => (*what).to_owned(),
            };
            format!("{} ({what})", quoted(name))
        }))
    }
}
