//! Recordings as users have them: awkward ones give the clean result, impossible ones a cause.

mod common;

use common::{builder, sdr};
use faer::Mat;
use ubssd::{Error, Method, Outputs, Segments, Separator};
use ubssd_datasets::Mixture;

const ROWS: usize = 8000;

fn mixture() -> Mixture {
    builder("letters", ROWS).degree(3).build().unwrap()
}

#[test]
fn awkward_channels_and_stretches_give_the_clean_result_with_a_warning() {
    let mixture = mixture();
    let x = mixture.observations();
    let average = |t: usize| x.row(t).sum() / 8.0;
    let make = |rows: usize, columns: usize, value: &dyn Fn(usize, usize) -> f64| {
        Mat::from_fn(rows, columns, value)
    };
    let cases = [
        (make(ROWS, 8, &|t, j| x[(t, j)] + 1e7), ""),
        (make(ROWS, 8, &|t, j| x[(t, j)] * 100.0_f64.powi(j as i32 - 7)), ""),
        (make(ROWS, 8, &|t, j| (x[(t, j)] * 1000.0).round()), ""),
        (
            make(ROWS, 9, &|t, j| if j == 8 { 0.1 } else { x[(t, j)] }),
            "constant channels are left out: channel 9",
        ),
        (make(ROWS, 9, &|t, j| x[(t, j % 8)]), "channel 9 repeats 1"),
        (make(ROWS, 8, &|t, j| f64::from((x[(t, j)] - average(t)) as f32)), "average reference"),
        (make(ROWS, 8, &|t, j| ((x[(t, j)] - average(t)) * 1000.0).round()), "average reference"),
        (
            make(ROWS + 900, 8, &|t, j| if t < ROWS { x[(t, j)] + 1e4 } else { 0.0 }),
            "samples 8001 to 8900",
        ),
    ];
    for (case, (x, warning)) in cases.iter().enumerate() {
        let model = Separator::new().fit(x.as_ref()).unwrap();
        let warnings = model.summary().warnings.join("; ");
        assert!(
            warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "case {case}: {warnings}"
        );
        assert!(
            model.groups() == [2, 2] && sdr(&model, x.as_ref(), &mixture) > 45.0,
            "case {case}"
        );
        // The images reach the channels that were left out, too.
        let residual =
            model.decompose(x.as_ref(), &Outputs::new().images(true)).unwrap().residual.unwrap();
        let swing = |x: &Mat<f64>, j: usize| {
            Mat::from_fn(7000, 1, |t, _| x[(t + 500, j)] - x[(500, j)]).norm_l2()
        };
        assert!((0..x.ncols()).all(|j| swing(&residual, j) <= 0.01 * swing(x, j)), "case {case}");
    }
}

#[test]
fn oversampled_sources_come_back() {
    let mixture = mixture();
    let low_pass = |x: faer::MatRef<'_, f64>| {
        let tap = |k: usize| {
            let t = k as f64 - 30.0;
            let sinc = if k == 30 { 1.0 } else { (1.5 * t).sin() / (1.5 * t) };
            Mat::<f64>::identity(x.ncols(), x.ncols()) * (sinc * (-t * t / 150.0).exp())
        };
        ubssd::PolyMatrix::new((0..61).map(tap).collect())
            .unwrap()
            .filter(x)
            .unwrap()
            .get(100.., ..)
            .to_owned()
    };
    let (x, truth) = (low_pass(mixture.observations()), low_pass(mixture.sources()));
    let model = Separator::new().groups([2, 2]).fit(x.as_ref()).unwrap();
    let y = model.transform(x.as_ref()).unwrap();
    let scores = ubssd_metrics::Scoring::new()
        .edge(300)
        .sdr(truth.as_ref(), &[2, 2], y.as_ref(), &[2, 2])
        .unwrap();
    assert!(scores.mean() > 20.0, "{}: {:?}", scores.mean(), model.summary().assessment);
}

#[test]
fn hundreds_of_channels_are_no_obstacle() {
    let mixture = builder("letters", ROWS).degree(2).sensors(200).snr_db(20.0).build().unwrap();
    let model = Separator::new().fit(mixture.observations()).unwrap();
    assert!(model.groups() == [2, 2] && sdr(&model, mixture.observations(), &mixture) > 30.0);
}

