//! Learning the waveforms that compete, by turns with their spikes.
//!
//! A turn clusters each cell's spikes and whatever else stands out, joins the clusters that are one, and lets their means
//! compete for the whole signal. The next turn sees each spike without those that overlap it, and the noise without any.

use faer::Mat;
use rayon::prelude::*;
use ubssd_kernels::series::{argmax, dot, median, moving_mean};
use ubssd_kernels::{cancel, tall};

use crate::competition::{Cell, Competition, LEAST_SIZE, Spike, WAVEFORM_REACH};
use crate::extension::{self, Extension, row_powers};
use crate::rhythm::{self, FEWEST_PULSES, Peak};
use crate::trains::CLEAR_HEIGHT;
use crate::{Error, between, bursts, clusters};

const TURNS: usize = 4;
/// The share of the noise that is taken for white. Outside the band there is little but errors of interpolation.
const RIDGE: f64 = 1e-2;
/// The magnitude of the whitened components at a spike exceeds their usual one by this much. Gaussian noise does so
/// about once in 50,000 samples.
const STANDS_OUT: f64 = 3.3;
/// Two clusters may be one if their means, at some lag up to the longest, differ by less than this share of the smaller.
const LONGEST_LAG: isize = 10;
const MAY_BE_ONE: f64 = 0.7;
/// A cluster whose spikes differ by more than this share of their mean's energy, beside the noise, has no waveform.
const SHAPELESS: f64 = 0.5;
/// Those of one neuron differ by less than this share.
const MOST_MISFIT: f64 = 0.15;
/// The cells that compete, at most.
const MOST_CELLS: usize = 96;

/// A cell, with the evidence on it.
pub(crate) struct Learnt {
    pub(crate) cell: Cell,
    /// Its usual spike in deviations of the noise, without what the errors of a mean add to that.
    height: f64,
    /// What a usual spike has beside the waveform and the noise, as a share of the waveform's energy.
    misfit: f64,
}

/// The rows around each of some spikes, without any other spike.
type Snippets = Vec<Mat<f64>>;

/// Spikes of one kind: their times and their snippets.
type Cluster = (Vec<f64>, Snippets);

/// The cells in the components `z`, with filters of this `reach`.
pub(crate) fn learn(z: &Mat<f64>, reach: usize) -> Result<Vec<Learnt>, Error> {
    let mut learnt: Vec<Learnt> = Vec::new();
    for turn in 0..TURNS {
        cancel::checkpoint();
        let cells: Vec<Cell> = learnt.into_iter().map(|own| own.cell).collect();
        let competition = (turn > 0).then(|| Competition::new(&cells, z)).transpose()?;
        let rest = competition.as_ref().map(|competition| competition.rest(z));
        let noise = Extension::new(rest.as_ref().unwrap_or(z).as_ref(), reach, RIDGE)?;
        let mut known =
            competition.map_or_else(Vec::new, |competition| explained(&noise, &competition));
        known.push(unexplained(&noise)?);
        let parts = |(times, snippets): Cluster| -> Vec<Cluster> {
            let clusters = clusters::split(&whitened(&noise, &snippets));
            let large = clusters.into_iter().filter(|members| members.len() >= FEWEST_PULSES);
            let spike = |k: usize| (times[k], snippets[k].clone());
            large.map(|members| members.into_iter().map(spike).collect()).collect()
        };
        let clusters = known.into_par_iter().with_max_len(1).flat_map(parts).collect();
        let (clusters, quiet) = (joined(&noise, clusters), quiet_energy(&noise));
        learnt = clusters
            .par_iter()
            .with_max_len(1)
            .map(|(_, snippets)| Learnt::of(&noise, quiet, snippets))
            .collect();
        learnt.retain(|own| own.misfit < SHAPELESS);
        learnt.sort_by(|a, b| b.height.total_cmp(&a.height));
        learnt.truncate(MOST_CELLS);
        if learnt.is_empty() {
            break;
        }
    }
    Ok(learnt)
}

/// A cell in place of `cells[own]`, from this train of its spikes in `z`.
pub(crate) fn relearnt(
    z: &Mat<f64>,
    cells: &[Cell],
    own: usize,
    train: &[Peak],
) -> Result<Learnt, Error> {
    let mut competition = Competition::new(cells, z)?;
    let noise = Extension::new(competition.rest(z).as_ref(), cells[own].reach(), RIDGE)?;
    // A listed spike is this cell's, whichever had won it.
    competition
        .spikes
        .retain(|spike| spike.cell != own && rhythm::is_far(train, spike.time.round() as usize, 2));
    let alone = competition.rest(z);
    let snippets: Snippets =
        train.iter().map(|&(t, _)| between::around(&alone, t as f64, WAVEFORM_REACH)).collect();
    Ok(Learnt::of(&noise, quiet_energy(&noise), &snippets))
}

