/// Why a preview or a report could not be made.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two counts that have to agree do not.
    #[error("expected {expected} {what}, but got {found}")]
    Mismatch {
        /// What was counted.
        what: &'static str,
        /// The count that was announced or implied.
        expected: usize,
        /// The count that was given.
        found: usize,
    },
}

pub(crate) fn expect_count(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Mismatch { what, expected, found }) }
}
