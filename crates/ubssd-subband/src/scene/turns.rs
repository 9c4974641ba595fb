//! When each separated talker speaks.

use std::ops::Range;

use faer::MatRef;
use ubssd_kernels::blocks;
use ubssd_kernels::intervals::merged;
use ubssd_kernels::series::{mean, moving_mean, quantile};

const CELL_SECONDS: f64 = 0.04;
/// A talker speaks from this share of their usual level, and from this many times their quietest tenth, unless
/// that is already speech.
const AUDIBLE: f64 = 0.005;
const ABOVE_NOISE: f64 = 3.0;
/// Less than this share of another talker's power may have leaked from them.
const LEAKED: f64 = 0.02;
/// A turn reaches this share of the usual level somewhere.
const SPEECH: f64 = 0.1;
/// Somebody who is absent has no usual level, so it is at least this share of the loudest talker's.
const LEAST_LEVEL: f64 = 0.03;
/// Shorter pauses are within a turn, and shorter sounds are none.
const PAUSE_SECONDS: f64 = 0.5;
const SHORTEST_SECONDS: f64 = 0.2;

/// The level of each talker over time, gathered block by block. An hour takes 0.7 MB for each.
#[derive(Clone, Debug)]
pub struct Levels {
    cell: usize,
    rows: usize,
    powers: Vec<Vec<f64>>,
}

impl Levels {
    pub fn new(talkers: usize, rate: f64) -> Self {
        Self {
            cell: ((CELL_SECONDS * rate) as usize).max(1),
            rows: 0,
            powers: vec![Vec::new(); talkers],
        }
    }

    pub fn push(&mut self, y: MatRef<'_, f64>) {
        for (powers, talker) in self.powers.iter_mut().zip(y.col_iter()) {
            powers.resize((self.rows + y.nrows()).div_ceil(self.cell), 0.0);
            let mut values = talker.iter();
            for (cell, power) in powers.iter_mut().enumerate().skip(self.rows / self.cell) {
                let rows = self.cell.min((cell + 1) * self.cell - self.rows);
                *power = values.by_ref().take(rows).fold(*power, |sum, value| sum + value * value);
            }
        }
        self.rows += y.nrows();
    }

    /// For each talker, the rows of their turns.
    pub fn turns(&self) -> Vec<Vec<Range<usize>>> {
        if self.rows == 0 {
            return vec![Vec::new(); self.powers.len()];
        }
        let usual = |powers: &Vec<f64>| {
            let level = mean(powers);
            mean(
                &powers
                    .iter()
                    .copied()
                    .filter(|&power| power >= level)
                    .chain([level])
                    .collect::<Vec<_>>(),
            )
        };
        let levels: Vec<f64> = self.powers.iter().map(usual).collect();
        let least = LEAST_LEVEL * levels.iter().copied().fold(0.0, f64::max);
        let smooth: Vec<Vec<f64>> =
            self.powers.iter().map(|powers| moving_mean(powers, 1)).collect();
        let rows = |seconds: f64| (seconds / CELL_SECONDS) as usize * self.cell;
        let turns = |(talker, powers): (usize, &Vec<f64>)| {
            let level = levels[talker].max(least);
            let floor = (ABOVE_NOISE * quantile(powers.clone(), 0.1))
                .min(SPEECH * level)
                .max(AUDIBLE * level);
            let speaks = |cell: usize| {
                powers[cell] > floor
                    && smooth.iter().all(|other| smooth[talker][cell] >= LEAKED * other[cell])
            };
            let cells =
                blocks(0..self.rows, self.cell).enumerate().filter(|&(cell, _)| speaks(cell));
            let mut turns = merged(cells.map(|cell| cell.1).collect(), rows(PAUSE_SECONDS));
            let is_loud = |turn: &Range<usize>| {
                powers[turn.start / self.cell..turn.end / self.cell]
                    .iter()
                    .any(|&power| power > SPEECH * level)
            };
            turns.retain(|turn| turn.len() >= rows(SHORTEST_SECONDS) && is_loud(turn));
            turns
        };
        self.powers.iter().enumerate().map(turns).collect()
    }
}
