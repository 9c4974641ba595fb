//! `ubssd demo`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use ubssd::Separator;
use ubssd_datasets::Dataset;
use ubssd_io::{OutputFormat, StagedFolder};
use ubssd_metrics::Evaluation;
use ubssd_report::internal::score_facts;

use crate::console::Console;
use crate::input::Input;
use crate::results::{self, OutputOptions, Results};
use crate::truth::{self, Truth};

const DATASET: &str = "letters:AB+helix";
const SAMPLES: usize = 20_000;
const TAPS: usize = 6;
const SNR_DB: f64 = 30.0;

#[derive(Args)]
pub(crate) struct Demo {
    /// The folder to write to [default: ubssd-demo, or ubssd-demo-2 and so on if that exists]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,

    /// Replace the outputs of an earlier run
    #[arg(long)]
    force: bool,

    /// The seed of the simulation
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

impl Demo {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let path = self.output.unwrap_or_else(|| default_folder(self.force));
        let is_output = |name: &str| truth::is_output(name) || results::is_output(name);
        let mut folder = StagedFolder::new(&path, self.force, is_output)?;
        let builder = DATASET.parse::<Dataset>()?.mixture(SAMPLES);
        let mixture = builder.degree(TAPS - 1).snr_db(SNR_DB).seed(self.seed).build()?;
        let x = mixture.observations();
        let truth = Truth {
            mixture: x,
            sources: mixture.sources(),
            groups: mixture.groups(),
            filter: mixture.filter(),
            rate: None,
            settings: json!({ "dataset": DATASET, "snr_db": SNR_DB, "seed": self.seed }),
        };
        let [name, ..] = truth.write(&mut folder, OutputFormat::Npy)?;
        console.account(&format!(
            "Three independent sources, shaped like an A, a B and a helix, reach {} sensors through\n\
             random filters of {TAPS} taps, with noise {SNR_DB} dB below. The separation is told none of this.\n\n",
            x.ncols()
        ))?;

        let mut input = Input::from_memory(x, path.join(name));
        let model = Separator::new().fit_signal(&mut input, &mut console.progress("starting"))?;
        let evaluation = Evaluation::new(
            truth.sources,
            truth.groups,
            model.transform(x)?.as_ref(),
            model.groups(),
            TAPS,
        )?;
        let options = OutputOptions::plain(path);
        let results = Results {
            facts: score_facts(&evaluation),
            ..Results::new(&model, &mut input, &options)
        };
        results.write(folder, console)
    }
}

/// A second run needs no option, and overwrites nothing.
fn default_folder(force: bool) -> PathBuf {
    let (mut path, mut number) = (PathBuf::from("ubssd-demo"), 1);
    while !force && path.symlink_metadata().is_ok() {
        number += 1;
        path = format!("ubssd-demo-{number}").into();
    }
    path
}
