//! Random convolutive mixtures.

use faer::{Mat, MatRef};
use rand::RngExt;
use rand_distr::StandardNormal;
use ubssd_poly::PolyMatrix;

use crate::{
    Dataset, Error, Whitening,
    error::check_size,
    random::{Stream, gaussian},
};

/// The settings of a [`Mixture`], started by [`Dataset::mixture`].
///
/// By default the mixture is instantaneous and free of noise, has twice as many sensors as source
/// dimensions, whitens each group by itself, and uses seed 0. Taps are standard normal.
#[derive(Debug, Clone)]
#[must_use]
pub struct MixtureBuilder {
    dataset: Dataset,
    samples: usize,
    degrees: Vec<usize>,
    sensors: usize,
    snr_db: Option<f64>,
    decay: Option<f64>,
    whitening: Whitening,
    seed: u64,
}

impl MixtureBuilder {
    pub(crate) fn new(dataset: Dataset, samples: usize) -> Self {
        Self {
            samples,
            degrees: vec![0; dataset.sources().len()],
            sensors: 2 * dataset.dimension(),
            snr_db: None,
            decay: None,
            whitening: Whitening::default(),
            seed: 0,
            dataset,
        }
    }

    /// The filter's last lag (the paper's L); it has one tap more.
    pub fn degree(self, degree: usize) -> Self {
        Self { degrees: vec![degree; self.dataset.sources().len()], ..self }
    }

    /// A last lag for each group.
    pub fn degrees(self, degrees: &[usize]) -> Self {
        Self { degrees: degrees.to_vec(), ..self }
    }

    /// The number of sensors (the paper's Dx).
    pub fn sensors(self, sensors: usize) -> Self {
        Self { sensors, ..self }
    }

    /// Adds white Gaussian noise, equal on all sensors, this far below their mean variance.
    pub fn snr_db(self, snr_db: impl Into<Option<f64>>) -> Self {
        Self { snr_db: snr_db.into(), ..self }
    }

    /// Makes the taps fade as exp(−lag / `decay`).
    pub fn decay(self, decay: impl Into<Option<f64>>) -> Self {
        Self { decay: decay.into(), ..self }
    }

    /// How the sources are whitened.
    pub fn whitening(self, whitening: Whitening) -> Self {
        Self { whitening, ..self }
    }

    /// The seed of the sources, the taps and the noise, each of which has a stream of its own.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Checks the settings without drawing anything.
    ///
    /// # Errors
    ///
    /// If one is out of range, or the mixture would pass [`MAX_VALUES`](crate::MAX_VALUES).
    pub fn check(&self) -> Result<(), Error> {
        let groups = self.dataset.sources().len();
        if self.degrees.len() != groups {
            let expected = format!("{groups}, one for each group");
            return Err(Error::setting("the number of degrees", expected, self.degrees.len()));
        }
        if self.sensors == 0 {
            return Err(Error::setting("the number of sensors", "at least 1", 0));
        }
        if let Some(snr) = self.snr_db.filter(|snr| !(-300.0..=300.0).contains(snr)) {
            return Err(Error::setting("the SNR", "from -300 to 300 dB", snr));
        }
        if let Some(decay) = self.decay.filter(|decay| decay.is_nan() || *decay <= 0.0) {
            return Err(Error::setting("the decay", "positive", decay));
        }
        let (taps, rows) = (self.lead_in() as f64 + 1.0, self.samples as f64);
        let (inputs, outputs) = (self.dataset.dimension() as f64, self.sensors as f64);
        check_size((rows + taps) * (inputs + outputs) + taps * inputs * outputs)
    }

