//! Iterative projection in every bin, with statistics that neighbouring bins share.
//!
//! Output k of a bin is wₖᴴ x, and its variance λₖ in a frame is taken from its own power in the
//! nearest bins. Each step is one of [`iterative_projection`], with the covariance S and the mean Vₖ of
//! x xᴴ / λₖ. A short filter changes little from bin to bin, so S and V are pooled over a few.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, real, tall};
use ubssd_spectra::{back_projection, iterative_projection};
use ubssd_stats::Error;

use super::outer::{outer_products, power_weights, unpack};
use ubssd_kernels::series::mean;
use ubssd_spectra::internal::spectrogram;
use ubssd_stats::Stretches;

/// The bins on either side from which an output's variance is taken, and those that share statistics.
const LEVEL_BINS: usize = 1;
const POOLED_BINS: usize = 3;
/// Added to a variance of mean 1, so that no silence weighs without bound.
const LEAST_VARIANCE: f64 = 0.01;
/// Pooling smears a strong note into a second direction, 25 dB down. Loading each frame by as much
/// keeps an output from being spent on it.
const LOADING: f64 = 3e-3;

pub(super) struct Solver {
    products: Vec<Mat<f64>>,
    /// Each bin's own covariance, and that pooled with its neighbours'.
    pub(super) covariances: Vec<Mat<c64>>,
    pooled: Vec<Mat<c64>>,
    /// For each bin W, channels × outputs.
    filters: Vec<Mat<c64>>,
}

/// What the outputs are, bin by bin.
pub(super) struct State {
    /// W, and A.
    pub(super) filters: Vec<Mat<c64>>,
    pub(super) steering: Vec<Mat<c64>>,
    /// Frames × outputs, with a mean of 1.
    pub(super) powers: Vec<Mat<f64>>,
}

impl State {
    /// The demixing response whose outputs give the same images through these orthonormal bases of
    /// the groups, which follow one another.
    pub(super) fn demixing_for(&self, bases: &[Mat<c64>], sizes: &[usize]) -> Vec<Mat<c64>> {
        let at_bin = |((basis, steering), filters): ((&Mat<c64>, &Mat<c64>), &Mat<c64>)| {
            let mut demixing = Mat::zeros(filters.ncols(), filters.nrows());
            for group in ubssd_kernels::ranges(sizes) {
                let change = complex::adjoint_mul(
                    basis.get(.., group.clone()),
                    steering.get(.., group.clone()),
                );
                let rows = complex::mul_adjoint(change.as_ref(), filters.get(.., group.clone()));
                demixing.get_mut(group, ..).copy_from(rows);
            }
            demixing
        };
        bases.iter().zip(&self.steering).zip(&self.filters).map(at_bin).collect()
    }
}

impl Solver {
    /// Frames of this length, with the same real `start` in every bin.
    pub(super) fn new(x: &Stretches, frame: usize, start: MatRef<'_, f64>) -> Self {
        let products: Vec<Mat<f64>> = spectrogram(&x.views(), frame)
            .par_iter()
            .map(|bin| outer_products(bin, LOADING))
            .collect();
        let average = |bin: &Mat<f64>| {
            faer::ColRef::from_slice(&tall::column_means(bin.as_ref())).as_mat().to_owned()
        };
        let packed: Vec<Mat<f64>> = products.par_iter().map(average).collect();
        let spectra = |reach: usize| {
            (0..packed.len()).map(|bin| unpack(pool(&packed, bin, reach).col_as_slice(0))).collect()
        };

        Self {
            covariances: spectra(0),
            pooled: spectra(POOLED_BINS),
            filters: vec![complex::from_real(start); products.len()],
            products,
        }
    }

    fn powers(&self) -> Vec<Mat<f64>> {
        let at_bin = |(products, filters): (&Mat<f64>, &Mat<c64>)| {
            let mut powers = real::mul(products.as_ref(), power_weights(filters.as_ref()).as_ref());
            for k in 0..powers.ncols() {
                let powers = powers.col_as_slice_mut(k);
                let unit = mean(powers).max(f64::MIN_POSITIVE).recip();
                powers.iter_mut().for_each(|power| *power = (*power * unit).max(0.0));
            }
            powers
        };
        self.products.par_iter().zip(&self.filters).map(at_bin).collect()
    }

    pub(super) fn state(&self) -> Result<State, Error> {
        let pairs = self.filters.par_iter().zip(&self.covariances);
        let steering = pairs
            .map(|(filters, covariance)| {
                back_projection(filters.adjoint().to_owned().as_ref(), covariance.as_ref())
            })
            .collect::<Result<_, _>>()?;
        Ok(State { filters: self.filters.clone(), steering, powers: self.powers() })
    }

    /// Gives each bin's outputs the order that is listed for it.
    pub(super) fn reorder(&mut self, orders: &[Vec<usize>]) {
        for (filters, order) in self.filters.iter_mut().zip(orders) {
            *filters = Mat::from_fn(filters.nrows(), order.len(), |i, k| filters[(i, order[k])]);
        }
    }

