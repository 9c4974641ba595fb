//! The instantaneous separation of signals that are correlated in time.

use faer::{Mat, MatRef};
use ubssd_isa::{Isa, IsaFit};
use ubssd_kernels::{inverse_sqrt, ranges, real, tall};
use ubssd_var::VarOptions;

use crate::Error;
use crate::error::Sorted;

/// The predictor only has to flatten the spectrum, so it is kept short.
const MAX_ORDER: usize = 32;
const MAX_UNKNOWNS: usize = 512;

/// Finds the matrix on the signal and on its innovation, and keeps the one from the less Gaussian of
/// the two: spikes show best in the signal, and music in its innovation. Gives the analysis, and its
/// matrix scaled so that each group of the signal is white.
pub(super) fn separate(isa: &Isa, y: MatRef<'_, f64>) -> Result<(IsaFit, Mat<f64>), Error> {
    let order = MAX_ORDER.min(MAX_UNKNOWNS.min(y.nrows() / 10) / y.ncols());
    let predictor = VarOptions::new().min_order(0).max_order(order).fit(y).sorted()?;
    let mut best = isa.fit(y).sorted()?;
    if predictor.order() > 0 {
        // An innovation too faint to whiten leaves the signal's own result standing.
        let other = isa.fit(predictor.innovation(y).sorted()?.as_ref()).ok();
        best = other.filter(|other| other.negentropy() > best.negentropy()).unwrap_or(best);
    }
    let covariance = tall::mean_product(y, y);
    let mut matrix = best.demixing().to_owned();
    for group in ranges(best.groups()) {
        let rows = best.demixing().get(group.clone(), ..);
        let whitening = inverse_sqrt(real::congruence(rows, covariance.as_ref()).as_ref());
        let whitening = whitening.ok_or_else(|| Error::broke_down("whitening a group"))?;
        real::mul_into(matrix.get_mut(group, ..), whitening.as_ref(), rows);
    }
    Ok((best, matrix))
}
