//! Block coordinate descent on the likelihood, over all bins.

use faer::{Mat, c64};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use ubssd_kernels::simd::vectorised;

use crate::bin::Bin;
use crate::error::Error;
use crate::kernels::dot;
use crate::plan::{Plan, Round};
use crate::planes::Planes;
use crate::variance::{Variance, Votes};

/// Bins whose votes are summed together. It is fixed, so that the thread count changes no bit.
const CHUNK: usize = 16;

pub(crate) fn deal(groups: &[usize]) -> Vec<usize> {
    (0..groups.iter().sum()).collect()
}

/// A bin, with each group's part of the source model in it.
#[derive(Debug)]
struct Band {
    bin: Bin,
    spectra: Vec<Vec<f32>>,
    powers: Vec<Vec<f32>>,
}

#[derive(Debug)]
pub(crate) struct Solver {
    bands: Vec<Band>,
    main_bins: usize,
    variances: Vec<Variance>,
    averaging: Vec<f32>,
    rng: ChaCha8Rng,
}

impl Solver {
    pub(crate) fn new(
        bins: Vec<Planes>,
        averaging: Vec<f32>,
        plan: &Plan,
        seed: u64,
    ) -> Result<Self, Error> {
        let groups = plan.groups.len();
        let start = |(index, microphones)| {
            let bin = Bin::new(microphones, &averaging, plan, index)?;
            let powers = (0..groups).map(|group| bin.power(group)).collect();
            Ok(Band { bin, spectra: vec![vec![1.0]; groups], powers })
        };
        let bands: Vec<_> =
            bins.into_par_iter().enumerate().map(start).collect::<Result<_, Error>>()?;
        let variance = |(group, &dimension): (usize, _)| {
            let mut envelope = vec![0.0; averaging.len()];
            for band in &bands[..plan.main_bins] {
                envelope.iter_mut().zip(&band.powers[group]).for_each(|(sum, power)| *sum += power);
            }
            let mean = dot(&envelope, &averaging);
            envelope.iter_mut().for_each(|value| *value /= mean);
            Variance::new(envelope, dimension, plan.rounds[0].freedom, plan.floor)
        };
        let variances = plan.groups.iter().enumerate().map(variance).collect();
        Ok(Self {
            bands,
            main_bins: plan.main_bins,
            variances,
            averaging,
            rng: ChaCha8Rng::seed_from_u64(seed),
        })
    }

    /// Runs a round, and returns its number of steps.
    pub(crate) fn run(&mut self, round: &Round) -> Result<usize, Error> {
        self.begin(round)?;
        (0..round.steps).try_for_each(|_| self.step()).map(|()| round.steps)
    }

    /// Sets the source model of a round, and estimates the predictors if it asks for that.
    fn begin(&mut self, round: &Round) -> Result<(), Error> {
        for (group, variance) in self.variances.iter_mut().enumerate() {
            variance.freedom = round.freedom;
            if round.rank > variance.rank() {
                variance.grow(
                    round.rank,
                    self.bands.iter_mut().map(|band| &mut band.spectra[group]),
                    &mut self.rng,
                );
            }
        }
        if !round.predict {
            return Ok(());
        }
        self.bands.par_iter_mut().try_for_each(|Band { bin, spectra, powers }| {
            let weights =
                |g: usize| self.variances[g].weights(&spectra[g], &powers[g], &self.averaging);
            bin.predict(&(0..powers.len()).map(weights).collect::<Vec<_>>())?;
            *powers = (0..powers.len()).map(|group| bin.power(group)).collect();
            Ok(())
        })
    }

    /// Updates the demixing matrices and the source model once.
    fn step(&mut self) -> Result<(), Error> {
        let (variances, averaging) = (&self.variances, &self.averaging[..]);
        let step_chunk = |(chunk, bands): (usize, &mut [Band])| {
            let mut votes: Vec<_> = variances.iter().map(Variance::no_votes).collect();
            for (index, Band { bin, spectra, powers }) in (chunk * CHUNK..).zip(bands) {
                for (group, variance) in variances.iter().enumerate() {
                    let (spectrum, power) = (&mut spectra[group], &mut powers[group]);
                    let weights = vectorised(
                        #[inline(always)]
                        || variance.weights(spectrum, power, averaging),
                    );
                    bin.separate(group, &weights)?;
                    *power = bin.power(group);
                    let votes = (index < self.main_bins).then_some(&mut votes[group]);
                    vectorised(
                        #[inline(always)]
                        || variance.fit_bin(spectrum, power, averaging, votes),
                    );
                }
            }
            Ok(votes)
        };
        let chunks: Vec<Vec<Votes>> = self
            .bands
            .par_chunks_mut(CHUNK)
            .enumerate()
            .map(step_chunk)
            .collect::<Result<_, Error>>()?;
        for (group, variance) in self.variances.iter_mut().enumerate() {
            let mut votes = variance.no_votes();
            chunks.iter().for_each(|chunk| votes.add(&chunk[group]));
            variance.fit_activations(&votes);
        }
        Ok(())
    }

    /// The negative log-likelihood of one frame in one bin of the main band, up to a constant.
    pub(crate) fn cost(&self) -> Result<f64, Error> {
        let cost = |Band { bin, spectra, powers }: &Band| {
            let group = |g: usize| self.variances[g].cost(&spectra[g], &powers[g], &self.averaging);
            Ok(bin.volume_cost()? + (0..powers.len()).map(group).sum::<f64>())
        };
        let costs: Vec<_> =
            self.bands[..self.main_bins].par_iter().map(cost).collect::<Result<_, Error>>()?;
        let mean = costs.iter().sum::<f64>() / costs.len() as f64;
        if mean.is_finite() { Ok(mean) } else { Err(Error::Numerical) }
    }

    /// The power that each group's early sound has at the microphones, in each frame of a bin.
    pub(crate) fn heard_powers(&self, bin: usize) -> Result<Vec<Vec<f32>>, Error> {
        let Band { bin, powers, .. } = &self.bands[bin];
        let heard = |(power, gain): (&Vec<f32>, f64)| {
            power.iter().map(|power| power * gain as f32).collect()
        };
        Ok(powers.iter().zip(bin.gains()?).map(heard).collect())
    }

    /// Each bin's filter, as [`Bin::filter`] gives it.
    pub(crate) fn into_filters(self, references: &[usize]) -> Result<Vec<Mat<c64>>, Error> {
        self.bands.into_par_iter().map(|band| band.bin.filter(references)).collect()
    }
}
