//! The fixed filter that stands in for a model which varies in time, for programs that ask for one.

use faer::Mat;
use rayon::prelude::*;
use ubssd_kernels::complex;
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::folded;
use ubssd_stats::FilterPair;

use super::{Engine, Variation};
use crate::Error;

/// The share of a frequency's power that is taken for noise when the talkers' responses are inverted.
const NOISE: f64 = 1e-3;

/// From the sensors to the sources. It is exact if there is no engine.
pub(super) fn nearest_filter(
    pair: &FilterPair,
    Variation { engine, members }: &Variation,
) -> Result<PolyMatrix, Error> {
    let to_members = match engine {
        None => pair.demixing.clone(),
        Some(Engine::Pulses(peeling)) => peeling.decoder.demixing()?.product(&pair.demixing)?,
        Some(Engine::Conversation(_)) => wiener_inverse(&pair.mixing)?,
    };
    let sums = Mat::from_fn(members.len(), to_members.outputs(), |source, member| {
        f64::from(members[source].contains(&member))
    });
    Ok(folded(sums.as_ref(), &to_members)?)
}

/// (Hᴴ H + σ² I)⁻¹ Hᴴ at each frequency.
fn wiener_inverse(mixing: &PolyMatrix) -> Result<PolyMatrix, Error> {
    let intervals =
        (mixing.degree() + mixing.lags().start().unsigned_abs() + 2).next_power_of_two();
    let inverse = |response: &Mat<faer::c64>| {
        let mut gram = complex::adjoint_mul(response.as_ref(), response.as_ref());
        let noise = NOISE * complex::trace(gram.as_ref()) + f64::MIN_POSITIVE.sqrt();
        complex::add_to_diagonal(gram.as_mut(), noise);
        complex::solve_definite(gram.as_ref(), response.adjoint().to_owned())
    };
    let inverses: Option<Vec<_>> =
        mixing.frequency_response(intervals).par_iter().map(inverse).collect();
    let inverses =
        inverses.ok_or_else(|| Error::Numerical("inverting the talkers' responses".into()))?;
    let reach = intervals as isize - 1;
    Ok(PolyMatrix::from_frequency_response(&inverses, -reach..=reach)?)
}
