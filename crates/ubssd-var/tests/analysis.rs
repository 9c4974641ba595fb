//! What follows from a model, against closed forms and against repeated trials.

use std::f64::consts::{PI, TAU};

use faer::{Mat, c64, mat};
use ubssd_var::{VarModel, VarOptions};

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}

fn first_order(a: f64) -> VarModel {
    VarModel::new(vec![1.0], vec![mat![[a]]], mat![[4.0]]).unwrap()
}

/// The first channel rings with a period of 8 and a radius of 0.9, and drives the second.
fn coupled() -> VarModel {
    let lags =
        vec![mat![[1.8 * (TAU / 8.0).cos(), 0.0], [0.5, 0.4]], mat![[-0.81, 0.0], [0.0, 0.12]]];
    VarModel::new(vec![3.0, -1.0], lags, mat![[1.0, 3.0], [3.0, 25.0]]).unwrap()
}

#[test]
fn forecasts_and_responses_of_a_first_order_model_are_geometric() {
    let model = first_order(0.5);
    let forecast = model.forecast(mat![[7.0], [10.0]].as_ref(), 5).unwrap();
    let [lower, upper] = forecast.interval(0.95).unwrap();
    let responses = model.orthogonal_impulse_response(5).unwrap();
    for h in 1..=5 {
        let fading = 0.5f64.powi(h as i32);
        let deviation = 2.0 * ((1.0 - fading * fading) / 0.75).sqrt();
        assert_near(forecast.mean[(h - 1, 0)], 2.0 + 8.0 * fading, 1e-12);
        assert_near(
            upper[(h - 1, 0)] - lower[(h - 1, 0)],
            2.0 * 1.959_963_984_54 * deviation,
            1e-9,
        );
        assert_near(responses[h][(0, 0)], 2.0 * fading, 1e-12);
    }
}

#[test]
fn a_run_has_the_mean_and_the_covariance_of_the_spectrum() {
    let (model, samples) = (coupled(), 200_000);
    let (x, mean) = (model.simulate(samples, 1).unwrap(), model.mean().unwrap());
    let centred = Mat::from_fn(samples, 2, |t, j| x[(t, j)] - mean[j]);
    let densities: Vec<_> =
        (0..512).map(|k| model.spectral_density(k as f64 / 512.0 - 0.5).unwrap()).collect();
    for (i, j, lag) in [(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)] {
        let phase = |k: usize| c64::cis(TAU * (k as f64 / 512.0 - 0.5) * lag as f64);
        let integral: c64 =
            densities.iter().enumerate().map(|(k, s)| s[(i, j)] * phase(k) / 512.0).sum();
        let products = (lag..samples).map(|t| centred[(t, i)] * centred[(t - lag, j)]);
        assert_near(
            products.sum::<f64>() / samples as f64,
            integral.re,
            0.04 * integral.re.abs().max(5.0),
        );
    }
}

#[test]
fn partial_directed_coherence_shows_only_the_direct_influence() {
    let model =
        VarModel::new(vec![0.0; 2], vec![mat![[0.5, 0.0], [1.0, 0.2]]], Mat::identity(2, 2))
            .unwrap();
    let coherence = model.partial_directed_coherence(0.25).unwrap();
    assert_near(coherence[(1, 0)], 1.0 / 1.5, 1e-12);
    assert_eq!((coherence[(0, 1)], coherence[(1, 1)]), (0.0, 1.0));
}

#[test]
fn modes_have_the_periods_that_were_built_in_and_solve_the_model() {
    let (model, modes) = (coupled(), coupled().modes().unwrap());
    assert_eq!(modes.len(), 3);
    assert_near(modes[0].period, 8.0, 1e-9);
    assert_near(modes[0].damping_time, -1.0 / 0.9f64.ln(), 1e-9);
    assert_eq!((modes[1].period, modes[2].period), (f64::INFINITY, TAU / PI));
    for mode in &modes {
        for i in 0..2 {
            let term = |(lag, a): (i32, &Mat<f64>)| {
                (mode.shape[0] * a[(i, 0)] + mode.shape[1] * a[(i, 1)]) * mode.eigenvalue.powi(-lag)
            };
            let predicted: c64 = (1..).zip(model.coefficients()).map(term).sum();
            assert!((predicted - mode.shape[i]).norm() < 1e-9);
        }
    }
    let apart = VarModel::new(
        vec![0.0; 2],
        vec![mat![[0.8, 0.0], [0.0, 0.6]]],
        mat![[9.0, 0.0], [0.0, 48.0]],
    );
    assert_near(
        apart.unwrap().modes().unwrap()[0].excitation.unwrap(),
        25.0 / (25.0 + 75.0),
        1e-12,
    );
}

