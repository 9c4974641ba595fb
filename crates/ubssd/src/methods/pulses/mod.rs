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

mod images;
mod peeling;
mod scale;
mod search;
mod stack;

use faer::{Mat, MatRef};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::{real, tall};
use ubssd_poly::{PolyMatrix, Signal};

pub(crate) use self::search::MEDIAN_DEVIATION;
use self::stack::Stack;
use super::reduction::principal_axes;
use super::{Job, Power, Separation};
use crate::judge::GroupCheck;
use crate::rhythm::{self, FEWEST_PULSES, Peak};
use crate::series::median;
use crate::stretches::Stretches;
use crate::{Error, Method, Stage};

/// The rows from which the time scale is read.
const PROBED_ROWS: usize = 64 << 10;
/// Pulses of a higher frequency, in cycles a sample, are too short to tell from a white source.
const HIGHEST_FREQUENCY: f64 = 0.15;
/// The most rows at the working rate, and the most values of the excerpt, which is from so many places.
const MOST_ROWS: usize = 64 << 10;
const MOST_VALUES: usize = 1 << 23;
const PLACES: usize = 2;
/// The stack reaches this far to each side, with few channels and with many. It has at most so many
/// entries, and so many rows for each.
const REACH: [usize; 2] = [20, 8];
const MOST_ENTRIES: usize = 700;
const ROWS_PER_ENTRY: usize = 15;
/// The share of the power that is taken for noise in the search, and in the last filter.
const RIDGES: [f64; 2] = [1e-4, 1e-5];
/// The starts of a round, and the most rounds and trains.
const STARTS: usize = 24;
const MOST_ROUNDS: usize = 8;
const MOST_TRAINS: usize = 64;
/// Where pulses were asked for, a train with pulses of this many deviations needs no rhythm.
const CLEAR_HEIGHT: f64 = 8.0;
/// A train with shorter intervals, at the working rate, is an oscillation.
const LEAST_INTERVAL: usize = 25;
/// New trains are not sought within this many samples of known pulses, as long as that leaves most rows.
const KEPT_AWAY: usize = 8;
const LEAST_FREE: f64 = 0.7;

/// The trains of an excerpt.
pub(crate) struct Trains {
    /// The excerpt in the pulses' band. Each of its stretches is a whole number of strides.
    in_band: Mat<f64>,
    band_pass: PolyMatrix,
    stride: usize,
    reach: usize,
    /// Channels × components, and those components at the working rate.
    axes: Mat<f64>,
    z: Mat<f64>,
    trains: Vec<Vec<Peak>>,
    /// The share of the components' power that peeling took.
    pub(crate) share: f64,
}

pub(crate) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    match Trains::find(job)?.filter(|trains| trains.count() > 0) {
        Some(trains) => trains.separation(job),
        None => Err(Error::Data(format!(
            "no train of {FEWEST_PULSES} pulses or more stands out from the noise; use a longer recording, or another method"
        ))),
    }
}

impl Trains {
    /// `None` if the recording is too short or, for `auto`, its spectrum is not that of pulses.
    pub(crate) fn find(job: &mut Job<'_>) -> Result<Option<Self>, Error> {
        let (channels, asked_for) = (job.signal.channels(), job.settings.method == Method::Pulses);
        let most_rows = MOST_VALUES / channels;
        let probe = job.signal.unbroken(PROBED_ROWS.min(most_rows / 8), PLACES)?;
        let frequency = scale::frequency(&probe);
        if frequency > HIGHEST_FREQUENCY && !asked_for {
            return Ok(None);
        }
        let stride = scale::stride(frequency);
        let mut x = job.signal.unbroken(most_rows.min(MOST_ROWS * stride), PLACES)?;
        x.parts.iter_mut().for_each(|part| part.truncate(part.nrows() / stride * stride, channels));
        x.parts.retain(|part| part.nrows() > 0);
        let entries = MOST_ENTRIES.min(x.rows() / stride / ROWS_PER_ENTRY);
        let reach = (entries / channels / 2).clamp(REACH[1], REACH[0]);
        let components = (entries / (2 * reach + 1)).min(channels);
        if components == 0 {
            return Ok(None);
        }
        job.signal.report(Stage::Separating, None);
        let band_pass = scale::band_pass(stride)?;
        let in_band = each_channel(&band_pass, &x)?;
        let slow = Stretches {
            parts: vec![Mat::from_fn(in_band.nrows() / stride, channels, |t, j| {
                in_band[(t * stride, j)]
            })],
        };
        let axes = match components < channels {
            true => principal_axes(&slow)?.subcols(0, components).to_owned(),
            false => Mat::identity(channels, channels),
        };
        let z = tall::transform(slow.parts[0].as_ref(), axes.transpose());
        let mut found =
            Self { in_band, band_pass, stride, reach, axes, z, trains: Vec::new(), share: 0.0 };
        found.search(job, asked_for)?;
        Ok(Some(found))
    }

