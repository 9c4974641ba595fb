//! Sorting coordinates into groups of known sizes.

use faer::{Mat, MatRef};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::series::argmax;

use crate::error::{Error, total_dimension};

/// Up to this many coordinates every partition is tried.
const EXHAUSTIVE_UP_TO: usize = 8;
const RESTARTS: usize = 20;

/// The order of the coordinates that leaves the least of a symmetric `dependence` matrix outside
/// diagonal blocks of the given `sizes`.
///
/// Up to 8 coordinates the search is exhaustive. Beyond, coordinates are swapped between groups
/// while that helps, from 20 starts.
///
/// ```
/// let dependence = faer::mat![[1.0, 0.0, 0.6], [0.0, 1.0, 0.1], [0.6, 0.1, 1.0]];
/// assert_eq!(ubssd_isa::group_coordinates(dependence.as_ref(), &[2, 1], 0)?, [0, 2, 1]);
/// # Ok::<(), ubssd_isa::Error>(())
/// ```
///
/// # Errors
/// If the matrix is not finite or not square, or the sizes do not add up to its side.
pub fn group_coordinates(
    dependence: MatRef<'_, f64>,
    sizes: &[usize],
    seed: u64,
) -> Result<Vec<usize>, Error> {
    let count = total_dimension(sizes)?;
    if dependence.shape() != (count, count) || !dependence.is_all_finite() {
        return Err(Error::Invalid(format!(
            "groups of {count} coordinates need a finite {count} × {count} matrix"
        )));
    }
    Ok(best_order(dependence, sizes, seed))
}

/// The same, for a finite matrix that fits the sizes.
pub(crate) fn best_order(dependence: MatRef<'_, f64>, sizes: &[usize], seed: u64) -> Vec<usize> {
    let count = dependence.nrows();
    let links = Mat::from_fn(count, count, |i, j| {
        if i == j { 0.0 } else { dependence[(i, j)] + dependence[(j, i)] }
    });
    let labels = match count <= EXHAUSTIVE_UP_TO {
        true => exhaustive(links.as_ref(), sizes),
        false => greedy(links.as_ref(), sizes, seed),
    };
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&i| labels[i]);
    order
}

/// The sum of the links within groups, which is to be as large as it can.
fn within(links: MatRef<'_, f64>, labels: &[usize]) -> f64 {
    let pairs = (0..labels.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    pairs.filter(|&(i, j)| labels[i] == labels[j]).map(|pair| links[pair]).sum()
}

fn exhaustive(links: MatRef<'_, f64>, sizes: &[usize]) -> Vec<usize> {
    fn extend(
        sizes: &[usize],
        room: &mut [usize],
        labels: &mut Vec<usize>,
        visit: &mut dyn FnMut(&[usize]),
    ) {
        if room.iter().all(|&left| left == 0) {
            return visit(labels);
        }
        for group in 0..sizes.len() {
            // Empty groups of one size are interchangeable, so only the first is opened.
            let twin_is_empty =
                (0..group).any(|twin| sizes[twin] == sizes[group] && room[twin] == sizes[twin]);
            if room[group] > 0 && !twin_is_empty {
                room[group] -= 1;
                labels.push(group);
                extend(sizes, room, labels, visit);
                labels.pop();
                room[group] += 1;
            }
        }
    }
    let mut best = (f64::NEG_INFINITY, Vec::new());
    extend(sizes, &mut sizes.to_vec(), &mut Vec::new(), &mut |labels| {
        let score = within(links, labels);
        if score > best.0 || best.1.is_empty() {
            best = (score, labels.to_vec());
        }
    });
    best.1
}

fn greedy(links: MatRef<'_, f64>, sizes: &[usize], seed: u64) -> Vec<usize> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let attempt = |_| {
        let mut labels = grow_groups(links, sizes, &mut rng);
        swap_while_better(links, sizes.len(), &mut labels);
        (within(links, &labels), labels)
    };
    (0..RESTARTS)
        .map(attempt)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|best| best.1)
        .unwrap_or_default()
}

/// A start: in random order, each group takes a random coordinate and then those most linked to it.
fn grow_groups(links: MatRef<'_, f64>, sizes: &[usize], rng: &mut ChaCha8Rng) -> Vec<usize> {
    let mut free: Vec<usize> = (0..links.nrows()).collect();
    let mut groups: Vec<usize> = (0..sizes.len()).collect();
    free.shuffle(rng);
    groups.shuffle(rng);
    let mut labels = vec![0; links.nrows()];
    for group in groups {
        let mut members: Vec<usize> = Vec::new();
        for _ in 0..sizes[group] {
            let pull = |&i: &usize| members.iter().map(|&member| links[(i, member)]).sum();
            let slot = argmax(free.iter().map(pull)).unwrap_or(0);
            labels[free[slot]] = group;
            members.push(free.swap_remove(slot));
        }
    }
    labels
}

fn swap_while_better(links: MatRef<'_, f64>, groups: usize, labels: &mut [usize]) {
    let count = labels.len();
    let rounding = 1e-12 * links.norm_max();
    // pull[(i, g)] is the sum of the links from coordinate i to group g.
    let mut pull = Mat::<f64>::zeros(count, groups);
    for (j, &label) in labels.iter().enumerate() {
        (0..count).for_each(|i| pull[(i, label)] += links[(i, j)]);
    }
    let mut improved = true;
    while std::mem::take(&mut improved) {
        for (i, j) in (0..count).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (a, b) = (labels[i], labels[j]);
            let gain =
                pull[(i, b)] - pull[(i, a)] + pull[(j, a)] - pull[(j, b)] - 2.0 * links[(i, j)];
            if a != b && gain > rounding {
                for k in 0..count {
                    let change = links[(k, j)] - links[(k, i)];
                    pull[(k, a)] += change;
                    pull[(k, b)] -= change;
                }
                labels.swap(i, j);
                improved = true;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use rand::RngExt;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn greedy_search_finds_the_exhaustive_optimum(sizes in prop::collection::vec(1..4_usize, 2..5), seed: u64) {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            let mut planted: Vec<usize> = sizes.iter().enumerate().flat_map(|(g, &size)| vec![g; size]).collect();
            planted.shuffle(&mut rng);
            let half = Mat::from_fn(planted.len(), planted.len(), |i, j| {
                let strength = if planted[i] == planted[j] { 1.0 } else { 0.4 };
                if i < j { strength * rng.random::<f64>() } else { 0.0 }
            });
            let links = &half + half.transpose();
            let best = within(links.as_ref(), &exhaustive(links.as_ref(), &sizes));
            prop_assert!(best >= within(links.as_ref(), &planted) - 1e-12);
            prop_assert!((within(links.as_ref(), &greedy(links.as_ref(), &sizes, seed)) - best).abs() < 1e-12);
        }
    }
}
