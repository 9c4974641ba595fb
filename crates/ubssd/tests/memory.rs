//! Sources with memory, mixtures with no sensor to spare, and the verdict on them.

mod common;

use common::{builder, codes, image_sdr, noise};
use faer::{Mat, MatRef};
use ubssd::{FindingCode, Method, Model, PolyMatrix, Separator, Verdict};
use ubssd_metrics::Scoring;

const ROWS: usize = 20_000;

/// Each column's image through random taps.
fn images(sources: MatRef<'_, f64>, sensors: usize, taps: usize) -> Vec<Mat<f64>> {
    let values = noise("gaussian", 64 * taps, sources.ncols(), 5);
    let image = |j: usize| {
        let filter = (0..taps).map(|lag| values.submatrix(lag * sensors, j, sensors, 1).to_owned());
        PolyMatrix::new(filter.collect()).unwrap().filter(sources.subcols(j, 1)).unwrap()
    };
    (0..sources.ncols()).map(image).collect()
}

fn heard(images: &[Mat<f64>], snr_db: f64) -> Mat<f64> {
    let sum = images.iter().skip(1).fold(images[0].clone(), |sum, image| sum + image);
    let noise = noise("gaussian", sum.nrows(), sum.ncols(), 6);
    &noise * (sum.norm_l2() / noise.norm_l2() * 10_f64.powf(-snr_db / 20.0)) + sum
}

fn coloured(law: &str, poles: &[f64]) -> Mat<f64> {
    let mut sources = noise(law, ROWS, poles.len(), 1);
    for (j, t) in (0..poles.len()).flat_map(|j| (1..ROWS).map(move |t| (j, t))) {
        sources[(t, j)] += poles[j] * sources[(t - 1, j)];
    }
    sources
}

fn source_sdr(model: &Model, x: &Mat<f64>, sources: &Mat<f64>) -> f64 {
    let y = model.transform(x.as_ref()).unwrap();
    let scores = Scoring::new().edge(500).max_delay(40).sdr(
        sources.as_ref(),
        &vec![1; sources.ncols()],
        y.as_ref(),
        model.groups(),
    );
    scores.unwrap().mean()
}

#[test]
fn one_matrix_parts_waves_held_symbols_oversampled_and_coloured_gaussian_sources() {
    let white = noise("laplace", ROWS, 3, 2);
    let wave = |t: usize, j: usize| {
        [(0.05 * t as f64).sin(), (0.073 * t as f64).sin().signum(), (0.0049 * t as f64).fract()][j]
    };
    let hump = (0..9).map(|lag| Mat::<f64>::identity(3, 3) * (0.35 * (lag as f64 + 0.5)).sin());
    let sparse =
        Mat::from_fn(ROWS, 3, |t, j| if white[(t, j)].abs() > 2.5 { white[(t, j)] } else { 0.0 });
    for (name, sources) in [
        ("waves", Mat::from_fn(ROWS, 3, wave)),
        ("symbols", Mat::from_fn(ROWS, 3, |t, j| white[(t / 40, j)].signum())),
        ("oversampled", PolyMatrix::new(hump.collect()).unwrap().filter(sparse.as_ref()).unwrap()),
        ("Gaussian", coloured("gaussian", &[0.9, 0.2, -0.7])),
    ] {
        let x = heard(&images(sources.as_ref(), 3, 1), 300.0);
        let model = Separator::new().fit(x.as_ref()).unwrap();
        let found = (model.summary().method, model.groups(), model.verdict(), codes(&model));
        assert_eq!(found, (Method::Isa, &[1; 3][..], Some(Verdict::Good), vec![]), "{name}");
        assert!(source_sdr(&model, &x, &sources) > 25.0, "{name}");
    }
}

#[test]
fn pursuit_needs_no_spare_sensor_and_gives_the_colour_back() {
    let sources = coloured("laplace", &[0.9, -0.8, 0.85]);
    let images = images(sources.as_ref(), 3, 6);
    let x = heard(&images, 35.0);
    for method in [Method::Auto, Method::Pursuit] {
        let model = Separator::new().method(method).fit(x.as_ref()).unwrap();
        let found = (model.summary().method, model.groups(), model.verdict());
        assert_eq!(found, (Method::Pursuit, &[1; 3][..], Some(Verdict::Good)));
        assert!(
            image_sdr(&model, x.as_ref(), &images) > 14.0 && source_sdr(&model, &x, &sources) > 5.0
        );
    }
    let matrix = Separator::new().method(Method::Isa).fit(x.as_ref()).unwrap();
    assert!(
        matrix.verdict() > Some(Verdict::Good) && image_sdr(&matrix, x.as_ref(), &images) < 5.0
    );
}

#[test]
fn pursuit_puts_the_parts_of_unequal_groups_in_step() {
    let mixture =
        builder("letters:A+laplace+letters:K", 30_000).degree(4).sensors(5).build().unwrap();
    let model = Separator::new().fit(mixture.observations()).unwrap();
    let y = model.transform(mixture.observations()).unwrap();
    let scores = Scoring::new().edge(500).max_delay(40).sdr(
        mixture.sources(),
        mixture.groups(),
        y.as_ref(),
        model.groups(),
    );
    assert_eq!((model.summary().method, model.groups().len()), (Method::Pursuit, 3));
    assert!(scores.unwrap().mean() > 12.0);
}

