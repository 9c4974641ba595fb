//! The outcomes as the tables of `docs/results.md`.

use std::fmt::Write;

use anyhow::Result;
use ubssd::Verdict;
use ubssd_metrics::wilson_interval;

use super::faults::Fault;
use super::problem::{Dirt, Echo};
use super::sources::Kind;
use super::{Outcome, SOLVED_DB};

pub(super) fn markdown(outcomes: &[Outcome]) -> Result<String> {
    let picked = |holds: &dyn Fn(&Outcome) -> bool| {
        outcomes.iter().filter(|outcome| holds(outcome)).collect::<Vec<_>>()
    };
    let mut classes = vec![("all", picked(&|_| true))];
    classes
        .extend(Kind::ALL.map(|kind| (kind.name(), picked(&|outcome| outcome.kind == Some(kind)))));
    classes.extend(Echo::ALL.map(|echo| (echo.name(), picked(&|outcome| outcome.echo == echo))));
    classes.extend(Dirt::ALL.map(|dirt| (dirt.name(), picked(&|outcome| outcome.dirt == dirt))));
    classes.push(("no spare sensor", picked(&|outcome| outcome.spare == 0)));

    let mut text = String::from(
        "| problems with | number | solved | median SDR, dB | ideal filter, dB |\n|---|---|---|---|---|\n",
    );
    for (name, class) in classes.iter().filter(|class| !class.1.is_empty()) {
        let sdr = median(class.iter().map(|outcome| outcome.sdr));
        let ideal = median(class.iter().map(|outcome| outcome.ideal_sdr));
        writeln!(
            text,
            "| {name} | {} | {} | {sdr:.1} | {ideal:.1} |",
            class.len(),
            share(class, Outcome::solved)?
        )?;
    }
    text +=
        "\n| verdict | number | solved | failed | a source below 5 dB |\n|---|---|---|---|---|\n";
    for verdict in [Some(Verdict::Good), Some(Verdict::Doubtful), Some(Verdict::Poor), None] {
        let class = picked(&|outcome| outcome.verdict == verdict);
        if !class.is_empty() {
            let lost = share(&class, |outcome| outcome.worst_sdr < SOLVED_DB / 2.0)?;
            let (solved, failed) =
                (share(&class, Outcome::solved)?, share(&class, Outcome::failed)?);
            writeln!(
                text,
                "| {} | {} | {solved} | {failed} | {lost} |",
                verdict.map_or("an error", Verdict::name),
                class.len()
            )?;
        }
    }
    let solved = picked(&Outcome::solved);
    if !solved.is_empty() {
        writeln!(text, "\nOf the solved, {} are called good.", share(&solved, Outcome::good)?)?;
    }
    let seconds = || outcomes.iter().map(|outcome| outcome.seconds);
    writeln!(
        text,
        "A fit takes {:.1} s in the median, and {:.1} s at most.",
        median(seconds()),
        seconds().fold(0.0, f64::max)
    )?;
    Ok(text)
}

pub(super) fn false_models(outcomes: &[Outcome]) -> Result<String> {
    let mut text = String::from(
        "| fault | number | wrong | called good | wrong and called good |\n|---|---|---|---|---|\n",
    );
    for fault in [None].into_iter().chain(Fault::ALL.map(Some)) {
        let class: Vec<&Outcome> =
            outcomes.iter().filter(|outcome| fault.is_none() || outcome.fault == fault).collect();
        if !class.is_empty() {
            let count =
                |holds: fn(&Outcome) -> bool| class.iter().filter(|outcome| holds(outcome)).count();
            let (name, misled) = (
                fault.map_or("all", Fault::name),
                share(&class, |outcome| outcome.good() && outcome.wrong())?,
            );
            writeln!(
                text,
                "| {name} | {} | {} | {} | {misled} |",
                class.len(),
                count(Outcome::wrong),
                count(Outcome::good)
            )?;
        }
    }
    Ok(text)
}

/// In percent, with its 95% interval.
fn share(class: &[&Outcome], holds: impl Fn(&Outcome) -> bool) -> Result<String> {
    let count = class.iter().filter(|outcome| holds(outcome)).count();
    let interval = wilson_interval(count, class.len(), 0.95)?;
    Ok(format!(
        "{:.0}% ({:.0}–{:.0})",
        100.0 * count as f64 / class.len() as f64,
        100.0 * interval.low,
        100.0 * interval.high
    ))
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}
