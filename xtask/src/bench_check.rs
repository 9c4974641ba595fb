//! `cargo xtask bench-check`: fails when a stage costs more, or a method reaches less, than it did.
//!
//! Cost is the count of instructions under valgrind's callgrind, on one thread. Load does not change
//! it, and valgrind shows every x86-64 processor with AVX2 as the same one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xtask::{Size, WORKLOADS, Work, accuracies};

/// The share by which a count may rise. Cache sizes and compiler versions move it by a few percent.
const COST_TOLERANCE: f64 = 0.15;
const ACCURACY_TOLERANCE_DB: f64 = 1.0;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Write what is measured as the new baseline
    #[arg(long)]
    renew: bool,

    /// Run one workload once; this is what valgrind watches
    #[arg(long, hide = true, value_name = "NAME")]
    workload: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Figures {
    architecture: String,
    instructions: BTreeMap<String, u64>,
    accuracy_db: BTreeMap<String, f64>,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    if let Some(name) = &arguments.workload {
        let workload =
            WORKLOADS.iter().find(|workload| workload.name == name).context("no such workload")?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
        return pool.install(|| counted_work(&(workload.prepare)(Size::Small)?));
    }
    let (path, now) = (baseline_path(), measure()?);
    if arguments.renew {
        fs::write(&path, serde_json::to_string_pretty(&now)? + "\n")?;
        println!("wrote ci/bench-baseline.json");
        return Ok(());
    }
    let baseline: Figures =
        serde_json::from_slice(&fs::read(&path)?).context("cannot read ci/bench-baseline.json")?;
    ensure!(
        baseline.architecture == now.architecture,
        "the baseline counts {} instructions; for one of this machine, pass --renew",
        baseline.architecture
    );
    let faults = compare(&baseline, &now);
    if !faults.is_empty() {
        bail!(
            "{} fell behind the baseline. If that is meant, run `cargo xtask bench-check --renew`",
            faults.join(", ")
        );
    }
    Ok(())
}

fn baseline_path() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../ci/bench-baseline.json")
}

/// callgrind counts only while a function of this name runs.
#[inline(never)]
fn counted_work(work: &Work) -> Result<()> {
    std::hint::black_box((work.run)())
}

fn measure() -> Result<Figures> {
    let counts = WORKLOADS
        .par_iter()
        .with_max_len(1)
        .map(|workload| Ok((workload.name.to_owned(), count(workload.name)?)));
    let rounded = |(name, db): (&str, f64)| (name.to_owned(), (100.0 * db).round() / 100.0);
    Ok(Figures {
        architecture: env::consts::ARCH.into(),
        instructions: counts.collect::<Result<_>>()?,
        accuracy_db: accuracies()?.into_iter().map(rounded).collect(),
    })
}

fn count(workload: &str) -> Result<u64> {
    let output = Command::new("valgrind")
        .args([
            "--tool=callgrind",
            "--callgrind-out-file=/dev/null",
            "--toggle-collect=*counted_work*",
        ])
        .arg(env::current_exe()?)
        .args(["bench-check", "--workload", workload])
        .output()
        .context("cannot run valgrind; install it first")?;
    let log = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{workload} failed under valgrind:\n{log}");
    let collected =
        log.lines().find_map(|line| line.split_once("Collected :")?.1.trim().parse().ok());
    collected
        .filter(|&count| count > 0)
        .with_context(|| format!("callgrind counted nothing for {workload}:\n{log}"))
}

/// Prints every figure beside its baseline, and gives the names of those that fell behind or have none.
fn compare(baseline: &Figures, now: &Figures) -> Vec<String> {
    let mut faults = Vec::new();
    let mut judge = |name: &str, figure: String, holds: bool| {
        println!("{:6}{name:20}{figure}", if holds { "ok" } else { "FAIL" });
        faults.extend((!holds).then(|| name.to_owned()));
    };
    for (name, &count) in &now.instructions {
        let rise = baseline
            .instructions
            .get(name)
            .map_or(f64::INFINITY, |&before| count as f64 / before as f64 - 1.0);
        judge(
            name,
            format!("{count:>12} instructions, {:+.1}%", 100.0 * rise),
            rise <= COST_TOLERANCE,
        );
    }
    for (name, &db) in &now.accuracy_db {
        let gain = baseline.accuracy_db.get(name).map_or(f64::NEG_INFINITY, |before| db - before);
        judge(name, format!("{db:>12.2} dB, {gain:+.2} dB"), gain >= -ACCURACY_TOLERANCE_DB);
    }
    faults
}

#[cfg(test)]
mod tests {
    use super::*;

    fn figures(instructions: u64, db: f64) -> Figures {
        let (instructions, accuracy_db) =
            ([("cost".into(), instructions)].into(), [("score".into(), db)].into());
        Figures { architecture: String::new(), instructions, accuracy_db }
    }

    #[test]
    fn only_a_real_loss_or_a_missing_baseline_is_a_fault() {
        let baseline = figures(1000, 20.0);
        assert!(compare(&baseline, &figures(1100, 19.5)).is_empty());
        assert!(compare(&baseline, &figures(500, 30.0)).is_empty());
        assert_eq!(compare(&baseline, &figures(1300, 20.0)), ["cost"]);
        assert_eq!(compare(&baseline, &figures(1000, f64::NAN)), ["score"]);
        let empty = Figures {
            instructions: BTreeMap::new(),
            accuracy_db: BTreeMap::new(),
            ..baseline.clone()
        };
        assert_eq!(compare(&empty, &baseline).len(), 2);
    }
}
