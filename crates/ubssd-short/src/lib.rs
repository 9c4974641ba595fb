#![doc = include_str!("../README.md")]

mod frames;
mod grouping;
mod lagged_polish;
mod options;
mod pursuit;

pub use faer;
pub use options::{Fit, Options};
pub use ubssd_poly::PolyMatrix;
pub use ubssd_stats::{Error, Step};

/// For the `ubssd` crate alone, which pins this crate's version. Not part of the interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::frames::{Refit, can_refit, refitted, separated_within_groups};
    pub use crate::lagged_polish::{Polish, lagged_polish};
}
