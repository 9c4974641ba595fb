//! `ubssd score`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use faer::Mat;
use serde::Deserialize;
use ubssd_io::{Layout, ReadOptions, Recording};
use ubssd_metrics::Evaluation;
use ubssd_report::internal::score_facts;

use crate::console::Console;
use crate::{results, truth, words};

/// The most values of either signal that are scored; all of them are held in memory.
const MOST_VALUES: usize = 1 << 23;

#[derive(Args)]
pub(crate) struct Score {
    /// The folder that `separate` or `apply` wrote
    #[arg(value_name = "DIR")]
    separation: PathBuf,

    /// The folder that `simulate` wrote
    #[arg(long, value_name = "DIR")]
    truth: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// What is needed of `summary.json` and `truth.json`.
#[derive(Deserialize)]
struct Record {
    groups: Vec<usize>,
    sources_file: PathBuf,
    #[serde(default)]
    filter_length: usize,
    #[serde(default)]
    settings: serde_json::Value,
}

impl Score {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let progress = console.progress("scoring");
        let (found, mut estimate) = open(&self.separation, results::SUMMARY, "separate")?;
        let (known, mut truth) = open(&self.truth, truth::RECORD, "simulate")?;
        let both = format!("{} and {}", self.separation.display(), self.truth.display());
        ensure!(
            estimate.samples() == truth.samples(),
            "{both}: the sources have {} and the true ones {}; score against the simulation that \
             was separated",
            words::count(estimate.samples(), "sample"),
            truth.samples()
        );
        let rows = truth.samples().min(MOST_VALUES / truth.channels().max(estimate.channels()));
        let head = |recording: &mut Recording| {
            let mut values = Mat::zeros(rows, recording.channels());
            recording.read(0, values.as_mut()).map(|()| values)
        };
        let evaluation = Evaluation::new(
            head(&mut truth)?.as_ref(),
            &known.groups,
            head(&mut estimate)?.as_ref(),
            &found.groups,
            known.filter_length,
        )
        .context(both)?;
        drop(progress);
        if rows < truth.samples() {
            console.warn([format!("only the first {} are scored", words::count(rows, "sample"))]);
        }
        if known.settings["dataset"] == truth::ROOM {
            console.warn([
                "the SDR is against the dry talkers, and counts early echoes as distortion; \
                 the SIR tells how well the talkers are kept apart",
            ]);
        }
        console.result(&match self.json {
            true => words::json(&ubssd_report::scores(&evaluation)),
            false => words::table(&score_facts(&evaluation)),
        })
    }
}

fn open(folder: &Path, record: &str, command: &str) -> Result<(Record, Recording)> {
    let path = folder.join(record);
    let read = || anyhow::Ok(serde_json::from_slice(&std::fs::read(&path)?)?);
    let record: Record = read().map_err(|cause| {
        anyhow::anyhow!("{}: {cause}; give a folder that `ubssd {command}` wrote", path.display())
    })?;
    let options = ReadOptions::new().layout(Layout::SamplesByChannels);
    let recording = Recording::open([folder.join(&record.sources_file)], &options)?;
    Ok((record, recording))
}
