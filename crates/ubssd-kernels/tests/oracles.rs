//! Each fast kernel against its plain version.

use faer::Mat;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::{BlockCholesky, complex, real, series, simd, tall};

fn random(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    Mat::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

fn worst_error(values: &[f64], fast: fn(&mut [f64]), error: impl Fn(f64, f64) -> f64) -> f64 {
    let mut results = values.to_vec();
    fast(&mut results);
    values.iter().zip(results).map(|(&x, y)| error(x, y).abs()).fold(0.0, f64::max)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn elementwise_functions_equal_the_standard_library(
        wide in prop::collection::vec(-190.0..190.0_f64, 0..70),
        shrink in prop::sample::select(vec![1.0, 0.02, 1e-6]),
    ) {
        let x: Vec<f64> = wide.iter().map(|x| x * shrink).collect();
        prop_assert!(worst_error(&x, simd::exp, |x, y| y / x.exp() - 1.0) < 1e-15);
        prop_assert!(worst_error(&x, simd::tanh, |x, y| y - x.tanh()) < 1e-15);
        prop_assert!(worst_error(&x, simd::cos, |x, y| y - x.cos()) < 3e-14);
        let positive: Vec<f64> = x.iter().map(|x| x.exp()).collect();
        prop_assert!(worst_error(&positive, simd::ln, |x, y| y / x.ln() - 1.0) < 1e-15);
        for x in positive.iter().flat_map(|x| [*x, x.round()]).filter(|x| *x < 4e9) {
            prop_assert_eq!(simd::whole_part(x), x as u32);
        }
    }

    #[test]
    fn chunked_products_equal_plain_ones(rows in 1..6000_usize, seed: u64) {
        let (x, w) = (random(rows, 3, seed), random(2, 3, !seed));
        prop_assert!((tall::transform(x.as_ref(), w.as_ref()) - &x * w.transpose()).norm_max() < 1e-14);
        let plain = x.transpose() * &x / rows as f64;
        prop_assert!((tall::mean_product(x.as_ref(), x.as_ref()) - plain).norm_max() < 1e-14);
    }

    #[test]
    fn a_matrix_with_itself_has_the_products_of_one_with_its_copy(rows in 1..700_usize, columns in 1..80_usize, seed: u64) {
        let x = random(rows, columns, seed);
        let mut copy = Mat::zeros(rows, columns);
        tall::copy(copy.as_mut(), x.as_ref());
        let [with_itself, with_a_copy] = [&x, &copy].map(|other| tall::products(x.as_ref(), other.as_ref()));
        prop_assert!((with_itself - with_a_copy).norm_max() < 1e-11);
    }

    #[test]
    fn small_products_factors_and_solves_equal_faers(rows in 1..15_usize, inner in 1..15_usize, seed: u64) {
        let (re, im) = (random(rows, inner, seed), random(rows, inner, !seed));
        let a = Mat::from_fn(rows, inner, |i, j| faer::c64::new(re[(i, j)], im[(i, j)]));
        let mut gram = complex::mul_adjoint(a.as_ref(), a.as_ref());
        prop_assert!((&gram - &a * a.adjoint()).norm_max() < 1e-14);
        prop_assert!((complex::mul(gram.as_ref(), a.as_ref()) - &gram * &a).norm_max() < 1e-13);
        complex::add_to_diagonal(gram.as_mut(), 0.1);
        let lower = complex::cholesky(gram.as_ref()).unwrap();
        prop_assert!((&lower * lower.adjoint() - &gram).norm_max() < 1e-13);
        prop_assert!(rows == 1 || lower[(0, rows - 1)] == faer::c64::ZERO);
        prop_assert!((&gram * complex::solve_definite(gram.as_ref(), a.clone()).unwrap() - &a).norm_max() < 1e-11);
        prop_assert!((complex::adjoint_mul(a.as_ref(), gram.as_ref()) - a.adjoint() * &gram).norm_max() < 1e-13);
        prop_assert!((real::mul(re.transpose(), im.as_ref()) - re.transpose() * &im).norm_max() < 1e-13);
    }

    #[test]
    fn order_statistics_and_moving_means_equal_plain_ones(
        values in prop::collection::vec(-9.0..9.0_f64, 1..60),
        reach in 0..40_usize,
    ) {
        let (n, mut plain) = (values.len(), values.clone());
        plain.sort_by(f64::total_cmp);
        prop_assert_eq!(&series::sorted(values.clone()), &plain);
        prop_assert_eq!(series::median(values.clone()), plain[n / 2]);
        let middle = series::mean(&plain[n / 4..n - n / 4]);
        prop_assert!((series::trimmed_mean(values.clone(), n / 4) - middle).abs() < 1e-13);
        let means = series::moving_mean(&values, reach);
        prop_assert_eq!(means.len(), n);
        for (t, mean) in means.into_iter().enumerate() {
            prop_assert!((mean - series::mean(&values[t.saturating_sub(reach)..n.min(t + reach + 1)])).abs() < 1e-12);
        }
    }

    #[test]
    fn schur_equals_dense_cholesky(block in 1..5_usize, blocks in 1..9_usize, seed: u64) {
        let (size, n) = (block * blocks, 90);
        let x = random(n + blocks, block, seed);
        let lagged = Mat::from_fn(n, size, |t, k| x[(t + blocks - 1 - k / block, k % block)]);
        let gram = lagged.transpose() * &lagged;
        let gain = Mat::from_fn(size, 1, |k, _| if k < block { 0.0 } else { lagged[(0, k)] });
        let loss = Mat::from_fn(size, 1, |k, _| if k < block { 0.0 } else { lagged[(n - 1, k - block)] });
        let fast = BlockCholesky::near_toeplitz(gram.subcols(0, block), gain.as_ref(), loss.as_ref()).unwrap();
        let plain = BlockCholesky::dense(gram.as_ref(), block).unwrap();
        for leading in [block, size] {
            let (b, part) = (random(leading, 2, !seed), gram.submatrix(0, 0, leading, leading));
            for factor in [&fast, &plain] {
                prop_assert!((part * factor.solve(b.clone()) - &b).norm_max() < 1e-12);
                let root = factor.upper_mul(b.as_ref());
                prop_assert!((root.transpose() * &root - b.transpose() * part * &b).norm_max() < 1e-10);
            }
        }
        let log_det = |factor: &BlockCholesky| real::log_det_of_factor(factor.pivot(blocks - 1));
        prop_assert!((log_det(&fast) - log_det(&plain)).abs() < 1e-11);
    }
}

#[test]
fn an_indefinite_matrix_has_no_factor() {
    assert!(BlockCholesky::toeplitz(faer::mat![[1.0], [2.0]].as_ref()).is_none());
    assert!(real::cholesky(faer::mat![[1.0, 2.0], [2.0, 1.0]].as_ref()).is_none());
}

#[test]
fn the_earliest_non_finite_value_is_found() {
    let x = faer::mat![[1e308, 0.0], [1e308, f64::INFINITY], [f64::NAN, 0.0]];
    assert_eq!(tall::first_non_finite(x.as_ref()), Some((1, 1)));
    assert_eq!(tall::first_non_finite(x.submatrix(0, 0, 2, 1)), None);
}