    pub(crate) fn count(&self) -> usize {
        self.trains.len()
    }

    /// The trains that go on through most of the excerpt, as a voice's pitch pulses do not.
    pub(crate) fn lasting(&self) -> impl Iterator<Item = &Vec<Peak>> {
        const LASTING_SHARE: f64 = 2.0 / 3.0;
        let least = LASTING_SHARE * self.z.nrows() as f64;
        self.trains.iter().filter(move |train| rhythm::duration(train) as f64 >= least)
    }

    fn search(&mut self, job: &mut Job<'_>, asked_for: bool) -> Result<(), Error> {
        let max_trains = job.settings.dimension().unwrap_or(MOST_TRAINS);
        let mut rng = ChaCha8Rng::seed_from_u64(job.settings.seed);
        let (mut rest, mut free) = (self.z.clone(), vec![1.0; self.z.nrows()]);
        let stands_out = |train: &Vec<Peak>| {
            (rhythm::stands_out(train) || asked_for && rhythm::height(train) >= CLEAR_HEIGHT)
                && rhythm::interval(train) >= LEAST_INTERVAL
        };
        let merit = |train: &Vec<Peak>| {
            rhythm::regularity(train).powi(2) * rhythm::height(train).min(CLEAR_HEIGHT)
        };
        let mut vain_rounds = 0;
        for round in 0..MOST_ROUNDS {
            job.signal.report(Stage::Separating, Some(round as f64 / MOST_ROUNDS as f64));
            let stack = Stack::new(rest.as_ref(), self.reach, RIDGES[0])?;
            let mut candidates = search::candidates(&stack, &free, STARTS, &mut rng)?;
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
            vain_rounds += usize::from(self.count() == before);
            if self.count() == max_trains || vain_rounds > usize::from(self.count() == 1) {
                break;
            }
            free.fill(1.0);
            for pulse in self.trains.iter().flatten() {
                free[pulse.0.saturating_sub(KEPT_AWAY)
                    ..(pulse.0 + KEPT_AWAY + 1).min(rest.nrows())]
                    .fill(0.0);
            }
            if crate::series::mean(&free) < LEAST_FREE {
                free.fill(1.0);
            }
        }
        self.share = 1.0 - rest.squared_norm_l2() / self.z.squared_norm_l2();
        Ok(())
    }

    /// Whether a filter on the channels has every lasting train as most of a group of its own, and in no other.
    pub(crate) fn are_parted_by(
        &self,
        demixing: &PolyMatrix,
        groups: &[usize],
    ) -> Result<bool, Error> {
        /// The shares of an output that are most of it, and that are more than leakage and chance.
        const SHARES: [f64; 2] = [0.5, 0.25];
        let y = demixing.filter(self.in_band.as_ref())?;
        let y = Mat::from_fn(self.z.nrows(), y.ncols(), |t, j| y[(t * self.stride, j)]);
        let owners: Vec<usize> =
            groups.iter().enumerate().flat_map(|(group, &size)| vec![group; size]).collect();
        let mut taken = Vec::new();
        for train in self.lasting() {
            let locked = peeling::locked_energies(&y, train, peeling::length(train, self.reach));
            let share = |j: usize| locked[j] / y.col(j).squared_norm_l2();
            let best = crate::series::argmax((0..y.ncols()).map(share)).unwrap_or(0);
            let elsewhere =
                (0..y.ncols()).any(|j| owners[j] != owners[best] && share(j) > SHARES[1]);
            if share(best) < SHARES[0] || elsewhere || taken.contains(&owners[best]) {
                return Ok(false);
            }
            taken.push(owners[best]);
        }
        Ok(true)
    }

