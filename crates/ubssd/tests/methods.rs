//! What each method reaches on mixtures whose truth is known.

mod common;

use common::{builder, noise, sdr};
use faer::Mat;
use ubssd::{Method, Model, Outputs, Separator, Verdict};
use ubssd_datasets::{Mixture, Whitening};
use ubssd_metrics::amari_index;

fn blind(mixture: &Mixture) -> (Model, f64) {
    let model = Separator::new().fit(mixture.observations()).unwrap();
    let (mut found, mut truth) = (model.groups().to_vec(), mixture.groups().to_vec());
    found.sort_unstable();
    truth.sort_unstable();
    assert_eq!(found, truth);
    let sdr = sdr(&model, mixture.observations(), mixture);
    (model, sdr)
}

fn ideal_sdr(mixture: &Mixture) -> f64 {
    let noise = vec![mixture.noise_deviation().powi(2); mixture.observations().ncols()];
    let smoother = ubssd_channel::wiener_smoother(mixture.filter(), &noise, 1000).unwrap();
    let (y, groups) = (smoother.filter(mixture.observations()).unwrap(), mixture.groups());
    ubssd_metrics::Scoring::new()
        .edge(300)
        .sdr(mixture.sources(), groups, y.as_ref(), groups)
        .unwrap()
        .mean()
}

#[test]
fn lpa_inverts_the_filter_to_the_papers_precision() {
    let mixture = builder("geom", 20_000).degree(2).whitening(Whitening::Joint).build().unwrap();
    let model = Separator::new()
        .method(Method::Lpa)
        .groups([3; 6])
        .max_order(6)
        .fit(mixture.observations())
        .unwrap();
    let overall = model.demixing_filter().unwrap().product(mixture.filter()).unwrap();
    assert!(
        amari_index(overall.taps()[0].as_ref(), model.groups(), mixture.groups()).unwrap() < 0.006
    );
    assert!(overall.taps()[1..].iter().all(|tap| tap.norm_max() < 0.05));
}

#[test]
fn lpa_covers_plain_isa_plain_deconvolution_and_unknown_groups() {
    let lpa = Separator::new().method(Method::Lpa);
    for (name, degree, settings) in [
        ("letters", 0, lpa.clone().groups([2, 2]).order(0)),
        ("2xlaplace+uniform", 3, lpa.clone().groups([1, 1, 1])),
        ("cube+laplace", 3, lpa),
    ] {
        let mixture = builder(name, 20_000).degree(degree).build().unwrap();
        let model = settings.fit(mixture.observations()).unwrap();
        assert!(sdr(&model, mixture.observations(), &mixture) > 25.0, "{name}");
    }
}

#[test]
fn tcc_returns_one_aligned_copy_of_each_group() {
    for sensors in [6, 8, 12] {
        let mixture = builder("letters", 20_000).degree(2).sensors(sensors).build().unwrap();
        let model = Separator::new()
            .method(Method::Tcc)
            .groups([2, 2])
            .filter_length(3)
            .fit(mixture.observations())
            .unwrap();
        assert!(sdr(&model, mixture.observations(), &mixture) > 24.0, "{sensors}");
        let ubssd::Concatenation { demixing: matrix, groups, .. } =
            model.summary().concatenation.as_ref().unwrap();
        let gain = matrix * mixture.filter().block_toeplitz(matrix.ncols() / sensors);
        assert!(amari_index(gain.as_ref(), groups, groups).unwrap() < 0.02);
    }
}

#[test]
fn tcc_takes_the_copies_of_music_for_one_subspace() {
    for degree in [0, 2] {
        let mixture = builder("bands", 60_000).degree(degree).build().unwrap();
        let settings = Separator::new().method(Method::Tcc).groups([2, 2]).dependent_copies(true);
        let model = settings.filter_length(degree + 1).fit(mixture.observations()).unwrap();
        assert_eq!(model.groups(), [2, 2]);
        let copies = degree + degree.max(1);
        assert_eq!(model.summary().concatenation.as_ref().unwrap().groups, [2 * copies; 2]);
        let sdr = sdr(&model, mixture.observations(), &mixture);
        assert!(sdr > 15.0, "L = {degree}: {sdr}");
    }
}

