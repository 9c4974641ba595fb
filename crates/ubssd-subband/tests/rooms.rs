//! Separation of simulated rooms, through the public interface.

use faer::{Mat, MatRef};
use ubssd_datasets::{Dataset, RoomScene, speech_like};
use ubssd_subband::{
    Error, Fit, MAX_VALUES, Options, ROOM_THRESHOLD, estimate_sources, reverberance, useful_samples,
};

const RATE: f64 = 4_000.0;

struct Party {
    scene: RoomScene,
    groups: Vec<usize>,
    dry: Mat<f64>,
    heard: Mat<f64>,
    rate: f64,
}

impl Party {
    /// The loudspeakers of a group play different sounds under one envelope.
    fn new(groups: &[usize], microphones: usize, seconds: f64, rate: f64, seed: u64) -> Self {
        let (samples, sources) = ((seconds * rate) as usize, groups.iter().sum());
        let scene = RoomScene::random(sources, microphones, 0.3, rate, seed).unwrap();
        let talkers = speech_like(samples, groups.len(), rate, seed).unwrap();
        let voices =
            groups.iter().enumerate().flat_map(|(g, &size)| (0..size).map(move |k| (g, k)));
        let voices: Vec<_> = voices.collect();
        let dry = Mat::from_fn(samples, sources, |t, column| {
            let (group, k) = voices[column];
            talkers[(t, group)] * (250.0 * k as f64 * t as f64 / rate).cos()
        });
        let heard = scene.record(dry.as_ref(), Some(40.0)).unwrap();
        Self { scene, groups: groups.to_vec(), dry, heard, rate }
    }

    fn fit(&self) -> Fit {
        fit(self.heard.as_ref(), self.rate, &self.groups).unwrap()
    }

    fn image(&self, group: usize) -> Mat<f64> {
        let start: usize = self.groups[..group].iter().sum();
        let own = |column| f64::from((start..start + self.groups[group]).contains(&column));
        let alone =
            Mat::from_fn(self.dry.nrows(), self.dry.ncols(), |t, c| self.dry[(t, c)] * own(c));
        self.scene.record(alone.as_ref(), None).unwrap()
    }

    /// For each fitted group, the true group that is loudest in it, and by how many dB.
    fn matches(&self, fit: &Fit) -> Vec<(usize, f64)> {
        let outputs: Vec<_> = (0..self.groups.len())
            .map(|g| fit.filter.apply(self.image(g).as_ref()).unwrap())
            .collect();
        let mut start = 0;
        let best = |&size: &usize| {
            let powers: Vec<_> =
                outputs.iter().map(|out| out.subcols(start, size).squared_norm_l2()).collect();
            start += size;
            let loudest =
                (0..powers.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b])).unwrap();
            (loudest, decibels(powers[loudest] / (powers.iter().sum::<f64>() - powers[loudest])))
        };
        fit.filter.groups().iter().map(best).collect()
    }

    fn assert_separated(&self, fit: &Fit, least: f64) {
        let mut matches = self.matches(fit);
        assert!(
            matches.iter().zip(fit.filter.groups()).all(|(&(g, _), &size)| self.groups[g] == size)
        );
        matches.sort_by_key(|&(group, _)| group);
        assert!(
            matches.iter().enumerate().all(|(k, &(group, sir))| group == k && sir > least),
            "{matches:?}"
        );
    }
}

fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

fn fit(heard: MatRef<'_, f64>, rate: f64, groups: &[usize]) -> Result<Fit, Error> {
    Options::new(rate).groups(groups).fit(&[heard], &mut |_, _| {})
}

#[test]
fn talkers_come_apart_with_their_images_and_shares() {
    let party = Party::new(&[1, 1], 5, 10.0, RATE, 1);
    let fit = party.fit();
    party.assert_separated(&fit, 20.0);
    assert!(fit.variance_shares[0] >= fit.variance_shares[1]);
    assert!(fit.dependence[(0, 1)] < 0.05 && (fit.dependence[(1, 1)] - 1.0).abs() < 1e-9);

    let images = fit.filter.stream_with_images().push(party.heard.as_ref()).unwrap().images;
    for (k, (group, _)) in party.matches(&fit).into_iter().enumerate() {
        let truth = party.image(group);
        let share = truth.squared_norm_l2() / party.heard.squared_norm_l2();
        assert!((fit.variance_shares[k] - share).abs() < 0.05);
        let truth = truth.subrows(0, images[k].nrows());
        let sdr = decibels(truth.squared_norm_l2() / (truth - &images[k]).squared_norm_l2());
        assert!(sdr > 14.0, "image at {sdr} dB");
    }
}

