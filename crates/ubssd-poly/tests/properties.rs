//! The algebra of polynomial matrices, and the fast kernels against sums written out.

use faer::{Mat, MatRef, mat};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ubssd_poly::{CovarianceAccumulator, Error, PolyMatrix, Segments, Signal, cross_correlation};

struct Draw(ChaCha8Rng);

impl Draw {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn matrix(&mut self, rows: usize, columns: usize) -> Mat<f64> {
        Mat::from_fn(rows, columns, |_, _| self.0.random_range(-1.0..1.0))
    }

    fn filter(&mut self, outputs: usize, inputs: usize, degree: usize) -> PolyMatrix {
        PolyMatrix::new((0..=degree).map(|_| self.matrix(outputs, inputs)).collect()).unwrap()
    }
}

fn at(x: MatRef<'_, f64>, t: isize, channel: usize) -> f64 {
    if (0..x.nrows() as isize).contains(&t) { x[(t as usize, channel)] } else { 0.0 }
}

fn plain_filter(filter: &PolyMatrix, x: MatRef<'_, f64>) -> Mat<f64> {
    Mat::from_fn(x.nrows(), filter.outputs(), |t, i| {
        let term = |(lag, tap): (isize, &Mat<f64>)| {
            (0..x.ncols()).map(|j| tap[(i, j)] * at(x, t as isize - lag, j)).sum::<f64>()
        };
        filter.lags().zip(filter.taps()).map(term).sum()
    })
}

fn plain_products(a: MatRef<'_, f64>, b: MatRef<'_, f64>, lag: isize) -> Mat<f64> {
    Mat::from_fn(a.ncols(), b.ncols(), |i, j| {
        (0..a.nrows()).map(|t| a[(t, i)] * at(b, t as isize - lag, j)).sum()
    })
}

