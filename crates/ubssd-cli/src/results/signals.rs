//! The sources, images and cleaned recording, written as they are computed.

use std::collections::BTreeSet;
use std::sync::mpsc;
use std::thread;

use anyhow::{Context, Result};
use faer::{Mat, Scale};
use ubssd::{Block, Outputs, ReadError, Signal, Turn, TurnFinder};
use ubssd_io::{OutputFormat, StagedFolder, WriteOptions, Writer};
use ubssd_plot::Preview;
use ubssd_report::internal::Warning;

use super::Results;
use super::sensors::Sensors;
use crate::console::Console;
use crate::input::Input;
use crate::{folder, level, words};

pub(super) const IMAGE: &str = "image-";
/// Some systems let a process open only 256 files. More images take further passes.
const MOST_OPEN_FILES: usize = 200;

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Sources,
    Image(usize),
    Residual,
    Cleaned,
    Dry,
}

impl Part {
    fn stem(self) -> String {
        match self {
            Self::Sources => "sources".into(),
            Self::Image(group) => format!("{IMAGE}{}", group + 1),
            Self::Residual => "residual".into(),
            Self::Cleaned => "cleaned".into(),
            Self::Dry => "dry".into(),
        }
    }

    fn of(self, block: &Block) -> Option<&Mat<f64>> {
        match self {
            Self::Sources => Some(&block.sources),
            Self::Image(group) => block.images.get(group),
            Self::Residual => block.residual.as_ref(),
            Self::Cleaned => block.cleaned.as_ref(),
            Self::Dry => block.dry.as_ref(),
        }
    }
}

pub(super) fn is_stem(stem: &str) -> bool {
    let number = stem.strip_prefix(IMAGE).and_then(|number| number.parse::<usize>().ok());
    let group =
        number.filter(|&number| number <= ubssd::MAX_CHANNELS).and_then(|n| n.checked_sub(1));
    let mut parts = [Part::Sources, Part::Residual, Part::Cleaned, Part::Dry]
        .into_iter()
        .chain(group.map(Part::Image));
    parts.any(|part| part.stem() == stem)
}

pub(super) fn source_options(
    input: &Input,
    format: OutputFormat,
    groups: &[usize],
) -> WriteOptions {
    let names = folder::source_names(groups);
    input.in_time(format, names.len()).names(names)
}

pub(super) struct Written {
    /// The sources come first.
    pub(super) files: Vec<String>,
    /// What the sources were multiplied by.
    pub(super) gain: f64,
    /// Who speaks when, if the sources are talkers.
    pub(super) turns: Option<Vec<Turn>>,
}

struct Target {
    part: Part,
    sensors: Sensors,
    writer: Writer,
    /// The largest magnitude so far, where it matters.
    peak: Option<f64>,
}

