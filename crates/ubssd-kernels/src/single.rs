//! Matrix products in single precision, for iterations whose sampling error is far above their rounding.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::cancel::checkpoint;

/// `x`, rounded.
pub fn rounded(x: MatRef<'_, f64>) -> Mat<f32> {
    faer::zip!(x).map(|faer::unzip!(value)| *value as f32)
}

/// `out = a b`.
pub fn mul_into(out: MatMut<'_, f32>, a: MatRef<'_, f32>, b: MatRef<'_, f32>) {
    checkpoint();
    matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}
