//! The paper's Figure 3: LPA's Amari index against T, and how many times worse TCC's is.

use anyhow::Result;
use ubssd_plot::{Axis, Figure, LineChart, Page, Series};

use super::study::Study;
use crate::experiment::Measure::Amari;
use crate::experiment::chart::{Variable, curve};
use crate::experiment::{Output, trial_counts};
use crate::trial::Method;

pub(super) fn section(page: Page, studies: &[Study<'_>], output: &Output<'_>) -> Result<Page> {
    let mut page = page.heading("Figure 3: precision against the number of samples");
    for study in studies {
        let quotients = study.quotients();
        let figure = Figure::grid(2)
            .cell_size(480, 350)
            .title(study.title())
            .panel(format!("LPA ({})", trial_counts(study.curves(Method::Lpa))), precision(study))
            .panel(
                format!("TCC over LPA ({} of TCC)", trial_counts(quotients.iter().map(|q| q.tcc))),
                comparison(study),
            );
        let caption = "Left: means with bars of one standard error; c is the exponent of the power law above T = 2000. \
            Right: above 1, LPA is that many times more precise. A dashed curve has only some of the values of T.";
        page =
            output.figure(page, &format!("precision-{}", study.sources.name), &figure, caption)?;
    }
    page = page.note(
        "Music is correlated from one sample to the next, so for sound TCC takes all delayed copies of a piece for \
         one subspace, and its index is over those subspaces. That is our reading of the paper, which does not say so.",
    );
    let exponents = ["dataset", "degree", "exponent", "standard_error", "trials"];
    let quotients = [
        "dataset",
        "degree",
        "samples",
        "tcc_amari",
        "lpa_amari",
        "quotient",
        "tcc_trials",
        "lpa_trials",
    ];
    Ok(page.file_links([
        output.csv("exponents", &exponents, studies.iter().flat_map(exponent_rows))?,
        output.csv("quotients", &quotients, studies.iter().flat_map(quotient_rows))?,
    ]))
}

fn precision(study: &Study<'_>) -> LineChart {
    let mut chart = LineChart::new(Variable::Samples.axis(), Amari.axis());
    for degree in study.degrees() {
        let law = study
            .power_law(degree)
            .map_or_else(String::new, |law| format!(", c = {:.2}", law.exponent));
        chart = chart.series(curve(
            &format!("L = {degree}{law}"),
            &study.curve(Method::Lpa, degree),
            Variable::Samples,
            Amari,
        ));
    }
    let table = study.paper.table;
    let published = table.iter().map(|row| row.1).sum::<f64>() / table.len() as f64;
    chart.horizontal_line(published, format!("the paper at T = {}", study.paper.samples))
}

fn comparison(study: &Study<'_>) -> LineChart {
    let mut chart =
        LineChart::new(Variable::Samples.axis(), Axis::log("quotient of Amari indices"))
            .horizontal_line(1.0, "");
    let quotients = study.quotients();
    let curves = || quotients.chunk_by(|a, b| a.degree == b.degree);
    let longest = curves().map(<[_]>::len).max().unwrap_or(0);
    for points in curves() {
        let degree = points[0].degree;
        let series = Series::new(
            format!("L = {degree}"),
            points.iter().map(|q| (q.samples as f64, q.value())),
        );
        let series = series.style(study.degrees().take_while(|&other| other != degree).count());
        chart = chart.series(if points.len() < longest { series.dashed() } else { series });
    }
    match study.paper.quotients {
        Some((_, most)) => chart.horizontal_line(most, "the paper's greatest"),
        None => chart,
    }
}

fn exponent_rows(study: &Study<'_>) -> Vec<[String; 5]> {
    let row = |degree| {
        let (law, trials) =
            (study.power_law(degree)?, trial_counts(study.curve(Method::Lpa, degree)));
        Some([
            study.sources.name.clone(),
            degree.to_string(),
            format!("{:.3}", law.exponent),
            format!("{:.3}", law.exponent_error?),
            trials,
        ])
    };
    study.degrees().filter_map(row).collect()
}

fn quotient_rows(study: &Study<'_>) -> Vec<Vec<String>> {
    let rows = study.quotients().into_iter().map(|q| {
        let mut row = vec![study.sources.name.clone(), q.degree.to_string(), q.samples.to_string()];
        row.extend(
            [q.tcc.mean(Amari), q.lpa.mean(Amari), q.value()].map(|value| format!("{value:.4}")),
        );
        row.extend([q.tcc, q.lpa].map(|cell| trial_counts([cell])));
        row
    });
    rows.collect()
}
