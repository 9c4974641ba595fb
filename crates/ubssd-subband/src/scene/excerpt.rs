//! The excerpt of a long recording, chosen by what is new in space.
//!
//! Each block has a spatial covariance R_b(f). Blocks are picked one by one so that
//! Σ_f ln det Σ_b R_b(f) grows most, which is a D-optimal design. A talker who is not yet in the excerpt
//! adds a direction in every bin, however little of the recording is theirs.

use std::ops::Range;

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::{blocks, complex, read_ahead};
use ubssd_poly::{ReadError, Signal};

use super::band::{Band, few_microphones};
use ubssd_kernels::intervals::total;
use ubssd_kernels::series::{argmax, dot};
use ubssd_spectra::covariance;

/// Long enough that the predictor's start costs little, and short enough to hold one turn.
const BLOCK_SECONDS: f64 = 2.5;
/// Where the excerpt has to be short, it is still taken from this many places.
const FEWEST_BLOCKS: usize = 6;
const BINS: usize = 32;
/// With more blocks in memory, all but twice the excerpt's worth are dropped.
const MOST_HELD: usize = 256;
/// A block with this share of a bin's mean power counts half there, so that pauses are not new.
const QUIET: f64 = 0.2;
/// What every direction starts with, for blocks of unit trace.
const PRIOR: f64 = 0.05;

struct Block {
    rows: Range<usize>,
    covariances: Vec<Mat<c64>>,
}

/// What an excerpt has to show.
#[derive(Clone, Copy)]
pub enum Aim {
    /// Every dimension of the microphones' space.
    Dimensions,
    /// Every seat about equally long, even if they are more than the dimensions.
    Seats,
}

/// Blocks that hold about `rows` rows, the most telling first.
pub fn places(
    signal: &mut dyn Signal,
    rate: f64,
    rows: usize,
    aim: Aim,
) -> Result<Vec<Range<usize>>, ReadError> {
    let segments = signal.segments();
    if total(&segments) <= rows {
        return Ok(segments);
    }
    let band = Band::new(rate, BINS);
    let chosen = match aim {
        Aim::Dimensions => by_dimensions,
        Aim::Seats => by_seats,
    };
    let length = band.rows(BLOCK_SECONDS).min(rows / FEWEST_BLOCKS);
    let jobs = segments.iter().flat_map(|segment| blocks(segment.clone(), length));
    let jobs = jobs.filter(|rows| rows.len() >= band.frame).map(|rows| (rows, ()));
    let (mut held, channels) = (Vec::new(), signal.channels());
    let read = |start: usize, out: faer::MatMut<'_, f64>| signal.read(start, out);
    read_ahead(jobs, channels, read, |place, (), x| {
        let spectra = band.spectra(&[few_microphones(x).as_ref()]);
        held.push(Block { rows: place, covariances: spectra.iter().map(covariance).collect() });
        if held.len() >= MOST_HELD {
            held = chosen(std::mem::take(&mut held), 2 * rows);
            held.truncate(MOST_HELD / 2);
        }
        Ok(())
    })?;
    Ok(chosen(held, rows).into_iter().map(|block| block.rows).collect())
}

/// For each bin, the power that is added to a block's own to scale it.
fn floors(blocks: &[Block]) -> Vec<f64> {
    let floor = |bin: usize| {
        let sum: f64 = blocks.iter().map(|block| power(block, bin)).sum();
        QUIET * sum / blocks.len() as f64 + f64::MIN_POSITIVE
    };
    (0..blocks.first().map_or(0, |first| first.covariances.len())).map(floor).collect()
}

fn power(block: &Block, bin: usize) -> f64 {
    complex::trace(block.covariances[bin].as_ref())
}

