//! Least squares against its definition, the two solvers against each other, and the paper's theorem.

use faer::{Mat, MatRef, mat};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::real;
use ubssd_var::{Criterion, Error, PolyMatrix, SearchEnd, Segments, Solver, VarModel, VarOptions};

fn noise(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    Mat::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

/// A second-order process with a mean, whose poles are 0.9, 0.5 and 0.3 ± 0.4i.
fn process(rows: usize, seed: u64) -> Mat<f64> {
    let mut x = noise(rows, 2, seed);
    for t in 2..rows {
        x[(t, 0)] += 1.0 + 1.4 * x[(t - 1, 0)] - 0.45 * x[(t - 2, 0)] + 0.3 * x[(t - 1, 1)];
        x[(t, 1)] += 0.6 * x[(t - 1, 1)] - 0.25 * x[(t - 2, 1)];
    }
    x
}

fn mixture(rows: usize, degree: usize, seed: u64) -> (Mat<f64>, PolyMatrix) {
    let taps = (0..=degree).map(|lag| noise(6, 3, seed.wrapping_add(1 + lag as u64)));
    let filter = PolyMatrix::new(taps.collect()).unwrap();
    let x = filter.filter(noise(rows + degree, 3, seed).as_ref()).unwrap();
    (x.get(degree.., ..).to_owned(), filter)
}

fn distance(a: &VarModel, b: &VarModel) -> f64 {
    let coefficients =
        a.coefficients().iter().zip(b.coefficients()).map(|(a, b)| (a - b).norm_max());
    let intercepts = a.intercept().iter().zip(b.intercept()).map(|(a, b)| (a - b).abs());
    coefficients
        .chain(intercepts)
        .fold((a.noise_covariance() - b.noise_covariance()).norm_max(), f64::max)
}

fn solved(
    parts: &[MatRef<'_, f64>],
    options: VarOptions,
    solver: Solver,
) -> ubssd_var::OrderSearch {
    let search =
        options.solver(solver).search(&mut Segments::new(parts.iter().copied()).unwrap()).unwrap();
    assert_eq!(search.solver(), solver);
    search
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn both_solvers_give_the_same_fit_over_segments(
        top in 0..12_usize, intercept: bool, lengths in prop::collection::vec(3..3000_usize, 0..4), seed: u64,
    ) {
        let parts: Vec<_> = lengths.iter().chain(&[500]).map(|&n| process(n, seed ^ n as u64)).collect();
        let parts: Vec<_> = parts.iter().map(Mat::as_ref).collect();
        let options = VarOptions::new().min_order(0).max_order(top).intercept(intercept);
        let [gram, qr] = [Solver::Gram, Solver::Qr].map(|solver| solved(&parts, options.clone(), solver));
        for order in [top / 2, top] {
            prop_assert!(distance(&gram.model(order).unwrap(), &qr.model(order).unwrap()) < 1e-7);
            prop_assert!((gram.scores(Criterion::Sbc)[order] - qr.scores(Criterion::Sbc)[order]).abs() < 1e-8);
        }
    }

    #[test]
    fn residuals_are_orthogonal_to_the_past(order in 1..6_usize, seed: u64) {
        let x = process(800, seed);
        let residuals = VarOptions::new().order(order).fit(x.as_ref()).unwrap().innovation(x.as_ref()).unwrap();
        prop_assert!(residuals.col(0).sum().abs() < 1e-7);
        for lag in 1..=order {
            let past = x.subrows(order - lag, residuals.nrows());
            prop_assert!(real::adjoint_mul(past, residuals.as_ref()).norm_max() < 1e-6);
        }
    }

    #[test]
    fn the_innovation_of_a_clean_mixture_spans_the_first_tap(degree in 1..5_usize, qr: bool, seed: u64) {
        let (x, filter) = mixture(3000, degree, seed);
        let solver = if qr { Solver::Qr } else { Solver::Gram };
        let model = VarOptions::new().max_order(2 * (degree + 1)).solver(solver).fit(x.as_ref()).unwrap();
        let innovation = model.innovation(x.as_ref()).unwrap();
        let basis = ubssd_kernels::thin_svd(filter.taps()[0].as_ref()).unwrap().left;
        let outside = &innovation - &innovation * &basis * basis.transpose();
        prop_assert!(outside.norm_l2() < 1e-5 * innovation.norm_l2());
    }
}

#[test]
fn the_structured_factorisation_of_high_orders_equals_qr() {
    let x = mixture(2500, 4, 3).0 + noise(2500, 6, 99) * 0.01;
    let parts = [x.subrows(0, 1500), x.subrows(1500, 1000)];
    let [gram, qr] = [Solver::Gram, Solver::Qr]
        .map(|solver| solved(&parts, VarOptions::new().order(110), solver));
    assert!(distance(&gram.model(110).unwrap(), &qr.model(110).unwrap()) < 1e-6);
}

#[test]
fn every_criterion_finds_the_order_and_the_checks_agree() {
    let x = process(20_000, 5);
    for criterion in [Criterion::Sbc, Criterion::Hq, Criterion::Fpe, Criterion::Aic] {
        assert_eq!(VarOptions::new().criterion(criterion).fit(x.as_ref()).unwrap().order(), 2);
    }
    let [short, right] =
        [1, 2].map(|order| VarOptions::new().order(order).fit(x.as_ref()).unwrap());
    assert!((right.spectral_radius().unwrap() - 0.9).abs() < 0.01);
    assert!(right.whiteness(x.as_ref(), 20).unwrap().p_value > 0.01);
    assert!(short.whiteness(x.as_ref(), 20).unwrap().p_value < 1e-9);
}

#[test]
fn the_search_widens_past_a_long_filter() {
    let x = mixture(12_000, 70, 1).0;
    let search = VarOptions::new().search(&mut x.as_ref()).unwrap();
    assert!(search.best_order(Criterion::Sbc) >= 70);
    assert_eq!((search.end(), search.solver()), (SearchEnd::Turned, Solver::Gram));
    let short = VarOptions::new().search(&mut x.subrows(0, 1500)).unwrap();
    assert_eq!(short.end(), SearchEnd::Samples);
}

#[test]
fn normal_equations_hand_over_where_they_would_lose_digits() {
    let base = noise(2000, 2, 8);
    let x = Mat::from_fn(2000, 2, |t, j| base[(t, 0)] + 1e-5 * j as f64 * base[(t, 1)]);
    assert_eq!(VarOptions::new().order(1).search(&mut x.as_ref()).unwrap().solver(), Solver::Qr);
}

#[test]
fn an_offset_changes_only_the_intercept() {
    let x = process(2000, 2);
    let shifted = Mat::from_fn(2000, 2, |t, j| x[(t, j)] + 1e8);
    let [a, b] = [x, shifted].map(|x| VarOptions::new().order(2).fit(x.as_ref()).unwrap());
    assert!((&a.coefficients()[1] - &b.coefficients()[1]).norm_max() < 1e-7);
}

#[test]
fn bad_input_names_its_cause() {
    for solver in [Solver::Gram, Solver::Qr] {
        let fit =
            |x: &Mat<f64>, order| VarOptions::new().solver(solver).order(order).fit(x.as_ref());
        let mut x = process(3000, 1);
        assert!(matches!(
            fit(&x, 1000),
            Err(Error::TooFewSamples { equations: 2000, needed: 2003, .. })
        ));
        assert!(matches!(fit(&x, usize::MAX), Err(Error::TooFewSamples { .. })));
        assert!(matches!(fit(&Mat::zeros(60_000, 1), 25_000), Err(Error::TooLarge(_))));
        assert!(matches!(fit(&mat![[1.0]], 1), Err(Error::TooFewSamples { .. })));
        assert!(matches!(fit(&(&x * 1e200), 1), Err(Error::Numerical(_))));
        x.col_mut(1).fill(0.1);
        assert!(matches!(fit(&x, 1), Err(Error::Constant(1))));
        x[(2000, 1)] = f64::NAN;
        assert_eq!(
            fit(&x, 1).unwrap_err().to_string(),
            "sample 2001 of channel 2 is NaN or infinite"
        );
    }
}

#[test]
fn a_search_that_widens_by_itself_uses_every_segment() {
    let parts: Vec<_> = (0..6).map(|k| process(if k == 0 { 6000 } else { 200 }, k)).collect();
    let parts: Vec<_> = parts.iter().map(Mat::as_ref).collect();
    let search = solved(&parts, VarOptions::new(), Solver::Gram);
    assert_eq!(search.equations(), 7000 - 6 * search.max_order());
}
