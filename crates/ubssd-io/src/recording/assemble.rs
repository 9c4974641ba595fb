//! Putting files side by side as channels, or end to end as segments.

use std::collections::BTreeMap;

use super::{Part, Recording};
use crate::channel::Channel;
use crate::error::{Result, quoted, refuse};
use crate::grid::Order;
use crate::select::{mixed_rates, select};
use crate::source::{Source, check_channels, is_rate, simplest_near};
use crate::storage::Storage;
use crate::{Format, ReadOptions, label};

pub(super) fn assemble(
    storage: Storage,
    mut parts: Vec<Part>,
    format: Format,
    options: &ReadOptions,
) -> Result<Recording> {
    let as_channels = parts.len() > 1 && parts.iter().all(|part| is_mono(&part.source));
    let mut has_names = as_channels;
    for channel in parts.iter_mut().flat_map(|part| &mut part.source.channels) {
        channel.name = label::printable(&channel.name);
        channel.unit = label::printable(&channel.unit);
        has_names |= !channel.name.is_empty();
    }
    if as_channels {
        parts = side_by_side(parts, format, options)?;
    } else {
        end_to_end(&mut parts, options)?;
    }
    let sample_rate = common_rate(&parts)?;
    let (across, along) =
        if as_channels { (&parts[..], &parts[..1]) } else { (&parts[..1], &parts[..]) };
    let channels = || across.iter().flat_map(|part| &part.source.channels);
    let warnings = parts.iter().flat_map(|part| {
        part.source.warnings.iter().map(|warning| format!("{}: {warning}", part.path.display()))
    });
    Ok(Recording {
        storage,
        format,
        has_names,
        names: channels().map(|channel| channel.name.clone()).collect(),
        units: channels().map(|channel| channel.unit.clone()).collect(),
        places: channels().map(|channel| channel.place).collect(),
        segments: along.iter().flat_map(|part| part.source.segments(part.first_sample)).collect(),
        sample_rate: options.sample_rate.or(sample_rate),
        warnings: warnings.collect(),
        parts,
    })
}

fn is_mono(source: &Source) -> bool {
    source.channels.iter().filter(|channel| !channel.is_status).count() == 1
}

fn side_by_side(mut parts: Vec<Part>, format: Format, options: &ReadOptions) -> Result<Vec<Part>> {
    check_channels(parts.len() as u64)?;
    for part in &mut parts {
        choose_channels(&mut part.source, &ReadOptions::new(), false)?;
    }
    // Files from one template all carry the same name, and then the file names say more.
    let first_name = parts[0].source.channels[0].name.clone();
    let all_alike = parts.iter().all(|part| part.source.channels[0].name == first_name);
    for (place, part) in parts.iter_mut().enumerate() {
        part.source.channels[0].place = place;
        let name = &mut part.source.channels[0].name;
        if all_alike || name.is_empty() {
            *name = label::printable(&part.path.file_stem().unwrap_or_default().to_string_lossy());
        }
    }
    let channels: Vec<_> = parts.iter().map(|part| part.source.channels[0].clone()).collect();
    let mut unused: Vec<_> = parts.into_iter().map(Some).collect();
    let mut parts: Vec<_> =
        select(&channels, options)?.into_iter().filter_map(|index| unused[index].take()).collect();
    for (index, part) in parts.iter_mut().enumerate() {
        part.first_channel = index;
    }
    if let Some(rate) = common_rate(&parts)?.filter(|_| format.is_audio()) {
        end_together(&mut parts, rate);
    }
    let first = &parts[0];
    for other in &parts[1..] {
        let (ours, theirs) = (&first.source, &other.source);
        if (ours.length, &ours.breaks) != (theirs.length, &theirs.breaks) {
            refuse!(
                Mismatch,
                "{} has {} samples in {} segment(s) and {} has {} in {}; mono files are the \
                 channels of one recording, so cut them to the same stretch of time",
                first.path.display(),
                ours.length,
                ours.breaks.len() + 1,
                other.path.display(),
                theirs.length,
                theirs.breaks.len() + 1
            );
        }
    }
    Ok(parts)
}

/// Recorders that run side by side neither tick alike nor stop at the same moment, so sound files of
/// nearly one length are read as far as the shortest goes.
fn end_together(parts: &mut [Part], rate: f64) {
    /// Files may differ by this many seconds, up to a quarter of their length, and by a thousandth.
    const SECONDS: f64 = 4.0;
    let shortest = parts.iter().map(|part| part.source.length).min().unwrap_or(0);
    let max_extra = ((SECONDS * rate) as usize).min(shortest / 4) + shortest / 1000;
    for Part { source, .. } in parts {
        let extra = source.length - shortest;
        if (1..=max_extra).contains(&extra) && source.breaks.is_empty() {
            source.warnings.push(format!(
                "its last {extra} samples are not read, since another file ends there"
            ));
            source.length = shortest;
        }
    }
}