#[test]
fn as_many_microphones_as_talkers_are_enough() {
    let party = Party::new(&[1, 1], 2, 10.0, RATE, 2);
    party.assert_separated(&party.fit(), 8.0);
}

#[test]
fn equal_and_unequal_groups_come_apart() {
    for (groups, microphones, least) in
        [([2, 2], 7, 12.0), ([1, 2], 7, 12.0), ([2, 1], 7, 12.0), ([1, 2], 3, 6.0)]
    {
        let party = Party::new(&groups, microphones, 12.0, RATE, 3);
        party.assert_separated(&party.fit(), least);
    }
}

#[test]
fn one_source_loses_its_late_echoes_and_keeps_its_level_at_every_rate() {
    for rate in [8_000.0, 44_100.0] {
        let party = Party::new(&[1], 3, 4.0, rate, 4);
        let fit = party.fit();
        assert!((0.04..0.08).contains(&(fit.frame_length as f64 / rate)));
        // A click of the talker's own spectrum: its first 20 ms of sound.
        let onset = party.dry.col(0).iter().position(|value| value.abs() > 1.0).unwrap();
        let samples = |seconds: f64| (seconds * rate) as usize;
        let click = Mat::from_fn(samples(0.6), 1, |t, _| {
            if t < samples(0.02) { party.dry[(onset + t, 0)] } else { 0.0 }
        });
        let before = party.scene.record(click.as_ref(), None).unwrap();
        let after = fit.filter.apply(before.as_ref()).unwrap();
        let [(early, late), (early_after, late_after)] =
            [before.col(fit.references[0]), after.col(0)].map(|response| {
                (
                    response.subrows(0, samples(0.04)).norm_l2(),
                    response.get(samples(0.1)..).norm_l2(),
                )
            });
        assert!(late_after < 0.4 * late, "{late_after} of {late} left at {rate} Hz");
        assert!((0.6..1.3).contains(&(early_after / early)), "level {}", early_after / early);
    }
}

#[test]
fn faulty_microphones_clipping_and_gaps_do_no_harm() {
    let party = Party::new(&[1, 1], 6, 10.0, RATE, 5);
    let limit = 0.6 * party.heard.norm_max();
    let faulty = Mat::from_fn(party.heard.nrows(), 6, |t, microphone| match microphone {
        _ if (9_000..15_000).contains(&t) => 0.0,
        0 => 0.0,
        5 => party.heard[(t, 4)].clamp(-limit, limit),
        _ => party.heard[(t, microphone)].clamp(-limit, limit),
    });
    let fit = fit(faulty.as_ref(), RATE, &[1, 1]).unwrap();
    assert_eq!(fit.references, [1]);
    let repeat = Mat::from_fn(6, 6, |from, to| f64::from(from == to.min(4)));
    for column in 0..2 {
        let power = |g| {
            fit.filter
                .apply((party.image(g) * &repeat).as_ref())
                .unwrap()
                .col(column)
                .squared_norm_l2()
        };
        assert!(decibels(power(0) / power(1)).abs() > 10.0);
    }
    assert!(matches!(
        self::fit(faulty.as_ref(), RATE, &[2, 3]),
        Err(Error::TooFewMicrophones { sources: 5, usable: 4, .. })
    ));
}

#[test]
fn degenerate_signals_give_finite_results() {
    let party = Party::new(&[1, 1], 3, 2.0, RATE, 6);
    let rows = party.heard.nrows();
    let signals = [
        Mat::from_fn(rows, 3, |t, m| (0.3 * t as f64 + m as f64).sin()),
        Mat::from_fn(rows, 3, |t, m| f64::from(t % 500 == 100 * m)),
        Mat::from_fn(rows, 3, |t, m| party.dry[(t, m % 2)]),
        Mat::from_fn(rows, 3, |t, m| party.heard[(t, m)].signum()),
        Mat::from_fn(rows, 3, |t, m| if t == 3_000 { 1e4 } else { party.heard[(t, m)] }),
        Mat::from_fn(rows, 3, |t, m| party.heard[(t, m)] * 1e-3f64.powi(m as i32)),
        &party.heard * 1e-150,
        &party.heard * 1e150,
        party.heard.subrows(0, 1_400).to_owned(),
    ];
    for (case, signal) in signals.iter().enumerate() {
        let fit =
            fit(signal.as_ref(), RATE, &[1, 1]).unwrap_or_else(|e| panic!("case {case}: {e}"));
        let output = fit.filter.apply(signal.as_ref()).unwrap();
        assert!(output.norm_max() < 100.0 * signal.norm_max(), "case {case}");
        assert!(fit.cost.is_finite() && fit.dependence.is_all_finite());
        assert!(fit.variance_shares.iter().all(|share| (0.0..=1.0).contains(share)));
        assert!((0.0..=1.0).contains(&reverberance(&[signal.as_ref()], RATE).unwrap()));
        let count = estimate_sources(&[signal.as_ref()], RATE).unwrap();
        assert!((0.0..=1.0).contains(&count.confidence));
    }
}

