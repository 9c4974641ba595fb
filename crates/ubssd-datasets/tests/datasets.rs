//! The sources have the laws they claim, and mixtures obey the model.

use std::f64::consts::PI;

use faer::{Mat, MatRef, c64, mat};
use proptest::{prelude::*, test_runner::RngSeed};
use ubssd_datasets::{Dataset, Error, Source, Whitening};

fn dataset(name: &str) -> Dataset {
    name.parse().unwrap()
}

fn mean(signal: MatRef<'_, f64>, f: impl Fn(faer::RowRef<'_, f64>) -> f64) -> f64 {
    signal.row_iter().map(f).sum::<f64>() / signal.nrows() as f64
}

fn distance_from_white(signal: MatRef<'_, f64>) -> f64 {
    let identity = Mat::<f64>::identity(signal.ncols(), signal.ncols());
    (signal.transpose() * signal / signal.nrows() as f64 - identity).norm_max()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn observations_are_the_filtered_sources(first in 0..80usize, second in 0..5usize, seed: u64) {
        let builder = dataset("helix+laplace").mixture(300).degrees(&[first, second]).sensors(5);
        let mixture = builder.seed(seed).build()?;
        let (x, s, degree) = (mixture.observations(), mixture.sources(), first.max(second));
        let mut rest = x.get(degree.., ..).to_owned();
        for (lag, tap) in mixture.taps().iter().enumerate() {
            rest -= s.get(degree - lag..300 - lag, ..) * tap.transpose();
            prop_assert_eq!(tap.col(0).norm_max() > 0.0, lag <= first);
            prop_assert_eq!(tap.col(3).norm_max() > 0.0, lag <= second);
        }
        prop_assert!(rest.norm_max() < 1e-10);
        prop_assert!((mixture.image(0)? + mixture.image(1)? - x).norm_max() < 1e-10);
    }
}

#[test]
fn names_give_their_groups() {
    for (name, groups) in [
        ("3D-geom", vec![3; 6]),
        ("letters", vec![2; 2]),
        ("ten-letters", vec![2; 10]),
        ("faces", vec![2; 10]),
        ("bands", vec![2; 2]),
        ("mixed", vec![1, 2, 2, 3, 3]),
        ("helix + 2xLaplace+letters:xz+joint:4+2xspherical:5", vec![3, 1, 1, 2, 2, 4, 5, 5]),
    ] {
        assert_eq!(dataset(name).groups(), groups, "{name}");
    }
    let bad =
        "|gem|geom+|face:0|face:11|letters:é|letters:|joint:2|spherical:0|0xcube|9999999999xcube";
    for name in bad.split('|') {
        assert!(name.parse::<Dataset>().is_err(), "{name}");
    }
    assert_eq!(dataset("bands").sample_rate(), Some(8000));
    assert_eq!(dataset("bands+cube").sample_rate(), None);
}

#[test]
fn whitening_is_by_group_or_joint() -> Result<(), Error> {
    let builder = dataset("mixed").mixture(2000).degree(4);
    let by_group = builder.build()?;
    assert!(distance_from_white(by_group.sources().subcols(1, 2)) < 1e-12);
    assert!((1e-3..0.12).contains(&distance_from_white(by_group.sources())));
    assert!(distance_from_white(builder.whitening("joint".parse()?).build()?.sources()) < 1e-12);
    Ok(())
}

#[test]
fn noise_has_its_level_and_changes_nothing_else() -> Result<(), Error> {
    let builder = dataset("letters").mixture(20_000).degree(2).seed(3);
    let (clean, noisy) = (builder.build()?, builder.clone().snr_db(20.0).build()?);
    assert_eq!((clean.sources(), clean.taps()), (noisy.sources(), noisy.taps()));
    let noise = (noisy.observations() - clean.observations()).norm_l2();
    assert!((noise / clean.observations().norm_l2() - 0.1).abs() < 1e-3);
    assert!((noise / 400.0 / noisy.noise_deviation() - 1.0).abs() < 0.01);

    let fading = builder.clone().decay(4.0).build()?;
    assert!((&fading.taps()[2] - &clean.taps()[2] * (-0.5f64).exp()).norm_max() < 1e-15);
    let other = builder.seed(4).build()?;
    assert!(other.sources() != clean.sources() && other.taps() != clean.taps());
    Ok(())
}

#[test]
fn a_picture_is_sampled_upright_and_by_brightness() -> Result<(), Error> {
    let points =
        Source::picture("steps", mat![[3.0, 0.0], [0.0, 1.0]].as_ref())?.draw(20_000, 1)?;
    assert!(points.row_iter().all(|p| p[0] * p[1] <= 0.0) && points.norm_max() <= 1.0);
    assert!((mean(points.as_ref(), |p| f64::from(p[1] > 0.0)) - 0.75).abs() < 0.01);
    for bad in [mat![[0.0]], mat![[1.0, -1.0]], mat![[f64::NAN]], Mat::zeros(0, 0)] {
        assert!(Source::picture("bad", bad.as_ref()).is_err());
    }
    Ok(())
}

