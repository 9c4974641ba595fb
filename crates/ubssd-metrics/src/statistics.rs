//! Summaries of repeated trials.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::Error;

/// A two-sided confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

/// The mean and spread of a sample.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The number of values.
    pub count: usize,
    /// Their mean.
    pub mean: f64,
    /// Their standard deviation, with divisor `count` − 1; 0 for a single value.
    pub deviation: f64,
}

impl Summary {
    /// Summarises `values`.
    ///
    /// # Errors
    ///
    /// If there are none, or one is not finite.
    pub fn of(values: &[f64]) -> Result<Self, Error> {
        let count = values.len();
        require("values", 1, count)?;
        let mean = values.iter().sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        if !squares.is_finite() {
            return Err(Error::NotFinite("values or their squares"));
        }
        Ok(Self { count, mean, deviation: (squares / (count - 1).max(1) as f64).sqrt() })
    }

    /// Student's t interval for the mean, at a `confidence` such as 0.95.
    ///
    /// # Errors
    ///
    /// With fewer than two values, or a confidence outside (0, 1).
    pub fn interval(&self, confidence: f64) -> Result<Interval, Error> {
        let too_few = Error::TooFew { what: "values", needed: 2, found: self.count };
        let t = StudentsT::new(0.0, 1.0, self.count as f64 - 1.0).map_err(|_| too_few)?;
        let error = self.deviation / (self.count as f64).sqrt();
        let half = t.inverse_cdf(upper_quantile(confidence)?) * error;
        Ok(Interval { low: self.mean - half, high: self.mean + half })
    }
}

/// Wilson's score interval for a rate, at a `confidence` such as 0.95.
///
/// # Errors
///
/// With no trials, more successes than trials, or a confidence outside (0, 1).
pub fn wilson_interval(
    successes: usize,
    trials: usize,
    confidence: f64,
) -> Result<Interval, Error> {
    require("trials", successes.max(1), trials)?;
    let z = Normal::standard().inverse_cdf(upper_quantile(confidence)?);
    let n = trials as f64;
    let lower_end = |count: usize| {
        let k = count as f64;
        let half = z * (k * (n - k) / n + z * z / 4.0).sqrt();
        if count == 0 { 0.0 } else { (k + z * z / 2.0 - half) / (n + z * z) }
    };
    Ok(Interval { low: lower_end(successes), high: 1.0 - lower_end(trials - successes) })
}

/// The decay y = `scale` · x^(−`exponent`): a straight line on log-log axes.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct PowerLaw {
    /// The rate of decay (the paper's c): positive when y falls as x grows.
    pub exponent: f64,
    /// The value at x = 1.
    pub scale: f64,
    /// The standard error of the exponent; `None` with only two points.
    pub exponent_error: Option<f64>,
}

impl PowerLaw {
    /// Fits (x, y) points by least squares on their logarithms.
    ///
    /// # Errors
    ///
    /// Unless all coordinates are positive and finite, and there are two different x.
    pub fn fit(points: &[(f64, f64)]) -> Result<Self, Error> {
        require("points", 2, points.len())?;
        let (x, y): (Vec<_>, Vec<_>) = points.iter().map(|(x, y)| (x.ln(), y.ln())).unzip();
        if !x.iter().chain(&y).all(|value| value.is_finite()) {
            return Err(Error::OutOfRange("a power law needs positive, finite points"));
        }
        if x.iter().all(|&value| value == x[0]) {
            return Err(Error::OutOfRange("a power law needs two different values of x"));
        }
        let (x_mean, y_mean) = (Summary::of(&x)?.mean, Summary::of(&y)?.mean);
        let centred = || x.iter().zip(&y).map(|(x, y)| (x - x_mean, y - y_mean));
        let spread: f64 = centred().map(|(x, _)| x * x).sum();
        let slope = centred().map(|(x, y)| x * y).sum::<f64>() / spread;
        let residual: f64 = centred().map(|(x, y)| (y - slope * x).powi(2)).sum();
        let freedom = points.len() - 2;
        Ok(Self {
            exponent: -slope,
            scale: (y_mean - slope * x_mean).exp(),
            exponent_error: (freedom > 0).then(|| (residual / freedom as f64 / spread).sqrt()),
        })
    }

    /// The fitted value at `x`.
    pub fn at(&self, x: f64) -> f64 {
        self.scale * x.powf(-self.exponent)
    }
}

fn require(what: &'static str, needed: usize, found: usize) -> Result<(), Error> {
    if found < needed { Err(Error::TooFew { what, needed, found }) } else { Ok(()) }
}

fn upper_quantile(confidence: f64) -> Result<f64, Error> {
    let quantile = 0.5 + confidence / 2.0;
    if confidence > 0.0 && quantile < 1.0 {
        Ok(quantile)
    } else {
        Err(Error::OutOfRange("the confidence must lie between 0 and 1, as 0.95 does"))
    }
}
