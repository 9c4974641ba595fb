//! Each piece of advice is followed, and has to give a better verdict.

mod common;

use common::noise;
use faer::{Mat, MatRef};
use ubssd::{Assessment, FindingCode, Method, Separator};
use ubssd_datasets::{MotorUnits, RoomScene, speech_like};

const RATE: f64 = 4000.0;

fn fit(separator: Separator, x: MatRef<'_, f64>) -> Assessment {
    separator.fit(x).unwrap().summary().assessment.clone().unwrap()
}

/// The first of the results that the finding decides has to have these words as advice, and `after` a better verdict.
#[track_caller]
fn works(
    code: FindingCode,
    words: &str,
    before: impl IntoIterator<Item = Assessment>,
    after: &Assessment,
) {
    let deciding = |result: &Assessment| {
        result
            .findings
            .iter()
            .find(|finding| finding.allows == result.verdict)
            .map(|finding| finding.code)
    };
    let mut seen = Vec::new();
    let before = before
        .into_iter()
        .inspect(|result| seen.push((result.verdict, deciding(result))))
        .find(|result| deciding(result) == Some(code));
    let before = before.unwrap_or_else(|| panic!("{seen:?}"));
    assert!(before.advice.contains(words), "{}", before.advice);
    assert!(after.verdict < before.verdict, "{after:?}");
}

fn mixed(law: &str, rows: usize, sources: usize, sensors: usize) -> Mat<f64> {
    noise(law, rows, sources, 1) * noise("gaussian", 64, sensors, 2).subrows(0, sources)
}

fn heard(talkers: usize, microphones: usize, reverberation: f64, snr_db: f64) -> Mat<f64> {
    let talk = speech_like(48_000, talkers, RATE, 1).unwrap();
    RoomScene::random(talkers, microphones, reverberation, RATE, 1)
        .unwrap()
        .record(talk.as_ref(), Some(snr_db))
        .unwrap()
}

fn auto() -> Separator {
    Separator::new()
}

fn room() -> Separator {
    Separator::new().method(Method::Subband).sample_rate(RATE)
}

#[test]
fn leave_out_the_clipped_channels() {
    let (x, two) = (mixed("laplace", 8000, 2, 3) + noise("gaussian", 8000, 3, 3) * 0.01, || {
        auto().groups([1, 1])
    });
    let clipped =
        |limit: f64| {
            let x = Mat::from_fn(8000, 3, |t, j| {
                if j == 2 { x[(t, j)].clamp(-limit, limit) } else { x[(t, j)] }
            });
            fit(two(), x.as_ref())
        };
    works(
        FindingCode::Clipping,
        "Leave out",
        [0.8, 0.4, 0.2].map(clipped),
        &fit(two(), x.subcols(0, 2)),
    );
}

#[test]
fn give_a_higher_number_of_sources() {
    let x = noise("laplace", 8000, 3, 1);
    let [before, after] =
        [2, 3].map(|sources| fit(auto().method(Method::Isa).sources(sources), x.as_ref()));
    works(FindingCode::Unexplained, "higher number", [before], &after);

    let weak = noise("laplace", 8000, 1, 3) * faer::mat![[0.001, -0.002, 0.001, 0.0]];
    let x = mixed("uniform", 8000, 2, 4) + weak + noise("gaussian", 8000, 4, 4) * 1e-4;
    let refined = auto().method(Method::Refined);
    works(
        FindingCode::WeakSource,
        "higher number",
        [fit(refined.clone(), x.as_ref())],
        &fit(refined.sources(3), x.as_ref()),
    );
}

#[test]
fn use_a_longer_recording() {
    let x = mixed("laplace", 8000, 3, 3);
    let of = |rows: usize| fit(auto().groups([1, 1, 1]), x.subrows(0, rows));
    works(FindingCode::GaussianGroups, "longer recording", [100, 150, 200].map(of), &of(8000));
}

#[test]
fn record_with_more_sensors() {
    let x = heard(3, 5, 0.25, 40.0);
    works(
        FindingCode::DependentGroups,
        "more sensors",
        [fit(room(), x.subcols(0, 2))],
        &fit(room(), x.as_ref()),
    );

    let (white, levels) = (noise("gaussian", 24_000, 4, 1), noise("gaussian", 240, 4, 2));
    let parts = Mat::from_fn(24_000, 4, |t, k| white[(t, k)] * (0.5 * levels[(t / 100, k)]).exp());
    let song = |pan: f64| {
        &parts
            * faer::mat![
                [2.0, 2.0, 0.3, 0.0],
                [0.3, -0.3, 0.0, 0.4],
                [pan, 0.0, 1.0, 0.0],
                [0.0, pan, 0.0, 1.0]
            ]
    };
    let stereo = (4..20)
        .map(|step| fit(auto().method(Method::Isa), song(0.05 * f64::from(step)).subcols(0, 2)));
    works(FindingCode::MidAndSide, "more sensors", stereo, &fit(auto(), song(1.0).as_ref()));
}