    /// Draws the sources and the filter, and mixes.
    ///
    /// # Errors
    ///
    /// As [`check`](Self::check) and [`Dataset::draw`].
    pub fn build(&self) -> Result<Mixture, Error> {
        self.check()?;
        let lead_in = self.lead_in();
        let sources = self.dataset.draw_after(lead_in, self.samples, self.whitening, self.seed)?;
        let filter = self.random_filter()?;
        let mut observations = filter.filter(sources.as_ref())?;
        let mut heard = observations.get_mut(lead_in.., ..);
        let mut noise_deviation = 0.0;
        if let Some(snr) = self.snr_db {
            noise_deviation = deviation(heard.as_ref()) * 10f64.powf(-snr / 20.0);
            let mut rng = Stream::Noise.rng(self.seed);
            for x in heard.as_mut().col_iter_mut().flat_map(|column| column.iter_mut()) {
                *x += noise_deviation * rng.sample::<f64, _>(StandardNormal);
            }
        }
        if !heard.as_ref().is_all_finite() {
            return Err(Error::setting(
                "the sources",
                "small enough to mix",
                "past the range of f64",
            ));
        }
        let (dataset, groups) = (self.dataset.clone(), self.dataset.groups());
        Ok(Mixture { dataset, groups, sources, observations, filter, noise_deviation })
    }

    fn lead_in(&self) -> usize {
        self.degrees.iter().copied().max().unwrap_or(0)
    }

    fn random_filter(&self) -> Result<PolyMatrix, Error> {
        let mut rng = Stream::Taps.rng(self.seed);
        let tap = |lag: usize| {
            let fade = self.decay.map_or(1.0, |decay| (-(lag as f64) / decay).exp());
            let mut tap = gaussian(self.sensors, self.dataset.dimension(), &mut rng) * fade;
            for (columns, _) in self.dataset.columns().zip(&self.degrees).filter(|g| lag > *g.1) {
                tap.get_mut(.., columns).fill(0.0);
            }
            tap
        };
        Ok(PolyMatrix::new((0..=self.lead_in()).map(tap).collect())?)
    }
}

/// The root of the channels' mean variance.
fn deviation(signal: MatRef<'_, f64>) -> f64 {
    let count = signal.nrows() as f64;
    let variance = |column: faer::ColRef<'_, f64>| {
        let mean = column.sum() / count;
        column.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count
    };
    (signal.col_iter().map(variance).sum::<f64>() / signal.ncols() as f64).sqrt()
}

/// Observations, with the truth behind them.
///
/// The sources start before the first observation, so there is no start-up transient.
#[derive(Debug, Clone)]
pub struct Mixture {
    dataset: Dataset,
    groups: Vec<usize>,
    /// This and `observations` begin with as many hidden rows as the filter's degree.
    sources: Mat<f64>,
    observations: Mat<f64>,
    filter: PolyMatrix,
    noise_deviation: f64,
}

impl Mixture {
    /// What the sensors record: samples x sensors.
    pub fn observations(&self) -> MatRef<'_, f64> {
        self.observations.get(self.filter.degree().., ..)
    }

    /// The true sources, row for row with the observations: samples x source dimensions.
    pub fn sources(&self) -> MatRef<'_, f64> {
        self.sources.get(self.filter.degree().., ..)
    }

    /// The dimension of each group, in column order.
    pub fn groups(&self) -> &[usize] {
        &self.groups
    }

    /// The mixing filter.
    pub fn filter(&self) -> &PolyMatrix {
        &self.filter
    }

    /// The filter's taps, each sensors x source dimensions; tap `l` multiplies s(t − l).
    pub fn taps(&self) -> &[Mat<f64>] {
        self.filter.taps()
    }

    /// The standard deviation of the noise on each sensor; 0 without noise.
    pub fn noise_deviation(&self) -> f64 {
        self.noise_deviation
    }

    /// What one group adds to the sensors. All images and the noise add up to the observations.
    ///
    /// # Errors
    ///
    /// If there is no group of that index.
    pub fn image(&self, group: usize) -> Result<Mat<f64>, Error> {
        let columns = self.dataset.columns().nth(group).ok_or_else(|| {
            Error::setting("a group's index", format!("below {}", self.groups.len()), group)
        })?;
        let filter = self.filter.map_taps(|tap| tap.get(.., columns.clone()).to_owned())?;
        let image = filter.filter(self.sources.get(.., columns))?;
        Ok(image.get(filter.degree().., ..).to_owned())
    }
}
