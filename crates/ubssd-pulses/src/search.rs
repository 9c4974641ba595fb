//! One round of the search for trains, from many starts at once.

use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::Error;
use crate::candidate::{Candidate, rivals};
use crate::coincidence::is_repeat;
use crate::extension::Extension;
use crate::picker::Picker;
use crate::rhythm::{self, FEWEST_PULSES, Peak};
use crate::template;
use crate::trains::LEAST_HEIGHT;
use ubssd_kernels::real;
use ubssd_kernels::series::{mean, mean_square, standardise};

/// The starts are made on so many rows, and followed up on all.
const STARTING_ROWS: usize = 32 << 10;
/// A train without a rhythm may be several, and is split in two up to so many times.
const SPLITS: usize = 3;
/// Steps on the skewness, and of the power iteration that splits a train.
const SKEWING_STEPS: usize = 12;

const HALVING_STEPS: usize = 4;
/// Beyond this many deviations a sample counts no more, so that no artefact draws a start.
const CLIP: f64 = 5.0;
/// A train with shorter intervals is an oscillation.
pub(crate) const LEAST_INTERVAL: usize = 25;
/// The rhythms that are tried on a faint start are this factor apart, and up to this long.
const INTERVAL_STEP: f64 = 1.17;
const LONGEST_INTERVAL: f64 = 400.0;
/// Peaks of this height need no rhythm to be told from the noise.
pub(crate) const CLEAR_START: f64 = 5.0;
/// On so few channels, plain pulses on each are starts too. They have this width, in samples.
const FEW_CHANNELS: usize = 8;
const WIDTH: f64 = 1.6;
/// The main deflection is sought within so many reaches, and is this close to the steepest part.
const FARTHEST_DEFLECTION: usize = 3;
pub(crate) const NEAR_DEFLECTION: usize = 3;

/// New trains are not sought within this many samples of known pulses, as long as that leaves most rows.
pub(crate) const KEPT_AWAY: usize = 8;
const LEAST_FREE: f64 = 0.7;

/// Turns between a filter and its pulses, and whether the filter may drift to one of the sources in them.
#[derive(Clone, Copy)]
struct Turns {
    count: usize,
    drifting: bool,
}

const ONCE: Turns = Turns { count: 1, drifting: true };
const TWICE: Turns = Turns { count: 2, drifting: true };
const SETTLING: Turns = Turns { count: 3, drifting: false };

/// Trains at their main deflection, with each pulse's height in deviations of the noise, the best first. The `earlier`
/// ones of the last round are followed up too.
pub(crate) fn candidates(
    extension: &Extension,
    known: &[Vec<Peak>],
    earlier: Vec<Candidate>,
    starts: usize,
    rng: &mut ChaCha8Rng,
) -> Result<Vec<Candidate>, Error> {
    let free = &free(known, extension.signal().nrows());
    let (head, leverages) = (extension.head(STARTING_ROWS), extension.leverages()?);
    let skewed = skewed(&head, free, starts.min(3 * head.signal().ncols()), rng)?;
    let (first_plain, weights) =
        (skewed.ncols(), faer::concat![[skewed, head.solved(plain_pulses(&head))]]);
    let y = head.outputs(weights.as_ref())?;
    let guess = |j: usize| Candidate::new(first_guess(y.col_as_slice(j), free, j >= first_plain));
    let mut found = repicked(
        &head,
        (0..y.ncols()).into_par_iter().with_max_len(1).map(guess).collect(),
        &leverages,
        ONCE,
    )?;
    found.par_iter_mut().for_each(|candidate| centre(&head, candidate));
    found = repicked(&head, found, &leverages, TWICE)?;
    found.retain(|candidate| {
        candidate.is_promising() && !known.iter().any(|known| is_repeat(known, &candidate.train))
    });
    found.truncate(starts);
    found.extend(earlier);
    found = repicked(extension, found, &leverages, ONCE)?;
    let mut mixed: Vec<Vec<Peak>> = found
        .iter()
        .filter(|candidate| !candidate.is_regular() && candidate.is_promising())
        .map(|candidate| candidate.train.clone())
        .collect();
    for _ in 0..SPLITS {
        let mut halves =
            repicked(extension, halves(extension, mixed, &leverages, rng)?, &leverages, TWICE)?;
        halves.retain(|half| !found.iter().any(|known| is_the_same(&known.train, &half.train)));
        let may_be_mixed =
            |half: &&Candidate| !half.is_regular() && rhythm::height(&half.train) >= CLEAR_START;
        mixed = halves.iter().filter(may_be_mixed).map(|half| half.train.clone()).collect();
        found.extend(halves);
    }
    found.retain(|candidate| rhythm::height(&candidate.train) >= LEAST_HEIGHT);
    found.par_iter_mut().for_each(|candidate| centre(extension, candidate));
    repicked(extension, found, &leverages, SETTLING)
}

