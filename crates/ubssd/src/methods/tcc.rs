//! Temporal concatenation, the paper's baseline.
//!
//! L′ successive samples are an instantaneous mixture of L + L′ delayed copies of the sources.

use faer::{Mat, MatRef};
use ubssd_isa::{Isa, IsaFit, Whitening};
use ubssd_kernels::{ranges, real, tall};
use ubssd_poly::{PolyMatrix, Signal, cross_correlation};
use ubssd_var::VarOptions;

use super::prediction::Prediction;
use super::{Job, Separation};
use crate::error::Sorted;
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
    let stacker = as_filter(Mat::identity(depth * channels, depth * channels).as_ref(), channels)?;
    let stacked = job.signal.filtered(&stacker, MOST_ROWS.min(MOST_VALUES / stacker.outputs()))?;
    let pca = Whitening::fit(stacked.as_ref(), Some(sources * copies)).map_err(|error| {
        Error::Data(format!(
            "{error}, in samples stacked {depth} deep; is the filter shorter than was given?"
        ))
    })?;
    let white = pca.transform(stacked.as_ref()).sorted()?;
    let signal = stacked.subcols(0, channels).to_owned();
    drop(stacked);
    let isa = Isa::new().seed(job.settings.seed).polish(false).dimension(white.ncols());
    let isa = match &job.settings.groups {
        Some(sizes) => isa.groups(sizes.repeat(copies)),
        None => isa,
    };
    let isa = isa.fit(white.as_ref()).sorted()?;
    let matrix = real::mul(isa.demixing(), pca.matrix());

    let outputs = isa.transform(white.as_ref()).sorted()?;
    let chosen =
        undelayed_groups(job, &isa, lateness(outputs.as_ref(), signal.as_ref(), copies)?, sources);
    let all = ranges(isa.groups());
    let rows: Vec<usize> = chosen.iter().flat_map(|&group| all[group].clone()).collect();
    let demixing = as_filter(
        Mat::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)]).as_ref(),
        channels,
    )?;
    let mixing = prediction.spectrum.mixing_filter(&demixing).sorted()?;

    let on_input: Vec<_> = as_filter(matrix.as_ref(), channels)?
        .taps()
        .iter()
        .map(|tap| job.signal.on_input(tap.as_ref()))
        .collect();
    let transposed: Vec<_> = on_input.iter().map(Mat::transpose).collect();
    job.summary.concatenation = Some(Concatenation {
        demixing: tall::stack(&transposed, matrix.nrows()).transpose().to_owned(),
        groups: isa.groups().to_vec(),
    });
    Ok(Separation {
        groups: chosen.iter().map(|&group| isa.groups()[group]).collect(),
        dependence: Mat::from_fn(rows.len(), rows.len(), |i, j| {
            isa.dependence()[(rows[i], rows[j])]
        }),
        filter_lengths: vec![degree + 1; chosen.len()],
        ..Separation::new(Method::Tcc, demixing, mixing, &isa)
    })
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

/// The filter that applies `matrix` to stacked samples, newest first.
fn as_filter(matrix: MatRef<'_, f64>, channels: usize) -> Result<PolyMatrix, Error> {
    let taps = (0..matrix.ncols())
        .step_by(channels)
        .map(|column| matrix.subcols(column, channels).to_owned());
    Ok(PolyMatrix::new(taps.collect())?)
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
