//! One fixed-point step of one output.

use faer::Mat;

use super::blocks::{Blocks, Row, response};
use super::score::{Contrast, Score};
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::series::{mean, moving_mean, standardise};

/// A lag's energy is judged together with its neighbours', from about this many taps.
const POOLED_TAPS: usize = 48;
/// A lag counts from this many times the energy of chance, which is five deviations above it.
const ABOVE_CHANCE: f64 = 2.0;
/// The gain of the other lags within reach. It is not zero, so that a Gaussian output has a step.
const LEAST_GAIN: f64 = 1e-3;

pub(super) struct Found {
    pub(super) row: Row,
    /// The output's Fisher information, less a Gaussian's.
    pub(super) information: f64,
}

/// The working memory of one output.
pub(super) struct Stepper<'a> {
    blocks: &'a Blocks,
    fourier: Fourier,
    score: Score,
    y: Vec<f64>,
}

impl<'a> Stepper<'a> {
    pub(super) fn new(blocks: &'a Blocks) -> Self {
        let (fourier, rows) = (blocks.fourier.clone(), blocks.rows);
        Self { blocks, fourier, score: Score::new(rows), y: vec![0.0; rows] }
    }

    /// E\[(I y − ψ(y)) z(t − l)\] for lags up to `reach`, which is I − 1 times the next row.
    pub(super) fn step(&mut self, row: &Row, reach: usize, contrast: Contrast) -> Option<Found> {
        self.blocks.output(row, &mut self.fourier, &mut self.y);
        standardise(&mut self.y);
        let information = self.score.replace(&mut self.y, contrast)?;
        let taps = self.blocks.correlation(&self.y, &mut self.fourier);
        let gains = lag_gains(&taps, reach);
        Some(Found { row: response(&taps, &gains, &mut self.fourier), information })
    }
}

/// Wiener's gain for each lag: how far the taps near it stand above the chance that far lags show.
fn lag_gains(taps: &Mat<f64>, reach: usize) -> Vec<f64> {
    let size = taps.nrows();
    let mut energies = vec![0.0; size];
    for j in 0..taps.ncols() {
        energies.iter_mut().zip(taps.col_as_slice(j)).for_each(|(sum, tap)| *sum += tap * tap);
    }
    let chance = ABOVE_CHANCE * mean(&energies[size / 4..3 * size / 4]);
    energies.rotate_right(size / 2);
    let local = moving_mean(&energies, POOLED_TAPS / 2 / taps.ncols());
    let gain = |(slot, energy): (usize, &f64)| match slot.abs_diff(size / 2) <= reach {
        true => (1.0 - chance / energy).max(LEAST_GAIN),
        false => 0.0,
    };
    let mut gains: Vec<f64> = local.iter().enumerate().map(gain).collect();
    gains.rotate_left(size / 2);
    gains
}
