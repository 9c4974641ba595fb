//! Trains of pulses, each through a filter of its own, as hearts, motor units and neurons are.
//!
//! With s(t) the stacked lags of the recording and C their covariance, the least-squares filter for a
//! train with pulses at t_k is w = C⁻¹ Σ_k s(t_k), and its output peaks at those times. A round alternates
//! between w and the pulses from many starts. The trains that stand out are peeled off the recording, and the
//! next round searches what is left.
//!
//! A. Holobar and D. Zazula, "Multichannel blind source separation using convolution kernel
//! compensation", IEEE Transactions on Signal Processing 55(9), 4487–4496, 2007.

use std::ops::Range;

use faer::{Mat, MatRef};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::series::{median, quantile};
use ubssd_kernels::{blocks, tall};
use ubssd_stats::regression::principal_axes;
use ubssd_stats::{Error, Stretches};

use crate::candidate::Candidate;
use crate::coincidence::is_repeat;
use crate::decoder::{Decoder, Stage, Unit};
use crate::extension::Extension;
use crate::learning::{Peeled, RIDGE};
use crate::neighbourhoods::neighbourhoods;
use crate::rhythm::{self, FEWEST_PULSES, Peak};
use crate::search::{self, LEAST_INTERVAL};

use crate::{PulseTrain, listing, scale, template};

/// The lags to each side with which the observations are extended, with few channels and with many.
const LONGEST_REACH: usize = 20;
const SHORTEST_REACH: usize = 8;
/// The most entries of an extended observation, and the rows that each entry needs.
const MOST_ENTRIES: usize = 700;
const ROWS_PER_ENTRY: usize = 15;
/// The starts of a round, and the most rounds and trains in a neighbourhood.
const STARTS: usize = 24;
const MOST_ROUNDS: usize = 8;
const MOST_TRAINS: usize = 64;
/// A train has pulses of this many deviations, or of more if it has no rhythm.
pub(crate) const LEAST_HEIGHT: f64 = 3.0;
pub(crate) const CLEAR_HEIGHT: f64 = 6.0;
/// Its log-odds, in all and for each pulse. What is left of an abdominal ECG without its hearts has short regular
/// runs of up to 50, and the faintest children that are right have 2.6 for each beat.
const LEAST_MERIT: f64 = 60.0;
const LEAST_MERIT_OF_A_PULSE: f64 = 2.0;
/// Fewer pulses without a rhythm may be artefacts that happen to look alike.
pub(crate) const FEWEST_IRREGULAR: usize = 25;
/// A train waits for the next round if another has more than so many times its height or its waveform's
/// energy, and may hide a part of it.
const TOWERING_HEIGHT: f64 = 1.8;
const TOWERING_ENERGY: f64 = 25.0;
/// The parts of a recording among which a typical one is sought.
const PARTS: usize = 9;

/// How to search for trains.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    max_trains: Option<usize>,
    frequency: Option<f64>,
    seed: u64,
}

/// The trains of a recording, and how to find their pulses in any other from the same sensors.
#[derive(Clone, Debug)]
pub struct Trains {
    pub(crate) decoder: Decoder,
    /// The recording in the pulses' band.
    pub(crate) in_band: Mat<f64>,
    pub(crate) peeled: Peeled,
    /// Each train's pulses at the working rate, in the order of the decoder's units.
    pub(crate) trains: Vec<Vec<Peak>>,
}

impl Options {
    /// Options that find up to 64 trains in each neighbourhood of channels, at the time scale that the spectrum shows.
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
        let x = Stretches::checked(segments)?;
        let stride = scale::stride(self.frequency.unwrap_or_else(|| scale::frequency(&x)));
        if !is_long_enough(&x, stride) {
            return Err(none());
        }
        let mut found = self.filtered(&x, stride, progress)?;
        // A lone train may hide a faint one. Broadband noise also makes the time scale seem shorter than it is,
        // so the second look is at a longer one.
        let longer = (5 * stride).div_ceil(3);
        if found.count() == 1 && self.max_trains != Some(1) && is_long_enough(&x, longer) {
            let second = self.filtered(&x, longer, &mut |_| {})?;
            found = if second.count() > 1 { second } else { found };
        }
        if found.lack_a_rhythm() {
            // A tall spike is sharper than the working rate can hold, and would look different at each phase of it.
            let sorted = self.sorted(&x, (2 * stride / 3).max(1))?;
            found = if sorted.supersede(&found) { sorted } else { found };
        }
        if found.count() > 0 { Ok(found) } else { Err(none()) }
    }

    /// The trains that each have a filter of their own, at a working rate of one sample in `stride`.
    fn filtered(
        &self,
        x: &Stretches,
        stride: usize,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Trains, Error> {
        let mut found = Trains::none_yet(x, stride)?;
        let (stages, mut rng) = (found.empty_stages()?, ChaCha8Rng::seed_from_u64(self.seed));
        for (done, (stage, reach)) in stages.iter().enumerate() {
            let mut progress = |share: f64| progress((done as f64 + share) / stages.len() as f64);
            found.search(stage, *reach, self.room(&found), &mut rng, &mut progress)?;
        }
        found.order_by(&vec![1.0; x.channels()]);
        Ok(found)
    }

    /// How many trains the next neighbourhood may add to those.
    pub(crate) fn room(&self, found: &Trains) -> usize {
        self.max_trains.map_or(MOST_TRAINS, |most| most - found.count())
    }
}

