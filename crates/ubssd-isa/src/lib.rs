//! Independent subspace analysis (ISA): separates an instantaneous mixture into groups of
//! coordinates that depend on each other but not on other groups. With groups of one it is ICA.
//!
//! [`Isa`] does the whole job. Its steps can be had singly: [`Whitening`], [`FastIca`],
//! [`f_correlation`] and [`group_coordinates`]. Signals are samples × channels, a matrix W maps a
//! sample x to W x, and the same seed gives the same bits on any number of threads.
//!
//! ```
//! use faer::{Mat, mat};
//! use ubssd_isa::Isa;
//!
//! // A point on a circle, and an unrelated sawtooth.
//! let sources = Mat::from_fn(5000, 3, |t, j| match j {
//!     0 => (t as f64 * 2.4).cos(),
//!     1 => (t as f64 * 2.4).sin(),
//!     _ => (t as f64 * 0.7548).fract(),
//! });
//! let mixed = sources * mat![[1.0, 0.3, -0.5], [0.2, 1.0, 0.4], [0.7, -0.6, 1.0]];
//!
//! let fit = Isa::new().fit(mixed.as_ref())?;
//! let mut groups = fit.groups().to_vec();
//! groups.sort();
//! assert_eq!(groups, [1, 2]);
//!
//! let found = fit.transform(mixed.as_ref())?;
//! assert!((fit.inverse_transform(found.as_ref())? - &mixed).norm_max() < 1e-9);
//! # Ok::<(), ubssd_isa::Error>(())
//! ```

mod clustering;
mod contrast;
mod densities;
mod dependence;
mod error;
mod features;
mod fit;
mod grouping;
mod ica;
mod isa;
mod jfd;
mod joint;
mod joint_diagonalisation;
mod mixture;
mod picard;
mod polish;
mod score;
mod sphering;
#[cfg(feature = "serde")]
mod stored;
mod whitening;

pub use contrast::Contrast;
pub use error::Error;
pub use faer;
pub use fit::IsaFit;
pub use grouping::group_coordinates;
pub use ica::{Convergence, FastIca, IcaFit, StopReason};
pub use isa::Isa;
pub use jfd::f_correlation;
pub use whitening::Whitening;

/// For the `ubssd` crates alone, which pin this crate's version. Not part of the interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::clustering::{cluster, connected};
    pub use crate::densities::{Densities, Evaluation};
    pub use crate::joint_diagonalisation::joint_diagonaliser;
    pub use crate::picard::{Components, picard};
    pub use crate::score::fit_score;
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
