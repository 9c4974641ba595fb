//! Trains of pulses, each through a filter of its own, as hearts and motor units are.
//!
//! With s(t) the stacked lags of the recording and C their covariance, the least-squares filter for a
//! train with pulses at t_k is w = C⁻¹ Σ_k s(t_k), and its output peaks at those times. Each start finds
//! such a w by one-unit FastICA on the skewness, and then alternates between w and the pulses. The trains
//! that stand out are peeled off the recording, and the search goes on in what is left. In the end each
//! train's w is taken on the recording as it was, so the model is a plain FIR filter.
//!
//! A. Holobar and D. Zazula, "Multichannel blind source separation using convolution kernel
//! compensation", IEEE Transactions on Signal Processing 55(9), 4487–4496, 2007.

use faer::{Mat, MatRef};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::series::{argmax, mean};
use ubssd_kernels::tall;
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::through;
use ubssd_stats::regression::principal_axes;
use ubssd_stats::{Error, Stretches};

use crate::extension::Extension;
use crate::rhythm::{self, FEWEST_PULSES, Peak};
use crate::{peeling, scale, search};

/// The lags to each side with which the observations are extended, with few channels and with many.
const LONGEST_REACH: usize = 20;
const SHORTEST_REACH: usize = 8;
/// The most entries of an extended observation, and the rows that each entry needs.
const MOST_ENTRIES: usize = 700;
const ROWS_PER_ENTRY: usize = 15;
/// The share of the power that the search takes for noise.
const RIDGE: f64 = 1e-4;
/// The starts of a round, and the most rounds and trains.
const STARTS: usize = 24;
const MOST_ROUNDS: usize = 8;
const MOST_TRAINS: usize = 64;
/// Where irregular trains are allowed, one with pulses of this many deviations needs no rhythm.
const CLEAR_HEIGHT: f64 = 8.0;
/// A train with shorter intervals, at the working rate, is an oscillation.
const LEAST_INTERVAL: usize = 25;
/// New trains are not sought within this many samples of known pulses, as long as that leaves most rows.
pub(crate) const KEPT_AWAY: usize = 8;
const LEAST_FREE: f64 = 0.7;

/// How to search for trains.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    max_trains: Option<usize>,
    frequency: Option<f64>,
    irregular: bool,
    seed: u64,
}

/// The trains of a recording.
#[derive(Clone, Debug)]
pub struct Trains {
    /// The recording in the pulses' band. Each of its segments is a whole number of strides.
    pub(crate) in_band: Mat<f64>,
    pub(crate) band_pass: PolyMatrix,
    /// The samples of the recording in one at the working rate.
    pub(crate) stride: usize,
    pub(crate) reach: usize,
    /// Channels × components, and those components at the working rate.
    pub(crate) axes: Mat<f64>,
    pub(crate) z: Mat<f64>,
    pub(crate) trains: Vec<Vec<Peak>>,
    share: f64,
}

impl Options {
    /// Options that find up to 64 regular trains, at the time scale that the spectrum shows.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most trains to look for.
    pub fn max_trains(self, max_trains: impl Into<Option<usize>>) -> Self {
        Self { max_trains: max_trains.into(), ..self }
    }

    /// The pulses' main frequency, in cycles a sample, in place of that which the spectrum shows.
    pub fn frequency(self, frequency: f64) -> Self {
        Self { frequency: Some(frequency), ..self }
    }

    /// Whether a train without a rhythm counts too, if its pulses are eight deviations tall.
    pub fn irregular(self, irregular: bool) -> Self {
        Self { irregular, ..self }
    }

    /// The seed of the random starts.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Finds the trains in segments of samples × channels. `progress` is told the share that is done.
    ///
    /// # Errors
    /// If the segments are too short, differ in their channels or hold a value that is not finite, or if
    /// no train stands out from the noise.
    pub fn find(
        &self,
        segments: &[MatRef<'_, f64>],
        progress: &mut dyn FnMut(f64),
    ) -> Result<Trains, Error> {
        let none = || {
            Error::Data(format!(
                "no train of {FEWEST_PULSES} pulses or more stands out from the noise; use a longer recording, or another method"
            ))
        };
        if self.max_trains == Some(0) || self.frequency.is_some_and(|f| !(f > 0.0 && f <= 0.5)) {
            return Err(Error::Data("there must be room for a train, and a frequency above 0 and up to 0.5 cycles a sample".into()));
        }
        let mut x = Stretches::checked(segments)?;
        let channels = x.channels();
        let stride = scale::stride(self.frequency.unwrap_or_else(|| scale::frequency(&x)));
        x.parts.iter_mut().for_each(|part| part.truncate(part.nrows() / stride * stride, channels));
        x.parts.retain(|part| part.nrows() > 0);
        let entries = MOST_ENTRIES.min(x.rows() / stride / ROWS_PER_ENTRY);
        let reach = (entries / channels / 2).clamp(SHORTEST_REACH, LONGEST_REACH);
        let components = (entries / (2 * reach + 1)).min(channels);
        if components == 0 {
            return Err(none());
        }
        let band_pass = scale::band_pass(stride)?;
        let in_band = each_channel(&band_pass, &x)?;
        let slow = Stretches::from(Mat::from_fn(in_band.nrows() / stride, channels, |t, j| {
            in_band[(t * stride, j)]
        }));
        let axes = match components < channels {
            true => principal_axes(&slow)?.subcols(0, components).to_owned(),
            false => Mat::identity(channels, channels),
        };
        let z = tall::transform(slow.parts[0].as_ref(), axes.transpose());
        let mut found =
            Trains { in_band, band_pass, stride, reach, axes, z, trains: Vec::new(), share: 0.0 };
        found.search(self, progress)?;
        if found.count() == 0 { Err(none()) } else { Ok(found) }
    }
}

impl Trains {
    /// The number of trains.
    pub fn count(&self) -> usize {
        self.trains.len()
    }

