//! How often `auto` succeeds on random problems.

use anyhow::Result;
use ubssd_metrics::wilson_interval;
use ubssd_plot::Page;

use super::output::sizes;
use super::random::ESTIMATORS;
use super::results::median;
use super::{Cell, Output, Results};
use crate::trial::{Problem, Score};

/// A loss in dB that counts as worse.
const MARGIN_DB: f64 = 1.0;
/// Groups of the right sizes are taken to be the true ones below this Amari index, in percent.
const SEPARATED: f64 = 10.0;

/// One problem with its scores, each `None` if the trial failed.
struct Case<'a> {
    problem: &'a Problem,
    auto: Option<&'a Score>,
    lpa: Option<&'a Score>,
    told_lpa: Option<&'a Score>,
    smoother: Option<&'a Score>,
}

/// Whether a thing holds of a case; `None` where the question does not apply.
type Question = fn(&Case<'_>) -> Option<bool>;

const RATES: [(&str, Question); 7] = [
    ("auto fails", |case| Some(case.auto.is_none())),
    ("finds the source dimension", |case| {
        Some(case.finds(|score| {
            score.groups.iter().sum::<usize>() == case.problem.sources.dataset.dimension()
        }))
    }),
    ("finds the sizes of the groups", |case| Some(case.finds_sizes())),
    ("finds those sizes, at an Amari index under 10%", |case| {
        Some(case.finds_sizes() && case.finds(|score| score.amari_percent < SEPARATED))
    }),
    ("finds the length of a flat filter", |case| {
        case.problem.decay.is_infinite().then(|| case.finds_length())
    }),
    ("is over 1 dB below LPA told nothing", |case| Some(case.below(case.lpa))),
    ("is over 1 dB below LPA told the groups", |case| Some(case.below(case.told_lpa))),
];

type Subset = (&'static str, fn(&Problem) -> bool);

const SUBSETS: [Subset; 5] = [
    ("all", |_| true),
    ("clean, flat taps", |problem| problem.snr_db.is_infinite() && problem.decay.is_infinite()),
    ("clean, fading taps", |problem| problem.snr_db.is_infinite() && problem.decay.is_finite()),
    ("noisy, flat taps", |problem| problem.snr_db.is_finite() && problem.decay.is_infinite()),
    ("noisy, fading taps", |problem| problem.snr_db.is_finite() && problem.decay.is_finite()),
];

/// A failed trial is worse than any result.
fn sdr(score: Option<&Score>) -> f64 {
    score.and_then(|score| score.sdr_db).unwrap_or(f64::NEG_INFINITY)
}

impl Case<'_> {
    fn finds(&self, test: impl Fn(&Score) -> bool) -> bool {
        self.auto.is_some_and(test)
    }

    fn finds_sizes(&self) -> bool {
        let sorted = |mut sizes: Vec<usize>| {
            sizes.sort_unstable();
            sizes
        };
        self.finds(|score| {
            sorted(score.groups.clone()) == sorted(self.problem.sources.dataset.groups())
        })
    }

    fn finds_length(&self) -> bool {
        let right = |&taps: &usize| taps == self.problem.degree + 1;
        self.finds(|score| {
            !score.filter_lengths.is_empty() && score.filter_lengths.iter().all(right)
        })
    }

    fn below(&self, other: Option<&Score>) -> bool {
        sdr(self.auto) < sdr(other) - MARGIN_DB
    }

    /// Without noise the smoother is exact, and the gap has no meaning.
    fn gap(&self) -> Option<f64> {
        (self.problem.snr_db.is_finite() && self.smoother.is_some())
            .then(|| sdr(self.smoother) - sdr(self.auto))
    }

    fn row(&self) -> Vec<String> {
        let found = |part: fn(&Score) -> String| self.auto.map_or_else(String::new, part);
        let mut row = vec![self.problem.to_string(), sizes(&self.problem.sources.dataset.groups())];
        row.extend([
            found(|s| sizes(&s.groups)),
            found(|s| sizes(&s.filter_lengths)),
            found(|s| s.chosen.clone()),
        ]);
        row.extend(
            [self.auto, self.lpa, self.told_lpa, self.smoother]
                .map(|score| decibels(Some(sdr(score)))),
        );
        row
    }
}

fn decibels(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| {
        if value.is_finite() { format!("{value:.1}") } else { "failed".into() }
    })
}

