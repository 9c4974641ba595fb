//! Short filters: Newton steps on their taps, and cutting them to a length.

use faer::{Mat, c64};
use ubssd_kernels::{BlockCholesky, inverse_sqrt, real, tall};
use ubssd_poly::PolyMatrix;

use ubssd_kernels::series::argmax;
use ubssd_poly::taps::stacked;
use ubssd_stats::{During, Error};

/// What a bin adds to the gradient and to the curvature of a cost in one group's response, whose
/// columns count as stacked.
pub(super) struct Term {
    pub(super) gradient: Mat<c64>,
    pub(super) curvature: Mat<c64>,
}

/// The taps 0 to `length − 1` of a response, on top of each other.
fn first_taps(response: &[Mat<c64>], length: usize) -> Result<Mat<f64>, Error> {
    Ok(stacked(&PolyMatrix::from_frequency_response(response, 0..=length as isize - 1)?))
}

/// The factored quadratic form, in `length` taps, that has these weights at the bins.
pub(super) fn form(
    weights: &[Mat<c64>],
    length: usize,
    ridge: f64,
) -> Result<BlockCholesky, Error> {
    let mut column = first_taps(weights, length)?;
    let mut first = column.subrows_mut(0, column.ncols());
    let ridge = ridge * first.norm_max();
    real::add_to_diagonal(first.as_mut(), ridge);
    BlockCholesky::toeplitz(column.as_ref()).during("a Newton step on the taps")
}

/// The filter after a Newton step.
pub(super) fn stepped(filter: &PolyMatrix, terms: Vec<Term>) -> Result<PolyMatrix, Error> {
    /// Bands in which a source is silent leave its taps open.
    const RIDGE: f64 = 1e-8;
    let (m, d, length) = (filter.outputs(), filter.inputs(), filter.taps().len());
    let flat =
        |term: Term| (Mat::from_fn(m * d, 1, |k, _| term.gradient[(k % m, k / m)]), term.curvature);
    let (gradients, curvatures): (Vec<_>, Vec<_>) = terms.into_iter().map(flat).unzip();
    let change = form(&curvatures, length, RIDGE)?.solve(first_taps(&gradients, length)?);
    let tap = |(lag, tap): (usize, &Mat<f64>)| {
        Mat::from_fn(m, d, |i, j| tap[(i, j)] + change[((lag * d + j) * m + i, 0)])
    };
    Ok(PolyMatrix::new(filter.taps().iter().enumerate().map(tap).collect())?)
}

/// `sum += sourcesᵀ ⊗ sensors`, the curvature of tr(Δᴴ sensors Δ sources).
pub(super) fn add_kronecker(sum: &mut Mat<c64>, sources: &Mat<c64>, sensors: &Mat<c64>) {
    let (d, m) = (sources.nrows(), sensors.nrows());
    for (b, j) in (0..d).flat_map(|b| (0..m).map(move |j| (b, j))) {
        for (a, out) in sum.col_as_slice_mut(b * m + j).chunks_mut(m).enumerate() {
            let factor = sources[(b, a)];
            out.iter_mut()
                .zip(sensors.col_as_slice(j))
                .for_each(|(out, value)| *out += factor * value);
        }
    }
}

/// The filter with orthonormal columns of stacked taps.
pub(super) fn normalised(filter: &PolyMatrix) -> Result<PolyMatrix, Error> {
    let stacked = stacked(filter);
    let unit = inverse_sqrt(tall::products(stacked.as_ref(), stacked.as_ref()).as_ref())
        .during("scaling a filter")?;
    Ok(filter.map_taps(|tap| real::mul(tap, unit.as_ref()))?)
}

/// The energy of one column at each lag.
pub(super) fn energies(filter: &PolyMatrix, column: usize) -> Vec<f64> {
    filter.taps().iter().map(|tap| tap.col(column).squared_norm_l2()).collect()
}

/// Of these columns, each one's `length` successive taps that hold the most, moved to lag 0.
pub(super) fn cut(
    filter: &PolyMatrix,
    columns: std::ops::Range<usize>,
    length: usize,
) -> Result<PolyMatrix, Error> {
    let first = |j: usize| {
        argmax(energies(filter, j).windows(length).map(|window| window.iter().sum())).unwrap_or(0)
    };
    let firsts: Vec<usize> = columns.clone().map(first).collect();
    let value = |lag: usize, i: usize, j: usize| {
        filter.taps().get(firsts[j] + lag).map_or(0.0, |tap| tap[(i, columns.start + j)])
    };
    let tap = |lag: usize| Mat::from_fn(filter.outputs(), columns.len(), |i, j| value(lag, i, j));
    normalised(&PolyMatrix::new((0..length).map(tap).collect())?)
}

/// The groups' responses side by side, bin by bin.
pub(super) fn responses(filters: &[PolyMatrix], intervals: usize) -> Vec<Mat<c64>> {
    let each: Vec<Vec<Mat<c64>>> =
        filters.iter().map(|filter| filter.frequency_response(intervals)).collect();
    let columns: Vec<(usize, usize)> = filters
        .iter()
        .enumerate()
        .flat_map(|(g, filter)| (0..filter.inputs()).map(move |j| (g, j)))
        .collect();
    let at_bin = |bin: usize| {
        Mat::from_fn(filters[0].outputs(), columns.len(), |i, k| {
            each[columns[k].0][bin][(i, columns[k].1)]
        })
    };
    (0..=intervals).map(at_bin).collect()
}

/// The two-sided filter with this response.
pub(super) fn two_sided(response: &[Mat<c64>]) -> Result<PolyMatrix, Error> {
    const NEGLIGIBLE: f64 = 1e-9;
    let reach = response.len() as isize - 1;
    Ok(PolyMatrix::from_frequency_response(response, -reach..=reach - 1)?.trimmed(NEGLIGIBLE))
}