#[test]
fn frames_part_speech_and_find_the_filters_length() {
    let speech = ubssd_datasets::speech_like(40_000, 2, 8000.0, 1).unwrap();
    let images = images(speech.as_ref(), 3, 12);
    let x = heard(&images, 40.0);
    let model = Separator::new().method(Method::Frames).fit(x.as_ref()).unwrap();
    assert_eq!(
        (model.verdict(), &model.summary().filter_lengths),
        (Some(Verdict::Good), &vec![12, 12])
    );
    assert!(
        image_sdr(&model, x.as_ref(), &images) > 25.0 && source_sdr(&model, &x, &speech) > 20.0
    );
}

#[test]
fn many_sensors_are_reduced_and_all_get_their_image() {
    let sources = coloured("uniform", &[0.5, -0.5]);
    let images = images(sources.as_ref(), 30, 3);
    let x = heard(&images, 25.0);
    let model = Separator::new().method(Method::Pursuit).fit(x.as_ref()).unwrap();
    assert!(image_sdr(&model, x.as_ref(), &images) > 15.0);
}

#[test]
fn waves_behind_an_echo_get_a_group_each() {
    let waves = Mat::from_fn(ROWS, 2, |t, j| {
        [(0.21 * t as f64).sin(), (0.0837 * t as f64).sin().signum()][j]
    });
    let images = images(waves.as_ref(), 2, 10);
    let x = heard(&images, 30.0);
    let model = Separator::new().fit(x.as_ref()).unwrap();
    assert!(
        codes(&model).contains(&FindingCode::Tones)
            && image_sdr(&model, x.as_ref(), &images) > 15.0
    );
}

#[test]
fn what_cannot_be_parted_is_not_called_good() {
    let gaussian = heard(&images(noise("gaussian", ROWS, 3, 1).as_ref(), 3, 1), 40.0);
    let too_few_sensors = heard(&images(noise("laplace", ROWS, 5, 1).as_ref(), 2, 8), 40.0);
    for x in [gaussian, too_few_sensors] {
        let model = Separator::new().fit(x.as_ref()).unwrap();
        let assessment = model.summary().assessment.as_ref().unwrap();
        assert!(
            assessment.verdict > Verdict::Good && !assessment.advice.is_empty(),
            "{assessment:?} {:?} {}",
            model.summary().candidates,
            model.summary().reason
        );
    }
}

#[test]
fn a_weak_gaussian_source_is_kept_or_its_loss_is_named() {
    let (sharp, gaussian) = (noise("laplace", 8000, 1, 1), noise("gaussian", 8000, 2, 2));
    let mixing = faer::mat![[1.0, 0.6, -0.4], [0.5, -1.0, 0.3], [0.2, 0.5, 1.0]];
    for weakest in [0.3, 0.2, 0.15, 0.05, 0.003] {
        let sources = Mat::from_fn(8000, 3, |t, j| {
            [sharp[(t, 0)], 0.5 * gaussian[(t, 0)], weakest * gaussian[(t, 1)]][j]
        });
        let model = Separator::new().fit((sources * &mixing).as_ref()).unwrap();
        let kept = model.groups().iter().sum::<usize>() == 3;
        assert_ne!(kept, codes(&model).contains(&FindingCode::NoiseDropped), "{weakest}");
    }
}

#[test]
fn a_large_group_that_depends_only_jointly_stays_whole() {
    let (values, lone) = (noise("uniform", ROWS, 4, 1), noise("laplace", ROWS, 1, 2));
    let sources = Mat::from_fn(ROWS, 5, |t, j| match j {
        0..3 => values[(t, j)],
        3 => values[(t, 3)].abs() * (values[(t, 0)] * values[(t, 1)] * values[(t, 2)]).signum(),
        _ => 0.7 * lone[(t, 0)],
    });
    let x = heard(&images(sources.as_ref(), 10, 4), 40.0);
    assert_eq!(Separator::new().fit(x.as_ref()).unwrap().groups(), [4, 1]);
}

#[test]
fn a_setting_is_obeyed_or_reported_and_no_bit_depends_on_the_threads() {
    let mixture = builder("bands", 16_000).degree(3).sensors(4).build().unwrap();
    let fit = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Separator::new().groups([2, 2]).fit(mixture.observations()).unwrap())
    };
    let model = fit(1);
    assert!(model == fit(3) && model.groups() == [2, 2] && model.summary().candidates.len() >= 3);

    let square = builder("3xlaplace", ROWS).degree(3).sensors(3).build().unwrap();
    let model = Separator::new().order(20).filter_length(4).fit(square.observations()).unwrap();
    let summary = model.summary();
    assert_eq!((summary.method, summary.order, summary.given.order), (Method::Pursuit, 20, true));
    assert!(!summary.given.filter_length && codes(&model) == [FindingCode::SettingIgnored]);
}
