//! `cargo xtask sweep`: a user's own plan.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ubssd_plot::Page;

use crate::experiment::{Output, Plan, Results, RunOptions, report};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The plan, in TOML; docs/sweeps.md describes it
    plan: PathBuf,
    /// The folder for kept trials and results [default: out/ and the plan's name]
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    run: RunOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let path = &arguments.plan;
    let experiment = Plan::read(path)
        .and_then(|plan| plan.expand(arguments.run.size()))
        .with_context(|| format!("in the plan {}", path.display()))?;
    let default = || Path::new("out").join(path.file_stem().unwrap_or_default());
    let folder = arguments.out.clone().unwrap_or_else(default);
    let Some(kept) = arguments.run.execute([&experiment], &folder)? else { return Ok(()) };
    let results = Results::new(&experiment, &kept)?;
    let output = Output::new(&folder, "");
    output.index(&report::section(Page::new(&experiment.title), &results, &output)?)
}
