//! The analysis on instantaneous mixtures whose truth is known.

use faer::{Mat, MatRef, mat};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ubssd_datasets::{Dataset, Mixture};
use ubssd_isa::{Contrast, Error, FastIca, Isa, IsaFit, StopReason, Whitening, f_correlation};
use ubssd_metrics::amari_index;

fn mixture(name: &str, samples: usize, seed: u64) -> Mixture {
    name.parse::<Dataset>().unwrap().mixture(samples).degree(0).seed(seed).build().unwrap()
}

fn index(fit: &IsaFit, mixture: &Mixture) -> f64 {
    let gain = fit.demixing() * &mixture.taps()[0];
    amari_index(gain.as_ref(), fit.groups(), mixture.groups()).unwrap()
}

fn covariance(y: MatRef<'_, f64>) -> Mat<f64> {
    y.transpose() * y / y.nrows() as f64
}

fn white(mixture: &Mixture) -> Mat<f64> {
    Whitening::fit(mixture.observations(), None).unwrap().transform(mixture.observations()).unwrap()
}

fn sorted(groups: &[usize]) -> Vec<usize> {
    let mut groups = groups.to_vec();
    groups.sort_unstable();
    groups
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn whitening_finds_the_rank_and_gives_unit_covariance(seed: u64) {
        let white = white(&mixture("letters+laplace", 500, seed));
        prop_assert!((covariance(white.as_ref()) - Mat::<f64>::identity(5, 5)).norm_max() < 1e-10);
    }

    #[test]
    fn fastica_ends_on_an_orthogonal_stationary_point(seed: u64) {
        let white = white(&mixture("2xlaplace+2xuniform", 10_001, seed));
        let fit = FastIca::new().tolerance(1e-14).seed(seed).fit(white.as_ref()).unwrap();
        prop_assert_eq!(fit.convergence.reason, StopReason::Converged);
        let y = &white * fit.rotation.transpose();
        prop_assert!((covariance(y.as_ref()) - Mat::<f64>::identity(4, 4)).norm_max() < 1e-10);
        // With each row signed by its non-Gaussianity, E[g(y) yᵀ] is symmetric there.
        let g = Mat::from_fn(y.nrows(), 4, |t, j| y[(t, j)].tanh());
        let (moments, squares) = (g.transpose() * &y / y.nrows() as f64, covariance(g.as_ref()));
        let signed = Mat::from_fn(4, 4, |i, j| moments[(i, j)] * (moments[(i, i)] + squares[(i, i)] - 1.0).signum());
        prop_assert!((&signed - signed.transpose()).norm_max() < 1e-6);
    }

    #[test]
    fn f_correlation_equals_its_definition(seed: u64) {
        let y = white(&mixture("letters", 2500, seed));
        let squared_correlation = |frequency: f64| {
            let raw = Mat::from_fn(2500, 4, |t, j| (frequency * y[(t, j)]).cos());
            let c = covariance(Mat::from_fn(2500, 4, |t, j| raw[(t, j)] - raw.col(j).sum() / 2500.0).as_ref());
            Mat::from_fn(4, 4, |i, j| c[(i, j)].powi(2) / (c[(i, i)] * c[(j, j)]))
        };
        let plain = squared_correlation(1.0) + squared_correlation(2.0);
        prop_assert!((f_correlation(y.as_ref()).unwrap() - plain).norm_max() < 1e-11);
    }

    #[test]
    fn the_polish_improves_on_the_papers_analysis(seed: u64) {
        let mixture = mixture("cube+circles+letters:A", 8000, seed);
        let isa = Isa::new().groups(mixture.groups());
        let [plain, polished] = [false, true].map(|polish| isa.clone().polish(polish).fit(mixture.observations()).unwrap());
        prop_assert!(index(&plain, &mixture) < 0.04);
        prop_assert!(index(&polished, &mixture) < index(&plain, &mixture) / 4.0);
    }
}

#[test]
fn unknown_groups_are_found() {
    for name in [
        "mixed",
        "spherical:5+uniform+face:3",
        "joint:3+laplace+helix",
        "joint:4+letters:B",
        "6xlaplace",
        "drum",
    ] {
        let mixture = mixture(name, 12_000, 3);
        let fit = Isa::new().fit(mixture.observations()).unwrap();
        assert_eq!(sorted(fit.groups()), sorted(mixture.groups()), "{name}");
        assert!(
            fit.clarity() > 0.3 && fit.gaussian_groups().is_empty(),
            "{name}: {}",
            fit.clarity()
        );
        assert!(mixture.groups().len() == 1 || index(&fit, &mixture) < 0.02, "{name}");
    }
}

#[test]
fn given_groups_that_depend_only_jointly_are_sorted_out() {
    let mixture = mixture("2xjoint:3", 8000, 1);
    assert!(
        index(&Isa::new().groups([3, 3]).fit(mixture.observations()).unwrap(), &mixture) < 0.02
    );
}

#[test]
fn gaussian_groups_are_named() {
    let fit = Isa::new().fit(mixture("2xgaussian+letters:A", 10_000, 1).observations()).unwrap();
    let sizes: Vec<usize> =
        fit.gaussian_groups().iter().map(|&group| fit.groups()[group]).collect();
    assert_eq!(sizes, [1, 1]);
}

