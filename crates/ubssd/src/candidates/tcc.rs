//! Temporal concatenation, the paper's baseline.
//!
//! With x(t) = Σ_l H_l s(t − l) of degree L, stack L′ = ⌈Ds L / (Dx − Ds)⌉ samples:
//!
//! ```text
//! [x(t); …; x(t − L′ + 1)] = T(H) [s(t); …; s(t − L − L′ + 1)]
//! ```
//!
//! The block-Toeplitz T(H) is then at least as tall as wide, so this is an instantaneous mixture of
//! L + L′ delayed copies of the sources. Each copy of a group is a subspace if the samples are independent
//! in time. If not, all its copies are one subspace.
//!
//! Z. Szabó, B. Póczos and A. Lőrincz, "Undercomplete blind subspace deconvolution", *Journal of Machine
//! Learning Research* 8, 1063–1095, 2007.

use crate::conditioning::MANY_PLACES;
use faer::{Mat, MatRef};
use ubssd_isa::{Isa, IsaFit, Whitening, f_correlation};
use ubssd_kernels::{ranges, real, tall, thin_svd};
use ubssd_poly::taps::unstacked_inputs;
use ubssd_poly::{Signal, cross_correlation};
use ubssd_stats::During;
use ubssd_stats::FilterPair;
use ubssd_var::VarOptions;

use super::prediction::Prediction;
use super::{Job, Separation};
use crate::{Concatenation, Error, Method, Stage};

/// The most dimensions of the stacked samples.
const MAX_STACKED: usize = 1024;
/// The most values in the excerpt, which is larger than other methods need: 256 MiB.
const MOST_VALUES: usize = 1 << 25;
const MOST_ROWS: usize = 1 << 17;

pub(crate) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    let degree = job.settings.filter_length.unwrap_or(1) - 1;
    let sources = match job.settings.dimension() {
        Some(dimension) => dimension,
        None => Prediction::fit(job)?.dimension(job)?,
    };
    let depth = depth(job, sources, degree)?;
    let (channels, copies) = (job.channels(), degree + depth);
    // The autoregression serves only to estimate the mixing filter afterwards.
    let order =
        (2 * copies).min(job.signal.samples / (4 * (channels + job.signal.segments().len())));
    let prediction = Prediction::with(job, &VarOptions::new().min_order(0).max_order(order))?;

    job.signal.report(Stage::Separating, None);
    let stacker =
        unstacked_inputs(Mat::identity(depth * channels, depth * channels).as_ref(), channels)?;
    let stacked = job.signal.outputs(
        &stacker,
        MOST_ROWS.min(MOST_VALUES / stacker.outputs()),
        MANY_PLACES,
    )?;
    let pca = Whitening::fit(stacked.as_ref(), Some(sources * copies)).map_err(|error| {
        Error::Data(format!(
            "{error}, in samples stacked {depth} deep; is the filter shorter than was given?"
        ))
    })?;
    let white = pca.transform(stacked.as_ref())?;
    let signal = stacked.subcols(0, channels).to_owned();
    drop(stacked);
    let isa = Isa::new().seed(job.settings.seed).polish(false).dimension(white.ncols());
    let isa = match &job.settings.groups {
        Some(sizes) if job.settings.dependent_copies => {
            isa.groups(sizes.iter().map(|size| size * copies).collect::<Vec<_>>())
        }
        Some(sizes) => isa.groups(sizes.repeat(copies)),
        None => isa,
    };
    let isa = isa.fit(white.as_ref())?;
    let matrix = real::mul(isa.demixing(), pca.matrix());

    let outputs = isa.transform(white.as_ref())?;
    let Chosen { weights, groups, dependence } = match job.settings.dependent_copies {
        true => newest_copies(&isa, outputs.as_ref(), copies)?,
        false => {
            let lateness = lateness(outputs.as_ref(), signal.as_ref(), copies)?;
            Chosen::whole_groups(&isa, &undelayed_groups(job, &isa, lateness, sources))
        }
    };
    let demixing =
        unstacked_inputs(real::mul(weights.as_ref(), matrix.as_ref()).as_ref(), channels)?;
    let mixing = prediction.spectrum.mixing_filter(&demixing)?;

    let on_input: Vec<_> = unstacked_inputs(matrix.as_ref(), channels)?
        .taps()
        .iter()
        .map(|tap| job.signal.on_input(tap.as_ref()))
        .collect();
    let transposed: Vec<_> = on_input.iter().map(Mat::transpose).collect();
    let concatenation = Some(Concatenation {
        demixing: tall::stack(&transposed, matrix.nrows()).transpose().to_owned(),
        groups: isa.groups().to_vec(),
    });
    Ok(Separation {
        filter_lengths: vec![degree + 1; groups.len()],
        groups,
        dependence,
        concatenation,
        ..Separation::new(Method::Tcc, FilterPair { demixing, mixing }, &isa)
    })
}

