//! What a method hands over.

use faer::{Mat, MatRef};
use ubssd_isa::{Convergence, IsaFit, StopReason};
use ubssd_kernels::real;
use ubssd_poly::PolyMatrix;

use crate::{Error, Method, Step};

/// A separation of the conditioned signal, with its groups in no particular order.
pub(crate) struct Separation {
    pub(crate) method: Method,
    pub(crate) demixing: PolyMatrix,
    pub(crate) mixing: PolyMatrix,
    pub(crate) groups: Vec<usize>,
    pub(crate) power: Power,
    pub(crate) dependence: Mat<f64>,
    pub(crate) clarity: Option<f64>,
    pub(crate) negentropy: Option<f64>,
    pub(crate) gaussian_groups: Vec<usize>,
    /// The taps of each group's mixing filter, or nothing.
    pub(crate) filter_lengths: Vec<usize>,
    /// The noise variance of each conditioned channel, or nothing.
    pub(crate) noise: Vec<f64>,
    /// A notable share of the variance that is neither sources nor noise.
    pub(crate) unexplained: Option<f64>,
    /// Whether the lagged polish had much to correct.
    pub(crate) reshaped: bool,
    pub(crate) steps: Vec<Step>,
    pub(crate) warnings: Vec<String>,
}

/// From what the power of the groups' images follows.
pub(crate) enum Power {
    /// The sources have unit covariance, and are white or mixed without echo.
    White,
    /// This excerpt of the sources.
    Excerpt(Mat<f64>),
    /// The groups have these shares, and are in order with their natural signs.
    Shares(Vec<f64>),
}

impl Separation {
    /// A separation of white sources that ended with this analysis.
    pub(crate) fn new(
        method: Method,
        demixing: PolyMatrix,
        mixing: PolyMatrix,
        isa: &IsaFit,
    ) -> Self {
        let step = |name: &str, end: Convergence| {
            Step::new(name, end.reason == StopReason::Converged, end.iterations)
        };
        let polish = isa.polish_convergence().map(|end| step("likelihood polish", end));
        let mut warnings = Vec::new();
        // The polish takes over from FastICA, which has no reason to settle within a group.
        let last = polish.clone().unwrap_or_else(|| step("FastICA", isa.ica_convergence()));
        if !last.converged {
            warnings.push(format!(
                "the {} step had not converged after {} iterations, so the groups may still be mixed",
                last.name, last.iterations
            ));
        }
        Self {
            method,
            demixing,
            mixing,
            groups: isa.groups().to_vec(),
            power: Power::White,
            dependence: isa.dependence().to_owned(),
            clarity: Some(isa.clarity()),
            negentropy: isa.negentropy(),
            gaussian_groups: isa.gaussian_groups(),
            filter_lengths: Vec::new(),
            noise: Vec::new(),
            unexplained: None,
            reshaped: false,
            steps: std::iter::once(step("FastICA", isa.ica_convergence())).chain(polish).collect(),
            warnings,
        }
    }
}

/// `matrix · filter`: the matrix folded into the filter, so that only its outputs are computed.
pub(crate) fn folded(matrix: MatRef<'_, f64>, filter: &PolyMatrix) -> Result<PolyMatrix, Error> {
    Ok(filter.map_taps(|tap| real::mul(matrix, tap))?)
}

/// The filter of one tap that applies `matrix`.
pub(crate) fn constant(matrix: MatRef<'_, f64>) -> Result<PolyMatrix, Error> {
    Ok(PolyMatrix::new(vec![matrix.to_owned()])?)
}
