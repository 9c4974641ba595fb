//! `ubssd simulate`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use ubssd_datasets::{Dataset, RoomScene, speech_like};
use ubssd_io::{OutputFormat, StagedFolder, WriteOptions};
use ubssd_report::internal::groups_in_words;

use crate::console::Console;
use crate::failure::usage;
use crate::folder::FormatName;
use crate::truth::{self, ROOM, Truth};
use crate::{lists, words};

const SAMPLES: usize = 20_000;
const TAPS: usize = 6;
const ROOM_SECONDS: f64 = 12.0;
const ROOM_RATE: f64 = 16_000.0;
const ROOM_SNR_DB: f64 = 40.0;
const REVERBERATION_SECONDS: f64 = 0.3;
const TALKERS: usize = 2;
const MICROPHONES: usize = 6;

#[derive(Args)]
pub(crate) struct Simulate {
    #[arg(help = format!("`{ROOM}` for talkers in a room; or {}", Dataset::SYNTAX))]
    dataset: String,

    /// The folder to write to
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// The length in samples [default: 20000; in a room, 12 s]
    #[arg(long, visible_alias = "length", value_name = "T", value_parser = lists::at_least_one)]
    samples: Option<usize>,

    /// The number of sensors [default: twice the sources' dimension; in a room, 6]
    #[arg(long, value_name = "N", value_parser = lists::at_least_one)]
    sensors: Option<usize>,

    /// Add white noise this far below the mixture [default: none; in a room, 40]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    snr: Option<f64>,

    /// The sample rate [default: 8000 for bands, 16000 in a room, else none]
    #[arg(long, value_name = "HZ", value_parser = lists::positive)]
    rate: Option<f64>,

    /// The seed of the sources, the filter and the noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// The format of the signals [default: WAV for bands and rooms, else NPY]
    #[arg(long)]
    format: Option<FormatName>,

    /// Replace the outputs of an earlier run
    #[arg(long)]
    force: bool,

    /// The taps of the random filter, L + 1 [default: 6]
    #[arg(long, value_name = "N", value_parser = lists::at_least_one, help_heading = "Random filter")]
    filter_length: Option<usize>,

    /// Make the taps fade as exp(−lag / LAGS) [default: no fading]
    #[arg(long, value_name = "LAGS", value_parser = lists::positive, help_heading = "Random filter")]
    decay: Option<f64>,

    /// The number of synthetic talkers [default: 2]
    #[arg(long, value_name = "N", value_parser = lists::at_least_one, help_heading = "Room")]
    talkers: Option<usize>,

    /// The time in which sound falls by 60 dB [default: 0.3]
    #[arg(long, visible_alias = "rt60", value_name = "SECONDS", help_heading = "Room")]
    reverberation: Option<f64>,
}

impl Simulate {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let is_room = self.dataset.eq_ignore_ascii_case(ROOM);
        if is_room && (self.filter_length.is_some() || self.decay.is_some()) {
            return Err(usage("a room takes --reverberation, not --filter-length or --decay"));
        } else if !is_room && (self.talkers.is_some() || self.reverberation.is_some()) {
            return Err(usage("--talkers and --reverberation are for `ubssd simulate room`"));
        }
        let account = if is_room { self.room(console) } else { self.random_filter(console) }?;
        console.account(&account)
    }

    fn random_filter(&self, console: Console) -> Result<String> {
        let dataset: Dataset = self.dataset.parse().map_err(|error| match error {
            ubssd_datasets::Error::UnknownDataset(_) => usage(format!("{error}; or use {ROOM}")),
            other => usage(other),
        })?;
        let samples = self.samples.unwrap_or(SAMPLES);
        let sensors = self.sensors.unwrap_or(2 * dataset.dimension());
        let builder = dataset.mixture(samples).sensors(sensors).seed(self.seed);
        let builder = builder.degree(self.filter_length.unwrap_or(TAPS) - 1);
        let builder = builder.snr_db(self.snr).decay(self.decay);
        builder.check().map_err(usage)?;
        let rate = self.rate.or(dataset.sample_rate().map(f64::from));
        let target = self.stage(dataset.sample_rate().is_some(), samples, sensors, rate)?;

        let _progress = console.progress("simulating");
        let mixture = builder.build()?;
        let truth = Truth {
            mixture: mixture.observations(),
            sources: mixture.sources(),
            groups: mixture.groups(),
            filter: mixture.filter(),
            rate,
            settings: json!({
                "dataset": self.dataset, "snr_db": self.snr, "decay": self.decay, "seed": self.seed,
            }),
        };
        self.write(&truth, target)
    }

    fn room(&self, console: Console) -> Result<String> {
        let rate = self.rate.unwrap_or(ROOM_RATE);
        let samples = self.samples.unwrap_or((ROOM_SECONDS * rate).ceil() as usize);
        let (talkers, sensors) =
            (self.talkers.unwrap_or(TALKERS), self.sensors.unwrap_or(MICROPHONES));
        let reverberation = self.reverberation.unwrap_or(REVERBERATION_SECONDS);
        let snr = self.snr.unwrap_or(ROOM_SNR_DB);
        let target = self.stage(true, samples, sensors, Some(rate))?;

        let _progress = console.progress("simulating");
        let scene =
            RoomScene::random(talkers, sensors, reverberation, rate, self.seed).map_err(usage)?;
        let speech = speech_like(samples, talkers, rate, self.seed).map_err(usage)?;
        let heard = scene.record(speech.as_ref(), Some(snr)).map_err(usage)?;
        let truth = Truth {
            mixture: heard.as_ref(),
            sources: speech.as_ref(),
            groups: &vec![1; talkers],
            filter: scene.filter(),
            rate: Some(rate),
            settings: json!({
                "dataset": ROOM,
                "snr_db": snr,
                "reverberation": reverberation,
                "seed": self.seed,
                "room_size": scene.room().size(),
                "talkers": scene.loudspeakers(),
                "microphones": scene.microphones(),
            }),
        };
        self.write(&truth, target)
    }

    fn stage(
        &self,
        is_audio: bool,
        samples: usize,
        sensors: usize,
        rate: Option<f64>,
    ) -> Result<(StagedFolder, OutputFormat)> {
        let usual = if is_audio { OutputFormat::Wav } else { OutputFormat::Npy };
        let format = self.format.map_or(usual, Into::into);
        WriteOptions::new(format, samples, sensors).sample_rate(rate).check().map_err(usage)?;
        Ok((StagedFolder::new(&self.output, self.force, truth::is_output)?, format))
    }

    fn write(
        &self,
        truth: &Truth<'_>,
        (mut folder, format): (StagedFolder, OutputFormat),
    ) -> Result<String> {
        let files = truth.write(&mut folder, format)?;
        folder.commit()?;
        let (samples, sensors) = truth.mixture.shape();
        Ok(words::table(&vec![
            ("Sources", groups_in_words(truth.groups)),
            ("Filter", words::count(truth.filter.taps().len(), "tap")),
            (
                "Mixture",
                [words::count(sensors, "channel"), words::count(samples, "sample")].join(", "),
            ),
            ("Written", format!("{}: {}", self.output.display(), files.join(", "))),
        ]))
    }
}
