//! The activities by which the permutation problem is solved, and the grouping of single outputs.

use crate::kernels::{add_scaled, centred, dot};
use ubssd_kernels::ranges;

/// Frames below this share of a bin's mean power say little about who dominates it.
const QUIET: f32 = 0.01;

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
