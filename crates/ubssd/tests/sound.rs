//! Sound in simulated rooms, separated with no setting.

mod common;
mod room;

use std::f64::consts::{PI, TAU};

use common::{builder, codes};
use faer::Mat;
use room::{RATE, finding, heard, scene, settings, sir, talk};
use ubssd::{Error, FindingCode, Method, Model, Outputs, Separator, Verdict};
use ubssd_datasets::RoomScene;

#[test]
fn talkers_are_counted_and_parted_from_two_microphones_up() {
    for (talkers, microphones) in [(1, 2), (2, 2), (3, 5)] {
        let dry = talk(talkers, 12);
        let x = heard(&dry, microphones);
        let model = settings().fit(x.as_ref()).unwrap();
        assert_eq!((model.summary().method, model.groups().len()), (Method::Subband, talkers));
        assert_eq!(model.verdict(), Some(Verdict::Good), "{:?}", model.summary().warnings);
        assert!(model.summary().clocks.is_empty());
        let y = model.transform(x.as_ref()).unwrap();
        assert!(talkers == 1 || sir(dry.as_ref(), y.as_ref()) > 12.0);
    }
}

#[test]
fn the_samples_show_that_they_are_sound_unless_the_user_denies_it() {
    let (x, with_a_rate) = (heard(&talk(2, 8), 2), Separator::new().sample_rate(RATE as f64));
    assert_eq!(with_a_rate.fit(x.as_ref()).unwrap().summary().method, Method::Subband);
    assert_ne!(with_a_rate.audio(false).fit(x.as_ref()).unwrap().summary().method, Method::Subband);
}

#[test]
fn too_few_microphones_are_named() {
    for (talkers, microphones) in [(2, 1), (4, 2)] {
        let model = settings().fit(heard(&talk(talkers, 12), microphones).as_ref()).unwrap();
        assert!(finding(&model, FindingCode::Crowded).allows > Verdict::Good);
        assert!(model.summary().count_confidence.unwrap() < 0.3);
    }
    let one = settings().sources(1).fit(heard(&talk(1, 12), 1).as_ref()).unwrap();
    assert_eq!((one.summary().method, one.verdict()), (Method::Subband, Some(Verdict::Good)));
}

#[test]
fn a_short_filter_still_gets_its_exact_method() {
    let mixture = builder("letters", 20_000).degree(3).build().unwrap();
    let model = settings().fit(mixture.observations()).unwrap();
    assert_eq!((model.summary().method, model.groups()), (Method::Refined, &[2, 2][..]));
    assert_eq!(model.summary().count_confidence, None);
}

/// Two take turns for two minutes, and a third speaks from 41 to 46 s.
fn meeting() -> Mat<f64> {
    let all = talk(3, 120);
    let speaks =
        |t: usize| if (41 * RATE..46 * RATE).contains(&t) { 2 } else { t / (3 * RATE) % 2 };
    Mat::from_fn(all.nrows(), 3, |t, talker| all[(t, talker)] * f64::from(speaks(t) == talker))
}

#[test]
fn one_short_turn_in_a_long_meeting_is_found_or_named() {
    let dry = meeting();
    let x = heard(&dry, 5);
    let model = settings().fit(x.as_ref()).unwrap();
    assert_eq!(model.groups(), [1, 1, 1]);
    let (y, near) = (model.transform(x.as_ref()).unwrap(), 30 * RATE..55 * RATE);
    assert!(sir(dry.get(near.clone(), ..), y.get(near, ..)) > 20.0);

    let two = settings().sources(2).fit(x.as_ref()).unwrap();
    let stretches = &finding(&two, FindingCode::UnexplainedStretches).samples;
    let speaker = |rows: &std::ops::Range<usize>| {
        (0..3).max_by_key(|&j| dry.col(j).get(rows.clone()).norm_l2() as u64)
    };
    assert!(
        stretches
            .iter()
            .all(|rows| rows.len() < 7 * RATE && speaker(rows) == speaker(&stretches[0]))
    );
    assert!(two.verdict() > Some(Verdict::Good));
}

#[test]
fn a_talker_who_moves_is_named_with_the_time() {
    let two = talk(2, 16);
    let seat = |t: usize, talker: usize| if talker == 0 && t >= 9 * RATE { 2 } else { talker };
    let dry = Mat::from_fn(two.nrows(), 3, |t, j| two[(t, j % 2)] * f64::from(seat(t, j % 2) == j));
    let scene = scene(3, 5);
    let [x, y, z] = scene.loudspeakers()[0];
    let beside = scene.room().response([x + 0.07, y + 0.07, z], scene.microphones()).unwrap();
    let mut taps = scene.filter().taps().to_vec();
    taps.iter_mut()
        .zip(beside.row_iter())
        .for_each(|(tap, row)| tap.col_mut(2).copy_from(row.transpose()));
    let leaning = ubssd::PolyMatrix::new(taps).unwrap().filter(dry.as_ref()).unwrap();
    for (x, settings, groups) in
        [(heard(&dry, 5), settings().sources(3), 2), (leaning, settings().sources(2), 1)]
    {
        let model = settings.fit(x.as_ref()).unwrap();
        let moved = finding(&model, FindingCode::Moved);
        assert!(moved.samples[0].start.abs_diff(9 * RATE) <= RATE, "{moved:?}");
        assert_eq!((moved.groups.len(), moved.allows), (groups, Verdict::Doubtful));
    }
}

