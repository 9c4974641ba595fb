//! What a group is decided by: its spectrum, its place on the scalp, and a train's waveform and rate.

use std::ops::Range;

use faer::MatRef;
use ubssd_kernels::series::median;

use crate::figure::Draw;
use crate::page::figure_markup;
use crate::scalp::ScalpMap;
use crate::svg::{Anchor, Area, Canvas, FONT_SIZE, MUTED, Path, colour};
use crate::text::{fit, number};
use crate::{Axis, Figure, LineChart, Plot, Report, Series};

const HEIGHT: u32 = 160;
/// The columns of a group that get a curve and a map.
const MOST_COLUMNS: usize = 4;
/// The points of all waveforms on the page, and of all rates.
const WAVEFORM_POINTS: usize = 70_000;
const RATE_POINTS: usize = 12_000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Train<'a> {
    pub(super) rows: &'a [usize],
    pub(super) waveform: MatRef<'a, f64>,
    pub(super) centre: usize,
}

pub(super) fn of(report: &Report<'_>, group: usize, columns: &Range<usize>) -> String {
    let shown = columns.clone().take(MOST_COLUMNS);
    let mut markup = spectrum(report, shown.clone(), group);
    markup.extend(shown.filter_map(|column| scalp_map(report, column, columns.len() > 1)));
    if let Some(train) = report.trains.get(group).filter(|train| train.rows.len() > 1) {
        markup += &rate(report, train, group);
        markup += &waveforms(report, train, group);
    }
    markup
}

fn small_figure(plot: impl Into<Plot>, width: u32, height: u32, caption: &str) -> String {
    figure_markup(&Figure::single("", plot).cell_size(width, height), caption)
}

fn spectrum(report: &Report<'_>, columns: impl Iterator<Item = usize>, style: usize) -> String {
    let rate = report.preview.rate;
    let chart =
        LineChart::new(Axis::log(rate.map_or("cycles a sample", |_| "Hz")), Axis::linear("dB"));
    let curve = |(place, column): (usize, usize)| {
        let points = report.preview.spectra.curve(column).into_iter();
        Series::new(
            "",
            points.map(|(cycles, level)| (cycles * rate.unwrap_or(1.0), level.max(-80.0))),
        )
        .style(style + place)
        .without_markers()
    };
    let chart = columns.enumerate().map(curve).fold(chart, LineChart::series);
    small_figure(chart, 230, HEIGHT, "Spectrum")
}

/// At the lag where the column is strongest.
fn scalp_map(report: &Report<'_>, column: usize, is_numbered: bool) -> Option<String> {
    let taps = report.mixing_filter?.0.iter().map(|tap| tap.col(column));
    let pattern = taps.max_by(|a, b| a.norm_l2().total_cmp(&b.norm_l2()))?;
    let map = ScalpMap::new(&report.sensor_names, pattern.iter().copied())?;
    let caption = if is_numbered {
        format!("Column {} on the scalp", column + 1)
    } else {
        "On the scalp".into()
    };
    Some(small_figure(Plot(Box::new(map)), 144, HEIGHT, &caption))
}

fn rate(report: &Report<'_>, train: &Train<'_>, style: usize) -> String {
    let (rate, labels) =
        report.preview.rate.map_or((1.0, ["sample", "a sample"]), |rate| (rate, ["s", "Hz"]));
    let every = train.rows.len().div_ceil((RATE_POINTS / report.trains.len()).clamp(1, 600));
    let points = train
        .rows
        .array_windows()
        .step_by(every)
        .map(|&[a, b]| (b as f64 / rate, rate / b.abs_diff(a) as f64));
    let usual = median(points.clone().map(|point| point.1).collect());
    let axis = Axis::linear(labels[1]).range(0.0, 2.2 * usual);
    let chart = LineChart::new(Axis::linear(labels[0]), axis)
        .series(Series::new("", points).style(style).without_markers());
    let caption = format!("Rate of its {} pulses; a dip to half is a missed one", train.rows.len());
    small_figure(chart, 300, HEIGHT, &caption)
}

fn waveforms(report: &Report<'_>, train: &Train<'_>, style: usize) -> String {
    let (rows, sensors) = train.waveform.shape();
    let points = (WAVEFORM_POINTS / report.trains.len() / sensors.max(1)).clamp(8, 240).min(rows);
    // Each stretch keeps its largest value, so that a peak is not lost between two points.
    let sampled = |sensor: usize| {
        let extreme = |point: usize| {
            let values =
                train.waveform.col(sensor).get(point * rows / points..(point + 1) * rows / points);
            values
                .iter()
                .copied()
                .filter(|value| value.is_finite())
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))
                .unwrap_or(0.0)
        };
        (0..points).map(extreme).collect()
    };
    let grid = Waveforms {
        curves: (0..sensors).map(sampled).collect(),
        names: (0..sensors).map(|sensor| report.sensor_name(sensor)).collect(),
        style,
    };
    let time = |rows: f64| {
        report.preview.rate.map_or(format!("{rows} samples"), |rate| {
            format!("{} ms", number(1e3 * rows / rate, 3))
        })
    };
    let caption = format!(
        "Mean waveform on each sensor, from {} before a pulse to {} after; the largest value is {}",
        time(train.centre as f64),
        time(rows as f64 - train.centre as f64),
        number(grid.largest(), 3)
    );
    small_figure(Plot(Box::new(grid)), 440, if sensors > 16 { 260 } else { HEIGHT }, &caption)
}

/// Small curves on one scale, row by row.
#[derive(Debug)]
struct Waveforms {
    curves: Vec<Vec<f64>>,
    names: Vec<String>,
    style: usize,
}

impl Waveforms {
    fn largest(&self) -> f64 {
        self.curves.iter().flatten().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most))
    }
}

impl Draw for Waveforms {
    fn draw(&self, canvas: &mut Canvas, area: Area) {
        let columns = ((self.curves.len() as f64).sqrt().ceil() as usize)
            .max(self.curves.len().min(4))
            .max(1);
        let (width, height) =
            (area.width / columns as f64, area.height / self.curves.len().div_ceil(columns) as f64);
        let (mut path, largest) = (Path::default(), self.largest());
        for (sensor, curve) in self.curves.iter().enumerate() {
            let (left, top) = (
                area.left + width * (sensor % columns) as f64,
                area.top + height * (sensor / columns) as f64,
            );
            for (point, value) in curve.iter().enumerate() {
                path.line_to(
                    left + 0.92 * width * point as f64 / curve.len() as f64,
                    top + 0.5 * height * (1.0 - value / largest),
                );
            }
            path.lift();
            if height > 2.0 * FONT_SIZE {
                let name = fit(&self.names[sensor], 9.0, 0.9 * width);
                let style = format!(r#"font-size="9" fill="{MUTED}""#);
                canvas.text((left, top + 5.0), Anchor::Start, &name, &style);
            }
        }
        canvas.stroke(&path, colour(self.style), 1.0, r#"stroke-linejoin="round""#);
    }
}
