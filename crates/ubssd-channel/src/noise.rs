//! The noise variance of each channel, by factor analysis across frequencies.

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::complex;
use ubssd_kernels::series::mean;

use crate::grid::{Eigen, eigen};
use crate::{Error, Spectrum};

const ITERATIONS: usize = 4;

/// The density at a few frequencies, for estimates that need no fine grid.
pub(crate) struct Probes {
    roots: Vec<Mat<c64>>,
    /// What is left of each channel when all others, past and future, have been used to predict it.
    pub(crate) first_guess: Vec<f64>,
}

impl Probes {
    pub(crate) fn new(spectrum: &Spectrum) -> Result<Self, Error> {
        let roots = spectrum.probes((1024 / spectrum.channels()).clamp(8, 64))?;
        let guess = |i: usize| match spectrum.order() {
            // One covariance matrix cannot pin the noise down; take the same ratio in every channel.
            0 => roots[0].row(i).squared_norm_l2(),
            _ => spectrum
                .whitener()
                .taps()
                .iter()
                .map(|tap| tap.col(i).squared_norm_l2())
                .sum::<f64>()
                .recip(),
        };
        Ok(Self { first_guess: (0..spectrum.channels()).map(guess).collect(), roots })
    }

    /// The eigenvalues and eigenvectors at each frequency, in units of this noise.
    pub(crate) fn eigen(&self, noise: &[f64]) -> Result<Vec<Eigen>, Error> {
        let factors: Vec<f64> = noise.iter().map(|variance| variance.sqrt().recip()).collect();
        let each = self
            .roots
            .par_iter()
            .map(|root| eigen(complex::scale_rows(root.as_ref(), &factors).as_ref()));
        each.collect::<Option<_>>().ok_or(Error::Numerical("the spectrum's eigenvalues"))
    }

    /// Scales each channel's noise until the part of the density outside its `sources` strongest
    /// directions is, on that channel, what unit noise would give.
    pub(crate) fn noise(&self, sources: usize) -> Result<Vec<f64>, Error> {
        let mut noise = self.first_guess.clone();
        for _ in 0..ITERATIONS {
            let (mut found, mut expected) = (vec![0.0; noise.len()], vec![0.0; noise.len()]);
            let eigen = self.eigen(&noise)?;
            // Each frequency gets the same say, so that coloured noise does no harm.
            let levels: Vec<f64> =
                eigen.iter().map(|(values, _)| mean(&values[sources..])).collect();
            for ((values, vectors), level) in eigen.iter().zip(&levels) {
                for (i, k) in
                    (0..noise.len()).flat_map(|i| (sources..values.len()).map(move |k| (i, k)))
                {
                    found[i] += vectors[(i, k)].norm_sqr() * values[k] / level;
                    expected[i] += vectors[(i, k)].norm_sqr();
                }
            }
            let level = mean(&levels.iter().map(|level| level.ln()).collect::<Vec<_>>()).exp();
            for (i, variance) in noise.iter_mut().enumerate() {
                *variance *= level * (found[i] + f64::EPSILON) / (expected[i] + f64::EPSILON);
            }
        }
        Ok(noise)
    }
}
