//! The outer products x xᴴ of a bin's frames, with which covariances and powers are products of real
//! matrices.
//!
//! A Hermitian matrix is packed into m² real numbers: entry (i, j) holds the real part where i ≥ j,
//! and the imaginary part where i < j.

use std::cmp::Ordering;

use faer::{Mat, MatRef, c64};

/// Frames × m² packed products of frames × m values. Each has `loading` times its mean power added
/// to its diagonal.
pub(super) fn outer_products(values: &Mat<c64>, loading: f64) -> Mat<f64> {
    let (frames, m) = values.shape();
    let mut packed = Mat::zeros(frames, m * m);
    for (i, j) in (0..m).flat_map(|j| (0..m).map(move |i| (i, j))) {
        let pairs = values.col_as_slice(i).iter().zip(values.col_as_slice(j));
        for (out, (a, b)) in packed.col_as_slice_mut(i + m * j).iter_mut().zip(pairs) {
            let product = a * b.conj();
            *out = if i >= j { product.re } else { product.im };
        }
    }
    for t in 0..frames {
        let load = loading * (0..m).map(|i| packed[(t, i + m * i)]).sum::<f64>() / m as f64;
        (0..m).for_each(|i| packed[(t, i + m * i)] += load);
    }
    packed
}

pub(super) fn unpack(packed: &[f64]) -> Mat<c64> {
    let m = packed.len().isqrt();
    Mat::from_fn(m, m, |i, j| match i.cmp(&j) {
        Ordering::Equal => c64::from(packed[i + m * i]),
        Ordering::Greater => c64::new(packed[i + m * j], -packed[j + m * i]),
        Ordering::Less => c64::new(packed[j + m * i], packed[i + m * j]),
    })
}

/// The m² × outputs matrix that takes a packed x xᴴ to |wᴴ x|², for each column w.
pub(super) fn power_weights(columns: MatRef<'_, c64>) -> Mat<f64> {
    let m = columns.nrows();
    let mut weights = Mat::zeros(m * m, columns.ncols());
    for k in 0..columns.ncols() {
        for (j, out) in weights.col_as_slice_mut(k).chunks_mut(m).enumerate() {
            for (i, out) in out.iter_mut().enumerate() {
                let product = columns[(i, k)] * columns[(j, k)].conj();
                *out = match i.cmp(&j) {
                    Ordering::Equal => product.re,
                    Ordering::Greater => 2.0 * product.re,
                    Ordering::Less => 2.0 * product.im,
                };
            }
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use ubssd_kernels::{complex, real, tall};

    use super::*;
    use ubssd_datasets::testing::complex_noise;
    use ubssd_spectra::covariance;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 16, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn packed_products_give_the_covariance_and_the_powers(channels in 1..6_usize, seed: u64) {
            let (x, w) = (complex_noise(20, channels, seed), complex_noise(channels, 2, !seed));
            let packed = outer_products(&x, 0.0);
            prop_assert!((unpack(&tall::column_means(packed.as_ref())) - covariance(&x)).norm_max() < 1e-12);
            let outputs = complex::mul(x.as_ref(), w.conjugate().to_owned().as_ref());
            let plain = Mat::from_fn(20, 2, |t, k| outputs[(t, k)].norm_sqr());
            prop_assert!((real::mul(packed.as_ref(), power_weights(w.as_ref()).as_ref()) - plain).norm_max() < 1e-10);
        }
    }
}