/// The filters to which one-unit FastICA on the skewness leads from random moments.
fn skewed(
    extension: &Extension,
    free: &[f64],
    starts: usize,
    rng: &mut ChaCha8Rng,
) -> Result<Mat<f64>, Error> {
    let seeds: Vec<[Peak; 1]> =
        (0..starts).map(|_| [(rng.random_range(0..extension.signal().nrows()), 0.0)]).collect();
    let mut weights = extension.solved(extension.summed(&seeds, |_| 1.0));
    for _ in 0..SKEWING_STEPS {
        let mut y = extension.outputs(weights.as_ref())?;
        let bend = |j: usize| {
            let column = y.col_as_slice_mut(j);
            let unit = (mean_square(column) + f64::MIN_POSITIVE).sqrt().recip();
            column.iter_mut().for_each(|y| *y = (*y * unit).clamp(0.0, CLIP));
            let slope = 2.0 * mean(column) * unit;
            column.iter_mut().zip(free).for_each(|(y, free)| *y = y.powi(2) * free);
            slope
        };
        let slopes: Vec<f64> = (0..starts).map(bend).collect();
        weights = extension.solved(extension.correlated(y.as_ref())?)
            - real::scale_columns(weights.as_ref(), &slopes);
    }
    Ok(weights)
}

/// The candidates after some turns between their filters and their pulses, the best first. Those that have met go
/// on as one.
fn repicked(
    extension: &Extension,
    mut candidates: Vec<Candidate>,
    leverages: &[f64],
    Turns { count, drifting }: Turns,
) -> Result<Vec<Candidate>, Error> {
    for _ in 0..count {
        candidates.retain(|candidate| candidate.train.len() >= FEWEST_PULSES);
        if candidates.is_empty() {
            break;
        }
        let weights: Vec<Vec<Peak>> =
            candidates.iter().map(|candidate| candidate.weights(drifting)).collect();
        let y = extension.outputs(
            extension.solved(extension.summed(&weights, std::convert::identity)).as_ref(),
        )?;
        let pick = |(j, Candidate { mut train, rivals: earlier, .. }): (usize, Candidate)| {
            // Each pulse loses what it gave to the filter itself, or any set of moments would confirm itself.
            let mut y = y.col_as_slice(j).to_vec();
            weights[j].iter().for_each(|&(t, weight)| y[t] -= weight * leverages[t]);
            let heights = rhythm::in_deviations(&y, rhythm::noise(&y));
            train.iter_mut().for_each(|pulse| pulse.1 = heights[pulse.0]);
            let peaks: Vec<Peak> = rhythm::peaks(&heights, 1.0).collect();
            let (train, merit) = Picker::like(&train, &peaks).among(&peaks);
            (train.len() >= FEWEST_PULSES).then(|| Candidate {
                rivals: rivals(&train, peaks, earlier),
                train,
                merit,
            })
        };
        let mut picked: Vec<Candidate> =
            candidates.into_par_iter().with_max_len(1).enumerate().filter_map(pick).collect();
        picked.sort_by(|a, b| b.rank().total_cmp(&a.rank()));
        candidates = Vec::new();
        for candidate in picked {
            if !candidates.iter().any(|better| is_the_same(&better.train, &candidate.train)) {
                candidates.push(candidate);
            }
        }
    }
    Ok(candidates)
}

/// Stacks with a spike or a step on one channel, of either sign. A faint train has too little skewness to be found by.
fn plain_pulses(extension: &Extension) -> Mat<f64> {
    let (channels, reach) = (extension.signal().ncols(), extension.reach());
    let starts = if channels <= FEW_CHANNELS { 4 * channels } else { 0 };
    Mat::from_fn((2 * reach + 1) * channels, starts, |entry, start| {
        let t = ((entry / channels) as f64 - reach as f64) / WIDTH;
        let shape = if start % 2 == 0 { 1.0 - t * t } else { t };
        let sign = if start % 4 < 2 { 1.0 } else { -1.0 };
        f64::from(entry % channels == start / 4) * sign * shape * (-t * t / 2.0).exp()
    })
}

