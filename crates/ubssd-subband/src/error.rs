/// Why a recording, an option or a stored filter was refused. Positions count from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The sample rate is outside [`SAMPLE_RATES`](crate::SAMPLE_RATES).
    #[error(
        "a sample rate of {rate} Hz is outside the 4,000 to 192,000 Hz that the subband method takes"
    )]
    #[non_exhaustive]
    SampleRate {
        /// The rate given, in hertz.
        rate: f64,
    },
    /// There is no group, or a group without a dimension.
    #[error("there must be at least one group, and each needs at least one dimension")]
    EmptyGroup,
    /// A count is past its limit.
    #[error("{found} {what} are more than the {limit} that the subband method takes")]
    #[non_exhaustive]
    TooLarge {
        /// What was counted.
        what: &'static str,
        /// How many there are.
        found: usize,
        /// How many there may be.
        limit: usize,
    },
    /// There are more source dimensions than microphones with a signal of their own.
    #[error(
        "{sources} source dimensions need as many microphones, but there are only {usable} that \
         are neither silent nor copies of others; ask for fewer sources"
    )]
    #[non_exhaustive]
    TooFewMicrophones {
        /// The sum of the groups' dimensions.
        sources: usize,
        /// The microphones that are neither silent nor combinations of others.
        usable: usize,
    },
    /// A segment or block has another number of channels than the first segment or the filter.
    #[error("expected {expected} channels but found {found}")]
    #[non_exhaustive]
    Channels {
        /// The number needed.
        expected: usize,
        /// The number given.
        found: usize,
    },
    /// A sample is NaN or infinite.
    #[error("sample {sample} of channel {channel} is not a finite number")]
    #[non_exhaustive]
    NotFinite {
        /// The row, counted through all segments or blocks.
        sample: usize,
        /// The column.
        channel: usize,
    },
    /// Every sample is zero.
    #[error("the recording is silent")]
    Silent,
    /// There is too little sound to estimate anything from.
    #[error(
        "the recording is too short for the subband method, which needs {needed:.2} s of sound in \
         one piece, or more in several"
    )]
    #[non_exhaustive]
    TooShort {
        /// The shortest usable duration, in seconds.
        needed: f64,
    },
    /// The numbers given do not make up a filter.
    #[error("not a valid subband filter: {0}")]
    InvalidFilter(&'static str),
    /// A result overflowed, or a matrix could not be factorised.
    #[error("the arithmetic broke down; look for samples of an extreme size")]
    Numerical,
}

pub(crate) fn at_most(limit: usize, found: usize, what: &'static str) -> Result<(), Error> {
    if found > limit { Err(Error::TooLarge { what, found, limit }) } else { Ok(()) }
}

impl From<ubssd_spectra::Error> for Error {
    fn from(_: ubssd_spectra::Error) -> Self {
        Self::Numerical
    }
}
