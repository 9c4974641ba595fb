//! Each published number and claim beside ours, judged by stated rules.

use anyhow::Result;
use ubssd_plot::Page;

use super::published::{SONG_QUOTIENTS, SONGS_LPA_FROM, SONGS_TCC_FROM, TRIALS};
use super::study::{Quotient, Study};
use crate::experiment::Measure::Amari;
use crate::experiment::{Cell, Output, trial_counts};
use crate::trial::Method;

/// Means this close, in percentage points, agree however small their errors are.
const CLOSE: f64 = 0.03;
/// Our reading of "acceptable", "reliable" and "found", as an Amari index in percent.
const ACCEPTABLE: f64 = 5.0;
/// Quotients agree within this factor.
const FACTOR: f64 = 1.5;
/// A straight line's exponent has a standard error below this share of it.
const STRAIGHT: f64 = 0.2;
const AGREES: &str = "agrees";

struct Claim {
    what: String,
    paper: String,
    here: String,
    trials: String,
    verdict: String,
}

impl Claim {
    fn new<'a>(
        what: impl Into<String>,
        paper: impl Into<String>,
        here: String,
        cells: impl IntoIterator<Item = &'a Cell<'a>>,
        holds: bool,
    ) -> Self {
        let verdict = if holds { AGREES } else { "differs" }.into();
        Self { what: what.into(), paper: paper.into(), here, trials: trial_counts(cells), verdict }
    }

    fn row(self, study: &Study<'_>) -> Vec<String> {
        vec![study.title(), self.what, self.paper, self.here, self.trials, self.verdict]
    }
}

pub(super) fn section(page: Page, studies: &[Study<'_>], output: &Output<'_>) -> Result<Page> {
    let rows = |claims: fn(&Study<'_>) -> Vec<Claim>| -> Vec<_> {
        studies
            .iter()
            .flat_map(|study| claims(study).into_iter().map(|claim| claim.row(study)))
            .collect()
    };
    let header = |what| ["database", what, "paper", "here", "trials", "verdict"];
    let (means, others) = (rows(table), rows(statements));
    let agreeing = |rows: &[Vec<String>]| {
        rows.iter().filter(|row| row.last().is_some_and(|verdict| verdict == AGREES)).count()
    };
    let page = page.verdict(&format!(
        "{} of the {} means in the paper's tables agree with ours, and {} of {} other numbers and claims. The tables say where \
         they differ. The paper's cartoons and songs are not used, so on those two databases the data differ too.",
        agreeing(&means), means.len(), agreeing(&others), others.len()
    ));
    let page = page.heading("Tables 2 and 3: the Amari index of LPA").note(&format!(
        "In percent, mean ± deviation. Means agree within {CLOSE} points, or within two standard errors of their difference."
    ));
    let page = output.table(page, "tables", &header("setting"), &means)?;
    let page = page.heading("The paper's other numbers and claims").note(&format!(
        "A quotient is TCC's mean index over LPA's, and two agree within a factor of {FACTOR}. The paper puts no number on \
         “acceptable”, “found” or “reliable”; here they mean an index under {ACCEPTABLE}%. A power law holds if each exponent \
         is positive, with a standard error under {:.0}% of it, and a quotient rises and drops if it peaks that factor \
         above both its ends. The trials of a quotient are TCC's.",
        100.0 * STRAIGHT
    ));
    output.table(page, "claims", &header("claim"), &others)
}

fn table(study: &Study<'_>) -> Vec<Claim> {
    let samples = study.paper.samples;
    let claim = |&(degree, mean, deviation): &(usize, f64, f64)| {
        let cell = study.lpa(samples, degree)?;
        let variance =
            cell.summary(Amari).map_or(0.0, |ours| ours.deviation.powi(2) / ours.count as f64);
        let (error, gap) =
            ((variance + deviation.powi(2) / TRIALS as f64).sqrt(), cell.mean(Amari) - mean);
        let agrees = gap.abs() <= CLOSE.max(2.0 * error);
        let mut claim = Claim::new(
            format!("T = {samples}, L = {degree}"),
            format!("{mean:.2} ± {deviation:.2}"),
            cell.spread(Amari, 3),
            [cell],
            agrees,
        );
        if !agrees && gap.is_finite() {
            claim.verdict =
                format!("{} by {:.2}", if gap < 0.0 { "lower" } else { "higher" }, gap.abs());
        }
        Some(claim)
    };
    study.paper.table.iter().filter_map(claim).collect()
}

fn statements(study: &Study<'_>) -> Vec<Claim> {
    let (quotients, samples) = (study.quotients(), study.paper.depths.samples);
    let deepest = study.depths().last().map_or(0, |cell| cell.setting.problem.degree);
    let mut claims = match study.paper.quotients {
        Some(range) => vec![
            power_law(study),
            lpa_wins(&quotients, 0),
            quotient_range(&quotients, range),
            rise_and_drop(&quotients),
        ],
        None => songs(study, &quotients),
    };
    claims.push(acceptable(
        format!("LPA is acceptable up to L = {deepest} at T = {samples}"),
        study.depths(),
    ));
    claims.into_iter().flatten().collect()
}

fn songs(study: &Study<'_>, quotients: &[Quotient<'_>]) -> Vec<Option<Claim>> {
    let (lpa, tcc) = (SONGS_LPA_FROM, SONGS_TCC_FROM);
    let from = |method, least| {
        study
            .curves(method)
            .into_iter()
            .filter(|cell| cell.setting.problem.samples >= least)
            .collect()
    };
    let mut claims = vec![
        acceptable(format!("LPA finds the sources from T = {lpa}"), from(Method::Lpa, lpa)),
        acceptable(format!("TCC is reliable from about T = {tcc}"), from(Method::Tcc, tcc)),
        lpa_wins(quotients, lpa),
    ];
    claims.extend(SONG_QUOTIENTS.map(|(degree, published)| {
        let ours =
            quotients.iter().find(|q| (q.samples, q.degree) == (study.paper.samples, degree))?;
        let what = format!("the quotient at T = {}, L = {degree}", ours.samples);
        Some(Claim::new(
            what,
            format!("{published:.2}"),
            format!("{:.2}", ours.value()),
            [ours.tcc],
            near(ours.value(), published),
        ))
    }));
    claims
}