/// The same design with all bins' covariances, less their traces, as one vector.
fn by_seats(blocks: Vec<Block>, mut rows: usize) -> Vec<Block> {
    let floors = floors(&blocks);
    let direction = |block: &Block| -> Vec<f64> {
        let of_bin = |(bin, covariance): (usize, &Mat<c64>)| -> Vec<f64> {
            let mut centred = covariance.clone();
            complex::add_to_diagonal(
                centred.as_mut(),
                -power(block, bin) / covariance.nrows() as f64,
            );
            let unit = (power(block, bin) + floors[bin]).recip();
            centred
                .col_iter()
                .flat_map(|column| column.iter())
                .flat_map(|value| [value.re * unit, value.im * unit])
                .collect()
        };
        block.covariances.iter().enumerate().flat_map(of_bin).collect()
    };
    let directions: Vec<Vec<f64>> = blocks.iter().map(direction).collect();
    let mut unseen =
        Mat::from_fn(blocks.len(), blocks.len(), |i, j| dot(&directions[i], &directions[j]));
    // A block shows half of what is new in it, so that a seat stays worth a second and a third one.
    let noise = (0..blocks.len()).map(|i| unseen[(i, i)]).fold(f64::MIN_POSITIVE, f64::max);
    let (mut left, mut picked): (Vec<_>, _) =
        (blocks.into_iter().enumerate().collect(), Vec::new());
    loop {
        left.retain(|(_, block)| block.rows.len() <= rows);
        let Some(best) = argmax(left.iter().map(|&(i, _)| unseen[(i, i)])) else { return picked };
        let (k, block) = left.remove(best);
        unseen = Mat::from_fn(unseen.nrows(), unseen.ncols(), |i, j| {
            unseen[(i, j)] - unseen[(i, k)] * unseen[(j, k)] / (unseen[(k, k)] + noise)
        });
        rows -= block.rows.len();
        picked.push(block);
    }
}

fn by_dimensions(blocks: Vec<Block>, rows: usize) -> Vec<Block> {
    let Some(first) = blocks.first() else { return blocks };
    let (bins, size, floors) =
        (first.covariances.len(), first.covariances[0].nrows(), floors(&blocks));
    let longest = blocks.iter().map(|block| block.rows.len()).max().unwrap_or(1);
    let with = |sums: &[Mat<c64>], block: &Block| -> Vec<Mat<c64>> {
        let weight = block.rows.len() as f64 / longest as f64;
        let add = |(bin, sum): (usize, &Mat<c64>)| {
            sum + &block.covariances[bin] * (weight / (power(block, bin) + floors[bin]))
        };
        sums.iter().enumerate().map(add).collect()
    };
    let volume = |sums: Vec<Mat<c64>>| -> f64 {
        let factors = sums.iter().filter_map(|sum| complex::cholesky(sum.as_ref()));
        factors.map(|factor| complex::log_det_of_factor(factor.as_ref())).sum()
    };
    let mut sums = vec![Mat::<c64>::identity(size, size) * PRIOR; bins];
    let (mut left, mut picked, mut room) = (blocks, Vec::new(), rows);
    loop {
        left.retain(|block| block.rows.len() <= room);
        let volumes: Vec<f64> = left.par_iter().map(|block| volume(with(&sums, block))).collect();
        let Some(best) = argmax(volumes) else { return picked };
        let block = left.remove(best);
        (sums, room) = (with(&sums, &block), room - block.rows.len());
        picked.push(block);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_seat_is_picked_though_it_adds_no_dimension() {
        let block = |k: usize| {
            let delay = if k % 40 == 7 { 0.1 } else { [-0.5, 0.0, 0.5][k % 3] };
            let covariance = |bin: usize| {
                Mat::from_fn(2, 2, |i, j| c64::cis(delay * bin as f64 * (i as f64 - j as f64)))
            };
            Block { rows: 10 * k..10 * k + 10, covariances: (0..BINS).map(covariance).collect() }
        };
        let picked = by_seats((0..120).map(block).collect(), 80);
        assert_eq!(picked.iter().filter(|block| block.rows.start / 10 % 40 == 7).count(), 2);
    }

    #[test]
    fn a_rare_direction_is_picked_and_a_pause_is_not() {
        let block = |k: usize| {
            let powers = match k {
                17 => [0.01, 0.5, 0.01],
                30 => [1e-4; 3],
                _ => [1.0, 0.01, 0.01],
            };
            let covariance = Mat::from_fn(3, 3, |i, j| (f64::from(i == j) * powers[i]).into());
            Block { rows: 10 * k..10 * k + 10, covariances: vec![covariance] }
        };
        let picked = by_dimensions((0..50).map(block).collect(), 35);
        let picked: Vec<usize> = picked.iter().map(|block| block.rows.start / 10).collect();
        assert!(picked.len() == 3 && picked.contains(&17) && !picked.contains(&30), "{picked:?}");
    }
}
