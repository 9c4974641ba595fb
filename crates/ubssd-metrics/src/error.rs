/// Why a score or a statistic could not be computed.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The groups do not divide up the dimensions that they describe.
    #[error("the groups {groups:?} must be positive and add up to the {dimensions} dimensions")]
    Groups {
        /// The dimension of each group, as given.
        groups: Vec<usize>,
        /// The rows or columns that they describe.
        dimensions: usize,
    },
    /// The truth and the estimate differ in length.
    #[error("the true sources have {truth} samples, but the estimates have {estimate}")]
    Lengths {
        /// Samples of the truth.
        truth: usize,
        /// Samples of the estimate.
        estimate: usize,
    },
    /// There is too little data.
    #[error("at least {needed} {what} are needed, but there are {found}")]
    TooFew {
        /// What was counted.
        what: &'static str,
        /// The least number that will do.
        needed: usize,
        /// The number given.
        found: usize,
    },
    /// An input holds NaN or an infinity.
    #[error("there is NaN or infinity in the {0}")]
    NotFinite(&'static str),
    /// A true source is constant, or a combination of the others.
    #[error(
        "the true sources are constant or linearly dependent, so they cannot be scored against"
    )]
    DegenerateTruth,
    /// An argument breaks the rule that is quoted.
    #[error("{0}")]
    OutOfRange(&'static str),
    /// A singular value decomposition did not converge.
    #[error("the singular value decomposition did not converge")]
    NoConvergence,
}
