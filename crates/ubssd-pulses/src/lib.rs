#![doc = include_str!("../README.md")]

mod between;
mod bursts;
mod candidate;
mod cells;
mod clusters;
mod coincidence;
mod competition;
mod decoder;
mod evidence;
mod extension;
mod learning;
mod legacy;
mod listing;
mod neighbourhoods;
mod picker;
mod rhythm;
mod scale;
mod search;
mod sorting;
mod template;
mod trains;

pub use faer;
pub use listing::PulseTrain;
pub use trains::{Options, Trains};
pub use ubssd_stats::Error;

/// For the `ubssd` crate alone, which pins this crate's version. Not part of the interface.
#[doc(hidden)]
#[allow(missing_docs)]
pub mod internal {
    pub use crate::competition::Cell;
    pub use crate::decoder::{Decoded, Decoder, Stage, Unit};
    pub use crate::legacy::{Peaks, waveform};
    pub use crate::listing::Listing;
    pub use crate::picker::Picker;
    pub use crate::rhythm::stability;
    pub use crate::scale::{
        HIGHEST_FREQUENCY, frequency, kurtosis, samples_to_sort, useful_samples,
    };
    pub use crate::template::Template;
}
