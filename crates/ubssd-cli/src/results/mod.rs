//! The folder that `separate`, `apply` and `demo` write.

mod openhdemg;
mod sensors;
mod signals;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use serde_json::json;
use ubssd::{Model, Outputs};
use ubssd_io::{OutputFormat, StagedFolder};
use ubssd_plot::Preview;
use ubssd_report::internal::{
    Judgement, Page, Warning, model_facts, pulse_facts, pulse_record, pulse_table, rttm, turn_facts,
};

use crate::console::Console;
use crate::failure::usage;
use crate::folder::{self, FormatName};
use crate::input::Input;
use crate::lists::{self, GroupIndices};
use crate::words::{self, Facts};

pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const MODEL: &str = "model.ubssd";
const REPORT: &str = "report.html";
const PULSES: &str = "pulses.csv";
const TURNS: &str = "turns.rttm";
const OPENHDEMG: &str = "openhdemg.csv";
const FILTER: &str = "mixing-filter";

pub(crate) fn load_model(path: &Path) -> Result<Model> {
    let load = || anyhow::Ok(Model::load(File::open(path).context("cannot read")?)?);
    load().with_context(|| path.display().to_string())
}

/// Whether a run may write a file of this name.
pub(crate) fn is_output(name: &str) -> bool {
    [SUMMARY, MODEL, REPORT, PULSES, TURNS, OPENHDEMG].contains(&name)
        || folder::stem(name).is_some_and(|stem| stem == FILTER || signals::is_stem(stem))
}

/// The options of the commands that write sources.
#[derive(Args, Default)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputOptions {
    /// The folder to write to. `apply` also takes - for sound on standard output
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// Also write what each group contributes to every sensor, and the residual
    #[arg(long)]
    images: bool,

    /// Also write the recording without these groups: 1,3 or 2-5
    #[arg(long, value_name = "LIST", value_parser = lists::group_indices)]
    remove: Option<GroupIndices>,

    /// The same for columns of the sources, so that a group need not go whole
    #[arg(long, value_name = "LIST", value_parser = lists::group_indices)]
    remove_columns: Option<GroupIndices>,

    /// Pass the channels that were left out, such as triggers, unchanged into the cleaned recording
    #[arg(long)]
    keep_excluded: bool,

    /// Also write every microphone without the room's late reverberation
    #[arg(long)]
    pub(crate) dry: bool,

    /// Take steady noise out of the sources of sound. It harms a quiet recording
    #[arg(long)]
    pub(crate) denoise: bool,

    /// Also write the recording and its motor units as a table that openhdemg opens
    #[arg(long)]
    openhdemg: bool,

    /// The format of the signals [default: WAV for audio, CSV for text, MAT for MAT and EEGLAB, else NPY]
    #[arg(long)]
    format: Option<FormatName>,

    /// Write no report.html
    #[arg(long)]
    no_report: bool,

    /// Replace the outputs of an earlier run
    #[arg(long)]
    force: bool,
}

impl OutputOptions {
    pub(crate) fn plain(output: PathBuf) -> Self {
        Self { output, ..Self::default() }
    }

    fn format(&self, input: &Input) -> OutputFormat {
        self.format.map_or(input.format.default_output(), Into::into)
    }

    fn removed(&self) -> Option<&[usize]> {
        self.remove.as_ref().map(|indices| &indices.0[..])
    }

    fn removed_columns(&self) -> Option<&[usize]> {
        self.remove_columns.as_ref().map(|indices| &indices.0[..])
    }

    fn removes(&self) -> bool {
        self.remove.is_some() || self.remove_columns.is_some()
    }

    fn outputs(&self) -> Outputs {
        let outputs = Outputs::new().images(self.images).dry(self.dry).denoise(self.denoise);
        let outputs = self.removed().into_iter().fold(outputs, Outputs::remove);
        self.removed_columns().into_iter().fold(outputs, Outputs::remove_columns)
    }

    /// Whether the cleaned recording has every channel of the files.
    pub(crate) fn keeps_excluded(&self) -> Result<bool> {
        match self.keep_excluded && !self.removes() {
            true => Err(usage(
                "--keep-excluded is for the cleaned recording, so it needs --remove or --remove-columns",
            )),
            false => Ok(self.keep_excluded),
        }
    }

    /// The one signal for standard output, if that is where the output goes.
    pub(crate) fn piped(&self) -> Result<Option<Outputs>> {
        match self.output == Path::new("-") {
            false => Ok(None),
            true if self.images
                || (self.dry && self.removes())
                || self.keep_excluded
                || self.openhdemg =>
            {
                Err(usage(
                    "-o - takes one signal: the sources, or what --remove or --dry gives; write to a folder for more",
                ))
            }
            true if self
                .format
                .is_some_and(|name| OutputFormat::from(name) != OutputFormat::Wav) =>
            {
                Err(usage(
                    "-o - writes WAV, or raw PCM with --raw; write to a folder for another --format",
                ))
            }
            true => Ok(Some(self.outputs())),
        }
    }