#[test]
fn impossible_input_is_refused_with_its_cause() {
    let mut heard = Party::new(&[1], 3, 1.0, RATE, 7).heard;
    assert_eq!(fit(Mat::zeros(9_000, 3).as_ref(), RATE, &[1]).unwrap_err(), Error::Silent);
    assert_eq!(fit(heard.as_ref(), RATE, &[1, 0]).unwrap_err(), Error::EmptyGroup);
    assert!(matches!(fit(heard.as_ref(), f64::NAN, &[1]), Err(Error::SampleRate { .. })));
    assert!(matches!(fit(heard.as_ref(), RATE, &[usize::MAX, 2]), Err(Error::TooLarge { .. })));
    assert!(matches!(fit(heard.as_ref(), RATE, &[2, 2]), Err(Error::TooFewMicrophones { .. })));
    let endless = MatRef::from_repeated_ref(&1.0, MAX_VALUES, 2);
    assert!(matches!(fit(endless, RATE, &[1]), Err(Error::TooLarge { .. })));
    for rows in [0, 1, 300] {
        let Err(Error::TooShort { needed, .. }) = fit(heard.subrows(0, rows), RATE, &[1]) else {
            panic!("{rows} rows were not too short");
        };
        assert_eq!(
            fit(heard.subrows(0, (needed * RATE) as usize), RATE, &[1]).unwrap().prediction_order,
            0
        );
    }
    let unequal = Options::new(RATE).fit(&[heard.as_ref(), heard.subcols(0, 2)], &mut |_, _| {});
    assert!(matches!(unequal, Err(Error::Channels { expected: 3, found: 2, .. })));
    heard[(41, 2)] = f64::INFINITY;
    assert!(matches!(
        fit(heard.as_ref(), RATE, &[1]),
        Err(Error::NotFinite { sample: 42, channel: 3, .. })
    ));
}

#[test]
fn excerpts_give_the_same_bits_on_any_number_of_threads() {
    let party = Party::new(&[1, 1], 4, 12.0, RATE, 8);
    let excerpts = [30_000, 0, 15_000].map(|start| party.heard.subrows(start, 12_000));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let mut calls = Vec::new();
            let fit = Options::new(RATE)
                .groups(&[1, 1])
                .fit(&excerpts, &mut |done, total| calls.push((done, total)));
            let total = calls[0].1;
            assert_eq!(calls, (0..=total).map(|done| (done, total)).collect::<Vec<_>>());
            fit.unwrap()
        })
    });
    assert!(one.filter == three.filter && one.cost == three.cost);
    party.assert_separated(&one, 15.0);
}

#[test]
fn talkers_are_counted() {
    for talkers in 1..=3 {
        let party = Party::new(&vec![1; talkers], 6, 10.0, RATE, 9);
        let count = estimate_sources(&[party.heard.as_ref()], RATE).unwrap();
        assert!(count.sources == talkers && count.confidence > 0.3, "{count:?} for {talkers}");
    }
}

#[test]
fn only_modulated_sound_in_a_room_counts_as_a_room() {
    let party = Party::new(&[1, 1], 6, 8.0, 8e3, 10);
    let measure = |signal: MatRef<'_, f64>| reverberance(&[signal], 8e3).unwrap();
    assert!(measure(party.heard.as_ref()) > ROOM_THRESHOLD);

    let talkers =
        [0, 1].map(|k| ubssd_datasets::Source::signal("talker", party.dry.subcols(k, 1)).unwrap());
    let letters: Dataset = "letters".parse().unwrap();
    for (dataset, degree) in [(Dataset::new(talkers).unwrap(), 30), (letters, 230)] {
        let mixture = dataset.mixture(40_000).degree(degree).build().unwrap();
        assert!(measure(mixture.observations()) < ROOM_THRESHOLD);
    }
    assert_eq!(measure(Mat::zeros(9_000, 2).as_ref()), 0.0);
}

#[test]
fn the_useful_amount_always_fits_into_bounded_memory() {
    for (rate, gibibytes) in [(8e3, 1), (16e3, 1), (48e3, 1), (192e3, 2)] {
        for microphones in [2, 8, 64] {
            let bytes = Options::new(rate)
                .groups(&[1, 1])
                .memory_estimate(useful_samples(rate, microphones), microphones);
            assert!(
                bytes.clone().unwrap() < gibibytes << 30,
                "{bytes:?} at {rate} Hz, {microphones} microphones"
            );
        }
    }
}
