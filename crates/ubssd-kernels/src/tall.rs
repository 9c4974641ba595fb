//! Parallel passes over tall matrices, in chunks whose size does not depend on the thread count.

use std::borrow::Cow;

use faer::{ColRef, Mat, MatMut, MatRef};
use rayon::prelude::*;

pub use crate::dots::add_products;
use crate::real;

/// Rows that one task handles.
pub const CHUNK_ROWS: usize = 2048;

/// A column's values, which are copied only if they do not lie side by side.
pub fn values(column: ColRef<'_, f64>) -> Cow<'_, [f64]> {
    match column.try_as_col_major() {
        Some(column) => column.as_slice().into(),
        None => column.iter().copied().collect(),
    }
}

/// `out = x`, column by column as plain memory where both allow it, which is several times as fast as faer's copy.
pub fn copy(out: MatMut<'_, f64>, x: MatRef<'_, f64>) {
    assert_eq!(out.shape(), x.shape());
    if out.row_stride() != 1 || x.row_stride() != 1 {
        return { out }.copy_from(x);
    }
    for (out, column) in out.col_iter_mut().zip(x.col_iter()) {
        let out = out.try_as_col_major_mut().expect("the stride is 1");
        out.as_slice_mut().copy_from_slice(&values(column));
    }
}

/// The matrix with these columns, which are equally long.
pub fn from_columns(rows: usize, columns: &[impl AsRef<[f64]>]) -> Mat<f64> {
    let mut x = Mat::zeros(rows, columns.len());
    for (j, column) in columns.iter().enumerate() {
        x.col_as_slice_mut(j).copy_from_slice(&column.as_ref()[..rows]);
    }
    x
}

/// Maps each chunk of rows, given with its first row's index, and keeps the results in order.
pub fn map_chunks<R: Send>(
    x: MatRef<'_, f64>,
    map: impl Fn(usize, MatRef<'_, f64>) -> R + Sync,
) -> Vec<R> {
    (0..x.nrows().div_ceil(CHUNK_ROWS))
        .into_par_iter()
        .map(|chunk| chunk * CHUNK_ROWS)
        .map(|start| map(start, x.subrows(start, CHUNK_ROWS.min(x.nrows() - start))))
        .collect()
}

/// Splits a matrix into chunks of `rows` rows, the last one possibly shorter.
pub fn split_rows(mut x: MatMut<'_, f64>, rows: usize) -> Vec<MatMut<'_, f64>> {
    let mut chunks = Vec::with_capacity(x.nrows().div_ceil(rows));
    while x.nrows() > 0 {
        let take = rows.min(x.nrows());
        let (chunk, rest) = x.split_at_row_mut(take);
        chunks.push(chunk);
        x = rest;
    }
    chunks
}

/// `x wᵀ`: applies the matrix `w` to each sample.
pub fn transform(x: MatRef<'_, f64>, w: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(x.nrows(), w.nrows());
    split_rows(out.as_mut(), CHUNK_ROWS).into_par_iter().enumerate().for_each(|(k, chunk)| {
        let rows = x.subrows(k * CHUNK_ROWS, chunk.nrows());
        real::mul_into(chunk, rows, w.transpose());
    });
    out
}

/// `aᵀ b`, on one thread.
pub fn products(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut sums = Mat::zeros(a.ncols(), b.ncols());
    add_products(sums.as_mut(), a, b);
    sums
}

/// `aᵀ b / rows`: the mean product of two signals.
pub fn mean_product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let parts = map_chunks(a, |start, rows| products(rows, b.subrows(start, rows.nrows())));
    let sum = parts.iter().fold(Mat::zeros(a.ncols(), b.ncols()), |sum, part| sum + part);
    sum / a.nrows().max(1) as f64
}

/// The mean of each column.
pub fn column_means(x: MatRef<'_, f64>) -> Vec<f64> {
    x.col_iter().map(|column| column.sum() / x.nrows().max(1) as f64).collect()
}

/// Subtracts `offsets[j]` from column `j`.
pub fn subtract_from_columns(x: MatMut<'_, f64>, offsets: &[f64]) {
    for (column, offset) in x.col_iter_mut().zip(offsets) {
        faer::zip!(column).for_each(|faer::unzip!(value)| *value -= offset);
    }
}

/// At most `max_rows` rows, evenly spread.
pub fn spread_rows(x: MatRef<'_, f64>, max_rows: usize) -> Mat<f64> {
    let rows = x.nrows().min(max_rows);
    let picks: Vec<usize> = (0..rows).map(|i| i * x.nrows() / rows).collect();
    let mut out = Mat::zeros(rows, x.ncols());
    for (j, column) in x.col_iter().enumerate() {
        out.col_as_slice_mut(j).iter_mut().zip(&picks).for_each(|(out, &t)| *out = column[t]);
    }
    out
}

/// The matrices on top of each other.
pub fn stack(parts: &[MatRef<'_, f64>], columns: usize) -> Mat<f64> {
    let mut whole = Mat::zeros(parts.iter().map(MatRef::nrows).sum(), columns);
    let mut start = 0;
    for part in parts {
        copy(whole.subrows_mut(start, part.nrows()), *part);
        start += part.nrows();
    }
    whole
}

/// These columns, in this order.
pub fn columns(x: MatRef<'_, f64>, picks: &[usize]) -> Mat<f64> {
    from_columns(x.nrows(), &picks.iter().map(|&j| values(x.col(j))).collect::<Vec<_>>())
}

/// At most `max_columns` columns, evenly spread.
pub fn spread_columns(x: MatRef<'_, f64>, max_columns: usize) -> Mat<f64> {
    columns(x, &(0..x.ncols()).step_by(x.ncols().div_ceil(max_columns)).collect::<Vec<_>>())
}

/// The row and column of the earliest value that is NaN or infinite.
pub fn first_non_finite(x: MatRef<'_, f64>) -> Option<(usize, usize)> {
    // A sum is vectorised, and finite only if all its terms are.
    (0..x.ncols())
        .filter(|&j| !x.col(j).sum().is_finite())
        .filter_map(|j| Some((x.col(j).iter().position(|value| !value.is_finite())?, j)))
        .min()
}
