//! The polynomial left inverse.

use faer::Mat;
use ubssd_kernels::{real, thin_svd};

use crate::taps::unstacked_inputs;
use crate::{Error, PolyMatrix};

/// The largest side of the block-Toeplitz system that is solved.
const MAX_SYSTEM: usize = 4096;
/// Singular values below this share of the largest count as zero.
const RANK_TOLERANCE: f64 = 1e-11;
/// How closely W\[z\] H\[z\] has to match the identity.
const IDENTITY_TOLERANCE: f64 = 1e-8;

impl PolyMatrix {
    /// An FIR filter W\[z\] with W\[z\] H\[z\] = I, causal if this filter starts at lag 0.
    ///
    /// It has the degree that a generic filter of this shape needs, or more if that is too few,
    /// and the smallest coefficients among the inverses of its degree.
    ///
    /// # Errors
    /// [`Error::NoLeftInverse`] if there are more inputs than outputs, or H loses rank at some z.
    /// [`Error::TooLarge`] if the system to solve has more than 4,096 rows or columns.
    pub fn left_inverse(&self) -> Result<Self, Error> {
        let (m, n, degree) = (self.outputs(), self.inputs(), self.degree());
        if m < n {
            return Err(Error::NoLeftInverse(format!("it has {n} inputs but only {m} outputs")));
        }
        // An inverse, if there is one, needs no more taps than this.
        let enough = n * degree + 1;
        let mut length = if m > n { (n * degree).div_ceil(m - n).max(1) } else { 1 };
        loop {
            let side = (length * m).max((length + degree) * n);
            if side > MAX_SYSTEM {
                return Err(Error::TooLarge(format!(
                    "an inverse of {length} taps needs a system of {side} equations; the limit is {MAX_SYSTEM}"
                )));
            }
            if let Some(inverse) = self.inverse_of_length(length) {
                return Ok(unstacked_inputs(inverse.as_ref(), m)?.delayed(-self.lags().start()));
            }
            if length >= enough {
                return Err(Error::NoLeftInverse(
                    "its columns are dependent at some z (its first tap lacks full rank, or its channels share a zero)".into(),
                ));
            }
            length = (2 * length).min(enough);
        }
    }

    /// The taps side by side, if so many are enough.
    fn inverse_of_length(&self, length: usize) -> Option<Mat<f64>> {
        let n = self.inputs();
        let system = self.block_toeplitz(length);
        let svd = thin_svd(system.as_ref())?;
        let floor = RANK_TOLERANCE * svd.values[0];
        let inverted: Vec<f64> = svd
            .values
            .iter()
            .map(|&value| if value > floor { value.recip() } else { 0.0 })
            .collect();
        let scaled = real::scale_columns(svd.right.subrows(0, n), &inverted);
        let stacked = real::mul_adjoint(scaled.as_ref(), svd.left.as_ref());
        let mut error = real::mul(stacked.as_ref(), system.as_ref());
        real::add_to_diagonal(error.subcols_mut(0, n), -1.0);
        if error.norm_max() > IDENTITY_TOLERANCE {
            return None;
        }
        Some(stacked)
    }
}
