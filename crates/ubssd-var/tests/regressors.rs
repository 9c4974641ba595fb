//! Trends and outside regressors, against least squares written out in full.

use faer::{Mat, MatRef, mat};
use ubssd_kernels::{real, tall};
use ubssd_var::{Error, Regressors, Segments, Solver, Trend, VarFit, VarModel, VarOptions};

fn noise(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let white = VarModel::new(vec![0.0; columns], vec![], Mat::identity(columns, columns));
    white.unwrap().simulate(rows, seed).unwrap()
}

/// A first-order process under a trend and two regressors, and those regressors.
fn driven(rows: usize, seed: u64) -> (Mat<f64>, Mat<f64>) {
    let z = noise(rows, 2, seed + 100) + Mat::full(rows, 2, 3.0);
    let mut x = noise(rows, 2, seed);
    for t in 1..rows {
        x[(t, 0)] += 1.0 + 0.01 * t as f64 + 0.6 * x[(t - 1, 0)] + 2.0 * z[(t, 0)];
        x[(t, 1)] += 0.3 * x[(t - 1, 0)] - 0.4 * x[(t - 1, 1)] - z[(t, 1)];
    }
    (x, z)
}

fn fitted(
    options: VarOptions,
    mut x: MatRef<'_, f64>,
    z: MatRef<'_, f64>,
) -> Result<VarFit, Error> {
    options.fit_with(&mut x, Regressors::new().outside(z))
}

#[track_caller]
fn assert_same(found: &[f64], expected: impl Iterator<Item = f64>) {
    let expected: Vec<f64> = expected.collect();
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= 1e-7 * expected.abs(), "{found} is not {expected}");
    }
}

#[test]
fn both_solvers_give_plain_least_squares_over_segments() {
    const ORDER: usize = 2;
    let parts = [driven(300, 1), driven(ORDER, 2), driven(170, 3)];
    let z = tall::stack(&parts.each_ref().map(|(_, z)| z.as_ref()), 2);
    let trends =
        [(Trend::None, 0), (Trend::Constant, 1), (Trend::Linear, 2), (Trend::Quadratic, 3)];
    for ((trend, powers), solver) in
        trends.into_iter().flat_map(|t| [(t, Solver::Gram), (t, Solver::Qr)])
    {
        let rows: Vec<_> =
            parts.iter().flat_map(|p| (ORDER..p.0.nrows()).map(move |t| (p, t))).collect();
        let design = Mat::from_fn(rows.len(), powers + 2 + 2 * ORDER, |r, j| {
            let ((x, z), t) = rows[r];
            match j.checked_sub(powers) {
                None => (t as f64 + 1.0).powi(j as i32),
                Some(k @ 0..2) => z[(t, k)],
                Some(k) => x[(t - k / 2, k % 2)],
            }
        });
        let target = Mat::from_fn(rows.len(), 1, |r, _| rows[r].0.0[(rows[r].1, 1)]);
        let products = real::adjoint_mul(design.as_ref(), design.as_ref());
        let precision = real::inverse_of_definite(products).unwrap().0;
        let expected = &precision * (design.transpose() * &target);
        let variance =
            (target - &design * &expected).squared_norm_l2() / (rows.len() - design.ncols()) as f64;

        let mut signal = Segments::new(parts.iter().map(|(x, _)| x.as_ref())).unwrap();
        let options = VarOptions::new().order(ORDER).trend(trend).solver(solver);
        let fit = options.fit_with(&mut signal, Regressors::new().outside(z.as_ref())).unwrap();
        assert_eq!(fit.final_search().solver(), solver);
        let (model, errors) = (fit.model(), fit.inference().unwrap().standard_errors());
        let second = |intercept: &[f64], terms: [MatRef<'_, f64>; 2], lags: &[Mat<f64>]| {
            let matrices = terms.iter().map(|a| a.row(1)).chain(lags.iter().map(|a| a.row(1)));
            let rest = matrices.flat_map(|row| row.iter().copied());
            (powers > 0).then_some(intercept[1]).into_iter().chain(rest).collect::<Vec<_>>()
        };
        let terms = [model.trend_coefficients(), model.outside_coefficients()];
        assert_same(
            &second(model.intercept(), terms, model.coefficients()),
            expected.col(0).iter().copied(),
        );
        assert_same(
            &second(
                &errors.intercept,
                [errors.trend.as_ref(), errors.outside.as_ref()],
                &errors.coefficients,
            ),
            (0..design.ncols()).map(|j| (variance * precision[(j, j)]).sqrt()),
        );
    }
}

