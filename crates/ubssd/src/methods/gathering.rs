//! Gathering single outputs into groups, and giving each group unit covariance.

use faer::Mat;
use ubssd_isa::group_coordinates;
use ubssd_isa::internal::cluster;
use ubssd_kernels::{inverse_sqrt, ranges, real, tall};

use super::Separation;
use super::separation::folded;
use crate::error::ClassifyErr;
use crate::judge::checked_rows;
use crate::links::SpectralLinks;
use crate::stretches::Stretches;
use crate::{Error, Separator};

/// The outputs of each group: as the settings' groups ask, or as links above 1 join them.
pub(super) fn partition(links: &Mat<f64>, settings: &Separator) -> Result<Vec<Vec<usize>>, Error> {
    match settings.groups.as_ref().filter(|sizes| sizes.iter().sum::<usize>() == links.nrows()) {
        Some(sizes) => {
            let order = group_coordinates(links.as_ref(), sizes, settings.seed).classify_err()?;
            Ok(ranges(sizes).into_iter().map(|group| order[group].to_vec()).collect())
        }
        None => Ok(cluster(links.as_ref())),
    }
}

/// The separation with those groups joined whose levels on `x` rise and fall together, unless they
/// are coherent too. The two sides of a stereo piece are so; two sources that are still mixed are both.
pub(super) fn joined_by_level(separation: Separation, x: &Stretches) -> Result<Separation, Error> {
    const MOST_COHERENCE: f64 = 0.3;
    let y = x
        .outputs(&separation.demixing)?
        .spread(checked_rows(separation.demixing.outputs()))
        .joined();
    let (links, groups) =
        (SpectralLinks::of(y.as_ref(), &separation.mixing), ranges(&separation.groups));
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
        members.iter().filter_map(|&group| separation.filter_lengths.get(group).copied()).max()
    };
    let filter_lengths = joined.iter().filter_map(longest).collect();
    let groups = joined
        .iter()
        .map(|members| members.iter().map(|&group| groups[group].len()).sum())
        .collect();
    Separation { groups, filter_lengths, ..separation }.reordered(&order)
}

/// The separation with each group of its outputs on `x` at unit covariance.
pub(super) fn with_white_groups(
    separation: Separation,
    x: &Stretches,
) -> Result<Separation, Error> {
    let y = x.outputs(&separation.demixing)?.joined();
    let covariance = tall::mean_product(y.as_ref(), y.as_ref());
    let failed = || Error::broke_down("whitening a group");
    let mut whitening = Mat::zeros(y.ncols(), y.ncols());
    for group in ranges(&separation.groups) {
        let root = inverse_sqrt(covariance.get(group.clone(), group.clone())).ok_or_else(failed)?;
        whitening.get_mut(group.clone(), group).copy_from(root);
    }
    let back = real::inverse(whitening.as_ref()).ok_or_else(failed)?;
    Ok(Separation {
        demixing: folded(whitening.as_ref(), &separation.demixing)?,
        mixing: separation.mixing.map_taps(|tap| real::mul(tap, back.as_ref()))?,
        ..separation
    })
}
