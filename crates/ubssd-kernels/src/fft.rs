//! Real Fourier transforms, and windows.
//!
//! The planner is generic, and a crate that names it compiles a megabyte of butterflies. So it is
//! named here alone.

use std::cell::OnceCell;
use std::f64::consts::PI;
use std::fmt;
use std::sync::{Arc, OnceLock};

use faer::c64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// Each direction is planned when it is first used.
#[derive(Default)]
struct Plans {
    forward: OnceLock<Arc<dyn RealToComplex<f64>>>,
    inverse: OnceLock<Arc<dyn ComplexToReal<f64>>>,
}

impl Plans {
    /// Those that this thread has of a size. Short transforms come again and again, and planning one costs as much as
    /// dozens of runs.
    fn of(size: usize) -> Arc<Self> {
        const LONGEST_KEPT: usize = 1 << 15;
        thread_local! {
            static KEPT: [OnceCell<Arc<Plans>>; LONGEST_KEPT.ilog2() as usize + 1] = Default::default();
        }
        match size.is_power_of_two() && size <= LONGEST_KEPT {
            true => KEPT.with(|kept| kept[size.ilog2() as usize].get_or_init(Arc::default).clone()),
            false => Arc::default(),
        }
    }
}

/// The transforms of one size, with their buffers. A clone shares the plans, for use on another thread.
#[derive(Clone)]
pub struct Fourier {
    plans: Arc<Plans>,
    /// The samples.
    pub series: Vec<f64>,
    /// The bins from 0 to half the sample rate.
    pub spectrum: Vec<c64>,
    scratch: Vec<c64>,
}

impl fmt::Debug for Fourier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Fourier({})", self.size())
    }
}

impl Fourier {
    /// For series of an even `size`.
    pub fn new(size: usize) -> Self {
        let (series, spectrum) = (vec![0.0; size], vec![c64::ZERO; size / 2 + 1]);
        Self { plans: Plans::of(size), series, spectrum, scratch: Vec::new() }
    }

    /// The length of the series.
    pub fn size(&self) -> usize {
        self.series.len()
    }

    /// The length of the spectrum.
    pub fn bins(&self) -> usize {
        self.spectrum.len()
    }

    /// Fills the spectrum from the series, which it spoils.
    #[inline(never)]
    pub fn analyse(&mut self) {
        let Self { plans, series, spectrum, scratch } = self;
        let plan =
            plans.forward.get_or_init(|| RealFftPlanner::new().plan_fft_forward(series.len()));
        scratch.resize(plan.get_scratch_len().max(scratch.len()), c64::ZERO);
        plan.process_with_scratch(series, spectrum, scratch).expect("the buffers fit the plan");
    }

    /// Fills the series from the spectrum, which it spoils. A round trip multiplies by the size.
    #[inline(never)]
    pub fn synthesise(&mut self) {
        let Self { plans, series, spectrum, scratch } = self;
        let plan =
            plans.inverse.get_or_init(|| RealFftPlanner::new().plan_fft_inverse(series.len()));
        scratch.resize(plan.get_scratch_len().max(scratch.len()), c64::ZERO);
        (spectrum[0].im, spectrum[series.len() / 2].im) = (0.0, 0.0);
        plan.process_with_scratch(spectrum, series, scratch).expect("the buffers fit the plan");
    }

    /// The spectrum of these samples, padded with zeros.
    pub fn forward(&mut self, samples: impl IntoIterator<Item = f64>) -> &mut [c64] {
        self.series.fill(0.0);
        self.series.iter_mut().zip(samples).for_each(|(slot, sample)| *slot = sample);
        self.analyse();
        &mut self.spectrum
    }

    /// The series whose spectrum is these bins, padded with zeros.
    pub fn inverse(&mut self, bins: impl IntoIterator<Item = c64>) -> &[f64] {
        let unit = (self.size() as f64).recip();
        self.spectrum.fill(c64::ZERO);
        self.spectrum.iter_mut().zip(bins).for_each(|(slot, value)| *slot = value * unit);
        self.synthesise();
        &self.series
    }
}

/// The shortest transform of at least so many samples whose length is a power of two, or three times one.
pub fn quick_size(least: usize) -> usize {
    let power = least.max(8).next_power_of_two();
    if power / 4 * 3 >= least { power / 4 * 3 } else { power }
}

/// The sine window, whose square is Hann's.
pub fn sine_window(length: usize) -> Vec<f64> {
    (0..length).map(|t| (PI * (t as f64 + 0.5) / length as f64).sin()).collect()
}

/// The symmetric Hann window without zeros at its ends.
pub fn hann_window(length: usize) -> Vec<f64> {
    sine_window(length).into_iter().map(|value| value * value).collect()
}
