//! Splitting groups whose outputs have memory and no link of any size.
//!
//! Methods join outputs before their last steps, and by tests that a trace of leakage can pass.

use std::ops::Range;

use faer::Mat;
use ubssd_isa::internal::connected;
use ubssd_kernels::ranges;

use crate::Error;
use crate::candidates::Separation;
use ubssd_stats::dependence::{Dependence, has_memory};

/// Outputs stay together from this share of the link that would join them, and from this coherence.
/// Both are about half of what the judge doubts two groups for, so that no split causes a doubt.
const HOLDING: f64 = 0.6;
const COHERENCE: f64 = 0.06;

/// The separation with such groups split, and its outputs `y` in their new order.
pub(crate) fn split(separation: Separation, y: Mat<f64>) -> Result<(Separation, Mat<f64>), Error> {
    let may_split =
        |group: &Range<usize>| group.len() > 1 && group.clone().any(|j| has_memory(y.col(j)));
    let tested: Vec<usize> =
        ranges(&separation.groups).into_iter().filter(may_split).flatten().collect();
    if tested.is_empty() {
        return Ok((separation, y));
    }
    let links = Dependence::among(y.as_ref(), &separation.filters.mixing, &tested)?;
    let coherence = &links.spectral.coherence;
    let link = |i: usize, j: usize| {
        (links.size(i, j) / HOLDING).max(coherence[(i, j)].max(coherence[(j, i)]) / COHERENCE)
    };
    let (mut order, mut pieces) = (Vec::new(), Vec::new());
    for group in ranges(&separation.groups) {
        let parts = match tested.iter().position(|&output| output == group.start) {
            Some(first) => connected(
                Mat::from_fn(group.len(), group.len(), |i, j| link(first + i, first + j)).as_ref(),
                1.0,
            ),
            None => vec![(0..group.len()).collect()],
        };
        order.extend(parts.iter().flatten().map(|k| group.start + k));
        pieces.push(parts.iter().map(Vec::len).collect());
    }
    let y = ubssd_kernels::tall::columns(y.as_ref(), &order);
    Ok((separation.permuted(&order)?.split(&pieces), y))
}
