//! Vector autoregression by stepwise least squares, with order selection.
//!
//! The model is x(t) = w + Σ A_k x(t − k) + e(t), for signals of samples × channels. The estimate
//! is that of ARfit (Neumaier and Schneider, 2001): one regularised factorisation at the highest
//! order gives the fit and the criteria of all lower ones. Its tiny ridge lets it fit singular
//! processes, such as noise-free mixtures with more sensors than sources.
//!
//! ```
//! use faer::Mat;
//! use ubssd_var::VarOptions;
//!
//! // x(t) = 0.8 x(t − 1) + e(t), driven by a simple congruential generator.
//! let (mut state, mut last) = (1_u64, 0.0);
//! let x = Mat::from_fn(20_000, 1, |_, _| {
//!     state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
//!     last = 0.8 * last + (state >> 40) as f64 / (1 << 24) as f64 - 0.5;
//!     last
//! });
//!
//! let model = VarOptions::new().fit(x.as_ref())?;
//! assert_eq!(model.order(), 1);
//! assert!((model.coefficients()[0][(0, 0)] - 0.8).abs() < 0.02);
//! assert!(model.spectral_radius()? < 1.0);
//! assert!(model.whiteness(x.as_ref(), 20)?.p_value > 0.001);
//! # Ok::<(), ubssd_var::Error>(())
//! ```

mod checks;
mod criterion;
mod error;
mod factored;
mod gram;
mod input;
mod model;
mod options;
mod qr;
mod search;

pub use checks::Whiteness;
pub use criterion::Criterion;
pub use error::Error;
pub use model::VarModel;
pub use options::{Solver, VarOptions};
pub use search::{OrderSearch, SearchEnd};
pub use ubssd_poly::{PolyMatrix, ReadError, Segments, Signal};
