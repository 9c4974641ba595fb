//! Running a trial and comparing its result with the truth.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow};
use faer::{Mat, MatRef};
use serde::{Deserialize, Serialize};
use ubssd::{Model, PolyMatrix, Separator};
use ubssd_datasets::Mixture;
use ubssd_kernels::{ranges, tall};
use ubssd_metrics::{Scoring, amari_index};

use super::{Method, Setting, Told};

/// The SDR leaves out this share of the samples at either end, where filters run off the signal.
const EDGE_DIVISOR: usize = 10;
/// The noise variance that the ideal smoother assumes of a clean mixture, since it needs some.
const LEAST_NOISE: f64 = 1e-12;

/// A trial's score, or why it has none.
pub(crate) type Outcome = Result<Score, String>;

/// What a trial found.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub(crate) struct Score {
    pub(crate) amari_percent: f64,
    pub(crate) sdr_db: Option<f64>,
    pub(crate) groups: Vec<usize>,
    /// The taps of each group's filter; empty if the method does not find them.
    pub(crate) filter_lengths: Vec<usize>,
    /// The method that gave the result, which `auto` chooses.
    pub(crate) chosen: String,
    pub(crate) order: usize,
    /// Whether the last iterative step met its stopping rule.
    pub(crate) converged: bool,
}

impl Setting {
    fn has_dependent_copies(&self) -> bool {
        self.method == Method::Tcc && self.problem.sources.is_sound && self.told != Told::Nothing
    }

    /// Runs one trial. Whatever goes wrong, a panic included, is its outcome.
    pub(crate) fn run(&self, draw: usize) -> Outcome {
        let attempt = AssertUnwindSafe(|| Separation::new(self, draw)?.score(self));
        let result = catch_unwind(attempt).unwrap_or_else(|_| Err(anyhow!("the method panicked")));
        result.map_err(|error| format!("{error:#}"))
    }
}

/// A mixture, and what a method made of it.
pub(crate) struct Separation {
    pub(crate) mixture: Mixture,
    estimator: Estimator,
}

enum Estimator {
    Blind(Box<Model>),
    Ideal(PolyMatrix),
}

impl Separation {
    pub(crate) fn new(setting: &Setting, draw: usize) -> Result<Self> {
        let mixture = setting.problem.mixture(draw).build()?;
        let blind = |method| -> Result<_> {
            let (groups, taps) = (mixture.groups(), mixture.taps().len());
            let separator =
                Separator::new().method(method).dependent_copies(setting.has_dependent_copies());
            let separator = match (setting.told, method) {
                (Told::Nothing, _) => separator,
                (Told::Groups, _) => separator.groups(groups),
                (Told::Sizes, ubssd::Method::Lpa) => separator.groups(groups).max_order(2 * taps),
                (Told::Sizes, _) => separator.groups(groups).filter_length(taps),
            };
            Ok(Estimator::Blind(Box::new(separator.fit(mixture.observations())?)))
        };
        let estimator = match setting.method {
            Method::Lpa => blind(ubssd::Method::Lpa)?,
            Method::Tcc => blind(ubssd::Method::Tcc)?,
            Method::Refined => blind(ubssd::Method::Refined)?,
            Method::Auto => blind(ubssd::Method::Auto)?,
            Method::Smoother => {
                let variance = mixture.noise_deviation().powi(2).max(LEAST_NOISE);
                let noise = vec![variance; setting.problem.sensors];
                let reach = setting.problem.samples / EDGE_DIVISOR;
                Estimator::Ideal(ubssd_channel::wiener_smoother(mixture.filter(), &noise, reach)?)
            }
        };
        Ok(Self { mixture, estimator })
    }

    /// The dimension of each estimated group.
    pub(crate) fn groups(&self) -> &[usize] {
        match &self.estimator {
            Estimator::Blind(model) => model.groups(),
            Estimator::Ideal(_) => self.mixture.groups(),
        }
    }

    /// The estimated sources of some observations.
    pub(crate) fn estimate(&self, observations: MatRef<'_, f64>) -> Result<Mat<f64>> {
        Ok(match &self.estimator {
            Estimator::Blind(model) => model.transform(observations)?,
            Estimator::Ideal(smoother) => smoother.filter(observations)?,
        })
    }