pub(super) fn write(
    results: &mut Results<'_>,
    folder: &mut StagedFolder,
    mut preview: Option<&mut Preview>,
    console: Console,
) -> Result<Written> {
    let (options, groups) = (results.options, results.model.groups());
    let format = options.format(results.input);
    let is_wav = format == OutputFormat::Wav;
    let gain = if is_wav { wav_gain(results, console)? } else { 1.0 };

    let outputs = options.outputs();
    let mut parts = vec![Part::Sources];
    if options.images {
        parts.extend((0..groups.len()).map(Part::Image).chain([Part::Residual]));
    }
    parts.extend(options.removes().then_some(Part::Cleaned));
    parts.extend(options.dry.then_some(Part::Dry));
    let name = |part: Part| folder::file_name(&part.stem(), format);

    let (mut whole, mut finder) = (results.whole.take(), TurnFinder::new(results.model));
    let (mut loud, mut renamed) = (Vec::new(), BTreeSet::new());
    for parts in parts.chunks(MOST_OPEN_FILES) {
        let start = |&part: &Part| {
            let sensors = Sensors::new(
                results.input,
                results.reordered,
                whole.take_if(|_| part == Part::Cleaned),
            );
            let (layout, sensors) = match part {
                Part::Sources => {
                    (source_options(results.input, format, groups), Sensors::AsTheyAre)
                }
                _ => (sensors.layout(results.input, format), sensors),
            };
            renamed.extend(layout.warnings());
            let writer = Writer::new(folder.file(&name(part))?, &layout)?;
            Ok(Target { part, sensors, writer, peak: is_wav.then_some(0.0) })
        };
        let mut targets: Vec<_> = parts.iter().map(start).collect::<Result<_>>()?;
        let (mut preview, mut finder) =
            (preview.take(), finder.as_mut().filter(|_| parts[0] == Part::Sources));
        pass(results, &outputs, "writing", console, |mut block| {
            preview.iter_mut().try_for_each(|preview| preview.push(block.sources.as_ref()))?;
            finder.iter_mut().for_each(|finder| finder.push(block.sources.as_ref()));
            if is_wav {
                block.sources *= Scale(gain);
            }
            targets.iter_mut().try_for_each(|target| target.append(&block))
        })?;
        for target in targets {
            loud.extend((target.peak > Some(1.0)).then(|| name(target.part)));
            let losses = target.writer.finish_with_warnings()?;
            // Between its spikes, a residual may hold nothing but rounding.
            for loss in losses.iter().filter(|_| target.part != Part::Residual) {
                let text = format!("{}: {loss}", name(target.part));
                results.warnings.push(Warning::new("lossy-output", text));
            }
        }
    }
    results.warnings.extend(renamed.into_iter().map(|text| Warning::new("renamed-output", text)));
    if !loud.is_empty() {
        results.warnings.push(Warning::new(
            "loud-output",
            format!(
                "there are samples beyond ±1 in {}, since the input's units are kept; no value is \
             lost, but lower the level before playing",
                words::list(loud)
            ),
        ));
    }
    let turns = finder.map(|finder| finder.turns(&results.input.segments()));
    Ok(Written { files: parts.into_iter().map(name).collect(), gain, turns })
}

impl Target {
    fn append(&mut self, block: &Block) -> Result<()> {
        let values = self.part.of(block).context("the model left out an output")?;
        let arranged = self.sensors.arranged(values)?;
        let values = arranged.as_ref().unwrap_or(values);
        self.peak = self.peak.map(|peak| peak.max(values.norm_max()));
        Ok(self.writer.write(values.as_ref())?)
    }
}

/// One gain for all sources. It follows from the model alone, unless the recording would clip.
fn wav_gain(results: &mut Results<'_>, console: Console) -> Result<f64> {
    let usual = level::usual_gain(results.model);
    let mut peak = 0.0_f64;
    pass(
        results,
        &Outputs::new().denoise(results.options.denoise),
        "measuring the level",
        console,
        |block| {
            peak = peak.max(block.sources.norm_max());
            Ok(())
        },
    )?;
    let gain = level::unclipped_gain(usual, peak);
    if gain != 1.0 {
        let note = if gain < usual { ", which is lower than usual, so as not to clip" } else { "" };
        let text = format!("the sources are divided by {}{note}", gain.recip());
        results.facts.push(("WAV level", text));
    }
    Ok(gain)
}

/// Applies the model to the recording, while another thread has `consume` deal with the blocks.
fn pass(
    results: &mut Results<'_>,
    outputs: &Outputs,
    task: &str,
    console: Console,
    consume: impl FnMut(Block) -> Result<()> + Send,
) -> Result<()> {
    let outputs = outputs.clone().cut_non_finite(results.cut_non_finite);
    let (mut progress, mut done, samples) = (console.progress(task), 0, results.input.samples);
    thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel(1);
        let consumer = thread::Builder::new()
            .spawn_scoped(scope, || receiver.into_iter().try_for_each(consume))
            .context("cannot start a thread")?;
        let applied = results.model.apply(results.input, &outputs, &mut |block| {
            done += block.sources.nrows();
            progress.show(task, Some(done as f64 / samples as f64));
            sender.send(block).map_err(|_| ReadError::from("writing has stopped"))
        });
        drop(sender);
        // If the consumer failed, that is why the model stopped.
        consumer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        applied.map_err(|error| results.input.explain(error))
    })
}
