//! Plain loops for matrices so small that faer's choice of a kernel, and its scratch space, cost more than the arithmetic.
//!
//! The methods that work bin by bin make millions of such calls.

use std::iter::Sum;
use std::ops::{Mul, SubAssign};

use faer::traits::ComplexField;
pub(crate) use faer::traits::math_utils::conj;
use faer::traits::math_utils::{mul_real, real, recip};
use faer::{ColRef, Mat, MatMut, MatRef};

/// The longest side of a small triangle, or of its right-hand sides.
pub(crate) const SIDE: usize = 12;

pub(crate) trait Number:
    ComplexField<Real = f64> + Copy + Sum + SubAssign + Mul<Output = Self>
{
}
impl Number for f64 {}
impl Number for faer::c64 {}

/// A product from its terms by row, inner index and column, if it has only a few.
#[inline]
pub(crate) fn product<T: Number>(
    (rows, inner, columns): (usize, usize, usize),
    term: impl Fn(usize, usize, usize) -> T,
) -> Option<Mat<T>> {
    const MOST_TERMS: usize = 64;
    (rows * inner.max(1) * columns <= MOST_TERMS)
        .then(|| Mat::from_fn(rows, columns, |i, j| (0..inner).map(|k| term(i, k, j)).sum()))
}

/// The left factor of a small product with so many columns, stored by columns, if it is not. For any other layout,
/// faer's small products take a slow way through two buffers of 64 × 64 numbers.
pub(crate) fn by_columns<T: Number>(left: MatRef<'_, T>, columns: usize) -> Option<Mat<T>> {
    /// faer's own bound on a small product.
    const MOST_TERMS: usize = 16 * 16 * 16;
    let is_small = left.nrows() * left.ncols() * columns <= MOST_TERMS;
    (is_small && left.row_stride() != 1 && left.nrows() > 1 && columns > 1).then(|| left.to_owned())
}

pub(crate) fn cholesky<T: Number>(a: MatRef<'_, T>) -> Option<Mat<T>> {
    let (n, mut lower) = (a.nrows(), Mat::<T>::zeros(a.nrows(), a.ncols()));
    let mut column = [T::zero_impl(); SIDE];
    for j in 0..n {
        let rest = &mut column[j..n];
        rest.iter_mut().zip(a.col(j).iter().skip(j)).for_each(|(rest, entry)| *rest = *entry);
        for earlier in (0..j).map(|k| &lower.col_as_slice(k)[j..]) {
            let factor = conj(&earlier[0]);
            rest.iter_mut().zip(earlier).for_each(|(rest, &entry)| *rest -= entry * factor);
        }
        let root = Some(real(&rest[0]).sqrt()).filter(|root| root.is_normal())?;
        let own = &mut lower.col_as_slice_mut(j)[j..];
        own.iter_mut().zip(rest).for_each(|(own, rest)| *own = mul_real(rest, &root.recip()));
        own[0] = T::from_real_impl(&root);
    }
    Some(lower)
}

pub(crate) fn suits_a_solve<T>(lower: MatRef<'_, T>, b: &MatMut<'_, T>) -> bool {
    assert!(lower.nrows() == lower.ncols() && lower.nrows() == b.nrows());
    b.nrows().max(b.ncols()) <= SIDE && lower.row_stride() == 1 && b.row_stride() == 1
}

fn slice<T>(column: ColRef<'_, T>) -> &[T] {
    column.try_as_col_major().expect("the stride is 1").as_slice()
}

fn columns<T>(b: MatMut<'_, T>) -> impl Iterator<Item = &mut [T]> {
    b.col_iter_mut()
        .map(|column| column.try_as_col_major_mut().expect("the stride is 1").as_slice_mut())
}

fn inverse_diagonal<T: Number>(lower: MatRef<'_, T>) -> [T; SIDE] {
    std::array::from_fn(|j| if j < lower.nrows() { recip(&lower[(j, j)]) } else { T::zero_impl() })
}

pub(crate) fn solve_lower<T: Number>(lower: MatRef<'_, T>, b: MatMut<'_, T>) {
    let units = inverse_diagonal(lower);
    for b in columns(b) {
        for j in 0..b.len() {
            let solved = b[j] * units[j];
            b[j] = solved;
            let below = &slice(lower.col(j))[j + 1..];
            b[j + 1..].iter_mut().zip(below).for_each(|(b, &entry)| *b -= entry * solved);
        }
    }
}

pub(crate) fn solve_lower_adjoint<T: Number>(lower: MatRef<'_, T>, b: MatMut<'_, T>) {
    let units = inverse_diagonal(lower);
    for b in columns(b) {
        for j in (0..b.len()).rev() {
            let (mut rest, below) = (b[j], &slice(lower.col(j))[j + 1..]);
            below.iter().zip(&b[j + 1..]).for_each(|(entry, &solved)| rest -= conj(entry) * solved);
            b[j] = rest * conj(&units[j]);
        }
    }
}
