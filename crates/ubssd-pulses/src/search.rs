//! One round of the search for trains, from many starts at once.

use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::Error;
use crate::extension::Extension;
use crate::rhythm::{self, FEWEST_PULSES, Peak};
use ubssd_kernels::series::{mean, median, moving_mean, standardise};

/// Steps on the skewness, and then steps on the pulses that are picked.
const SKEWING_STEPS: usize = 12;
const PICKING_STEPS: usize = 7;
const HALVING_STEPS: usize = 4;
/// Beyond this many deviations a sample counts no more, so that no artefact draws a start.
const CLIP: f64 = 5.0;
/// The noise is measured over this many samples to each side, and without what passes three deviations.
const NOISE_REACH: usize = 150;
/// Of a Gaussian's magnitude.
pub(crate) const MEDIAN_DEVIATION: f64 = 0.6745;

/// Trains with each pulse's height in deviations of the noise. `free` is 0 near the pulses that are known.
pub(crate) fn candidates(
    extension: &Extension,
    free: &[f64],
    starts: usize,
    rng: &mut ChaCha8Rng,
) -> Result<Vec<Vec<Peak>>, Error> {
    let seeds: Vec<[Peak; 1]> =
        (0..starts).map(|_| [(rng.random_range(0..free.len()), 0.0)]).collect();
    let mut weights = extension.solved(extension.summed(&seeds, |_| 1.0));
    for _ in 0..SKEWING_STEPS {
        let mut y = extension.outputs(weights.as_ref())?;
        let bend = |j: usize| {
            let column = y.col_as_slice_mut(j);
            let unit =
                (ubssd_kernels::series::mean_square(column) + f64::MIN_POSITIVE).sqrt().recip();
            column.iter_mut().for_each(|y| *y = (*y * unit).clamp(0.0, CLIP));
            let slope = 2.0 * mean(column) * unit;
            column.iter_mut().zip(free).for_each(|(y, free)| *y = y.powi(2) * free);
            slope
        };
        let slopes: Vec<f64> = (0..starts).map(bend).collect();
        weights = extension.solved(extension.correlated(y.as_ref())?)
            - ubssd_kernels::real::scale_columns(weights.as_ref(), &slopes);
    }
    let y = extension.outputs(weights.as_ref())?;
    let first_guess = |j: usize| {
        let mut column = y.col_as_slice(j).to_vec();
        standardise(&mut column);
        rhythm::tallest(
            &rhythm::peaks(&column, 1.0).filter(|peak| free[peak.0] > 0.0).collect::<Vec<_>>(),
        )
    };
    let mut trains: Vec<Vec<Peak>> = (0..starts).into_par_iter().map(first_guess).collect();
    let leverages = extension.leverages()?;
    for step in 0..=PICKING_STEPS {
        if step == PICKING_STEPS / 2 {
            let (mixed, single) = trains
                .into_iter()
                .partition(|train| rhythm::regularity(train) < rhythm::LEAST_REGULARITY);
            trains = [single, split_in_two(extension, mixed, &leverages, rng)?].concat();
        }
        trains.retain(|train| train.len() >= FEWEST_PULSES);
        if trains.is_empty() {
            break;
        }
        let sums = extension.summed(&trains, |_| 1.0);
        let y: Mat<f64> = extension.outputs(extension.solved(sums).as_ref())?;
        trains.par_iter_mut().enumerate().for_each(|(j, train)| {
            let heights = in_deviations(y.col_as_slice(j), train, &leverages);
            train.iter_mut().for_each(|pulse| pulse.1 = heights[pulse.0]);
            // With no refractory time, two trains in one still show as irregular.
            if step < PICKING_STEPS {
                *train = rhythm::likeliest(
                    &rhythm::peaks(&heights, 1.0).collect::<Vec<_>>(),
                    train,
                    0.0,
                );
            }
        });
    }
    Ok(trains)
}

/// Of each train, the pulses on one side of the direction in which their whitened stacks differ most.
/// It is found by power iteration. A train of one source grows whole again from its half.
fn split_in_two(
    extension: &Extension,
    mut trains: Vec<Vec<Peak>>,
    leverages: &[f64],
    rng: &mut ChaCha8Rng,
) -> Result<Vec<Vec<Peak>>, Error> {
    if trains.is_empty() {
        return Ok(trains);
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
    trains.iter_mut().for_each(|train| train.retain(|pulse| pulse.1 > 0.0));
    Ok(trains)
}

/// The output over its local noise. Each pulse loses what it gave to the filter itself, or any set of
/// moments would confirm itself.
fn in_deviations(y: &[f64], train: &[Peak], leverages: &[f64]) -> Vec<f64> {
    let mut y = y.to_vec();
    train.iter().for_each(|pulse| y[pulse.0] -= leverages[pulse.0]);
    let unit = MEDIAN_DEVIATION
        / (median(y.iter().step_by(3).map(|y| y.abs()).collect()) + f64::MIN_POSITIVE.sqrt());
    let powers: Vec<f64> = y.iter().map(|y| (y * unit).powi(2).min(9.0)).collect();
    y.iter()
        .zip(moving_mean(&powers, NOISE_REACH))
        .map(|(y, noise)| y * unit / noise.max(0.5).sqrt())
        .collect()
}
