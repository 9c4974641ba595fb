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

#[cfg(test)]
mod tests {
    use ubssd_datasets::testing::noise;

    use super::super::rows::{misalignment, normalised};
    use super::*;

    const REACH: usize = 8;

    /// A lossless filter that turns two white sources, delays one, and turns them again. Gives its output,
    /// and the taps of the row that undoes it for the first source.
    fn white_mixture(law: &str) -> (Mat<f64>, Mat<f64>) {
        let (s, (sin, cos)) = (noise(law, 40_002, 2, 1), 0.6_f64.sin_cos());
        let turned = |[a, b]: [f64; 2]| [cos * a - sin * b, sin * a + cos * b];
        let once = |t: usize| turned([s[(t, 0)], s[(t, 1)]]);
        let z = Mat::from_fn(40_000, 2, |t, j| turned([once(t + 2)[0], once(t)[1]])[j]);
        let mut taps = Mat::zeros(8 * REACH, 2);
        for j in 0..2 {
            (taps[(0, j)], taps[(8 * REACH - 2, j)]) =
                (turned([cos, 0.0])[j], turned([0.0, sin])[j]);
        }
        (z, taps)
    }

    #[test]
    fn a_source_is_a_fixed_point_that_attracts_and_the_step_has_its_information() {
        for (law, contrast) in [
            ("laplace", Contrast::Learnt),
            ("uniform", Contrast::Learnt),
            ("uniform", Contrast::Cubic),
        ] {
            let (z, taps) = white_mixture(law);
            let blocks = Blocks::new(z.as_ref(), REACH);
            let row =
                |taps: &Mat<f64>| response(taps, &[1.0; 8 * REACH], &mut blocks.fourier.clone());
            let (truth, mut stepper) = (row(&taps), Stepper::new(&blocks));
            let fixed = stepper.step(&truth, REACH, contrast).unwrap();
            assert!(misalignment(&fixed.row, &truth) < 0.01, "{law}");
            let length = fixed.row.norm_l2() / truth.norm_l2();
            assert!((length / fixed.information - 1.0).abs() < 0.1, "{law}: {length}");

            let near = Mat::from_fn(8 * REACH, 2, |lag, j| {
                taps[(lag, j)] + 0.25 * f64::from(lag == 1 + 2 * j)
            });
            let mut moved = row(&near);
            assert!(misalignment(&moved, &truth) > 0.05);
            for _ in 0..4 {
                moved = normalised(stepper.step(&moved, REACH, contrast).unwrap().row, 0.0);
            }
            assert!(misalignment(&moved, &truth) < 0.01, "{law}");
        }
    }

    #[test]
    fn lags_at_the_level_of_chance_are_shrunk_and_those_past_the_reach_are_cut() {
        let mut taps = noise("gaussian", 256, 8, 1);
        taps.row_mut(2).fill(30.0);
        let gains = lag_gains(&taps, 32);
        assert!(gains[2] > 0.95 && gains[20] == LEAST_GAIN && gains[256 - 20] == LEAST_GAIN);
        assert!(gains[33..224].iter().all(|&gain| gain == 0.0));
    }
}
