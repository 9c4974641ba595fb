//! The errors of the engines.

/// Why a fit failed. Each message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The recording cannot give what was asked for.
    #[error("{0}")]
    Data(String),
    /// The work would pass a stated limit.
    #[error("{0}")]
    TooLarge(String),
    /// A numerical step broke down.
    #[error("{0}")]
    Numerical(String),
}

/// Gives a factorisation that failed the name of the step which it belongs to.
pub trait During<T> {
    fn during(self, step: &str) -> Result<T, Error>;
}

impl<T> During<T> for Option<T> {
    fn during(self, step: &str) -> Result<T, Error> {
        self.ok_or_else(|| {
            Error::Numerical(format!("{step} broke down; try fewer source dimensions"))
        })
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

/// The errors of the lower crates have these kinds in common.
macro_rules! classify {
    ($($from:ident $(, $too_large:ident)?);*) => {$(
        impl From<$from::Error> for Error {
            fn from(error: $from::Error) -> Self {
                match error {
                    $($from::Error::$too_large(message) => Self::TooLarge(message),)?
                    $from::Error::Numerical(_) => Self::Numerical(error.to_string()),
                    other => Self::Data(other.to_string()),
                }
            }
        }
    )*};
}
classify!(ubssd_var, TooLarge; ubssd_channel, TooLarge; ubssd_isa);

impl From<ubssd_spectra::Error> for Error {
    fn from(error: ubssd_spectra::Error) -> Self {
        Self::Numerical(error.to_string())
    }
}
