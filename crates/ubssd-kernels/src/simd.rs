//! Elementwise functions, vectorised for the processor found at run time.
//!
//! Each is branch-free scalar code that the compiler vectorises inside pulp's dispatch. Errors are
//! a few units in the last place of 1 (`tanh`, `cos`) or of the result (`exp`, `ln`).

use std::f64::consts::{FRAC_1_PI, LN_2, LOG2_E, PI, SQRT_2};
use std::marker::PhantomData;

use faer::c64;
use pulp::{Arch, Simd, WithSimd};

/// Adding this rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// ln 2 with its low bits cleared, so that small multiples are exact, and the rest.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// π less its nearest `f64`.
const PI_LOW: f64 = 1.224_646_799_147_353_2e-16;
/// `exp` saturates here, so that products of its results stay clear of slow subnormal numbers.
const EXP_LIMIT: f64 = 200.0;
const EXP_SERIES: [f64; 13] = inverse_factorials(1);
const COS_SERIES: [f64; 11] = inverse_factorials(2);
const ATANH_SERIES: [f64; 10] = {
    let (mut terms, mut k) = ([0.0; 10], 0);
    while k < terms.len() {
        terms[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    terms
};

/// 1 / (step k)! for k from 0.
const fn inverse_factorials<const N: usize>(step: usize) -> [f64; N] {
    let (mut terms, mut factorial, mut n) = ([1.0; N], 1.0, 1);
    while n < step * (N - 1) + 1 {
        factorial *= n as f64;
        if n % step == 0 {
            terms[n / step] = 1.0 / factorial;
        }
        n += 1;
    }
    terms
}

/// `a b + c`, fused on the vector units, all of which can.
#[inline(always)]
fn fma<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::F64_LANES > 1 { a.mul_add(b, c) } else { a * b + c }
}

/// Horner's rule on the even and the odd terms side by side, which halves the dependency chain.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: f64, terms: &[f64; N]) -> f64 {
    let square = x * x;
    let mut sums = [0.0; 2];
    (sums[(N - 1) % 2], sums[N % 2]) = (terms[N - 1], terms[N - 2]);
    for k in (0..N - 2).rev() {
        sums[k % 2] = fma::<S>(sums[k % 2], square, terms[k]);
    }
    fma::<S>(sums[1], x, sums[0])
}

trait Function {
    fn at<S: Simd>(x: f64) -> f64;
}

struct Exp;
impl Function for Exp {
    #[inline(always)]
    fn at<S: Simd>(x: f64) -> f64 {
        let x = x.clamp(-EXP_LIMIT, EXP_LIMIT);
        let shifted = fma::<S>(x, LOG2_E, ROUNDER);
        let twos = shifted - ROUNDER;
        let rest = fma::<S>(twos, -LN_2_LOW, fma::<S>(twos, -LN_2_HIGH, x));
        let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
        polynomial::<S, 13>(rest, &EXP_SERIES) * power
    }
}

struct Tanh;
impl Function for Tanh {
    #[inline(always)]
    fn at<S: Simd>(x: f64) -> f64 {
        1.0 - 2.0 / (Exp::at::<S>(x + x) + 1.0)
    }
}

struct Cos;
impl Function for Cos {
    #[inline(always)]
    fn at<S: Simd>(x: f64) -> f64 {
        let shifted = fma::<S>(x, FRAC_1_PI, ROUNDER);
        let half_turns = shifted - ROUNDER;
        let rest = fma::<S>(half_turns, -PI_LOW, fma::<S>(half_turns, -PI, x));
        let value = polynomial::<S, 11>(-rest * rest, &COS_SERIES);
        f64::from_bits(value.to_bits() ^ (shifted.to_bits() << 63))
    }
}

struct Ln;
impl Function for Ln {
    #[inline(always)]
    fn at<S: Simd>(x: f64) -> f64 {
        // Split into a power of two and a mantissa between 1/√2 and √2.
        let one = 1.0_f64.to_bits();
        let biased = x.to_bits().wrapping_add(one - (SQRT_2 / 2.0).to_bits()) >> 52;
        let twos = f64::from_bits(ROUNDER.to_bits() | biased) - (ROUNDER + 1023.0);
        let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(one));
        let ratio = (mantissa - 1.0) / (mantissa + 1.0);
        fma::<S>(twos, LN_2, ratio * polynomial::<S, 10>(ratio * ratio, &ATANH_SERIES))
    }
}

struct InPlace<'a, F>(&'a mut [f64], PhantomData<F>);

impl<F: Function> WithSimd for InPlace<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for value in self.0 {
            *value = F::at::<S>(*value);
        }
    }
}

/// Replaces each value by its exponential. Arguments are clamped to ±200.
pub fn exp(values: &mut [f64]) {
    Arch::new().dispatch(InPlace::<Exp>(values, PhantomData));
}

/// Replaces each value by its hyperbolic tangent.
pub fn tanh(values: &mut [f64]) {
    Arch::new().dispatch(InPlace::<Tanh>(values, PhantomData));
}

/// Replaces each value, which should be below 10⁶ in size, by its cosine.
pub fn cos(values: &mut [f64]) {
    Arch::new().dispatch(InPlace::<Cos>(values, PhantomData));
}

/// Replaces each value, which must be positive and normal, by its natural logarithm.
pub fn ln(values: &mut [f64]) {
    Arch::new().dispatch(InPlace::<Ln>(values, PhantomData));
}

/// Runs plain loops with the widest vector instructions there are. Mark the closure
/// `#[inline(always)]`, or it is compiled for the baseline processor.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    crate::cancel::checkpoint();
    Arch::new().dispatch(work)
}

/// `x as u32` for an `x` in that type's range. The cast itself is not vectorised, since it saturates.
#[inline(always)]
pub fn whole_part(x: f64) -> u32 {
    (x.floor() + ROUNDER).to_bits() as u32
}

/// `sums += a b`, element by element.
pub fn add_complex_products(sums: &mut [c64], a: &[c64], b: &[c64]) {
    struct Products<'a>(&'a mut [c64], &'a [c64], &'a [c64]);
    impl WithSimd for Products<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (sums, a, b) =
                (S::as_mut_simd_c64s(self.0), S::as_simd_c64s(self.1), S::as_simd_c64s(self.2));
            for ((sum, &a), &b) in sums.0.iter_mut().zip(a.0).zip(b.0) {
                *sum = simd.mul_add_e_c64s(a, b, *sum);
            }
            sums.1.iter_mut().zip(a.1).zip(b.1).for_each(|((sum, a), b)| *sum += a * b);
        }
    }
    assert!(a.len() == sums.len() && b.len() == sums.len());
    Arch::new().dispatch(Products(sums, a, b));
}
