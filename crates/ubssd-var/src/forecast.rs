//! Running a model forward: forecasts, impulse responses and simulation.
//!
//! The impulse responses are Ψ₀ = I and Ψ_h = Σ_k A_k Ψ_(h − k), and the error of a forecast h steps
//! ahead has the covariance Σ_(j < h) Ψ_j Σ Ψ_jᵀ (Lütkepohl, *New Introduction to Multiple Time
//! Series Analysis*, Springer, 2005, chapter 2).

use faer::{Mat, MatRef};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Normal};
use ubssd_kernels::{real, tall};

use crate::{Error, Regressors, VarModel};

/// The most values in one result: 2 GiB.
const MAX_VALUES: usize = 1 << 28;
/// A simulation runs in until its start has faded to this share, but for no more steps than that.
const FADED: f64 = 1e-8;
const MAX_RUN_IN: usize = 10_000_000;

/// The expected values of the next samples, and how far off they may be.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Forecast {
    /// Steps × channels.
    pub mean: Mat<f64>,
    /// The standard deviation of each value's error, if the coefficients were exact.
    pub deviations: Mat<f64>,
}

impl Forecast {
    /// The lower and the upper bounds that hold each value with this probability, if the
    /// innovation is Gaussian.
    ///
    /// # Errors
    /// If `confidence` is not between 0 and 1.
    pub fn interval(&self, confidence: f64) -> Result<[Mat<f64>; 2], Error> {
        if !(confidence > 0.0 && confidence < 1.0) {
            return Err(Error::Invalid(format!(
                "the confidence must lie between 0 and 1, not {confidence}"
            )));
        }
        let margin = &self.deviations * -Normal::standard().inverse_cdf(0.5 - confidence / 2.0);
        Ok([&self.mean - &margin, &self.mean + &margin])
    }
}

pub(crate) fn check_size(count: usize, each: usize) -> Result<(), Error> {
    if count.saturating_mul(each) > MAX_VALUES {
        return Err(Error::TooLarge(format!("{count} steps of {each} values would pass 2 GiB")));
    }
    Ok(())
}

pub(crate) fn finite(values: Mat<f64>) -> Result<Mat<f64>, Error> {
    let overflow = || {
        Error::Invalid(
            "the model is not stable, and its values overflow; ask for fewer steps".into(),
        )
    };
    values.is_all_finite().then_some(values).ok_or_else(overflow)
}

/// The last values of one or more runs of a model, which are the columns.
struct State<'a> {
    model: &'a VarModel,
    /// The newest first.
    past: std::collections::VecDeque<Mat<f64>>,
}

impl State<'_> {
    /// Adds to `input` what the past predicts, and moves on.
    fn step(&mut self, mut input: Mat<f64>) -> &Mat<f64> {
        for (coefficient, past) in self.model.coefficients().iter().zip(&self.past) {
            real::add_mul(input.as_mut(), coefficient.as_ref(), past.as_ref(), 1.0);
        }
        self.past.push_front(input);
        self.past.truncate(self.model.order().max(1));
        &self.past[0]
    }
}

