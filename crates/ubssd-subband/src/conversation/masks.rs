//! A start for talkers who never speak alone: each cell of time and frequency is given to one of them.
//!
//! In each bin, the directions of the cells are a mixture of complex angular central Gaussians. The bins are
//! put into one order by when each class is active, and then share the classes' weights in each frame.
//!
//! N. Ito, S. Araki and T. Nakatani, "Complex angular central Gaussian mixture model for directional
//! statistics in mask-based microphone array signal processing", *EUSIPCO*, 1153–1157, 2016.

use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use ubssd_kernels::complex;
use ubssd_spectra::PermutationSolver;

use super::voters;
use crate::activity::Pattern;
use crate::dense::Cholesky;
use crate::error::Error;
use crate::kernels::{add_scaled, centred, covariance, dot, transform};
use crate::plan::Plan;
use crate::planes::Planes;

/// The steps of expectation and maximisation in each bin alone, and with shared weights.
const OWN_STEPS: usize = 20;
const SHARED_STEPS: usize = 10;
/// Keeps a class from collapsing onto a few cells, and its weight from vanishing.
const LOADING: f64 = 1e-3;
const LEAST_WEIGHT: f32 = 1e-3;

struct Mixture<'a> {
    observed: &'a Planes,
    masks: Pattern,
    /// Each frame's power, measured by each class's own shape.
    distances: Pattern,
}

impl Mixture<'_> {
    fn step(&mut self, averaging: &[f32], weights: Option<&Pattern>) -> Result<(), Error> {
        let size = self.observed.channels();
        for (class, (mask, distance)) in self.masks.iter_mut().zip(&mut self.distances).enumerate()
        {
            let counted: Vec<f32> = mask
                .iter()
                .zip(&*distance)
                .zip(averaging)
                .map(|((mask, distance), share)| mask * share / distance)
                .collect();
            let mut shape = covariance(self.observed, &counted);
            let loading = LOADING * complex::trace(shape.as_ref()) + 1e-12;
            complex::add_to_diagonal(shape.as_mut(), loading);
            let factor = Cholesky::new(shape.as_ref())?;
            let whitening = factor.whiten(Mat::identity(size, size))
                * (factor.log_determinant() / (2 * size) as f64).exp();
            *distance = transform(whitening.as_ref(), self.observed, &[0]).mean_power();
            distance.iter_mut().for_each(|distance| *distance += 1e-12);
            match weights {
                Some(weights) => mask.clone_from(&weights[class]),
                None => *mask = vec![dot(mask, averaging) + LEAST_WEIGHT; mask.len()],
            }
        }
        for t in 0..averaging.len() {
            let nearest =
                self.distances.iter().map(|distance| distance[t]).fold(f32::INFINITY, f32::min);
            let classes = self.masks.iter_mut().zip(&self.distances);
            let total: f32 = classes
                .map(|(mask, distance)| {
                    mask[t] *= (nearest / distance[t]).powi(size as i32);
                    mask[t]
                })
                .sum();
            self.masks.iter_mut().for_each(|mask| mask[t] /= total);
        }
        Ok(())
    }
}

/// For each bin and talker, the chance in each frame that the cell is theirs.
pub(super) fn masks(
    bins: &[&Planes],
    talkers: usize,
    averaging: &[f32],
    plan: &Plan,
    seed: u64,
) -> Result<Vec<Pattern>, Error> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut random = || averaging.iter().map(|_| rng.random::<f32>().powi(4)).collect();
    let start: Pattern = (0..talkers).map(|_| random()).collect();
    let fit = |&observed| {
        let power: Vec<f32> =
            Planes::mean_power(observed).iter().map(|power| power + 1e-12).collect();
        let mut mixture =
            Mixture { observed, masks: start.clone(), distances: vec![power; talkers] };
        (0..OWN_STEPS).try_for_each(|_| mixture.step(averaging, None))?;
        Ok(mixture)
    };
    let mut mixtures: Vec<Mixture<'_>> = bins.par_iter().map(fit).collect::<Result<_, Error>>()?;
    let activity = |mixture: &Mixture<'_>| {
        mixture.masks.iter().map(|mask| centred(mask.clone(), averaging)).collect()
    };
    let activities: Vec<Pattern> = mixtures.iter().map(activity).collect();
    for (mixture, order) in
        mixtures.iter_mut().zip(PermutationSolver::new(plan.anchor()).solve(&activities)?)
    {
        for classes in [&mut mixture.masks, &mut mixture.distances] {
            *classes = order.iter().map(|&class| std::mem::take(&mut classes[class])).collect();
        }
    }
    for _ in 0..SHARED_STEPS {
        let (voters, mut weights) =
            (&mixtures[voters(plan)], vec![vec![LEAST_WEIGHT; averaging.len()]; talkers]);
        for mixture in voters {
            weights
                .iter_mut()
                .zip(&mixture.masks)
                .for_each(|(sum, mask)| add_scaled(sum, 1.0 / voters.len() as f32, mask));
        }
        mixtures.par_iter_mut().try_for_each(|mixture| mixture.step(averaging, Some(&weights)))?;
    }
    Ok(mixtures.into_iter().map(|mixture| mixture.masks).collect())
}
