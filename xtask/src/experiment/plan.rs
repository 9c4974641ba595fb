//! Plans as users write them, and the trials that they stand for.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::chart::Variable;
use super::count::{Count, MAX_TRIALS, Size};
use super::random::Random;
use crate::trial::{Files, Method, Problem, Setting, Sources, Told};

/// A plan file. `docs/sweeps.md` describes its keys.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Plan {
    title: Option<String>,
    #[serde(default)]
    seed: u64,
    sdr: Option<bool>,
    against: Option<Variable>,
    #[serde(default)]
    files: BTreeMap<String, Files>,
    #[serde(default)]
    grid: Vec<Grid>,
    random: Option<Random>,
    /// Where the paths of `files` start from.
    #[serde(skip)]
    folder: PathBuf,
}

/// Every combination of its lists.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Grid {
    datasets: Vec<String>,
    samples: Vec<usize>,
    degrees: Vec<usize>,
    sensors: Option<Vec<usize>>,
    #[serde(default = "infinite")]
    snr_db: Vec<f64>,
    #[serde(default = "infinite")]
    decay: Vec<f64>,
    methods: Vec<Method>,
    #[serde(default)]
    told: Told,
    whitening: Option<String>,
    trials: Count,
}

fn infinite() -> Vec<f64> {
    vec![f64::INFINITY]
}

/// A checked plan at one size.
#[derive(Debug)]
pub(crate) struct Experiment {
    pub(crate) title: String,
    /// What the figures have on their horizontal axis, if the plan says.
    pub(super) against: Option<Variable>,
    /// Whether the settings are the [`ESTIMATORS`](super::random::ESTIMATORS) of random problems.
    pub(super) random: bool,
    /// Distinct settings, each with its number of trials.
    pub(crate) settings: Vec<(Setting, usize)>,
}

impl Plan {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let plan = Self::parse(&fs::read_to_string(path)?)?;
        Ok(Self { folder: path.parent().unwrap_or(path).to_owned(), ..plan })
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        Ok(toml::from_str(text)?)
    }

    /// Puts `files`, under `name`, wherever the plan has the dataset `stand_in`.
    pub(crate) fn replace(&mut self, stand_in: &str, name: &str, files: Files) {
        let datasets = self.grid.iter_mut().flat_map(|grid| &mut grid.datasets);
        datasets
            .filter(|dataset| *dataset == stand_in)
            .for_each(|dataset| *dataset = name.to_owned());
        self.files.insert(name.to_owned(), files);
    }

    /// Checks the plan, reads its files and lists its settings.
    pub(crate) fn expand(&self, size: Size) -> Result<Experiment> {
        ensure!(
            self.grid.is_empty() == self.random.is_some(),
            "a plan has either [[grid]] tables or one [random] table"
        );
        let settings = match &self.random {
            Some(random) => {
                ensure!(
                    self.sdr.is_none() && self.against.is_none() && self.files.is_empty(),
                    "`sdr`, `against` and [files] do not apply to a [random] plan"
                );
                random.settings(self.seed, size).context("in [random]")?
            }
            None => self.grid_settings(size)?,
        };
        ensure!(!settings.is_empty(), "it has no trials at this size");
        let title = self.title.clone().unwrap_or_else(|| "Sweep".into());
        Ok(Experiment { title, against: self.against, random: self.random.is_some(), settings })
    }

    fn grid_settings(&self, size: Size) -> Result<Vec<(Setting, usize)>> {
        let total: f64 =
            self.grid.iter().map(|grid| grid.cells() * grid.trials.at(size).max(1) as f64).sum();
        ensure!(total <= MAX_TRIALS as f64, "it has {total} trials, and the limit is {MAX_TRIALS}");
        let (mut sources, mut places) = (BTreeMap::new(), BTreeMap::new());
        let mut settings: Vec<(Setting, usize)> = Vec::new();
        for (index, grid) in self.grid.iter().enumerate() {
            let mut expand = || {
                grid.check()?;
                for name in &grid.datasets {
                    if !sources.contains_key(name) {
                        sources.insert(name, Arc::new(self.sources(name, size)?));
                    }
                    for setting in grid.settings(&sources[name], self)? {
                        // Where grids overlap, the setting gets the larger number of trials.
                        let place = *places.entry(setting.to_string()).or_insert(settings.len());
                        if place == settings.len() {
                            settings.push((setting, 0));
                        }
                        settings[place].1 = settings[place].1.max(grid.trials.at(size));
                    }
                }
                anyhow::Ok(())
            };
            expand().with_context(|| format!("in [[grid]] number {}", index + 1))?;
        }
        settings.retain(|(_, trials)| *trials > 0);
        Ok(settings)
    }

    fn sources(&self, name: &String, size: Size) -> Result<Sources> {
        let Some(files) = self.files.get(name) else { return Sources::named(name) };
        // The name goes into CSV cells, where a spreadsheet must not take it for a formula.
        ensure!(
            name.starts_with(char::is_alphabetic)
                && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)),
            "the name `{name}` must start with a letter, and go on with letters, digits, - or _"
        );
        let users = self
            .grid
            .iter()
            .filter(|grid| grid.datasets.contains(name) && grid.trials.at(size) > 0);
        let largest = |values: &[usize]| values.iter().copied().max().unwrap_or(0);
        let longest =
            users.map(|grid| largest(&grid.samples).saturating_add(largest(&grid.degrees))).max();
        files.load(name, &self.folder, longest.unwrap_or(0).max(1000))
    }
}