fn is_long_enough(x: &Stretches, stride: usize) -> bool {
    x.rows() / stride / ROWS_PER_ENTRY > 2 * SHORTEST_REACH
}

impl Trains {
    pub(crate) fn none_yet(x: &Stretches, stride: usize) -> Result<Self, Error> {
        let lines = scale::lines(x, stride);
        let band_pass = scale::band_pass(stride, &lines)?;
        let parts = x.parts.iter().map(|part| scale::each_channel(&band_pass, part.as_ref()));
        let in_band = Stretches { parts: parts.collect::<Result<_, _>>()? }.joined();
        let decoder = Decoder { channels: x.channels(), stride, lines, stages: Vec::new() };
        Ok(Self {
            decoder,
            peeled: Peeled { slow: x.joined() - &in_band, rest: in_band.clone(), stride },
            in_band,
            trains: Vec::new(),
        })
    }

    /// The number of trains.
    pub fn count(&self) -> usize {
        self.trains.len()
    }

    /// The share of the power in the pulses' band that their waveforms explain, in a typical part of the recording and
    /// on the better channels: a quarter of the channels have more.
    pub fn share(&self) -> f64 {
        let of_channel = |j: usize| {
            let energy =
                |x: &Mat<f64>, rows: &Range<usize>| x.col(j).get(rows.clone()).squared_norm_l2();
            let share = |rows: Range<usize>| {
                1.0 - energy(&self.peeled.rest, &rows)
                    / (energy(&self.in_band, &rows) + f64::MIN_POSITIVE)
            };
            median(
                blocks(0..self.in_band.nrows(), self.in_band.nrows().div_ceil(PARTS))
                    .map(share)
                    .collect(),
            )
        };
        quantile((0..self.in_band.ncols()).map(of_channel).collect(), 0.75)
    }

    /// The pulses of each train in `x`, samples × channels. The trains come by falling share of the power.
    ///
    /// # Errors
    /// If `x` has other channels than the recording, or a value that is not finite.
    pub fn pulses(&self, x: MatRef<'_, f64>) -> Result<Vec<PulseTrain>, Error> {
        Stretches::checked(&[x])?;
        Ok(self.listed(x)?.0)
    }

    /// The same, with the squared correlation between every two sources.
    #[doc(hidden)]
    pub fn listed(&self, x: MatRef<'_, f64>) -> Result<(Vec<PulseTrain>, Mat<f64>), Error> {
        let decoded = self.decoder.decode(x, &[])?.0;
        let y = Mat::from_fn(x.nrows(), decoded.len(), |t, k| decoded[k].source[t]);
        let products = tall::products(y.as_ref(), y.as_ref());
        let dependence = |i: usize, j: usize| {
            products[(i, j)].powi(2) / (products[(i, i)] * products[(j, j)] + f64::MIN_POSITIVE)
        };
        Ok((
            listing::of_whole(&self.decoder, &decoded),
            Mat::from_fn(y.ncols(), y.ncols(), dependence),
        ))
    }

    /// For each neighbourhood, a stage with no train yet and the reach of its filters.
    pub(crate) fn empty_stages(&self) -> Result<Vec<(Stage, usize)>, Error> {
        let (in_band, stride) = (&self.in_band, self.decoder.stride);
        let slow = Mat::from_fn(in_band.nrows() / stride, in_band.ncols(), |t, j| {
            in_band[(t * stride, j)]
        });
        let entries = MOST_ENTRIES.min(slow.nrows() / ROWS_PER_ENTRY);
        let stage = |channels: Vec<usize>| {
            let reach = (entries / channels.len() / 2).clamp(SHORTEST_REACH, LONGEST_REACH);
            let axes = match (entries / (2 * reach + 1)).max(1) {
                components if components < channels.len() => {
                    let own = Stretches::from(tall::columns(slow.as_ref(), &channels));
                    principal_axes(&own)?.subcols(0, components).to_owned()
                }
                _ => Mat::identity(channels.len(), channels.len()),
            };
            Ok((
                Stage {
                    channels,
                    axes,
                    loudness: Mat::new(),
                    units: Vec::new(),
                    cells: Vec::new(),
                },
                reach,
            ))
        };
        neighbourhoods(slow.as_ref()).into_iter().map(stage).collect()
    }

