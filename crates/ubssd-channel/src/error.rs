//! The crate's errors.

/// Why an identification failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options or shapes make no sense.
    #[error("{0}")]
    Invalid(String),
    /// The work would pass a stated limit.
    #[error("{0}")]
    TooLarge(String),
    /// The filter has no sharp end, and the sources were not to be assumed white.
    #[error("the filter has no sharp end, so it cannot be told from the sources' own colour")]
    NoSharpEnd,
    /// A factorisation broke down.
    #[error("{0} broke down; the spectrum is singular or not finite")]
    Numerical(&'static str),
}

/// The error of a step that could not build a filter.
pub(crate) fn in_step(step: &'static str) -> impl Fn(ubssd_poly::Error) -> Error {
    move |cause| match cause {
        ubssd_poly::Error::NotFinite(_) => Error::Numerical(step),
        other => Error::Invalid(format!("{step}: {other}")),
    }
}
