//! The source model: a group's coefficients follow Student's t distribution, with a scale that
//! has low rank over bins and frames.
//!
//! The low rank ties a group's bins together, and the heavy tails let each coefficient depart from
//! it. The factors are fitted by multiplicative updates.

use std::ops::Range;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::simd::{self, vectorised};
use ubssd_kernels::{blocks, series};

use crate::kernels::{TOGETHER, add_mixture, add_scaled, dots_with_pair};

/// Keeps a factor from vanishing, after which no multiplication could bring it back.
const LEAST_FACTOR: f32 = 1e-8;
/// The floor of the scale, for outputs of about unit power. Without it the pauses, which hold
/// mostly noise, would get nearly all the weight.
pub(crate) const LEAST_VARIANCE: f32 = 0.01;
/// The votes on so many frames stay in the fastest cache.
const FRAMES_AT_A_TIME: usize = 160;

/// What all bins of a group share.
#[derive(Debug)]
pub(crate) struct Variance {
    /// For each of the model's components, its strength in each frame.
    activations: Vec<Vec<f32>>,
    dimension: f32,
    pub(crate) freedom: f32,
}

/// One group in one bin.
#[derive(Clone, Debug, Default)]
pub(crate) struct Output {
    /// The strength of each of the model's components.
    pub(crate) spectrum: Vec<f32>,
    /// The power in each frame.
    pub(crate) power: Vec<f32>,
}

/// The model of one output over some frames. Its memory serves one output after another.
#[derive(Debug, Default)]
pub(crate) struct Modelled {
    scale: Vec<f32>,
    /// The negative and the positive part of the cost's gradient by the scale.
    gradient: [Vec<f32>; 2],
    weights: Vec<f32>,
}

/// For each component, the negative and then the positive part of the cost's gradient by its activations, summed over
/// some bins.
#[derive(Debug)]
pub(crate) struct Votes(Vec<f32>);

impl Votes {
    pub(crate) fn add(&mut self, other: &Self) {
        add_scaled(&mut self.0, 1.0, &other.0);
    }
}

impl Variance {
    /// A model of rank 1 that follows `envelope`.
    pub(crate) fn new(envelope: Vec<f32>, dimension: usize, freedom: f32) -> Self {
        Self { activations: vec![envelope], dimension: dimension as f32, freedom }
    }

    /// The first component's strength in each frame.
    pub(crate) fn envelope(&self) -> &[f32] {
        &self.activations[0]
    }

    pub(crate) fn rank(&self) -> usize {
        self.activations.len()
    }

