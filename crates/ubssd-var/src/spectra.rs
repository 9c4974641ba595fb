//! The model by frequency.
//!
//! With Ā(f) = I − Σ A_k e^(−2πifk), the spectral density is Ā⁻¹ Σ Ā⁻ᴴ. Partial directed coherence is
//! |Ā_ij| over the norm of Ā's column j (Baccalá and Sameshima, "Partial directed coherence: a new
//! concept in neural structure determination", *Biological Cybernetics* 84, 2001).

use faer::{Mat, c64};
use ubssd_kernels::complex;

use crate::{Error, VarModel};

impl VarModel {
    fn whitening_response(&self, frequency: f64) -> Result<Mat<c64>, Error> {
        if frequency.is_nan() || frequency.abs() > 0.5 {
            return Err(Error::Invalid(format!(
                "a frequency may be at most half the sample rate, and this is {frequency} times it"
            )));
        }
        Ok(self.innovation_filter().response_at(frequency))
    }

    /// The cross-spectral density at `frequency`, in cycles per sample. Its integral from −½ to ½
    /// is the covariance of the process.
    ///
    /// # Errors
    /// If the frequency is beyond ±½, or the model has a pole there.
    pub fn spectral_density(&self, frequency: f64) -> Result<Mat<c64>, Error> {
        let transfer =
            complex::inverse(self.whitening_response(frequency)?.as_ref()).ok_or_else(|| {
                Error::Invalid(format!("the model has a pole at {frequency} cycles per sample"))
            })?;
        let noise = complex::from_real(self.noise_covariance());
        Ok(complex::congruence(transfer.as_ref(), noise.as_ref()))
    }

    /// Entry (i, j) is the share, from 0 to 1, of channel j's direct influence at `frequency` that
    /// goes to channel i. The squares of a column add up to 1. It depends on the channels' units.
    ///
    /// # Errors
    /// If the frequency is beyond ±½ cycles per sample.
    pub fn partial_directed_coherence(&self, frequency: f64) -> Result<Mat<f64>, Error> {
        let response = self.whitening_response(frequency)?;
        let norm = |j: usize| response.col(j).iter().fold(0.0, |sum: f64, z| sum.hypot(z.norm()));
        let norms: Vec<f64> = (0..self.channels()).map(norm).collect();
        let share = |i, j: usize| {
            if norms[j] > 0.0 { response[(i, j)].norm() / norms[j] } else { f64::from(i == j) }
        };
        Ok(Mat::from_fn(self.channels(), self.channels(), share))
    }
}
