//! Finding groups of unknown number and sizes in the evidence of dependence.

use faer::{Mat, MatRef};
use ubssd_kernels::series::argmax;

/// The coordinates of each group.
pub(crate) type Partition = Vec<Vec<usize>>;

/// The evidence among these coordinates, in their order.
pub(crate) fn among(evidence: MatRef<'_, f64>, members: &[usize]) -> Mat<f64> {
    Mat::from_fn(members.len(), members.len(), |i, j| evidence[(members[i], members[j])])
}

/// The links from each of the coordinates `from` to each of `to`.
fn links_between(
    evidence: MatRef<'_, f64>,
    from: &[usize],
    to: &[usize],
) -> impl Iterator<Item = f64> {
    from.iter().flat_map(move |&i| to.iter().map(move |&j| evidence[(i, j)]))
}

/// The groups that the evidence supports. One strong link joins two sets of coordinates; weak ones
/// do only if they are above the threshold on average, since real signals are never quite independent.
pub fn cluster(evidence: MatRef<'_, f64>) -> Vec<Vec<usize>> {
    const STRONG: f64 = 3.0;
    let mut groups = connected(evidence, STRONG);
    loop {
        let mean_link = |(a, b): (usize, usize)| {
            let sum: f64 = links_between(evidence, &groups[a], &groups[b]).sum();
            (sum / (groups[a].len() * groups[b].len()) as f64, a, b)
        };
        let pairs = (0..groups.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        match pairs.map(mean_link).max_by(|x, y| x.0.total_cmp(&y.0)) {
            Some((link, a, b)) if link > 1.0 => {
                let joined = groups.remove(b);
                groups[a].extend(joined);
                groups[a].sort_unstable();
            }
            _ => return groups,
        }
    }
}

/// The sets of coordinates that chains of evidence above `threshold` connect.
pub fn connected(evidence: MatRef<'_, f64>, threshold: f64) -> Vec<Vec<usize>> {
    let mut free: Vec<usize> = (0..evidence.nrows()).collect();
    let mut groups = Partition::new();
    while !free.is_empty() {
        let mut group = vec![free.remove(0)];
        let mut next = 0;
        while let Some(&member) = group.get(next) {
            group.extend(free.extract_if(.., |&mut other| evidence[(member, other)] > threshold));
            next += 1;
        }
        group.sort_unstable();
        groups.push(group);
    }
    groups
}

/// The partition with each group cut at its weakest link, if that may be an artefact of two groups
/// that ICA left slightly mixed.
pub(crate) fn split_doubtful(evidence: MatRef<'_, f64>, groups: &Partition) -> Partition {
    /// Leakage between two coordinates seldom gives more evidence than this.
    const SURE: f64 = 6.0;
    /// The links of one true group are of like strength, so one under this share of the strongest is suspect.
    const WEAK_SHARE: f64 = 0.4;
    /// Two groups of two or more may be mixed so thoroughly that no link between them is weak.
    const LARGE: usize = 4;
    let split = |group: &Vec<usize>| {
        let links = among(evidence, group);
        match weakest_needed_link(evidence, group) {
            Some(weakest)
                if weakest < SURE.max(WEAK_SHARE * links.norm_max()) || group.len() >= LARGE =>
            {
                let parts = connected(links.as_ref(), weakest).into_iter();
                parts.map(|part| part.iter().map(|&i| group[i]).collect()).collect()
            }
            _ => vec![group.clone()],
        }
    };
    groups.iter().flat_map(split).collect()
}

/// How clear a partition is, from 0 to 1: one less the ratio of the strongest link between groups
/// to the weakest link that a group needs to hold together.
pub(crate) fn clarity(evidence: MatRef<'_, f64>, groups: &Partition) -> f64 {
    let strongest_between = (0..groups.len())
        .flat_map(|a| (0..a).flat_map(move |b| links_between(evidence, &groups[a], &groups[b])))
        .fold(0.0, f64::max);
    // Where there are no links of one kind, the threshold stands in for them.
    let weakest_within =
        groups.iter().filter_map(|group| weakest_needed_link(evidence, group)).reduce(f64::min);
    let between = if groups.len() > 1 { strongest_between } else { 1.0 };
    (1.0 - between / weakest_within.unwrap_or(1.0).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
}

/// The weakest edge of the group's maximum spanning tree.
fn weakest_needed_link(evidence: MatRef<'_, f64>, group: &[usize]) -> Option<f64> {
    let mut outside: Vec<(usize, f64)> =
        group[1..].iter().map(|&i| (i, evidence[(i, group[0])])).collect();
    let mut weakest: Option<f64> = None;
    while let Some(slot) = argmax(outside.iter().map(|&(_, link)| link)) {
        let (joined, link) = outside.swap_remove(slot);
        weakest = Some(weakest.map_or(link, |weakest| weakest.min(link)));
        outside.iter_mut().for_each(|(i, best)| *best = best.max(evidence[(*i, joined)]));
    }
    weakest
}

#[cfg(test)]
mod tests {
    use super::*;

    fn evidence(size: usize, links: &[(usize, usize, f64)]) -> Mat<f64> {
        let mut evidence = Mat::zeros(size, size);
        links.iter().for_each(|&(i, j, link)| (evidence[(i, j)], evidence[(j, i)]) = (link, link));
        evidence
    }

    #[test]
    fn strong_links_chain_and_weak_ones_need_to_hold_on_average() {
        let chain = evidence(5, &[(0, 2, 9.0), (2, 4, 9.0), (1, 3, 1.5), (0, 1, 2.0)]);
        assert_eq!(cluster(chain.as_ref()), [vec![0, 2, 4], vec![1, 3]]);
        assert_eq!(cluster(evidence(2, &[(0, 1, 0.9)]).as_ref()), [[0], [1]]);
    }

    #[test]
    fn a_group_is_cut_at_its_weakest_link_unless_that_is_sure() {
        let links = evidence(5, &[(0, 1, 50.0), (1, 2, 4.0), (3, 4, 30.0)]);
        let parts = split_doubtful(links.as_ref(), &vec![vec![0, 1, 2], vec![3, 4]]);
        assert_eq!(parts, [vec![0, 1], vec![2], vec![3, 4]]);
    }

    #[test]
    fn clarity_sets_the_strongest_link_between_against_the_weakest_within() {
        let links = evidence(4, &[(0, 1, 8.0), (2, 3, 4.0), (1, 2, 1.0)]);
        assert_eq!(clarity(links.as_ref(), &vec![vec![0, 1], vec![2, 3]]), 0.75);
    }
}
