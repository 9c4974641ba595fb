//! The length of each source's filter, from the pivots of the subspace method's quadratic form.
//!
//! The form Q of [`crate::subspace`] is block Toeplitz in the taps h_0, h_1, …, so with Q = C Cᵀ
//!
//! ```text
//! min over h_0 … h_(l−1) of  hᵀ Q h  =  h_lᵀ C_ll C_llᵀ h_l
//! ```
//!
//! Pivot l is thus the least misfit of a filter of degree l, as a function of its last tap. A true column of
//! degree d has no misfit, nor have its delayed copies, so one eigenvalue falls to the floor at l = d and stays
//! there. With λ_r(l) the r-th smallest, the test looks for the last large fall λ_r(l − 1) / λ_r(l).
//!
//! The test is our own. The degrees that it finds are those of a minimal basis: G. D. Forney, "Minimal bases of
//! rational vector spaces, with applications to multivariable linear systems", *SIAM Journal on Control* 13(3),
//! 493–520, 1975.

use ubssd_kernels::{BlockCholesky, thin_svd};

/// A smaller fall of a pivot's eigenvalue may be chance.
const LEAST_FALL: f64 = 3.0;
/// The fall from which a filter counts as having a sharp end.
const SHARP_FALL: f64 = 8.0;
/// A sharp fall is at least this power of the one before it. Fading taps fall evenly, at a power of 1.
const SUDDENNESS: f64 = 1.5;

/// The degrees that are tried where none is beyond doubt.
const LIKELY_DEGREES: usize = 3;

#[derive(Clone, Debug)]
pub(crate) enum Degrees {
    /// Every column ends abruptly: their degrees, rising, and the smallest of the falls there.
    Sharp { each: Vec<usize>, least_fall: f64 },
    /// Noise or fading taps blur the end: the degrees that all columns may have, likeliest first.
    Blurred(Vec<usize>),
}

impl Degrees {
    /// Finds the degrees, or with `given` judges that one.
    pub(crate) fn find(form: &BlockCholesky, sources: usize, given: Option<usize>) -> Option<Self> {
        let values = |l: usize| {
            Some(thin_svd(form.pivot(l))?.values.iter().rev().map(|v| v * v).collect::<Vec<f64>>())
        };
        let pivots: Vec<Vec<f64>> = (0..form.blocks()).map(values).collect::<Option<_>>()?;
        let top = *pivots[0].last()?;
        // falls[r][l] is the factor by which the r-th smallest eigenvalue falls at degree l.
        let fall = |r: usize, l: usize| if l == 0 { top } else { pivots[l - 1][r] } / pivots[l][r];
        let falls: Vec<Vec<f64>> =
            (0..sources).map(|r| (0..pivots.len()).map(|l| fall(r, l)).collect()).collect();

        let ends: Option<Vec<(usize, f64)>> = falls.iter().map(|falls| sharp_end(falls)).collect();
        if let Some(ends) = ends.filter(|ends| ends.is_sorted_by_key(|end| end.0))
            && given.is_none_or(|degree| ends.last().is_some_and(|end| end.0 == degree))
        {
            let least_fall = ends.iter().map(|end| end.1).fold(f64::INFINITY, f64::min);
            return Some(Self::Sharp { each: ends.iter().map(|end| end.0).collect(), least_fall });
        }
        let total = |l: usize| {
            falls.iter().filter_map(|falls| falls.get(l)).map(|fall| fall.ln()).sum::<f64>()
        };
        // At the true degree the pivots fall for the last time.
        let lead_over_later_falls = |l: usize| total(l) - total(l + 1).max(total(l + 2));
        let mut likely: Vec<usize> = (usize::from(pivots.len() > 1)..pivots.len()).collect();
        likely.sort_by(|&a, &b| lead_over_later_falls(b).total_cmp(&lead_over_later_falls(a)));
        likely.truncate(LIKELY_DEGREES);
        // A weak last tap makes the fall come early.
        let best = likely[0];
        for degree in (best + 1..pivots.len()).take(2) {
            if !likely.contains(&degree) {
                likely.push(degree);
            }
        }
        Some(Self::Blurred(given.map_or(likely, |degree| vec![degree])))
    }
}

/// The last large fall, if it dwarfs the one before it.
fn sharp_end(falls: &[f64]) -> Option<(usize, f64)> {
    let largest = falls.iter().copied().fold(0.0, f64::max);
    let end = falls.iter().rposition(|&fall| fall >= largest.cbrt().max(LEAST_FALL))?;
    let before = if end == 0 { 1.0 } else { falls[end - 1] };
    let after: f64 = falls[end + 1..].iter().product();
    (falls[end] >= SHARP_FALL.max(before.powf(SUDDENNESS)).max(after)).then_some((end, falls[end]))
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;

    /// The form whose pivots have these eigenvalues, degree by degree.
    fn form(pivots: &[[f64; 3]]) -> BlockCholesky {
        let diagonal = pivots.concat();
        let matrix =
            Mat::from_fn(diagonal.len(), diagonal.len(), |i, j| f64::from(i == j) * diagonal[i]);
        BlockCholesky::dense(matrix.as_ref(), 3).unwrap()
    }

    #[test]
    fn only_a_last_fall_that_dwarfs_the_others_is_an_end() {
        assert_eq!(sharp_end(&[1.1, 1.5, 900.0, 1.0]), Some((2, 900.0)));
        assert_eq!(sharp_end(&[1.0, 9.0, 9.0, 9.0, 1.2]), None);
        assert_eq!(sharp_end(&[1.0, 2.0, 1.5]), None);
    }

    #[test]
    fn each_column_ends_where_its_eigenvalue_collapses() {
        let form = form(&[
            [1.0, 1.0, 1.0],
            [1e-5, 0.9, 1.0],
            [1e-5, 0.8, 1.0],
            [1e-5, 1e-4, 1.0],
            [1e-5, 1e-4, 1.0],
        ]);
        assert!(
            matches!(Degrees::find(&form, 2, None), Some(Degrees::Sharp { each, .. }) if each == [1, 3])
        );
        assert!(
            matches!(Degrees::find(&form, 2, Some(2)), Some(Degrees::Blurred(given)) if given == [2])
        );
    }

    #[test]
    fn a_slow_fall_is_blurred_and_likeliest_where_it_stops() {
        let pivots = [1.0, 0.5, 0.25, 0.125, 0.12, 0.12].map(|value| [value, 1.0, 1.0]);
        assert!(
            matches!(Degrees::find(&form(&pivots), 1, None), Some(Degrees::Blurred(likely)) if likely[0] == 3)
        );
    }
}
