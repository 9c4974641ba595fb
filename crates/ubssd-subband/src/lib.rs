//! Joint dereverberation and source separation in the STFT domain.

mod bin;
mod count;
mod dense;
mod error;
mod filter;
mod fir;
mod images;
mod kernels;
mod options;
mod plan;
mod planes;
mod recording;
mod reverberance;
mod solver;
mod stft;
mod variance;

pub use count::{SourceCount, estimate_sources};
pub use error::Error;
pub use filter::{Filter, Rows, Stream};
pub use fir::Fir;
pub use options::{Fit, Options, Stop, useful_samples};
pub use reverberance::{ROOM_THRESHOLD, reverberance};

/// The sample rates that are accepted, in hertz. Frames last about as long at each.
pub const SAMPLE_RATES: std::ops::RangeInclusive<f64> = 4_000.0..=192_000.0;
/// The most microphones.
pub const MAX_MICROPHONES: usize = 64;
/// The most source dimensions, over all groups.
pub const MAX_SOURCES: usize = 8;
/// The most samples x microphones that a fit takes. A [`Stream`] has no such limit.
pub const MAX_VALUES: usize = 32_000_000;
