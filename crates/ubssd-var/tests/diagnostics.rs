//! The checks of a fit keep quiet on a true model, and speak on a false one.

use std::f64::consts::TAU;

use faer::{Mat, mat};
use ubssd_var::{Diagnostics, Normality, Regressors, Segments, VarModel, VarOptions};

const DAMPING_TIME: f64 = 100.0;

fn white(rows: usize, seed: u64) -> Mat<f64> {
    VarModel::new(vec![0.0], vec![], mat![[1.0]]).unwrap().simulate(rows, seed).unwrap()
}

/// One mode of period 12, under sensor noise of this share of its deviation.
fn structure(rows: usize, noise: f64, seed: u64) -> Mat<f64> {
    let radius = (-1.0 / DAMPING_TIME).exp();
    let lags = vec![mat![[2.0 * radius * (TAU / 12.0).cos()]], mat![[-radius * radius]]];
    let x = VarModel::new(vec![0.0], lags, mat![[1.0]]).unwrap().simulate(rows, seed).unwrap();
    &x + white(rows, seed + 1000) * (noise * x.norm_l2() / (rows as f64).sqrt())
}

fn diagnosed(x: &Mat<f64>, order: usize, trials: usize) -> (VarModel, Diagnostics) {
    let length = x.nrows() / trials;
    let mut signal = Segments::new((0..trials).map(|k| x.subrows(k * length, length))).unwrap();
    let fit = VarOptions::new().order(order).fit_signal(&mut signal).unwrap();
    (fit.model().clone(), fit.diagnostics(&mut signal, Regressors::new()).unwrap())
}

#[test]
fn a_damping_time_that_noise_has_shortened_is_doubted_until_the_order_is_high() {
    let x = structure(20_000, 0.5, 1);
    for trials in [1, 20] {
        let (model, diagnostics) = diagnosed(&x, 6, trials);
        let (found, doubt) =
            (model.modes().unwrap()[0].damping_time, diagnostics.damping_doubts().unwrap()[0]);
        assert!(found < DAMPING_TIME / 2.0, "{found}");
        assert_eq!(doubt.mode, 0);
        assert!((found..DAMPING_TIME).contains(&doubt.least_damping_time), "{doubt:?}");
    }
    let (model, diagnostics) = diagnosed(&x, 40, 1);
    assert!((model.modes().unwrap()[0].damping_time / DAMPING_TIME - 1.0).abs() < 0.25);
    assert_eq!(diagnostics.damping_doubts().unwrap(), []);
}

#[test]
fn a_true_model_is_not_doubted() {
    for seed in 0..40 {
        let x = structure(500 << (seed % 5), 0.0, seed);
        for order in [0, 2, 9] {
            assert_eq!(diagnosed(&x, order, 1).1.damping_doubts().unwrap(), [], "{seed}, {order}");
        }
    }
}

#[test]
fn normality_has_its_closed_form_and_its_level() {
    // Values of ±1 have no skewness, and a kurtosis of 1.
    let signs = Mat::from_fn(600, 2, |t, j| 5.0 + if t >> j & 1 == 0 { 1.0 } else { -1.0 });
    let test = Normality::of((&signs * mat![[2.0, 7.0], [0.0, 3.0]]).as_ref()).unwrap();
    assert!(
        (test.statistic - 2.0 * 600.0 * 4.0 / 24.0).abs() < 1e-9 && test.degrees_of_freedom == 4
    );
    let twice = &signs * mat![[1.0, 3.0], [0.0, 0.0]];
    assert!(Normality::of(twice.as_ref()).unwrap_err().to_string().contains("singular"));

    let p_value = |seed| diagnosed(&white(2000, seed), 1, 2).1.normality().unwrap().p_value;
    let rejected = (0..300).filter(|&seed| p_value(seed) < 0.2).count();
    assert!((40..80).contains(&rejected), "{rejected}");
}
