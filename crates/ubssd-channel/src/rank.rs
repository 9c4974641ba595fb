//! The number of source dimensions, from the eigenvalues of the spectral density.
//!
//! In units of the noise, S(f) has Ds large eigenvalues and k = Dx − Ds equal ones. Estimated from n averages,
//! those spread between (1 ± √(k / n))², and a set of eigenvalues that spreads no further is a noise floor.
//!
//! V. A. Marchenko and L. A. Pastur, "Distribution of eigenvalues for some sets of random matrices",
//! *Mathematics of the USSR-Sbornik* 1(4), 457–483, 1967.

use ubssd_kernels::series::{mean, mean_square};

use crate::noise::Probes;
use crate::{Error, Spectrum};

/// A fall between two eigenvalues, in dB, that no noise model is needed to believe.
const WIDE_GAP: f64 = 40.0;
/// The least fall, in dB, that can stand out, and how many times every other it must be.
const LEAST_GAP: f64 = 6.0;
const GAP_OVER_NEXT: f64 = 2.0;
/// Eigenvalues whose range is this many times less than the gap above them are one uneven floor.
const GAP_OVER_SPREAD: f64 = 3.0;
/// What model error may add, in dB, to the spread that sampling gives a noise floor.
const FLOOR_SLACK: f64 = 0.5;
const DB_PER_NAT: f64 = 10.0 / std::f64::consts::LN_10;

/// How many dimensions of a signal stand above its noise.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rank {
    /// The number of source dimensions; all channels if there is no evidence for fewer.
    pub sources: usize,
    /// What that rests on.
    pub evidence: RankEvidence,
    /// The density's eigenvalues in dB below the largest, averaged over frequency.
    pub levels: Vec<f64>,
}

/// What a [`Rank`] rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RankEvidence {
    /// The remaining eigenvalues are more than 40 dB lower.
    WideGap,
    /// The remaining eigenvalues are equal and the same at all frequencies, as white noise is.
    NoiseFloor,
    /// One fall between eigenvalues stands out, but what follows it is not white noise.
    Gap,
    /// Nothing: the signal has full rank.
    FullRank,
}

impl Spectrum {
    /// Estimates the number of source dimensions.
    ///
    /// # Errors
    /// If the density is singular or not finite at some frequency.
    pub fn rank(&self) -> Result<Rank, Error> {
        let probes = Probes::new(self)?;
        let rough = Levels::new(&probes, &probes.first_guess)?;
        let Some((guess, _)) = rough.gaps().first().copied() else {
            return Ok(Rank { sources: 1, evidence: RankEvidence::FullRank, levels: vec![0.0] });
        };
        // Too low a rank spoils the estimate of the noise, and too high a one blurs it. So the widest
        // gap is tried first, and failing that the rank comes down from the floor's edge.
        let at = |sources: usize| Levels::new(&probes, &probes.noise(sources)?);
        let explains = |levels: &Levels, sources: usize| {
            levels.noise_floor(self.averages()).is_some_and(|floor| floor <= sources)
        };
        let mut levels = at(guess)?;
        if !explains(&levels, guess) && levels.gaps()[0].1 < WIDE_GAP {
            let mut sources = rough.noise_floor(self.averages()).unwrap_or(self.channels() - 1);
            levels = at(sources)?;
            while let Some(floor) =
                levels.noise_floor(self.averages()).filter(|&floor| floor.min(sources) > 1)
            {
                sources = floor.min(sources) - 1;
                match at(sources)? {
                    lower if explains(&lower, sources) => levels = lower,
                    _ => break,
                }
            }
        }
        let gaps = levels.gaps();
        let (after, widest) = gaps[0];
        let stands_out =
            widest >= LEAST_GAP && gaps.get(1).is_none_or(|next| widest >= GAP_OVER_NEXT * next.1);
        let (sources, evidence) = match levels.noise_floor(self.averages()) {
            _ if widest >= WIDE_GAP => (after, RankEvidence::WideGap),
            // A floor of one eigenvalue is cheaply had, and yields to a clear gap above it.
            Some(floor)
                if !(stands_out
                    && after < floor
                    && levels.spread(after) < widest / GAP_OVER_SPREAD) =>
            {
                (floor, RankEvidence::NoiseFloor)
            }
            _ if stands_out => (after, RankEvidence::Gap),
            _ => (self.channels(), RankEvidence::FullRank),
        };
        Ok(Rank {
            sources,
            evidence,
            levels: levels.means.iter().map(|level| level - levels.means[0]).collect(),
        })
    }
}

