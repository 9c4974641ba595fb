//! Statistics of signals in memory, which the engines and the judge of `ubssd` share.
//!
//! **This crate is an implementation detail.** The other crates pin its exact version, and of its
//! items only [`Error`] and [`Step`] appear in their interfaces.
#![allow(missing_docs, missing_debug_implementations, clippy::missing_errors_doc)]

#[doc(hidden)]
pub mod dependence;
mod error;
mod filters;
#[doc(hidden)]
pub mod negentropy;
#[doc(hidden)]
pub mod regression;
#[doc(hidden)]
pub mod stability;
mod step;
mod stretches;

pub use error::Error;
pub use step::Step;
#[doc(hidden)]
pub use {
    error::During,
    filters::{FilterPair, square_inverse},
    stretches::Stretches,
};

/// With more channels than this, methods whose cost grows quickly give way to cheaper ones. A
/// recording is then taken for a sensor cap or a grid, unless it has rank to spare.
#[doc(hidden)]
pub const FEW_CHANNELS: usize = 16;
/// More sources than this, on hardly more sensors that show little echo, are a sensor cap's. Random
/// filters leave a few sources nearly in phase by chance, but not so many.
#[doc(hidden)]
pub const FEW_SOURCES: usize = 6;
