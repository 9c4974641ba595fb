//! Choosing channels by name, number and range.

use crate::channel::Channel;
use crate::error::{Error, ErrorKind, Result, listed, quoted, refuse};
use crate::{ReadOptions, label};

/// The indices of the channels to read, in the order asked for.
pub(crate) fn select(channels: &[Channel], options: &ReadOptions) -> Result<Vec<usize>> {
    let mut chosen = match &options.channels {
        Some(list) => resolve(list, "--channels", channels)?,
        None => (0..channels.len())
            .filter(|&index| options.auxiliary || !channels[index].is_status)
            .collect(),
    };
    if let Some(list) = &options.exclude {
        let excluded = resolve(list, "--exclude", channels)?;
        chosen.retain(|index| !excluded.contains(index));
    }
    if chosen.is_empty() {
        refuse!(Selection, "no channel is left to read; check --channels and --exclude");
    }
    Ok(chosen)
}

/// The refusal of channels that fall into several `groups`, each with its rate in words.
pub(crate) fn mixed_rates(channels: &[Channel], groups: &[(String, Vec<usize>)]) -> Error {
    let describe = |(rate, members): &(String, Vec<usize>)| {
        format!("{rate} ({})", listed(members.iter().map(|&index| quoted(&channels[index].name))))
    };
    let majority =
        groups.iter().rev().map(|(_, members)| members).max_by_key(|members| members.len());
    let message = format!(
        "its channels have different sample rates, and nothing is resampled: {}; choose those of \
         one rate, for example with --channels {}",
        listed(groups.iter().map(describe)),
        majority.map_or(String::new(), |members| as_ranges(members))
    );
    Error::new(ErrorKind::Selection, message)
}

/// Indices as `--channels` takes them: `1-3,7`.
fn as_ranges(indices: &[usize]) -> String {
    let ranges = indices.chunk_by(|a, b| a + 1 == *b).map(|run| match run.len() {
        1 => (run[0] + 1).to_string(),
        length => format!("{}-{}", run[0] + 1, run[0] + length),
    });
    ranges.collect::<Vec<_>>().join(",")
}

/// A channel that the list names twice counts once.
fn resolve(list: &str, flag: &str, channels: &[Channel]) -> Result<Vec<usize>> {
    let mut taken = vec![false; channels.len()];
    let mut indices = Vec::new();
    for item in list.split(',').map(str::trim).filter(|item| !item.is_empty()) {
        let (first, last) = match by_name(item, channels)[..] {
            [index] => (index + 1, index + 1),
            [] => by_number(item, flag, channels)?,
            ref several => refuse!(
                Selection,
                "{} is the name of channels {}; give {flag} the number of the one you mean",
                quoted(item),
                listed(several.iter().map(|index| (index + 1).to_string()))
            ),
        };
        indices.extend((first - 1..last).filter(|&i| !std::mem::replace(&mut taken[i], true)));
    }
    Ok(indices)
}

/// Exact matches or, if there are none, those that differ in case or in the dots that pad some
/// EDF labels.
fn by_name(item: &str, channels: &[Channel]) -> Vec<usize> {
    let matching = |key: fn(&str) -> String| -> Vec<usize> {
        let wanted = key(item);
        (0..channels.len()).filter(|&index| key(&channels[index].name) == wanted).collect()
    };
    let exact = matching(str::to_owned);
    if exact.is_empty() { matching(label::loosely) } else { exact }
}

/// The first and last number of `7`, `ch7`, `7-9` or `7-`.
fn by_number(item: &str, flag: &str, channels: &[Channel]) -> Result<(usize, usize)> {
    let count = channels.len();
    let single = item.strip_prefix("ch").unwrap_or(item);
    let (first, last) = item.split_once('-').unwrap_or((single, single));
    let last = if last.is_empty() { Ok(count) } else { last.trim().parse() };
    let (Ok(first), Ok(last)) = (first.trim().parse(), last) else {
        let names = listed(channels.iter().map(|channel| quoted(&channel.name)));
        refuse!(Selection, "{flag} names {}, but the channels are {names}", quoted(item));
    };
    if first == 0 || first > last || last > count {
        refuse!(
            Selection,
            "{flag} asks for {item}, but the channels are numbered 1 to {count}, and a range \
             runs upwards"
        );
    }
    Ok((first, last))
}
