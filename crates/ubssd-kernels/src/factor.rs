//! Orthogonal factorisations of real matrices.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::qr::no_pivoting::factor as qr;
use faer::linalg::svd::{self as faer_svd, ComputeSvdVectors};
use faer::{Col, Mat, MatRef, Par};

use crate::cancel::checkpoint;
use crate::real;

/// `a = left diag(values) rightᵀ`.
#[derive(Clone, Debug)]
pub struct Svd {
    /// Left singular vectors.
    pub left: Mat<f64>,
    /// Singular values, largest first.
    pub values: Vec<f64>,
    /// Right singular vectors.
    pub right: Mat<f64>,
}

/// The singular value decomposition with square `left` and `right`.
pub fn svd(a: MatRef<'_, f64>) -> Option<Svd> {
    decompose(a, ComputeSvdVectors::Full, a.nrows(), a.ncols())
}

/// The singular value decomposition with one vector for each singular value.
pub fn thin_svd(a: MatRef<'_, f64>) -> Option<Svd> {
    let size = a.nrows().min(a.ncols());
    decompose(a, ComputeSvdVectors::Thin, size, size)
}

fn decompose(
    a: MatRef<'_, f64>,
    kind: ComputeSvdVectors,
    left: usize,
    right: usize,
) -> Option<Svd> {
    if !a.is_all_finite() {
        return None;
    }
    checkpoint();
    let (m, n) = a.shape();
    let (mut left, mut right) = (Mat::zeros(m, left), Mat::zeros(n, right));
    let mut values = Col::<f64>::zeros(m.min(n));
    let need = faer_svd::svd_scratch::<f64>(m, n, kind, kind, Par::Seq, Default::default());
    faer_svd::svd(
        a,
        values.as_diagonal_mut(),
        Some(left.as_mut()),
        Some(right.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(need)),
        Default::default(),
    )
    .ok()?;
    Some(Svd { left, values: values.iter().copied().collect(), right })
}

/// The R of a tall matrix's QR factorisation, or `None` if faer skipped a dependent column.
pub fn qr_triangle(mut a: Mat<f64>) -> Option<Mat<f64>> {
    checkpoint();
    let (m, n) = a.shape();
    let block = qr::recommended_block_size::<f64>(m, n);
    let mut reflectors = Mat::zeros(block, m.min(n));
    let need = qr::qr_in_place_scratch::<f64>(m, n, block, Par::Seq, Default::default());
    let info = qr::qr_in_place(
        a.as_mut(),
        reflectors.as_mut(),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(need)),
        Default::default(),
    );
    (info.rank == n).then(|| Mat::from_fn(n, n, |i, j| if i <= j { a[(i, j)] } else { 0.0 }))
}

/// The symmetric inverse square root of a positive definite matrix.
pub fn inverse_sqrt(a: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let (values, vectors) = real::eigh(a)?;
    if *values.last()? <= values[0] * f64::EPSILON {
        return None;
    }
    let factors: Vec<f64> = values.iter().map(|value| value.sqrt().recip()).collect();
    let scaled = real::scale_columns(vectors.as_ref(), &factors);
    Some(real::mul_adjoint(scaled.as_ref(), vectors.as_ref()))
}

/// The block-diagonal matrix that gives each group of these sizes unit covariance.
pub fn group_whitening(covariance: MatRef<'_, f64>, sizes: &[usize]) -> Option<Mat<f64>> {
    let mut whitening = Mat::zeros(covariance.nrows(), covariance.nrows());
    for group in crate::ranges(sizes) {
        let root = inverse_sqrt(covariance.get(group.clone(), group.clone()))?;
        whitening.get_mut(group.clone(), group).copy_from(root);
    }
    Some(whitening)
}

/// The nearest matrix with orthonormal rows or columns: the polar factor.
pub fn orthonormalise(a: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let Svd { left, right, .. } = thin_svd(a)?;
    Some(real::mul_adjoint(left.as_ref(), right.as_ref()))
}