#[test]
fn running_out_of_iterations_is_reported() {
    let fit =
        FastIca::new().max_iterations(2).fit(white(&mixture("geom", 2000, 1)).as_ref()).unwrap();
    assert_eq!(
        (fit.convergence.reason, fit.convergence.iterations),
        (StopReason::IterationLimit, 2)
    );
}

#[test]
fn bad_input_names_its_cause() {
    let mixture = mixture("letters", 200, 1);
    let x = mixture.observations();
    assert!(matches!(
        Isa::new().groups([3, 3]).fit(x),
        Err(Error::Rank { wanted: 6, rank: 4, .. })
    ));
    assert!(matches!(Isa::new().groups([2, 0]).fit(x), Err(Error::Invalid(_))));
    assert!(matches!(Isa::new().groups([2, 2]).dimension(3).fit(x), Err(Error::Invalid(_))));
    assert!(matches!(Isa::new().fit(x.subrows(0, 8)), Err(Error::Invalid(_))));
    assert!(matches!(Isa::new().fit(Mat::zeros(50, 2).as_ref()), Err(Error::Rank { rank: 0, .. })));
    let holed = mat![[1.0], [f64::NAN], [2.0]];
    assert!(matches!(Isa::new().fit(holed.as_ref()), Err(Error::NotFinite { sample: 1, .. })));
}

#[test]
fn the_mixing_matrix_gives_the_channels_back() {
    let mixture = mixture("letters", 4000, 1);
    let (x, fit) = (mixture.observations(), Isa::new().fit(mixture.observations()).unwrap());
    assert!((fit.demixing() * fit.mixing() - Mat::<f64>::identity(4, 4)).norm_max() < 1e-9);
    assert!(
        (fit.inverse_transform(fit.transform(x).unwrap().as_ref()).unwrap() - x).norm_max() < 1e-9
    );
    assert!(fit.inverse_transform(x).is_err());
}

#[test]
fn each_contrast_separates_skewed_sources_and_a_start_keeps_their_order() {
    let uniform = "3xuniform"
        .parse::<Dataset>()
        .unwrap()
        .draw(20_000, ubssd_datasets::Whitening::Group, 2)
        .unwrap();
    let mixing = mat![[1.0, 0.4, -0.3], [0.5, 1.0, 0.2], [-0.2, 0.6, 1.0]];
    let x = Mat::from_fn(20_000, 3, |t, j| (2.0 * uniform[(t, j)]).exp()) * mixing.transpose();
    let ica = Isa::new().groups([1; 3]).polish(false);
    let mut fits = Vec::new();
    for contrast in [Contrast::LogCosh, Contrast::Exp, Contrast::Cube, Contrast::Skew] {
        let fit = ica.clone().contrast(contrast).fit(x.as_ref()).unwrap();
        assert!(
            amari_index((fit.demixing() * &mixing).as_ref(), &[1; 3], &[1; 3]).unwrap() < 0.03,
            "{contrast:?}"
        );
        assert!(!fits.contains(&fit.demixing().to_owned()));
        fits.push(fit.demixing().to_owned());
    }
    let start = fits[0].as_ref().reverse_rows();
    let again = ica.clone().start(start).fit(x.as_ref()).unwrap();
    assert!(again.ica_convergence().iterations <= 3);
    assert!((again.demixing() - start).norm_max() < 0.02 * start.norm_max());
    for bad in
        [Mat::zeros(3, 3), Mat::identity(3, 2), Mat::identity(2, 3), Mat::full(3, 3, f64::NAN)]
    {
        assert!(matches!(ica.clone().start(bad.as_ref()).fit(x.as_ref()), Err(Error::Invalid(_))));
    }
}

#[test]
fn the_channels_units_change_neither_the_rank_nor_the_sources() {
    let mixture = mixture("letters", 4000, 1);
    let x = mixture.observations();
    for unit in [1e-13, 1e-4, 20.0, 1e4, 1e9] {
        // The last channel is flat, at a value whose mean is not exact.
        let scaled = Mat::from_fn(x.nrows(), x.ncols() + 1, |t, j| match j {
            0..3 => unit * x[(t, j)],
            _ if j == x.ncols() => 0.1,
            _ => x[(t, j)],
        });
        for isa in [Isa::new(), Isa::new().dimension(4)] {
            let fit = isa.fit(scaled.as_ref()).unwrap();
            assert_eq!(fit.groups(), [2, 2], "{unit}");
            let sources = fit.transform(scaled.as_ref()).unwrap();
            let gain = sources.transpose() * mixture.sources() / x.nrows() as f64;
            assert!(amari_index(gain.as_ref(), &[2, 2], &[2, 2]).unwrap() < 0.05, "{unit}");
            let missed = fit.inverse_transform(sources.as_ref()).unwrap() - &scaled;
            assert!(
                (0..x.ncols()).all(|j| missed.col(j).norm_max() < 1e-9 * scaled.col(j).norm_max())
            );
        }
    }
}