    /// Searches the neighbourhood of an `empty` stage for up to `room` trains.
    fn search(
        &mut self,
        empty: &Stage,
        reach: usize,
        room: usize,
        rng: &mut ChaCha8Rng,
        progress: &mut dyn FnMut(f64),
    ) -> Result<(), Error> {
        let (first, first_stage, mut waiting) =
            (self.count(), self.decoder.stages.len(), Vec::new());
        let most = first.saturating_add(room);
        for round in (0..MOST_ROUNDS).take_while(|_| room > 0) {
            progress(round as f64 / MOST_ROUNDS as f64);
            let mut stage = empty.clone();
            let z = stage.components(&self.peeled.rest, self.decoder.stride);
            let extension = Extension::new(z.as_ref(), reach, RIDGE)?;
            let candidates =
                search::candidates(&extension, &self.trains[first..], waiting, STARTS, rng)?;
            let trains;
            (trains, waiting) = self.chosen(candidates, &extension, most - self.count());
            for (unit, train) in self.peeled.learn(&extension, &trains)? {
                stage.units.push(unit);
                self.trains.push(train);
            }
            if stage.units.is_empty() {
                break;
            }
            self.decoder.stages.push(Stage { loudness: extension.loudness, ..stage });
            if self.count() == most {
                break;
            }
        }
        // The first stage has seen the whole recording already.
        let (stride, stages) = (self.decoder.stride, &mut self.decoder.stages[first_stage..]);
        if let [stage, later @ ..] = stages
            && !later.is_empty()
        {
            let trains = &self.trains[first + stage.units.len()..];
            let filters = stage.unpeeled_filters(&self.in_band, stride, trains)?;
            let units = later.iter_mut().flat_map(|stage| &mut stage.units);
            units.zip(filters).for_each(|(unit, filter)| unit.unpeeled = filter);
        }
        Ok(())
    }

    /// At most `room` new trains among the candidates, the largest first, and those that wait.
    fn chosen(
        &self,
        mut candidates: Vec<Candidate>,
        extension: &Extension,
        room: usize,
    ) -> (Vec<Candidate>, Vec<Candidate>) {
        let stands_out = |Candidate { train, merit, .. }: &Candidate| {
            let (least, fewest) = if rhythm::is_surely_regular(train) {
                (LEAST_HEIGHT, FEWEST_PULSES)
            } else {
                (CLEAR_HEIGHT, FEWEST_IRREGULAR)
            };
            train.len() >= fewest
                && *merit >= LEAST_MERIT.max(LEAST_MERIT_OF_A_PULSE * train.len() as f64)
                && rhythm::height(train) >= least
                && rhythm::interval(train) >= LEAST_INTERVAL
                && !self.trains.iter().any(|known| is_repeat(known, train))
        };

        candidates.retain(stands_out);
        let is_false: Vec<bool> = candidates
            .iter()
            .map(|own| own.is_several(&candidates) || own.is_a_stretch(&candidates))
            .collect();
        let mut distinct: Vec<(f64, Candidate)> = Vec::new();
        for (candidate, is_false) in candidates.into_iter().zip(is_false) {
            if !is_false
                && distinct.len() < room
                && !distinct.iter().any(|known| is_repeat(&known.1.train, &candidate.train))
            {
                let (times, reach): (Vec<usize>, _) =
                    (candidate.train.iter().map(|pulse| pulse.0).collect(), extension.reach());
                let waveform = template::typical(extension.unlevelled(), &times, reach);
                distinct.push((waveform.squared_norm_l2(), candidate));
            }
        }
        distinct.sort_by(|a, b| b.0.total_cmp(&a.0));
        let tallest = distinct.iter().map(|each| rhythm::height(&each.1.train)).fold(0.0, f64::max);
        let is_tall = |own: &Candidate| TOWERING_HEIGHT * rhythm::height(&own.train) >= tallest;
        let largest = distinct.iter().find(|each| is_tall(&each.1)).map_or(0.0, |each| each.0);
        let (chosen, waiting): (Vec<_>, Vec<_>) = distinct
            .into_iter()
            .partition(|(energy, own)| is_tall(own) && TOWERING_ENERGY * energy >= largest);
        [chosen, waiting].map(|list| list.into_iter().map(|each| each.1).collect()).into()
    }

    #[doc(hidden)]
    pub fn decoder(&self) -> &Decoder {
        &self.decoder
    }

    /// Puts the outputs in the order of their power, where each channel's counts with its weight. Returns their shares
    /// of the power in the pulses' band.
    #[doc(hidden)]
    pub fn order_by(&mut self, weights: &[f64]) -> Vec<f64> {
        let total: f64 = self
            .in_band
            .col_iter()
            .zip(weights)
            .map(|(channel, weight)| weight * channel.squared_norm_l2())
            .sum();
        let share = |(Unit { template, .. }, train): (&Unit, &Vec<Peak>)| {
            let energies = template
                .mean
                .col_iter()
                .zip(&template.channels)
                .map(|(own, &channel)| weights[channel] * own.squared_norm_l2());
            energies.sum::<f64>() * train.len() as f64 / total
        };
        let shares: Vec<f64> = self.decoder.units().zip(&self.trains).map(share).collect();
        let mut order: Vec<usize> = (0..shares.len()).collect();
        order.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        for (k, unit) in
            self.decoder.stages.iter_mut().flat_map(|stage| &mut stage.units).enumerate()
        {
            unit.output = order.iter().position(|&other| other == k).unwrap_or(k);
        }
        order.iter().map(|&k| shares[k]).collect()
    }
}
