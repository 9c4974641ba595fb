//! The scores against cases whose value follows from their definition.

use faer::{Mat, mat};
use proptest::{prelude::*, test_runner::RngSeed};
use ubssd_metrics::{Error, PowerLaw, Scoring, Summary, amari_index, wilson_interval};

/// Independent columns, uniform on (−1, 1).
fn noise(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    Mat::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

/// The group of each coordinate.
fn labels(groups: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    groups.flat_map(|(label, size)| std::iter::repeat_n(label, size)).collect()
}

fn groups() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(1..5usize, 1..6)
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn amari_lies_in_the_unit_interval(rows in groups(), columns in groups(), seed: u64) {
        let gain = noise(rows.iter().sum(), columns.iter().sum(), seed);
        prop_assert!((0.0..=1.0).contains(&amari_index(gain.as_ref(), &rows, &columns)?));
    }

    #[test]
    fn amari_is_zero_on_block_permutations_only(
        shuffled in groups().prop_flat_map(|g| {
            Just(g.into_iter().enumerate().collect::<Vec<_>>()).prop_shuffle()
        }),
        seed: u64,
    ) {
        let mut sorted = shuffled.clone();
        sorted.sort();
        let sizes = |groups: &[(usize, usize)]| groups.iter().map(|g| g.1).collect::<Vec<_>>();
        let index = |gain: &Mat<f64>| amari_index(gain.as_ref(), &sizes(&shuffled), &sizes(&sorted));
        let (row, column) = (labels(shuffled.iter().copied()), labels(sorted.iter().copied()));
        let n = row.len();
        let values = noise(n, n, seed);
        let gain = Mat::from_fn(n, n, |i, j| if row[i] == column[j] { values[(i, j)] } else { 0.0 });
        prop_assert_eq!(index(&gain)?, 0.0);
        for j in (0..n).filter(|&j| row[0] != column[j]) {
            let mut leaky = gain.clone();
            leaky[(0, j)] = 1e-6;
            prop_assert!(index(&leaky)? > 0.0);
        }
    }

    #[test]
    fn amari_is_the_papers_for_equal_groups(m in 2..6usize, d in 1..4usize, seed: u64) {
        let gain = noise(m * d, m * d, seed);
        let g = Mat::from_fn(m, m, |i, j| gain.submatrix(i * d, j * d, d, d).norm_l1());
        let total: f64 = (0..m)
            .map(|k| g.row(k).sum() / g.row(k).norm_max() + g.col(k).sum() / g.col(k).norm_max() - 2.0)
            .sum();
        let found = amari_index(gain.as_ref(), &vec![d; m], &vec![d; m])?;
        assert_near(found, total / (2 * m * (m - 1)) as f64, 1e-14);
    }
}

#[test]
fn amari_is_one_at_its_worst() -> Result<(), Error> {
    assert_eq!(amari_index(Mat::ones(5, 5).as_ref(), &[2, 3], &[3, 2])?, 1.0);
    assert_eq!(amari_index(Mat::zeros(5, 5).as_ref(), &[2, 3], &[3, 2])?, 1.0);
    let blocks_of_the_wrong_size = mat![[1.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 1.0]];
    assert_eq!(amari_index(blocks_of_the_wrong_size.as_ref(), &[1, 2], &[2, 1])?, 1.0);
    Ok(())
}

#[test]
fn gain_is_recovered_despite_offsets_and_spoilt_edges() -> Result<(), Error> {
    let (truth, gain) = (noise(500, 3, 1), noise(4, 3, 2));
    let mut estimate = &truth * gain.transpose() + Mat::full(500, 4, 7.0);
    (estimate[(9, 0)], estimate[(490, 1)]) = (1e6, 1e6);
    let found = Scoring::new().edge(10).gain(truth.as_ref(), estimate.as_ref())?;
    assert!((found - gain).norm_max() < 1e-12);
    Ok(())
}

