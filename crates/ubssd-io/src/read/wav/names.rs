//! The names of a WAV file's channels: a field recorder's iXML, or the comment that our writer leaves.

use faer::Mat;

use crate::error::Result;
use crate::fingerprint::{self, Fingerprint};
use crate::read::Input;
use crate::source::{Source, is_rate};
use crate::write::wav::{CHANNEL_KEY, PRINTS_KEY, RATE_KEY};
use crate::{ReadOptions, label};

/// A `LIST` or `iXML` chunk.
pub(super) struct Note {
    pub(super) text: String,
    /// Whether it is our comment alone, just before the samples, which is where we put it.
    pub(super) is_untouched: bool,
}

impl Note {
    fn values(&self, key: &'static str) -> impl Iterator<Item = &str> {
        self.text.split(['\n', '\0']).filter_map(move |line| line.strip_prefix(key))
    }

    pub(super) fn apply(&self, input: &mut Input<'_>, source: &mut Source) -> Result<()> {
        // A program that resamples may keep the comment, so the header has the last word.
        let exact = self.values(RATE_KEY).find_map(|text| text.parse::<f64>().ok());
        if exact.is_some_and(|exact| is_rate(exact) && Some(exact.round().max(1.0)) == source.rate)
        {
            source.rate = exact;
        }
        let labels: Vec<_> = self.values(CHANNEL_KEY).map(label::split).collect();
        if !labels.is_empty() {
            let owners = self.owners(&labels, input, source)?;
            for (channel, (name, unit)) in source.channels.iter_mut().zip(owners) {
                (channel.name, channel.unit) = (name.to_owned(), unit.to_owned());
            }
        }
        self.name_tracks(source);
        Ok(())
    }

    /// The label of each channel, or none. Other programs keep a comment while they reorder the
    /// channels, so a label goes to the channel that has its fingerprint.
    fn owners<'a>(
        &self,
        labels: &[(&'a str, &'a str)],
        input: &mut Input<'_>,
        source: &mut Source,
    ) -> Result<Vec<(&'a str, &'a str)>> {
        let prints = self.values(PRINTS_KEY).flat_map(str::split_whitespace);
        let stated: Vec<_> =
            prints.filter_map(|hex| u32::from_str_radix(hex, 16).ok().map(Fingerprint)).collect();
        let has_all = labels.len() == source.channels.len();
        if stated.len() == labels.len() {
            let found = fingerprints(input, source)?;
            let owner = |print: &Fingerprint| {
                let mut alike = stated.iter().zip(labels).filter(|(other, _)| *other == print);
                alike.next().filter(|_| alike.next().is_none()).map(|(_, label)| *label)
            };
            if found == stated {
                return Ok(labels.to_vec());
            } else if let Some(owners) = found.iter().map(owner).collect() {
                return Ok(owners);
            }
        } else if self.is_untouched && has_all {
            return Ok(labels.to_vec());
        }
        let is_used = has_all && asks_for(input.options, labels);
        let fate = if is_used { "may belong to other channels" } else { "are not used" };
        source.warnings.push(format!(
            "it was changed after its channels were named, so the names in its comment {fate}"
        ));
        Ok(if is_used { labels.to_vec() } else { Vec::new() })
    }

    fn name_tracks(&self, source: &mut Source) {
        const ENTITIES: [(&str, &str); 5] =
            [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&amp;", "&")];
        for track in self.text.split("<TRACK>").skip(1) {
            let element = |tag: &str| Some(track.split_once(tag)?.1.split_once('<')?.0.trim());
            let number = element("<INTERLEAVE_INDEX>").and_then(|text| text.parse::<usize>().ok());
            let channel = number.and_then(|number| source.channels.get_mut(number.checked_sub(1)?));
            if let (Some(channel), Some(name)) = (channel, element("<NAME>")) {
                channel.name = ENTITIES.iter().fold(name.into(), |name, (a, b)| name.replace(a, b));
            }
        }
    }
}

/// Whether the user chooses channels by these names, and so vouches for them.
fn asks_for(options: &ReadOptions, labels: &[(&str, &str)]) -> bool {
    let mut items =
        options.channels.iter().chain(&options.exclude).flat_map(|list| list.split(','));
    items.any(|item| labels.iter().any(|(name, _)| label::loosely(name) == label::loosely(item)))
}

fn fingerprints(input: &mut Input<'_>, source: &Source) -> Result<Vec<Fingerprint>> {
    let mut prints = vec![Fingerprint::EMPTY; source.channels.len()];
    for run in fingerprint::runs(source.length) {
        let mut block = Mat::zeros(run.len(), prints.len());
        source.read(input.storage, &source.channels, run.start, block.as_mut())?;
        prints.iter_mut().enumerate().for_each(|(j, print)| print.add(block.col_as_slice(j)));
    }
    Ok(prints)
}