#[test]
fn a_forecast_misses_by_the_innovation_wherever_its_history_starts() {
    let (x, z) = driven(400, 4);
    let fit = fitted(VarOptions::new().trend(Trend::Quadratic), x.as_ref(), z.as_ref()).unwrap();
    let model = fit.model();
    assert_eq!(model.order(), 1);
    let errors = model.innovation_with(x.as_ref(), Regressors::new().outside(z.as_ref())).unwrap();
    assert!(tall::products(errors.as_ref(), z.get(1.., ..)).norm_max() < 1e-6);
    for start in [0, 249] {
        let next = Regressors::new().outside(z.subrows(250, 1)).start(start);
        let mean = model.forecast_with(x.get(start..250, ..), 1, next).unwrap().mean;
        assert!((x.subrows(250, 1) - mean - errors.subrows(249, 1)).norm_max() < 1e-10);
    }
}

#[test]
fn a_run_under_regressors_leaves_the_models_noise() {
    let (x, z) = driven(4000, 5);
    let fit =
        fitted(VarOptions::new().order(1).trend(Trend::Linear), x.as_ref(), z.as_ref()).unwrap();
    let (model, later) = (fit.model(), Regressors::new().outside(z.as_ref()).start(9000));
    let errors = model
        .innovation_with(model.simulate_with(4000, 1, later).unwrap().as_ref(), later)
        .unwrap();
    let covariance = tall::mean_product(errors.as_ref(), errors.as_ref());
    assert!((covariance - model.noise_covariance()).norm_max() < 0.1);
}

#[test]
fn a_clock_or_an_early_event_may_be_a_regressor() {
    let (x, mut z) = driven(600, 6);
    let plain =
        fitted(VarOptions::new().order(1).trend(Trend::Linear), x.as_ref(), z.subcols(0, 1));
    (0..600).for_each(|t| z[(t, 1)] = 1.7e9 + t as f64);
    let clocked = fitted(VarOptions::new().order(1), x.as_ref(), z.as_ref()).unwrap();
    let slopes = clocked.model().outside_coefficients().subcols(1, 1);
    assert!((slopes - plain.unwrap().model().trend_coefficients()).norm_max() < 1e-10);

    // The search goes to orders whose equations all come after the event.
    let (x, z) = driven(600, 6);
    let z = Mat::from_fn(600, 3, |t, j| if j < 2 { z[(t, j)] } else { f64::from(t == 5) });
    for solver in [Solver::Gram, Solver::Qr] {
        let options = VarOptions::new().trend(Trend::Linear).solver(solver);
        let fit = fitted(options, x.as_ref(), z.as_ref()).unwrap();
        assert!(fit.order_search().max_order() > 5 && fit.model().order() == 1);
    }
}

#[test]
fn regressors_that_do_not_fit_are_refused() {
    let (x, z) = driven(200, 7);
    let says = |error: Error, words| assert!(error.to_string().contains(words), "{error}");
    for solver in [Solver::Gram, Solver::Qr] {
        let options = VarOptions::new().order(1).trend(Trend::Linear).solver(solver);
        let useless: [&dyn Fn(usize) -> f64; 4] =
            [&|_| 0.0, &|_| 0.1, &|t| 5.0 - t as f64, &|t| 3.0 * z[(t, 0)]];
        for column in useless {
            let z = Mat::from_fn(200, 2, |t, j| if j == 0 { z[(t, 0)] } else { column(t) });
            let error = fitted(options.clone(), x.as_ref(), z.as_ref()).unwrap_err();
            assert!(matches!(error, Error::DependentRegressor(1)), "{error}");
        }
        let repeating = fitted(options, x.as_ref(), x.subcols(1, 1)).unwrap();
        assert_eq!(repeating.final_search().dependent_channels(), [1]);
    }
    says(fitted(VarOptions::new(), x.as_ref(), z.subrows(0, 199)).unwrap_err(), "200 rows");
    let fit = fitted(VarOptions::new(), x.as_ref(), z.as_ref()).unwrap();
    says(fit.model().innovation(x.as_ref()).unwrap_err(), "2 outside regressors");
    says(fit.model().simulate(10, 0).unwrap_err(), "2 outside regressors");
    says(fit.model().mean().unwrap_err(), "no mean");
    let hole = mat![[0.0, f64::NAN]];
    let next = Regressors::new().outside(hole.as_ref());
    says(fit.model().forecast_with(x.as_ref(), 1, next).unwrap_err(), "regressor 2 is NaN");
}