fn rate_rows(subset: &str, cases: &[&Case<'_>]) -> Result<Vec<Vec<String>>> {
    let mut rows = Vec::new();
    for (name, question) in RATES {
        let answers: Vec<bool> = cases.iter().filter_map(|case| question(case)).collect();
        let (count, total) = (answers.iter().filter(|&&yes| yes).count(), answers.len());
        if total > 0 {
            let interval = wilson_interval(count, total, 0.95)?;
            let shares = [count as f64 / total as f64, interval.low, interval.high]
                .map(|share| format!("{:.1}", 100.0 * share));
            rows.push(
                [subset.into(), name.into(), count.to_string(), total.to_string()]
                    .into_iter()
                    .chain(shares)
                    .collect(),
            );
        }
    }
    Ok(rows)
}

fn median_row(subset: &str, cases: &[&Case<'_>]) -> Vec<String> {
    let of = |value: fn(&Case<'_>) -> Option<f64>| {
        decibels(median(cases.iter().filter_map(|case| value(case)).collect()))
    };
    let medians = [
        of(|c| Some(sdr(c.auto))),
        of(|c| Some(sdr(c.lpa))),
        of(|c| Some(sdr(c.told_lpa))),
        of(|c| c.gap()),
    ];
    [subset.to_owned(), cases.len().to_string()].into_iter().chain(medians).collect()
}

pub(super) fn section<'a>(
    page: Page,
    results: &'a Results<'a>,
    output: &Output<'_>,
) -> Result<Page> {
    let case = |cells: &'a [Cell<'a>; ESTIMATORS.len()]| {
        let [auto, lpa, told_lpa, smoother] = cells.each_ref().map(|cell| cell.scores().next());
        Case { problem: &cells[0].setting.problem, auto, lpa, told_lpa, smoother }
    };
    let cases: Vec<_> = results.cells.as_chunks().0.iter().map(case).collect();
    let (mut rates, mut medians) = (Vec::new(), Vec::new());
    for (subset, holds) in SUBSETS {
        let cases: Vec<_> = cases.iter().filter(|case| holds(case.problem)).collect();
        rates.extend(rate_rows(subset, &cases)?);
        medians.push(median_row(subset, &cases));
    }
    for row in rates.iter().filter(|row| row[0] == SUBSETS[0].0) {
        println!(
            "  {}: {} of {} ({}%, interval {} to {}%)",
            row[1], row[2], row[3], row[4], row[5], row[6]
        );
    }

    let page = page.subheading("How often auto, told nothing, …").note(
        "With Wilson's 95% intervals. A trial that failed finds nothing, and is worse than any result.",
    );
    let page = output.table(
        page,
        "rates",
        &["problems", "event", "count", "of", "percent", "low", "high"],
        &rates,
    )?;
    let page = page.subheading("Median SDR (dB)").note(
        "The gap is over the noisy problems, since without noise the ideal smoother is exact.",
    );
    let header = [
        "problems",
        "count",
        "auto",
        "LPA told nothing",
        "LPA told the groups",
        "gap from auto to the ideal smoother",
    ];
    let page = output.table(page, "medians", &header, &medians)?;

    let header = [
        "problem",
        "groups",
        "groups found",
        "taps found",
        "chosen",
        "auto",
        "LPA told nothing",
        "LPA told the groups",
        "ideal smoother",
    ];
    let worse = cases.iter().filter(|case| case.below(case.lpa) || case.below(case.told_lpa));
    Ok(page
        .subheading("The problems on which auto is over 1 dB below either LPA")
        .table(header, worse.map(Case::row))
        .note("SDR in dB. The file lists every problem.")
        .file_links([output.csv("problems", &header, cases.iter().map(Case::row))?]))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::trial::Sources;

    #[test]
    fn failures_count_against_the_method_that_failed() -> Result<()> {
        let problem = &Problem {
            sources: Arc::new(Sources::named("laplace+helix")?),
            samples: 1000,
            degree: 2,
            sensors: 8,
            snr_db: 20.0,
            decay: f64::INFINITY,
            whitening: Default::default(),
            seed: 0,
        };
        let score = |sdr_db, groups: &[usize], taps| Score {
            sdr_db: Some(sdr_db),
            groups: groups.to_vec(),
            filter_lengths: vec![taps; 2],
            ..Score::default()
        };
        let (right, wrong, ideal) =
            (score(18.0, &[3, 1], 3), score(17.5, &[2, 2], 4), score(20.0, &[1, 3], 3));
        let case =
            |auto, lpa| Case { problem, auto, lpa, told_lpa: Some(&ideal), smoother: Some(&ideal) };
        let cases =
            [case(Some(&right), None), case(Some(&wrong), Some(&right)), case(None, Some(&wrong))];
        let cases: Vec<_> = cases.iter().collect();
        let counts: Vec<_> = rate_rows("", &cases)?
            .into_iter()
            .map(|row| format!("{}/{}", row[2], row[3]))
            .collect();
        assert_eq!(counts, ["1/3", "2/3", "1/3", "1/3", "1/3", "1/3", "3/3"]);
        assert_eq!(median_row("", &cases)[2..], ["17.5", "17.5", "20.0", "2.5"]);
        Ok(())
    }
}