#[test]
fn a_clean_mixture_comes_back_with_no_settings() {
    for (sensors, degree) in [(7, 2), (12, 9)] {
        let (model, sdr) = blind(
            &builder("cube+letters:A+uniform", 20_000)
                .degree(degree)
                .sensors(sensors)
                .build()
                .unwrap(),
        );
        let summary = model.summary();
        assert!(sdr > 50.0, "{sdr}");
        assert_eq!(
            (summary.method, &summary.filter_lengths),
            (Method::Refined, &vec![degree + 1; 3])
        );
        assert!(summary.warnings.is_empty() && summary.steps.iter().all(|step| step.converged));
    }
}

#[test]
fn groups_get_their_own_filter_lengths() {
    let (model, sdr) = blind(&builder("letters", 20_000).degrees(&[2, 9]).build().unwrap());
    assert!(sdr > 38.0, "{sdr}");
    assert_eq!(model.summary().filter_lengths, [10, 3]);
}

#[test]
fn under_noise_it_is_close_to_the_ideal_smoother() {
    for (degree, snr, decay, sensors) in
        [(6, 10.0, None, 8), (15, 25.0, Some(3.0), 8), (4, 25.0, None, 5), (0, 15.0, None, 8)]
    {
        let mixture = builder("letters", 25_000)
            .degree(degree)
            .snr_db(snr)
            .decay(decay)
            .sensors(sensors)
            .build()
            .unwrap();
        let (model, sdr) = blind(&mixture);
        assert!(sdr > ideal_sdr(&mixture) - 1.0, "L = {degree}: {sdr}");
        // One matrix does not measure the noise.
        let measured = if model.summary().method == Method::Isa { 0 } else { sensors };
        assert_eq!(measured == 0, degree == 0);
        let found = model.summary().noise_deviations.iter();
        let ratios: Vec<f64> = found.map(|found| found / mixture.noise_deviation()).collect();
        assert!(
            ratios.len() == measured && ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.15),
            "L = {degree}: {ratios:?}"
        );
    }
}

#[test]
fn music_keeps_its_colour_and_its_images() {
    let mixture = builder("bands", 30_000).degree(4).build().unwrap();
    let (model, sdr) = blind(&mixture);
    assert!(sdr > 30.0, "{sdr}");
    let x = mixture.observations();
    let parts = model.decompose(x, &Outputs::new().images(true)).unwrap();
    for (image, share) in parts.images.iter().zip(&model.summary().shares) {
        let error = |group: usize| {
            (image - mixture.image(group).unwrap()).subrows(300, 29_400).norm_l2() / image.norm_l2()
        };
        assert!(error(0).min(error(1)) < 0.03);
        assert!((image.squared_norm_l2() / x.squared_norm_l2() - share).abs() < 0.01);
    }
}

#[test]
fn beats_and_a_narrow_band_source_keep_their_waveforms() {
    // Two trains of beats and a slow wave.
    let noise = builder("3xgaussian", 4000).degree(0).build().unwrap();
    let beats = |t: usize, period: usize| (-((t % period) as f64 - 20.0).powi(2) / 8.0).exp();
    let truth = Mat::from_fn(4000, 3, |t, j| {
        [beats(t, 181), beats(t, 113), 0.3 * (t as f64 / 37.0).sin()][j]
            + 0.01 * noise.sources()[(t, j)]
    });
    let x = &truth * faer::mat![[1.0, 0.5, 0.2], [0.3, 1.0, -0.4], [0.6, -0.2, 1.0]];
    let model = Separator::new().fit(x.as_ref()).unwrap();
    assert_eq!(model.summary().method, Method::Isa);
    let y = model.transform(x.as_ref()).unwrap();
    assert!(
        ubssd_metrics::Scoring::new()
            .sdr(truth.as_ref(), &[1; 3], y.as_ref(), model.groups())
            .unwrap()
            .mean()
            > 25.0
    );
}

#[test]
fn two_gaussian_groups_bring_a_warning() {
    let mixture = builder("2xgaussian+letters:A", 10_000).degree(2).build().unwrap();
    let model = Separator::new().fit(mixture.observations()).unwrap();
    assert!(model.summary().warnings.iter().any(|warning| warning.contains("Gaussian")));
    assert!(model.verdict() > Some(Verdict::Good));
}