#[test]
fn standard_errors_and_p_values_hold_over_repeated_trials() {
    const TRIALS: usize = 400;
    let (truth, mut squares, mut rejected) = (coupled(), [0.0; 2], 0);
    for seed in 0..TRIALS as u64 {
        let x = truth.simulate(600, seed).unwrap();
        let fit = VarOptions::new().order(2).fit_signal(&mut x.as_ref()).unwrap();
        let (model, inference) = (fit.model(), fit.inference().unwrap());
        let errors = inference.standard_errors();
        squares[0] += ((model.intercept()[1] + 1.0) / errors.intercept[1]).powi(2);
        squares[1] += (model.coefficients()[1][(1, 0)] / errors.coefficients[1][(1, 0)]).powi(2);
        rejected += usize::from(inference.granger(&[1], &[0]).unwrap().p_value < 0.2);
    }
    squares.iter().for_each(|sum| assert_near(sum / TRIALS as f64, 1.0, 0.2));
    assert_near(rejected as f64 / TRIALS as f64, 0.2, 0.06);
}

#[test]
fn the_variance_decomposition_shares_out_the_forecast_error() {
    let lag = mat![[0.5, 0.0], [1.0, 0.0]];
    let model = VarModel::new(vec![0.0; 2], vec![lag], mat![[4.0, 2.0], [2.0, 10.0]]).unwrap();
    let shares = model.variance_decomposition(2).unwrap();
    assert!((&shares[0] - mat![[1.0, 0.0], [0.1, 0.9]]).norm_max() < 1e-12);
    assert!((&shares[1] - mat![[1.0, 0.0], [5.0 / 14.0, 9.0 / 14.0]]).norm_max() < 1e-12);
    assert!(model.variance_decomposition(0).unwrap().is_empty());
}

#[test]
fn the_errors_of_the_responses_hold_over_repeated_trials() {
    const TRIALS: usize = 400;
    const STEPS: usize = 5;
    let truth = coupled();
    let expected =
        [truth.impulse_response(STEPS).unwrap(), truth.orthogonal_impulse_response(STEPS).unwrap()]
            .concat();
    let mut sums = vec![[0.0; 2]; 4 * expected.len()];
    for seed in 0..TRIALS as u64 {
        let x = truth.simulate(1000, seed).unwrap();
        let inference =
            VarOptions::new().order(2).fit_signal(&mut x.as_ref()).unwrap().inference().unwrap();
        let model = inference.model();
        let found = [model.impulse_response(STEPS), model.orthogonal_impulse_response(STEPS)];
        let errors = [
            inference.impulse_response_errors(STEPS),
            inference.orthogonal_impulse_response_errors(STEPS),
        ];
        let [found, errors] = [found, errors].map(|pair| pair.map(Result::unwrap).concat());
        for (k, [missed, claimed]) in sums.iter_mut().enumerate() {
            let (lag, at) = (k / 4, (k / 2 % 2, k % 2));
            *missed += (found[lag][at] - expected[lag][at]).powi(2);
            *claimed += errors[lag][at].powi(2);
        }
    }
    sums.iter().for_each(|&[missed, claimed]| assert_near(missed, claimed, 0.25 * claimed));
}

#[test]
fn the_summary_has_a_row_for_each_coefficient() {
    let x = coupled().simulate(500, 1).unwrap();
    let inference =
        VarOptions::new().order(2).fit_signal(&mut x.as_ref()).unwrap().inference().unwrap();
    let text = inference.summary(&["wind".into()], &[]);
    let (_, second) = text.split_once("Equation of y2").unwrap();
    let row = second.lines().find_map(|line| line.strip_prefix("L2.wind")).unwrap();
    let cells: Vec<f64> = row.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
    assert_near(cells[0], inference.model().coefficients()[1][(1, 0)], 1e-6);
    assert_near(cells[1], inference.standard_errors().coefficients[1][(1, 0)], 1e-6);
    assert_near(cells[3], inference.p_values().coefficients[1][(1, 0)], 1e-4);
}

#[test]
fn what_has_no_answer_is_refused() {
    let says =
        |error: ubssd_var::Error, words| assert!(error.to_string().contains(words), "{error}");
    says(
        VarModel::new(vec![0.0; 2], vec![], mat![[1.0, 2.0], [2.0, 1.0]]).unwrap_err(),
        "semidefinite",
    );
    says(VarModel::new(vec![0.0; 2], vec![mat![[1.0]]], Mat::identity(2, 2)).unwrap_err(), "2 x 2");
    says(first_order(1.01).simulate(10, 0).unwrap_err(), "not stable");
    says(first_order(1.0).mean().unwrap_err(), "unit root");
    says(first_order(3.0).forecast(mat![[1.0]].as_ref(), 1000).unwrap_err(), "overflow");
    says(first_order(0.5).impulse_response(usize::MAX).unwrap_err(), "2 GiB");
    says(coupled().forecast(mat![[1.0, 2.0]].as_ref(), 1).unwrap_err(), "at least 2 samples");
    says(coupled().spectral_density(10.0).unwrap_err(), "half the sample rate");
}
