//! Functions of frequency on an even grid, and filters as one stacked matrix.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::series::argmax;
use ubssd_kernels::{BlockCholesky, complex, real};
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::{stacked, unstacked};

/// A density from 0 to half the sample rate, as roots R with S = R Rᴴ.
pub(crate) struct Grid {
    pub(crate) roots: Vec<Mat<c64>>,
}

impl Grid {
    pub(crate) fn channels(&self) -> usize {
        self.roots[0].nrows()
    }

    pub(crate) fn intervals(&self) -> usize {
        self.roots.len() - 1
    }

    /// The mean over the whole circle of a function that is given on this half of it.
    pub(crate) fn mean(&self, values: impl Iterator<Item = f64>) -> f64 {
        let weight = |bin: usize| if bin.is_multiple_of(self.intervals()) { 0.5 } else { 1.0 };
        values.enumerate().map(|(bin, value)| weight(bin) * value).sum::<f64>()
            / self.intervals() as f64
    }

    pub(crate) fn density(&self) -> Vec<Mat<c64>> {
        self.roots
            .par_iter()
            .map(|root| complex::mul_adjoint(root.as_ref(), root.as_ref()))
            .collect()
    }

    /// The response of stacked taps.
    pub(crate) fn response(&self, taps: MatRef<'_, f64>) -> Option<Vec<Mat<c64>>> {
        Some(if_finite(unstacked(taps, self.channels()))?.frequency_response(self.intervals()))
    }

    /// A function of that response and of the density's root, at each frequency.
    pub(crate) fn map<T: Send>(
        &self,
        taps: MatRef<'_, f64>,
        term: impl Fn(MatRef<'_, c64>, MatRef<'_, c64>) -> Option<T> + Sync,
    ) -> Option<Vec<T>> {
        let pairs = self.response(taps)?.into_par_iter().zip(&self.roots);
        pairs.map(|(h, root)| term(h.as_ref(), root.as_ref())).collect()
    }
}

/// A trial's filter, or `None` if it is not finite, which the searches take for a rejected step.
pub(crate) fn if_finite(filter: Result<PolyMatrix, ubssd_poly::Error>) -> Option<PolyMatrix> {
    match filter {
        Ok(filter) => Some(filter),
        Err(ubssd_poly::Error::NotFinite(_)) => None,
        Err(other) => unreachable!("a trial takes its shape from the grid: {other}"),
    }
}

/// The stacked taps 0 to `degree` of a response.
pub(crate) fn stacked_taps(response: &[Mat<c64>], degree: usize) -> Option<Mat<f64>> {
    Some(stacked(&if_finite(PolyMatrix::from_frequency_response(response, 0..=degree as isize))?))
}

/// Stacked taps, cut or padded with zeros to this many rows.
pub(crate) fn resized(taps: MatRef<'_, f64>, rows: usize) -> Mat<f64> {
    Mat::from_fn(rows, taps.ncols(), |i, j| if i < taps.nrows() { taps[(i, j)] } else { 0.0 })
}

/// Factors the quadratic form mean_f h(f)ᴴ (weight(f) + floor) h(f) in the taps 0 to `degree` of h.
pub(crate) fn quadratic_form(
    weight: &[Mat<c64>],
    floor: f64,
    degree: usize,
) -> Option<BlockCholesky> {
    /// Keeps the form positive definite in spite of rounding.
    const LEAST_FLOOR: f64 = 1e-12;
    let mut column = stacked_taps(weight, degree)?;
    let mut first = column.subrows_mut(0, column.ncols());
    let floor = floor.max(LEAST_FLOOR * first.norm_max());
    real::add_to_diagonal(first.as_mut(), floor);
    BlockCholesky::toeplitz(column.as_ref())
}

/// Eigenvalues, largest first, and eigenvectors.
pub(crate) type Eigen = (Vec<f64>, Mat<c64>);

/// Those of R Rᴴ.
pub(crate) fn eigen(root: MatRef<'_, c64>) -> Option<Eigen> {
    let (values, vectors) = complex::eigh(complex::mul_adjoint(root, root).as_ref())?;
    let rounding = f64::EPSILON * values[0];
    Some((values.iter().map(|value| value.max(rounding)).collect(), vectors))
}

/// (Hᴴ H + ridge)⁻¹ Hᴴ R, and the Cholesky factor of that Gram matrix.
pub(crate) fn project(
    h: MatRef<'_, c64>,
    root: MatRef<'_, c64>,
    ridge: f64,
) -> Option<(Mat<c64>, Mat<c64>)> {
    solve_gram(h, ridge, complex::adjoint_mul(h, root))
}

/// (Hᴴ H + ridge)⁻¹ Hᴴ, and the same factor.
pub(crate) fn left_inverse(h: MatRef<'_, c64>, ridge: f64) -> Option<(Mat<c64>, Mat<c64>)> {
    solve_gram(h, ridge, h.adjoint().to_owned())
}

fn solve_gram(h: MatRef<'_, c64>, ridge: f64, mut right: Mat<c64>) -> Option<(Mat<c64>, Mat<c64>)> {
    let mut gram = complex::adjoint_mul(h, h);
    complex::add_to_diagonal(gram.as_mut(), ridge);
    let factor = complex::cholesky(gram.as_ref())?;
    complex::solve_factored(factor.as_ref(), right.as_mut());
    Some((right, factor))
}

/// The index at which the running sum of the gains is largest.
pub(crate) fn best_prefix(gains: impl Iterator<Item = f64>) -> usize {
    let sums = gains.scan(0.0, |sum, gain| {
        *sum += gain;
        Some(*sum)
    });
    argmax(sums).unwrap_or(0)
}
