//! Which columns of a table are signals, and what the others say of its time.
//!
//! Plain times and counters have no channel number. Every other column has one, even if it is
//! read only when asked for.

use super::heading::{Heading, Role};
use super::pace::Stamps;
use super::preamble::Preamble;
use super::{clocks, rate, trend};
use crate::ReadOptions;
use crate::channel::Channel;
use crate::error::{Result, listed, quoted, refuse};
use crate::source::Source;
use crate::storage::Storage;

/// So many signals beside one set of axes make the motion sensor an extra.
const FEWEST_MAIN_SIGNALS: usize = 3;

/// What the lines above the table say of a column.
#[derive(Clone, Debug, Default)]
pub(super) struct Label {
    /// Its name and unit, from whichever lines hold them.
    pub(super) heading: Heading,
    /// What the nearest line calls it, which decides whether it has a number.
    pub(super) nearest: Heading,
}

impl Label {
    pub(super) fn new(heading: Heading) -> Self {
        Self { nearest: heading.clone(), heading }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Time,
    /// Row numbers, in which a step back starts another table.
    Index,
    Counter,
    /// Markers, and an amplifier's other inputs.
    Extra,
    Signal,
}

/// What is known of the table as a whole.
struct Context {
    has_header: bool,
    has_electrodes: bool,
    has_motion_on_the_side: bool,
}

impl Context {
    fn new(labels: &[Label], has_header: bool) -> Self {
        let headings = || labels.iter().map(|label| &label.heading);
        let is_main =
            |h: &&Heading| !(h.suggests_auxiliary() || h.suggests_time() || h.suggests_counter());
        let moving = || headings().filter(|heading| heading.suggests_motion());
        let main = headings().filter(|h| !h.name.is_empty()).filter(is_main).count();
        Self {
            has_header,
            has_electrodes: headings().any(Heading::names_an_electrode),
            has_motion_on_the_side: moving().all(Heading::names_an_axis)
                && main >= FEWEST_MAIN_SIGNALS.max(moving().count() / 2),
        }
    }

    /// The content of a column that has no number, or `None` if it has one.
    fn unnumbered(&self, heading: &Heading, is_first: bool, values: &[f64]) -> Option<Content> {
        let role = heading.role();
        let is_nameless = is_first && heading.name.is_empty();
        let is_telling = self.has_header || values.len() >= trend::MIN_ROWS;
        let counts = values.array_windows().all(|[a, b]| a.fract() == 0.0 && b - a == 1.0);
        match role {
            Role::Time => Some(Content::Time),
            Role::Signal if !is_nameless => None,
            _ if !(is_telling && trend::rises_evenly(values)) => None,
            Role::MaybeTime => Some(Content::Time),
            Role::Signal if counts || trend::count_by_one(values) => Some(Content::Index),
            Role::Signal => Some(Content::Time),
            Role::MaybeCounter => counts.then_some(Content::Counter),
        }
    }

