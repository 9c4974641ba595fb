//! The length of each source's filter, from the pivots of the subspace method's quadratic form.
//!
//! Pivot l is the least misfit of a filter of degree l, as a function of its last tap. One of its
//! eigenvalues falls to the floor at the degree of each column of the true filter.

use ubssd_kernels::{BlockCholesky, thin_svd};

/// A smaller fall of a pivot's eigenvalue may be chance.
const LEAST_FALL: f64 = 3.0;
/// The fall from which a filter counts as having a sharp end.
const SHARP_FALL: f64 = 8.0;

#[derive(Clone, Debug)]
pub(crate) struct Degrees {
    /// One for each column, rising.
    pub(crate) each: Vec<usize>,
    /// Whether every column ends abruptly, so that its degree is beyond doubt. Fading taps do not.
    pub(crate) sharp: bool,
    /// The smallest of the falls at those degrees.
    pub(crate) least_fall: f64,
}

impl Degrees {
    /// Finds the degrees, or with `given` judges that one.
    pub(crate) fn find(form: &BlockCholesky, sources: usize, given: Option<usize>) -> Option<Self> {
        let values = |l: usize| Some(thin_svd(form.pivot(l))?.values.iter().rev().map(|v| v * v).collect::<Vec<f64>>());
        let pivots: Vec<Vec<f64>> = (0..form.blocks()).map(values).collect::<Option<_>>()?;
        let top = *pivots[0].last()?;
        // falls[r][l] is the factor by which the r-th smallest eigenvalue falls at degree l.
        let fall = |r: usize, l: usize| if l == 0 { top } else { pivots[l - 1][r] } / pivots[l][r];
        let falls: Vec<Vec<f64>> = (0..sources).map(|r| (0..pivots.len()).map(|l| fall(r, l)).collect()).collect();

        let ends: Option<Vec<(usize, f64)>> = falls.iter().map(|falls| sharp_end(falls)).collect();
        if let Some(ends) = ends.filter(|ends| ends.is_sorted_by_key(|end| end.0))
            && given.is_none_or(|degree| ends.last().is_some_and(|end| end.0 == degree))
        {
            let least_fall = ends.iter().map(|end| end.1).fold(f64::INFINITY, f64::min);
            return Some(Self { each: ends.iter().map(|end| end.0).collect(), sharp: true, least_fall });
        }
        let total = |l: usize| falls.iter().map(|falls| falls[l].ln()).sum::<f64>();
        // The first pivots fall whatever the filter is, so a peak is measured against its neighbours.
        let peak = |l: usize| total(l) - (total(l.saturating_sub(1)) + total((l + 1).min(pivots.len() - 1))) / 2.0;
        let degree = given.or((0..pivots.len()).max_by(|&a, &b| peak(a).total_cmp(&peak(b))))?;
        Some(Self { each: vec![degree; sources], sharp: false, least_fall: 1.0 })
    }
}

/// The last large fall, if it dwarfs the one before it.
fn sharp_end(falls: &[f64]) -> Option<(usize, f64)> {
    let largest = falls.iter().copied().fold(0.0, f64::max);
    let end = falls.iter().rposition(|&fall| fall >= largest.cbrt().max(LEAST_FALL))?;
    let before = if end == 0 { 1.0 } else { falls[end - 1] };
    let after: f64 = falls[end + 1..].iter().product();
    (falls[end] >= SHARP_FALL.max(before.powf(1.5)).max(after)).then_some((end, falls[end]))
}