/// Each eigenvalue's mean and deviation over frequency, in dB.
struct Levels {
    means: Vec<f64>,
    ripples: Vec<f64>,
}

impl Levels {
    fn new(probes: &Probes, noise: &[f64]) -> Result<Self, Error> {
        let eigen = probes.eigen(noise)?;
        let moments = |k: usize| {
            let levels: Vec<f64> =
                eigen.iter().map(|(values, _)| DB_PER_NAT * values[k].ln()).collect();
            let centre = mean(&levels);
            let ripples: Vec<f64> = levels.iter().map(|level| level - centre).collect();
            (centre, mean_square(&ripples).sqrt())
        };
        let (means, ripples) = (0..noise.len()).map(moments).unzip();
        Ok(Self { means, ripples })
    }

    /// The eigenvalues above each fall, and the fall, widest first.
    fn gaps(&self) -> Vec<(usize, f64)> {
        let mut gaps: Vec<_> =
            (1..self.means.len()).map(|k| (k, self.means[k - 1] - self.means[k])).collect();
        gaps.sort_by(|a, b| b.1.total_cmp(&a.1));
        gaps
    }

    /// The range of the eigenvalues after the first `sources`.
    fn spread(&self, sources: usize) -> f64 {
        self.means[sources] - self.means[self.means.len() - 1]
    }

    /// The fewest sources that leave only what white noise would give in this many averages.
    fn noise_floor(&self, averages: f64) -> Option<usize> {
        let channels = self.means.len();
        (1..channels).find(|&sources| {
            let averages = (averages - sources as f64).max(1.0);
            // The edges of the Marchenko–Pastur law.
            let ratio = ((channels - sources - 1) as f64 / averages).sqrt().min(0.9);
            let spread = 2.0 * DB_PER_NAT * ((1.0 + ratio) / (1.0 - ratio)).ln();
            let ripple = 2.0 * DB_PER_NAT / averages.sqrt();
            self.spread(sources) <= spread + FLOOR_SLACK
                && self.ripples[channels - 1] <= ripple + FLOOR_SLACK
        })
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;
    use ubssd_poly::PolyMatrix;

    use super::*;

    fn levels(means: &[f64], ripple: f64) -> Levels {
        Levels { means: means.to_vec(), ripples: vec![ripple; means.len()] }
    }

    #[test]
    fn gaps_come_widest_first() {
        assert_eq!(levels(&[0.0, -3.0, -23.0, -24.0], 0.0).gaps(), [(2, 20.0), (1, 3.0), (3, 1.0)]);
    }

    #[test]
    fn a_floor_is_as_flat_as_its_averages_allow() {
        let sloping = [0.0, -3.0, -20.0, -21.0, -22.0];
        assert_eq!(levels(&sloping, 0.0).noise_floor(100.0), Some(2));
        assert_eq!(levels(&sloping, 0.0).noise_floor(1e6), Some(4));
        assert_eq!(levels(&sloping, 3.0).noise_floor(100.0), None);
    }

    #[test]
    fn the_rank_of_an_exact_density_is_found_with_its_grounds() {
        let mixing = Mat::from_fn(7, 2, |i, j| ((3 * i + 5 * j + 1) as f64).powi(2).sin());
        for (noise, evidence) in [(1e-7, RankEvidence::WideGap), (0.02, RankEvidence::NoiseFloor)] {
            let covariance = &mixing * mixing.transpose() + Mat::<f64>::identity(7, 7) * noise;
            let no_memory = PolyMatrix::new(vec![Mat::identity(7, 7)]).unwrap();
            let rank =
                Spectrum::new(&no_memory, covariance.as_ref(), 100_000).unwrap().rank().unwrap();
            assert_eq!((rank.sources, rank.evidence), (2, evidence));
        }
    }
}
