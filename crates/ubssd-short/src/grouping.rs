//! Gathering single outputs into groups.

use faer::Mat;
use ubssd_isa::group_coordinates;
use ubssd_isa::internal::cluster;
use ubssd_kernels::ranges;
use ubssd_stats::dependence::{SpectralDependence, checked_rows};
use ubssd_stats::{Error, Stretches};

use crate::{Fit, Options};

/// The outputs of each group: as the options' groups ask, or as links above 1 join them.
pub(super) fn partition(links: &Mat<f64>, options: &Options) -> Result<Vec<Vec<usize>>, Error> {
    match options.groups.as_ref().filter(|sizes| sizes.iter().sum::<usize>() == links.nrows()) {
        Some(sizes) => {
            let order = group_coordinates(links.as_ref(), sizes, options.seed)?;
            Ok(ranges(sizes).into_iter().map(|group| order[group].to_vec()).collect())
        }
        None => Ok(cluster(links.as_ref())),
    }
}

/// The separation with those groups joined whose levels on `x` rise and fall together, unless they
/// are coherent too. The two sides of a stereo piece are so; two sources that are still mixed are both.
pub(super) fn joined_by_level(fit: Fit, x: &Stretches) -> Result<Fit, Error> {
    const MOST_COHERENCE: f64 = 0.3;
    let y = x.outputs(fit.demixing())?.spread(checked_rows(fit.filters.dimension())).joined();
    let (links, groups) = (SpectralDependence::of(y.as_ref(), fit.mixing()), ranges(&fit.groups));
    let link = |a: usize, b: usize| {
        let pairs = || groups[a].clone().flat_map(|i| groups[b].clone().map(move |j| (i, j)));
        let apart = a != b
            && pairs().all(|(i, j)| {
                links.coherence[(i, j)] + links.coherence[(j, i)] < 2.0 * MOST_COHERENCE
            });
        f64::from(apart) * pairs().map(|(i, j)| links.level_size(i, j)).fold(0.0, f64::max)
    };
    let joined = cluster(Mat::from_fn(groups.len(), groups.len(), link).as_ref());
    let order: Vec<usize> =
        joined.iter().flatten().flat_map(|&group| groups[group].clone()).collect();
    let longest = |members: &Vec<usize>| {
        members.iter().filter_map(|&group| fit.filter_lengths.get(group).copied()).max()
    };
    let filter_lengths = joined.iter().filter_map(longest).collect();
    let groups = joined
        .iter()
        .map(|members| members.iter().map(|&group| groups[group].len()).sum())
        .collect();
    Fit { groups, filter_lengths, ..fit }.permuted(&order)
}