#[test]
fn give_the_groups() {
    let (gaussian, shapes) = (noise("gaussian", 20_000, 1, 3), noise("laplace", 20_000, 2, 1));
    // A gain that both sources share joins them.
    let x = Mat::from_fn(20_000, 2, |t, j| shapes[(t, j)] * (0.6 * gaussian[(t, 0)]).exp());
    let x = x * faer::mat![[1.0, 0.3], [0.6, -0.1]];
    works(
        FindingCode::SingleGroup,
        "give the groups",
        [fit(auto().method(Method::Isa), x.as_ref())],
        &fit(auto().groups([1, 1]), x.as_ref()),
    );
}

#[test]
fn give_the_number_of_talkers() {
    let x = heard(1, 1, 0.25, 40.0);
    works(
        FindingCode::Crowded,
        "give 1",
        [fit(room(), x.as_ref())],
        &fit(room().sources(1), x.as_ref()),
    );

    let is_unsure = |x: &Mat<f64>| {
        fit(room(), x.as_ref())
            .findings
            .iter()
            .any(|finding| finding.code == FindingCode::UnsureCount)
    };
    let (scene, talk) =
        (RoomScene::random(2, 4, 0.25, RATE, 1).unwrap(), speech_like(48_000, 2, RATE, 1).unwrap());
    let with_a_murmur = |step: i32| {
        let talk = &talk * faer::mat![[1.0, 0.0], [0.0, 0.8_f64.powi(step)]];
        scene.record(talk.as_ref(), Some(30.0)).unwrap()
    };
    let x = (6..20).rev().map(with_a_murmur).find(is_unsure).unwrap();
    works(
        FindingCode::UnsureCount,
        "number of sources",
        [fit(room(), x.as_ref())],
        &fit(room().sources(1), x.as_ref()),
    );
}

#[test]
fn record_with_more_microphones() {
    let x = [0.3, 0.4, 0.5].map(|reverberation| heard(2, 5, reverberation, 40.0));
    let two = x.iter().map(|x| fit(room(), x.subcols(0, 2)));
    works(FindingCode::Crowded, "more microphones", two, &fit(room(), x[2].as_ref()));
}

#[test]
fn record_pulses_with_less_noise() {
    let of = |snr_db: i32| {
        let muscle = MotorUnits::simulate(1, 20_000, 2048.0, Some(f64::from(snr_db)), 1).unwrap();
        let model = auto().method(Method::Pulses).sources(1).fit(muscle.recording().subcols(24, 4));
        model.into_iter().find_map(|model| model.summary().assessment.clone())
    };
    works(FindingCode::FaintPulses, "less noise", (-8..10).filter_map(of), &of(20).unwrap());
}

fn with_a_change_of_seat() -> Mat<f64> {
    let talk = speech_like(80_000, 2, RATE, 1).unwrap();
    let place = |t: usize, talker: usize| if talker == 0 && t >= 44_000 { 2 } else { talker };
    let talk = Mat::from_fn(80_000, 3, |t, j| talk[(t, j % 2)] * f64::from(place(t, j % 2) == j));
    RoomScene::random(3, 5, 0.25, RATE, 1).unwrap().record(talk.as_ref(), Some(40.0)).unwrap()
}

#[test]
fn count_both_if_they_are_two_people() {
    let x = with_a_change_of_seat();
    assert!(fit(room(), x.as_ref()).advice.contains("with both counted"));
    assert_eq!(room().sources(3).fit(x.as_ref()).unwrap().groups(), [1; 3]);
}

#[test]
fn cut_the_recording_where_the_mixing_changes() {
    let s = noise("laplace", 16_000, 3, 1);
    let [first, second] = [2, 3].map(|seed| &s * noise("gaussian", 64, 3, seed).subrows(0, 3));
    let moving = with_a_change_of_seat();
    let table = [
        (
            FindingCode::MixingChanges,
            auto(),
            Mat::from_fn(16_000, 3, |t, j| if t < 6500 { first[(t, j)] } else { second[(t, j)] }),
        ),
        (FindingCode::Moved, room().sources(3), moving),
    ];
    for (code, separator, x) in table {
        let before = fit(separator, x.as_ref());
        let place =
            before.findings.iter().find(|finding| finding.code == code).unwrap().samples[0].clone();
        for part in [x.get(..place.start, ..), x.get(place.end.., ..)] {
            works(
                code,
                "Cut the recording",
                [before.clone()],
                &fit(if code == FindingCode::Moved { room() } else { auto() }, part),
            );
        }
    }
}
