//! Polynomial matrices, multichannel FIR filtering and lagged covariances.
//!
//! Signals are samples × channels. A filter's tap at lag `l` is an outputs × inputs matrix that
//! multiplies `s(t − l)`. Samples outside a signal count as zero. No result depends on the number
//! of threads.
//!
//! ```
//! use faer::{Mat, mat};
//! use ubssd_poly::PolyMatrix;
//!
//! // One source reaches two sensors, each with its own echo.
//! let mixing = PolyMatrix::new(vec![mat![[1.0], [1.0]], mat![[0.5], [-2.0]]])?;
//! let source = Mat::from_fn(6, 1, |t, _| t as f64 + 1.0);
//! let sensors = mixing.filter(source.as_ref())?;
//! assert_eq!(sensors[(1, 0)], 2.0 + 0.5 * 1.0);
//!
//! let recovered = mixing.left_inverse()?.filter(sensors.as_ref())?;
//! assert!((recovered - source).norm_max() < 1e-12);
//! # Ok::<(), ubssd_poly::Error>(())
//! ```

mod block_fft;
mod convolve;
mod correlate;
mod covariance;
mod error;
mod inverse;
mod matrix;
mod paths;
mod response;
mod signal;
#[cfg(feature = "serde")]
mod stored;
mod stream;
/// For the `ubssd` crates alone, which pin this crate's version. Not part of the interface.
#[doc(hidden)]
#[allow(clippy::missing_errors_doc, reason = "they fail as `PolyMatrix::new` does")]
pub mod taps;

pub use correlate::cross_correlation;
pub use covariance::{CovarianceAccumulator, LaggedCovariance};
pub use error::Error;
pub use faer;
pub use matrix::PolyMatrix;
pub use signal::{ReadError, Segments, Signal};
pub use stream::FilterStream;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
