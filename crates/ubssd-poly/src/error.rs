//! The crate's errors.

/// Why an operation on polynomial matrices or signals failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Shapes or lengths do not fit together.
    #[error("{0}")]
    Shape(String),
    /// A coefficient is NaN or infinite.
    #[error("tap {} of the filter holds NaN or an infinite value", .0 + 1)]
    NotFinite(usize),
    /// No polynomial left inverse exists.
    #[error("the filter has no polynomial left inverse: {0}")]
    NoLeftInverse(String),
    /// The work would pass a stated limit.
    #[error("{0}")]
    TooLarge(String),
}

pub(crate) fn same_size(what: &str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found {
        return Ok(());
    }
    Err(Error::Shape(format!("expected {expected} {what}, found {found}")))
}
