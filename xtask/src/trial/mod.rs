//! One separation of one random mixture: its identity, its seed and its score.
//!
//! All that decides a trial's result is in this folder or in the library crates, because that is
//! what `build.rs` digests.

mod files;
mod resample;
mod score;

use std::fmt;
use std::hash::Hasher;
use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use ubssd_datasets::{Dataset, MixtureBuilder, Whitening};

pub(crate) use files::{Files, sound};
pub(crate) use score::{Outcome, Score, Separation};

/// Sources under the name that results show.
#[derive(Debug)]
pub(crate) struct Sources {
    pub(crate) name: String,
    pub(crate) dataset: Dataset,
    /// A digest of the user's files behind them; 0 if there are none.
    pub(crate) digest: u64,
    /// Whether they are sound, whose samples depend on each other in time.
    pub(crate) is_sound: bool,
}

impl Sources {
    /// One of the datasets that `ubssd-datasets` knows by name.
    pub(crate) fn named(name: &str) -> Result<Self> {
        let dataset: Dataset = name.parse()?;
        let name = name.split_whitespace().collect::<String>().to_ascii_lowercase();
        Ok(Self { name, is_sound: dataset.sample_rate().is_some(), dataset, digest: 0 })
    }
}

/// What estimates the sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    Lpa,
    Tcc,
    Refined,
    /// The Wiener smoother of the true filter and noise: a bound, and not a blind method.
    Smoother,
    Auto,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Lpa => "LPA",
            Self::Tcc => "TCC",
            Self::Refined => "refined",
            Self::Smoother => "ideal smoother",
            Self::Auto => "auto",
        })
    }
}

/// What a method is told of the truth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Told {
    Nothing,
    Groups,
    /// The groups and L, as in the paper.
    #[default]
    Sizes,
}

/// A distribution of mixtures.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(crate) sources: Arc<Sources>,
    pub(crate) samples: usize,
    pub(crate) degree: usize,
    pub(crate) sensors: usize,
    /// Infinite without noise.
    pub(crate) snr_db: f64,
    /// Infinite for taps that do not fade.
    pub(crate) decay: f64,
    pub(crate) whitening: Whitening,
    /// The plan's seed.
    pub(crate) seed: u64,
}

impl Problem {
    /// The mixture of one draw. Noise, decay and whitening do not enter its seed, so that a curve
    /// over them compares the same sources and taps.
    pub(crate) fn mixture(&self, draw: usize) -> MixtureBuilder {
        let unless_infinite = |value: f64| (value != f64::INFINITY).then_some(value);
        (self.sources.dataset.mixture(self.samples))
            .degree(self.degree)
            .sensors(self.sensors)
            .snr_db(unless_infinite(self.snr_db))
            .decay(unless_infinite(self.decay))
            .whitening(self.whitening)
            .seed(self.seed_of(draw))
    }

    pub(crate) fn whitening_name(&self) -> String {
        format!("{:?}", self.whitening).to_lowercase()
    }

    pub(crate) fn seed_of(&self, draw: usize) -> u64 {
        let Self { sources, samples, degree, sensors, seed, .. } = self;
        hash(&format!("{} {samples} {degree} {sensors} {seed} {draw}", sources.name))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, T = {}, L = {}, Dx = {}",
            self.sources.name, self.samples, self.degree, self.sensors
        )?;
        if self.snr_db != f64::INFINITY {
            write!(f, ", SNR {} dB", self.snr_db)?;
        }
        if self.decay != f64::INFINITY {
            write!(f, ", decay {}", self.decay)?;
        }
        if self.whitening != Whitening::Group {
            write!(f, ", whitening {}", self.whitening_name())?;
        }
        Ok(())
    }
}

/// A method on a problem. Its trials are draws 0, 1, … of the problem.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub(crate) problem: Problem,
    pub(crate) method: Method,
    pub(crate) told: Told,
    /// Whether the SDR is measured beside the Amari index.
    pub(crate) sdr: bool,
}

impl Setting {
    /// The name under which a trial is kept. It changes with anything that could change the result.
    pub(crate) fn identity(&self, draw: usize) -> String {
        let (seed, files, code) =
            (self.problem.seed, self.problem.sources.digest, env!("CODE_DIGEST"));
        format!("{self}, sdr {}, seed {seed}, draw {draw}, files {files:x}, code {code}", self.sdr)
    }

    /// The method, with what it is told where that is less than in the paper.
    pub(crate) fn estimator(&self) -> String {
        let told = match self.told {
            Told::Nothing => " told nothing",
            Told::Groups => " told the groups",
            Told::Sizes => "",
        };
        format!("{}{told}", self.method)
    }

    /// A generous estimate of the memory that one trial takes.
    pub(crate) fn bytes(&self) -> f64 {
        const COPIES: f64 = 6.0;
        let Problem { samples, degree, sensors, .. } = self.problem;
        let (sources, taps) = (self.problem.sources.dataset.dimension(), degree as f64 + 1.0);
        let depth = match self.method {
            Method::Tcc => taps * sources as f64 / sensors.saturating_sub(sources).max(1) as f64,
            _ => 0.0,
        };
        let signals = samples as f64 * sensors as f64 * depth.max(1.0);
        let normal_equations = (2.0 * taps * sensors as f64).powi(2);
        8.0 * (COPIES * signals + 2.0 * normal_equations)
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.estimator(), self.problem)
    }
}

/// FNV-1a, which unlike the standard library's hash is the same in every release.
pub(crate) fn hash(text: &str) -> u64 {
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(text.as_bytes());
    hasher.finish()
}
