//! Separation by one matrix, which leaves every waveform as it is.

use faer::Mat;
use ubssd_isa::Whitening;
use ubssd_kernels::{ranges, real};
use ubssd_poly::PolyMatrix;

use super::{Job, Separation, coloured};
use crate::error::Sorted;
use crate::{Error, Method, Stage};

pub(super) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    job.signal.report(Stage::Separating, None);
    let correlation = job.signal.correlation.clone();
    let pca =
        Whitening::from_covariance(correlation.as_ref(), job.settings.dimension()).sorted()?;
    let white = job.signal.excerpt(&PolyMatrix::new(vec![pca.matrix().to_owned()])?)?;
    let (isa, matrix) = coloured::separate(&job.isa(white.ncols()), white.as_ref())?;

    let demixing = real::mul(matrix.as_ref(), pca.matrix());
    let covariance = real::mul(demixing.as_ref(), correlation.as_ref());
    let gram = real::mul_adjoint(covariance.as_ref(), demixing.as_ref());
    let mixing = real::solve_definite(gram.as_ref(), covariance)
        .ok_or_else(|| Error::broke_down("finding the mixing matrix"))?;
    let filters =
        (PolyMatrix::new(vec![demixing])?, PolyMatrix::new(vec![mixing.transpose().to_owned()])?);
    job.summary.order = 0;
    Ok(Separation::new(Method::Isa, filters.0, filters.1, &isa))
}

/// Drops the groups that are Gaussian and weaker than any that is not: the sensors' noise.
pub(super) fn without_noise(all: Separation) -> Result<Separation, Error> {
    let groups = ranges(&all.groups);
    let power = |&group: &usize| {
        all.mixing.taps()[0].get(.., groups[group].clone()).squared_norm_l2()
            / groups[group].len() as f64
    };
    let (gaussian, others): (Vec<usize>, Vec<usize>) =
        (0..groups.len()).partition(|group| all.gaussian_groups.contains(group));
    let weakest = others.iter().map(power).reduce(f64::min).unwrap_or(0.0);
    let kept: Vec<usize> = (0..groups.len())
        .filter(|group| !gaussian.contains(group) || power(group) >= weakest)
        .collect();
    let rows: Vec<usize> = kept.iter().flat_map(|&group| groups[group].clone()).collect();
    Ok(Separation {
        demixing: all
            .demixing
            .map_taps(|tap| Mat::from_fn(rows.len(), tap.ncols(), |i, j| tap[(rows[i], j)]))?,
        mixing: all
            .mixing
            .map_taps(|tap| Mat::from_fn(tap.nrows(), rows.len(), |i, j| tap[(i, rows[j])]))?,
        groups: kept.iter().map(|&group| all.groups[group]).collect(),
        gaussian_groups: (0..kept.len()).filter(|&slot| gaussian.contains(&kept[slot])).collect(),
        dependence: Mat::from_fn(rows.len(), rows.len(), |i, j| all.dependence[(rows[i], rows[j])]),
        ..all
    })
}
