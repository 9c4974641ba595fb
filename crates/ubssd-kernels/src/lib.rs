//! Dense linear algebra and SIMD kernels shared by the `ubssd` crates.
//!
//! **This crate is an implementation detail with no public interface.** The other crates pin its
//! exact version, and none of its items appears in theirs.
//!
//! faer's generic code is instantiated here once, always with `Par::Seq`. Work is spread over
//! threads only in pieces of fixed size that are combined in a fixed order, so the thread count
//! changes no bit.
//!
//! ```
//! let a = faer::mat![[4.0, 2.0], [2.0, 5.0]];
//! let lower = ubssd_kernels::real::cholesky(a.as_ref()).ok_or("not positive definite")?;
//! assert_eq!(lower, faer::mat![[2.0, 0.0], [1.0, 2.0]]);
//! # Ok::<(), &str>(())
//! ```

mod block_cholesky;
#[doc(hidden)]
pub mod cancel;
mod dense;
mod dots;
mod factor;
#[cfg(feature = "fft")]
#[doc(hidden)]
pub mod fft;
mod groups;
#[doc(hidden)]
pub mod intervals;
#[doc(hidden)]
pub mod lbfgs;
mod read_ahead;
#[doc(hidden)]
pub mod rows;
#[doc(hidden)]
pub mod series;
#[doc(hidden)]
pub mod simd;
#[doc(hidden)]
pub mod single;
mod small;
#[doc(hidden)]
pub mod tall;

#[doc(hidden)]
pub use block_cholesky::BlockCholesky;
#[doc(hidden)]
pub use dense::{complex, real};
#[doc(hidden)]
pub use factor::{Svd, group_whitening, inverse_sqrt, orthonormalise, qr_triangle, svd, thin_svd};
#[doc(hidden)]
pub use groups::ranges;
#[doc(hidden)]
pub use read_ahead::{blocks, read_ahead};
