//! The driver of a fit: conditioning, evidence, a plan, and then whatever the choice asks for.

mod holdout;
mod trials;

use faer::MatRef;
use ubssd_poly::Signal;

use self::trials::Trials;
use crate::candidates::Job;
use crate::choice::{Plan, choose};
use crate::conditioning::Conditioned;
use crate::evidence::Evidence;
use crate::settings::Settings;
use crate::{Error, Model, Observer, Separator};

impl Separator {
    /// Fits a model to `x`, samples × channels.
    ///
    /// # Errors
    /// As [`fit_signal`](Self::fit_signal).
    pub fn fit(&self, mut x: MatRef<'_, f64>) -> Result<Model, Error> {
        self.fit_signal(&mut x, &mut ())
    }

    /// Fits a model to a signal of any length, in memory that does not grow with it. The iterative
    /// steps, and the candidates that are compared, work on a bounded excerpt that is spread over it.
    ///
    /// Offsets and units do not matter. Flat and dependent channels, padding, bursts and clipped
    /// stretches are left out of the fit, each with a [`Finding`](crate::Finding).
    ///
    /// # Errors
    /// If the settings contradict each other; if the signal cannot be read, is constant, holds a
    /// value that is not finite, or has too few samples or channels; if a limit would be passed;
    /// or if the observer cancels the fit.
    pub fn fit_signal(
        &self,
        signal: &mut dyn Signal,
        observer: &mut dyn Observer,
    ) -> Result<Model, Error> {
        self.0.check(signal.channels())?;
        match observer.cancellation() {
            Some(switch) => switch.guard(|| fit(&self.0, signal, observer)),
            None => fit(&self.0, signal, observer),
        }
    }
}

fn fit(
    settings: &Settings,
    signal: &mut dyn Signal,
    observer: &mut dyn Observer,
) -> Result<Model, Error> {
    let mut facts = Vec::new();
    let signal = Conditioned::new(signal, settings, observer, &mut facts)?;
    let mut job = Job::new(settings, signal, facts);
    let plan = match Plan::given(settings, job.channels()) {
        Some(plan) => plan,
        None => Plan::new(&Evidence::gather(&mut job)?, settings),
    };
    let mut trials = Trials::new(job, &plan);
    loop {
        match choose(&plan, &trials.log) {
            Ok(choice) => return trials.concluded(choice),
            Err(need) => trials.supply(need)?,
        }
    }
}
