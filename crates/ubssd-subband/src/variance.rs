//! The source model: a group's coefficients follow Student's t distribution, with a scale that
//! has low rank over bins and frames.
//!
//! The low rank ties a group's bins together, and the heavy tails let each coefficient depart from
//! it. The factors are fitted by multiplicative updates.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::{series, simd};

use crate::kernels::{add_scaled, dot};

/// Keeps a factor from vanishing, after which no multiplication could bring it back.
const LEAST_FACTOR: f32 = 1e-8;
/// The floor of the scale, for outputs of about unit power. Without it the pauses, which hold
/// mostly noise, would get nearly all the weight.
pub(crate) const LEAST_VARIANCE: f32 = 0.01;

/// What all bins of a group share.
#[derive(Debug)]
pub(crate) struct Variance {
    /// For each of the model's components, its strength in each frame.
    activations: Vec<Vec<f32>>,
    dimension: f32,
    pub(crate) freedom: f32,
}

/// The two parts of the cost's gradient by the activations, summed over bins.
#[derive(Debug)]
pub(crate) struct Votes {
    up: Vec<Vec<f32>>,
    down: Vec<Vec<f32>>,
}

impl Votes {
    pub(crate) fn add(&mut self, other: &Self) {
        let pairs = self.up.iter_mut().zip(&other.up).chain(self.down.iter_mut().zip(&other.down));
        pairs.for_each(|(sum, values)| add_scaled(sum, 1.0, values));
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

    /// The scale in each frame of a bin whose components have the strengths `spectrum`.
    #[inline(always)]
    pub(crate) fn scale(&self, spectrum: &[f32]) -> Vec<f32> {
        let mut scale = vec![LEAST_VARIANCE; self.activations[0].len()];
        let ((fours, rest), gains) = (self.activations.as_chunks(), spectrum.as_chunks());
        for ([a, b, c, d], &[p, q, r, s]) in fours.iter().zip(gains.0) {
            for (scale, (((a, b), c), d)) in scale.iter_mut().zip(a.iter().zip(b).zip(c).zip(d)) {
                *scale += (p * a + q * b) + (r * c + s * d);
            }
        }
        rest.iter().zip(gains.1).for_each(|(series, &gain)| add_scaled(&mut scale, gain, series));
        scale
    }

    /// The expected inverse variance of a coefficient.
    #[inline(always)]
    fn precision(&self, scale: f32, power: f32) -> f32 {
        let evidence = 2.0 * self.dimension;
        (self.freedom + evidence) / (self.freedom * scale + evidence * power)
    }

    /// The weights under which prediction and separation are least-squares problems.
    #[inline(always)]
    pub(crate) fn weights(&self, scale: &[f32], power: &[f32], averaging: &[f32]) -> Vec<f32> {
        let mut weights = scale.to_vec();
        for ((weight, &power), share) in weights.iter_mut().zip(power).zip(averaging) {
            *weight = share * self.precision(*weight, power);
        }
        weights
    }

    /// The negative and the positive part of the cost's gradient by the scale.
    #[inline(always)]
    fn gradient(&self, scale: Vec<f32>, power: &[f32], averaging: &[f32]) -> [Vec<f32>; 2] {
        let (mut up, mut down) = (power.to_vec(), scale);
        for ((up, down), share) in up.iter_mut().zip(&mut down).zip(averaging) {
            let (power, scale) = (*up, *down);
            *down = share / scale;
            *up = *down * power * self.precision(scale, power);
        }
        [up, down]
    }

    /// Improves one bin's spectrum, which gives this `scale`, and adds the bin's votes on the activations.
    #[inline(always)]
    pub(crate) fn fit_bin(
        &self,
        spectrum: &mut [f32],
        scale: Vec<f32>,
        power: &[f32],
        averaging: &[f32],
        votes: Option<&mut Votes>,
    ) {
        let [up, down] = self.gradient(scale, power, averaging);
        for (gain, series) in spectrum.iter_mut().zip(&self.activations) {
            *gain = improve(*gain, dot(&up, series), dot(&down, series));
        }
        if let Some(votes) = votes {
            let [up, down] = self.gradient(self.scale(spectrum), power, averaging);
            for (k, &gain) in spectrum.iter().enumerate() {
                add_scaled(&mut votes.up[k], gain, &up);
                add_scaled(&mut votes.down[k], gain, &down);
            }
        }
    }

    pub(crate) fn no_votes(&self) -> Votes {
        let zeros = vec![vec![0.0; self.activations[0].len()]; self.rank()];
        Votes { up: zeros.clone(), down: zeros }
    }

    pub(crate) fn fit_activations(&mut self, votes: &Votes) {
        let gradient = votes.up.iter().flatten().zip(votes.down.iter().flatten());
        for (value, (&up, &down)) in self.activations.iter_mut().flatten().zip(gradient) {
            *value = improve(*value, up, down);
        }
    }

    /// The mean negative log-likelihood of a bin's coefficients, up to a constant.
    pub(crate) fn cost(&self, spectrum: &[f32], power: &[f32], averaging: &[f32]) -> f64 {
        let (dimension, half) = (f64::from(self.dimension), f64::from(self.freedom) / 2.0);
        let mut scales: Vec<f64> = self.scale(spectrum).into_iter().map(f64::from).collect();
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