fn blocks(x: MatRef<'_, f64>, rows: usize) -> impl Iterator<Item = MatRef<'_, f64>> {
    (0..x.nrows()).step_by(rows).map(move |start| x.subrows(start, rows.min(x.nrows() - start)))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn filtering_equals_the_plain_sum_whole_and_in_blocks(
        degree in prop_oneof![0..6_usize, 6..70_usize], delay in -80..5_isize,
        rows in prop_oneof![0..50_usize, 50..20_000_usize], block in 1..700_usize, seed: u64,
        // Few channels are filtered path by path, and many by matrix products.
        (outputs, inputs) in prop_oneof![3 => Just((3, 2)), 1 => Just((10, 9))],
    ) {
        let mut draw = Draw::new(seed);
        let (filter, x) = (draw.filter(outputs, inputs, degree).delayed(delay), draw.matrix(rows, inputs));
        let plain = plain_filter(&filter, x.as_ref());
        prop_assert!((filter.filter(x.as_ref()).unwrap() - &plain).norm_max() < 1e-12);
        let mut stream = filter.stream();
        for _reuse in 0..2 {
            let mut parts: Vec<_> = blocks(x.as_ref(), block).map(|b| stream.push(b).unwrap()).collect();
            parts.push(stream.finish());
            let views: Vec<_> = parts.iter().map(Mat::as_ref).collect();
            prop_assert!((ubssd_kernels::tall::stack(&views, outputs) - &plain).norm_max() < 1e-12);
        }
    }

    #[test]
    fn sums_and_products_are_those_of_the_responses(
        degrees in (0..90_usize, 0..90_usize), delay in -9..9_isize, frequency in 0.0..0.5, seed: u64,
    ) {
        let mut draw = Draw::new(seed);
        let (a, b) = (draw.filter(2, 3, degrees.0).delayed(delay), draw.filter(3, 2, degrees.1));
        let c = draw.filter(2, 3, degrees.1);
        let response = |filter: &PolyMatrix| filter.response_at(frequency);
        prop_assert!((response(&a.product(&b).unwrap()) - response(&a) * response(&b)).norm_max() < 1e-10);
        prop_assert!((response(&a.sum(&c).unwrap()) - response(&a) - response(&c)).norm_max() < 1e-11);
        prop_assert!((&a.frequency_response(8)[3] - a.response_at(3.0 / 16.0)).norm_max() < 1e-11);
    }

    #[test]
    fn the_left_inverse_gives_the_identity(inputs in 1..4_usize, spare in 1..5_usize, degree in 0..6_usize, seed: u64) {
        let filter = Draw::new(seed).filter(inputs + spare, inputs, degree);
        let product = filter.left_inverse().unwrap().product(&filter).unwrap();
        for (lag, tap) in product.lags().zip(product.taps()) {
            let expected = Mat::<f64>::identity(inputs, inputs) * f64::from(lag == 0);
            prop_assert!((tap - expected).norm_max() < 1e-9);
        }
    }

    #[test]
    fn covariances_equal_plain_sums_over_segments(
        max_lag in prop_oneof![0..6_usize, 6..40_usize], block in 1..3000_usize, seed: u64,
        lengths in prop::collection::vec(prop_oneof![0..50_usize, 50..12_000_usize], 1..4),
    ) {
        let mut draw = Draw::new(seed);
        let mut segments: Vec<_> = lengths.iter().map(|&rows| draw.matrix(rows, 3)).collect();
        let mut accumulator = CovarianceAccumulator::new(3, max_lag).unwrap();
        for x in &segments {
            blocks(x.as_ref(), block).for_each(|b| accumulator.push(b).unwrap());
            accumulator.end_segment();
        }
        let fast = accumulator.finish().unwrap();
        segments.retain(|x| x.nrows() > max_lag);
        prop_assert_eq!(fast.samples(), segments.iter().map(Mat::nrows).sum::<usize>());
        prop_assert!((fast.sums()[1] - segments.iter().map(|x| x.col(1).sum()).sum::<f64>()).abs() < 1e-10);
        for lag in [0, max_lag / 2, max_lag] {
            let terms = segments.iter().map(|x| plain_products(x.as_ref(), x.as_ref(), lag as isize));
            let plain = terms.fold(Mat::<f64>::zeros(3, 3), |sum, term| sum + term);
            prop_assert!((&fast.products()[lag] - plain).norm_max() < 1e-9);
        }
        for ((head, tail), x) in fast.edges().zip(&segments) {
            prop_assert_eq!(head, x.subrows(0, max_lag));
            prop_assert_eq!(tail, x.subrows(x.nrows() - max_lag, max_lag));
        }
    }

    #[test]
    fn cross_correlation_equals_the_plain_sum(reach in 0..20_usize, rows in 20..20_000_usize, seed: u64) {
        let mut draw = Draw::new(seed);
        let (a, b) = (draw.matrix(rows, 2), draw.matrix(rows, 3));
        let fast = cross_correlation(a.as_ref(), b.as_ref(), reach).unwrap();
        for lag in [-(reach as isize), 0, reach as isize] {
            prop_assert!((fast.tap(lag).unwrap() - plain_products(a.as_ref(), b.as_ref(), lag)).norm_max() < 1e-10);
        }
    }
}

#[test]
fn filters_without_an_inverse_say_so() {
    let common_zero = PolyMatrix::new(vec![mat![[1.0], [2.0]], mat![[0.5], [1.0]]]).unwrap();
    let wide = PolyMatrix::new(vec![mat![[1.0, 2.0]]]).unwrap();
    let square = Draw::new(1).filter(2, 2, 2);
    for filter in [common_zero, wide, square] {
        assert!(matches!(filter.left_inverse(), Err(Error::NoLeftInverse(_))));
    }
    assert!(matches!(Draw::new(1).filter(9, 8, 100).left_inverse(), Err(Error::TooLarge(_))));
}

#[test]
fn a_square_unimodular_filter_has_an_inverse() {
    let filter = PolyMatrix::new(vec![Mat::identity(2, 2), mat![[0.0, 3.0], [0.0, 0.0]]]).unwrap();
    assert!((filter.left_inverse().unwrap().tap(1).unwrap()[(0, 1)] + 3.0).abs() < 1e-12);
}

#[test]
fn trimming_keeps_the_lags() {
    let taps = [1e-9, 1.0, 0.0, 2.0, 1e-9].map(|value| mat![[value]]);
    assert_eq!(PolyMatrix::new(taps.to_vec()).unwrap().delayed(-2).trimmed(1e-12).lags(), -1..=1);
}

#[test]
fn bad_shapes_and_values_are_refused() {
    assert!(PolyMatrix::new(Vec::new()).is_err());
    assert!(PolyMatrix::new(vec![mat![[1.0]], mat![[1.0, 2.0]]]).is_err());
    assert!(matches!(PolyMatrix::new(vec![mat![[f64::NAN]]]), Err(Error::NotFinite(0))));
    assert!(Draw::new(1).filter(2, 2, 1).filter(Mat::zeros(5, 3).as_ref()).is_err());
    assert!(matches!(CovarianceAccumulator::new(8, usize::MAX), Err(Error::TooLarge(_))));
}

#[test]
fn segments_are_read_where_they_lie() {
    let (first, second) = (mat![[1.0], [2.0]], mat![[3.0], [4.0], [5.0]]);
    let mut signal = Segments::new([first.as_ref(), second.as_ref()]).unwrap();
    let mut out = Mat::zeros(2, 1);
    signal.read(3, out.as_mut()).unwrap();
    assert_eq!((signal.segments(), &out), (vec![0..2, 2..5], &mat![[4.0], [5.0]]));
    assert!(signal.read(1, out.as_mut()).is_err());
}
