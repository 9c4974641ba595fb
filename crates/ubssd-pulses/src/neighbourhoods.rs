//! The sets of channels that see the same pulses, such as the grids on several muscles.

use faer::MatRef;
use ubssd_kernels::tall;

/// The most channels that are searched together, unless that would leave fewer than `FEWEST` by themselves.
pub(crate) const MOST: usize = 72;
const FEWEST: usize = 8;
/// Sets whose channels have a smaller squared correlation on average are unrelated.
const RELATED: f64 = 0.01;

/// Clusters the channels by their mean squared correlation.
pub(crate) fn neighbourhoods(z: MatRef<'_, f64>) -> Vec<Vec<usize>> {
    let products = tall::products(z, z);
    let mut sums = faer::Mat::from_fn(z.ncols(), z.ncols(), |i, j| {
        products[(i, j)].powi(2) / (products[(i, i)] * products[(j, j)] + f64::MIN_POSITIVE)
    });
    let mut sets: Vec<Vec<usize>> = (0..z.ncols()).map(|channel| vec![channel]).collect();
    loop {
        let left: Vec<usize> = (0..sets.len()).filter(|&k| !sets[k].is_empty()).collect();
        let pairs =
            left.iter().enumerate().flat_map(|(k, &b)| left[..k].iter().map(move |&a| (a, b)));
        let links =
            pairs.map(|(a, b)| (a, b, sums[(a, b)] / (sets[a].len() * sets[b].len()) as f64));
        let allowed = links.filter(|&(a, b, link)| {
            sets[a].len().min(sets[b].len()) < FEWEST
                || (sets[a].len() + sets[b].len() <= MOST && link > RELATED)
        });
        let Some((a, b, _)) = allowed.max_by(|x, y| x.2.total_cmp(&y.2)) else { break };
        for &k in &left {
            sums[(a, k)] += sums[(b, k)];
            sums[(k, a)] = sums[(a, k)];
        }
        let joined = std::mem::take(&mut sets[b]);
        sets[a].extend(joined);
    }
    sets.retain(|set| !set.is_empty());
    sets.iter_mut().for_each(|set| set.sort_unstable());
    sets
}

#[test]
fn interleaved_grids_come_apart_and_a_few_leads_stay_together() {
    let noise = ubssd_datasets::testing::noise("gaussian", 3000, 42, 1);
    let z = faer::Mat::from_fn(3000, 40, |t, j| noise[(t, j)] + noise[(t, 40 + j % 2)]);
    assert_eq!(
        neighbourhoods(z.as_ref()),
        [0, 1].map(|first| (first..40).step_by(2).collect::<Vec<_>>())
    );
    assert_eq!(neighbourhoods(z.subcols(0, 6)).len(), 1);
}
