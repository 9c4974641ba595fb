//! Putting the outputs of all bins into one order.
//!
//! Two outputs of near bins are alike if they take the same direction, which Re tr(a wᴴ a′ w′ᴴ)
//! measures whatever their scales, and if their levels rise and fall together. Far bins have only the
//! levels in common. The order is carried up from the lowest bin, and then whole bands are turned
//! wherever that adds to the likeness.

use std::ops::Range;

use faer::Mat;
use rayon::prelude::*;
use ubssd_kernels::{complex, tall};

use super::solver::State;
use ubssd_kernels::series::standardise;

/// Bins are near up to this share of the band apart: 1/64 cycle per sample, over which a filter of 32
/// taps has turned by a quarter.
const NEAR: usize = 32;
/// The weight of the levels in all bins, against the likeness of the near ones. From 1 to 10 the
/// results are about the same.
const FAR_WEIGHT: f64 = 2.0;
const SWEEPS: usize = 2;
/// Powers below this share of their mean are silence.
const SILENCE: f64 = 0.01;

/// For each bin, which of its outputs goes to each place.
pub(super) fn aligned(state: &State) -> Vec<Vec<usize>> {
    let mut alignment = Alignment::new(state);
    let bins = alignment.orders.len();
    for bin in 1..bins {
        let order = best_order(&alignment.across(bin, bin..bin + 1, 0..bin));
        alignment.turn(bin..bin + 1, &order);
    }
    for _ in 0..SWEEPS {
        let widths =
            std::iter::successors(Some(bins), |width| Some(width / 2).filter(|&half| half > 0));
        widths.for_each(|width| alignment.sweep(width));
    }
    alignment.orders
}

/// For every two outputs, how much the one's direction lies in the other's a few bins away. Outputs
/// of one source share a subspace in which they turn freely, and those of two sources do not.
pub(super) fn mingling(state: &State) -> Mat<f64> {
    let (bins, n) = (state.filters.len(), state.filters[0].ncols());
    let apart = (bins / (2 * NEAR)).max(1);
    // Steady noise has no direction to keep, and does not count.
    let weights: Vec<Vec<f64>> = state.powers.iter().map(reliabilities).collect();
    let (mut sums, mut totals) = (Mat::<f64>::zeros(n, n), Mat::<f64>::zeros(n, n));
    for bin in apart..bins {
        let overlap = overlap(state, bin, bin - apart);
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            let weight = weights[bin][i] * weights[bin - apart][j];
            sums[(i, j)] += weight * overlap[(i, j)];
            totals[(i, j)] += weight;
        }
    }
    Mat::from_fn(n, n, |i, j| {
        if i == j { 0.0 } else { (sums[(i, j)] + sums[(j, i)]) / (totals[(i, j)] + totals[(j, i)]) }
    })
}

/// How far each output's level changes, from near 0 for steady noise to 1.
pub(super) fn reliabilities(powers: &Mat<f64>) -> Vec<f64> {
    /// The mean of −ln power that loaded noise has at most, and the least reliability.
    const STEADY: f64 = 0.1;
    const LEAST: f64 = 0.02;
    let of_output = |k: usize| {
        let spread = -powers.col(k).iter().map(|power| (power + 1e-3).ln()).sum::<f64>()
            / powers.nrows() as f64;
        (spread - STEADY).clamp(LEAST, 1.0)
    };
    (0..powers.ncols()).map(of_output).collect()
}

/// Re tr(a wᴴ a′ w′ᴴ) for the outputs of two bins, between 0 and 1.
fn overlap(state: &State, bin: usize, other: usize) -> Mat<f64> {
    let there = complex::adjoint_mul(state.filters[bin].as_ref(), state.steering[other].as_ref());
    let back = complex::adjoint_mul(state.filters[other].as_ref(), state.steering[bin].as_ref());
    Mat::from_fn(there.nrows(), there.ncols(), |i, j| {
        (there[(i, j)] * back[(j, i)]).re.clamp(0.0, 1.0)
    })
}

struct Alignment {
    /// For each bin, frames × places: the standardised log power of the output now in each place.
    levels: Vec<Mat<f64>>,
    /// `near[f][d]` is the likeness of bin f's outputs to those of bin f − 1 − d, as they first stood.
    near: Vec<Vec<Mat<f64>>>,
    orders: Vec<Vec<usize>>,
    reach: usize,
}