#[test]
fn sdr_counts_noise_and_sir_does_not() -> Result<(), Error> {
    let n = 40_000;
    let (s, hiss) = (noise(n, 3, 1), noise(n, 1, 2));
    let late = |t: usize, delay: isize, c| s[(t.saturating_add_signed(-delay).min(n - 1), c)];
    let y = Mat::from_fn(n, 3, |t, c| match c {
        0 => late(t, -4, 2) + 0.01 * late(t, 2, 0) + 0.1 * hiss[(t, 0)],
        1 => 1e9 * (late(t, 7, 0) + late(t, 7, 1)),
        _ => 1e-9 * (late(t, 7, 0) - 2.0 * late(t, 7, 1)),
    });
    let scoring = Scoring::new().max_delay(7);
    let sdr = scoring.sdr(s.as_ref(), &[2, 1], y.as_ref(), &[1, 2])?.groups;
    assert_eq!((sdr[0].estimate, sdr[0].delay), (Some(1), 7));
    assert_eq!((sdr[1].estimate, sdr[1].delay), (Some(0), -4));
    assert!(sdr[0].db > 250.0);
    assert_near(sdr[1].db, 20.0, 0.1);
    assert_near(scoring.sir(s.as_ref(), &[2, 1], y.as_ref(), &[1, 2])?.groups[1].db, 40.0, 1.0);
    let strict = Scoring::new().max_delay(6).sdr(s.as_ref(), &[2, 1], y.as_ref(), &[1, 2])?;
    assert!(strict.groups[0].db < 0.1);
    Ok(())
}

#[test]
fn missing_and_silent_groups_score_zero() -> Result<(), Error> {
    let (s, silence) = (noise(1000, 4, 1), Mat::full(1000, 4, 0.1));
    let scoring = Scoring::new().max_delay(3);
    for measure in [Scoring::sdr, Scoring::sir] {
        let half = measure(&scoring, s.as_ref(), &[2, 2], s.subcols(2, 2), &[2])?;
        assert_eq!((half.groups[0].db, half.groups[0].estimate), (0.0, None));
        assert_eq!(half.mean(), half.groups[1].db / 2.0);
        assert_eq!(measure(&scoring, s.as_ref(), &[2, 2], silence.as_ref(), &[2, 2])?.mean(), 0.0);
    }
    Ok(())
}

#[test]
fn bad_signals_are_refused() {
    let s = noise(100, 2, 1);
    let sdr = |scoring: Scoring, y: Mat<f64>| scoring.sdr(s.as_ref(), &[2], y.as_ref(), &[1, 1]);
    let plain = Scoring::new();
    assert!(matches!(sdr(plain, noise(99, 2, 1)), Err(Error::Lengths { .. })));
    assert!(matches!(sdr(plain, noise(100, 3, 1)), Err(Error::Groups { .. })));
    assert!(matches!(sdr(plain, Mat::full(100, 2, f64::NAN)), Err(Error::NotFinite(_))));
    assert!(matches!(sdr(plain.max_delay(usize::MAX), s.clone()), Err(Error::TooFew { .. })));
    let repeated = Mat::from_fn(100, 2, |t, _| s[(t, 0)]);
    assert_eq!(plain.gain(repeated.as_ref(), s.as_ref()), Err(Error::DegenerateTruth));
}

#[test]
fn intervals_match_the_tables() -> Result<(), Error> {
    let summary = Summary::of(&[1.0, 2.0, 3.0, 4.0, 5.0])?;
    assert_near(summary.deviation, 2.5f64.sqrt(), 1e-15);
    assert_near(summary.interval(0.95)?.high, 3.0 + 2.776445 * 0.5f64.sqrt(), 1e-5);
    assert!(Summary::of(&[1.0])?.interval(0.95).is_err());
    assert!(summary.interval(95.0).is_err() && Summary::of(&[f64::NAN]).is_err());

    let (half, none) = (wilson_interval(50, 100, 0.95)?, wilson_interval(0, 10, 0.95)?);
    assert_near(half.low, 0.40383, 1e-5);
    assert_near(none.high, 0.27753, 1e-5);
    assert_eq!(none.low, 0.0);
    assert!(wilson_interval(3, 2, 0.95).is_err() && wilson_interval(0, 0, 0.95).is_err());
    Ok(())
}

#[test]
fn a_power_law_is_recovered() -> Result<(), Error> {
    let law = PowerLaw::fit(&[(1.0, 3.0), (4.0, 1.5), (100.0, 0.3)])?;
    assert_near(law.exponent, 0.5, 1e-14);
    assert_near(law.at(9.0), 1.0, 1e-14);
    let bent = PowerLaw::fit(&[(0.5, 1.0), (1.0, 2.0), (2.0, 1.0)])?;
    assert_near(bent.exponent_error.unwrap(), 3f64.sqrt().recip(), 1e-14);
    assert!(PowerLaw::fit(&[(1.0, 0.0), (2.0, 1.0)]).is_err());
    assert!(PowerLaw::fit(&[(2.0, 3.0), (2.0, 1.0)]).is_err());
    Ok(())
}
