//! Sums of lagged products, directly or by FFT.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, tall};

use crate::PolyMatrix;
use crate::block_fft::{BlockFft, Spectra, zero_response};
use crate::convolve::FFT_FROM_DEGREE;
use crate::error::{Error, same_size};

/// Accumulates Σ_t a(t) b(t − k)ᵀ for k from 0 to `max_lag`.
#[derive(Clone, Debug)]
pub(crate) struct Correlator {
    max_lag: usize,
    sums: Sums,
}

#[derive(Clone, Debug)]
enum Sums {
    ByLag(Vec<Mat<f64>>),
    ByFrequency { fft: BlockFft, sums: Vec<Mat<c64>>, now: Spectra, before: Spectra },
}

impl Correlator {
    pub(crate) fn new(a_channels: usize, b_channels: usize, max_lag: usize) -> Self {
        let sums = if max_lag < FFT_FROM_DEGREE {
            Sums::ByLag(vec![Mat::zeros(a_channels, b_channels); max_lag + 1])
        } else {
            let fft = BlockFft::for_degree(max_lag);
            let sums = zero_response(fft.bins(), b_channels, a_channels);
            Sums::ByFrequency { fft, sums, now: Spectra::default(), before: Spectra::default() }
        };
        Self { max_lag, sums }
    }

    /// The new rows that one call of `add` should bring.
    pub(crate) fn batch_rows(&self, channels: usize) -> usize {
        match &self.sums {
            Sums::ByLag(_) => 4 * tall::CHUNK_ROWS,
            Sums::ByFrequency { .. } => BlockFft::batch_rows(self.max_lag, channels),
        }
    }

    /// Adds the products for every t past the first `max_lag` rows, which are history.
    pub(crate) fn add(&mut self, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
        let (history, fresh) = (self.max_lag, a.nrows() - self.max_lag);
        match &mut self.sums {
            _ if fresh == 0 => {}
            Sums::ByLag(sums) => {
                let parts = tall::map_chunks(a.subrows(history, fresh), |start, a| {
                    let product =
                        |lag: usize| tall::products(a, b.subrows(start + history - lag, a.nrows()));
                    (0..=history).map(product).collect::<Vec<_>>()
                });
                for part in &parts {
                    sums.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
                }
            }
            Sums::ByFrequency { fft, sums, now, before } => {
                let frames = fresh.div_ceil(fft.hop);
                fft.analyse(a, frames, history, now);
                fft.analyse(b, frames, 0, before);
                sums.par_iter_mut().enumerate().with_min_len(4).for_each(|(bin, sum)| {
                    complex::add_adjoint_mul(sum.as_mut(), before.bin(bin), now.bin(bin), 1.0);
                });
            }
        }
    }

    pub(crate) fn finish(self) -> Result<PolyMatrix, Error> {
        match self.sums {
            Sums::ByLag(sums) => PolyMatrix::new(sums),
            Sums::ByFrequency { sums, .. } => {
                PolyMatrix::from_frequency_response(&sums, 0..=self.max_lag as isize)?
                    .map_taps(|tap| tap.transpose().to_owned())
            }
        }
    }
}

/// The sums Σ_t a(t) b(t − k)ᵀ, as the taps at lags k from `-reach` to `reach`.
///
/// # Errors
/// If the signals differ in length, have no channel, are no longer than `reach`, or are not finite.
pub fn cross_correlation(
    a: MatRef<'_, f64>,
    b: MatRef<'_, f64>,
    reach: usize,
) -> Result<PolyMatrix, Error> {
    same_size("samples in both signals", a.nrows(), b.nrows())?;
    if reach >= a.nrows() || a.ncols() == 0 || b.ncols() == 0 {
        return Err(Error::Shape(format!(
            "lags up to {reach} need more samples than that, and a channel"
        )));
    }
    // Delaying `a` by `reach` makes every lag a causal one.
    let padded = |x: MatRef<'_, f64>, before: usize, after: usize| {
        let mut padded = Mat::zeros(before + x.nrows() + after, x.ncols());
        tall::copy(padded.subrows_mut(before, x.nrows()), x);
        padded
    };
    let (a, b) = (padded(a, 3 * reach, 0), padded(b, 2 * reach, reach));
    let mut correlator = Correlator::new(a.ncols(), b.ncols(), 2 * reach);
    let batch = correlator.batch_rows(a.ncols().max(b.ncols()));
    for start in (0..a.nrows() - 2 * reach).step_by(batch) {
        let rows = (batch + 2 * reach).min(a.nrows() - start);
        correlator.add(a.subrows(start, rows), b.subrows(start, rows));
    }
    Ok(correlator.finish()?.delayed(-(reach as isize)))
}