/// Channels 3 and 4 as a recorder would have them that is `ppm` faster and starts `offset` samples early.
fn on_two_clocks(x: &Mat<f64>, ppm: f64, offset: f64) -> Mat<f64> {
    let between = |time: f64, j: usize| {
        let near = (time as usize).saturating_sub(40)..(time as usize + 40).min(x.nrows());
        let weight = |d: f64| (PI * d).sin() / (PI * d) * (PI * d / 82.0).cos().powi(2);
        near.map(|t| x[(t, j)] * weight(time - t as f64 + 1e-9)).sum()
    };
    let time = |n: usize| (n as f64 - offset) / (1.0 + 1e-6 * ppm);
    Mat::from_fn(x.nrows(), 4, |n, j| if j < 2 { x[(n, j)] } else { between(time(n), j) })
}

#[test]
fn another_clock_is_measured_undone_saved_and_streamed() {
    let dry = talk(2, 24);
    for (ppm, offset) in [(-120.0, 0.0), (60.0, -900.0)] {
        let mut x = on_two_clocks(&heard(&dry, 4), ppm, offset);
        let model = settings().fit(x.as_ref()).unwrap();
        let [clock] = &model.summary().clocks[..] else { panic!("{:?}", model.summary().clocks) };
        assert!((clock.ppm - ppm).abs() < 1.0 && (clock.offset - offset).abs() < 8.0, "{clock:?}");
        assert_eq!(finding(&model, FindingCode::OtherClock).channels, [2, 3]);
        assert!(model.demixing_filter().is_none() && model.verdict() == Some(Verdict::Good));

        let mut file = Vec::new();
        model.save(&mut file).unwrap();
        assert_eq!(Model::load(file.as_slice()).unwrap(), model);

        let y = model.transform(x.as_ref()).unwrap();
        assert!(sir(dry.as_ref(), y.as_ref()) > 18.0);
        assert!(y.norm_max() < 2.0 * x.norm_max());
        let mut stream = model.stream(&Outputs::new()).unwrap();
        let (early, late) = x.split_at_row(5001);
        let parts = [stream.push(early), stream.push(late), stream.finish()]
            .map(|part| part.unwrap().sources);
        let streamed = ubssd_kernels::tall::stack(&parts.each_ref().map(Mat::as_ref), 2);
        assert!((streamed - &y).norm_max() < 1e-9 * y.norm_max());

        x[(7000, 3)] = f64::NAN;
        assert!(matches!(
            model.transform(x.as_ref()),
            Err(Error::NotFinite { sample: 7000, channel: 3, .. })
        ));
        assert!(
            model
                .decompose(x.as_ref(), &Outputs::new().cut_non_finite(true))
                .unwrap()
                .sources
                .is_all_finite()
        );
    }
}

#[test]
fn the_dry_microphones_keep_the_early_sound_and_lose_the_late() {
    let (scene, dry) = (RoomScene::random(2, 5, 0.5, RATE as f64, 2).unwrap(), talk(2, 16));
    let x = scene.record(dry.as_ref(), Some(40.0)).unwrap();
    let early = ubssd::PolyMatrix::new(scene.filter().taps()[..RATE / 18].to_vec()).unwrap();
    let early = early.filter(dry.as_ref()).unwrap();
    let model = settings().fit(x.as_ref()).unwrap();
    let output = model.decompose(x.as_ref(), &Outputs::new().dry(true)).unwrap().dry.unwrap();
    assert!((output - &early).norm_l2() < 0.5 * (x - &early).norm_l2());
}

#[test]
fn held_notes_keep_their_level_and_pure_tones_are_not_predicted() {
    // Three voices play notes of 0.7 to 1.3 s from one scale.
    let note = |t: usize, voice: usize| {
        let number = t / (2800 + 1200 * voice);
        let hertz =
            130.0 * 2f64.powf(((number * number * (voice + 3) + 5 * number) % 17) as f64 / 8.0);
        (1..4).map(|k| (TAU * f64::from(k) * hertz * t as f64 / RATE as f64).sin()).sum::<f64>()
    };
    let dry = Mat::from_fn(20 * RATE, 1, |t, _| (0..3).map(|voice| note(t, voice)).sum::<f64>());
    let struck = Mat::from_fn(dry.nrows(), 1, |t, _| {
        (0..3)
            .map(|voice| note(t, voice) * (-((t % (2800 + 1200 * voice)) as f64) / 1500.0).exp())
            .sum::<f64>()
    });
    for (x, is_predicted) in [(heard(&struck, 4), true), (heard(&dry, 1), false)] {
        let model = settings().method(Method::Subband).sources(1).fit(x.as_ref()).unwrap();
        assert_eq!(finding(&model, FindingCode::HeldNotes).groups, [0]);
        assert_eq!(model.summary().order > 0, is_predicted);
        let level = model.transform(x.as_ref()).unwrap().norm_l2() / x.col(0).norm_l2();
        assert!((0.45..1.5).contains(&level), "{level}");
    }

    let speech = settings().fit(heard(&talk(1, 12), 4).as_ref()).unwrap();
    assert!(!codes(&speech).contains(&FindingCode::HeldNotes));
}
