//! Faults of real recordings are kept out of the fit and named, and the model still adds up.

mod common;

use common::{builder, codes, noise, sdr};
use faer::Mat;
use ubssd::{Finding, FindingCode, Model, Outputs, Separator, Verdict};
use ubssd_datasets::Mixture;

const ROWS: usize = 20_000;

fn mixture() -> Mixture {
    builder("letters", ROWS).degree(3).snr_db(50.0).build().unwrap()
}

/// Fits a spoilt recording, which has to give one finding, a good verdict, and parts that add up.
fn fitted(x: &Mat<f64>, code: FindingCode) -> (Model, Finding) {
    let model = Separator::new().fit(x.as_ref()).unwrap();
    assert_eq!((codes(&model), model.verdict()), (vec![code], Some(Verdict::Good)));
    let parts = model.decompose(x.as_ref(), &Outputs::new().images(true)).unwrap();
    assert!(
        (parts.images.iter().fold(parts.residual.unwrap(), |sum, image| sum + image) - x)
            .norm_max()
            < 1e-9 * x.norm_max()
    );
    let finding = model.summary().assessment.as_ref().unwrap().findings[0].clone();
    (model, finding)
}

#[test]
fn a_glitch_or_a_burst_is_left_out_and_placed() {
    let (mixture, loud) = (mixture(), noise("gaussian", ROWS, 8, 1));
    for (rows, channels, size) in [(0..1, 8, 1e6), (5000..5001, 1, 1e3), (9000..9100, 8, 200.0)] {
        let spoilt = |t: usize, j: usize| {
            f64::from(rows.contains(&t) && j < channels)
                * size
                * (1.0 + loud[(t, j)].abs())
                * loud[(t, j)].signum()
        };
        let (model, finding) =
            fitted(&(Mat::from_fn(ROWS, 8, spoilt) + mixture.observations()), FindingCode::Bursts);
        let [place] = &finding.samples[..] else { panic!("{finding:?}") };
        assert!(
            place.start <= rows.start && rows.end <= place.end && place.len() <= rows.len() + 128
        );
        assert!(sdr(&model, mixture.observations(), &mixture) > 40.0);
    }
}

#[test]
fn rare_pulses_from_one_place_are_a_source() {
    let steady = noise("uniform", ROWS, 3, 1);
    let sources = Mat::from_fn(ROWS, 3, |t, j| {
        if j > 0 {
            steady[(t, j)]
        } else {
            0.01 * steady[(t, 0)] + 80.0 * f64::from(t % 3001 == 1500)
        }
    });
    let x = &sources * faer::mat![[1.0, 0.5, 0.2], [0.3, 1.0, -0.4], [0.6, -0.2, 1.0]];
    let model = Separator::new().fit(x.as_ref()).unwrap();
    assert!(codes(&model).is_empty() && model.groups() == [1, 1, 1]);
}

#[test]
fn short_padding_is_left_out() {
    let mixture = mixture();
    let x = Mat::from_fn(ROWS + 20, 8, |t, j| {
        if t < ROWS { mixture.observations()[(t, j)] + 100.0 } else { 0.0 }
    });
    let (model, finding) = fitted(&x, FindingCode::Padding);
    assert!(
        finding.samples.iter().eq([&(ROWS..ROWS + 20)]) && sdr(&model, x.as_ref(), &mixture) > 40.0
    );
}

#[test]
fn clipping_is_left_out_or_makes_the_verdict_doubtful() {
    let mixture = mixture();
    let x = mixture.observations();
    let clipped = |count: usize| {
        let mut values: Vec<f64> = x.col(2).iter().copied().collect();
        values.sort_by(|a, b| b.total_cmp(a));
        Mat::from_fn(ROWS, 8, |t, j| if j == 2 { x[(t, j)].min(values[count]) } else { x[(t, j)] })
    };
    let (model, finding) = fitted(&clipped(20), FindingCode::Clipping);
    assert!(finding.channels == [2] && sdr(&model, x, &mixture) > 40.0);
    assert!(Separator::new().fit(clipped(2000).as_ref()).unwrap().verdict() > Some(Verdict::Good));
}

#[test]
fn hum_gets_a_group_with_its_harmonic() {
    let mixture = mixture();
    let hum = Mat::from_fn(ROWS, 8, |t, j| {
        2.0 * (0.9 * t as f64 + j as f64).sin() + (2.7 * t as f64 - 2.0 * j as f64).sin()
    });
    let x = &hum + mixture.observations();
    let (model, finding) = fitted(&x, FindingCode::Tones);
    assert!(
        finding.groups == [2] && model.groups() == [2, 2, 1] && finding.message.contains("0.1432")
    );
    let image = &model.decompose(x.as_ref(), &Outputs::new().images(true)).unwrap().images[2];
    assert!((image - &hum).subrows(2048, ROWS - 4096).norm_l2() < 0.06 * hum.norm_l2());
    assert!(sdr(&model, mixture.observations(), &mixture) > 30.0);
}

#[test]
fn drift_is_kept_out_of_the_fit() {
    let mixture = mixture();
    let drift = Mat::from_fn(ROWS, 8, |t, j| {
        30.0 * (t as f64 / (900.0 + 300.0 * j as f64) + j as f64).sin()
    });
    let (model, _) = fitted(&(drift + mixture.observations()), FindingCode::Drift);
    assert!(sdr(&model, mixture.observations(), &mixture) > 15.0);
}

#[test]
fn dimensions_that_fade_with_no_gap_all_stay_and_a_floor_is_named() {
    let (sharp, smooth) = (noise("laplace", ROWS, 4, 1), noise("gaussian", ROWS, 12, 2));
    let turn = ubssd_kernels::orthonormalise(noise("gaussian", 64, 16, 3).subrows(0, 16)).unwrap();
    let recorded = |level: &dyn Fn(usize) -> f64| {
        let x = Mat::from_fn(ROWS, 16, |t, j| {
            level(j) * if j < 4 { sharp[(t, j)] } else { smooth[(t, j - 4)] }
        }) * &turn;
        let referenced =
            Mat::from_fn(ROWS, 16, |t, j| f64::from((x[(t, j)] - x.row(t).sum() / 16.0) as f32));
        Separator::new().fit(referenced.as_ref()).unwrap()
    };
    assert_eq!(recorded(&|j| 0.85_f64.powi(j as i32)).dimension(), 15);
    let floor = recorded(&|j| if j < 4 { 1.0 } else { 0.05 });
    assert_eq!(
        (floor.dimension(), codes(&floor)),
        (4, vec![FindingCode::DependentChannels, FindingCode::NoiseDropped])
    );
}