    pub(super) fn run(&mut self, steps: usize) -> Result<(), Error> {
        for _ in 0..steps {
            let powers = self.powers();
            let weighted = |bin: usize| {
                let mut weights = pool(&powers, bin, LEVEL_BINS);
                faer::zip!(&mut weights)
                    .for_each(|faer::unzip!(weight)| *weight = (*weight + LEAST_VARIANCE).recip());
                let mut sums = tall::products(self.products[bin].as_ref(), weights.as_ref());
                // With wᴴ V w = 1 in each bin, a loud bin counts no more than a soft one.
                let quadratic = power_weights(self.filters[bin].as_ref());
                for k in 0..sums.ncols() {
                    let unit =
                        (quadratic.col(k).transpose() * sums.col(k)).max(f64::MIN_POSITIVE).recip();
                    sums.col_as_slice_mut(k).iter_mut().for_each(|sum| *sum *= unit);
                }
                sums
            };
            let weighted: Vec<Mat<f64>> = (0..powers.len()).into_par_iter().map(weighted).collect();
            let update = |(bin, filters): (usize, &mut Mat<c64>)| {
                project(filters, &pool(&weighted, bin, POOLED_BINS), &self.pooled[bin])
            };
            self.filters.par_iter_mut().enumerate().try_for_each(update)?;
        }
        Ok(())
    }
}

/// The triangular mean over the bins up to `reach` away.
fn pool(by_bin: &[Mat<f64>], bin: usize, reach: usize) -> Mat<f64> {
    let near = bin.saturating_sub(reach)..(bin + reach + 1).min(by_bin.len());
    let weight = |other: usize| (reach + 1 - other.abs_diff(bin)) as f64;
    let total: f64 = near.clone().map(weight).sum();
    let mut sum = Mat::zeros(by_bin[0].nrows(), by_bin[0].ncols());
    for other in near {
        let weight = weight(other) / total;
        for k in 0..sum.ncols() {
            let values = by_bin[other].col_as_slice(k);
            sum.col_as_slice_mut(k)
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += weight * value);
        }
    }
    sum
}

/// Updates each output in turn, and scales it to unit power.
fn project(
    filters: &mut Mat<c64>,
    weighted: &Mat<f64>,
    covariance: &Mat<c64>,
) -> Result<(), Error> {
    let mut demixing = filters.adjoint().to_owned();
    for k in 0..demixing.nrows() {
        let own = unpack(weighted.col_as_slice(k));
        let row =
            iterative_projection(demixing.as_ref(), k..k + 1, covariance.as_ref(), own.as_ref())?;
        let power = complex::congruence(row.as_ref(), covariance.as_ref())[(0, 0)].re;
        demixing.subrows_mut(k, 1).copy_from(row / power.sqrt());
    }
    filters.copy_from(demixing.adjoint());
    Ok(())
}

#[cfg(test)]
mod tests {
    use ubssd_datasets::testing::noise;
    use ubssd_poly::PolyMatrix;

    use super::super::permutation;
    use super::*;

    const FRAME: usize = 128;

    /// Two Gaussian sources that only their levels set apart, after a few steps, and the mixing response.
    fn separated() -> (Solver, Vec<Mat<c64>>) {
        let (white, levels) = (noise("gaussian", 60_000, 2, 1), noise("gaussian", 200, 2, 2));
        let sources = Mat::from_fn(60_000, 2, |t, k| white[(t, k)] * levels[(t / 300, k)].exp());
        let taps = [faer::mat![[1.0, 0.2], [0.3, 1.0]], faer::mat![[0.0, 0.5], [-0.4, 0.2]]];
        let filter = PolyMatrix::new(taps.into()).unwrap();
        let x = Stretches::from(filter.filter(sources.as_ref()).unwrap());
        let mut solver = Solver::new(&x, FRAME, Mat::identity(2, 2).as_ref());
        solver.run(12).unwrap();
        (solver, filter.frequency_response(FRAME / 2))
    }

    /// In each bin, the share of the first output's gain that goes to the first source.
    fn shares(state: &State, mixing: &[Mat<c64>]) -> Vec<f64> {
        let share = |(filters, mixing): (&Mat<c64>, &Mat<c64>)| {
            let gains = filters.col(0).adjoint() * mixing;
            gains[0].norm_sqr() / gains.squared_norm_l2()
        };
        state.filters.iter().zip(mixing).map(share).collect()
    }

    #[test]
    fn each_bin_inverts_the_mixing_and_back_projection_inverts_each_bin() {
        let (solver, mixing) = separated();
        let state = solver.state().unwrap();
        assert!(shares(&state, &mixing).iter().all(|share| !(0.01..0.99).contains(share)));
        for ((filters, steering), pooled) in
            state.filters.iter().zip(&state.steering).zip(&solver.pooled)
        {
            assert!((filters.adjoint() * steering - Mat::<c64>::identity(2, 2)).norm_max() < 1e-9);
            assert!(((filters.adjoint() * pooled * filters)[(1, 1)].re - 1.0).abs() < 1e-9);
        }
    }

    #[test]
    fn permutations_of_single_bins_and_of_bands_are_undone() {
        let (mut solver, mixing) = separated();
        let turned = |bin: usize| usize::from(bin % 7 == 3 || (20..41).contains(&bin));
        solver.reorder(
            &(0..mixing.len()).map(|bin| vec![turned(bin), 1 - turned(bin)]).collect::<Vec<_>>(),
        );
        solver.reorder(&permutation::solved(&solver.state().unwrap()).unwrap());
        let shares = shares(&solver.state().unwrap(), &mixing);
        assert!(shares.iter().all(|share| (share - shares[0]).abs() < 0.02), "{shares:?}");
    }
}
