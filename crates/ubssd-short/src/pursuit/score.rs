//! The score function of one output, learnt from the output itself.
//!
//! The functions that [`fit_score`] combines see spikes, flat laws, skewness and a changing level.

use faer::Mat;
use ubssd_isa::internal::fit_score;
use ubssd_kernels::{real, simd};

use ubssd_kernels::series::mean;

/// The a of each odd function y / (a + y²): from a spike at zero to a gentle cubic.
const WIDTHS: [f64; 3] = [0.06, 0.6, 6.0];
/// The a of the even function 1 / (a + y²), which sees skewness.
const SKEW_WIDTH: f64 = 3.0;
/// The samples on either side from which a sample's variance is estimated, for each function
/// y / variance. The sample itself is left out, so that the function is linear in it.
const LEVEL_REACHES: [usize; 2] = [8, 64];
/// Added to those variances. It bounds the weight of a silence, which keeps the steps stable.
const LEVEL_FLOOR: f64 = 0.05;
const FUNCTIONS: usize = 2 + WIDTHS.len() + LEVEL_REACHES.len();

const RIDGE: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Contrast {
    /// y³ − 3 y, with the sign of the kurtosis.
    Cubic,
    Learnt,
}

/// The working memory for outputs of one length.
pub(super) struct Score {
    functions: Mat<f64>,
    energies: Vec<f64>,
}

impl Score {
    pub(super) fn new(rows: usize) -> Self {
        Self { functions: Mat::zeros(rows, FUNCTIONS), energies: Vec::new() }
    }

    /// Replaces `y`, of zero mean and unit variance, by I y − ψ(y), and gives I − 1.
    pub(super) fn replace(&mut self, y: &mut [f64], contrast: Contrast) -> Option<f64> {
        if contrast == Contrast::Cubic {
            let kurtosis = y.iter().map(|y| y.powi(4)).sum::<f64>() / y.len() as f64 - 3.0;
            y.iter_mut().for_each(|y| *y *= kurtosis / 6.0 * (*y * *y - 3.0));
            return Some(kurtosis * kurtosis / 6.0);
        }
        let slopes = simd::vectorised(
            #[inline(always)]
            || self.fill(y),
        );
        let functions = self.functions.as_ref();
        let (weights, information) = fit_score(functions, &slopes, RIDGE)?;
        let mut weights = -weights;
        weights[(0, 0)] += information;
        let rows = y.len();
        let out = faer::MatMut::from_column_major_slice_mut(y, rows, 1);
        real::mul_into(out, functions, weights.as_ref());
        Some(information - 1.0)
    }

    /// Evaluates the functions, and gives their mean slopes.
    #[inline(always)]
    fn fill(&mut self, y: &[f64]) -> Mat<f64> {
        let mut slopes = Mat::zeros(FUNCTIONS, 1);
        slopes[(0, 0)] = 1.0;
        self.functions.col_as_slice_mut(0).copy_from_slice(y);

        for (k, width) in (1..).zip(WIDTHS) {
            let out = self.functions.col_as_slice_mut(k);
            out.iter_mut().zip(y).for_each(|(out, y)| *out = (width + y * y).recip());
            slopes[(k, 0)] = 2.0 * width * ubssd_kernels::series::mean_square(out) - mean(out);
            out.iter_mut().zip(y).for_each(|(out, y)| *out *= y);
        }

        let k = 1 + WIDTHS.len();
        let out = self.functions.col_as_slice_mut(k);
        out.iter_mut().zip(y).for_each(|(out, y)| *out = (SKEW_WIDTH + y * y).recip());
        self.energies.clear();
        self.energies.extend(out.iter().zip(y).map(|(out, y)| -2.0 * y * out * out));
        slopes[(k, 0)] = mean(&self.energies);
        let centre = mean(out);
        out.iter_mut().for_each(|out| *out -= centre);

        // Running sums of y², as if the signal went on at unit variance beyond its ends.
        let margin = LEVEL_REACHES[LEVEL_REACHES.len() - 1];
        let outside = || std::iter::repeat_n(1.0, margin + 1);
        let squares = outside().chain(y.iter().map(|y| y * y)).chain(outside());
        self.energies.clear();
        let mut sum = 0.0;
        squares.for_each(|square| {
            sum += square;
            self.energies.push(sum);
        });
        for (k, reach) in (k + 1..).zip(LEVEL_REACHES) {
            let out = self.functions.col_as_slice_mut(k);
            let ends =
                self.energies[margin - reach..].iter().zip(&self.energies[margin + 1 + reach..]);
            let unit = 0.5 / reach as f64;
            for ((out, y), (before, after)) in out.iter_mut().zip(y).zip(ends) {
                *out = ((after - before - y * y) * unit + LEVEL_FLOOR).recip();
            }
            slopes[(k, 0)] = mean(out);
            out.iter_mut().zip(y).for_each(|(out, y)| *out *= y);
        }
        slopes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;
    use ubssd_kernels::series::slope;

    #[test]
    fn each_mean_slope_is_the_derivative_of_its_function() {
        const ROWS: usize = 200;
        let y = noise("laplace", ROWS, 1, 1).col_as_slice(0).to_vec();
        let slopes = Score::new(ROWS).fill(&y);
        for k in 0..FUNCTIONS {
            let own = |t: usize| {
                slope(|h| {
                    let (mut moved, mut score) = (y.clone(), Score::new(ROWS));
                    moved[t] += h;
                    score.fill(&moved);
                    score.functions[(t, k)]
                })
            };
            // Taking the mean out of the even function lowers its slope by one part in the rows.
            let found = (0..ROWS).map(own).sum::<f64>() / ROWS as f64;
            assert!(
                (found - slopes[(k, 0)]).abs() < 1e-6 + slopes[(k, 0)].abs() * 1.1 / ROWS as f64,
                "{k}"
            );
        }
    }

    #[test]
    fn the_information_is_near_that_of_the_law() {
        let information = |law: &str| {
            let mut y = noise(law, 50_000, 1, 2).col_as_slice(0).to_vec();
            Score::new(y.len()).replace(&mut y, Contrast::Learnt).unwrap()
        };
        // Laplace's law has 2, of which smooth functions miss the cusp.
        assert!(information("gaussian") < 0.002 && (0.7..1.0).contains(&information("laplace")));
    }
}
