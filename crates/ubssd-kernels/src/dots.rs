//! All dot products between the columns of two tall matrices.
//!
//! A general matrix product would first repack one of them, which costs as much as the arithmetic
//! when they have few columns.

use faer::{MatMut, MatRef};
use pulp::{Arch, Simd, WithSimd};

use crate::cancel::checkpoint;
use crate::real;

/// A tile's 12 sums and its operands fill the 16 vector registers of AVX2.
const TILE_ROWS: usize = 3;
const TILE_COLUMNS: usize = 4;
/// Rows for which a tile's columns stay in the first-level cache.
const PIECE_ROWS: usize = 512;
/// From this many columns on both sides, repacking pays. A matrix with itself needs only half of the tiles.
const WIDE: usize = 64;
const WIDE_WITH_ITSELF: usize = 256;

/// `out += aᵀ b`.
pub fn add_products(mut out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let layout = |x: MatRef<'_, f64>| (x.as_ptr(), x.shape(), x.row_stride(), x.col_stride());
    let symmetric = layout(a) == layout(b);
    if a.ncols().min(b.ncols()) >= if symmetric { WIDE_WITH_ITSELF } else { WIDE } {
        return real::add_adjoint_mul(out, a, b, 1.0);
    }
    for start in (0..a.nrows()).step_by(PIECE_ROWS) {
        checkpoint();
        let rows = PIECE_ROWS.min(a.nrows() - start);
        let (a, b) = (a.subrows(start, rows), b.subrows(start, rows));
        match (columns(a), columns(b)) {
            (Some(a), Some(b)) => {
                Arch::new().dispatch(Dots { out: out.as_mut(), a: &a, b: &b, symmetric })
            }
            _ => real::add_adjoint_mul(out.as_mut(), a, b, 1.0),
        }
    }
}

fn columns(x: MatRef<'_, f64>) -> Option<Vec<&[f64]>> {
    x.col_iter().map(|column| Some(column.try_as_col_major()?.as_slice())).collect()
}

struct Dots<'a> {
    out: MatMut<'a, f64>,
    a: &'a [&'a [f64]],
    b: &'a [&'a [f64]],
    symmetric: bool,
}

impl WithSimd for Dots<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { mut out, a, b, symmetric } = self;
        for j in (0..b.len()).step_by(TILE_COLUMNS) {
            for i in (if symmetric { j } else { 0 }..a.len()).step_by(TILE_ROWS) {
                // A tile that overhangs repeats the last column, and drops those sums.
                let left = std::array::from_fn(|k| a[(i + k).min(a.len() - 1)]);
                let right = std::array::from_fn(|k| b[(j + k).min(b.len() - 1)]);
                for (row, sums) in (i..a.len()).zip(tile(simd, left, right)) {
                    for (column, sum) in (j..b.len()).zip(sums) {
                        if !symmetric || row >= column {
                            out[(row, column)] += sum;
                        }
                        if symmetric && row > column {
                            out[(column, row)] += sum;
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn tile<S: Simd>(
    simd: S,
    a: [&[f64]; TILE_ROWS],
    b: [&[f64]; TILE_COLUMNS],
) -> [[f64; TILE_COLUMNS]; TILE_ROWS] {
    let rows = a[0].len();
    let vectors = rows / S::F64_LANES;
    let whole = |column| &S::as_simd_f64s(column).0[..vectors];
    let (left, right) = (
        [whole(a[0]), whole(a[1]), whole(a[2])],
        [whole(b[0]), whole(b[1]), whole(b[2]), whole(b[3])],
    );
    let mut sums = [[simd.splat_f64s(0.0); TILE_COLUMNS]; TILE_ROWS];
    for t in 0..vectors {
        for (j, right) in right.iter().enumerate() {
            for (sums, left) in sums.iter_mut().zip(&left) {
                sums[j] = simd.mul_add_e_f64s(left[t], right[t], sums[j]);
            }
        }
    }
    let mut totals = [[0.0; TILE_COLUMNS]; TILE_ROWS];
    for i in 0..TILE_ROWS {
        for j in 0..TILE_COLUMNS {
            totals[i][j] = simd.reduce_sum_f64s(sums[i][j]);
        }
    }
    for t in vectors * S::F64_LANES..rows {
        for (totals, a) in totals.iter_mut().zip(a) {
            totals.iter_mut().zip(b).for_each(|(total, b)| *total += a[t] * b[t]);
        }
    }
    totals
}
