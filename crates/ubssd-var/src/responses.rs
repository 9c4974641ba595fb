//! What follows from the impulse responses: the shares of the forecast errors, and their own errors
//! (Lütkepohl, *New Introduction to Multiple Time Series Analysis*, Springer, 2005, sections 2.3.3
//! and 3.7).

use faer::{Mat, MatRef};
use ubssd_kernels::real;

use crate::forecast::{check_size, finite};
use crate::{Error, Inference, VarModel};

impl VarModel {
    /// For forecasts 1 to `steps` samples ahead, entry (i, j) is the share of channel i's error
    /// variance that comes from shock j. The shocks are those of the
    /// [`orthogonal_impulse_response`](Self::orthogonal_impulse_response).
    ///
    /// # Errors
    /// As that.
    pub fn variance_decomposition(&self, steps: usize) -> Result<Vec<Mat<f64>>, Error> {
        let m = self.channels();
        let responses = self.orthogonal_impulse_response(steps.saturating_sub(1))?;
        let mut sums = Mat::<f64>::zeros(m, m);
        let shares = |response: &Mat<f64>| {
            sums += Mat::from_fn(m, m, |i, j| response[(i, j)].powi(2));
            let totals: Vec<f64> = sums.row_iter().map(|row| row.sum().recip()).collect();
            finite(real::scale_rows(sums.as_ref(), &totals))
        };
        responses.iter().take(steps).map(shares).collect()
    }
}

impl Inference {
    /// The asymptotic standard error of each entry of [`VarModel::impulse_response`]. The work grows
    /// with the cube of `steps`.
    ///
    /// # Errors
    /// If the work would overflow or pass 2 GiB.
    pub fn impulse_response_errors(&self, steps: usize) -> Result<Vec<Mat<f64>>, Error> {
        self.lag_variances(&self.model.impulse_response(steps)?)?.iter().map(deviations).collect()
    }

    /// The same for [`VarModel::orthogonal_impulse_response`]. They include the error of the noise
    /// covariance, as it is for Gaussian noise.
    ///
    /// # Errors
    /// As [`impulse_response_errors`](Self::impulse_response_errors), or if the noise covariance is
    /// singular.
    pub fn orthogonal_impulse_response_errors(&self, steps: usize) -> Result<Vec<Mat<f64>>, Error> {
        let (m, equations) = (self.model.channels(), self.equations() as f64);
        let responses = self.model.orthogonal_impulse_response(steps)?;
        // The Cholesky factor errs by itself times a lower triangle of independent entries, whose
        // variance is 1 / n, and half of that on the diagonal.
        let with_noise = |(of_lags, response): (&Mat<f64>, &Mat<f64>)| {
            let of_noise = Mat::from_fn(m, m, |i, j| {
                response[(i, j)].powi(2) / 2.0 + response.get(i, j + 1..).squared_norm_l2()
            });
            deviations(&(of_lags + of_noise / equations))
        };
        self.lag_variances(&responses)?.iter().zip(&responses).map(with_noise).collect()
    }

    /// The variance that the error dA of the lags' coefficients gives these responses.
    ///
    /// With V_s the responses at lags s down to s − p + 1, stacked, the one at lag h errs by
    /// Σ_(a < h) Ψ_a dA V_(h − 1 − a). As dA has the covariance Q ⊗ Σ, the variance of its entry (i, j) is
    /// Σ_(a, b < h) (Ψ_a Σ Ψ_bᵀ)_ii (V_(h − 1 − a)ᵀ Q V_(h − 1 − b))_jj, and no Kronecker product is formed.
    fn lag_variances(&self, responses: &[Mat<f64>]) -> Result<Vec<Mat<f64>>, Error> {
        let (m, order, steps) = (self.model.channels(), self.model.order(), responses.len() - 1);
        check_size(steps, 2 * m * (steps + m * order))?;
        let plain = self.model.impulse_response(steps)?;
        let transposed: Vec<_> = plain[..steps].iter().map(|r| r.transpose().to_owned()).collect();
        let of_rows = diagonal_products(&transposed, self.model.noise_covariance());
        let stacked = |s: usize| {
            let entry =
                |k: usize, j| s.checked_sub(k / m).map_or(0.0, |at| responses[at][(k % m, j)]);
            Mat::from_fn(m * order, m, entry)
        };
        let latest_first: Vec<_> = (0..steps).rev().map(stacked).collect();
        let of_columns = diagonal_products(&latest_first, self.lag_precision.as_ref());
        let variance = |h: usize| {
            let mut sum = Mat::zeros(m, m);
            for (rows, columns) in of_rows.iter().zip(&of_columns[steps - h..]) {
                let (rows, columns) = (rows.subrows(0, h), columns.subrows(steps - h, h));
                real::add_adjoint_mul(sum.as_mut(), rows, columns, 1.0);
            }
            sum
        };
        Ok((0..=steps).map(variance).collect())
    }
}

/// For each part a, the matrix whose row b is the diagonal of `partₐᵀ weights part_b`.
fn diagonal_products(parts: &[Mat<f64>], weights: MatRef<'_, f64>) -> Vec<Mat<f64>> {
    let with_all = |part: &Mat<f64>| {
        let weighted = real::mul(weights, part.as_ref());
        Mat::from_fn(parts.len(), part.ncols(), |b, j| {
            weighted.col_as_slice(j).iter().zip(parts[b].col_as_slice(j)).map(|(u, v)| u * v).sum()
        })
    };
    parts.iter().map(with_all).collect()
}

fn deviations(variances: &Mat<f64>) -> Result<Mat<f64>, Error> {
    // A variance that has died away may round to below zero.
    finite(Mat::from_fn(variances.nrows(), variances.ncols(), |i, j| {
        variances[(i, j)].abs().sqrt()
    }))
}