    /// What to say if the model cannot give what was asked for.
    pub(crate) fn warning(&self, model: &Model) -> Option<Warning> {
        let method = model.summary().method;
        let message = format!(
            "the method {method} finds no late reverberation, so the dry signal is the input; for a room, fit with --method subband"
        );
        (self.dry && !method.is_for_rooms()).then(|| Warning::new("no-reverberation", message))
    }

    /// Refuses to remove a group or a column that is not among so many, where that is known.
    pub(crate) fn check_removal(
        &self,
        groups: Option<usize>,
        columns: Option<usize>,
    ) -> Result<()> {
        let lists = [
            ("--remove", "group", self.removed(), groups),
            ("--remove-columns", "column", self.removed_columns(), columns),
        ];
        for (flag, what, list, count) in lists {
            if let Some((last, count)) = list.and_then(<[usize]>::last).zip(count) {
                anyhow::ensure!(
                    *last < count,
                    "{flag} names {what} {}, but the {what}s are numbered 1 to {count}",
                    last + 1
                );
            }
        }
        Ok(())
    }

    /// Makes every check of the outputs that can come before the fit.
    pub(crate) fn stage(&self, input: &Input, model: Option<&PathBuf>) -> Result<StagedFolder> {
        let format = self.format(input);
        // The sources may be as narrow as one column.
        let sure_to_be_written = match self.images || self.removes() || self.dry {
            true => input.alike(format),
            false => signals::source_options(input, format, &[1]),
        };
        sure_to_be_written.check().with_context(|| input.label())?;
        folder::stage(&self.output, self.force, is_output, input.files().iter().chain(model))
    }
}

/// A model and the recording to use it on.
pub(crate) struct Results<'a> {
    pub(crate) model: &'a Model,
    /// Where the model was loaded from, unless it was fitted to this recording.
    pub(crate) model_path: Option<&'a Path>,
    pub(crate) input: &'a mut Input,
    pub(crate) options: &'a OutputOptions,
    pub(crate) cut_non_finite: bool,
    /// Whether the channels were put into the model's order, and go back into the files' own.
    pub(crate) reordered: bool,
    /// Every channel of the files, if the cleaned recording is to have them.
    pub(crate) whole: Option<Input>,
    /// What the command adds to the warnings of the reader and the fit.
    pub(crate) warnings: Vec<Warning>,
    /// What the command adds to the facts.
    pub(crate) facts: Facts,
}

impl<'a> Results<'a> {
    pub(crate) fn new(model: &'a Model, input: &'a mut Input, options: &'a OutputOptions) -> Self {
        let (warnings, facts) = (Vec::new(), Vec::new());
        Self {
            model,
            model_path: None,
            input,
            options,
            cut_non_finite: false,
            reordered: false,
            whole: None,
            warnings,
            facts,
        }
    }