fn near(ours: f64, published: f64) -> bool {
    (1.0 / FACTOR..=FACTOR).contains(&(ours / published))
}

fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

fn acceptable(what: String, cells: Vec<&Cell<'_>>) -> Option<Claim> {
    let (low, high) = extent(cells.iter().map(|cell| cell.mean(Amari)))?;
    let good =
        cells.iter().filter(|cell| cell.failed() == 0 && cell.mean(Amari) < ACCEPTABLE).count();
    let here = format!("in {good} of {} settings; {low:.2} to {high:.2}%", cells.len());
    Some(Claim::new(what, "yes", here, cells.iter().copied(), good == cells.len()))
}

fn power_law(study: &Study<'_>) -> Option<Claim> {
    let laws: Vec<_> = study.degrees().filter_map(|degree| study.power_law(degree)).collect();
    let (low, high) = extent(laws.iter().map(|law| law.exponent))?;
    let straight = laws
        .iter()
        .all(|law| law.exponent_error.is_some_and(|error| error < STRAIGHT * law.exponent));
    let here = format!("c = {low:.2} to {high:.2}");
    Some(Claim::new(
        "LPA's index falls as T^−c above T = 2000",
        "c > 0",
        here,
        study.curves(Method::Lpa),
        straight,
    ))
}

fn lpa_wins(quotients: &[Quotient<'_>], from: usize) -> Option<Claim> {
    let quotients: Vec<_> = quotients.iter().filter(|q| q.samples >= from).collect();
    let (least, _) = extent(quotients.iter().map(|q| q.value()))?;
    // The paper counts its own quotient of 1.0 as a win, so ours are rounded alike.
    let wins = quotients.iter().filter(|q| q.value() >= 0.95).count();
    let what = if from == 0 {
        "LPA is no worse than TCC at any T".into()
    } else {
        format!("LPA is no worse than TCC from T = {from}")
    };
    let here = format!("in {wins} of {} settings; least quotient {least:.2}", quotients.len());
    Some(Claim::new(what, "yes", here, quotients.iter().map(|q| q.tcc), wins == quotients.len()))
}

fn quotient_range(quotients: &[Quotient<'_>], (least, most): (f64, f64)) -> Option<Claim> {
    let (low, high) = extent(quotients.iter().map(Quotient::value))?;
    let (paper, here) = (format!("{least:.1} to {most:.0}"), format!("{low:.1} to {high:.0}"));
    Some(Claim::new(
        "the range of the quotient",
        paper,
        here,
        quotients.iter().map(|q| q.tcc),
        near(low, least) && near(high, most),
    ))
}

fn rise_and_drop(quotients: &[Quotient<'_>]) -> Option<Claim> {
    let curves: Vec<_> =
        quotients.chunk_by(|a, b| a.degree == b.degree).filter(|curve| curve.len() > 2).collect();
    let peaks = |curve: &&&[Quotient<'_>]| {
        let ends = curve[0].value().max(curve[curve.len() - 1].value());
        curve.iter().any(|q| q.value() > FACTOR * ends)
    };
    let peaked: Vec<_> =
        curves.iter().filter(peaks).map(|curve| curve[0].degree.to_string()).collect();
    let here = if peaked.is_empty() {
        "for no L".into()
    } else {
        format!("for L = {}", peaked.join(", "))
    };
    let cells = curves.iter().copied().flatten().map(|q| q.tcc);
    (!curves.is_empty()).then(|| {
        Claim::new(
            "the quotient rises with T, then drops",
            "yes; L not named",
            here,
            cells,
            !peaked.is_empty(),
        )
    })
}
