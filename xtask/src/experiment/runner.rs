//! Running the trials that are not yet kept.

use std::collections::{BTreeSet, HashSet};
use std::num::NonZeroUsize;
use std::path::Path;
use std::str::FromStr;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use super::store::{self, Journal, Kept};
use super::{Experiment, Size};
use crate::trial::Setting;

/// How much of a plan runs, and on what.
#[derive(clap::Args)]
pub(crate) struct RunOptions {
    /// Take the plan's `quick` trial counts
    #[arg(long, conflicts_with = "full")]
    quick: bool,
    /// Take the plan's `full` trial counts
    #[arg(long)]
    full: bool,
    /// Run part I of N, counted from 1, and write no results
    #[arg(long, value_name = "I/N", conflicts_with = "merge")]
    shard: Option<Shard>,
    /// Run no trials, and write the results of those that the shards kept
    #[arg(long)]
    merge: bool,
    /// The threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Run fewer trials at once if they could need more memory than this
    #[arg(long, value_name = "GIB", default_value = "4")]
    memory: NonZeroUsize,
}

#[derive(Clone, Copy)]
struct Shard {
    number: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(number, count): (&str, &str)| {
            Some(Self { number: number.parse().ok()?, count: count.parse().ok()? })
        };
        let shard = text.split_once('/').and_then(parse);
        shard
            .filter(|shard| (1..=shard.count).contains(&shard.number))
            .ok_or("expected I/N with I from 1 to N, as in 2/8")
    }
}

struct Trial<'a> {
    setting: &'a Setting,
    draw: usize,
    identity: String,
}

impl RunOptions {
    pub(crate) fn size(&self) -> Size {
        match (self.quick, self.full) {
            (true, _) => Size::Quick,
            (_, true) => Size::Full,
            _ => Size::Default,
        }
    }

    /// Runs what is missing from `out`, and returns all outcomes; or `None` for a shard. It sets up
    /// the global thread pool, so a process calls it once.
    pub(crate) fn execute<'a>(
        &self,
        experiments: impl IntoIterator<Item = &'a Experiment>,
        out: &Path,
    ) -> Result<Option<Kept>> {
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.map_or(0, NonZeroUsize::get))
            .build_global()?;
        let (folder, Shard { number, count }) =
            (out.join("kept"), self.shard.unwrap_or(Shard { number: 1, count: 1 }));
        let journal = (!self.merge)
            .then(|| Journal::open(&folder, &format!("{number}-of-{count}")))
            .transpose()?;
        let kept = store::read(&folder)?;

        // Dealing in turn gives each shard its share of the costly settings.
        let mut trials: Vec<_> =
            distinct_trials(experiments).into_iter().skip(number - 1).step_by(count).collect();
        let total = trials.len();
        trials.retain(|trial| !kept.contains_key(&trial.identity));
        let Some(journal) = journal else {
            let settings: BTreeSet<_> =
                trials.iter().map(|trial| trial.setting.to_string()).collect();
            ensure!(
                settings.is_empty(),
                "{} of {total} trials are not kept in {}, such as {}. Run the shards that did not finish, with \
                 the same plan, size, files and code, or leave out --merge to run the rest here",
                trials.len(),
                folder.display(),
                settings.first().map_or("", String::as_str),
            );
            return Ok(Some(kept));
        };
        eprintln!("{total} trials: {} kept, {} to run", total - trials.len(), trials.len());
        self.run(&trials, &journal)?;
        drop(journal);
        self.shard.is_none().then(|| store::read(&folder)).transpose()
    }

    /// A parallel iterator would start a new trial whenever one waits for its inner work, without
    /// bound. Here a fixed number of threads take trials, and the others help inside them.
    fn run(&self, trials: &[Trial<'_>], journal: &Journal) -> Result<()> {
        let largest = trials.iter().map(|trial| trial.setting.bytes()).fold(1.0, f64::max);
        let at_once = ((self.memory.get() as f64 * 2f64.powi(30) / largest) as usize).max(1);
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} trials, {elapsed}")?;
        let (progress, next) =
            (ProgressBar::new(trials.len() as u64).with_style(style), AtomicUsize::new(0));
        let work = |thread: rayon::BroadcastContext<'_>| {
            while thread.index() < at_once
                && let Some(trial) = trials.get(next.fetch_add(1, Ordering::Relaxed))
            {
                journal.add(trial.identity.clone(), trial.setting.run(trial.draw))?;
                progress.inc(1);
            }
            Ok(())
        };
        let result = rayon::broadcast(work).into_iter().collect();
        progress.finish_and_clear();
        result
    }
}

fn distinct_trials<'a>(experiments: impl IntoIterator<Item = &'a Experiment>) -> Vec<Trial<'a>> {
    let settings = experiments.into_iter().flat_map(|experiment| &experiment.settings);
    let trials = settings.flat_map(|(setting, trials)| {
        (0..*trials).map(move |draw| Trial { setting, draw, identity: setting.identity(draw) })
    });
    let mut seen = HashSet::new();
    trials.filter(|trial| seen.insert(trial.identity.clone())).collect()
}