#[test]
fn missing_values_are_refused_with_their_place_or_cut_out() {
    let mixture = mixture();
    let mut x = mixture.observations().to_owned();
    x[(7899, 4)] = f64::NAN;
    let named = Separator::new().channel_names("abcdefgh".chars());
    assert_eq!(
        named.fit(x.as_ref()).unwrap_err().to_string(),
        "sample 7900 of channel 5 (e) is NaN or infinite"
    );
    let model = named.cut_non_finite(true).fit(x.as_ref()).unwrap();
    assert!(
        model.summary().warnings[0].contains("7900 to 7900")
            && model.transform(x.as_ref()).is_err()
    );
    let y = model.decompose(x.as_ref(), &Outputs::new().cut_non_finite(true)).unwrap().sources;
    assert!(y.is_all_finite() && y.nrows() == ROWS && y.row(7899).norm_max() == 0.0);
    assert!(sdr(&model, mixture.observations(), &mixture) > 45.0);
}

#[test]
fn no_lag_reaches_from_one_trial_to_the_next() {
    let mixture = mixture();
    let x = mixture.observations();
    let mut shuffled = Segments::new((0..20).map(|k| x.subrows(k * 7 % 20 * 400, 400))).unwrap();
    let model = Separator::new().fit_signal(&mut shuffled, &mut ()).unwrap();
    assert!(model.summary().snr_db.unwrap() > 70.0 && sdr(&model, x, &mixture) > 40.0);
}

#[test]
fn impossible_requests_name_their_cause() {
    let mixture = mixture();
    let (x, plain) = (mixture.observations(), Separator::new);
    let (silence, wide, huge) = (Mat::zeros(500, 3), Mat::zeros(10, 513), x * 1e200);
    for (settings, x, cause) in [
        (plain(), x.subrows(0, 12), "there are 12"),
        (plain(), silence.as_ref(), "constant"),
        (plain(), wide.as_ref(), "limit is 512"),
        (plain(), huge.as_ref(), "too large"),
        (plain().groups([3, 3, 3]), x, "channels"),
        (plain().groups([2, 0]), x, "needs a dimension"),
        (plain().groups([2, 2]).sources(3), x, "add up to 4"),
        (plain().order(usize::MAX), x, "too few samples for order"),
        (plain().filter_length(usize::MAX), x, "too long"),
        (plain().method(Method::Tcc), x, "filter length"),
        (plain().method(Method::Tcc).sources(4).filter_length(usize::MAX), x, "limit is 1024"),
        (plain().method(Method::Tcc).filter_length(2).dependent_copies(true), x, "the groups"),
        (plain().groups([2, 2]).dependent_copies(true), x, "the method tcc"),
        (plain().method(Method::Subband), x, "sample rate"),
        (plain().method(Method::Refined).sources(8), x, "fewer source dimensions"),
    ] {
        let error = settings.fit(x).unwrap_err();
        assert!(
            error.to_string().contains(cause) && !matches!(error, Error::Numerical(_)),
            "{error}"
        );
    }
}

#[test]
fn hum_and_drift_leave_auto_no_worse_than_lpa() {
    let mixture = mixture();
    let disturbances: [fn(f64) -> f64; 3] =
        [|t| (0.3 * t).sin(), |t| t / 4000.0, |t| 3.0 * (t / 900.0).sin()];
    for (case, disturbance) in disturbances.into_iter().enumerate() {
        let x = Mat::from_fn(ROWS, 8, |t, j| {
            mixture.observations()[(t, j)] + (j as f64 - 2.5) * disturbance(t as f64)
        });
        let lpa = Separator::new().method(Method::Lpa).groups([2, 2]).fit(x.as_ref()).unwrap();
        let auto = Separator::new().fit(x.as_ref()).unwrap();
        let [ours, papers] = [&auto, &lpa].map(|model| sdr(model, x.as_ref(), &mixture));
        assert!(
            ours > papers - 1.0,
            "case {case}: {ours} against {papers}: {}",
            auto.summary().reason
        );
        assert!(lpa.summary().shares.iter().sum::<f64>() < 1.3, "case {case}");
    }
}

#[test]
fn a_predictor_gives_zeros_until_it_has_its_past() {
    let mixture = builder("bands", ROWS).degree(3).build().unwrap();
    let model = Separator::new()
        .method(Method::Lpa)
        .groups([2, 2])
        .order(12)
        .fit(mixture.observations())
        .unwrap();
    let y = model.transform(mixture.observations().subrows(3000, 100)).unwrap();
    let whole = model.transform(mixture.observations()).unwrap();
    assert_eq!(y.subrows(0, 12).norm_max(), 0.0);
    assert!((y.subrows(12, 88) - whole.subrows(3012, 88)).norm_max() < 1e-6);
}

#[test]
fn a_setting_that_the_method_ignores_is_not_passed_off_as_used() {
    let model = Separator::new()
        .method(Method::Lpa)
        .groups([2, 2])
        .filter_length(4)
        .fit(mixture().observations())
        .unwrap();
    assert!(
        !model.summary().given.filter_length && model.summary().warnings[0].contains("ignored")
    );
}
