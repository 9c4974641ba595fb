//! Putting the groups into the same order in every bin.
//!
//! Descent on the likelihood cannot exchange two sources in a bin, or in a run of bins, once they
//! have come apart in the wrong order. But a source dominates neighbouring bins at the same times
//! (Sawada, Araki and Makino, 2007), which shows the right order.

use crate::kernels::{add_scaled, centred, dot};
use ubssd_kernels::ranges;

/// Frames below this share of a bin's mean power say little about who dominates it.
const QUIET: f32 = 0.01;
/// The share of the memory that each bin of a sweep replaces.
const FADE: f32 = 0.03;
/// The distances of the neighbours that a bin is compared with at the end.
const NEIGHBOURS: [usize; 6] = [1, 2, 3, 5, 8, 12];

/// For each group, a series over frames.
pub(crate) type Pattern = Vec<Vec<f32>>;

/// Turns the groups' powers into how much each dominates a bin in each frame, less the mean over frames.
pub(crate) fn to_dominance(powers: &mut Pattern, averaging: &[f32]) {
    let mut total = vec![0.0; averaging.len()];
    powers.iter().for_each(|power| add_scaled(&mut total, 1.0, power));
    let quiet = QUIET * dot(&total, averaging) + f32::MIN_POSITIVE;
    for series in powers {
        series.iter_mut().zip(&total).for_each(|(power, total)| *power /= total + quiet);
        *series = centred(std::mem::take(series), averaging);
    }
}

struct Aligner<'a> {
    patterns: &'a [Pattern],
    dimensions: &'a [usize],
    /// For each bin and place, the group that belongs there.
    orders: Vec<Vec<usize>>,
}

impl Aligner<'_> {
    fn add(&self, sum: &mut Pattern, weight: f32, bin: usize) {
        for (sum, &group) in sum.iter_mut().zip(&self.orders[bin]) {
            add_scaled(sum, weight, &self.patterns[bin][group]);
        }
    }

    fn mean(&self, bins: &[usize]) -> Pattern {
        let mut sum = vec![vec![0.0; self.patterns[0][0].len()]; self.dimensions.len()];
        bins.iter().for_each(|&bin| self.add(&mut sum, 1.0 / bins.len() as f32, bin));
        sum
    }

    /// Exchanges groups of equal dimension while that makes the bin more like `model`.
    fn follow(&mut self, bin: usize, model: &Pattern) {
        let likeness: Vec<Vec<_>> = model
            .iter()
            .map(|place| {
                self.patterns[bin].iter().map(|group| f64::from(dot(place, group))).collect()
            })
            .collect();
        let (order, count) = (&mut self.orders[bin], self.dimensions.len());
        let pairs: Vec<_> =
            pairs(count).filter(|&(a, b)| self.dimensions[a] == self.dimensions[b]).collect();
        for &(a, b) in pairs.iter().cycle().take(count * pairs.len()) {
            if likeness[a][order[b]] + likeness[b][order[a]]
                > likeness[a][order[a]] + likeness[b][order[b]]
            {
                order.swap(a, b);
            }
        }
    }

    /// Lets each bin in turn follow a fading memory of those before it.
    fn sweep(&mut self, mut memory: Pattern, bins: impl Iterator<Item = usize>) {
        for bin in bins {
            self.follow(bin, &memory);
            memory.iter_mut().flatten().for_each(|value| *value *= 1.0 - FADE);
            self.add(&mut memory, FADE, bin);
        }
    }
}

/// For each bin and place, the group that belongs there. The order spreads outwards from `anchor`,
/// a run of bins in which separation is easy.
pub(crate) fn orders(
    patterns: &[Pattern],
    dimensions: &[usize],
    anchor: std::ops::Range<usize>,
) -> Vec<Vec<usize>> {
    let bins = patterns.len();
    let mut aligner =
        Aligner { patterns, dimensions, orders: vec![(0..dimensions.len()).collect(); bins] };
    let anchor_bins: Vec<_> = anchor.clone().collect();
    for _ in 0..3 {
        let mean = aligner.mean(&anchor_bins);
        anchor.clone().for_each(|bin| aligner.follow(bin, &mean));
    }
    let mean = aligner.mean(&anchor_bins);
    aligner.sweep(mean.clone(), anchor.end..bins);
    aligner.sweep(mean, (0..anchor.start).rev());
    for bin in (0..anchor.end).rev().chain(anchor.end..bins) {
        let near = NEIGHBOURS.into_iter().flat_map(|gap| [bin.wrapping_sub(gap), bin + gap]);
        let harmonics =
            [2 * bin, 3 * bin, bin / 2].into_iter().flat_map(|h| [h.wrapping_sub(1), h, h + 1]);
        let related: Vec<_> =
            near.chain(harmonics).filter(|&other| other < bins && other != bin).collect();
        aligner.follow(bin, &aligner.mean(&related));
    }
    aligner.orders
}

/// The order of single outputs that makes their envelopes, each of mean 1, most likely when the
/// outputs of each group have to share one.
pub(crate) fn grouping(
    envelopes: &[&[f32]],
    dimensions: &[usize],
    averaging: &[f32],
) -> Vec<usize> {
    let cost = |order: &[usize]| {
        let group_cost = |members: std::ops::Range<usize>| {
            let (mut shared, size) = (vec![QUIET; averaging.len()], members.len() as f32);
            order[members]
                .iter()
                .for_each(|&output| add_scaled(&mut shared, 1.0 / size, envelopes[output]));
            shared.iter_mut().for_each(|value| *value = value.ln());
            size * dot(&shared, averaging)
        };
        ranges(dimensions).into_iter().map(group_cost).sum::<f32>()
    };
    let mut order: Vec<_> = (0..envelopes.len()).collect();
    for _ in 0..order.len() {
        for (a, b) in pairs(order.len()) {
            let before = cost(&order);
            order.swap(a, b);
            if cost(&order) >= before {
                order.swap(a, b);
            }
        }
    }
    order
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|a| (0..a).map(move |b| (a, b)))
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn shuffled_bins_and_runs_get_one_order_and_other_dimensions_stay() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let envelopes: Pattern =
            (0..4).map(|_| (0..256).map(|_| rng.random::<f32>().powi(4)).collect()).collect();
        let mut held = vec![[0, 1, 2, 3]; 90];
        held[60..].fill([2, 0, 1, 3]);
        held.iter_mut().step_by(4).for_each(|sources| sources[..3].shuffle(&mut rng));
        let mut pattern = |sources: &[usize; 4]| {
            let mut powers = sources
                .map(|s| envelopes[s].iter().map(|e| e * rng.random::<f32>()).collect())
                .to_vec();
            to_dominance(&mut powers, &[1.0 / 256.0; 256]);
            powers
        };
        let patterns: Vec<_> = held.iter().map(&mut pattern).collect();
        for (order, sources) in orders(&patterns, &[1, 1, 1, 2], 20..35).iter().zip(&held) {
            assert_eq!(order.iter().map(|&group| sources[group]).collect::<Vec<_>>(), [0, 1, 2, 3]);
        }
    }
}
