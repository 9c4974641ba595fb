//! Small ways to make a filter, or to take one apart.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::{real, tall};

use crate::{Error, FilterStream, PolyMatrix};

/// The filter of one tap that applies `matrix`.
pub fn constant(matrix: MatRef<'_, f64>) -> Result<PolyMatrix, Error> {
    PolyMatrix::new(vec![matrix.to_owned()])
}

/// `matrix · filter`: the matrix folded into the filter, so that only its outputs are computed.
pub fn folded(matrix: MatRef<'_, f64>, filter: &PolyMatrix) -> Result<PolyMatrix, Error> {
    filter.map_taps(|tap| real::mul(matrix, tap))
}

/// The filter from these of its inputs alone.
pub fn from_inputs(filter: &PolyMatrix, inputs: Range<usize>) -> Result<PolyMatrix, Error> {
    filter.map_taps(|tap| tap.get(.., inputs.clone()).to_owned())
}

/// The diagonal filter that delays each channel by its own lag.
pub fn delays(lags: &[isize]) -> Result<PolyMatrix, Error> {
    let (first, last) =
        lags.iter().fold((0, 0), |(first, last), &lag| (lag.min(first), lag.max(last)));
    let tap = |lag: isize| {
        Mat::from_fn(lags.len(), lags.len(), |i, j| f64::from(i == j && lags[i] == lag))
    };
    Ok(PolyMatrix::new((first..=last).map(tap).collect())?.delayed(first))
}

/// The taps on top of each other.
pub fn stacked(filter: &PolyMatrix) -> Mat<f64> {
    tall::stack(&filter.taps().iter().map(Mat::as_ref).collect::<Vec<_>>(), filter.inputs())
}

/// The causal filter with so many outputs whose taps stand on top of each other.
pub fn unstacked(taps: MatRef<'_, f64>, outputs: usize) -> Result<PolyMatrix, Error> {
    let tap = |row: usize| taps.subrows(row, outputs).to_owned();
    PolyMatrix::new((0..taps.nrows()).step_by(outputs).map(tap).collect())
}

/// The causal filter with so many inputs whose taps stand side by side.
pub fn unstacked_inputs(taps: MatRef<'_, f64>, inputs: usize) -> Result<PolyMatrix, Error> {
    unstacked(taps.transpose(), inputs)?.map_taps(|tap| tap.transpose().to_owned())
}

/// The rows that `block` completes, and if it is the `last`, those that were held back.
pub fn through(
    filter: &mut FilterStream,
    block: MatRef<'_, f64>,
    last: bool,
) -> Result<Mat<f64>, Error> {
    if last { filter.push_last(block) } else { filter.push(block) }
}
