//! Plans of real Fourier transforms.
//!
//! The planner is generic, and a crate that names it compiles a megabyte of butterflies. These two
//! functions are not, so that happens here alone.

use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// From `size` samples to `size / 2 + 1` bins.
pub type Forward = Arc<dyn RealToComplex<f64>>;
/// The way back. A round trip multiplies by the size.
pub type Inverse = Arc<dyn ComplexToReal<f64>>;

/// The transform of this many samples.
#[inline(never)]
pub fn forward(size: usize) -> Forward {
    RealFftPlanner::new().plan_fft_forward(size)
}

/// The inverse of [`forward`].
#[inline(never)]
pub fn inverse(size: usize) -> Inverse {
    RealFftPlanner::new().plan_fft_inverse(size)
}