impl Alignment {
    fn new(state: &State) -> Self {
        let (bins, (frames, n)) = (state.powers.len(), state.powers[0].shape());
        let level = |powers: &Mat<f64>| {
            let mut level = Mat::from_fn(frames, n, |t, k| (powers[(t, k)] + SILENCE).ln());
            (0..n).for_each(|k| standardise(level.col_as_slice_mut(k)));
            level
        };
        let levels: Vec<Mat<f64>> = state.powers.par_iter().map(level).collect();
        let reach = (bins / NEAR).max(2);
        let likeness = |bin: usize, distance: usize| {
            let other = bin - 1 - distance;
            let together =
                tall::products(levels[bin].as_ref(), levels[other].as_ref()) / frames as f64;
            (overlap(state, bin, other) + together)
                * (2.0 * (reach - distance) as f64 / (reach * reach) as f64)
        };
        let below =
            |bin: usize| (0..reach.min(bin)).map(|distance| likeness(bin, distance)).collect();
        let near = (0..bins).into_par_iter().map(below).collect();
        Self { levels, near, orders: vec![(0..n).collect(); bins], reach }
    }

    /// The likeness of each place in the `upper` bins to each place in the `lower` ones, which meet at
    /// the bin `edge`.
    fn across(&self, edge: usize, upper: Range<usize>, lower: Range<usize>) -> Mat<f64> {
        let n = self.orders[0].len();
        let mut sum = Mat::zeros(n, n);
        for bin in edge..upper.end.min(edge + self.reach) {
            for other in bin.saturating_sub(self.reach).max(lower.start)..edge {
                let likeness = &self.near[bin][bin - 1 - other];
                for (k, &column) in self.orders[other].iter().enumerate() {
                    let sums = sum.col_as_slice_mut(k).iter_mut().zip(&self.orders[bin]);
                    sums.for_each(|(sum, &row)| *sum += likeness[(row, column)]);
                }
            }
        }
        sum
    }

    fn level_of(&self, band: Range<usize>) -> Mat<f64> {
        let (frames, n) = self.levels[0].shape();
        self.levels[band].iter().fold(Mat::zeros(frames, n), |mut sum, level| {
            sum += level;
            sum
        })
    }

    /// Tries to turn bands of this width, or at the full width everything above each bin.
    fn sweep(&mut self, width: usize) {
        let (bins, frames) = (self.orders.len(), self.levels[0].nrows());
        let (mut total, to_the_top) = (self.level_of(0..bins), width == bins);
        let mut inside = total.clone();
        for low in
            (usize::from(to_the_top)..bins).step_by(if to_the_top { 1 } else { width.div_ceil(4) })
        {
            let high = (low + width).min(bins);
            inside =
                if to_the_top { inside - &self.levels[low - 1] } else { self.level_of(low..high) };
            let outside = &total - &inside;
            let likeness = tall::products(inside.as_ref(), outside.as_ref())
                * (FAR_WEIGHT / (frames * bins) as f64)
                + self.across(low, low..high, 0..low)
                + self.across(high, high..bins, low..high).transpose();
            let order = best_order(&likeness);
            if !order.is_sorted() {
                self.turn(low..high, &order);
                inside = reordered(&inside, &order);
                total = outside + &inside;
            }
        }
    }

    fn turn(&mut self, band: Range<usize>, order: &[usize]) {
        for bin in band {
            self.orders[bin] = order.iter().map(|&place| self.orders[bin][place]).collect();
            self.levels[bin] = reordered(&self.levels[bin], order);
        }
    }
}

fn reordered(columns: &Mat<f64>, order: &[usize]) -> Mat<f64> {
    Mat::from_fn(columns.nrows(), order.len(), |t, k| columns[(t, order[k])])
}

/// The row for each column that makes the sum of their entries large: swaps while any helps.
fn best_order(likeness: &Mat<f64>) -> Vec<usize> {
    const ROUNDING: f64 = 1e-9;
    let mut order: Vec<usize> = (0..likeness.ncols()).collect();
    let pairs = || (0..likeness.ncols()).flat_map(|b| (0..b).map(move |a| (a, b)));
    loop {
        let gain = |&(a, b): &(usize, usize)| {
            likeness[(order[b], a)] + likeness[(order[a], b)]
                - likeness[(order[a], a)]
                - likeness[(order[b], b)]
        };
        match pairs()
            .max_by(|x, y| gain(x).total_cmp(&gain(y)))
            .filter(|pair| gain(pair) > ROUNDING)
        {
            Some((a, b)) => order.swap(a, b),
            None => return order,
        }
    }
}
