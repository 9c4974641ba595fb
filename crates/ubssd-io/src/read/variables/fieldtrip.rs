//! FieldTrip's recordings: `trial` beside `label`, with a row for each channel.

use faer::Mat;

use super::{Content, Locate, MAX_TRIALS, Variables, choice};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, listed, quoted, refuse};
use crate::grid::BLOCK_BYTES;
use crate::read::array::{Array, Convention};
use crate::source::{Source, check_channels, is_rate, simplest_near};
use crate::storage::{Address, Storage};
use crate::{Layout, ReadOptions};

/// The fields of one struct, or the file's own variables.
pub(super) struct Dataset<'a, L> {
    variables: &'a Variables<L>,
    prefix: &'a str,
    labels: &'a [String],
    trials: Vec<(Array, &'a L)>,
}

impl<'a, L> Dataset<'a, L> {
    /// The one that the options ask for, by its own name or that of its trials, or else the only one.
    pub(super) fn find(variables: &'a Variables<L>, options: &ReadOptions) -> Result<Option<Self>> {
        const MOST_DATASETS: usize = 64;
        let wanted = options.variable.as_deref();
        let first_trial =
            |name: &'a str| name.strip_suffix("trial{1}").or(name.strip_suffix("trial"));
        let prefixes = variables.names().filter_map(first_trial);
        let is_asked =
            |prefix: &&str| wanted.is_none_or(|name| format!("{name}.").starts_with(prefix));
        let mut found: Vec<_> = (prefixes.filter(is_asked).take(MOST_DATASETS))
            .filter_map(|prefix| Self::new(variables, prefix, wanted))
            .collect();
        // A recording outside the struct comes first.
        let is_outside = |name: &str| found.iter().all(|set| !name.starts_with(set.prefix));
        if found.is_empty() || wanted.is_none() && choice::choose(variables).is_ok_and(is_outside) {
            return Ok(None);
        } else if found.len() > 1 {
            let names = listed(found.iter().map(|set| quoted(set.prefix.trim_end_matches('.'))));
            refuse!(
                Selection,
                "it holds the FieldTrip recordings {names}; choose one with --variable"
            );
        }
        Ok(found.pop())
    }

    fn new(variables: &'a Variables<L>, prefix: &'a str, wanted: Option<&str>) -> Option<Self> {
        let labels = variables.text(&format!("{prefix}label"))?;
        let name = format!("{prefix}trial");
        let is_whole = wanted.is_none_or(|wanted| wanted == name || format!("{wanted}.") == prefix);
        let order = variables.text(&format!("{prefix}dimord")).and_then(<[_]>::first);
        let has_trials_first = order.is_some_and(|order| order.ends_with("_chan_time"));
        let mut trials = Vec::new();
        for entry in
            variables.entries.iter().filter(|entry| is_whole || wanted == Some(&entry.name))
        {
            let Some(index) = entry.name.strip_prefix(&name) else { continue };
            let (array, location) = match &entry.content {
                _ if !(index.is_empty() || index.starts_with('{')) => continue,
                Content::Numbers { array, location, .. } => (array.clone(), location),
                Content::Other("empty") => continue,
                _ => return None,
            };
            let (channels, convention) = match array.shape[..] {
                [_, channels, _] if index.is_empty() && has_trials_first => {
                    (channels, Convention::NumPyFortran)
                }
                [channels, _] if !index.is_empty() => (channels, array.convention),
                _ => return None,
            };
            (channels == labels.len() as u64).then_some(())?;
            trials.push((Array { convention, ..array }, location));
        }
        (!trials.is_empty()).then_some(Self { variables, prefix, labels, trials })
    }

    pub(super) fn read(
        &self,
        options: &ReadOptions,
        storage: &mut Storage,
        mut locate: impl Locate<L>,
    ) -> Result<Source> {
        if self.trials.len() as u64 > MAX_TRIALS {
            refuse!(Limit, "it has more than the limit of {MAX_TRIALS} trials; save fewer");
        }
        let layout =
            if options.layout == Layout::Auto { Layout::ChannelsBySamples } else { options.layout };
        check_channels(self.labels.len() as u64)?;
        let located =
            self.trials.iter().map(|(array, at)| Ok((array.clone(), locate(storage, array, at)?)));
        let mut source = match &located.collect::<Result<Vec<_>>>()?[..] {
            [(only, address)] => only.source(layout, None, storage, |_| Ok(*address))?,
            trials => joined(trials, layout, storage)?,
        };
        let field = |name: &str| format!("{}{name}", self.prefix);
        // The header is that of the original file, which may have had more channels.
        let header = self
            .variables
            .text(&field("hdr.label"))
            .zip(self.variables.text(&field("hdr.chanunit")));
        let is_labelled = source.channels.len() == self.labels.len();
        for (channel, label) in source.channels.iter_mut().zip(self.labels).filter(|_| is_labelled)
        {
            let unit = header
                .and_then(|(names, units)| units.get(names.iter().position(|name| name == label)?));
            channel.name.clone_from(label);
            channel.unit = unit.filter(|unit| *unit != "unknown").cloned().unwrap_or_default();
        }
        self.variables.set_units(&field("trial"), &mut source);
        self.variables.set_rate(&field("trial"), &mut source, options);
        let times = self.variables.get(&field("time{1}")).or(self.variables.get(&field("time")));
        if let (None, Some(Content::Numbers { array, location, .. })) = (source.rate, times) {
            let times =
                array.source(Layout::Auto, None, storage, |s| locate(s, array, location))?;
            source.rate = rate_of(&times, storage)?;
        }
        Ok(source)
    }
}

/// From the first and the last of some times in seconds.
fn rate_of(times: &Source, storage: &mut Storage) -> Result<Option<f64>> {
    let mut ends = Mat::zeros(1, 2);
    for (column, sample) in [0, times.length - 1].into_iter().enumerate() {
        times.read(storage, &times.channels[..1], sample, ends.subcols_mut(column, 1))?;
    }
    let rate = (times.length - 1) as f64 / (ends[(0, 1)] - ends[(0, 0)]);
    Ok(is_rate(rate).then(|| simplest_near(rate, 1e-6)))
}

/// Copies trials of any lengths and types end to end, as segments.
fn joined(trials: &[(Array, Address)], layout: Layout, storage: &mut Storage) -> Result<Source> {
    let (start, mut bytes) = (storage.spool_end(), Vec::new());
    let (mut channels, mut starts, mut length) = (None, Vec::new(), 0);
    for (array, address) in trials {
        let trial = array.source(layout, None, storage, |_| Ok(*address))?;
        let width = *channels.get_or_insert(trial.channels.len());
        if width != trial.channels.len() {
            refuse!(Mismatch, "its trials differ in their channels; leave out --layout");
        }
        let step = (BLOCK_BYTES / 8).div_ceil(width);
        for first in (0..trial.length).step_by(step) {
            let mut block = Mat::zeros(step.min(trial.length - first), width);
            trial.read(storage, &trial.channels, first, block.as_mut())?;
            let rows: Vec<f64> = block.row_iter().flat_map(|row| row.iter().copied()).collect();
            storage.gather(&mut bytes, &rows)?;
        }
        starts.push(length);
        length += trial.length;
    }
    storage.append(&bytes)?;
    let (encoding, channels) = (Encoding::little(Number::Double), channels.unwrap_or(0));
    let mut source = Source::interleaved(start, encoding, channels as u64, length as u64)?;
    source.split_at(starts)?;
    Ok(source)
}
