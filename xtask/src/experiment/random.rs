//! Problems drawn at random, on which `auto` is told nothing.

use std::ops::RangeInclusive;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Deserialize;
use ubssd_datasets::{Shape, Source, Whitening};

use super::count::{Count, MAX_TRIALS, Size};
use crate::trial::{Method, Problem, Setting, Sources, Told, hash};

/// What runs on each problem, in this order.
pub(super) const ESTIMATORS: [(Method, Told); 4] = [
    (Method::Auto, Told::Nothing),
    (Method::Lpa, Told::Nothing),
    (Method::Lpa, Told::Groups),
    (Method::Smoother, Told::Sizes),
];

/// Fading taps fall by this many factors of e from the first to the last.
const FADE: RangeInclusive<f64> = 2.0..=6.0;
const MAX_DIMENSION: usize = 100;

/// Ranges, each `[least, most]`, from which the problems are drawn uniformly.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Random {
    problems: Count,
    dimension: [usize; 2],
    /// Dx runs from Ds + 1 to this many times Ds.
    sensor_ratio: usize,
    degree: [usize; 2],
    samples: [usize; 2],
    /// Values to pick from.
    snr_db: Vec<f64>,
    fading_share: f64,
}

impl Random {
    pub(super) fn settings(&self, seed: u64, size: Size) -> Result<Vec<(Setting, usize)>> {
        let (count, most) = (self.problems.at(size), MAX_TRIALS / ESTIMATORS.len());
        ensure!(count <= most, "`problems` must be at most {most}");
        for (key, [low, high], least) in [
            ("dimension", self.dimension, 2),
            ("degree", self.degree, 0),
            ("samples", self.samples, 1),
        ] {
            ensure!(
                least <= low && low <= high,
                "`{key}` must be [least, most], with {least} ≤ least ≤ most"
            );
        }
        ensure!(self.dimension[1] <= MAX_DIMENSION, "`dimension` must be at most {MAX_DIMENSION}");
        ensure!((2..=100).contains(&self.sensor_ratio), "`sensor_ratio` must be from 2 to 100");
        ensure!(!self.snr_db.is_empty(), "the list `snr_db` is empty");
        ensure!((0.0..=1.0).contains(&self.fading_share), "`fading_share` must be from 0 to 1");
        let mut settings = Vec::new();
        for index in 0..count {
            let problem = self.draw(hash(&format!("problem {index} of seed {seed}")))?;
            problem.mixture(0).check().with_context(|| problem.to_string())?;
            settings.extend(ESTIMATORS.map(|(method, told)| {
                (Setting { problem: problem.clone(), method, told, sdr: true }, 1)
            }));
        }
        Ok(settings)
    }

    fn draw(&self, seed: u64) -> Result<Problem> {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let [dimension, degree, samples] = [self.dimension, self.degree, self.samples]
            .map(|[low, high]| rng.random_range(low..=high));
        let fading = rng.random_bool(self.fading_share) && degree > 0;
        let decay = (100.0 * degree as f64 / rng.random_range(FADE)).round() / 100.0;
        Ok(Problem {
            sources: Arc::new(Sources::named(&groups(dimension, rng).join("+"))?),
            samples,
            degree,
            sensors: rng.random_range(dimension + 1..=self.sensor_ratio * dimension),
            snr_db: self.snr_db[rng.random_range(0..self.snr_db.len())],
            decay: if fading { decay } else { f64::INFINITY },
            whitening: Whitening::Group,
            seed,
        })
    }
}

/// The names of two or more groups with `dimension` in all, of which at most one is Gaussian.
fn groups(dimension: usize, rng: &mut ChaCha8Rng) -> Vec<String> {
    let (mut names, mut left) = (Vec::new(), dimension);
    while left > 0 {
        let (name, size) = group(rng);
        if size <= left && size < dimension && !(name == "gaussian" && names.contains(&name)) {
            names.push(name);
            left -= size;
        }
    }
    names
}

/// One group of any kind whose samples are independent in time, and its dimension.
fn group(rng: &mut ChaCha8Rng) -> (String, usize) {
    let sized = |family: &str, size: usize| (format!("{family}:{size}"), size);
    match rng.random_range(0..6) {
        0 => (["laplace", "uniform", "gaussian"][rng.random_range(0..3)].into(), 1),
        1 => (format!("letters:{}", rng.random_range('a'..='z')), 2),
        2 => (format!("face:{}", rng.random_range(1..=Source::FACES)), 2),
        3 => (Source::shape(Shape::ALL[rng.random_range(0..Shape::ALL.len())]).name().into(), 3),
        4 => sized("spherical", rng.random_range(2..=4)),
        _ => sized("joint", rng.random_range(3..=4)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::Plan;

    #[test]
    fn the_shipped_plan_covers_its_ranges() -> Result<()> {
        let plan = Plan::parse(include_str!("../../plans/random.toml"))?;
        let (quick, whole) =
            (plan.expand(Size::Quick)?.settings, plan.expand(Size::Default)?.settings);
        assert!(quick.iter().zip(&whole).all(|(a, b)| a.0.identity(0) == b.0.identity(0)));
        let problems: Vec<_> =
            whole.iter().step_by(ESTIMATORS.len()).map(|(setting, _)| &setting.problem).collect();
        assert_eq!(problems.len(), 200);
        let spare = |p: &Problem| p.sensors - p.sources.dataset.dimension();
        for problem in &problems {
            let dataset = &problem.sources.dataset;
            assert!(dataset.groups().len() >= 2 && dataset.dimension() <= 12, "{problem}");
            assert!((1..=2 * dataset.dimension()).contains(&spare(problem)), "{problem}");
            assert!(problem.sources.name.matches("gaussian").count() <= 1, "{problem}");
        }
        for kind in
            ["laplace", "uniform", "gaussian", "letters", "face", "helix", "spherical", "joint"]
        {
            assert!(problems.iter().any(|p| p.sources.name.contains(kind)), "{kind}");
        }
        assert!(problems.iter().any(|p| spare(p) == 1));
        assert!((70..130).contains(&problems.iter().filter(|p| p.decay.is_finite()).count()));
        Ok(())
    }
}