    fn demixing(&self) -> Result<&PolyMatrix> {
        match &self.estimator {
            Estimator::Blind(model) => {
                model.demixing_filter().context("the model is not one filter")
            }
            Estimator::Ideal(smoother) => Ok(smoother),
        }
    }

    /// The paper's G for LPA: W_ISA W_PCA H_0.
    pub(crate) fn leading_gain(&self) -> Result<Mat<f64>> {
        let first = self.demixing()?.tap(0).context("the demixing filter has no tap at lag 0")?;
        Ok(first * &self.mixture.taps()[0])
    }

    /// G for methods that may delay a group: each group's rows of W\[z\] H\[z\] at their strongest lag.
    fn strongest_gain(&self) -> Result<Mat<f64>> {
        let whole = self.demixing()?.product(self.mixture.filter())?;
        let mut gain = Mat::zeros(whole.outputs(), whole.inputs());
        for group in ranges(self.groups()) {
            let blocks = whole.taps().iter().map(|tap| tap.get(group.clone(), ..));
            let strongest = blocks.max_by(|a, b| a.norm_l2().total_cmp(&b.norm_l2()));
            gain.get_mut(group, ..).copy_from(strongest.context("the filter has no taps")?);
        }
        Ok(gain)
    }

    fn amari(&self, setting: &Setting) -> Result<f64> {
        let (truth, filter) = (self.mixture.groups(), self.mixture.filter());
        if let Estimator::Blind(model) = &self.estimator
            && let Some(ubssd::Concatenation { demixing: matrix, groups, .. }) =
                &model.summary().concatenation
        {
            let depth = matrix.ncols() / model.channels();
            let gain = matrix * filter.block_toeplitz(depth);
            let copies = depth + filter.degree();
            let (gain, truth) = match setting.has_dependent_copies() {
                true => by_source(gain.as_ref(), truth, copies),
                false => (gain, truth.repeat(copies)),
            };
            return Ok(amari_index(gain.as_ref(), groups, &truth)?);
        }
        let gain = if setting.method == Method::Lpa {
            self.leading_gain()?
        } else {
            self.strongest_gain()?
        };
        Ok(amari_index(gain.as_ref(), self.groups(), truth)?)
    }

    fn sdr(&self) -> Result<f64> {
        let (mixture, estimate) = (&self.mixture, self.estimate(self.mixture.observations())?);
        let edge = estimate.nrows() / EDGE_DIVISOR;
        // TCC may return any of the delayed copies of a source.
        let scoring = Scoring::new().edge(edge).max_delay(edge.min(2 * mixture.taps().len()));
        Ok(scoring
            .sdr(mixture.sources(), mixture.groups(), estimate.as_ref(), self.groups())?
            .mean())
    }

    fn score(&self, setting: &Setting) -> Result<Score> {
        let measured = Score {
            amari_percent: 100.0 * self.amari(setting)?,
            sdr_db: setting.sdr.then(|| self.sdr()).transpose()?,
            groups: self.groups().to_vec(),
            converged: true,
            ..Score::default()
        };
        let Estimator::Blind(model) = &self.estimator else { return Ok(measured) };
        let summary = model.summary();
        Ok(Score {
            filter_lengths: match summary.method {
                ubssd::Method::Isa => vec![1; model.groups().len()],
                _ => summary.filter_lengths.clone(),
            },
            chosen: summary.method.to_string(),
            order: summary.order,
            converged: summary.steps.last().is_none_or(|step| step.converged),
            ..measured
        })
    }
}

/// A gain whose columns stand copy by copy, with all copies of a group side by side, and those subspaces.
fn by_source(gain: MatRef<'_, f64>, groups: &[usize], copies: usize) -> (Mat<f64>, Vec<usize>) {
    let columns: Vec<usize> = (ranges(groups).into_iter().flatten())
        .flat_map(|column| (column..gain.ncols()).step_by(gain.ncols() / copies))
        .collect();
    (tall::columns(gain, &columns), groups.iter().map(|size| size * copies).collect())
}
