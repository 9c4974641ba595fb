//! The crate's errors.

use ubssd_poly::ReadError;

/// Why a fit, a transform or a load failed. Each message names the cause and, where there is one,
/// what to try.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings contradict each other, or lack something.
    #[error("{0}")]
    Settings(String),
    /// The recording cannot give what was asked for.
    #[error("{0}")]
    Data(String),
    /// A sample is NaN or infinite.
    #[error("sample {} of channel {label} is NaN or infinite", .sample + 1)]
    #[non_exhaustive]
    NotFinite {
        /// The row, from 0.
        sample: usize,
        /// The column, from 0.
        channel: usize,
        /// The channel's number from 1, with its name if it has one.
        label: String,
    },
    /// The work would pass a stated limit.
    #[error("{0}")]
    TooLarge(String),
    /// A numerical step broke down.
    #[error("{0}")]
    Numerical(String),
    /// The bytes are not a whole model of a version that this release knows.
    #[error("{0}")]
    Format(String),
    /// A signal or a model could not be read, or a result not written.
    #[error(transparent)]
    Io(ReadError),
    /// The observer's [`Cancellation`](crate::Cancellation) stopped the fit.
    #[error("the fit was cancelled")]
    Cancelled,
}

impl Error {
    /// The parts of a fit do not make a model.
    pub(crate) fn broken_fit(cause: &str) -> Self {
        Self::Numerical(format!("the fit broke down: {cause}"))
    }

    /// The cause, if this is the failure of one candidate. Any other error ends the fit.
    pub(crate) fn own_failure(self) -> Result<String, Self> {
        match self {
            Self::Data(cause) | Self::Numerical(cause) | Self::TooLarge(cause) => Ok(cause),
            other => Err(other),
        }
    }
}

impl From<ubssd_stats::Error> for Error {
    fn from(error: ubssd_stats::Error) -> Self {
        match error {
            ubssd_stats::Error::TooLarge(message) => Self::TooLarge(message),
            ubssd_stats::Error::Data(message) => Self::Data(message),
            other => Self::Numerical(other.to_string()),
        }
    }
}

/// The errors of the crates below are of the kinds that they are to the engines.
macro_rules! classify {
    ($($from:ident),*) => {$(
        impl From<$from::Error> for Error {
            fn from(error: $from::Error) -> Self {
                ubssd_stats::Error::from(error).into()
            }
        }
    )*};
}
classify!(ubssd_poly, ubssd_isa, ubssd_channel);

impl From<ubssd_var::Error> for Error {
    fn from(error: ubssd_var::Error) -> Self {
        match error {
            ubssd_var::Error::Read(cause) => Self::Io(cause),
            other => ubssd_stats::Error::from(other).into(),
        }
    }
}

impl From<ubssd_subband::Error> for Error {
    fn from(error: ubssd_subband::Error) -> Self {
        match error {
            ubssd_subband::Error::TooLarge { .. } => Self::TooLarge(error.to_string()),
            other => Self::Data(other.to_string()),
        }
    }
}
