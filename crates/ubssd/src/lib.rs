//! Undercomplete blind subspace deconvolution.
//!
//! Independent sources, each possibly multidimensional, reach a larger number of sensors through
//! unknown filters: x(t) = Σ H_l s(t − l) + noise. From the recording alone, a [`Separator`] fits a
//! [`Model`] that gives the sources back, each up to a matrix within its group.
//!
//! ```
//! use ubssd::{Model, Separator, Verdict};
//! use ubssd_datasets::Dataset;
//!
//! // Two sources shaped like letters reach eight sensors through filters of four taps.
//! let mixture = "letters".parse::<Dataset>()?.mixture(10_000).degree(3).build()?;
//!
//! let model = Separator::new().fit(mixture.observations())?;
//! assert_eq!(model.groups(), [2, 2]);
//! assert_eq!(model.summary().filter_lengths, [4, 4]);
//! assert_eq!(model.verdict(), Some(Verdict::Good));
//!
//! let sources = model.transform(mixture.observations())?;
//! assert_eq!(sources.shape(), (10_000, 4));
//!
//! let mut file = Vec::new();
//! model.save(&mut file)?;
//! assert_eq!(Model::load(file.as_slice())?, model);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Signals are [`faer`] matrices of `f64`, samples × channels, and the tap at lag `l` multiplies
//! `s(t − l)`. Indices count from 0, and messages from 1. Work runs on the current rayon pool, and
//! the same seed gives the same bits on any number of threads.
//!
//! A recording that does not fit in memory comes in as a [`Signal`], through
//! [`Separator::fit_signal`] and [`Model::apply`]. A live one goes through [`Model::stream`].

mod candidates;
mod choice;
mod conditioning;
mod error;
mod evidence;
mod fit;
mod judge;
mod model;
mod progress;
mod record;
mod settings;

pub use error::Error;
pub use faer;
#[doc(hidden)]
pub use model::TurnFinder;
pub use model::{Block, Clock, Model, Outputs, Stream, Turn};
pub use progress::{Cancellation, Observer, Stage};
pub use record::summary::{Candidate, Claim, Concatenation, Given, Outcome, Summary};
pub use record::verdict::{Assessment, Finding, FindingCode, Verdict};
pub use settings::{MAX_CHANNELS, Method, Separator};
pub use ubssd_poly::{PolyMatrix, ReadError, Segments, Signal};
pub use ubssd_pulses::PulseTrain;
pub use ubssd_stats::Step;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
