//! The crate's errors.

use ubssd_poly::ReadError;

/// Why a fit or a check failed. Fields count samples and channels from 0, and messages from 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options or shapes make no sense.
    #[error("{0}")]
    Invalid(String),
    /// A sample is NaN or infinite.
    #[error("sample {} of channel {} is NaN or infinite", .sample + 1, .channel + 1)]
    #[non_exhaustive]
    NotFinite {
        /// The row.
        sample: usize,
        /// The column.
        channel: usize,
    },
    /// A channel never changes.
    #[error("channel {} is constant; leave it out", .0 + 1)]
    Constant(usize),
    /// An outside regressor adds nothing to the trend and the regressors before it.
    #[error(
        "outside regressor {} is constant, or a combination of the trend and the regressors before it; leave it out",
        .0 + 1
    )]
    DependentRegressor(usize),
    /// The order has more unknowns than the samples give equations.
    #[error(
        "too few samples for order {order}: {channels} channels need at least {needed} equations, \
         and {samples} samples give {equations}; lower the order or use a longer recording"
    )]
    #[non_exhaustive]
    TooFewSamples {
        /// The order or order limit.
        order: usize,
        /// The channels.
        channels: usize,
        /// The samples in all segments.
        samples: usize,
        /// The samples that have `order` samples before them in their segment.
        equations: usize,
        /// The fewest equations that would do.
        needed: usize,
    },
    /// The work would pass a stated limit.
    #[error("{0}")]
    TooLarge(String),
    /// A factorisation broke down.
    #[error("{0} broke down; check for channels that are constant or of extreme size")]
    Numerical(&'static str),
    /// The signal could not be read.
    #[error(transparent)]
    Read(ReadError),
}

impl From<ubssd_poly::Error> for Error {
    fn from(error: ubssd_poly::Error) -> Self {
        match error {
            ubssd_poly::Error::TooLarge(message) => Self::TooLarge(message),
            ubssd_poly::Error::NotFinite(_) => Self::Numerical("a sum of products"),
            other => Self::Invalid(other.to_string()),
        }
    }
}
