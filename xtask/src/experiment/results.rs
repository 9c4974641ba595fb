//! The outcomes of an experiment, setting by setting.

use anyhow::{Context, Result};
use ubssd_metrics::Summary;

use super::Experiment;
use super::store::Kept;
use crate::trial::{Outcome, Score, Setting};

/// A figure of merit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Amari,
    Sdr,
}

impl Measure {
    pub(crate) fn of(self, score: &Score) -> Option<f64> {
        match self {
            Self::Amari => Some(score.amari_percent),
            Self::Sdr => score.sdr_db,
        }
    }
}

/// The trials of one setting.
pub(crate) struct Cell<'a> {
    pub(crate) setting: &'a Setting,
    /// By draw.
    pub(crate) outcomes: Vec<&'a Outcome>,
}

impl Cell<'_> {
    pub(crate) fn scores(&self) -> impl Iterator<Item = &Score> {
        self.outcomes.iter().copied().flatten()
    }

    pub(crate) fn failed(&self) -> usize {
        self.outcomes.len() - self.scores().count()
    }

    pub(crate) fn values(&self, measure: Measure) -> Vec<f64> {
        self.scores().filter_map(|score| measure.of(score)).collect()
    }

    /// The mean and deviation of the trials that did not fail, if there are any.
    pub(crate) fn summary(&self, measure: Measure) -> Option<Summary> {
        Summary::of(&self.values(measure)).ok()
    }

    /// The mean, or NaN, which charts leave out and no comparison accepts.
    pub(crate) fn mean(&self, measure: Measure) -> f64 {
        self.summary(measure).map_or(f64::NAN, |summary| summary.mean)
    }

    /// The mean ± the deviation, with this many decimals.
    pub(crate) fn spread(&self, measure: Measure, decimals: usize) -> String {
        match self.summary(measure) {
            None => "–".into(),
            Some(Summary { count: 1, mean, .. }) => format!("{mean:.decimals$}"),
            Some(Summary { mean, deviation, .. }) => {
                format!("{mean:.decimals$} ± {deviation:.decimals$}")
            }
        }
    }
}

/// Every trial of an experiment, in the order of its plan.
pub(crate) struct Results<'a> {
    pub(crate) experiment: &'a Experiment,
    pub(crate) cells: Vec<Cell<'a>>,
}

impl<'a> Results<'a> {
    pub(crate) fn new(experiment: &'a Experiment, kept: &'a Kept) -> Result<Self> {
        let cell = |(setting, trials): &'a (Setting, usize)| {
            let outcome = |draw| {
                kept.get(&setting.identity(draw))
                    .with_context(|| format!("a trial of {setting} was not kept"))
            };
            Ok(Cell { setting, outcomes: (0..*trials).map(outcome).collect::<Result<_>>()? })
        };
        Ok(Self { experiment, cells: experiment.settings.iter().map(cell).collect::<Result<_>>()? })
    }
}

/// How many trials each of the cells rests on, as "5 to 50 trials", and how many failed in all.
pub(crate) fn trial_counts<'a>(cells: impl IntoIterator<Item = &'a Cell<'a>>) -> String {
    let (counts, failed): (Vec<_>, Vec<_>) =
        cells.into_iter().map(|cell| (cell.outcomes.len(), cell.failed())).unzip();
    let trials = match (counts.iter().min().unwrap_or(&0), counts.iter().max().unwrap_or(&0)) {
        (1, 1) => "1 trial".to_owned(),
        (least, most) if least == most => format!("{most} trials"),
        (least, most) => format!("{least} to {most} trials"),
    };
    match failed.iter().sum::<usize>() {
        0 => trials,
        failed => format!("{trials}, {failed} failed"),
    }
}

/// The middle value, or the mean of the middle two.
pub(crate) fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}
