//! The extended observations: a signal with its lags stacked, which is never formed.

use faer::{Mat, MatMut, MatRef};
use rayon::prelude::*;
use ubssd_kernels::{real, simd, tall};
use ubssd_poly::taps::unstacked_inputs;
use ubssd_poly::{PolyMatrix, cross_correlation};

use crate::Error;
use crate::rhythm::Peak;
use ubssd_kernels::series::{median, moving_mean};

/// The reach, in stacks, over which loudness is measured.
const LOUDNESS_STACKS: usize = 3;

/// The rows s(t) = g(t) (z(t + reach), …, z(t − reach)) of a signal z, where g turns its loud stretches down.
pub(crate) struct Extension {
    z: Mat<f64>,
    /// Its rows from the last to the first, between margins of zeros, so that each stack is one piece of memory.
    backwards: Vec<f64>,
    pub(crate) gains: Vec<f64>,
    /// g z, from which the covariance is taken. A filter on it could read the pulses off the dips of g.
    levelled: Mat<f64>,
    reach: usize,
    /// The Cholesky factor of their covariance C.
    root: Mat<f64>,
    pub(crate) loudness: Mat<f64>,
}

impl Extension {
    /// `ridge` is the share of each channel's power that is taken for noise.
    pub(crate) fn new(z: MatRef<'_, f64>, reach: usize, ridge: f64) -> Result<Self, Error> {
        Self::at_loudness(z, loudness(z, reach)?, reach, ridge)
    }

    /// The same where the loudness is measured by a known matrix.
    pub(crate) fn at_loudness(
        z: MatRef<'_, f64>,
        loudness: Mat<f64>,
        reach: usize,
        ridge: f64,
    ) -> Result<Self, Error> {
        let gains = gains(z, &loudness, reach);
        let levelled = real::scale_rows(z, &gains);
        let (sums, m) =
            (cross_correlation(levelled.as_ref(), levelled.as_ref(), 2 * reach)?, z.ncols());
        let entry = |i: usize, j: usize| {
            let sum = sums.taps()[2 * reach + j / m - i / m][(i % m, j % m)];
            sum * (1.0 + ridge * f64::from(i == j)) / z.nrows() as f64
        };
        let size = (2 * reach + 1) * m;
        let root = real::cholesky(Mat::from_fn(size, size, entry).as_ref()).ok_or_else(flat)?;
        Ok(Self {
            z: z.to_owned(),
            backwards: backwards(z, reach),
            gains,
            levelled,
            reach,
            root,
            loudness,
        })
    }

    /// The same on at most so many first rows.
    pub(crate) fn head(&self, rows: usize) -> Self {
        let rows = rows.min(self.z.nrows());
        let [z, levelled] = [&self.z, &self.levelled].map(|all| all.subrows(0, rows).to_owned());
        Self {
            backwards: backwards(z.as_ref(), self.reach),
            z,
            levelled,
            gains: self.gains[..rows].to_vec(),
            reach: self.reach,
            root: self.root.clone(),
            loudness: self.loudness.clone(),
        }
    }

    pub(crate) fn signal(&self) -> &Mat<f64> {
        &self.levelled
    }

    pub(crate) fn unlevelled(&self) -> &Mat<f64> {
        &self.z
    }

    pub(crate) fn reach(&self) -> usize {
        self.reach
    }

    /// C⁻¹ times each column.
    pub(crate) fn solved(&self, mut columns: Mat<f64>) -> Mat<f64> {
        real::solve_factored(self.root.as_ref(), columns.as_mut());
        columns
    }

    /// Each column in coordinates in which the stacks are white.
    pub(crate) fn whitened(&self, mut columns: Mat<f64>) -> Mat<f64> {
        real::solve_lower(self.root.as_ref(), columns.as_mut());
        columns
    }

    fn filter(&self, weights: MatRef<'_, f64>) -> Result<PolyMatrix, Error> {
        filter(weights, self.z.ncols())
    }

    pub(crate) fn outputs(&self, weights: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        let mut y = self.filter(weights)?.filter(self.z.as_ref())?;
        for j in 0..y.ncols() {
            y.col_as_slice_mut(j).iter_mut().zip(&self.gains).for_each(|(y, gain)| *y *= gain);
        }
        Ok(y)
    }

    /// E\[s(t) g(t)\] for each column g.
    pub(crate) fn correlated(&self, series: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        let sums = cross_correlation(
            real::scale_rows(series, &self.gains).as_ref(),
            self.z.as_ref(),
            self.reach,
        )?;
        let taps: Vec<_> = sums.taps().iter().map(Mat::transpose).collect();
        Ok(tall::stack(&taps, series.ncols()) / series.nrows() as f64)
    }