#[test]
fn order_and_signs_do_not_depend_on_the_seed_and_no_bit_on_the_threads() {
    let mixture = builder("laplace+2xuniform", 12_000).degree(8).snr_db(20.0).build().unwrap();
    let fit = |method: Method, seed: u64, threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            Separator::new().method(method).seed(seed).fit(mixture.observations()).unwrap()
        })
    };
    for method in [Method::Auto, Method::Lpa] {
        assert_eq!(fit(method, 1, 1), fit(method, 1, 3));
    }
    let [a, b] = [1, 2].map(|seed| fit(Method::Auto, seed, 2));
    assert!(a.summary().shares.is_sorted_by(|a, b| a >= b));
    let [a, b] = [a, b].map(|model| model.transform(mixture.observations()).unwrap());
    assert!((&a - b).norm_l2() < 0.01 * a.norm_l2());
}

#[test]
fn auto_takes_a_room_to_the_subband_method() {
    let scene = ubssd_datasets::RoomScene::random(2, 6, 0.3, 8000.0, 1).unwrap();
    let speech = ubssd_datasets::speech_like(64_000, 2, 8000.0, 1).unwrap();
    let x = scene.record(speech.as_ref(), Some(40.0)).unwrap();
    let model =
        Separator::new().audio(true).sample_rate(8000.0).sources(2).fit(x.as_ref()).unwrap();
    assert_eq!((model.summary().method, model.groups()), (Method::Subband, &[1, 1][..]));
    let y = model.transform(x.as_ref()).unwrap();
    let scoring = ubssd_metrics::Scoring::new().edge(1000).max_delay(500);
    assert!(scoring.sir(speech.as_ref(), &[1, 1], y.as_ref(), &[1, 1]).unwrap().mean() > 20.0);
    assert!((0.05..2.0).contains(&(y.col(0).norm_l2() / x.col(0).norm_l2())));
}

#[test]
fn without_echo_a_weak_gaussian_source_is_told_from_the_noise() {
    let mixture = builder("gaussian+letters:A+laplace", 20_000)
        .degree(0)
        .sensors(12)
        .snr_db(30.0)
        .build()
        .unwrap();
    let gaussian = mixture.image(0).unwrap();
    let x = mixture.observations() - gaussian * 0.7;
    let model = Separator::new().fit(x.as_ref()).unwrap();
    assert_eq!(model.dimension(), 4);
    assert!(sdr(&model, x.as_ref(), &mixture) > 25.0);
}

#[test]
fn eight_sources_with_memory_get_fine_densities_unless_their_mixing_changes() {
    const ROWS: usize = 12_000;
    let smoothed = |law: &str, pole: f64| {
        let mut x = noise(law, ROWS, 8, 1);
        (1..ROWS).for_each(|t| (0..8).for_each(|j| x[(t, j)] += pole * x[(t - 1, j)]));
        x
    };
    let (gaussian, uniform) = (smoothed("gaussian", 0.8), noise("uniform", ROWS, 8, 2));
    let cusped = Mat::from_fn(ROWS, 8, |t, j| gaussian[(t, j)] * gaussian[(t, j)].abs().sqrt());
    let matrix = |seed: u64| noise("gaussian", 64, 8, seed).subrows(0, 8).to_owned();
    let fit = |x: &Mat<f64>| Separator::new().method(Method::Isa).fit(x.as_ref()).unwrap();
    for (name, sources, least_db) in [
        ("plain only in the innovation", smoothed("laplace", 0.95), 28.0),
        ("plainer in the innovation", smoothed("laplace", 0.5), 28.0),
        ("held symbols", Mat::from_fn(ROWS, 8, |t, j| uniform[(t / 5, j)].signum()), 40.0),
        ("a law with a cusp", cusped.clone(), 35.0),
    ] {
        let x = &sources * matrix(4);
        let model = fit(&x);
        let y = model.transform(x.as_ref()).unwrap();
        let sdr = ubssd_metrics::Scoring::new().sdr(
            sources.as_ref(),
            &[1; 8],
            y.as_ref(),
            model.groups(),
        );
        assert!(sdr.as_ref().unwrap().mean() > least_db, "{name}: {sdr:?}");
    }
    // As on a scalp: slow deflections, over a background whose mixing sways.
    let background = smoothed("gaussian", 0.6);
    let sway = &background * matrix(5) * 0.2;
    let scalp = Mat::from_fn(ROWS, 8, |t, j| {
        let turn = |period: usize| (std::f64::consts::TAU * t as f64 / period as f64).sin();
        let deflection = 3.0 * uniform[(t / 400, j)].max(0.0).powi(3) * turn(800).powi(2);
        deflection + background[(t, j)] + turn(ROWS) * sway[(t, j)]
    });
    assert_eq!(fit(&(scalp * matrix(4))).summary().steps[0].name, "preconditioned likelihood");
}
