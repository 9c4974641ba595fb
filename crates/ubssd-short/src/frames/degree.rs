//! The shortest filter that spans a group's subspaces.
//!
//! A filter that is longer than the true one has a free factor on the sources' side, and gives them
//! filtered. If the true one ends abruptly, the least power that a filter of some length has outside
//! the subspaces falls all at once at that length.

use faer::{Mat, c64};
use ubssd_kernels::series::argmax;
use ubssd_kernels::{complex, orthonormalise};
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::unstacked;
use ubssd_stats::{During, Error};

use super::taps::form;

/// The factor by which that power has to fall from one length to the next. Taps that fade by a
/// third each give less.
const SHARP_FALL: f64 = 3.0;
/// The last taps of the fitted filter, at which the fall is that of its own end.
const OWN_END: usize = 2;
const RIDGE: f64 = 1e-7;
const INVERSE_ITERATIONS: usize = 6;

/// That filter, if there is one of at most `max_taps` taps; or that of `max_taps` taps if the length is `given`.
/// `bases` are orthonormal, and `weights` say how well each is known.
pub(super) fn shortest(
    bases: &[Mat<c64>],
    weights: &[f64],
    max_taps: usize,
    given: bool,
) -> Result<Option<PolyMatrix>, Error> {
    let (m, d) = bases[0].shape();
    let outside = |(basis, weight): (&Mat<c64>, &f64)| {
        (Mat::<c64>::identity(m, m) - complex::mul_adjoint(basis.as_ref(), basis.as_ref()))
            * faer::Scale(c64::from(weight))
    };
    let form = form(&bases.iter().zip(weights).map(outside).collect::<Vec<_>>(), max_taps, RIDGE)?;
    let least = |length: usize| {
        let start =
            Mat::from_fn(m * length, d, |i, j| ((i * (2 * j + 3) + 1) as f64).powi(2).sin());
        let taps = (0..INVERSE_ITERATIONS)
            .try_fold(start, |taps, _| orthonormalise(form.solve(taps).as_ref()))?;
        Some((form.upper_mul(taps.as_ref()).squared_norm_l2(), taps))
    };
    let lengths = if given { max_taps..=max_taps } else { 1..=max_taps };
    let each: Vec<(f64, Mat<f64>)> =
        lengths.map(least).collect::<Option<_>>().during("shortening a filter")?;
    let fall = |k: usize| each[k - 1].0 / each[k].0;
    let steepest = argmax((1..each.len().saturating_sub(OWN_END)).map(fall)).map(|k| k + 1);
    let end = if given { Some(0) } else { steepest.filter(|&end| fall(end) >= SHARP_FALL) };
    Ok(end.map(|end| unstacked(each[end].1.as_ref(), m)).transpose()?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frames::basis::smooth_bases;
    use ubssd_datasets::testing::noise;

    #[test]
    fn smooth_bases_are_real_at_both_ends_and_give_the_true_length_back() {
        let stacked = noise("gaussian", 5 * 9, 2, 1);
        let truth = unstacked(stacked.as_ref(), 5).unwrap();
        let bases = smooth_bases(&truth.frequency_response(128), &[2]).unwrap();
        assert!(
            [&bases[0], &bases[128]]
                .iter()
                .flat_map(|end| end.col_iter())
                .flat_map(|column| column.iter())
                .all(|value| value.im.abs() < 1e-9)
        );
        let found = shortest(&bases, &[1.0; 129], 20, false).unwrap().unwrap();
        assert_eq!(found.taps().len(), 9);
        for (basis, own) in bases.iter().zip(found.frequency_response(128)) {
            assert!(
                (complex::adjoint_mul(basis.as_ref(), own.as_ref()).norm_l2() / own.norm_l2()
                    - 1.0)
                    .abs()
                    < 1e-6
            );
        }
    }
}