fn end_to_end(parts: &mut [Part], options: &ReadOptions) -> Result<()> {
    let mut samples = 0;
    for part in parts.iter_mut() {
        choose_channels(&mut part.source, options, true).map_err(|e| e.in_file(&part.path))?;
        part.first_sample = samples;
        samples += part.source.length;
    }
    if let [first, others @ ..] = parts {
        for other in others {
            match_channels(first, other).map_err(|error| error.in_file(&other.path))?;
        }
    }
    Ok(())
}

/// Puts the channels of a later segment in the order of the first.
fn match_channels(first: &Part, other: &mut Part) -> Result<()> {
    let (wanted, source, path) = (&first.source.channels, &mut other.source, first.path.display());
    if wanted.len() != source.channels.len() {
        refuse!(
            Mismatch,
            "it has {} channel(s), but {path} has {}; several inputs are either all mono \
             (channels) or have the same channels (segments); check --channels and --layout",
            source.channels.len(),
            wanted.len()
        );
    }
    let differing = wanted.iter().zip(&source.channels).position(|(a, b)| a.name != b.name);
    if let Some(index) = differing {
        let mut unused: Vec<_> = source.channels.iter().collect();
        let take = |channel: &Channel| {
            let at = unused.iter().position(|candidate| candidate.name == channel.name)?;
            Some(unused.remove(at).clone())
        };
        match wanted.iter().map(take).collect() {
            Some(reordered) => source.channels = reordered,
            None => source.warnings.push(format!(
                "channel {} is {} here and {} in {path}; channels are matched by position",
                index + 1,
                quoted(&source.channels[index].name),
                quoted(&wanted[index].name)
            )),
        }
    }
    let plain = |channel: &Channel| channel.unit.replace(['µ', 'μ'], "u");
    for (ours, theirs) in source.channels.iter().zip(wanted) {
        if !ours.unit.is_empty() && !theirs.unit.is_empty() && plain(ours) != plain(theirs) {
            refuse!(
                Mismatch,
                "channel {} is in {}, but in {} in {path}; export the segments in the same units",
                quoted(&ours.name),
                quoted(&ours.unit),
                quoted(&theirs.unit)
            );
        }
    }
    Ok(())
}

fn choose_channels(source: &mut Source, options: &ReadOptions, fill_names: bool) -> Result<()> {
    for (index, channel) in source.channels.iter_mut().enumerate() {
        if fill_names && channel.name.is_empty() {
            channel.name = label::default_name(index);
        }
    }
    let chosen = select(&source.channels, options)?;
    count_in_samples(source, &chosen)?;
    source.channels = chosen
        .iter()
        .map(|&index| Channel { place: index, ..source.channels[index].clone() })
        .collect();
    Ok(())
}

/// Turns records or frames into samples, which is possible once the channels share a rate.
fn count_in_samples(source: &mut Source, chosen: &[usize]) -> Result<()> {
    let mut by_run = BTreeMap::<usize, Vec<usize>>::new();
    for &index in chosen {
        if let Some(run) = source.channels[index].run {
            by_run.entry(run).or_default().push(index);
        }
    }
    let rate = |run: usize| source.rate.map(|rate| simplest_near(rate * run as f64, 1e-14));
    let Some(&common) = by_run.keys().next() else { return Ok(()) };
    if by_run.len() > 1 {
        let in_words = |run| rate(run).map_or(format!("{run} per record"), |r| format!("{r} Hz"));
        let groups = by_run.into_iter().rev().map(|(run, members)| (in_words(run), members));
        return Err(mixed_rates(&source.channels, &groups.collect::<Vec<_>>()));
    }
    source.rate = rate(common).filter(|&rate| is_rate(rate));
    source.length *= common;
    source.breaks.iter_mut().for_each(|start| *start *= common);
    for grid in &mut source.grids {
        if let Order::Planar { run, .. } = &mut grid.order {
            *run = common;
        }
    }
    if let Some(end) = source.padded_from {
        source.length = ((end * common as f64).round() as usize).clamp(1, source.length);
        source.breaks.retain(|&start| start < source.length);
    }
    for mark in &mut source.marks.list {
        (mark.onset, mark.duration) = (mark.onset * common as f64, mark.duration * common as f64);
    }
    source.split_at_boundaries()
}

fn common_rate(parts: &[Part]) -> Result<Option<f64>> {
    // Rates that come from rounded time columns differ slightly between files.
    const TOLERANCE: f64 = 5e-4;
    let mut rated = parts.iter().filter_map(|part| Some((part.path.display(), part.source.rate?)));
    let Some((first, rate)) = rated.next() else { return Ok(None) };
    if let Some((other, odd)) = rated.find(|(_, odd)| (odd - rate).abs() > TOLERANCE * rate) {
        refuse!(
            Mismatch,
            "{first} is sampled at {rate} Hz and {other} at {odd} Hz; nothing is resampled, so \
             bring them to one rate first"
        );
    }
    Ok(Some(rate))
}
