//! Tables with a time column for each channel, or for each group of channels.

use faer::Mat;

use super::heading::Heading;
use super::nominal::common_rate;
use super::pace::{Stamps, mean_step};
use super::rate::{self, UNITS};
use super::trend;
use crate::ReadOptions;
use crate::channel::Channel;
use crate::error::Result;
use crate::select::{mixed_rates, select};
use crate::source::{Source, simplest_near};
use crate::storage::Storage;

/// By how much two clocks on the same rows differ, if both are steady and if not.
const STEADY: f64 = 0.002;
const LOOSE: f64 = 0.1;

/// The index of a time column, and its heading.
pub(in crate::read) type Time<'a> = (usize, &'a Heading);

/// How fast a time column rises in its first rows.
struct Clock {
    /// The seconds of an ordinary step, and of the mean one with the gaps.
    steps: [f64; 2],
    is_steady: bool,
    has_unit: bool,
}

impl Clock {
    /// `None` for one that has holes, and so stamps some of another clock's rows.
    fn new(heading: &Heading, mut times: Vec<f64>) -> Option<Self> {
        times.truncate(trend::unpadded(&times).len());
        let steps: Vec<_> = trend::steps(&times).collect();
        let mean =
            Some(steps.iter().sum::<f64>() / steps.len() as f64).filter(|m| m.is_finite())?;
        let unit = rate::known_unit(heading, &times);
        let ordinary = mean_step(&steps);
        Some(Self {
            steps: [ordinary, mean].map(|step| step * unit.unwrap_or(1.0)),
            // Long bursts rise evenly too, but cover little of the time.
            is_steady: trend::rises_evenly(&times) && ordinary > mean / 2.0,
            has_unit: unit.is_some(),
        })
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let tolerance = if self.is_steady && other.is_steady { STEADY } else { LOOSE };
        let units = if self.has_unit && other.has_unit { &UNITS[..1] } else { &UNITS };
        let is_unit = |ratio: f64| units.iter().any(|unit| (ratio / unit - 1.0).abs() <= tolerance);
        self.steps.iter().zip(other.steps).any(|(a, b)| is_unit(a / b) || is_unit(b / a))
    }

    fn describe(&self) -> String {
        let rate = 1.0 / self.steps[usize::from(!self.is_steady)];
        format!("{} Hz", common_rate(rate, 1e-4).unwrap_or(simplest_near(rate, 1e-4)))
    }
}

/// The time of those `channels` that the options choose, if the `times` run at different rates.
/// The source is then cut to their length.
pub(in crate::read) fn choose<'a>(
    source: &mut Source,
    times: &[Time<'a>],
    channels: &[Channel],
    options: &ReadOptions,
    storage: &mut Storage,
) -> Result<Option<Time<'a>>> {
    // Each time column with the index of its kind of clock.
    let (mut kinds, mut sorted) = (Vec::<Clock>::new(), Vec::new());
    for &time in times.iter().filter(|_| times.len() > 1) {
        let first = Stamps::new(source, time.0, None).first_values(storage)?;
        let Some(clock) = Clock::new(time.1, first) else { continue };
        let known = kinds.iter().position(|kind| kind.agrees_with(&clock));
        sorted.push((time, known.unwrap_or(kinds.len())));
        kinds.extend(known.is_none().then_some(clock));
    }
    if kinds.len() < 2 {
        return Ok(None);
    }
    // A time stands before its channels, unless the table opens with a channel and ends in a time.
    let position = |(time, _): &(Time<'_>, usize)| source.channels[time.0].position;
    let (first, last) = (position(&sorted[0]), position(&sorted[sorted.len() - 1]));
    let stands_after = channels.iter().all(|c| c.position <= last) && channels[0].position < first;
    let time_of = |channel: &Channel| {
        let before = sorted.partition_point(|time| position(time) < channel.position);
        let is_own = sorted.get(before).is_some_and(|time| position(time) == channel.position);
        sorted[if stands_after || is_own { before } else { before.saturating_sub(1) }]
    };
    let is_time = |channel: &&Channel| sorted.iter().any(|time| position(time) == channel.position);
    let mut in_use = channels.iter().filter(|channel| !is_time(channel)).map(|c| time_of(c).1);
    if in_use.next().is_none_or(|first| in_use.all(|kind| kind == first)) {
        return Ok(None);
    }
    let chosen = select(channels, options)?;
    let mut groups: Vec<_> = kinds.iter().map(|kind| (kind.describe(), Vec::new())).collect();
    chosen.iter().for_each(|&index| groups[time_of(&channels[index]).1].1.push(index));
    groups.retain(|(_, members)| !members.is_empty());
    if groups.len() > 1 && options.sample_rate.is_some() {
        source.warnings.push(
            "its times run at different rates; the rows are read at the one that --rate gives"
                .to_owned(),
        );
        return Ok(None);
    } else if groups.len() > 1 {
        return Err(mixed_rates(channels, &groups));
    }
    let (time, _) = time_of(&channels[chosen[0]]);
    let columns = chosen.iter().map(|&index| &channels[index]).chain([&source.channels[time.0]]);
    source.length = used_rows(source, &columns.cloned().collect::<Vec<_>>(), storage)?;
    Ok(Some(time))
}

/// The rows up to where all these columns are only filled up.
fn used_rows(source: &Source, columns: &[Channel], storage: &mut Storage) -> Result<usize> {
    const BLOCK: usize = 256;
    for start in (0..source.length).step_by(BLOCK).rev() {
        let mut block = Mat::zeros(BLOCK.min(source.length - start), columns.len());
        source.read(storage, columns, start, block.as_mut())?;
        let used = (0..columns.len()).map(|j| trend::unpadded(block.col_as_slice(j)).len());
        if let Some(used) = used.max().filter(|&used| used > 0) {
            return Ok(start + used);
        }
    }
    Ok(source.length)
}