    /// Each train as an output of unit variance whose pulses point up, by falling share of the variance.
    pub(crate) fn separation(&self, job: &Job<'_>) -> Result<Separation, Error> {
        let stack = Stack::new(self.z.as_ref(), self.reach, RIDGES[1])?;
        let trains = &self.trains;
        let slow = stack.filter(stack.solved(stack.summed(trains, |_| 1.0)).as_ref())?;
        let (count, channels) = (trains.len(), self.axes.nrows());
        let tap = |lag: usize| match lag % self.stride {
            0 => real::mul_adjoint(slow.taps()[lag / self.stride].as_ref(), self.axes.as_ref()),
            _ => Mat::zeros(count, channels),
        };
        let spread = PolyMatrix::new((0..=slow.degree() * self.stride).map(tap).collect())?;
        let spread = spread.delayed(-((self.reach * self.stride) as isize));
        let y = spread.filter(self.in_band.as_ref())?;
        let units: Vec<f64> =
            y.col_iter().map(|y| (y.nrows() as f64).sqrt() / y.norm_l2()).collect();
        let y = real::scale_columns(y.as_ref(), &units);
        let each_output = self.band_pass.map_taps(|tap| {
            Mat::from_fn(count, count, |i, j| f64::from(i == j) * tap[(0, 0)] * units[i])
        })?;

        let mixing = images::mixing(&self.in_band, &y, trains, self.stride, self.reach)?;
        let share = |train: usize| {
            let own = mixing.map_taps(|tap| {
                real::mul(job.signal.selection.expansion.as_ref(), tap.subcols(train, 1))
            })?;
            crate::layout::image_variance(&own, y.subcols(train, 1))
        };
        let x = tall::transform(self.in_band.as_ref(), job.signal.selection.expansion.as_ref());
        let total = x.squared_norm_l2() / x.nrows() as f64;
        let shares: Vec<f64> = (0..count)
            .map(|train| share(train).map(|power| power / total))
            .collect::<Result<_, Error>>()?;
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));

        let dependence = tall::mean_product(y.as_ref(), y.as_ref());
        let dependence =
            faer::zip!(&dependence).map(|faer::unzip!(correlation)| correlation * correlation);
        let separation = Separation::plain(
            Method::Pulses,
            each_output.product(&spread)?,
            mixing,
            vec![1; count],
            dependence,
        );
        Ok(Separation {
            power: Power::Shares(order.iter().map(|&train| shares[train]).collect()),
            checks: Some(
                order.iter().map(|&train| self.check(y.subcols(train, 1), train)).collect(),
            ),
            ..separation.reordered(&order)?
        })
    }

    /// The noise is that between the pulses, or more if other peaks are too tall for it.
    fn check(&self, y: MatRef<'_, f64>, train: usize) -> GroupCheck {
        /// Of Gaussian noise, the peak that a tenth as many as there are pulses pass, in deviations.
        const TALL_PEAK: f64 = 3.2;
        let pulses = &self.trains[train];
        let y: Vec<f64> = y.col(0).iter().step_by(self.stride).copied().collect();
        let is_far = |peak: &Peak| rhythm::is_far(pulses, peak.0, KEPT_AWAY);
        let mut others: Vec<f64> =
            rhythm::peaks(&y, 0.0).filter(is_far).map(|peak| peak.1).collect();
        others.sort_unstable_by(|a, b| b.total_cmp(a));
        let tall = others.get(pulses.len() / 10).map_or(0.0, |height| height / TALL_PEAK);
        let noise = median(y.iter().map(|y| y.abs()).collect()) / MEDIAN_DEVIATION;
        let height = median(pulses.iter().map(|pulse| y[pulse.0]).collect());
        GroupCheck {
            pulse_noise: noise.max(tall) / height.max(f64::MIN_POSITIVE),
            ..GroupCheck::default()
        }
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
            let filtered = crate::stream::through(&mut stream, padded.as_ref(), true)?;
            out.submatrix_mut(start, j, part.nrows(), 1)
                .copy_from(filtered.subrows(margin, part.nrows()));
        }
        start += part.nrows();
    }
    Ok(out)
}
