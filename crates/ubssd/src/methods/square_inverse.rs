//! The inverse of a square filter, frequency by frequency.

use rayon::prelude::*;
use ubssd_kernels::{complex, real};
use ubssd_poly::PolyMatrix;

use super::separation::constant;

/// The two-sided inverse of a square filter whose main tap is at lag 0.
pub(super) fn inverse(filter: &PolyMatrix) -> Option<PolyMatrix> {
    if filter.lags() == (0..=0) {
        return constant(real::inverse(filter.taps()[0].as_ref())?.as_ref()).ok();
    }
    let intervals =
        (filter.degree() + filter.lags().start().unsigned_abs() + 2).next_power_of_two();
    let inverses = filter
        .frequency_response(intervals)
        .into_par_iter()
        .map(|value| complex::inverse(value.as_ref()));
    let reach = intervals as isize - 1;
    PolyMatrix::from_frequency_response(&inverses.collect::<Option<Vec<_>>>()?, -reach..=reach).ok()
}
