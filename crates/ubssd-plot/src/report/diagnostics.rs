//! The figures that show how the model was found.

use faer::{Mat, MatRef};

use crate::{Axis, Bars, Figure, LineChart, MatrixPlot, Plot, Report, Series};

/// As many curves as there are colours.
const MOST_CURVES: usize = 8;
/// Eigenvalues this far below the largest are rounding error, and are drawn at this level.
const EIGENVALUE_FLOOR: f64 = 1e-17;

#[derive(Debug)]
pub(super) struct Criterion {
    pub(super) name: String,
    pub(super) values: Vec<(f64, f64)>,
    pub(super) chosen: usize,
}

type Captioned = (Figure, String);

pub(super) fn figures(report: &Report<'_>) -> Vec<Captioned> {
    let filter = report.mixing_filter.filter(|(taps, _)| !taps.is_empty());
    let figures = [
        report.shares.as_deref().filter(|all| all.len() > 1).map(shares),
        report.criterion.as_ref().filter(|c| !c.values.is_empty()).map(criterion),
        report.eigenvalues.filter(|e| !e.0.is_empty()).map(|(values, kept)| spectrum(values, kept)),
        report.dependence.map(|matrix| dependence(matrix, &report.groups)),
        filter.map(|(taps, _)| gains(report, taps)),
        filter.filter(|(taps, _)| taps.len() > 1).map(|(taps, first)| echoes(report, taps, first)),
    ];
    figures.into_iter().flatten().collect()
}

fn captioned(title: &str, plot: impl Into<Plot>, caption: &str) -> Captioned {
    (Figure::single(title, plot).cell_size(364, 290), caption.to_owned())
}

fn shares(shares: &[f64]) -> Captioned {
    let bars = Bars::new("group", "% of variance", (1..).zip(shares.iter().map(|s| 100.0 * s)));
    captioned("Shares of variance", bars, "How much of the recording each group explains.")
}

fn criterion(criterion: &Criterion) -> Captioned {
    let chart = LineChart::new(Axis::linear("autoregressive order"), Axis::linear(&criterion.name))
        .series(Series::new("", criterion.values.iter().copied()))
        .vertical_line(criterion.chosen as f64, format!("order {}", criterion.chosen));
    let caption = "Lower is better: the criterion weighs the error of prediction against the size of the model.";
    captioned("Order criterion", chart, caption)
}

fn spectrum(values: &[f64], kept: usize) -> Captioned {
    let floor = EIGENVALUE_FLOOR * values.iter().copied().fold(0.0, f64::max);
    let mut sorted: Vec<_> =
        values.iter().filter(|v| v.is_finite()).map(|v| v.max(floor)).collect();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let chart = LineChart::new(Axis::linear("rank"), Axis::log("eigenvalue"))
        .series(Series::new("", (1..).map(f64::from).zip(sorted)))
        .vertical_line(kept as f64 + 0.5, format!("{kept} kept"));
    let caption = "A clear drop after the last one kept means that there are fewer source dimensions than sensors.";
    captioned("Eigenvalue spectrum", chart, caption)
}

fn dependence(matrix: MatRef<'_, f64>, groups: &[usize]) -> Captioned {
    let mut others = matrix.to_owned();
    others.diagonal_mut().fill(0.0);
    let plot = MatrixPlot::heat_map(others.as_ref())
        .blocks(groups, groups)
        .labels("source column", "source column");
    // With nothing inside the blocks, even a trace of dependence gets the darkest colour.
    let caption = if groups.iter().all(|&size| size == 1) {
        "What dependence is left between the groups. The darkest colour is the largest value, however small."
    } else {
        "Columns of different groups should be independent: white outside the blocks on the diagonal."
    };
    captioned("Dependence", plot, caption)
}

fn gains(report: &Report<'_>, taps: &[Mat<f64>]) -> Captioned {
    let (groups, sensors) = (report.columns(), taps[0].nrows());
    let mut gains = Mat::from_fn(sensors, groups.len(), |sensor, group| {
        taps.iter()
            .map(|tap| tap.get(sensor, groups[group].clone()).norm_l2())
            .fold(0.0, f64::hypot)
    });
    for mut group in gains.col_iter_mut() {
        group /= group.norm_max().max(f64::MIN_POSITIVE);
    }
    let across = match groups.len() {
        1 => "group 1".to_owned(),
        count => format!("group, 1 to {count}"),
    };
    let plot = MatrixPlot::heat_map(gains.as_ref())
        .blocks(&[], &vec![1; groups.len()])
        .row_names((0..sensors).map(|sensor| report.sensor_name(sensor)))
        .labels(across, "sensor");
    let caption =
        "How strongly each group reaches each sensor, relative to the sensor that it reaches best.";
    captioned("Mixing filter by sensor", plot, caption)
}

fn echoes(report: &Report<'_>, taps: &[Mat<f64>], first_lag: isize) -> Captioned {
    let mut chart =
        LineChart::new(Axis::linear("lag (samples)"), Axis::linear("relative strength"));
    for (index, columns) in report.columns().into_iter().take(MOST_CURVES).enumerate() {
        let sizes: Vec<_> = taps.iter().map(|tap| tap.get(.., columns.clone()).norm_l2()).collect();
        let peak = sizes.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let points = sizes.iter().zip(first_lag..).map(|(size, lag)| (lag as f64, size / peak));
        chart = chart.series(Series::new(format!("group {}", index + 1), points));
    }
    let caption =
        "The strength of each tap over all sensors, which shows how long the echoes last.";
    captioned("Mixing filter by lag", chart.horizontal_line(0.0, ""), caption)
}
