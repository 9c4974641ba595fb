//! `ubssd apply`.

use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use ubssd::{Model, Outputs, Signal};
use ubssd_io::PipeReader;
use ubssd_report::internal::Warning;

use crate::console::Console;
use crate::failure::usage;
use crate::input::{Input, InputOptions, NanOption};
use crate::live::{Outlet, RawType, STANDARD_INPUT};
use crate::results::{self, OutputOptions, Results};
use crate::words;

/// Rates read from rounded time stamps differ by this share without being different.
const RATE_TOLERANCE: f64 = 1e-4;

#[derive(Args)]
pub(crate) struct Apply {
    /// The model.ubssd that `separate` wrote, or its folder
    model: PathBuf,

    /// The recording. Several mono files are its channels, several multichannel files its segments.
    /// With -o -, the name - is WAV on standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    output: OutputOptions,

    /// With -o -: raw PCM of this type in place of WAV, on standard output and standard input
    #[arg(long, value_name = "TYPE", help_heading = "Output")]
    raw: Option<RawType>,

    #[command(flatten)]
    input: InputOptions,

    #[command(flatten)]
    nan: NanOption,
}

impl Apply {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let piped = self.output.piped()?;
        let reads_pipe = self.inputs == [Path::new("-")];
        if piped.is_none() && (reads_pipe || self.raw.is_some()) {
            return Err(usage(
                "standard input and --raw go with -o -, since a folder's files need a known length",
            ));
        }
        let path =
            if self.model.is_dir() { self.model.join(results::MODEL) } else { self.model.clone() };
        let model = results::load_model(&path)?;
        self.output.check_removal(Some(model.groups().len()), Some(model.dimension()))?;
        if let Some(outputs) = piped.clone().filter(|_| reads_pipe) {
            return self.live(&model, &path, outputs, console);
        }
        let whole = self
            .output
            .keeps_excluded()?
            .then(|| self.input.open_whole(&self.inputs, console))
            .transpose()?;
        let (mut input, reordered) = self.matched(&model, console)?;
        check_channels(&model, &path, input.channels(), "--channels or --exclude")
            .with_context(|| input.label())?;
        let warnings = [
            ("other-rate", other_rate(&model, input.rate)),
            ("other-names", other_names(&model, &input)),
        ];
        let warnings: Vec<Warning> = warnings
            .into_iter()
            .filter_map(|(code, message)| Some(Warning::new(code, message?).doubting()))
            .collect();
        if let Some(outputs) = piped {
            refuse_other_rate(&model, input.rate).with_context(|| input.label())?;
            console.warn(warnings.into_iter().chain(self.output.warning(&model)));
            let outlet = Outlet::new(&model, outputs, self.raw, input.rate, console)?;
            return outlet.pass_files(&mut input, self.nan.cut());
        }
        let folder = self.output.stage(&input, Some(&path))?;
        let results = Results {
            model_path: Some(&path),
            cut_non_finite: self.nan.cut(),
            warnings,
            reordered,
            whole,
            ..Results::new(&model, &mut input, &self.output)
        };
        results.write(folder, console)
    }

    /// The recording with the model's channels, found by name if it has them all; and whether that changed it.
    fn matched(&self, model: &Model, console: Console) -> Result<(Input, bool)> {
        let (input, names) =
            (self.input.open(&self.inputs, console)?, &model.summary().channel_names);
        // Numbers that stand in for names say nothing against an order that was asked for.
        let is_number = |name: &String| {
            name.strip_prefix("ch").is_some_and(|rest| rest.parse::<usize>().is_ok())
        };
        let has_names = !names.iter().all(is_number);
        if has_names
            && input.names != *names
            && let Some(channels) = by_name(names, &input.names)
        {
            return Ok((input.picked(channels), true));
        } else if input.channels() >= model.channels() {
            return Ok((input, false));
        }
        // The model may have been fitted with a column that is not read by default.
        let whole = self.input.open_whole(&self.inputs, console)?;
        if let Some(channels) = by_name(names, &whole.names).filter(|_| !names.is_empty())
            && input.places.iter().all(|place| channels.contains(place))
        {
            return Ok((whole.picked(channels), true));
        }
        let wider = self.input.open_with_auxiliary(&self.inputs, console)?;
        Ok((if wider.channels() == model.channels() { wider } else { input }, false))
    }

    fn live(&self, model: &Model, path: &Path, outputs: Outputs, console: Console) -> Result<()> {
        let given_rate = self.input.for_a_pipe()?;
        if self.nan.cut() {
            return Err(usage("--nan cut needs a file; standard input must have no gaps"));
        }
        let reader = match self.raw {
            Some(raw) => PipeReader::raw(io::stdin().lock(), raw.into(), model.channels()),
            None => PipeReader::wav(io::stdin().lock()),
        };
        let reader = reader.context(STANDARD_INPUT)?;
        check_channels(model, path, reader.channels(), "the program before")
            .context(STANDARD_INPUT)?;
        let rate = given_rate.or(reader.sample_rate());
        refuse_other_rate(model, rate).context(STANDARD_INPUT)?;
        console.warn(reader.warnings());
        console.warn(self.output.warning(model));
        let rate = rate.or(model.summary().sample_rate);
        Outlet::new(model, outputs, self.raw, rate, console)?.pass_pipe(reader)
    }
}

/// The place of each wanted name among those found. Equal names keep their order.
fn by_name(wanted: &[String], found: &[String]) -> Option<Vec<usize>> {
    let place = |(index, name): (usize, &String)| {
        let earlier = wanted[..index].iter().filter(|other| *other == name).count();
        (0..found.len()).filter(|&place| found[place] == *name).nth(earlier)
    };
    wanted.iter().enumerate().map(place).collect()
}

fn check_channels(model: &Model, path: &Path, channels: usize, means: &str) -> Result<()> {
    let names = &model.summary().channel_names;
    ensure!(
        model.channels() == channels,
        "the recording has {}, but {} takes {}{}; select them with {means}",
        words::count(channels, "channel"),
        path.display(),
        model.channels(),
        if names.is_empty() { String::new() } else { format!(" ({})", words::list(names)) },
    );
    Ok(())
}

fn other_rate(model: &Model, rate: Option<f64>) -> Option<String> {
    let (fitted, found) = model.summary().sample_rate.zip(rate)?;
    ((found / fitted - 1.0).abs() > RATE_TOLERANCE).then(|| {
        format!(
            "the recording has a rate of {} Hz, but the model was fitted at {} Hz, and its filters \
             hold only at that rate; resample the recording or fit again",
            words::decimal(found),
            words::decimal(fitted)
        )
    })
}

/// A pipe has no verdict that could warn of what comes out.
fn refuse_other_rate(model: &Model, rate: Option<f64>) -> Result<()> {
    other_rate(model, rate).map_or(Ok(()), |message| Err(anyhow!(message)))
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
