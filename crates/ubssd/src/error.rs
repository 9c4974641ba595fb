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
    pub(crate) fn broke_down(step: &str) -> Self {
        Self::Numerical(format!("{step} broke down; try fewer source dimensions"))
    }
}

impl From<ubssd_poly::Error> for Error {
    fn from(error: ubssd_poly::Error) -> Self {
        match error {
            ubssd_poly::Error::TooLarge(message) => Self::TooLarge(message),
            ubssd_poly::Error::Shape(message) => Self::Data(message),
            other => Self::Numerical(other.to_string()),
        }
    }
}

/// Turns another crate's error into the kind that it is here. A `From` would put that crate's type in this one's interface.
pub(crate) trait ClassifyErr<T> {
    fn classify_err(self) -> Result<T, Error>;
}

impl<T> ClassifyErr<T> for Result<T, ubssd_var::Error> {
    fn classify_err(self) -> Result<T, Error> {
        self.map_err(|error| match error {
            ubssd_var::Error::Read(cause) => Error::Io(cause),
            ubssd_var::Error::TooLarge(message) => Error::TooLarge(message),
            ubssd_var::Error::Numerical(_) => Error::Numerical(error.to_string()),
            other => Error::Data(other.to_string()),
        })
    }
}

impl<T> ClassifyErr<T> for Result<T, ubssd_isa::Error> {
    fn classify_err(self) -> Result<T, Error> {
        self.map_err(|error| match error {
            ubssd_isa::Error::Numerical(_) => Error::Numerical(error.to_string()),
            other => Error::Data(other.to_string()),
        })
    }
}

impl<T> ClassifyErr<T> for Result<T, ubssd_channel::Error> {
    fn classify_err(self) -> Result<T, Error> {
        self.map_err(|error| match error {
            ubssd_channel::Error::TooLarge(message) => Error::TooLarge(message),
            ubssd_channel::Error::Numerical(_) => Error::Numerical(error.to_string()),
            other => Error::Data(other.to_string()),
        })
    }
}

impl<T> ClassifyErr<T> for Result<T, ubssd_subband::Error> {
    fn classify_err(self) -> Result<T, Error> {
        self.map_err(|error| match error {
            ubssd_subband::Error::TooLarge { .. } => Error::TooLarge(error.to_string()),
            other => Error::Data(other.to_string()),
        })
    }
}