    /// Splits the components into `rank` randomly varied copies, and each bin's spectrum with them.
    pub(crate) fn grow<'a>(
        &mut self,
        rank: usize,
        spectra: impl Iterator<Item = &'a mut Vec<f32>>,
        rng: &mut ChaCha8Rng,
    ) {
        let before = self.rank();
        let mut vary = |value: f32| value * rng.random_range(0.2..1.8);
        self.activations = (0..rank)
            .map(|k| self.activations[k % before].iter().map(|&a| vary(a)).collect())
            .collect();
        for spectrum in spectra {
            *spectrum = (0..rank)
                .map(|k| vary(spectrum[k % before]) * before as f32 / rank as f32)
                .collect();
        }
    }

    fn frames(&self) -> Range<usize> {
        0..self.activations[0].len()
    }

    /// Sets the scale in some frames of a bin whose components have the strengths `spectrum`.
    #[inline(always)]
    fn set_scale(&self, own: &mut Modelled, spectrum: &[f32], frames: Range<usize>) {
        own.scale.clear();
        own.scale.resize(frames.len(), LEAST_VARIANCE);
        add_mixture(&mut own.scale, self.rank(), |k| {
            (spectrum[k], &self.activations[k][frames.clone()])
        });
    }

    /// The expected inverse variance of a coefficient, as a numerator and a denominator.
    #[inline(always)]
    fn precision(&self, scale: f32, power: f32) -> (f32, f32) {
        let evidence = 2.0 * self.dimension;
        (self.freedom + evidence, self.freedom * scale + evidence * power)
    }

    #[inline(always)]
    fn set_gradient(&self, own: &mut Modelled, power: &[f32], averaging: &[f32]) {
        let Modelled { scale, gradient: [up, down], .. } = own;
        [&mut *up, &mut *down].into_iter().for_each(|part| part.resize(scale.len(), 0.0));
        let given = scale.iter().zip(power).zip(averaging);
        for ((up, down), ((&scale, &power), share)) in up.iter_mut().zip(down).zip(given) {
            let (numerator, denominator) = self.precision(scale, power);
            let common = share / (scale * denominator);
            (*up, *down) = (common * numerator * power, common * denominator);
        }
    }

    /// Models an output, and returns the weights under which its prediction and its separation are
    /// least-squares problems.
    pub(crate) fn weights<'a>(
        &self,
        own: &'a mut Modelled,
        output: &Output,
        averaging: &[f32],
    ) -> &'a [f32] {
        own.weights.resize(averaging.len(), 0.0);
        vectorised(
            #[inline(always)]
            || {
                self.set_scale(own, &output.spectrum, self.frames());
                let given = own.scale.iter().zip(&output.power).zip(averaging);
                for (weight, ((&scale, &power), share)) in own.weights.iter_mut().zip(given) {
                    let (numerator, denominator) = self.precision(scale, power);
                    *weight = share * numerator / denominator;
                }
            },
        );
        &own.weights
    }

    /// Improves the spectrum of the output that [`weights`](Self::weights) has modelled in `own`. Its power may have
    /// changed since.
    pub(crate) fn fit_spectrum(&self, own: &mut Modelled, output: &mut Output, averaging: &[f32]) {
        vectorised(
            #[inline(always)]
            || self.set_gradient(own, &output.power, averaging),
        );
        let sums = dots_with_pair(&self.activations, [&own.gradient[0], &own.gradient[1]]);
        for (gain, [up, down]) in output.spectrum.iter_mut().zip(sums) {
            *gain = improve(*gain, up, down);
        }
    }

    /// What these outputs say of the activations.
    pub(crate) fn votes(&self, voters: &[&Output], averaging: &[f32]) -> Votes {
        let mut votes = Votes(vec![0.0; 2 * self.rank() * averaging.len()]);
        let mut modelled = Default::default();
        for frames in blocks(self.frames(), FRAMES_AT_A_TIME) {
            vectorised(
                #[inline(always)]
                || self.add_votes(&mut votes, &mut modelled, voters, averaging, frames),
            );
        }
        votes
    }

    #[inline(always)]
    fn add_votes(
        &self,
        votes: &mut Votes,
        modelled: &mut [Modelled; TOGETHER],
        voters: &[&Output],
        averaging: &[f32],
        frames: Range<usize>,
    ) {
        for voters in voters.chunks(TOGETHER) {
            for (own, Output { spectrum, power }) in modelled.iter_mut().zip(voters) {
                self.set_scale(own, spectrum, frames.clone());
                self.set_gradient(own, &power[frames.clone()], &averaging[frames.clone()]);
            }
            for (row, sum) in votes.0.chunks_exact_mut(averaging.len()).enumerate() {
                add_mixture(&mut sum[frames.clone()], voters.len(), |bin| {
                    (voters[bin].spectrum[row / 2], &modelled[bin].gradient[row % 2])
                });
            }
        }
    }

    pub(crate) fn fit_activations(&mut self, votes: &Votes) {
        let frames = self.frames().len();
        for (series, own) in self.activations.iter_mut().zip(votes.0.chunks_exact(2 * frames)) {
            for ((value, &up), &down) in series.iter_mut().zip(own).zip(&own[frames..]) {
                *value = improve(*value, up, down);
            }
        }
    }

    /// The mean negative log-likelihood of a bin's coefficients, up to a constant.
    pub(crate) fn cost(&self, Output { spectrum, power }: &Output, averaging: &[f32]) -> f64 {
        let (dimension, half) = (f64::from(self.dimension), f64::from(self.freedom) / 2.0);
        let mut own = Modelled::default();
        self.set_scale(&mut own, spectrum, self.frames());
        let mut scales: Vec<f64> = own.scale.into_iter().map(f64::from).collect();
        let tail =
            |(scale, &power): (&f64, &f32)| 1.0 + dimension * f64::from(power) / (half * scale);
        let mut tails: Vec<f64> = scales.iter().zip(power).map(tail).collect();
        // The fast logarithm would make a number of what is none.
        if !series::dot(&scales, &tails).is_finite() {
            return f64::NAN;
        }
        simd::ln(&mut scales);
        simd::ln(&mut tails);
        let shares: Vec<f64> = averaging.iter().copied().map(f64::from).collect();
        dimension * series::dot(&shares, &scales)
            + (dimension + half) * series::dot(&shares, &tails)
    }
}

/// The multiplicative update of a factor. A frame that does not count keeps its value.
fn improve(value: f32, up: f32, down: f32) -> f32 {
    if down > 0.0 { (value * (up / down)).max(LEAST_FACTOR) } else { value }
}
