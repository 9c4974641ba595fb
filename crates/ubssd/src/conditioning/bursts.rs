//! Glitches and bursts: short stretches that are far louder than the rest, and belong to no source.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::{real, tall};
use ubssd_poly::Signal;

use crate::Error;
use ubssd_kernels::intervals::merged;
use ubssd_kernels::series::quantile;

/// Loudness is measured over this many rows; more if the recording would need over `MOST_VALUES`.
const CELL_ROWS: usize = 32;
const MOST_VALUES: usize = 1 << 21;
/// A cell is loud at this many times the power that `USUAL` of a channel's cells stay below. One
/// sample of white noise has to be 28 deviations out, and a log-normal level of one neper three.
const LOUD: f64 = 30.0;
/// The same for sound, whose hisses and plosives stand out by up to 25 dB.
const LOUD_SOUND: f64 = 1000.0;
const USUAL: f64 = 0.9;
/// Loud stretches that are more, or hold a larger share of the rows, are the signal itself.
const MOST_STRETCHES: usize = 64;
const MOST_SHARE: f64 = 0.05;
/// This many loud stretches in one direction are a source, such as blinks.
const RECURRENCES: usize = 4;
/// The share of a stretch's power along another's direction from which the two are alike.
const ALIKE: f64 = 0.6;
/// The rows of a stretch from which its direction is judged.
const PROBE_ROWS: usize = 1024;

/// The power of each channel's steps from one sample to the next, cell by cell. Steps are blind to
/// offsets and drift.
pub(super) struct Loudness {
    cell_rows: usize,
    cells: Vec<Range<usize>>,
    /// Cell by cell.
    powers: Vec<f64>,
}

impl Loudness {
    pub(super) fn new(rows: usize, channels: usize) -> Self {
        let cell_rows = (rows.saturating_mul(channels) / MOST_VALUES).next_power_of_two();
        Self {
            cell_rows: cell_rows.clamp(CELL_ROWS, tall::CHUNK_ROWS),
            cells: Vec::new(),
            powers: Vec::new(),
        }
    }

    /// That of the rows from `start`, which follow the row `before`.
    pub(super) fn measure(&self, start: usize, before: &[f64], rows: &Mat<f64>) -> Self {
        let (count, channels) = (rows.nrows().div_ceil(self.cell_rows), rows.ncols());
        let (mut powers, mut steps) = (vec![0.0; count * channels], vec![0.0; rows.nrows()]);
        for (j, before) in before.iter().enumerate() {
            let values = rows.col_as_slice(j);
            steps[0] = values[0] - before;
            let pairs = values[1..].iter().zip(values);
            steps[1..].iter_mut().zip(pairs).for_each(|(step, (now, before))| *step = now - before);
            for (cell, steps) in steps.chunks(self.cell_rows).enumerate() {
                powers[cell * channels + j] = ubssd_kernels::series::dot(steps, steps);
            }
        }
        let cells = ubssd_kernels::blocks(start..start + rows.nrows(), self.cell_rows).collect();
        Self { cell_rows: self.cell_rows, cells, powers }
    }

    pub(super) fn append(&mut self, mut later: Self) {
        self.cells.append(&mut later.cells);
        self.powers.append(&mut later.powers);
    }

    /// The loudest few stretches of about so many rows, in time order.
    pub(super) fn loudest(&self, count: usize, rows: usize) -> Vec<Range<usize>> {
        let (cells, channels) =
            (rows.div_ceil(self.cell_rows), self.powers.len() / self.cells.len());
        let stretch = |(cells, powers): (&[Range<usize>], &[f64])| {
            (powers.iter().sum::<f64>(), cells[0].start..cells[cells.len() - 1].end)
        };
        let mut all: Vec<_> = self
            .cells
            .chunks(cells)
            .zip(self.powers.chunks(cells * channels))
            .map(stretch)
            .collect();
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        all.truncate(count);
        all.sort_by_key(|stretch| stretch.1.start);
        all.into_iter().map(|stretch| stretch.1).collect()
    }

    /// The stretches that stand out, each with a cell to either side.
    fn loud_stretches(&self, channels: usize, mut least: f64) -> Vec<Range<usize>> {
        let usual = |j: usize| {
            quantile(self.powers[j..].iter().step_by(channels).copied().collect(), USUAL)
        };
        let usual: Vec<f64> = (0..channels).map(usual).collect();
        let excess = |powers: &[f64]| {
            let moving = powers.iter().zip(&usual).filter(|(_, usual)| **usual > 0.0);
            moving.map(|(power, usual)| power / usual).fold(0.0, f64::max)
        };
        let excesses: Vec<f64> = self.powers.chunks(channels).map(excess).collect();
        loop {
            let loud = || self.cells.iter().zip(&excesses).filter(|(_, excess)| **excess > least);
            let padded =
                |cell: &Range<usize>| cell.start.saturating_sub(CELL_ROWS)..cell.end + CELL_ROWS;
            let stretches = merged(loud().map(|(cell, _)| padded(cell)).collect(), 0);
            let few = loud().count() as f64 <= (MOST_SHARE * self.cells.len() as f64).max(1.0);
            if few && stretches.len() <= MOST_STRETCHES {
                return stretches;
            }
            least =
                LOUD * ubssd_kernels::series::median(loud().map(|(_, &excess)| excess).collect());
        }
    }

    /// The loud stretches within `segments` whose direction does not recur.
    pub(super) fn bursts(
        &self,
        signal: &mut dyn Signal,
        segments: &[Range<usize>],
        is_sound: bool,
    ) -> Result<Vec<Range<usize>>, Error> {
        let least = if is_sound { LOUD_SOUND } else { LOUD };
        let loud = ubssd_kernels::intervals::within(
            &self.loud_stretches(signal.channels(), least),
            segments,
        );
        let mut steps = Vec::new();
        for stretch in &loud {
            let mut rows = Mat::zeros(stretch.len().min(PROBE_ROWS), signal.channels());
            signal.read(stretch.start, rows.as_mut()).map_err(Error::Io)?;
            let step = rows.get(1.., ..) - rows.get(..rows.nrows() - 1, ..);
            steps.push(&step / step.norm_l2().max(f64::MIN_POSITIVE));
        }
        let directions: Vec<Mat<f64>> =
            steps.iter().map(|steps| direction(steps.as_ref())).collect();
        let recurs = |steps: &Mat<f64>| {
            let along = |direction: &&Mat<f64>| {
                real::mul(steps.as_ref(), direction.as_ref()).squared_norm_l2() > ALIKE
            };
            directions.iter().filter(along).count() >= RECURRENCES
        };
        Ok(loud
            .into_iter()
            .zip(&steps)
            .filter(|(_, steps)| !recurs(steps))
            .map(|(rows, _)| rows)
            .collect())
    }
}

/// The principal direction of some rows, by power iteration from the largest of them.
fn direction(rows: MatRef<'_, f64>) -> Mat<f64> {
    let Some(largest) = ubssd_kernels::series::argmax(rows.row_iter().map(|row| row.norm_l2()))
    else {
        return Mat::zeros(rows.ncols(), 1);
    };
    (0..8).fold(rows.subrows(largest, 1).transpose().to_owned(), |direction, _| {
        let next = real::adjoint_mul(rows, real::mul(rows, direction.as_ref()).as_ref());
        &next / next.norm_l2().max(f64::MIN_POSITIVE)
    })
}
