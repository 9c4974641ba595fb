//! Separation by one matrix, which leaves every waveform as it is.

use crate::judge::Mixing;
use faer::Mat;
use ubssd_isa::Whitening;
use ubssd_kernels::{ranges, real, tall};
use ubssd_stats::During;

use super::{Job, Separation, coloured, gaussians, on_stretches};
use crate::record::facts::Fact;
use crate::settings::Settings;
use crate::{Error, Method, Stage};
use ubssd_poly::taps::{constant, folded};
use ubssd_stats::FilterPair;
use ubssd_stats::Stretches;
use ubssd_stats::regression::Reduction;

pub(crate) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    job.signal.report(Stage::Separating, None);
    let correlation = job.signal.correlation.clone();
    let pca = Whitening::from_covariance(correlation.as_ref(), job.settings.dimension())?;
    let white = job.signal.excerpt(&constant(pca.matrix())?)?;
    let square = coloured::separate_any(job, white.as_ref())?;

    let demixing = real::mul(square.filters.demixing.taps()[0].as_ref(), pca.matrix());
    let covariance = real::mul(demixing.as_ref(), correlation.as_ref());
    let gram = real::mul_adjoint(covariance.as_ref(), demixing.as_ref());
    let mixing =
        real::solve_definite(gram.as_ref(), covariance).during("finding the mixing matrix")?;
    let all = Separation {
        filters: FilterPair {
            demixing: constant(demixing.as_ref())?,
            mixing: constant(mixing.transpose())?,
        },
        mixing: Mixing::Instantaneous,
        ..square
    };
    // Eigenvalues cannot tell noise from a weak or narrow-band source, but separating everything can.
    let may_drop = job.settings.method == Method::Auto
        && job.settings.dimension().is_none()
        && !job.settings.forbids_echo();
    let separation = if may_drop { without_noise(all)? } else { all };
    if job.settings.has_large_groups() || separation.gaussian_groups.is_empty() {
        return Ok(separation);
    }
    let y = job.signal.excerpt(&separation.filters.demixing)?;
    gaussians::separated_by_spectra(separation, y.as_ref())
}

/// What one matrix can do, from a few rows and the strongest principal components. It has few unknowns.
pub(crate) fn preview(x: Stretches, settings: &Settings) -> Result<Separation, Error> {
    const MOST_COMPONENTS: usize = 24;
    const FEWEST_ROWS: usize = 6000;
    const ROWS_PER_CHANNEL: usize = 500;
    let rows = FEWEST_ROWS.max(ROWS_PER_CHANNEL * x.channels());
    let x = x.spread(rows);
    let reduction = Reduction::to(MOST_COMPONENTS.max(settings.dimension().unwrap_or(0)), &x)?;
    let separation = on_stretches(reduction.channels(), settings, fit)?;
    Ok(Separation { filters: reduction.undone(separation.filters)?, ..separation })
}

/// Drops the sensors' noise: the Gaussian dimensions that do not stand out from the other Gaussian
/// ones, if they are far weaker than every source. Those that stay become groups of one.
fn without_noise(all: Separation) -> Result<Separation, Error> {
    const STANDS_OUT: f64 = 10.0;
    /// The components of a real EEG fade with no gap, and the weakest of them are not noise.
    const GAP: f64 = 4.0;
    let (mixing, groups) = (all.filters.mixing.taps()[0].as_ref(), ranges(&all.groups));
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
    let (powers, axes) = axes.during("telling the noise from the sources")?;
    let power = |&group: &usize| {
        mixing.get(.., groups[group].clone()).squared_norm_l2() / groups[group].len() as f64
    };
    let weakest = sources.iter().map(power).fold(f64::INFINITY, f64::min);
    let least = (weakest / GAP).min(STANDS_OUT * powers[powers.len() / 2]);
    let strong = powers.iter().take_while(|&&power| power >= least).count();
    // One dimension alone shows no floor, so it needs a wider gap.
    let gap = if strong + 1 == powers.len() { GAP * GAP } else { GAP };
    let above = strong.checked_sub(1).map_or(weakest, |last| powers[last].min(weakest));
    if powers.get(strong).is_none_or(|noise| above < gap * noise) {
        return Ok(all);
    }
    let dropped = Fact::NoiseDropped { dimensions: powers.len() - strong };

    let turned = real::adjoint_mul(axes.subcols(0, strong), picker(&gaussian).as_ref());
    let kept = tall::stack(&[picker(&sources).as_ref(), turned.as_ref()], mixing.ncols());
    let weights = Mat::from_fn(kept.nrows(), kept.ncols(), |i, j| kept[(i, j)].powi(2));
    Ok(Separation {
        filters: FilterPair {
            demixing: folded(kept.as_ref(), &all.filters.demixing)?,
            mixing: all.filters.mixing.map_taps(|tap| real::mul_adjoint(tap, kept.as_ref()))?,
        },
        groups: sources.iter().map(|&group| all.groups[group]).chain(vec![1; strong]).collect(),
        gaussian_groups: (sources.len()..sources.len() + strong).collect(),
        dependence: real::congruence(weights.as_ref(), all.dependence.as_ref()),
        facts: all.facts.into_iter().chain([dropped]).collect(),
        ..all
    })
}
