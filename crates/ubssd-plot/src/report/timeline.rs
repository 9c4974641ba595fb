//! When each group is active: the turns of talkers, or the pulses of trains.

use std::ops::Range;

use crate::axis::Scale;
use crate::figure::{Draw, Plot};
use crate::frame::Frame;
use crate::svg::{Anchor, Area, Canvas, Path, colour};
use crate::{Figure, Page, Report};

/// A mark is at least this wide, and marks that are closer than that are joined, which bounds their number.
const THINNEST: f64 = 0.7;
const LANE_HEIGHT: usize = 22;
const MOST_HEIGHT: usize = 600;

/// A lane for each group, with its stretches in order.
#[derive(Debug)]
struct Timeline {
    lanes: Vec<Vec<Range<usize>>>,
    rows: usize,
    rate: Option<f64>,
}

impl Draw for Timeline {
    fn draw(&self, canvas: &mut Canvas, area: Area) {
        let (rate, unit) = self.rate.map_or((1.0, "sample"), |rate| (rate, "s"));
        // A scale of no length has no ticks; the groups' numbers take their place.
        let frame = Frame::draw(
            canvas,
            area,
            (Scale::linear(0.0, self.rows as f64 / rate), unit),
            (Scale::linear(0.0, 0.0), "group"),
        );
        let height = frame.area.height / self.lanes.len() as f64;
        for (lane, stretches) in self.lanes.iter().enumerate() {
            let top = frame.area.top + height * lane as f64;
            if lane.is_multiple_of((12.0 / height).ceil() as usize) {
                canvas.text(
                    (frame.area.left - 7.0, top + height / 2.0),
                    Anchor::End,
                    &(lane + 1).to_string(),
                    "",
                );
            }
            let mut marks: Vec<Range<f64>> = Vec::new();
            for stretch in stretches {
                let [left, right] = [stretch.start, stretch.end]
                    .map(|row| frame.x(row as f64 / rate).unwrap_or(frame.area.left));
                match marks.last_mut() {
                    Some(last) if left <= last.end => last.end = right.max(left + THINNEST),
                    _ => marks.push(left..right.max(left + THINNEST)),
                }
            }
            let mut path = Path::default();
            for Range { start, end } in marks {
                path.rectangle(Area {
                    left: start,
                    top: top + 0.15 * height,
                    width: end - start,
                    height: 0.7 * height,
                });
            }
            canvas.fill(&path, colour(lane));
        }
    }
}

pub(super) fn section(page: Page, report: &Report<'_>) -> Page {
    let (heading, caption, lanes) = if !report.turns.is_empty() {
        let lane = |group: usize| {
            report.turns.iter().filter(|turn| turn.0 == group).map(|turn| turn.1.clone()).collect()
        };
        (
            "Who speaks when",
            "The turns of each talker.",
            (0..report.groups.len()).map(lane).collect(),
        )
    } else if !report.trains.is_empty() {
        let lanes: Vec<_> = report
            .trains
            .iter()
            .map(|train| train.rows.iter().map(|&row| row..row + 1).collect())
            .collect();
        ("The pulses of all trains", "Each mark is a pulse.", lanes)
    } else {
        return page;
    };
    let height = 60 + (LANE_HEIGHT * Vec::len(&lanes)).min(MOST_HEIGHT);
    let timeline = Timeline { lanes, rows: report.preview.rows, rate: report.preview.rate };
    let figure = Figure::single("", Plot(Box::new(timeline))).cell_size(1140, height as u32);
    page.heading(heading).figure(&figure, caption)
}
