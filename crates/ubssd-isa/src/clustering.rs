//! Finding groups of unknown number and sizes in the evidence of dependence.

use faer::MatRef;

/// The coordinates of each group.
pub(crate) type Partition = Vec<Vec<usize>>;

/// The sets of coordinates that chains of evidence above `threshold` connect.
pub(crate) fn connected(evidence: MatRef<'_, f64>, threshold: f64) -> Partition {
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

/// How clear a partition is, from 0 to 1: one less the ratio of the strongest link between groups
/// to the weakest link that a group needs to hold together.
pub(crate) fn clarity(evidence: MatRef<'_, f64>, groups: &Partition) -> f64 {
    let mut strongest_between: f64 = 0.0;
    for (index, group) in groups.iter().enumerate() {
        for (&i, &j) in
            group.iter().flat_map(|i| groups[..index].iter().flatten().map(move |j| (i, j)))
        {
            strongest_between = strongest_between.max(evidence[(i, j)]);
        }
    }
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
    while let Some(slot) = (0..outside.len()).max_by(|&a, &b| outside[a].1.total_cmp(&outside[b].1))
    {
        let (joined, link) = outside.swap_remove(slot);
        weakest = Some(weakest.map_or(link, |weakest| weakest.min(link)));
        outside.iter_mut().for_each(|(i, best)| *best = best.max(evidence[(*i, joined)]));
    }
    weakest
}
