use std::ops::RangeInclusive;

/// Why a source or a mixture could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Part of a dataset's description was not understood.
    #[error("`{0}` is not a dataset; use {syntax}", syntax = crate::Dataset::SYNTAX)]
    UnknownDataset(String),
    /// A setting is outside its range.
    #[error("{name} must be {expected}, but is {found}")]
    Setting {
        /// What was set.
        name: &'static str,
        /// What would have been accepted.
        expected: String,
        /// What was given.
        found: String,
    },
    /// A caller's signal is shorter than the mixture.
    #[error("{name} has {found} samples, but {needed} are needed, the filter's lead-in included")]
    SignalTooShort {
        /// The source's name.
        name: String,
        /// The samples asked for.
        needed: usize,
        /// The samples it has.
        found: usize,
    },
    /// The named source cannot be whitened.
    #[error(
        "{0} cannot be whitened: a channel is flat or repeats others, or the samples are too few"
    )]
    Degenerate(String),
    /// The result would pass [`MAX_VALUES`](crate::MAX_VALUES).
    #[error(
        "this would take {gibibytes:.1} GiB, past the limit of 4 GiB; ask for fewer samples, sensors or taps"
    )]
    TooLarge {
        /// The size of the result.
        gibibytes: f64,
    },
    /// The mixing filter could not be made or applied.
    #[error(transparent)]
    Filter(#[from] ubssd_poly::Error),
}

impl Error {
    pub(crate) fn setting(
        name: &'static str,
        expected: impl ToString,
        found: impl ToString,
    ) -> Self {
        Self::Setting { name, expected: expected.to_string(), found: found.to_string() }
    }
}

/// The most numbers that one draw or mixture may hold (4 GiB of them).
pub const MAX_VALUES: usize = 1 << 29;

/// Counts are floats here so that their products cannot overflow.
pub(crate) fn check_size(values: f64) -> Result<(), Error> {
    if values > MAX_VALUES as f64 {
        return Err(Error::TooLarge { gibibytes: values * 8.0 / f64::from(1 << 30) });
    }
    Ok(())
}

pub(crate) fn check_range(
    name: &'static str,
    value: f64,
    range: RangeInclusive<f64>,
) -> Result<(), Error> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(Error::setting(name, format!("from {} to {}", range.start(), range.end()), value))
}

pub(crate) fn check_snr(snr_db: Option<f64>) -> Result<(), Error> {
    check_range("the signal-to-noise ratio in dB", snr_db.unwrap_or(0.0), -100.0..=300.0)
}