/// The tallest peaks if they are clear, or else the likeliest train with any steady rhythm. The tallest of a plain
/// start are artefacts, or what is left of a known train.
fn first_guess(y: &[f64], free: &[f64], is_plain: bool) -> Vec<Peak> {
    let peaks: Vec<Peak> = rhythm::peaks(&rhythm::in_deviations(y, rhythm::noise(y)), 1.0)
        .filter(|peak| free[peak.0] > 0.0)
        .collect();
    let tallest = rhythm::tallest(&peaks);
    if !is_plain && rhythm::height(&tallest) >= CLEAR_START {
        return tallest;
    }
    let peaks = &peaks[..peaks.partition_point(|peak| peak.0 < STARTING_ROWS / 2)];
    let intervals =
        std::iter::successors(Some(LEAST_INTERVAL as f64 * INTERVAL_STEP), |interval| {
            Some(interval * INTERVAL_STEP)
        });
    let trains = intervals
        .take_while(|&interval| interval < LONGEST_INTERVAL)
        .map(|interval| Picker::faint(interval).among(peaks));
    let best =
        trains.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.0.len() >= FEWEST_PULSES);
    best.map_or(tallest, |best| best.0)
}

/// Moves a train to its main deflection. A filter may give it at any lag within its reach, or at a later wave.
fn centre(extension: &Extension, Candidate { train, rivals, .. }: &mut Candidate) {
    let (z, times): (_, Vec<usize>) =
        (extension.signal(), train.iter().map(|pulse| pulse.0).collect());
    let reach = (FARTHEST_DEFLECTION * extension.reach()).min(rhythm::interval(train) / 2);
    let lag = template::main_deflection(z, &times, reach, NEAR_DEFLECTION);
    let moved =
        |pulse: &Peak| Some((pulse.0.checked_add_signed(lag).filter(|&t| t < z.nrows())?, pulse.1));
    *train = train.iter().filter_map(moved).collect();
    *rivals = rivals.iter().filter_map(|&t| Some(moved(&(t, 0.0))?.0)).collect();
}

fn is_the_same(a: &[Peak], b: &[Peak]) -> bool {
    const SHARED: f64 = 0.9;
    a.iter().filter(|pulse| !rhythm::is_far(b, pulse.0, 1)).count() as f64
        > SHARED * a.len().max(b.len()) as f64
}

/// Of each train, the pulses on each side of the direction in which their whitened stacks differ most, with the other
/// side as their rivals. It is found by power iteration. A train of one source grows whole again from its half.
fn halves(
    extension: &Extension,
    mut trains: Vec<Vec<Peak>>,
    leverages: &[f64],
    rng: &mut ChaCha8Rng,
) -> Result<Vec<Candidate>, Error> {
    if trains.is_empty() {
        return Ok(Vec::new());
    }
    trains.iter_mut().flatten().for_each(|pulse| pulse.1 = rng.random_range(-1.0..1.0));
    for _ in 0..HALVING_STEPS {
        let y = extension.outputs(
            extension.solved(extension.summed(&trains, std::convert::identity)).as_ref(),
        )?;
        for (train, y) in trains.iter_mut().zip(y.col_iter()) {
            let mut sides: Vec<f64> =
                train.iter().map(|&(t, side)| y[t] - side * leverages[t]).collect();
            standardise(&mut sides);
            train.iter_mut().zip(sides).for_each(|(pulse, side)| pulse.1 = side.clamp(-1.5, 1.5));
        }
    }
    let sides = |train: Vec<Peak>| {
        let (a, b): (Vec<Peak>, Vec<Peak>) = train.into_iter().partition(|pulse| pulse.1 > 0.0);
        [(&a, &b), (&b, &a)].map(|(own, other)| Candidate {
            rivals: other.iter().map(|pulse| pulse.0).collect(),
            ..Candidate::new(own.iter().map(|pulse| (pulse.0, 1.0)).collect())
        })
    };
    Ok(trains.into_iter().flat_map(sides).collect())
}

/// For each of so many rows, 0 near the pulses of these trains and 1 elsewhere.
fn free(trains: &[Vec<Peak>], rows: usize) -> Vec<f64> {
    let mut free = vec![1.0; rows];
    for pulse in trains.iter().flatten() {
        free[pulse.0.saturating_sub(KEPT_AWAY)..(pulse.0 + KEPT_AWAY + 1).min(rows)].fill(0.0);
    }
    if mean(&free) < LEAST_FREE { vec![1.0; rows] } else { free }
}
