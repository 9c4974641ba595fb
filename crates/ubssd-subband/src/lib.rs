//! Joint dereverberation and source separation in the STFT domain.
//!
//! A room's response has thousands of taps, too many for a time-domain model. In each frequency bin
//! it has a few dozen, and there this crate predicts the echoes and separates the sources under one
//! likelihood. The result is an ordinary FIR [`Filter`], to apply to recordings of any length.
//!
//! ```
//! use ubssd_datasets::{RoomScene, speech_like};
//! use ubssd_subband::{Options, estimate_sources};
//!
//! // Six seconds of two talkers in a room, heard by four microphones.
//! let rate = 8_000.0;
//! let talkers = speech_like(48_000, 2, rate, 1)?;
//! let recording = RoomScene::random(2, 4, 0.25, rate, 1)?.record(talkers.as_ref(), Some(40.0))?;
//! let segments = [recording.as_ref()];
//!
//! let count = estimate_sources(&segments, rate)?;
//! let fit = Options::new(rate).groups(&vec![1; count.sources]).fit(&segments, &mut |_, _| {})?;
//! let separated = fit.filter.apply(recording.as_ref())?;
//! assert_eq!(separated.shape(), (48_000, 2));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Signals are samples x channels and mean-free. The same seed gives the same bits on any number
//! of threads. For a long recording, fit to excerpts of [`useful_samples`] in all, and pass the
//! whole through a [`Stream`]. [`reverberance`] tells whether a recording is one of a room at all.
//!
//! # Method
//!
//! Frames are Hann windows of about 64 ms, a quarter of that apart. In each bin, each group of
//! sources has a linear predictor over the frames from 32 ms back (weighted prediction error;
//! Nakatani et al., 2010) and rows of a demixing matrix. What the groups leave of the microphones'
//! space is a Gaussian background (Scheibler and Ono, 2019). A group's coefficients follow
//! Student's t distribution, with a scale of low rank over bins and frames.
//!
//! For this filter, nothing may move during the recording, and there must be at least as many microphones as source
//! dimensions.

mod activity;
mod bin;
mod blocks;
/// For the `ubssd` crate alone, which pins this crate's version. Not part of the interface.
#[doc(hidden)]
pub mod conversation;
mod count;
mod dense;
mod error;
mod filter;
mod fir;

mod held_notes;
mod images;
mod kernels;
mod options;
mod plan;
mod planes;
mod recording;
mod reverberance;
/// For the `ubssd` crate alone, which pins this crate's version. Not part of the interface.
#[doc(hidden)]
pub mod scene;
mod solver;
mod stft;
#[cfg(feature = "serde")]
mod stored;
mod variance;

pub use count::{SourceCount, estimate_sources};
pub use error::Error;
pub use faer;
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

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
