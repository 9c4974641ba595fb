#![doc = include_str!("../README.md")]

mod extension;
mod extraction;
mod images;
mod listing;
mod peeling;
mod rhythm;
mod scale;
mod search;
mod trains;

pub use extraction::Extraction;
pub use faer;
pub use listing::PulseTrain;
pub use trains::{Options, Trains};
pub use ubssd_poly::PolyMatrix;
pub use ubssd_stats::Error;

/// For the `ubssd` crate alone, which pins this crate's version. Not part of the interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::listing::Listing;
    pub use crate::rhythm::stability;
    pub use crate::scale::{frequency, useful_samples};
}
