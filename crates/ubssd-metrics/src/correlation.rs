//! Cross-correlations over a short range of shifts, by block FFT.

use faer::{Mat, MatRef, c64};
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::real;

/// Entry (shift, i * short.ncols() + j) is the sum over t of long(t + shift, i) short(t, j), for
/// every shift at which `short` fits inside `long`.
pub(crate) fn cross_correlations(long: MatRef<'_, f64>, short: MatRef<'_, f64>) -> Mat<f64> {
    let spare = long.nrows() - short.nrows();
    let width = short.ncols();
    if spare == 0 {
        let product = real::adjoint_mul(long, short);
        return Mat::from_fn(1, long.ncols() * width, |_, k| product[(k / width, k % width)]);
    }
    let size = (4 * spare).min(long.nrows()).next_power_of_two().max(256);
    let (hop, bins) = (size - spare, size / 2 + 1);
    let mut fourier = Fourier::new(size);
    let mut sums = vec![c64::ZERO; long.ncols() * width * bins];
    for start in (0..short.nrows()).step_by(hop) {
        let rows = hop.min(short.nrows() - start);
        let left = spectra(&mut fourier, long.subrows(start, rows + spare));
        let right = spectra(&mut fourier, short.subrows(start, rows));
        for (sums, left) in sums.chunks_mut(width * bins).zip(left.chunks(bins)) {
            for (sums, right) in sums.chunks_mut(bins).zip(right.chunks(bins)) {
                for ((sum, a), b) in sums.iter_mut().zip(left).zip(right) {
                    *sum += a * b.conj();
                }
            }
        }
    }
    let mut result = Mat::zeros(spare + 1, long.ncols() * width);
    for (pair, spectrum) in sums.chunks(bins).enumerate() {
        let circular = fourier.inverse(spectrum.iter().copied());
        result.col_as_slice_mut(pair).copy_from_slice(&circular[..=spare]);
    }
    result
}

/// The spectra of the zero-padded columns, one after another.
fn spectra(fourier: &mut Fourier, block: MatRef<'_, f64>) -> Vec<c64> {
    block.col_iter().flat_map(|column| fourier.forward(column.iter().copied()).to_vec()).collect()
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 48, rng_seed: RngSeed::Fixed(1), ..Default::default()
        })]
        #[test]
        fn equals_the_plain_sum(rows in 1..900usize, spare in prop_oneof![0..2usize, 0..300usize]) {
            let long = Mat::from_fn(rows + spare, 2, |t, c| ((t * t + c) as f64).sin());
            let short = Mat::from_fn(rows, 3, |t, c| ((t * t * (c + 2)) as f64).cos());
            let plain = Mat::from_fn(spare + 1, 6, |shift, k| {
                (0..rows).map(|t| long[(t + shift, k / 3)] * short[(t, k % 3)]).sum::<f64>()
            });
            let fast = cross_correlations(long.as_ref(), short.as_ref());
            prop_assert!((fast - plain).norm_max() < 1e-10);
        }
    }
}