impl Grid {
    fn lengths(&self) -> [(&'static str, usize); 7] {
        [
            ("datasets", self.datasets.len()),
            ("samples", self.samples.len()),
            ("degrees", self.degrees.len()),
            ("sensors", self.sensors.as_ref().map_or(1, Vec::len)),
            ("snr_db", self.snr_db.len()),
            ("decay", self.decay.len()),
            ("methods", self.methods.len()),
        ]
    }

    fn cells(&self) -> f64 {
        self.lengths().iter().map(|&(_, length)| length as f64).product()
    }

    fn check(&self) -> Result<()> {
        for (key, length) in self.lengths() {
            ensure!(length > 0, "the list `{key}` is empty");
        }
        ensure!(!self.samples.contains(&0), "`samples` must be positive");
        ensure!(
            self.told == Told::Sizes || !self.methods.contains(&Method::Tcc),
            "tcc needs the filter's length, so give it a grid with told = \"sizes\""
        );
        Ok(())
    }

    fn settings(&self, sources: &Arc<Sources>, plan: &Plan) -> Result<Vec<Setting>> {
        let first = Problem {
            sources: Arc::clone(sources),
            samples: 0,
            degree: 0,
            sensors: 2 * sources.dataset.dimension(),
            snr_db: f64::INFINITY,
            decay: f64::INFINITY,
            whitening: self.whitening.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
            seed: plan.seed,
        };
        let problems = vary(vec![first.clone()], &self.degrees, |p, degree| p.degree = degree);
        let problems =
            vary(problems, self.sensors.as_deref().unwrap_or(&[first.sensors]), |p, sensors| {
                p.sensors = sensors
            });
        let problems = vary(problems, &self.decay, |p, decay| p.decay = decay);
        let problems = vary(problems, &self.snr_db, |p, snr_db| p.snr_db = snr_db);
        let mut settings = Vec::new();
        for problem in vary(problems, &self.samples, |p, samples| p.samples = samples) {
            problem.mixture(0).check().with_context(|| problem.to_string())?;
            settings.extend(self.methods.iter().map(|&method| Setting {
                problem: problem.clone(),
                method,
                told: if method == Method::Smoother { Told::Sizes } else { self.told },
                sdr: plan.sdr.unwrap_or(true),
            }));
        }
        Ok(settings)
    }
}

/// Each problem with each of the values.
fn vary<T: Copy>(
    problems: Vec<Problem>,
    values: &[T],
    set: impl Fn(&mut Problem, T),
) -> Vec<Problem> {
    let mut varied = Vec::new();
    for mut problem in problems {
        for &value in values {
            set(&mut problem, value);
            varied.push(problem.clone());
        }
    }
    varied
}