    /// The share of the power in the pulses' band that their waveforms explain.
    pub fn share(&self) -> f64 {
        self.share
    }

    /// The trains that go on through most of the recording, as a voice's pitch pulses do not.
    #[doc(hidden)]
    pub fn lasting(&self) -> impl Iterator<Item = &Vec<Peak>> {
        const LASTING_SHARE: f64 = 2.0 / 3.0;
        let least = LASTING_SHARE * self.z.nrows() as f64;
        self.trains.iter().filter(move |train| rhythm::duration(train) as f64 >= least)
    }

    fn search(&mut self, options: &Options, progress: &mut dyn FnMut(f64)) -> Result<(), Error> {
        let max_trains = options.max_trains.unwrap_or(MOST_TRAINS);
        let mut rng = ChaCha8Rng::seed_from_u64(options.seed);
        let (mut rest, mut free) = (self.z.clone(), vec![1.0; self.z.nrows()]);
        let stands_out = |train: &Vec<Peak>| {
            (rhythm::stands_out(train)
                || options.irregular && rhythm::height(train) >= CLEAR_HEIGHT)
                && rhythm::interval(train) >= LEAST_INTERVAL
        };
        let merit = |train: &Vec<Peak>| {
            rhythm::regularity(train).powi(2) * rhythm::height(train).min(CLEAR_HEIGHT)
        };
        let mut empty_rounds = 0;
        for round in 0..MOST_ROUNDS {
            progress(round as f64 / MOST_ROUNDS as f64);
            let extension = Extension::new(rest.as_ref(), self.reach, RIDGE)?;
            let mut candidates = search::candidates(&extension, &free, STARTS, &mut rng)?;
            candidates.retain(stands_out);
            candidates.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
            let before = self.count();
            for train in candidates {
                if self.count() < max_trains
                    && !self.trains.iter().any(|known| peeling::is_repeat(known, &train))
                {
                    let train = peeling::centred(&rest, &train, self.reach);
                    peeling::peel(&mut rest, &train, peeling::length(&train, self.reach));
                    self.trains.push(train);
                }
            }
            // A lone train is worth a second look for a faint one behind it.
            empty_rounds += usize::from(self.count() == before);
            if self.count() == max_trains || empty_rounds > usize::from(self.count() == 1) {
                break;
            }
            free.fill(1.0);
            for pulse in self.trains.iter().flatten() {
                free[pulse.0.saturating_sub(KEPT_AWAY)
                    ..(pulse.0 + KEPT_AWAY + 1).min(rest.nrows())]
                    .fill(0.0);
            }
            if mean(&free) < LEAST_FREE {
                free.fill(1.0);
            }
        }
        self.share = 1.0 - rest.squared_norm_l2() / self.z.squared_norm_l2();
        Ok(())
    }

    /// The recording in the pulses' band, with its segments end to end.
    #[doc(hidden)]
    pub fn in_band(&self) -> MatRef<'_, f64> {
        self.in_band.as_ref()
    }

    /// Whether another method's outputs `y` on [`in_band`](Self::in_band) have every lasting train as most
    /// of a group of its own, and in no other group.
    #[doc(hidden)]
    pub fn are_separated_in(&self, y: MatRef<'_, f64>, groups: &[usize]) -> bool {
        const MOST_OF_AN_OUTPUT: f64 = 0.5;
        /// A smaller share of an output may be leakage or chance.
        const LEAKAGE: f64 = 0.25;
        let y = Mat::from_fn(self.z.nrows(), y.ncols(), |t, j| y[(t * self.stride, j)]);
        let owners: Vec<usize> =
            groups.iter().enumerate().flat_map(|(group, &size)| vec![group; size]).collect();
        let mut taken = Vec::new();
        for train in self.lasting() {
            let locked = peeling::triggered_energies(&y, train, peeling::length(train, self.reach));
            let share = |j: usize| locked[j] / y.col(j).squared_norm_l2();
            let best = argmax((0..y.ncols()).map(share)).unwrap_or(0);
            let elsewhere = (0..y.ncols()).any(|j| owners[j] != owners[best] && share(j) > LEAKAGE);
            if share(best) < MOST_OF_AN_OUTPUT || elsewhere || taken.contains(&owners[best]) {
                return false;
            }
            taken.push(owners[best]);
        }
        true
    }
}

/// The stretches through a filter of one channel, end to end. Each keeps its first and last value beyond
/// its ends, so that an offset makes no step.
fn each_channel(filter: &PolyMatrix, x: &Stretches) -> Result<Mat<f64>, Error> {
    let (margin, mut stream) = (filter.degree() / 2, filter.stream());
    let mut out = Mat::zeros(x.rows(), x.channels());
    let mut start = 0;
    for part in &x.parts {
        for j in 0..part.ncols() {
            let held = |t: usize, _| part[(t.saturating_sub(margin).min(part.nrows() - 1), j)];
            let padded = Mat::from_fn(part.nrows() + 2 * margin, 1, held);
            let filtered = through(&mut stream, padded.as_ref(), true)?;
            out.submatrix_mut(start, j, part.nrows(), 1)
                .copy_from(filtered.subrows(margin, part.nrows()));
        }
        start += part.nrows();
    }
    Ok(out)
}