/// One copy of each source.
struct Chosen {
    /// From the analysis's outputs to those copies.
    weights: Mat<f64>,
    groups: Vec<usize>,
    dependence: Mat<f64>,
}

impl Chosen {
    fn whole_groups(isa: &IsaFit, chosen: &[usize]) -> Self {
        let (all, dependence) = (ranges(isa.groups()), isa.dependence());
        let rows: Vec<usize> = chosen.iter().flat_map(|&group| all[group].clone()).collect();
        Self {
            weights: Mat::from_fn(rows.len(), dependence.ncols(), |i, j| f64::from(rows[i] == j)),
            groups: chosen.iter().map(|&group| isa.groups()[group]).collect(),
            dependence: Mat::from_fn(rows.len(), rows.len(), |i, j| dependence[(rows[i], rows[j])]),
        }
    }
}

/// The undelayed copy in each subspace of K copies. It is all that the subspace still holds K − 1
/// samples later, so its directions are those of the largest canonical correlations at that lag.
fn newest_copies(isa: &IsaFit, outputs: MatRef<'_, f64>, copies: usize) -> Result<Chosen, Error> {
    let groups: Vec<usize> = isa.groups().iter().map(|size| size / copies).collect();
    let mut weights = Mat::zeros(groups.iter().sum(), outputs.ncols());
    let pairs = outputs.nrows().saturating_sub(copies - 1);
    for (rows, columns) in ranges(&groups).into_iter().zip(ranges(isa.groups())) {
        let y = outputs.get(.., columns.clone());
        let correlation = tall::products(y.subrows(0, pairs), y.subrows(y.nrows() - pairs, pairs));
        let canonical = thin_svd(correlation.as_ref()).during("finding the undelayed copies")?;
        let newest = canonical.left.subcols(0, rows.len());
        weights.get_mut(rows, columns).copy_from(newest.transpose());
    }
    let dependence = f_correlation(tall::transform(outputs, weights.as_ref()).as_ref())?;
    Ok(Chosen { weights, groups, dependence })
}

/// L′, the fewest stacked samples that hold as many values as the sources behind them.
fn depth(job: &Job<'_>, sources: usize, degree: usize) -> Result<usize, Error> {
    let channels = job.channels();
    if degree > 0 && sources >= channels {
        return Err(Error::Data(format!(
            "tcc needs more channels than the {sources} source dimensions"
        )));
    }
    let depth =
        if degree == 0 { 1 } else { sources.saturating_mul(degree).div_ceil(channels - sources) };
    let stacked = depth.saturating_mul(channels);
    if stacked > MAX_STACKED {
        return Err(Error::TooLarge(format!(
            "tcc would stack {stacked} dimensions for this filter length, and its limit is {MAX_STACKED}; use another method"
        )));
    }
    let (needed, samples) = (2 * (stacked + depth + degree), job.signal.samples);
    if samples < needed {
        return Err(Error::Data(format!(
            "too few samples: tcc stacks {stacked} dimensions, which need {needed} samples, and there are {samples}"
        )));
    }
    Ok(depth)
}

/// The share of each output's correlation with the signal that lies in the signal's past. Only
/// undelayed copies of white sources have none.
fn lateness(
    outputs: MatRef<'_, f64>,
    signal: MatRef<'_, f64>,
    reach: usize,
) -> Result<Vec<f64>, Error> {
    const ROWS: usize = 20_000;
    let rows = outputs.nrows().min(ROWS);
    let correlation = cross_correlation(outputs.subrows(0, rows), signal.subrows(0, rows), reach)?;
    let energy = |taps: &[Mat<f64>], i: usize| {
        taps.iter().map(|tap| tap.row(i).squared_norm_l2()).sum::<f64>()
    };
    let taps = correlation.taps();
    Ok((0..outputs.ncols()).map(|i| energy(&taps[reach + 1..], i) / energy(taps, i)).collect())
}

/// The least late groups that make up the sources: the given sizes, or else any up to their dimension.
fn undelayed_groups(job: &Job<'_>, isa: &IsaFit, lateness: Vec<f64>, sources: usize) -> Vec<usize> {
    let mean: Vec<f64> = ranges(isa.groups())
        .into_iter()
        .map(|rows| lateness[rows.clone()].iter().sum::<f64>() / rows.len() as f64)
        .collect();
    let mut candidates: Vec<usize> = (0..mean.len()).collect();
    candidates.sort_by(|&a, &b| mean[a].total_cmp(&mean[b]));
    let (mut wanted, mut taken) = (job.settings.groups.clone(), 0);
    candidates.retain(|&group| {
        let size = isa.groups()[group];
        let fits = match &mut wanted {
            Some(sizes) => sizes
                .iter()
                .position(|&wanted| wanted == size)
                .map(|slot| sizes.swap_remove(slot))
                .is_some(),
            None => taken == 0 || taken + size <= sources,
        };
        taken += if fits { size } else { 0 };
        fits
    });
    candidates
}
