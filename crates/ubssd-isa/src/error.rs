//! The crate's errors.

use faer::MatRef;
use ubssd_kernels::tall;

/// Why an analysis failed. Fields count samples and channels from 0, and messages from 1.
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
    /// The data span fewer dimensions than were asked for.
    #[error("{wanted} source dimensions were asked for, but the channels span only {rank}")]
    #[non_exhaustive]
    Rank {
        /// The dimensions asked for.
        wanted: usize,
        /// The numerical rank of the data.
        rank: usize,
    },
    /// A factorisation broke down.
    #[error("{0} broke down; check for values of extreme size")]
    Numerical(&'static str),
}

/// Checks that `x` is finite and has more samples than channels.
pub(crate) fn check_signal(x: MatRef<'_, f64>) -> Result<(), Error> {
    let (samples, channels) = x.shape();
    if channels == 0 || samples <= channels {
        return Err(Error::Invalid(format!(
            "there must be a channel, and more samples than channels; found {samples} samples of {channels} channels"
        )));
    }
    tall::first_non_finite(x)
        .map_or(Ok(()), |(sample, channel)| Err(Error::NotFinite { sample, channel }))
}

/// The total dimension of groups that are not empty.
pub(crate) fn total_dimension(groups: &[usize]) -> Result<usize, Error> {
    if groups.is_empty() || groups.contains(&0) {
        return Err(Error::Invalid(
            "there must be a group, and every group needs a dimension".into(),
        ));
    }
    Ok(groups.iter().fold(0, |sum: usize, &size| sum.saturating_add(size)))
}
