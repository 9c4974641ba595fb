//! `ubssd info`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use serde_json::{Value, json};
use ubssd::Model;
use ubssd_report::internal::{Judgement, model_facts};

use crate::console::Console;
use crate::input::{Input, InputOptions};
use crate::results;
use crate::words::{self, Facts};

#[derive(Args)]
pub(crate) struct Info {
    /// A model, or a recording in one or more files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputOptions,
}

impl Info {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let (record, facts) = match &self.files[..] {
            [path] if is_model(path) => describe_model(&results::load_model(path)?),
            paths => describe_recording(&self.input.open(paths, console)?),
        };
        console.result(&if self.json { words::json(&record) } else { words::table(&facts) })
    }
}

fn is_model(path: &Path) -> bool {
    let mut start = [0; Model::MAGIC.len()];
    // Reading from a pipe would take its first bytes away.
    let is_read =
        path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    (is_read && start == Model::MAGIC) || path.extension().is_some_and(|end| end == "ubssd")
}

/// One fact for each line, with the name on the first.
fn lines(name: &'static str, lines: impl IntoIterator<Item = String>) -> Facts {
    std::iter::once(name).chain(std::iter::repeat("")).zip(lines).collect()
}

/// `places` give the numbers that `--channels` takes, where they are not simply 1, 2, …
fn channel_lines(names: &[String], units: &[String], places: &[usize]) -> Facts {
    let width =
        places.iter().fold(names.len(), |most, place| most.max(place + 1)).to_string().len();
    let line = |(index, name): (usize, &String)| {
        let unit = units.get(index).filter(|unit| !unit.is_empty());
        let unit = unit.map(|unit| format!(" [{unit}]")).unwrap_or_default();
        format!("{:width$}  {name}{unit}", places.get(index).unwrap_or(&index) + 1)
    };
    lines("Channels", names.iter().enumerate().map(line))
}

fn describe_recording(input: &Input) -> (Value, Facts) {
    let mut record = input.record();
    record["warnings"] = json!(input.warnings);
    record["kind"] = json!("recording");
    let mut facts = vec![("Format", input.format.to_string()), ("Recording", input.extent())];
    if input.has_names || input.units.iter().any(|unit| !unit.is_empty()) {
        facts.extend(channel_lines(&input.names, &input.units, &input.places));
    }
    (record, facts)
}

fn describe_model(model: &Model) -> (Value, Facts) {
    let (mut record, fit) = (ubssd_report::summary(model), model.summary());
    record["kind"] = json!("model");
    let rate = fit.sample_rate.map(|rate| format!(" at {} Hz", words::decimal(rate)));
    let size = [words::count(model.channels(), "channel"), words::count(fit.samples, "sample")];
    let mut facts = vec![("Model fitted to", size.join(", ") + &rate.unwrap_or_default())];
    facts.splice(0..0, Judgement::new(model, &[]).facts());
    facts.extend(model_facts(model));
    facts.extend(lines("Warnings", fit.warnings.iter().cloned()));
    facts.extend(channel_lines(&fit.channel_names, &[], &[]));
    (record, facts)
}
