//! The verdict where the model is false, and on other recordings.

mod common;

use common::{builder, codes, noise};
use faer::Mat;
use ubssd::{Finding, FindingCode, Method, Model, Outputs, Separator, Verdict};
use ubssd_datasets::{MotorUnits, RoomScene, speech_like};

const ROWS: usize = 12_000;

fn matrix(sources: usize, sensors: usize, seed: u64) -> Mat<f64> {
    noise("gaussian", 64, sensors, seed).subrows(0, sources) * 0.5
        + Mat::<f64>::identity(sources, sensors)
}

fn fit(x: &Mat<f64>) -> Model {
    Separator::new().fit(x.as_ref()).unwrap()
}

fn finding(model: &Model, code: FindingCode) -> &Finding {
    let findings = &model.summary().assessment.as_ref().unwrap().findings;
    findings.iter().find(|finding| finding.code == code).unwrap_or_else(|| panic!("{findings:?}"))
}

fn stability(model: &Model) -> &[f64] {
    &model.summary().assessment.as_ref().unwrap().stability
}

#[test]
fn a_sensor_that_slips_is_named_with_the_time() {
    let s = noise("laplace", ROWS, 4, 1);
    let (before, after) = (&s * matrix(4, 4, 1), &s * matrix(4, 4, 2));
    let steady = fit(&before);
    assert!(
        steady.verdict() == Some(Verdict::Good)
            && stability(&steady).iter().all(|&share| share > 0.995)
    );

    let model = fit(&Mat::from_fn(ROWS, 4, |t, j| {
        if j == 2 && t >= 7000 { after[(t, j)] } else { before[(t, j)] }
    }));
    let change = finding(&model, FindingCode::MixingChanges);
    assert!(change.allows > Verdict::Good && stability(&model).iter().any(|&share| share < 0.99));
    assert!(change.channels == [2] && change.samples[0].contains(&7000), "{change:?}");
    let mut file = Vec::new();
    model.save(&mut file).unwrap();
    assert_eq!(Model::load(file.as_slice()).unwrap(), model);
}

#[test]
fn two_white_gaussians_are_never_good() {
    for seed in 1..=12 {
        let model = fit(&(noise("gaussian", ROWS, 2, seed) * matrix(2, 2, seed)));
        assert!(finding(&model, FindingCode::GaussianGroups).allows > Verdict::Good, "{seed}");
    }
}

#[test]
fn what_nothing_identifies_is_not_good() {
    let mut walks = noise("gaussian", ROWS, 3, 1);
    (1..ROWS).for_each(|t| (0..3).for_each(|j| walks[(t, j)] += walks[(t - 1, j)]));
    for x in [walks * matrix(3, 3, 1), noise("gaussian", 500, 40, 1)] {
        let model = fit(&x);
        assert!(
            model.verdict() > Some(Verdict::Good)
                && codes(&model).contains(&FindingCode::GaussianGroups)
        );
    }
    let gaussian = noise("gaussian", ROWS, 4, 2);
    let whole =
        fit(&Mat::from_fn(ROWS, 3, |t, j| gaussian[(t, j)] * (0.4 * gaussian[(t, 3)]).exp()));
    assert_eq!(whole.groups(), [3]);
}

#[test]
fn a_source_far_down_is_kept_unless_it_is_gaussian() {
    for (law, dimension) in [("laplace", 3), ("gaussian", 2)] {
        let (strong, weak) = (noise("uniform", ROWS, 2, 1), noise(law, ROWS, 1, 2));
        let model = fit(&(strong * matrix(2, 3, 1) + weak * matrix(1, 3, 2) * 0.001));
        assert_eq!((model.dimension(), model.verdict()), (dimension, Some(Verdict::Good)), "{law}");
    }
}

#[test]
fn an_autoregression_gives_its_shocks_with_no_spare_sensor() {
    for rows in [600, 5000] {
        let shocks = noise("uniform", rows, 3, 1);
        let (mut x, step) = (
            &shocks * matrix(3, 3, 1),
            faer::mat![[0.5, 0.4, 0.0], [-0.4, 0.5, 0.2], [0.3, 0.0, -0.6]],
        );
        for t in 1..rows {
            let next = x.row(t) + x.row(t - 1) * &step;
            x.row_mut(t).copy_from(next);
        }
        let model = fit(&x);
        assert_eq!((model.summary().method, model.verdict()), (Method::Lpa, Some(Verdict::Good)));
        let gain = model.transform(x.as_ref()).unwrap().transpose() * &shocks / rows as f64;
        assert!(gain.col_iter().all(|source| source.norm_max() > 0.95), "{gain:?}");
    }
}

#[test]
fn another_recording_gets_a_verdict_of_its_own() {
    let echoes = builder("letters", ROWS).degree(3).snr_db(30.0).build().unwrap();
    let talk = speech_like(96_000, 2, 4000.0, 1).unwrap();
    let room = RoomScene::random(2, 4, 0.25, 4000.0, 1)
        .unwrap()
        .record(talk.as_ref(), Some(40.0))
        .unwrap();
    let muscle = MotorUnits::simulate(2, 40_000, 2048.0, Some(30.0), 1).unwrap();
    let table = [
        (Separator::new(), echoes.observations()),
        (Separator::new().sample_rate(4000.0), room.as_ref()),
        (Separator::new().method(Method::Pulses), muscle.recording().subcols(24, 8)),
    ];
    for (separator, x) in table {
        let (first, second) = x.split_at_row(x.nrows() / 2);
        let model = separator.fit(first).unwrap();
        let verdict = |x: Mat<f64>| model.assess(&mut x.as_ref(), &Outputs::new()).unwrap().verdict;
        let (rows, channels) = second.shape();
        assert_eq!(verdict(second.to_owned()), Verdict::Good, "{separator:?}");
        for wrong in [
            noise("gaussian", rows, channels, 1),
            Mat::zeros(rows, channels),
            second.subrows(0, 3).to_owned(),
        ] {
            assert_ne!(verdict(wrong), Verdict::Good, "{separator:?}");
        }
        assert!(model.assess(&mut second.subcols(0, 2), &Outputs::new()).is_err());
        assert_eq!(model.verdict(), Some(Verdict::Good), "{:?}", model.summary().warnings);
    }
}

#[test]
fn a_talker_in_steady_noise_is_good() {
    let talk = speech_like(40_000, 1, 4000.0, 1).unwrap();
    let x =
        RoomScene::random(1, 5, 0.25, 4000.0, 1).unwrap().record(talk.as_ref(), Some(4.0)).unwrap();
    let model = Separator::new()
        .method(Method::Subband)
        .sample_rate(4000.0)
        .sources(1)
        .fit(x.as_ref())
        .unwrap();
    let assessment = model.summary().assessment.as_ref().unwrap();
    assert!(assessment.unexplained > 0.15 && assessment.verdict == Verdict::Good, "{assessment:?}");
}

#[test]
fn the_error_of_a_long_filter_is_no_further_source() {
    let mixture = builder("letters", 75_000).degree(30).build().unwrap();
    let model = Separator::new().fit(mixture.observations()).unwrap();
    assert_eq!((model.groups(), model.verdict()), (&[2, 2][..], Some(Verdict::Good)));
}