    /// The sum of s(t) over the pulses of each train, each times the `weight` of its height.
    pub(crate) fn summed(&self, trains: &[impl AsRef<[Peak]>], weight: fn(f64) -> f64) -> Mat<f64> {
        let (m, size) = (self.z.ncols(), self.root.nrows());
        let of_train = |train: &[Peak]| {
            let mut sum = vec![0.0; size];
            simd::vectorised(
                #[inline(always)]
                || {
                    for &(t, height) in train {
                        let stack = &self.backwards[(self.z.nrows() - 1 - t) * m..][..size];
                        let weight = weight(height) * self.gains[t];
                        sum.iter_mut().zip(stack).for_each(|(sum, value)| *sum += weight * value);
                    }
                },
            );
            sum
        };
        let trains: Vec<&[Peak]> = trains.iter().map(AsRef::as_ref).collect();
        tall::from_columns(size, &trains.into_par_iter().map(of_train).collect::<Vec<_>>())
    }

    /// About s(t)ᵀ C⁻¹ s(t): the power of the prediction error, summed over the extension.
    pub(crate) fn leverages(&self) -> Result<Vec<f64>, Error> {
        let (size, m) = (self.root.nrows(), self.z.ncols());
        let mut last = Mat::from_fn(size, m, |i, j| f64::from(i == size - m + j));
        real::solve_lower_adjoint(self.root.as_ref(), last.as_mut());
        let errors = self
            .filter(last.as_ref())?
            .delayed(-(self.reach as isize))
            .filter(self.levelled.as_ref())?;
        let powers = moving_mean(&row_powers(&errors), self.reach);
        Ok(powers.into_iter().map(|power| power * (2 * self.reach + 1) as f64).collect())
    }
}

/// The filter on so many channels whose outputs are wᵀ s(t), for each column w.
pub(crate) fn filter(weights: MatRef<'_, f64>, channels: usize) -> Result<PolyMatrix, Error> {
    Ok(unstacked_inputs(weights.transpose(), channels)?
        .delayed(-((weights.nrows() / channels / 2) as isize)))
}

fn backwards(z: MatRef<'_, f64>, margin: usize) -> Vec<f64> {
    let mut rows = vec![0.0; (z.nrows() + 2 * margin) * z.ncols()];
    MatMut::from_row_major_slice_mut(&mut rows, z.nrows() + 2 * margin, z.ncols())
        .subrows_mut(margin, z.nrows())
        .copy_from(z.reverse_rows());
    rows
}

fn flat() -> Error {
    Error::Data("nothing moves at the time scale of pulses".into())
}

pub(crate) fn row_powers(x: &Mat<f64>) -> Vec<f64> {
    let mut powers = vec![0.0; x.nrows()];
    for j in 0..x.ncols() {
        powers.iter_mut().zip(x.col_as_slice(j)).for_each(|(power, value)| *power += value * value);
    }
    powers
}

/// The matrix that whitens the channels, of which some may be sums of others.
pub(crate) fn whitening(z: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    const LOADING: f64 = 1e-8;
    let mut covariance = tall::mean_product(z, z);
    let loading = LOADING * real::trace(covariance.as_ref());
    real::add_to_diagonal(covariance.as_mut(), loading);
    ubssd_kernels::inverse_sqrt(covariance.as_ref()).ok_or_else(flat)
}

/// The same, so that a stretch of median loudness has a power of 1.
pub(crate) fn loudness(z: MatRef<'_, f64>, reach: usize) -> Result<Mat<f64>, Error> {
    let whitening = whitening(z)?;
    let powers =
        moving_mean(&row_powers(&tall::transform(z, whitening.as_ref())), LOUDNESS_STACKS * reach);
    // Where most is padding, the mean stands in for the median.
    let usual = median(powers.clone()).max(1e-3 * ubssd_kernels::series::mean(&powers));
    Ok(whitening / usual.sqrt())
}

/// The gain of each row that turns every stretch down to a power of 1 behind that matrix.
pub(crate) fn gains(z: MatRef<'_, f64>, loudness: &Mat<f64>, reach: usize) -> Vec<f64> {
    let powers =
        moving_mean(&row_powers(&tall::transform(z, loudness.as_ref())), LOUDNESS_STACKS * reach);
    powers.iter().map(|power| power.max(1.0).sqrt().recip()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;

    #[test]
    fn it_equals_the_stack_written_out() {
        let extension = Extension::new(noise("laplace", 500, 3, 1).as_ref(), 4, 0.0).unwrap();
        let levelled = |t: usize, i: usize| {
            t.checked_sub(i / 3)
                .filter(|&t| t < 500)
                .map_or(0.0, |t| extension.levelled[(t, i % 3)])
        };
        let sample = |t: usize, i: usize| {
            t.checked_sub(i / 3).filter(|&t| t < 500).map_or(0.0, |t| extension.z[(t, i % 3)])
        };
        let (padded, rows) = (
            Mat::from_fn(508, 27, levelled),
            Mat::from_fn(500, 27, |t, i| extension.gains[t] * sample(t + 4, i)),
        );
        let (rows, w, g) =
            (rows.as_ref(), noise("gaussian", 27, 2, 2), noise("gaussian", 500, 2, 3));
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