#[test]
fn all_drawings_differ() {
    let drawings = dataset("faces+letters:ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    let pixels: Vec<_> = drawings.sources().iter().map(|s| s.pixels().unwrap()).collect();
    for (i, a) in pixels.iter().enumerate() {
        assert!(pixels[..i].iter().all(|b| (a - b).norm_l1() > 200.0), "{i}");
    }
}

#[test]
fn shapes_are_turned_but_not_bent() -> Result<(), Error> {
    let circles = dataset("circles").draw(500, Whitening::None, 1)?;
    assert!(circles.row_iter().all(|p| (p.norm_l2() - 1.0).abs() < 1e-4));
    assert!(circles.row_iter().all(|p| p.iter().all(|&x| x != 0.0)));
    Ok(())
}

#[test]
fn the_joint_group_is_dependent_only_jointly() -> Result<(), Error> {
    let points = Source::jointly_dependent(3)?.draw(40_000, 1)?;
    assert!(points.row_iter().all(|p| p[0] * p[1] * p[2] >= 0.0));
    for (i, j) in [(0, 1), (0, 2), (1, 2)] {
        for cell in 0..16 {
            let quarter = |x: f64| (2.0 + x * 2.0 / 3f64.sqrt()) as usize;
            let share =
                mean(points.as_ref(), |p| f64::from(4 * quarter(p[i]) + quarter(p[j]) == cell));
            assert!((share - 1.0 / 16.0).abs() < 0.005);
        }
    }
    Ok(())
}

#[test]
fn laws_have_unit_variance_and_their_kurtosis() -> Result<(), Error> {
    for (name, kurtosis) in
        [("laplace", 6.0), ("uniform", 1.8), ("gaussian", 3.0), ("spherical:4", 12.0)]
    {
        let s = dataset(name).draw(200_000, Whitening::None, 1)?;
        assert!(distance_from_white(s.as_ref()) < 0.03, "{name}");
        assert!((mean(s.as_ref(), |p| p[0].powi(4)) / kurtosis - 1.0).abs() < 0.1, "{name}");
    }
    Ok(())
}

#[test]
fn each_band_is_two_dimensional_at_every_frequency() -> Result<(), Error> {
    const FRAME: usize = 128;
    let s = dataset("bands").draw(600 * FRAME, Whitening::Group, 1)?;
    assert!(distance_from_white(s.as_ref()) < 0.06);
    for bin in 0..=FRAME / 2 {
        let angle = |t: usize| PI * t as f64 / FRAME as f64;
        let probe: Vec<_> =
            (0..FRAME).map(|t| c64::cis(angle(2 * bin * t)) * angle(t).sin().powi(2)).collect();
        let spectra = Mat::<c64>::from_fn(600, 4, |frame, c| {
            probe.iter().enumerate().map(|(t, weight)| weight * s[(frame * FRAME + t, c)]).sum()
        });
        let white_level = (600.0 * 0.375 * FRAME as f64).sqrt();
        for band in [0, 2] {
            let weakest = spectra.subcols(band, 2).singular_values().unwrap()[1] / white_level;
            assert!(20.0 * weakest.log10() > -25.0, "bin {bin}: {weakest}");
        }
    }
    Ok(())
}

#[test]
fn a_callers_signal_is_used_as_given() -> Result<(), Error> {
    let ramp = Mat::from_fn(50, 2, |t, c| (t * (c + 1)) as f64);
    let own = Dataset::new([Source::signal("ramp", ramp.as_ref())?])?;
    let raw = own.mixture(45).whitening(Whitening::None);
    assert_eq!(raw.clone().degree(5).build()?.sources(), ramp.get(5.., ..));
    assert!(matches!(raw.degree(6).build(), Err(Error::SignalTooShort { needed: 51, .. })));
    assert!(matches!(own.mixture(45).build(), Err(Error::Degenerate(_))));
    Ok(())
}

#[test]
fn bad_settings_are_refused() {
    let good = || dataset("letters").mixture(100);
    for bad in [good().sensors(0), good().degrees(&[1]), good().snr_db(f64::NAN), good().decay(0.0)]
    {
        assert!(matches!(bad.build(), Err(Error::Setting { .. })));
    }
    for huge in [good().degree(usize::MAX), dataset("geom").mixture(usize::MAX)] {
        assert!(matches!(huge.build(), Err(Error::TooLarge { .. })));
    }
    assert!((0..4).all(|samples| dataset("geom").mixture(samples).build().is_err()));
}
