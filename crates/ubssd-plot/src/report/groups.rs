//! Each group's traces, scatter plot and player.

use std::ops::Range;

use faer::ColRef;

use super::features;
use crate::{
    Axis, Envelope, Figure, LineChart, Page, Preview, Report, Scatter, Series, Traces,
    audio::wav_address,
    axis::extent,
    page::{captioned, figure_markup},
    preview::Excerpt,
    text::{escape, number},
};

/// Envelope bins and scatter points on the whole page; a bin takes about 14 bytes and a point 8.
const CLOSE_UP_BINS: usize = 64_000;
const OVERVIEW_BINS: usize = 28_000;
const SCATTER_POINTS: usize = 40_000;
const HISTOGRAM_BINS: usize = 40;

pub(super) fn section(page: Page, report: &Report<'_>) -> Page {
    let preview = report.preview;
    let shown = preview.overview.len();
    let mut groups = report.columns();
    groups.retain(|columns| columns.start < shown);
    // Players take half of the page's bytes.
    let parts = shown.max(1) * if preview.decimator.is_some() { 2 } else { 1 };
    let points = SCATTER_POINTS / groups.iter().filter(|columns| columns.len() > 1).count().max(1);

    let mut page = page.heading("The groups").note(
        "Each group is one independent source. Its sign, its scale and any mixing among its own \
         columns are arbitrary, so each trace is scaled to fill its lane.",
    );
    if shown < preview.columns {
        page =
            page.note(&format!("Only the first {shown} of {} columns are drawn.", preview.columns));
    }
    if preview.heard_columns().is_some_and(|heard| heard < shown) {
        page = page.note("To keep this page light, only the first groups have a player.");
    }
    for (index, columns) in groups.into_iter().enumerate() {
        let mut about = match columns.len() {
            1 => format!("column {}", columns.end),
            _ => format!("columns {} to {}", columns.start + 1, columns.end),
        };
        if let Some(share) =
            report.shares.as_ref().map(|shares| shares[index]).filter(|s| s.is_finite())
        {
            about += &format!(", {}% of the variance", number(100.0 * share, 3));
        }
        if let Some(verdict) = report.group_verdicts.get(index) {
            about += &format!(", verdict: {}", escape(verdict));
        }
        let columns = columns.start..columns.end.min(shown);
        let view = View { preview, excerpt: preview.excerpt(&columns), parts, points };
        page = page.markup(&format!(
            r#"<section class="group"><h3>Group {} <span>{about}</span></h3><div class="signals">{}{}</div><div class="features">{}{}</div></section>"#,
            index + 1,
            view.signals(index, &columns),
            view.player(&columns).unwrap_or_default(),
            features::of(report, index, &columns),
            report.trains.get(index).map_or_else(|| view.distribution(index, &columns), |_| String::new()),
        ));
    }
    page
}

struct View<'a> {
    preview: &'a Preview,
    excerpt: &'a Excerpt,
    /// Among how many columns the envelope bins are shared.
    parts: usize,
    /// Scatter points for each group.
    points: usize,
}

impl View<'_> {
    fn signals(&self, group: usize, columns: &Range<usize>) -> String {
        let traces = |label: &str,
                      rows: &Range<usize>,
                      envelopes: &[Envelope],
                      bins: usize,
                      lane_height: f64| {
            let (unit, rate) = self.time_unit(rows);
            let empty = Traces::new(unit, rows.start as f64 / rate, rows.end as f64 / rate);
            let lanes = envelopes[columns.clone()].iter().map(|e| e.coarsened(bins / self.parts));
            let svg = lanes
                .fold(empty, |all, lane| all.lane("", lane, group))
                .to_fluid_svg(label, lane_height);
            let samples = if unit.is_empty() { ", by sample" } else { "" };
            format!("<figure><figcaption>{label}{samples}</figcaption>{svg}</figure>")
        };
        let (whole, near) = (0..self.preview.rows, &self.excerpt.close_up_rows);
        let height = (96.0 / columns.len() as f64).max(44.0).round();
        if *near == whole {
            return traces("Whole recording", near, &self.excerpt.close_up, CLOSE_UP_BINS, height);
        }
        traces("Close-up", near, &self.excerpt.close_up, CLOSE_UP_BINS, height)
            + &traces(
                "Whole recording",
                &whole,
                &self.preview.overview,
                OVERVIEW_BINS,
                height / 2.0,
            )
    }

    /// The unit in which a stretch is best read, and the samples in it.
    fn time_unit(&self, rows: &Range<usize>) -> (&'static str, f64) {
        let Some(rate) = self.preview.rate else { return ("", 1.0) };
        match rows.len() as f64 / rate {
            ..600.0 => (" s", rate),
            ..18_000.0 => (" min", 60.0 * rate),
            _ => (" h", 3600.0 * rate),
        }
    }

    fn player(&self, columns: &Range<usize>) -> Option<String> {
        let (decimator, rate) = self.preview.decimator.as_ref().zip(self.preview.rate)?;
        let (audio, rows) = (&self.excerpt.audio, &self.excerpt.audio_rows);
        let heard = columns.start..columns.end.min(columns.start + 2).min(audio.ncols());
        if heard.is_empty() || rows.is_empty() {
            return None;
        }
        let mut caption =
            format!("{:.1} s to {:.1} s", rows.start as f64 / rate, rows.end as f64 / rate);
        if heard.len() < columns.len() {
            caption += if heard.len() == 1 { ", first column" } else { ", first two columns" };
        }
        if decimator.factor > 1 {
            caption += &format!(", reduced to {} kHz", number(decimator.rate / 1000.0, 3));
        }
        let address = wav_address(audio.get(.., heard), decimator.rate);
        Some(captioned(&format!(r#"<audio controls="" src="{address}"></audio>"#), &caption))
    }

    fn distribution(&self, group: usize, columns: &Range<usize>) -> String {
        let points = self.preview.points.get(.., columns.clone());
        let scatter = || Figure::single("", Scatter::with_limit(points, self.points).style(group));
        let (figure, caption) = match columns.len() {
            1 => (Figure::single("", histogram(points.col(0), group)), "Histogram of its values"),
            2 => (scatter(), "One column against the other"),
            3 => (scatter(), "Its columns in three dimensions"),
            _ => (scatter(), "Its first three columns"),
        };
        figure_markup(&figure.cell_size(190, if columns.len() == 1 { 160 } else { 190 }), caption)
    }
}

fn histogram(values: ColRef<'_, f64>, style: usize) -> LineChart {
    let (low, high) = extent(values.iter().copied()).unwrap_or_default();
    let width = (high - low) / HISTOGRAM_BINS as f64;
    let mut percent = [0.0; HISTOGRAM_BINS];
    for value in values.iter().filter(|value| value.is_finite()) {
        percent[(((value - low) / width) as usize).min(HISTOGRAM_BINS - 1)] +=
            100.0 / values.nrows() as f64;
    }
    let steps = (0..HISTOGRAM_BINS)
        .flat_map(|bin| [bin, bin + 1].map(|edge| (low + width * edge as f64, percent[bin])));
    let outline = [(low, 0.0)].into_iter().chain(steps).chain([(high, 0.0)]);
    LineChart::new(Axis::linear(""), Axis::linear("% of samples"))
        .series(Series::new("", outline).style(style))
}
