//! One pass of a separation over the whole recording: what it leaves unexplained, and who is where.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::{blocks, real};
use ubssd_poly::Signal;
use ubssd_spectra::internal::{frame_within, spectrogram};

use crate::Error;
use crate::conditioning::Conditioned;
use crate::model::{Part, Run, Transform};
use ubssd_kernels::intervals::merged;
use ubssd_kernels::series::{energy, mean, median};

use ubssd_subband::scene::movement::Positions;

/// The length of a cell, and the fewest unexplained ones in a row that are more than a knock or a cough.
const CELL_SECONDS: f64 = 0.5;
const FEWEST_CELLS: usize = 4;
/// Cells that are up to this many apart belong to one stretch, as the words of a turn do.
const PAUSE_CELLS: usize = 3;
/// A cell is unexplained if its residual is this many times the usual one, this share of its own
/// power, and this share of the mean power. An excerpt's own cells leave a few percent.
const USUAL_TIMES: f64 = 5.0;
const OWN_SHARE: f64 = 0.2;
const MEAN_SHARE: f64 = 0.02;
const BLOCK_VALUES: usize = 1 << 20;

struct Cell {
    rows: Range<usize>,
    power: f64,
    residual: f64,
}

pub(super) struct Residuals {
    cells: Vec<Cell>,
    cell_rows: usize,
    /// The deviations that the channels were recorded with.
    scales: Vec<f64>,
    /// The rows at a segment's start in which the filters lack their past.
    cold_rows: usize,
}

/// A stretch's sources, and what their images leave of it.
pub(super) fn separated(
    run: &mut dyn Run,
    x: MatRef<'_, f64>,
) -> Result<(Mat<f64>, Mat<f64>), Error> {
    let (y, mut images) = run.push(x, true)?;
    let mut rest = images.swap_remove(0);
    faer::zip!(&mut rest, x).for_each(|faer::unzip!(rest, x)| *rest = x - *rest);
    Ok((y, rest))
}

/// A run for [`separated`].
pub(super) fn with_all_images(transform: &dyn Transform) -> Result<Box<dyn Run>, Error> {
    transform.start(&[Part::Image((0..transform.shape().1).collect())])
}

impl Residuals {
    /// Of no rows yet.
    pub(super) fn new(signal: &Conditioned<'_>, transform: &dyn Transform, rate: f64) -> Self {
        Self {
            cells: Vec::new(),
            cell_rows: (CELL_SECONDS * rate) as usize,
            scales: signal.selection.scales.clone(),
            cold_rows: transform.memory().1,
        }
    }

    /// Takes the next rows `x` of a segment, from its row `first`, and what is left of them.
    pub(super) fn add(
        &mut self,
        segment: &Range<usize>,
        first: usize,
        x: MatRef<'_, f64>,
        rest: MatRef<'_, f64>,
    ) {
        for own in blocks(0..x.nrows(), self.cell_rows) {
            let power = |all: MatRef<'_, f64>| {
                energy(real::scale_columns(all.get(own.clone(), ..), &self.scales).as_ref())
            };
            let residual = if first + own.start < self.cold_rows { 0.0 } else { power(rest) };
            let start = segment.start + first + own.start;
            self.cells.push(Cell { power: power(x), residual, rows: start..start + own.len() });
        }
    }

    /// Separates and takes every row of the signal, and shows it to `positions` too.
    pub(super) fn add_all(
        &mut self,
        signal: &mut Conditioned<'_>,
        transform: &dyn Transform,
        positions: &mut Positions,
    ) -> Result<(), Error> {
        let (channels, mut run) = (signal.channels(), with_all_images(transform)?);
        let (lead, past) = (run.latency(), transform.memory().0 + self.cold_rows);
        let block_rows = (BLOCK_VALUES / channels).max(4 * past).next_multiple_of(self.cell_rows);
        for segment in signal.segments() {
            for block in blocks(segment.clone(), block_rows) {
                let span = block.start.saturating_sub(past).max(segment.start)
                    ..(block.end + lead).min(segment.end);
                let mut x = Mat::zeros(span.len(), channels);
                signal.read(span.start, x.as_mut()).map_err(Error::Io)?;
                let (y, rest) = separated(run.as_mut(), x.as_ref())?;
                let [x, y, rest] =
                    [&x, &y, &rest].map(|all| all.subrows(block.start - span.start, block.len()));
                self.add(&segment, block.start - segment.start, x, rest);
                positions.add(block.start, x, y);
            }
        }
        Ok(())
    }

    /// The stretches that hold much sound which is in no group, the worst first.
    pub(super) fn unexplained(&self) -> Vec<Range<usize>> {
        let residuals = self.cells.iter().map(|cell| cell.residual).collect();
        let powers: Vec<f64> = self.cells.iter().map(|cell| cell.power).collect();
        let least = (USUAL_TIMES * median(residuals)).max(MEAN_SHARE * mean(&powers));
        let odd: Vec<&Cell> = self
            .cells
            .iter()
            .filter(|cell| cell.residual > least.max(OWN_SHARE * cell.power))
            .collect();
        let mut stretches = merged(
            odd.iter().map(|cell| cell.rows.clone()).collect(),
            PAUSE_CELLS * self.cell_rows,
        );
        stretches.retain(|stretch| {
            let before = |row: usize| odd.partition_point(|cell| cell.rows.start < row);
            before(stretch.end) - before(stretch.start) >= FEWEST_CELLS
        });
        stretches.sort_by(|a, b| self.residual_in(b).total_cmp(&self.residual_in(a)));
        stretches
    }

    /// The residual's share of the power.
    pub(super) fn share(&self) -> f64 {
        let sum = |part: fn(&Cell) -> f64| self.cells.iter().map(part).sum::<f64>();
        sum(|cell| cell.residual) / (sum(|cell| cell.power) + f64::MIN_POSITIVE)
    }

    /// The residual's energy in the cells that start in these rows.
    pub(super) fn residual_in(&self, rows: &Range<usize>) -> f64 {
        let before = |row: usize| self.cells.partition_point(|cell| cell.rows.start < row);
        self.cells[before(rows.start)..before(rows.end)].iter().map(|cell| cell.residual).sum()
    }
}

/// The share of a signal's power that is steady noise. The power of such noise in a bin has ln 2 times its
/// mean as its median, and that of a talker far less.
pub(super) fn steady_share(x: MatRef<'_, f64>, rate: f64) -> f64 {
    const FRAME_SECONDS: f64 = 0.04;
    let (mut steady, mut all) = (0.0, f64::MIN_POSITIVE);
    for bin in spectrogram(&[x], frame_within((FRAME_SECONDS * rate) as usize)) {
        for channel in bin.col_iter().filter(|channel| channel.nrows() > 0) {
            let powers: Vec<f64> = channel.iter().map(|value| value.norm_sqr()).collect();
            all += mean(&powers);
            steady += mean(&powers).min(median(powers) / std::f64::consts::LN_2);
        }
    }
    steady / all
}
