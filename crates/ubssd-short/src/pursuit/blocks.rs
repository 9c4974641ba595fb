//! A white signal in overlapping blocks, on which a filter and its gradient cost a few FFTs.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::simd;
use ubssd_poly::PolyMatrix;

use crate::Error;
use ubssd_kernels::fft::Fourier;

/// One output's filter, as its response: bins × channels.
pub(super) type Row = Mat<c64>;

/// A block is this many times as long as a filter may reach.
const BLOCK_OVER_REACH: usize = 8;

pub(super) struct Blocks {
    pub(super) fourier: Fourier,
    /// Each is bins × channels.
    spectra: Vec<Mat<c64>>,
    pub(super) rows: usize,
    pub(super) reach: usize,
}

impl Blocks {
    pub(super) fn new(z: MatRef<'_, f64>, reach: usize) -> Self {
        let fourier = Fourier::new(BLOCK_OVER_REACH * reach);
        let hop = fourier.size() - 2 * reach;
        let transform = |fourier: &mut Fourier, block: usize| {
            let mut spectra = Mat::zeros(fourier.bins(), z.ncols());
            for j in 0..z.ncols() {
                for (k, value) in fourier.series.iter_mut().enumerate() {
                    let t = (block * hop + k).wrapping_sub(reach);
                    *value = if t < z.nrows() { z[(t, j)] } else { 0.0 };
                }
                fourier.analyse();
                spectra.col_as_slice_mut(j).copy_from_slice(&fourier.spectrum);
            }
            spectra
        };
        let blocks = (0..z.nrows().div_ceil(hop)).into_par_iter();
        let spectra = blocks.map_with(fourier.clone(), transform).collect();
        Self { fourier, spectra, rows: z.nrows(), reach }
    }

    pub(super) fn channels(&self) -> usize {
        self.spectra[0].ncols()
    }

    /// The filter of these rows. Orthonormal rows have faint tails past the reach.
    pub(super) fn filter(&self, rows: &[Row]) -> Result<PolyMatrix, Error> {
        const NEGLIGIBLE: f64 = 1e-6;
        let response: Vec<_> = (0..self.fourier.bins()).map(|bin| at_bin(rows, bin)).collect();
        let reach = 2 * self.reach as isize;
        Ok(PolyMatrix::from_frequency_response(&response, -reach..=reach)?.trimmed(NEGLIGIBLE))
    }

    fn hop(&self) -> usize {
        self.fourier.size() - 2 * self.reach
    }

    /// y(t) = Σ w_l z(t − l), times the length of a block.
    pub(super) fn output(&self, row: &Row, fourier: &mut Fourier, y: &mut [f64]) {
        for (spectra, y) in self.spectra.iter().zip(y.chunks_mut(self.hop())) {
            fourier.spectrum.fill(c64::ZERO);
            for j in 0..row.ncols() {
                let (w, z) = (row.col_as_slice(j), spectra.col_as_slice(j));
                add_products(&mut fourier.spectrum, w, z, 1.0);
            }
            fourier.synthesise();
            y.copy_from_slice(&fourier.series[self.reach..self.reach + y.len()]);
        }
    }

    /// The mean of u(t) z(t − l), lags × channels, with the negative lags at the end. Beyond the
    /// reach it holds only chance correlations, of about the usual size.
    pub(super) fn correlation(&self, u: &[f64], fourier: &mut Fourier) -> Mat<f64> {
        let mut sums = Mat::<c64>::zeros(fourier.bins(), self.channels());
        for (spectra, u) in self.spectra.iter().zip(u.chunks(self.hop())) {
            fourier.series.fill(0.0);
            fourier.series[self.reach..self.reach + u.len()].copy_from_slice(u);
            fourier.analyse();
            for j in 0..sums.ncols() {
                let z = spectra.col_as_slice(j);
                add_products(sums.col_as_slice_mut(j), &fourier.spectrum, z, -1.0);
            }
        }
        taps(&sums, fourier) / self.rows as f64
    }
}

/// The rows at one frequency, outputs × channels.
pub(super) fn at_bin(rows: &[Row], bin: usize) -> Mat<c64> {
    Mat::from_fn(rows.len(), rows[0].ncols(), |i, j| rows[i][(bin, j)])
}

/// `sums += a b`, with the imaginary part of `b` times `sign`.
fn add_products(sums: &mut [c64], a: &[c64], b: &[c64], sign: f64) {
    simd::vectorised(
        #[inline(always)]
        || {
            for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
                *sum += a * c64::new(b.re, sign * b.im);
            }
        },
    );
}

/// A row's taps, lags × channels, with the negative lags at the end.
pub(super) fn taps(row: &Row, fourier: &mut Fourier) -> Mat<f64> {
    let mut taps = Mat::zeros(fourier.size(), row.ncols());
    for j in 0..row.ncols() {
        taps.col_as_slice_mut(j).copy_from_slice(fourier.inverse(row.col(j).iter().copied()));
    }
    taps
}

/// The row with these taps, each lag times its gain.
pub(super) fn response(taps: &Mat<f64>, gains: &[f64], fourier: &mut Fourier) -> Row {
    let mut row = Mat::zeros(fourier.bins(), taps.ncols());
    for j in 0..taps.ncols() {
        let scaled = taps.col_as_slice(j).iter().zip(gains).map(|(tap, gain)| tap * gain);
        row.col_as_slice_mut(j).copy_from_slice(fourier.forward(scaled));
    }
    row
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use ubssd_poly::cross_correlation;

    use super::*;
    use ubssd_datasets::testing::noise;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 16, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn blocks_filter_and_correlate_as_plain_sums_do(rows in 100..400_usize, channels in 1..4_usize, seed: u64) {
            const REACH: usize = 4;
            let (z, all_taps) = (noise("gaussian", rows, channels, seed), noise("gaussian", 8 * REACH, channels, !seed));
            let blocks = Blocks::new(z.as_ref(), REACH);
            let fourier = &mut blocks.fourier.clone();
            let gains: Vec<f64> = (0..8 * REACH).map(|slot| f64::from(slot.min(8 * REACH - slot) <= REACH)).collect();
            let mut y = vec![0.0; rows];
            blocks.output(&response(&all_taps, &gains, fourier), fourier, &mut y);
            let lags = || -(REACH as isize)..=REACH as isize;
            let slot = |lag: isize| lag.rem_euclid(8 * REACH as isize) as usize;
            for (t, y) in y.iter().enumerate() {
                let term = |lag: isize| Some(all_taps.row(slot(lag)) * z.row(t.checked_add_signed(-lag).filter(|&u| u < rows)?).transpose());
                prop_assert!((y / (8 * REACH) as f64 - lags().filter_map(term).sum::<f64>()).abs() < 1e-10);
            }
            let (fast, plain) = (blocks.correlation(&y, fourier), cross_correlation(faer::ColRef::from_slice(&y).as_mat(), z.as_ref(), REACH).unwrap());
            for lag in lags() {
                prop_assert!((fast.subrows(slot(lag), 1) * rows as f64 - plain.tap(lag).unwrap()).norm_max() < 1e-7);
            }
        }
    }
}
