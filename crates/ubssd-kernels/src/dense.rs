//! Products and square factorisations, with the same names for real and complex matrices.

macro_rules! dense_module {
    ($name:ident, $scalar:ty, $one:expr, $real_part:expr) => {
        /// Sequential dense operations. A factorisation that fails gives `None`.
        pub mod $name {
            use faer::dyn_stack::{MemBuffer, MemStack};
            use faer::linalg::cholesky::llt::factor as llt;
            use faer::linalg::lu::partial_pivoting as lu;
            use faer::linalg::matmul::matmul;
            use faer::linalg::{evd, triangular_solve};
            use faer::prelude::ReborrowMut;
            use faer::{Accum, Col, Mat, MatMut, MatRef, Par};

            use crate::cancel::checkpoint;
            use crate::small;

            type T = $scalar;

            /// `out = a b`.
            pub fn mul_into(out: MatMut<'_, T>, a: MatRef<'_, T>, b: MatRef<'_, T>) {
                checkpoint();
                match small::by_columns(a, b.ncols()) {
                    Some(a) => matmul(out, Accum::Replace, a, b, $one, Par::Seq),
                    None => matmul(out, Accum::Replace, a, b, $one, Par::Seq),
                }
            }

            /// `out += scale a b`.
            pub fn add_mul(out: MatMut<'_, T>, a: MatRef<'_, T>, b: MatRef<'_, T>, scale: f64) {
                checkpoint();
                matmul(out, Accum::Add, a, b, $one * scale, Par::Seq);
            }

            /// `out += scale aᴴ b`.
            pub fn add_adjoint_mul(
                out: MatMut<'_, T>,
                a: MatRef<'_, T>,
                b: MatRef<'_, T>,
                scale: f64,
            ) {
                checkpoint();
                match small::by_columns(a.transpose(), b.ncols()) {
                    Some(a) => matmul(out, Accum::Add, a.conjugate(), b, $one * scale, Par::Seq),
                    None => matmul(out, Accum::Add, a.adjoint(), b, $one * scale, Par::Seq),
                }
            }

            /// `a b`.
            pub fn mul(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Mat<T> {
                assert_eq!(a.ncols(), b.nrows());
                let shape = (a.nrows(), a.ncols(), b.ncols());
                small::product(shape, |i, k, j| a[(i, k)] * b[(k, j)]).unwrap_or_else(|| {
                    let mut out = Mat::zeros(a.nrows(), b.ncols());
                    mul_into(out.as_mut(), a, b);
                    out
                })
            }

            /// `aᴴ b`.
            pub fn adjoint_mul(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Mat<T> {
                let mut out = Mat::zeros(a.ncols(), b.ncols());
                add_adjoint_mul(out.as_mut(), a, b, 1.0);
                out
            }

            /// `a bᴴ`.
            pub fn mul_adjoint(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Mat<T> {
                assert_eq!(a.ncols(), b.ncols());
                checkpoint();
                let shape = (a.nrows(), a.ncols(), b.nrows());
                small::product(shape, |i, k, j| a[(i, k)] * small::conj(&b[(j, k)])).unwrap_or_else(
                    || {
                        let mut out = Mat::zeros(a.nrows(), b.nrows());
                        matmul(out.as_mut(), Accum::Replace, a, b.adjoint(), $one, Par::Seq);
                        out
                    },
                )
            }

            /// `a b aᴴ`.
            pub fn congruence(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Mat<T> {
                mul_adjoint(mul(a, b).as_ref(), a)
            }

            /// `diag(factors) a`.
            pub fn scale_rows(a: MatRef<'_, T>, factors: &[f64]) -> Mat<T> {
                let (mut out, factors) = (a.to_owned(), &factors[..a.nrows()]);
                for j in 0..out.ncols() {
                    let column = out.col_as_slice_mut(j).iter_mut();
                    column.zip(factors).for_each(|(value, factor)| *value *= factor);
                }
                out
            }

            /// `a diag(factors)`.
            pub fn scale_columns(a: MatRef<'_, T>, factors: &[f64]) -> Mat<T> {
                let mut out = a.to_owned();
                for (j, factor) in factors[..a.ncols()].iter().enumerate() {
                    out.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= factor);
                }
                out
            }

            /// A real matrix with entries of this type.
            pub fn from_real(a: MatRef<'_, f64>) -> Mat<T> {
                Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].into())
            }

            /// `a += value I`.
            pub fn add_to_diagonal(mut a: MatMut<'_, T>, value: f64) {
                for i in 0..a.nrows() {
                    a[(i, i)] += $one * value;
                }
            }

            /// The real part of the trace.
            pub fn trace(a: MatRef<'_, T>) -> f64 {
                (0..a.nrows()).map(|i| $real_part(a[(i, i)])).sum()
            }

            /// Eigenvalues, largest first, and eigenvectors of a Hermitian matrix.
            pub fn eigh(a: MatRef<'_, T>) -> Option<(Vec<f64>, Mat<T>)> {
                checkpoint();
                let n = a.nrows();
                if !a.is_all_finite() {
                    return None;
                }
                let (mut values, mut vectors) = (Col::<T>::zeros(n), Mat::<T>::zeros(n, n));
                let wanted = evd::ComputeEigenvectors::Yes;
                let need =
                    evd::self_adjoint_evd_scratch::<T>(n, wanted, Par::Seq, Default::default());
                evd::self_adjoint_evd(
                    a,
                    values.as_diagonal_mut(),
                    Some(vectors.as_mut()),
                    Par::Seq,
                    MemStack::new(&mut MemBuffer::new(need)),
                    Default::default(),
                )
                .ok()?;
                let values = (0..n).rev().map(|i| $real_part(values[i])).collect();
                Some((values, vectors.as_ref().reverse_cols().to_owned()))
            }

            /// The lower Cholesky factor, read from the lower triangle of `a`.
            pub fn cholesky(a: MatRef<'_, T>) -> Option<Mat<T>> {
                checkpoint();
                let n = a.nrows();
                if n <= small::SIDE {
                    return small::cholesky(a);
                }
                let mut lower = a.to_owned();
                let need = llt::cholesky_in_place_scratch::<T>(n, Par::Seq, Default::default());
                llt::cholesky_in_place(
                    lower.as_mut(),
                    Default::default(),
                    Par::Seq,
                    MemStack::new(&mut MemBuffer::new(need)),
                    Default::default(),
                )
                .ok()?;
                for j in 1..n {
                    lower.col_as_slice_mut(j)[..j].fill($one * 0.0);
                }
                Some(lower)
            }

            /// `ln det (l lᴴ)` of a triangular factor.
            pub fn log_det_of_factor(lower: MatRef<'_, T>) -> f64 {
                (0..lower.nrows()).map(|i| 2.0 * f64::abs($real_part(lower[(i, i)])).ln()).sum()
            }

            /// `b = l⁻¹ b`.
            pub fn solve_lower(lower: MatRef<'_, T>, b: MatMut<'_, T>) {
                checkpoint();
                match small::suits_a_solve(lower, &b) {
                    true => small::solve_lower(lower, b),
                    false => triangular_solve::solve_lower_triangular_in_place(lower, b, Par::Seq),
                }
            }

            /// `b = l⁻ᴴ b`.
            pub fn solve_lower_adjoint(lower: MatRef<'_, T>, b: MatMut<'_, T>) {
                checkpoint();
                match small::suits_a_solve(lower, &b) {
                    true => small::solve_lower_adjoint(lower, b),
                    false => triangular_solve::solve_upper_triangular_in_place(
                        lower.adjoint(),
                        b,
                        Par::Seq,
                    ),
                }
            }

            /// `b = (l lᴴ)⁻¹ b`.
            pub fn solve_factored(lower: MatRef<'_, T>, mut b: MatMut<'_, T>) {
                solve_lower(lower, b.rb_mut());
                solve_lower_adjoint(lower, b);
            }

            /// `a⁻¹ b` for a positive definite `a`.
            pub fn solve_definite(a: MatRef<'_, T>, mut b: Mat<T>) -> Option<Mat<T>> {
                solve_factored(cholesky(a)?.as_ref(), b.as_mut());
                Some(b)
            }

            /// `a⁻¹` and `ln det a` for a positive definite `a`.
            pub fn inverse_of_definite(mut a: Mat<T>) -> Option<(Mat<T>, f64)> {
                let lower = cholesky(a.as_ref())?;
                a.fill($one * 0.0);
                add_to_diagonal(a.as_mut(), 1.0);
                solve_factored(lower.as_ref(), a.as_mut());
                Some((a, log_det_of_factor(lower.as_ref())))
            }

            /// `a⁻¹ b` for any regular `a`.
            pub fn solve(a: MatRef<'_, T>, mut b: Mat<T>) -> Option<Mat<T>> {
                checkpoint();
                let n = a.nrows();
                let mut factors = a.to_owned();
                let (mut forward, mut backward) = (vec![0_usize; n], vec![0_usize; n]);
                let need =
                    lu::factor::lu_in_place_scratch::<usize, T>(n, n, Par::Seq, Default::default())
                        .or(lu::solve::solve_in_place_scratch::<usize, T>(n, b.ncols(), Par::Seq));
                let mut buffer = MemBuffer::new(need);
                let stack = MemStack::new(&mut buffer);
                let (_, pivots) = lu::factor::lu_in_place(
                    factors.as_mut(),
                    &mut forward,
                    &mut backward,
                    Par::Seq,
                    stack,
                    Default::default(),
                );
                let factors = factors.as_ref();
                lu::solve::solve_in_place(factors, factors, pivots, b.as_mut(), Par::Seq, stack);
                b.is_all_finite().then_some(b)
            }

            /// `a⁻¹`.
            pub fn inverse(a: MatRef<'_, T>) -> Option<Mat<T>> {
                solve(a, Mat::identity(a.nrows(), a.nrows()))
            }
        }
    };
}

dense_module!(real, f64, 1.0_f64, std::convert::identity::<f64>);
dense_module!(complex, faer::c64, faer::c64::new(1.0, 0.0), (|z: faer::c64| z.re));
