//! From a separation to a model: the input's units, canonical order and signs, and the record.

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, real};
use ubssd_poly::{LaggedCovariance, PolyMatrix};

use crate::input::short_list;
use crate::methods::{Job, Power, Separation};
use crate::{Error, Model};

/// A grouping with less clarity gets a warning.
const CLEAR_GROUPING: f64 = 0.5;
/// Shares of variance that add up to more than this get a warning.
const MOST_EXPLAINED: f64 = 1.3;

pub(crate) fn model(job: Job<'_>, separation: Separation) -> Result<Model, Error> {
    let Job { signal, mut summary, .. } = job;
    let (groups, power) = (&separation.groups, &separation.power);
    let demixing = separation.demixing.map_taps(|tap| signal.on_input(tap))?;
    let mixing =
        separation.mixing.map_taps(|tap| real::mul(signal.selection.expansion.as_ref(), tap))?;
    let layout = match power {
        Power::Shares(shares) => Layout::as_it_is(shares, groups),
        Power::White => Layout::canonical(&mixing, groups, None, signal.total_variance)?,
        Power::Excerpt(y) => {
            Layout::canonical(&mixing, groups, Some(y.as_ref()), signal.total_variance)?
        }
    };
    let Layout { order, columns, signs, shares } = layout;
    let dimension = columns.len();

    summary.method = separation.method;
    summary.samples = signal.samples;
    summary.shares = shares;
    summary.clarity = separation.clarity;
    summary.steps = separation.steps;
    summary.filter_lengths =
        order.iter().filter_map(|&group| separation.filter_lengths.get(group).copied()).collect();
    let dependence = |i: usize, j: usize| {
        if i == j { 0.0 } else { separation.dependence[(columns[i], columns[j])] }
    };
    summary.dependence = Some(Mat::from_fn(dimension, dimension, dependence));
    if !separation.noise.is_empty() {
        let variance = |row: faer::RowRef<'_, f64>| {
            row.iter()
                .zip(&separation.noise)
                .map(|(weight, noise)| weight * weight * noise)
                .sum::<f64>()
        };
        summary.noise_deviations =
            signal.selection.expansion.row_iter().map(|row| variance(row).sqrt()).collect();
        let noise = separation.noise.iter().sum::<f64>() / separation.noise.len() as f64;
        summary.snr_db = Some(10.0 * ((1.0 - noise).max(f64::EPSILON) / noise).log10());
    }

    summary.warnings.extend(separation.warnings);
    let explained: f64 = summary.shares.iter().sum();
    if explained > MOST_EXPLAINED {
        summary.warnings.push(format!(
            "the groups' shares add up to {:.0}% of the variance, so their images cancel each other and cannot be trusted",
            100.0 * explained
        ));
    }
    if let Some(share) = separation.unexplained {
        summary.warnings.push(format!(
            "{:.1}% of the variance is neither sources nor noise; if it is hum or drift, it is in the sources too, and is best filtered out first",
            100.0 * share
        ));
    }
    let gaussian: Vec<usize> = (0..order.len())
        .filter(|&slot| separation.gaussian_groups.contains(&order[slot]))
        .collect();
    if gaussian.len() > 1 {
        let numbers = short_list(gaussian.iter().map(|slot| (slot + 1).to_string()));
        summary.warnings.push(format!(
            "groups {numbers} look Gaussian, and Gaussian groups cannot be told apart"
        ));
    }
    if let Some(clarity) =
        separation.clarity.filter(|&clarity| clarity < CLEAR_GROUPING && groups.len() > 1)
    {
        summary.warnings.push(format!(
            "the grouping is not clear (clarity {clarity:.2}): some columns depend on another group almost as much as on their own"
        ));
    }
    Model::new(
        signal.mean.clone(),
        order.iter().map(|&group| groups[group]).collect(),
        demixing.map_taps(|tap| {
            Mat::from_fn(dimension, tap.ncols(), |i, j| signs[i] * tap[(columns[i], j)])
        })?,
        mixing.map_taps(|tap| {
            Mat::from_fn(tap.nrows(), dimension, |i, j| signs[j] * tap[(i, columns[j])])
        })?,
        summary,
    )
    .map_err(|cause| Error::Numerical(format!("the fit broke down: {cause}")))
}

/// Where the separation's groups and columns go in the output.
struct Layout {
    order: Vec<usize>,
    columns: Vec<usize>,
    signs: Vec<f64>,
    shares: Vec<f64>,
}

impl Layout {
    fn as_it_is(shares: &[f64], groups: &[usize]) -> Self {
        let dimension = groups.iter().sum();
        Self {
            order: (0..groups.len()).collect(),
            columns: (0..dimension).collect(),
            signs: vec![1.0; dimension],
            shares: shares.to_vec(),
        }
    }

    /// Groups by falling share of variance, their columns by falling gain, and each column's largest
    /// mixing coefficient positive.
    fn canonical(
        mixing: &PolyMatrix,
        groups: &[usize],
        sources: Option<MatRef<'_, f64>>,
        total: f64,
    ) -> Result<Self, Error> {
        let gain =
            |j: usize| mixing.taps().iter().map(|tap| tap.col(j).squared_norm_l2()).sum::<f64>();
        let gains: Vec<f64> = (0..mixing.inputs()).map(gain).collect();
        let groups = ranges(groups);
        let variance = |group: &std::ops::Range<usize>| match sources {
            None => Ok(gains[group.clone()].iter().sum()),
            Some(y) => image_variance(
                &mixing.map_taps(|tap| tap.get(.., group.clone()).to_owned())?,
                y.get(.., group.clone()),
            ),
        };
        let variances: Vec<f64> = groups.iter().map(variance).collect::<Result<_, Error>>()?;
        let order = falling((0..groups.len()).collect(), &variances);
        let columns: Vec<usize> = order
            .iter()
            .flat_map(|&group| falling(groups[group].clone().collect(), &gains))
            .collect();
        let sign = |&j: &usize| {
            let coefficients = mixing.taps().iter().flat_map(|tap| tap.col(j).iter());
            coefficients
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))
                .map_or(1.0, |largest| largest.signum())
        };
        let shares = order.iter().map(|&group| variances[group] / total).collect();
        Ok(Self { signs: columns.iter().map(sign).collect(), order, columns, shares })
    }
}

fn falling(mut indices: Vec<usize>, by: &[f64]) -> Vec<usize> {
    indices.sort_by(|&a, &b| by[b].total_cmp(&by[a]));
    indices
}

/// The summed variance of the filter's outputs: Σ_k ⟨Σ_l H_lᵀ H_(l+k), E y(t) y(t − k)ᵀ⟩ over both
/// signs of k, which never forms the outputs.
fn image_variance(filter: &PolyMatrix, y: MatRef<'_, f64>) -> Result<f64, Error> {
    let reversed = PolyMatrix::new(
        filter.taps().iter().rev().map(|tap| tap.transpose().to_owned()).collect(),
    )?;
    let gram = reversed.product(filter)?;
    let covariance = LaggedCovariance::of(y, filter.degree().min(y.nrows() - 1))?;
    let term = |(lag, (gram, products)): (usize, (&Mat<f64>, &Mat<f64>))| {
        real::adjoint_mul(gram.as_ref(), products.as_ref()).diagonal().column_vector().sum()
            * if lag == 0 { 1.0 } else { 2.0 }
    };
    let sum: f64 = gram.taps()[filter.degree()..]
        .iter()
        .zip(covariance.products())
        .enumerate()
        .map(term)
        .sum();
    Ok(sum / y.nrows() as f64)
}