impl VarModel {
    fn state(&self, past: impl IntoIterator<Item = Mat<f64>>) -> State<'_> {
        State { model: self, past: past.into_iter().collect() }
    }

    /// What the intercept, the trend and the regressors add at their row `step`, as a column.
    fn forcing(&self, regressors: Regressors<'_>, step: usize) -> Mat<f64> {
        let mut sum = Mat::from_fn(self.channels(), 1, |i, _| self.intercept()[i]);
        if self.term_coefficients().ncols() > 0 {
            let terms = regressors.terms(self.degree(), 0, step..step + 1);
            real::add_mul(sum.as_mut(), self.term_coefficients(), terms.transpose(), 1.0);
        }
        sum
    }

    /// Ψ_h `impulse` for h from 0 on.
    fn responses(&self, impulse: Mat<f64>) -> impl Iterator<Item = Result<Mat<f64>, Error>> {
        let (mut state, m) = (self.state([]), self.channels());
        let inputs = std::iter::once(impulse).chain(std::iter::repeat(Mat::zeros(m, m)));
        inputs.map(move |input| finite(state.step(input).clone()))
    }

    /// A matrix R with R Rᵀ = Σ, also where that is singular.
    fn noise_root(&self) -> Result<Mat<f64>, Error> {
        let (values, vectors) = real::eigh(self.noise_correlation().as_ref())
            .ok_or(Error::Numerical("the noise covariance"))?;
        let roots: Vec<f64> = values.iter().map(|value| value.max(0.0).sqrt()).collect();
        Ok(real::scale_rows(
            real::scale_columns(vectors.as_ref(), &roots).as_ref(),
            &self.noise_units(),
        ))
    }

    /// The mean of the process, (I − Σ A_k)⁻¹ w.
    ///
    /// # Errors
    /// If the model has a unit root, a trend or outside regressors, and so no mean.
    pub fn mean(&self) -> Result<Vec<f64>, Error> {
        if self.term_coefficients().ncols() > 0 {
            return Err(Error::Invalid(
                "a model with a trend or outside regressors has no mean".into(),
            ));
        }
        self.level(self.forcing(Regressors::new(), 0))
    }

    /// Where the process settles under a constant `forcing`.
    fn level(&self, forcing: Mat<f64>) -> Result<Vec<f64>, Error> {
        let identity = Mat::identity(self.channels(), self.channels());
        let sum = self.coefficients().iter().fold(identity, |sum, a| sum - a);
        let mean = real::solve(sum.as_ref(), forcing);
        let mean =
            mean.ok_or_else(|| Error::Invalid("the model has a unit root, and so no mean".into()))?;
        Ok(mean.col_as_slice(0).to_vec())
    }

    /// The `steps` samples that follow `history`, of which the last [`order`](Self::order) rows count.
    /// A trend starts at its first row.
    ///
    /// # Errors
    /// If `history` has other channels, too few samples or a value that is not finite; or if the
    /// result would overflow or pass 2 GiB; or if the model has outside regressors.
    pub fn forecast(&self, history: MatRef<'_, f64>, steps: usize) -> Result<Forecast, Error> {
        self.forecast_with(history, steps, Regressors::new())
    }

    /// The same with the regressors of the `steps` samples to come. Their
    /// [`start`](Regressors::start) is that of `history`.
    ///
    /// # Errors
    /// As [`forecast`](Self::forecast), or if the regressors do not fit `steps` and the model.
    pub fn forecast_with(
        &self,
        history: MatRef<'_, f64>,
        steps: usize,
        regressors: Regressors<'_>,
    ) -> Result<Forecast, Error> {
        let (m, order, rows) = (self.channels(), self.order(), history.nrows());
        if history.ncols() != m || rows < order {
            return Err(Error::Invalid(format!(
                "a forecast needs at least {order} samples of {m} channels; found {rows} of {}",
                history.ncols()
            )));
        }
        check_size(steps, 2 * m)?;
        regressors.check(steps, self.outside_coefficients().ncols())?;
        let future = regressors.start(regressors.start.saturating_add(rows));
        let last = history.subrows(rows - order, order);
        if let Some((sample, channel)) = tall::first_non_finite(last) {
            return Err(Error::NotFinite { sample: rows - order + sample, channel });
        }
        let mut state =
            self.state((0..order).rev().map(|t| last.subrows(t, 1).transpose().to_owned()));
        let (mut mean, mut deviations) = (Mat::zeros(steps, m), Mat::zeros(steps, m));
        let mut errors = vec![0.0_f64; m];
        for (step, response) in (0..steps).zip(self.responses(self.noise_root()?)) {
            let (next, response) = (state.step(self.forcing(future, step)), response?);
            for (i, error) in errors.iter_mut().enumerate() {
                *error = response.row(i).iter().fold(*error, |sum, value| sum.hypot(*value));
                (mean[(step, i)], deviations[(step, i)]) = (next[(i, 0)], *error);
            }
        }
        Ok(Forecast { mean: finite(mean)?, deviations: finite(deviations)? })
    }

    /// Ψ₀ = I to Ψ_steps. Entry (i, j) of Ψ_h is what channel i shows h samples after a unit
    /// innovation in channel j.
    ///
    /// # Errors
    /// If the result would overflow or pass 2 GiB.
    pub fn impulse_response(&self, steps: usize) -> Result<Vec<Mat<f64>>, Error> {
        self.response_to(Mat::identity(self.channels(), self.channels()), steps)
    }

    /// The same for uncorrelated innovations of one standard deviation: Ψ_h times the lower
    /// Cholesky factor of the noise covariance. It depends on the order of the channels.
    ///
    /// # Errors
    /// As [`impulse_response`](Self::impulse_response), or if the noise covariance is singular.
    pub fn orthogonal_impulse_response(&self, steps: usize) -> Result<Vec<Mat<f64>>, Error> {
        let singular = || {
            Error::Invalid("the noise covariance is singular; leave out dependent channels".into())
        };
        self.response_to(real::cholesky(self.noise_covariance()).ok_or_else(singular)?, steps)
    }

    fn response_to(&self, impulse: Mat<f64>, steps: usize) -> Result<Vec<Mat<f64>>, Error> {
        // A small matrix is padded to a cache line, and has a header.
        check_size(steps.saturating_add(1), (self.channels() + 8).pow(2))?;
        self.responses(impulse).take(steps + 1).collect()
    }

    /// A stationary run with Gaussian innovations, samples × channels.
    ///
    /// # Errors
    /// If the model is not stable or has outside regressors, or the result would pass 2 GiB.
    pub fn simulate(&self, samples: usize, seed: u64) -> Result<Mat<f64>, Error> {
        self.simulate_with(samples, seed, Regressors::new())
    }

    /// The same under these regressors. Before the run, they and the trend stood at their first values.
    ///
    /// # Errors
    /// As [`simulate`](Self::simulate), or if the regressors do not fit `samples` and the model.
    pub fn simulate_with(
        &self,
        samples: usize,
        seed: u64,
        regressors: Regressors<'_>,
    ) -> Result<Mat<f64>, Error> {
        let (m, mut rng) = (self.channels(), ChaCha8Rng::seed_from_u64(seed));
        check_size(samples, m)?;
        regressors.check(samples, self.outside_coefficients().ncols())?;
        let first = if samples > 0 { self.forcing(regressors, 0) } else { Mat::zeros(m, 1) };
        let mut normal = || Mat::from_fn(m, 1, |_, _| rng.sample::<f64, _>(StandardNormal));
        let (run_in, root, mean) =
            (self.fading_time(&mut normal)?, self.noise_root()?, self.level(first.clone())?);
        let (mut state, mut run) = (self.state([]), Mat::zeros(samples, m));
        for step in 0..run_in + samples {
            let mut input = real::mul(root.as_ref(), normal().as_ref());
            if step > run_in && self.term_coefficients().ncols() > 0 {
                input += self.forcing(regressors, step - run_in) - &first;
            }
            let next = state.step(input);
            if let Some(t) = step.checked_sub(run_in) {
                (0..m).for_each(|i| run[(t, i)] = mean[i] + next[(i, 0)]);
            }
        }
        finite(run)
    }

    /// The steps after which a random start no longer shows.
    fn fading_time(&self, normal: &mut impl FnMut() -> Mat<f64>) -> Result<usize, Error> {
        let units = self.noise_units();
        let mut state =
            self.state((0..self.order()).map(|_| real::scale_rows(normal().as_ref(), &units)));
        let mut quiet = 0;
        for step in 0..MAX_RUN_IN {
            let next = state.step(Mat::zeros(self.channels(), 1));
            let size: f64 =
                units.iter().enumerate().map(|(i, unit)| (next[(i, 0)] / unit).abs()).sum();
            quiet = if size < FADED { quiet + 1 } else { 0 };
            if quiet >= self.order() {
                return Ok(step);
            } else if !size.is_finite() {
                break;
            }
        }
        Err(Error::Invalid("the model is not stable, so it has no stationary run".into()))
    }
}
