//! The recording before and after a removal.

use faer::{ColRef, MatRef};

use crate::axis::extent;
use crate::{Axis, Figure, LineChart, Page, Report, Series};

const MOST_SENSORS: usize = 6;
/// Each bin is drawn by its lowest and its highest value.
const BINS: usize = 500;

#[derive(Clone, Copy, Debug)]
pub(super) struct Removal<'a> {
    pub(super) before: MatRef<'a, f64>,
    pub(super) after: MatRef<'a, f64>,
    pub(super) first_row: usize,
}

pub(super) fn section(page: Page, report: &Report<'_>) -> Page {
    let Some(Removal { before, after, first_row }) = report.removal else { return page };
    let range = |values: &mut dyn Iterator<Item = f64>| {
        extent(values).map_or(0.0, |(low, high)| high - low)
    };
    let change =
        |j: usize| range(&mut before.col(j).iter().zip(after.col(j).iter()).map(|(a, b)| a - b));
    let mut sensors: Vec<(usize, f64)> = (0..before.ncols()).map(|j| (j, change(j))).collect();
    sensors.sort_by(|a, b| b.1.total_cmp(&a.1));
    // From the sensor that changes most to the one that changes least.
    let shown = sensors.len().min(MOST_SENSORS);
    let sensors = (0..shown).map(|k| sensors[k * (sensors.len() - 1) / (shown - 1).max(1)].0);

    let (rate, unit) = report.preview.rate.map_or((1.0, "sample"), |rate| (rate, "s"));
    let curve = |name: &str, values: ColRef<'_, f64>| {
        let rows = values.nrows().div_ceil(BINS).max(1);
        let ends = (0..values.nrows()).step_by(rows).flat_map(|start| {
            let bin = start..(start + rows).min(values.nrows());
            let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
            let ends = [bin.clone().min_by(by_value), bin.max_by(by_value)]
                .map(|row| row.unwrap_or(start));
            [ends[0].min(ends[1]), ends[0].max(ends[1])]
        });
        Series::new(name, ends.map(|row| ((first_row + row) as f64 / rate, values[row])))
            .without_markers()
    };
    let panel = |figure: Figure, j: usize| {
        let chart = LineChart::new(Axis::linear(unit), Axis::linear(""));
        let chart = chart
            .series(curve("", before.col(j)).style(4))
            .series(curve("", after.col(j)).style(0));
        figure.panel(
            report.sensor_names.get(j).cloned().unwrap_or_else(|| format!("Channel {}", j + 1)),
            chart,
        )
    };
    let figure = sensors.fold(Figure::grid(shown.min(2)).cell_size(570, 190), panel);
    let caption = "Before in orange and after in blue, from the sensor that changes most to the one that changes least.";
    page.heading("What is removed").figure(&figure, caption)
}
