//! The quick run's accuracy against `ci/quick-accuracy.csv`.
//!
//! Another processor rounds differently, which can lead a trial to another optimum. So a setting counts
//! by its median and has a wide margin, and the narrow margin is on each method's mean over its settings.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use ubssd_kernels::series;

use crate::experiment::{Cell, Measure, Results, median, write_whole};

/// The loss that is allowed.
struct Margin {
    amari_factor: f64,
    sdr_db: f64,
}

const SETTING_MARGIN: Margin = Margin { amari_factor: 1.5, sdr_db: 3.0 };
/// That of a method's mean over its settings.
const METHOD_MARGIN: Margin = Margin { amari_factor: 1.1, sdr_db: 0.5 };
/// Results past these are as good as exact, and differ by rounding.
const LEAST_AMARI: f64 = 0.02;
const MOST_SDR: f64 = 60.0;
const RENEW: &str = "cargo xtask reproduce-figures --quick --renew-baseline";

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Row {
    plan: String,
    method: String,
    problem: String,
    trials: usize,
    failed: usize,
    median_amari_percent: Option<f64>,
    median_sdr_db: Option<f64>,
}

impl Row {
    fn new(plan: &str, cell: &Cell<'_>) -> Self {
        let rounded =
            |measure| median(cell.values(measure)).map(|value| (value * 1e4).round() / 1e4);
        Self {
            plan: plan.to_owned(),
            method: cell.setting.estimator(),
            problem: cell.setting.problem.to_string(),
            trials: cell.outcomes.len(),
            failed: cell.failed(),
            median_amari_percent: rounded(Measure::Amari),
            median_sdr_db: rounded(Measure::Sdr),
        }
    }

    fn key(&self) -> (&str, &str, &str, usize) {
        (&self.plan, &self.method, &self.problem, self.trials)
    }

    /// What was lost since `old`: the logarithm of the Amari index's growth, and dB of SDR.
    fn losses(&self, old: &Self) -> [Option<f64>; 2] {
        let amari = |row: &Self| row.median_amari_percent.map(|index| index.max(LEAST_AMARI).ln());
        let sdr = |row: &Self| row.median_sdr_db.map(|db| -db.min(MOST_SDR));
        [amari, sdr].map(|badness| Some(badness(self)? - badness(old)?))
    }
}

fn rows(all: &[Results<'_>]) -> Vec<Row> {
    all.iter()
        .flat_map(|results| {
            results.cells.iter().map(|cell| Row::new(&results.experiment.title, cell))
        })
        .collect()
}

pub(super) fn renew(path: &Path, all: &[Results<'_>]) -> Result<()> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows(all).iter().try_for_each(|row| writer.serialize(row))?;
    write_whole(path, &writer.into_inner()?)?;
    println!("renewed {}", path.display());
    Ok(())
}

pub(super) fn check(path: &Path, all: &[Results<'_>]) -> Result<()> {
    let read = || csv::Reader::from_path(path)?.deserialize().collect::<Result<Vec<Row>, _>>();
    let old = read().with_context(|| format!("cannot read the baseline {}", path.display()))?;
    let new = rows(all);
    let faults = regressions(&old, &new);
    ensure!(
        faults.is_empty(),
        "accuracy does not match {}:\n  {}\nIf that is intended, run `{RENEW}`.",
        path.display(),
        faults.join("\n  ")
    );
    println!("accuracy holds in all {} settings", new.len());
    Ok(())
}

fn regressions(old: &[Row], new: &[Row]) -> Vec<String> {
    let describe = |row: &Row| format!("{} on {}", row.method, row.problem);
    let ran = |row: &&Row| new.iter().any(|other| other.plan == row.plan);
    let dropped =
        old.iter().filter(ran).filter(|row| new.iter().all(|other| other.key() != row.key()));
    let mut faults: Vec<_> = dropped
        .map(|row| format!("{} did not run with {} trials", describe(row), row.trials))
        .collect();
    let mut by_method: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for row in new {
        let Some(before) = old.iter().find(|other| other.key() == row.key()) else {
            faults.push(format!("{} is not in the baseline", describe(row)));
            continue;
        };
        if row.failed > before.failed {
            faults.push(format!(
                "{}: {} trials failed, against {}",
                describe(row),
                row.failed,
                before.failed
            ));
        }
        faults.extend(excesses(&describe(row), row.losses(before), SETTING_MARGIN));
        by_method.entry(&row.method).or_default().push(row.losses(before));
    }
    for (method, losses) in by_method {
        let mean = |measure: usize| {
            let values: Vec<f64> = losses.iter().filter_map(|loss| loss[measure]).collect();
            (!values.is_empty()).then(|| series::mean(&values))
        };
        faults.extend(excesses(&format!("{method} on average"), [0, 1].map(mean), METHOD_MARGIN));
    }
    faults
}

fn excesses(what: &str, [amari, sdr]: [Option<f64>; 2], margin: Margin) -> Vec<String> {
    let (Margin { amari_factor, sdr_db }, mut faults) = (margin, Vec::new());
    if let Some(growth) = amari.map(f64::exp).filter(|&growth| growth > amari_factor) {
        faults.push(format!(
            "{what}: the Amari index is {growth:.2} times the baseline's, and {amari_factor} is allowed"
        ));
    }
    if let Some(loss) = sdr.filter(|&loss| loss > sdr_db) {
        faults.push(format!("{what}: the SDR fell by {loss:.1} dB, and {sdr_db} is allowed"));
    }
    faults
}

#[cfg(test)]
mod tests {
    use super::*;

    fn faults_after(change: impl Fn(&mut Vec<Row>)) -> Vec<String> {
        let row = |index: usize| Row {
            plan: "plan".into(),
            method: "LPA".into(),
            problem: format!("problem {index}"),
            trials: 3,
            failed: 0,
            median_amari_percent: Some(0.3),
            median_sdr_db: Some(20.0),
        };
        let old: Vec<_> = (0..10).map(row).collect();
        let mut new = old.clone();
        change(&mut new);
        regressions(&old, &new)
    }

    #[test]
    fn gains_and_small_changes_pass() {
        assert!(faults_after(|rows| rows[0].median_amari_percent = Some(0.4)).is_empty());
        assert!(
            faults_after(|rows| rows.iter_mut().for_each(|row| row.median_sdr_db = Some(40.0)))
                .is_empty()
        );
    }

    #[test]
    fn each_kind_of_regression_is_named() {
        let only = |change: fn(&mut Vec<Row>), words: &str| {
            let faults = faults_after(change);
            assert!(faults.len() == 1 && faults[0].contains(words), "{faults:?}");
        };
        only(
            |rows| rows[3].median_amari_percent = Some(0.5),
            "problem 3: the Amari index is 1.67 times",
        );
        only(|rows| rows[3].median_sdr_db = Some(16.0), "problem 3: the SDR fell by 4.0 dB");
        only(
            |rows| rows.iter_mut().for_each(|row| row.median_amari_percent = Some(0.35)),
            "LPA on average",
        );
        only(
            |rows| rows.iter_mut().for_each(|row| row.median_sdr_db = Some(19.0)),
            "LPA on average",
        );
        only(|rows| rows[1].failed = 1, "1 trials failed");
        only(|rows| rows.truncate(9), "problem 9 did not run");
        only(
            |rows| rows.push(Row { problem: "new".into(), ..rows[0].clone() }),
            "not in the baseline",
        );
    }
}
