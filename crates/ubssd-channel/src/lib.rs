//! Blind identification of a multichannel FIR filter with more outputs than inputs, and its Wiener
//! smoother.
//!
//! The model is x(t) = Σ H_l s(t − l) + noise, with noise that is white and independent between
//! channels. Second-order statistics give H up to a constant matrix on the sources' side, which an
//! independent subspace analysis can then resolve. They come in as the [`Spectrum`] of a vector
//! autoregression, which does not leak between frequencies as a periodogram does.
//!
//! ```
//! use ubssd_channel::{Identifier, Spectrum};
//! use ubssd_datasets::Dataset;
//! use ubssd_var::VarOptions;
//!
//! let mixture = "letters".parse::<Dataset>()?.mixture(20_000).degree(5).snr_db(30.0).build()?;
//! let var = VarOptions::new().order(16).fit(mixture.observations())?;
//! let spectrum = Spectrum::new(var.innovation_filter(), var.noise_covariance(), 20_000)?;
//!
//! let rank = spectrum.rank()?;
//! assert_eq!(rank.sources, 4);
//! let channel = Identifier::new(rank.sources).fit(&spectrum)?;
//! assert_eq!(channel.filter.degree(), 5);
//!
//! let smoother = ubssd_channel::wiener_smoother(&channel.filter, &channel.noise_variances, 1000)?;
//! assert_eq!(smoother.filter(mixture.observations())?.ncols(), 4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod colour;
mod colour_blind;
mod decouple;
mod degrees;
mod durbin;
mod error;
mod grid;
mod identify;
mod likelihood;
mod noise;
mod problem;
mod rank;
mod smoother;
mod spectrum;
mod subspace;
mod white;

pub use error::Error;
pub use faer;
pub use identify::{Channel, Identifier};
pub use rank::{Rank, RankEvidence};
pub use smoother::wiener_smoother;
pub use spectrum::Spectrum;
pub use ubssd_poly::PolyMatrix;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
