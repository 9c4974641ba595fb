//! The model as a sum of damped oscillators and relaxators.
//!
//! Each eigenvalue λ of the companion matrix is a mode with the period 2π / |arg λ| and the damping
//! time −1 / ln |λ| (Neumaier and Schneider, "Estimation of parameters and eigenmodes of multivariate
//! autoregressive models", *ACM Transactions on Mathematical Software* 27, 2001).

use std::f64::consts::TAU;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::{Col, Mat, MatMut, Par, c64};
use ubssd_kernels::complex;

use crate::{Error, VarModel};

/// The largest companion matrix whose eigenvalues are computed.
const MAX_COMPANION: usize = 2048;

/// An oscillation or a relaxation of the model. A conjugate pair of eigenvalues is one mode.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mode {
    /// The companion matrix's eigenvalue, with no negative imaginary part.
    pub eigenvalue: c64,
    /// In samples. It is infinite for a relaxation.
    pub period: f64,
    /// The samples in which it falls by a factor of e. It is negative if the mode grows.
    pub damping_time: f64,
    /// Its share of the variance of all modes' amplitudes. There is none if the model is not stable,
    /// or if its eigenvectors are dependent.
    pub excitation: Option<f64>,
    /// Its amplitude and phase at each channel, of unit norm, with the largest entry real.
    pub shape: Vec<c64>,
}

/// A mode, and the weights by which the innovation drives its amplitude. It has none if the
/// eigenvectors are dependent.
pub(crate) type DrivenMode = (Mode, Option<Vec<c64>>);

impl VarModel {
    fn companion_size(&self) -> Result<usize, Error> {
        match self.channels() * self.order() {
            size @ ..=MAX_COMPANION => Ok(size),
            size => Err(Error::TooLarge(format!(
                "modes and the stability check are limited to channels × order of {MAX_COMPANION}, and this model has {size}"
            ))),
        }
    }

    /// The eigenvalues of the companion matrix of the channels in units of their noise, which keeps
    /// them well conditioned. A pair of complex `vectors` comes as its real and imaginary part.
    fn eigenvalues(&self, vectors: Option<MatMut<'_, f64>>) -> Result<Vec<c64>, Error> {
        let (m, size, units) = (self.channels(), self.companion_size()?, self.noise_units());
        if size == 0 {
            return Ok(Vec::new());
        }
        let companion = Mat::from_fn(size, size, |i, j| match i < m {
            true => self.coefficients()[j / m][(i, j % m)] * units[j % m] / units[i],
            false => f64::from(i == j + m),
        });
        let (mut re, mut im) = (Col::<f64>::zeros(size), Col::<f64>::zeros(size));
        let right =
            if vectors.is_some() { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
        let need = evd::evd_scratch::<f64>(
            size,
            ComputeEigenvectors::No,
            right,
            Par::Seq,
            Default::default(),
        );
        evd::evd_real(
            companion.as_ref(),
            re.as_diagonal_mut(),
            im.as_diagonal_mut(),
            None,
            vectors,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(need)),
            Default::default(),
        )
        .map_err(|_| Error::Numerical("the eigenvalue iteration"))?;
        Ok((0..size).map(|i| c64::new(re[i], im[i])).collect())
    }

    /// The largest modulus of the companion matrix's eigenvalues. The model is stable below 1.
    ///
    /// # Errors
    /// If channels × order is above 2,048, or the eigenvalues do not converge.
    pub fn spectral_radius(&self) -> Result<f64, Error> {
        Ok(self.eigenvalues(None)?.iter().map(|value| value.norm()).fold(0.0, f64::max))
    }

    /// The modes, the least damped first. Noise at the sensors shortens their damping times unless the
    /// order is high, which [`Diagnostics::damping_doubts`](crate::Diagnostics::damping_doubts) checks.
    ///
    /// # Errors
    /// As [`spectral_radius`](Self::spectral_radius).
    pub fn modes(&self) -> Result<Vec<Mode>, Error> {
        Ok(self.driven_modes()?.into_iter().map(|(mode, _)| mode).collect())
    }

    pub(crate) fn driven_modes(&self) -> Result<Vec<DrivenMode>, Error> {
        if self.order() == 0 {
            return Ok(Vec::new());
        }
        let (m, size, units) = (self.channels(), self.companion_size()?, self.noise_units());
        let mut parts = Mat::zeros(size, size);
        let values = self.eigenvalues(Some(parts.as_mut()))?;
        let (mut vectors, mut first) = (Mat::<c64>::zeros(size, size), 0);
        while first < size {
            let count = if values[first].im == 0.0 { 1 } else { 2 };
            for i in 0..size {
                let imaginary = if count == 2 { parts[(i, first + 1)] } else { 0.0 };
                let entry = c64::new(parts[(i, first)], imaginary) * units[i % m];
                (vectors[(i, first + count - 1)], vectors[(i, first)]) = (entry.conj(), entry);
            }
            first += count;
        }
        let driven = complex::solve(vectors.as_ref(), Mat::identity(size, m));
        let excitations =
            driven.as_ref().and_then(|driven| self.excitations(&values, &vectors, driven));
        let mode = |k: usize| {
            let (eigenvalue, oldest) = (values[k], vectors.get(size - m.., k));
            let largest = oldest
                .iter()
                .fold(c64::ZERO, |most, z| if z.norm() > most.norm() { *z } else { most });
            let norm = oldest.iter().fold(0.0, |sum: f64, z| sum.hypot(z.norm()));
            let turn =
                if norm > 0.0 { largest.conj() / (largest.norm() * norm) } else { c64::ZERO };
            let members = if eigenvalue.im == 0.0 { 1.0 } else { 2.0 };
            let mode = Mode {
                eigenvalue,
                period: TAU / eigenvalue.arg().abs(),
                damping_time: (1.0 / eigenvalue.norm()).ln().recip(),
                excitation: excitations.as_ref().map(|shares| members * shares[k]),
                shape: oldest.iter().map(|z| z * turn).collect(),
            };
            (mode, driven.as_ref().map(|driven| driven.row(k).iter().copied().collect()))
        };
        let mut modes: Vec<DrivenMode> =
            (0..size).filter(|&k| values[k].im >= 0.0).map(mode).collect();
        modes.sort_by(|(a, _), (b, _)| b.eigenvalue.norm().total_cmp(&a.eigenvalue.norm()));
        Ok(modes)
    }

    /// The variance of each unit eigenvector's amplitude, as a share of their sum.
    fn excitations(
        &self,
        values: &[c64],
        vectors: &Mat<c64>,
        driven: &Mat<c64>,
    ) -> Option<Vec<f64>> {
        let (m, noise) = (self.channels(), self.noise_covariance());
        if values.iter().any(|value| value.norm() >= 1.0) {
            return None;
        }
        let weighted = complex::mul(driven.as_ref(), complex::from_real(noise).as_ref());
        let variance = |k: usize| {
            let input: f64 = (0..m).map(|j| (weighted[(k, j)] * driven[(k, j)].conj()).re).sum();
            let length: f64 = vectors.col(k).iter().map(c64::norm_sqr).sum();
            input * length / (1.0 - values[k].norm_sqr())
        };
        let variances: Vec<f64> = (0..values.len()).map(variance).collect();
        let total: f64 = variances.iter().sum();
        total.is_normal().then(|| variances.iter().map(|variance| variance / total).collect())
    }
}
