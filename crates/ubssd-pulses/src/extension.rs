//! The extended observations: a signal with its lags stacked, which is never formed.

use faer::{Mat, MatRef};
use ubssd_kernels::{real, tall};
use ubssd_poly::taps::unstacked_inputs;
use ubssd_poly::{PolyMatrix, cross_correlation};

use crate::Error;
use crate::rhythm::Peak;
use ubssd_kernels::series::{median, moving_mean};

/// The reach, in stacks, over which loudness is measured.
const LOUDNESS_STACKS: usize = 3;

/// The rows s(t) = (z(t + reach), …, z(t − reach)) of a signal z whose loud stretches are turned down.
pub(crate) struct Extension {
    z: Mat<f64>,
    reach: usize,
    /// The Cholesky factor of their covariance C.
    root: Mat<f64>,
}

impl Extension {
    /// `ridge` is the share of each channel's power that is taken for noise.
    pub(crate) fn new(z: MatRef<'_, f64>, reach: usize, ridge: f64) -> Result<Self, Error> {
        let z = gain_controlled(z, LOUDNESS_STACKS * reach)?;
        let (sums, m) = (cross_correlation(z.as_ref(), z.as_ref(), 2 * reach)?, z.ncols());
        let entry = |i: usize, j: usize| {
            let sum = sums.taps()[2 * reach + j / m - i / m][(i % m, j % m)];
            sum * (1.0 + ridge * f64::from(i == j)) / z.nrows() as f64
        };
        let size = (2 * reach + 1) * m;
        let root = real::cholesky(Mat::from_fn(size, size, entry).as_ref()).ok_or_else(flat)?;
        Ok(Self { z, reach, root })
    }

    /// C⁻¹ times each column.
    pub(crate) fn solved(&self, mut columns: Mat<f64>) -> Mat<f64> {
        real::solve_factored(self.root.as_ref(), columns.as_mut());
        columns
    }

    /// The filter whose outputs are wᵀ s(t), for each column w.
    pub(crate) fn filter(&self, weights: MatRef<'_, f64>) -> Result<PolyMatrix, Error> {
        Ok(unstacked_inputs(weights.transpose(), self.z.ncols())?.delayed(-(self.reach as isize)))
    }

    pub(crate) fn outputs(&self, weights: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        Ok(self.filter(weights)?.filter(self.z.as_ref())?)
    }

    /// E\[s(t) g(t)\] for each column g.
    pub(crate) fn correlated(&self, series: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        let sums = cross_correlation(series, self.z.as_ref(), self.reach)?;
        let taps: Vec<_> = sums.taps().iter().map(Mat::transpose).collect();
        Ok(tall::stack(&taps, series.ncols()) / series.nrows() as f64)
    }

    /// The sum of s(t) over the pulses of each train, each times the `weight` of its height.
    pub(crate) fn summed(&self, trains: &[impl AsRef<[Peak]>], weight: fn(f64) -> f64) -> Mat<f64> {
        let m = self.z.ncols();
        let entry = |i: usize, train: usize| {
            let channel = self.z.col_as_slice(i % m);
            let term = |&(t, height): &Peak| {
                Some(weight(height) * channel.get((t + self.reach).checked_sub(i / m)?)?)
            };
            trains[train].as_ref().iter().filter_map(term).sum()
        };
        Mat::from_fn(self.root.nrows(), trains.len(), entry)
    }

    /// About s(t)ᵀ C⁻¹ s(t): the power of the prediction error, summed over the extension.
    pub(crate) fn leverages(&self) -> Result<Vec<f64>, Error> {
        let (size, m) = (self.root.nrows(), self.z.ncols());
        let mut last = Mat::from_fn(size, m, |i, j| f64::from(i == size - m + j));
        real::solve_lower_adjoint(self.root.as_ref(), last.as_mut());
        let errors =
            self.filter(last.as_ref())?.delayed(-(self.reach as isize)).filter(self.z.as_ref())?;
        let powers = moving_mean(&row_powers(&errors), self.reach);
        Ok(powers.into_iter().map(|power| power * (2 * self.reach + 1) as f64).collect())
    }
}

fn flat() -> Error {
    Error::Data("nothing moves at the time scale of pulses".into())
}

fn row_powers(x: &Mat<f64>) -> Vec<f64> {
    let mut powers = vec![0.0; x.nrows()];
    for j in 0..x.ncols() {
        powers.iter_mut().zip(x.col_as_slice(j)).for_each(|(power, value)| *power += value * value);
    }
    powers
}

/// With every stretch that is louder than the median one turned down to it, all channels alike.
fn gain_controlled(z: MatRef<'_, f64>, reach: usize) -> Result<Mat<f64>, Error> {
    const LOADING: f64 = 1e-8;
    let mut covariance = tall::mean_product(z, z);
    let loading = LOADING * real::trace(covariance.as_ref());
    real::add_to_diagonal(covariance.as_mut(), loading);
    let whitening = ubssd_kernels::inverse_sqrt(covariance.as_ref()).ok_or_else(flat)?;
    let powers = moving_mean(&row_powers(&tall::transform(z, whitening.as_ref())), reach);
    // Where most is padding, the mean stands in for the median.
    let usual = median(powers.clone()).max(1e-3 * ubssd_kernels::series::mean(&powers));
    let gains: Vec<f64> =
        powers.iter().map(|power| (power / usual).max(1.0).sqrt().recip()).collect();
    Ok(real::scale_rows(z, &gains))
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;

    #[test]
    fn it_equals_the_stack_written_out() {
        let extension = Extension::new(noise("laplace", 500, 3, 1).as_ref(), 4, 0.0).unwrap();
        let sample = |t: usize, i: usize| {
            t.checked_sub(i / 3).filter(|&t| t < 500).map_or(0.0, |t| extension.z[(t, i % 3)])
        };
        let padded = Mat::from_fn(508, 27, sample);
        let (rows, w, g) =
            (padded.subrows(4, 500), noise("gaussian", 27, 2, 2), noise("gaussian", 500, 2, 3));
        assert!((extension.outputs(w.as_ref()).unwrap() - rows * &w).norm_max() < 1e-10);
        assert!(
            (extension.correlated(g.as_ref()).unwrap() - rows.transpose() * &g / 500.0).norm_max()
                < 1e-10
        );
        assert!(
            (extension.solved(padded.transpose() * &padded * &w / 500.0) - &w).norm_max() < 1e-10
        );
        let sum = extension.summed(&[[(1, 0.0), (498, 0.0)]], |_| 1.0);
        assert!((sum.col(0).transpose() - rows.row(1) - rows.row(498)).norm_max() < 1e-12);
        assert!(
            (ubssd_kernels::series::mean(&extension.leverages().unwrap()) / 27.0 - 1.0).abs()
                < 0.05
        );
    }
}
