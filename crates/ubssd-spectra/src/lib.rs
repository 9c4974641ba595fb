#![doc = include_str!("../README.md")]

mod permutation;
mod projection;
mod stft;

pub use faer;
pub use permutation::PermutationSolver;
pub use projection::{back_projection, iterative_projection};
pub use stft::{Stft, covariance};

/// For the `ubssd` crates alone, which pin this crate's version. Not part of the interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::projection::Cholesky;
    pub use crate::stft::{frame_within, spectrogram};
}

/// Why an operation on spectra failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The sizes or shapes make no sense.
    #[error("{0}")]
    Invalid(&'static str),
    /// A covariance is not positive definite.
    #[error("a covariance of one frequency bin is singular or not finite")]
    Singular,
}

fn require(holds: bool, rule: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Invalid(rule)) }
}