    fn numbered(&self, heading: &Heading, is_first: bool, values: &[f64]) -> Content {
        let is_nameless = is_first && heading.name.is_empty();
        let is_index = heading.is_saved_index() || is_nameless && self.has_header;
        let is_dated = values.first().is_some_and(|&first| rate::unix_unit(first).is_some());
        if heading.is_literal {
            Content::Signal
        } else if (heading.suggests_time() || is_dated) && trend::may_be_time(values) {
            Content::Time
        } else if is_index && trend::are_whole(values) && (!is_nameless || trend::may_count(values))
        {
            Content::Index
        } else if trend::count_by_one(values)
            || heading.suggests_counter() && trend::may_count(values)
        {
            Content::Counter
        } else if is_index && trend::rises_evenly(values)
            || is_nameless && trend::are_loose_stamps(values)
        {
            Content::Time
        } else if heading.suggests_marker() && trend::are_codes(values)
            || heading.suggests_auxiliary() && self.has_electrodes
            || heading.suggests_motion() && self.has_motion_on_the_side
        {
            Content::Extra
        } else {
            Content::Signal
        }
    }
}

/// Names the channels, sets the rate and the segments, and takes out the columns without a number.
pub(super) fn sort_out(
    source: &mut Source,
    (labels, has_header): (&[Label], bool),
    preamble: &Preamble,
    options: &ReadOptions,
    storage: &mut Storage,
) -> Result<()> {
    let context = Context::new(labels, has_header);
    let mut columns = Vec::new();
    for (index, label) in labels.iter().enumerate() {
        let mut values = Stamps::new(source, index, None).first_values(storage)?;
        values.retain(|value| value.is_finite());
        if index > 0 && label.heading.suggests_time() {
            values.truncate(trend::unpadded(&values).len());
        }
        let is_first = index == 0 && labels.len() > 1;
        columns.push(match context.unnumbered(&label.nearest, is_first, &values) {
            Some(content) => (content, false),
            None => (context.numbered(&label.heading, is_first, &values), true),
        });
    }
    if !columns.iter().any(|&(_, has_number)| has_number) {
        refuse!(Malformed, "it has no column of numbers beside the time; check the export");
    }
    // Where there is nothing else, they are what was recorded.
    for kinds in [&[Content::Extra][..], &[Content::Time, Content::Index, Content::Counter]] {
        if !columns.iter().any(|&(content, _)| content == Content::Signal) {
            let numbered =
                columns.iter_mut().filter(|(content, has)| *has && kinds.contains(content));
            numbered.for_each(|(content, _)| *content = Content::Signal);
        }
    }

    let find = |wanted: Content| {
        (0..columns.len())
            .filter(|&index| columns[index].0 == wanted)
            .min_by_key(|&index| columns[index].1)
    };
    let numbered = || (0..columns.len()).filter(|&index| columns[index].1);
    let channel = |index: usize| Channel {
        name: labels[index].heading.name.clone(),
        unit: labels[index].heading.unit.clone(),
        is_status: columns[index].0 != Content::Signal,
        ..source.channels[index].clone()
    };
    let channels: Vec<_> = numbered().map(channel).collect();
    let headed = |index: usize| (index, &labels[index].heading);
    let times: Vec<_> =
        (0..columns.len()).filter(|&i| columns[i].0 == Content::Time).map(headed).collect();
    let own_time = clocks::choose(source, &times, &channels, options, storage)?;
    let time = own_time.or(find(Content::Time).map(headed));
    let has_gaps_placed = rate::set(source, time, preamble, options, storage)?;
    let counter = find(Content::Index).or(find(Content::Counter));
    if let Some(index) = counter.filter(|_| !has_gaps_placed) {
        let skips =
            Stamps::new(source, index, None).skips(columns[index].0 == Content::Index, storage)?;
        skips.apply(source, &called(&labels[index]))?;
    }

    for (index, &(content, _)) in
        columns.iter().enumerate().filter(|(_, (_, has_number))| !has_number)
    {
        let called = called(&labels[index]);
        if content != Content::Time {
            source.warnings.push(format!("{called} counts the samples, and is no channel"));
        } else if own_time.is_none() && time.is_some_and(|(used, _)| used != index) {
            source.warnings.push(format!("{called} is a second time, and is left out"));
        }
    }
    let hidden = (1..).zip(&channels).filter(|(_, channel)| channel.is_status);
    let hidden: Vec<_> = hidden
        .map(
            |(number, c)| {
                if c.name.is_empty() { format!("number {number}") } else { quoted(&c.name) }
            },
        )
        .collect();
    if !hidden.is_empty() {
        source.warnings.push(format!(
            "times, counters, markers and auxiliary inputs are read only if --channels names them: {}",
            listed(hidden)
        ));
    }
    source.channels = channels;
    Ok(())
}

fn called(label: &Label) -> String {
    if label.heading.name.is_empty() {
        "a column without a name".into()
    } else {
        quoted(&label.heading.name)
    }
}
