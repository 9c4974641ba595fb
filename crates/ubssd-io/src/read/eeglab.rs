//! EEGLAB's datasets: a MAT file, with the samples in it or in a file of float32 beside it.

use super::variables::{Content, Value, Variables};
use super::{Input, beside};
use crate::Layout;
use crate::encoding::{Encoding, Number};
use crate::error::{Result, damaged, refuse};
use crate::source::{Source, check_channels, is_rate};

/// The code of a boundary where the types of events are numbers.
const BOUNDARY_CODE: f64 = -99.0;

/// The fields of a dataset, which are those of one struct or the file's own variables.
pub(super) struct Dataset<'a, L> {
    variables: &'a Variables<L>,
    prefix: &'a str,
}

impl<'a, L> Dataset<'a, L> {
    /// The file's only dataset, unless `wanted` names another variable than its samples.
    pub(super) fn find(variables: &'a Variables<L>, wanted: Option<&str>) -> Option<Self> {
        let prefixes = variables.names().filter_map(|name| name.strip_suffix("nbchan"));
        let mut datasets = prefixes.map(|prefix| Self { variables, prefix }).filter(|set| {
            ["pnts", "srate"].iter().all(|field| set.scalar(field).is_some())
                && matches!(set.field("data"), Some(Content::Numbers { .. } | Content::Text(_)))
                && wanted.is_none_or(|wanted| wanted == set.array_name())
        });
        datasets.next().filter(|_| datasets.next().is_none())
    }

    fn array_name(&self) -> String {
        format!("{}data", self.prefix)
    }

    fn field(&self, name: &str) -> Option<&'a Content<L>> {
        self.variables.get(&format!("{}{name}", self.prefix))
    }

    fn scalar(&self, name: &str) -> Option<f64> {
        self.field(name)?.scalar()
    }

    fn column(&self, name: &str) -> &'a [Value] {
        match self.field(name) {
            Some(Content::Column(values)) => values,
            _ => &[],
        }
    }

    /// `array` reads a variable of the MAT file in a layout.
    pub(super) fn read(
        &self,
        input: &mut Input<'_>,
        array: impl FnOnce(&mut Input<'_>, &str, Layout) -> Result<Source>,
    ) -> Result<Source> {
        let mut source = match (self.field("data"), input.options.layout) {
            (Some(Content::Text(name)), _) => {
                self.beside(input, name.first().map_or("", |name| name))?
            }
            (_, Layout::Auto) => array(input, &self.array_name(), Layout::ChannelsBySamples)?,
            (_, layout) => array(input, &self.array_name(), layout)?,
        };
        source.rate = self.scalar("srate").filter(|&rate| is_rate(rate));
        let labels = self.column("chanlocs.labels");
        let is_labelled = labels.len() == source.channels.len();
        for (index, channel) in source.channels.iter_mut().enumerate() {
            if is_labelled {
                channel.name = labels[index].text();
            }
            "µV".clone_into(&mut channel.unit);
        }
        self.add_events(&mut source)?;
        Ok(source)
    }

    fn beside(&self, input: &mut Input<'_>, name: &str) -> Result<Source> {
        let count = |field| self.scalar(field).filter(|n| n.fract() == 0.0 && *n >= 1.0);
        let (Some(channels), Some(points)) = (count("nbchan"), count("pnts")) else {
            refuse!(Malformed, "its nbchan and pnts are no counts; save it again from EEGLAB");
        };
        let [channels, points, trials] =
            [channels, points, count("trials").unwrap_or(1.0)].map(|count| count as u64);
        check_channels(channels)?;
        let mut warnings = Vec::new();
        let path = beside::find_renamed(input.path, name.trim(), &mut warnings)?;
        let data = input.other(&path)?;
        let length = points.saturating_mul(trials);
        // Another size means another dataset's file, whose channels would be read askew.
        if length.checked_mul(4 * channels) != Some(data.size) {
            return Err(damaged(format!(
                "{} has {} bytes, which are not {channels} x {points} x {trials} samples",
                path.display(),
                data.size
            )));
        }
        // The older .dat holds the transpose.
        let by_channel = name.trim().to_lowercase().ends_with(".dat");
        let arranged = if by_channel { Source::planar } else { Source::interleaved };
        let mut source = arranged(data.start, Encoding::little(Number::Single), channels, length)?;
        source.warnings = warnings;
        source.split_every(points as usize)?;
        Ok(source)
    }

    /// Latencies count samples from 1, through all epochs. A boundary lies between two samples.
    fn add_events(&self, source: &mut Source) -> Result<()> {
        let durations = self.column("event.duration");
        let events = self.column("event.type").iter().zip(self.column("event.latency"));
        for (index, (kind, latency)) in events.enumerate() {
            let Some(onset) = latency.number().map(|latency| latency - 1.0) else { continue };
            if kind.text() == "boundary" || kind.number() == Some(BOUNDARY_CODE) {
                // Its duration is that of the samples that were cut out.
                source.marks.push(onset.ceil(), 0.0, "boundary");
            } else {
                let duration = durations.get(index).and_then(Value::number).unwrap_or(0.0);
                source.marks.push(onset, duration, &kind.text());
            }
        }
        source.split_at_boundaries()
    }
}
