//! The crate's errors.

/// Why a report could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The model could not be applied to the signal.
    #[error(transparent)]
    Model(#[from] ubssd::Error),
    /// The sources could not be drawn.
    #[error(transparent)]
    Plot(#[from] ubssd_plot::Error),
}
