//! `ubssd apply`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use ubssd::{Model, Signal};

use crate::console::Console;
use crate::input::{Input, InputOptions, NanOption};
use crate::results::verdict::Warning;
use crate::results::{self, OutputOptions, Results};
use crate::words;

/// Rates read from rounded time stamps differ by this share without being different.
const RATE_TOLERANCE: f64 = 1e-4;

#[derive(Args)]
pub(crate) struct Apply {
    /// The model.ubssd that `separate` wrote, or its folder
    model: PathBuf,

    /// The recording. Several mono files are its channels, several multichannel files its segments
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    output: OutputOptions,

    #[command(flatten)]
    input: InputOptions,

    #[command(flatten)]
    nan: NanOption,
}

impl Apply {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let path = if self.model.is_dir() { self.model.join(results::MODEL) } else { self.model };
        let model = results::load_model(&path)?;
        self.output.check_removal(model.groups().len())?;
        let mut input = self.input.open(&self.inputs, console)?;
        let names = &model.summary().channel_names;
        ensure!(
            model.channels() == input.channels(),
            "{}: the recording has {}, but {} takes {}{}; select them with --channels or --exclude",
            input.label(),
            words::count(input.channels(), "channel"),
            path.display(),
            model.channels(),
            if names.is_empty() { String::new() } else { format!(" ({})", words::list(names)) },
        );
        let folder = self.output.stage(&input, Some(&path))?;
        let results = Results {
            model_path: Some(&path),
            cut_non_finite: self.nan.cut(),
            warnings: [
                ("other-rate", other_rate(&model, &input)),
                ("other-names", other_names(&model, &input)),
            ]
            .into_iter()
            .filter_map(|(code, message)| Some(Warning::new(code, message?).doubting()))
            .collect(),
            ..Results::new(&model, &mut input, &self.output)
        };
        results.write(folder, console)
    }
}

fn other_rate(model: &Model, input: &Input) -> Option<String> {
    let (fitted, found) = model.summary().sample_rate.zip(input.rate)?;
    ((found / fitted - 1.0).abs() > RATE_TOLERANCE).then(|| {
        format!(
            "the recording has a rate of {} Hz, but the model was fitted at {} Hz, and its filters \
             hold only at that rate; resample the recording or fit again",
            words::decimal(found),
            words::decimal(fitted)
        )
    })
}

fn other_names(model: &Model, input: &Input) -> Option<String> {
    let pairs = (1..).zip(input.own_names().iter().zip(&model.summary().channel_names));
    let differences: Vec<_> = pairs
        .filter(|(_, (found, fitted))| found != fitted)
        .map(|(number, (found, fitted))| format!("channel {number} is {found}, not {fitted}"))
        .collect();
    (!differences.is_empty()).then(|| {
        format!(
            "the channel names differ from the model's ({}); channels are taken by position, so \
             put them in the model's order with --channels",
            words::list(differences)
        )
    })
}
