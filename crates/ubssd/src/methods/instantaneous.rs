//! Separation by one matrix, which leaves every waveform as it is.

use faer::Mat;
use ubssd_isa::Whitening;
use ubssd_kernels::{ranges, real, tall};

use super::separation::{constant, folded};
use super::{Job, Separation, coloured};
use crate::error::Sorted;
use crate::{Error, Method, Stage};

pub(super) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    job.signal.report(Stage::Separating, None);
    let correlation = job.signal.correlation.clone();
    let pca =
        Whitening::from_covariance(correlation.as_ref(), job.settings.dimension()).sorted()?;
    let white = job.signal.excerpt(&constant(pca.matrix())?)?;
    let (isa, matrix) = coloured::separate(&job.isa(white.ncols()), white.as_ref())?;

    let demixing = real::mul(matrix.as_ref(), pca.matrix());
    let covariance = real::mul(demixing.as_ref(), correlation.as_ref());
    let gram = real::mul_adjoint(covariance.as_ref(), demixing.as_ref());
    let mixing = real::solve_definite(gram.as_ref(), covariance)
        .ok_or_else(|| Error::broke_down("finding the mixing matrix"))?;
    let filters = (constant(demixing.as_ref())?, constant(mixing.transpose())?);
    job.summary.order = 0;
    Ok(Separation::new(Method::Isa, filters.0, filters.1, &isa))
}

/// Drops the sensors' noise: the Gaussian dimensions that neither stand out from the other Gaussian
/// ones nor are as strong as some source. Those that stay become groups of one.
pub(super) fn without_noise(all: Separation) -> Result<Separation, Error> {
    const STANDS_OUT: f64 = 10.0;
    let (mixing, groups) = (all.mixing.taps()[0].as_ref(), ranges(&all.groups));
    let (gaussian, sources): (Vec<usize>, Vec<usize>) =
        (0..groups.len()).partition(|group| all.gaussian_groups.contains(group));
    if gaussian.is_empty() || sources.is_empty() {
        return Ok(all);
    }
    let picker = |picked: &[usize]| {
        let columns: Vec<usize> = picked.iter().flat_map(|&group| groups[group].clone()).collect();
        Mat::from_fn(columns.len(), mixing.ncols(), |i, j| f64::from(columns[i] == j))
    };
    // Any rotation of the Gaussian dimensions is as independent, so their principal axes are taken.
    let images = real::mul_adjoint(mixing, picker(&gaussian).as_ref());
    let axes = real::eigh(real::adjoint_mul(images.as_ref(), images.as_ref()).as_ref());
    let (powers, axes) =
        axes.ok_or_else(|| Error::broke_down("telling the noise from the sources"))?;
    let power = |&group: &usize| {
        mixing.get(.., groups[group].clone()).squared_norm_l2() / groups[group].len() as f64
    };
    let least = sources.iter().map(power).fold(STANDS_OUT * powers[powers.len() / 2], f64::min);
    let strong = powers.iter().take_while(|&&power| power >= least).count();

    let turned = real::adjoint_mul(axes.subcols(0, strong), picker(&gaussian).as_ref());
    let kept = tall::stack(&[picker(&sources).as_ref(), turned.as_ref()], mixing.ncols());
    let weights = Mat::from_fn(kept.nrows(), kept.ncols(), |i, j| kept[(i, j)].powi(2));
    Ok(Separation {
        demixing: folded(kept.as_ref(), &all.demixing)?,
        mixing: all.mixing.map_taps(|tap| real::mul_adjoint(tap, kept.as_ref()))?,
        groups: sources.iter().map(|&group| all.groups[group]).chain(vec![1; strong]).collect(),
        gaussian_groups: (sources.len()..sources.len() + strong).collect(),
        dependence: real::congruence(weights.as_ref(), all.dependence.as_ref()),
        ..all
    })
}