    /// Writes every file, commits the folder and tells the user.
    pub(crate) fn write(mut self, mut folder: StagedFolder, console: Console) -> Result<()> {
        let (model, options) = (self.model, self.options);
        options.check_removal(Some(model.groups().len()), Some(model.dimension()))?;
        let format = options.format(self.input);
        let mut preview = (!options.no_report).then(|| {
            let is_audio = self.input.format.is_audio() || format == OutputFormat::Wav;
            Preview::new(self.input.samples, model.dimension(), self.input.rate, is_audio)
        });
        let written = signals::write(&mut self, &mut folder, preview.as_mut(), console)?;
        let mut files = written.files;
        self.warnings.extend(options.warning(model));
        let picking = Outputs::new().cut_non_finite(self.cut_non_finite);
        let trains =
            model.pulse_trains(self.input, &picking).map_err(|error| self.input.explain(error))?;
        if !trains.is_empty() {
            folder.write(PULSES, pulse_table(&trains, self.input.rate).as_bytes())?;
            files.push(PULSES.into());
            self.facts.extend(pulse_facts(&trains, self.input.rate));
        }
        if options.openhdemg && trains.is_empty() {
            let message = format!(
                "the method {} finds no trains, so there is no {OPENHDEMG}; fit with --method pulses",
                model.summary().method
            );
            self.warnings.push(Warning::new("no-trains", message));
        } else if options.openhdemg {
            let mut file = folder.file(OPENHDEMG)?;
            openhdemg::write(&mut file, model, self.input, &picking, &trains)
                .map_err(|error| self.input.explain(error))?;
            file.commit()?;
            files.push(OPENHDEMG.into());
        }
        if let Some((turns, rate)) = written.turns.as_ref().zip(model.summary().sample_rate) {
            let name = self.input.paths[0].file_stem().unwrap_or_default().to_string_lossy();
            folder.write(TURNS, rttm(turns, &name, rate).as_bytes())?;
            files.push(TURNS.into());
            self.facts.extend(turn_facts(turns, model.groups().len(), Some(rate)));
        }
        let (fitted, of_fit) = (model, Warning::of_model(model));
        let assess = |_| model.assess(self.input, &picking).map(|own| model.with_assessment(own));
        let judged =
            self.model_path.map(assess).transpose().map_err(|error| self.input.explain(error))?;
        let model = judged.as_ref().unwrap_or(fitted);
        let of_fit = of_fit.into_iter().filter(|_| judged.is_some()).map(Warning::of_the_fit);
        self.warnings.splice(0..0, Warning::of_model(model).into_iter().chain(of_fit));
        let of_reader = self.input.warnings.iter().map(|text| Warning::new("reader", text.clone()));
        self.warnings.splice(0..0, of_reader);
        let judgement = Judgement::new(model, &self.warnings);

        let mut record = ubssd_report::summary(model);
        if let Some(filter) = model.mixing_filter() {
            let name = folder::write_filter(&mut folder, FILTER, format, filter, model.groups())?;
            record["mixing_filter"]["file"] = json!(name);
            files.push(name);
        }
        judgement.record(&mut record, &self.warnings);
        let of_fit = ubssd_report::summary(fitted);
        record["fit_verdict"] = of_fit["verdict"].clone();
        record["fit_verdict_reason"] = of_fit["verdict_reason"].clone();

        record["recording"] = self.input.record();
        record["model_file"] = json!(self.model_path.map(Path::to_string_lossy));
        record["sources_file"] = json!(files[0]);
        record["denoised"] = json!(options.denoise);
        record["sources_gain"] = json!(written.gain);
        let removed = options.removed().unwrap_or_default().iter().map(|group| group + 1);
        record["removed"] = removed.collect();
        record["removed_columns"] =
            options.removed_columns().unwrap_or_default().iter().map(|column| column + 1).collect();
        record["pulse_trains"] = pulse_record(&trains, self.input.rate);
        record["command"] = json!(words::command_line());
        record["version"] = json!(env!("CARGO_PKG_VERSION"));
        folder.write(SUMMARY, words::json(&record).as_bytes())?;

        let mut saved = Vec::new();
        fitted.save(&mut saved)?;
        folder.write(MODEL, &saved)?;
        files.extend([SUMMARY.into(), MODEL.into()]);

        let mut facts = vec![("Recording", self.input.extent())];
        facts.extend(self.model_path.map(|path| ("Model", path.display().to_string())));
        facts.extend(
            judged
                .as_ref()
                .and(fitted.verdict())
                .map(|verdict| ("Verdict of the fit", verdict.to_string())),
        );
        facts.extend(model_facts(model));
        facts.append(&mut self.facts);
        if let Some(preview) = &preview {
            let (paths, names) = (&self.input.paths, self.input.own_names().to_vec());
            let title = match &paths[..] {
                [path] => {
                    format!("Separation of {}", path.file_name().unwrap_or_default().display())
                }
                _ => format!("Separation of {} files", paths.len()),
            };
            let page = Page {
                model,
                title,
                files: paths.iter().map(|path| path.display().to_string()).collect(),
                command: Some(words::command_line()),
                is_saved_model: self.model_path.is_some(),
                names: &names,
                rate: self.input.rate,
                preview,
                trains: &trains,
                warnings: &self.warnings,
                facts: &facts,
                removal: options.removes().then(|| options.outputs()),
            };
            let html = page.with_turns(self.input, &written.turns.unwrap_or_default())?;
            folder.write(REPORT, html.as_bytes())?;
            files.push(REPORT.into());
        }
        folder.commit()?;

        facts.push(("Written", format!("{}: {}", options.output.display(), brief(files))));
        if preview.is_some() {
            facts.push(("Report", options.output.join(REPORT).display().to_string()));
        }
        facts.splice(0..0, judgement.facts());
        let told = console.account(&words::table(&facts));
        // The reader's warnings were given when the file was opened.
        console.warn(&self.warnings[self.input.warnings.len()..]);
        told
    }
}

/// The names, with a long run of images given by its ends.
fn brief(mut files: Vec<String>) -> String {
    let is_image = |name: &String| name.starts_with(signals::IMAGE);
    if let Some((first, last)) =
        files.iter().position(is_image).zip(files.iter().rposition(is_image))
        && last > first + 1
    {
        let run = format!("{} to {}", files[first], files[last]);
        files.splice(first..=last, [run]);
    }
    files.join(", ")
}