impl Learnt {
    pub(crate) fn is_a_neuron(&self) -> bool {
        self.height >= CLEAR_HEIGHT && self.misfit <= MOST_MISFIT
    }

    /// `quiet` is the [`quiet_energy`] of the `noise`.
    fn of(noise: &Extension, quiet: f64, snippets: &[Mat<f64>]) -> Self {
        let waveform = mean(snippets);
        let stack = stacks(noise, std::slice::from_ref(&waveform));
        let weights = noise.solved(stack.clone());
        let energy = dot(weights.col_as_slice(0), stack.col_as_slice(0));
        let (white, points) = (noise.whitened(stack), whitened(noise, snippets));
        let usual =
            median(points.col_iter().map(|own| (own - white.col(0)).squared_norm_l2()).collect());
        let height = (energy - usual / snippets.len() as f64).max(f64::MIN_POSITIVE).sqrt();
        let cell = Cell {
            weights: weights.col_as_slice(0).to_vec(),
            noise: energy.sqrt(),
            waveform,
            rate: snippets.len() as f64 / noise.unlevelled().nrows() as f64,
        };
        Self { cell, height, misfit: (usual - quiet) / height.powi(2) }
    }
}

/// The usual energy of a whitened stack with no spike. The ridge makes it less than the number of entries.
fn quiet_energy(noise: &Extension) -> f64 {
    const PLACES: usize = 200;
    let rest = noise.unlevelled();
    let at = |k: usize| {
        between::around(rest, (k * rest.nrows()) as f64 / PLACES as f64 + 0.25, WAVEFORM_REACH)
    };
    let points = whitened(noise, &(0..PLACES).map(at).collect::<Vec<_>>());
    median(points.col_iter().map(|own| own.squared_norm_l2()).collect())
}

/// The spikes of each cell, but for those within an artefact.
fn explained(noise: &Extension, competition: &Competition<'_>) -> Vec<Cluster> {
    let snippet = |&Spike { cell, time, size }: &Spike| {
        let rest = between::around(noise.unlevelled(), time, WAVEFORM_REACH);
        (time, rest + &competition.cells[cell].waveform * size)
    };
    (0..competition.cells.len())
        .map(|cell| competition.clear_spikes_of(cell, &noise.gains).map(snippet).collect())
        .collect()
}

/// The moments that stand out of the noise and of all near them.
fn unexplained(noise: &Extension) -> Result<Cluster, Error> {
    let (rest, levelled) = (noise.unlevelled(), noise.signal().as_ref());
    let whitening = extension::whitening(levelled)?;
    let powers = row_powers(&tall::transform(rest.as_ref(), whitening.as_ref()));
    // The median of a chi-squared variable is about two thirds below its degrees of freedom.
    let usual = (rest.ncols() as f64 - 2.0 / 3.0).sqrt();
    let least = median(powers.clone()) * (1.0 + STANDS_OUT / usual).powi(2);
    let smooth = moving_mean(&powers, 1);
    let near =
        |row: usize| row.saturating_sub(noise.reach())..(row + noise.reach()).min(smooth.len());
    let stands_out = |&(row, power): &(usize, f64)| {
        smooth[near(row)].iter().all(|&other| other <= power)
            && powers[row - 1..=row + 1].iter().any(|&own| own > least)
    };
    Ok(rhythm::peaks(&smooth, least / 3.0)
        .filter(stands_out)
        .map(|(row, _)| between::summit(&smooth, row))
        .map(|time| (time, between::around(rest, time, WAVEFORM_REACH)))
        .collect())
}

/// An artefact among them counts less than an ordinary one.
fn mean(snippets: &[Mat<f64>]) -> Mat<f64> {
    let energies: Vec<f64> = snippets.iter().map(Mat::squared_norm_l2).collect();
    let most = 2.0 * median(energies.clone()) + f64::MIN_POSITIVE;
    let weights: Vec<f64> = energies.iter().map(|energy| most / energy.max(most)).collect();
    let nothing = Mat::zeros(snippets[0].nrows(), snippets[0].ncols());
    snippets.iter().zip(&weights).fold(nothing, |sum, (own, &weight)| sum + own * weight)
        / weights.iter().sum::<f64>()
}

/// Entries × snippets: the stack at the middle of each.
fn stacks(noise: &Extension, snippets: &[Mat<f64>]) -> Mat<f64> {
    let (m, reach) = (noise.unlevelled().ncols(), noise.reach());
    Mat::from_fn((2 * reach + 1) * m, snippets.len(), |i, k| {
        snippets[k][(WAVEFORM_REACH + reach - i / m, i % m)]
    })
}

