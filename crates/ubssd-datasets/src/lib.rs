//! Seeded sources, mixtures and rooms for testing blind separation.
//!
//! A [`Source`] describes one independent group, a [`Dataset`] is a list of them, and a [`Mixture`]
//! is what sensors hear of them through a random filter: x(t) = Σ H_l s(t − l) + noise. Signals are
//! samples x channels. The same seed gives the same samples.
//!
//! ```
//! use ubssd_datasets::Dataset;
//!
//! let dataset: Dataset = "letters+helix".parse()?;
//! let mixture = dataset.mixture(5_000).degree(3).snr_db(20.0).seed(7).build()?;
//!
//! assert_eq!(mixture.groups(), [2, 2, 3]);
//! assert_eq!(mixture.sources().shape(), (5_000, 7));
//! assert_eq!(mixture.observations().shape(), (5_000, 14));
//! assert_eq!(mixture.taps().len(), 4);
//! # Ok::<(), ubssd_datasets::Error>(())
//! ```
//!
//! The named datasets follow Szabó, Póczos and Lőrincz, *Undercomplete Blind Subspace Deconvolution
//! via Linear Prediction* (2007). Its cartoons and songs cannot be shipped, so `faces` and `bands`
//! are stand-ins made here; [`Source::picture`] and [`Source::signal`] put your own in their place.

mod band;
mod dataset;
mod density;
mod drawing;
mod error;
mod faces;
mod letters;
mod mixture;
mod muscle;
mod random;
mod room;
mod shapes;
mod source;
mod whitening;

pub use dataset::Dataset;
pub use error::{Error, MAX_VALUES};
pub use faer;
pub use mixture::{Mixture, MixtureBuilder};
pub use muscle::MotorUnits;
pub use room::{Room, RoomScene, speech_like};
pub use shapes::Shape;
pub use source::Source;
pub use whitening::Whitening;

/// For the tests of the `ubssd` crates alone. Not part of the interface.
#[doc(hidden)]
pub mod testing;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
