//! The Wiener smoother of a known filter.

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, real, series};
use ubssd_poly::PolyMatrix;

use crate::Error;
use crate::error::in_step;
use crate::grid::left_inverse;

/// The error that cutting the smoother's tails may add, as a share of the error that noise causes.
const TRUNCATION: f64 = 0.003;
/// That share of the sources' power is never required to be below this.
const LEAST_ERROR: f64 = 1e-12;
/// The most coefficients that are computed.
const MAX_COEFFICIENTS: usize = 1 << 22;

/// The two-sided FIR filter (Hᴴ Ψ⁻¹ H + I)⁻¹ Hᴴ Ψ⁻¹, which estimates white sources of unit variance
/// with the least squared error, given each channel's noise variance Ψ.
///
/// Its tails are cut where they no longer matter beside the noise, and at `max_reach` samples or
/// 2²² coefficients at the latest.
///
/// # Errors
/// If there is not one positive, finite variance for each of the filter's outputs.
pub fn wiener_smoother(
    filter: &PolyMatrix,
    noise_variances: &[f64],
    max_reach: usize,
) -> Result<PolyMatrix, Error> {
    let (channels, sources) = (filter.outputs(), filter.inputs());
    if noise_variances.len() != channels
        || !noise_variances.iter().all(|&v| v > 0.0 && v.is_finite())
    {
        return Err(Error::Invalid(format!(
            "a smoother needs a positive noise variance for each of {channels} channels"
        )));
    }
    let gains: Vec<f64> = noise_variances.iter().map(|variance| variance.sqrt().recip()).collect();
    let max_reach = max_reach.min(MAX_COEFFICIENTS / (2 * channels * sources));
    let step = "the Wiener smoother";
    let filter = filter.map_taps(|tap| real::scale_rows(tap, &gains)).map_err(in_step(step))?;
    let centre = -(filter.lags().start() + filter.lags().end()) / 2;
    let energy = |filter: &PolyMatrix| filter.taps().iter().map(Mat::squared_norm_l2).sum::<f64>();
    let power = energy(&filter) / channels as f64;
    let mut intervals = (4 * (filter.degree() + 1)).next_power_of_two();
    loop {
        let solve = |h: Mat<c64>| {
            let (smoother, factor) = left_inverse(h.as_ref(), 1.0)?;
            let mut root = Mat::identity(h.ncols(), h.ncols());
            complex::solve_lower(factor.as_ref(), root.as_mut());
            Some((smoother, root.squared_norm_l2()))
        };
        let solved: Option<(Vec<_>, Vec<f64>)> =
            filter.frequency_response(intervals).into_par_iter().map(solve).collect();
        let (response, errors) = solved.ok_or(Error::Numerical(step))?;
        let allowed = (TRUNCATION * series::mean(&errors)).max(LEAST_ERROR * sources as f64);

        let reach = (intervals - 1).min(max_reach) as isize;
        let whole = PolyMatrix::from_frequency_response(&response, centre - reach..=centre + reach)
            .map_err(in_step(step))?;
        let negligible = allowed / (energy(&whole) * (power + 1.0));
        let trimmed = whole.trimmed(negligible);
        // Tails that end well inside the grid have not wrapped round it.
        if 8 * trimmed.degree() <= 14 * intervals || intervals > max_reach {
            return trimmed.map_taps(|tap| real::scale_columns(tap, &gains)).map_err(in_step(step));
        }
        intervals *= 2;
    }
}
