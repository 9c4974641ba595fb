//! The linear predictive approximation: Table 1 of the paper.
//!
//! For white sources behind a tall filter, x is an autoregression of finite order whose innovation has no echo:
//!
//! ```text
//! e(t) = x(t) − Σ_k A_k x(t − k) = H_0 s(t)
//! y(t) = W_ISA W_PCA e(t)
//! ```
//!
//! Z. Szabó, B. Póczos and A. Lőrincz, "Undercomplete blind subspace deconvolution via linear
//! prediction", *European Conference on Machine Learning*, LNCS 4701, 740–747, 2007.

use ubssd_isa::Whitening;
use ubssd_poly::PolyMatrix;
use ubssd_stats::FilterPair;

use super::deconvolved::Deconvolved;
use super::prediction::Prediction;
use super::{Job, Separation};
use crate::{Error, Method, Stage};
use ubssd_poly::taps::folded;

pub(crate) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    let prediction = Prediction::fit(job)?;
    let dimension = prediction.dimension(job)?;
    let (whitener, variances) = whitener(&prediction, dimension)?;
    if job.eigenvalues_db.is_empty() {
        let level = |variance: &f64| 10.0 * (variance / variances[0]).max(f64::EPSILON).log10();
        job.eigenvalues_db = variances.iter().map(level).collect();
    }
    job.signal.report(Stage::Separating, None);
    let innovation = job.signal.excerpt(&whitener)?;
    let isa = job.isa(dimension).polish(false).fit(innovation.as_ref())?;
    let demixing = folded(isa.demixing(), &whitener)?;
    let mixing = prediction.spectrum.mixing_filter(&demixing)?;
    Ok(prediction.behind(Separation::new(Method::Lpa, FilterPair { demixing, mixing }, &isa)))
}

/// The paper's method with the refined method's polish.
pub(crate) fn polished(
    job: &mut Job<'_>,
    prediction: &Prediction,
    dimension: usize,
) -> Result<Separation, Error> {
    let (whitener, _) = whitener(prediction, dimension)?;
    let mixing = prediction.spectrum.mixing_filter(&whitener)?;
    let y = job.signal.excerpt(&whitener)?;
    let start = Deconvolved { demixing: &whitener, mixing: &mixing, y, in_step: true };
    let separation = start.white(job, Some(2 * whitener.degree()))?;
    Ok(prediction.behind(Separation { method: Method::Lpa, ..separation }))
}

/// W_PCA W_AR\[z\], which gives the white principal components of the innovation, and the variances
/// of all its components.
pub(super) fn whitener(
    prediction: &Prediction,
    dimension: usize,
) -> Result<(PolyMatrix, Vec<f64>), Error> {
    let pca = Whitening::from_covariance(prediction.model.noise_covariance(), Some(dimension))?;
    Ok((folded(pca.matrix(), prediction.model.innovation_filter())?, pca.variances().to_vec()))
}