fn whitened(noise: &Extension, snippets: &[Mat<f64>]) -> Mat<f64> {
    noise.whitened(stacks(noise, snippets))
}

fn shifted(snippet: &Mat<f64>, lag: f64) -> Mat<f64> {
    between::around(snippet, WAVEFORM_REACH as f64 + lag, WAVEFORM_REACH)
}

/// How the mean of a cluster lies to that of another, at the lag where they are nearest.
struct Likeness {
    lag: f64,
    /// The energies of their difference, of the cluster's own mean and of the other's.
    difference: f64,
    own: f64,
    other: f64,
}

impl Likeness {
    /// `lags` has the cluster's own mean at each lag.
    fn of(lags: &Mat<f64>, other: &Mat<f64>) -> Self {
        let near: Vec<f64> =
            lags.col_iter().map(|own| -(own - other.col(0)).squared_norm_l2()).collect();
        let place = between::summit(&near, argmax(near.iter().copied()).unwrap_or(0));
        Self {
            lag: place - LONGEST_LAG as f64,
            difference: -between::value(&near, place),
            own: lags.col(LONGEST_LAG as usize).squared_norm_l2(),
            other: other.squared_norm_l2(),
        }
    }

    /// The energy of the difference, as a share of the smaller's.
    fn distance(&self) -> f64 {
        self.difference / self.own.min(self.other)
    }

    /// Whether they could be one waveform at two sizes.
    fn is_of_one_shape(&self) -> bool {
        let product = (self.own + self.other - self.difference) / 2.0;
        product > ((1.0 - MOST_MISFIT) * self.own * self.other).sqrt()
    }

    /// The size of the smaller, where that of the taller is 1.
    fn size(&self) -> f64 {
        (self.own.min(self.other) / self.own.max(self.other)).sqrt()
    }
}

/// Each cluster goes into the nearest larger one, if no valley parts them once they are aligned. Otherwise it goes into
/// one of its shape, if they make up bursts or one unbroken range of sizes.
fn joined(noise: &Extension, mut clusters: Vec<Cluster>) -> Vec<Cluster> {
    clusters.sort_by_key(|own| std::cmp::Reverse(own.0.len()));
    let (mut kept, mut centres): (Vec<Cluster>, Vec<Mat<f64>>) = Default::default();
    for (times, snippets) in clusters {
        let waveform = mean(&snippets);
        let lags: Snippets =
            (-LONGEST_LAG..=LONGEST_LAG).map(|lag| shifted(&waveform, lag as f64)).collect();
        let lags = whitened(noise, &lags);
        let mut others: Vec<(usize, Likeness)> =
            centres.iter().map(|other| Likeness::of(&lags, other)).enumerate().collect();
        others.sort_by(|a, b| a.1.distance().total_cmp(&b.1.distance()));
        let aligned =
            |lag: f64| -> Snippets { snippets.iter().map(|own| shifted(own, lag)).collect() };
        let has_no_valley = |(k, likeness): &&(usize, Likeness)| {
            let both = || {
                faer::concat![[
                    whitened(noise, &kept[*k].1),
                    whitened(noise, &aligned(likeness.lag))
                ]]
            };
            !clusters::are_apart(&both(), kept[*k].1.len())
        };
        let shares_bursts = |(k, likeness): &&(usize, Likeness)| {
            let (own, other) = (&times, &kept[*k].0);
            let (smaller, taller) =
                if likeness.own < likeness.other { (own, other) } else { (other, own) };
            likeness.size() > LEAST_SIZE && bursts::follow(smaller, taller)
        };
        let nearest = others.first().filter(|own| own.1.distance() < MAY_BE_ONE.powi(2));
        let mut alike = others.iter().filter(|own| own.1.is_of_one_shape());
        let is_one = |own: &&(usize, Likeness)| shares_bursts(own) || has_no_valley(own);
        match nearest.filter(has_no_valley).or_else(|| alike.find(is_one)) {
            Some((k, likeness)) => {
                // A cluster goes by its tallest part, which the other spikes of a burst follow.
                if likeness.own > likeness.other {
                    centres[*k] = whitened(noise, &[shifted(&waveform, likeness.lag)]);
                }
                kept[*k].1.extend(aligned(likeness.lag));
                kept[*k].0.extend(times);
            }
            None => {
                kept.push((times, snippets));
                centres.push(lags.subcols(LONGEST_LAG as usize, 1).to_owned());
            }
        }
    }
    kept
}
