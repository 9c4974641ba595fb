//! Each piece of advice is followed, and has to give a better verdict.

mod common;

use common::{builder, noise};
use faer::{Mat, MatRef};
use ubssd::{Assessment, FindingCode, Method, Separator};
use ubssd_datasets::{MotorUnits, RoomScene, speech_like};

const RATE: f64 = 4000.0;

fn fit(separator: Separator, x: MatRef<'_, f64>) -> Assessment {
    separator.fit(x).unwrap().summary().assessment.clone().unwrap()
}

/// The finding has to decide `before`, whose advice has these words, and to be mended in `after`.
#[track_caller]
fn works(code: FindingCode, words: &str, before: &Assessment, after: &Assessment) {
    let weighs = |result: &Assessment| {
        result
            .findings
            .iter()
            .any(|finding| finding.code == code && finding.allows == before.verdict)
    };
    assert!(weighs(before) && before.advice.contains(words), "before: {before:?}");
    assert!(after.verdict < before.verdict, "after: {after:?}");
}

fn mixed(law: &str, rows: usize, sources: usize, sensors: usize) -> Mat<f64> {
    noise(law, rows, sources, 1) * noise("gaussian", 64, sensors, 2).subrows(0, sources)
}

fn heard(talkers: usize, microphones: usize, seconds: usize) -> Mat<f64> {
    let talk = speech_like(seconds * RATE as usize, talkers, RATE, 1).unwrap();
    RoomScene::random(talkers, microphones, 0.25, RATE, 1)
        .unwrap()
        .record(talk.as_ref(), Some(40.0))
        .unwrap()
}

fn auto() -> Separator {
    Separator::new()
}

fn room() -> Separator {
    Separator::new().audio(true).sample_rate(RATE)
}

#[test]
fn leave_out_the_clipped_channels() {
    let mut x = mixed("laplace", 8000, 2, 3) + noise("gaussian", 8000, 3, 3) * 0.01;
    x.col_as_slice_mut(2).iter_mut().for_each(|value| *value = value.clamp(-0.2, 0.2));
    works(
        FindingCode::Clipping,
        "Leave out",
        &fit(auto(), x.as_ref()),
        &fit(auto(), x.subcols(0, 2)),
    );
}

#[test]
fn give_a_higher_number_of_sources() {
    let x = noise("laplace", 8000, 3, 1);
    let [before, after] =
        [2, 3].map(|sources| fit(auto().method(Method::Isa).sources(sources), x.as_ref()));
    works(FindingCode::Unexplained, "higher number", &before, &after);

    let weak = noise("laplace", 8000, 1, 3) * faer::mat![[0.001, -0.002, 0.001, 0.0]];
    let x = mixed("uniform", 8000, 2, 4) + weak + noise("gaussian", 8000, 4, 4) * 1e-4;
    let refined = auto().method(Method::Refined);
    works(
        FindingCode::WeakSource,
        "higher number",
        &fit(refined.clone(), x.as_ref()),
        &fit(refined.sources(3), x.as_ref()),
    );
}

#[test]
fn use_a_longer_recording() {
    let x = mixed("laplace", 8000, 3, 3);
    let single = || auto().method(Method::Isa).groups([1, 1, 1]);
    let doubts = (150..400).step_by(10).map(|rows| fit(single(), x.subrows(0, rows)));
    let (doubts, after): (Vec<_>, _) = (doubts.collect(), fit(single(), x.as_ref()));
    for code in [FindingCode::GaussianGroups, FindingCode::Indeterminate] {
        let decides = |result: &&Assessment| {
            result
                .findings
                .iter()
                .rev()
                .max_by_key(|finding| finding.allows)
                .is_some_and(|finding| finding.code == code)
        };
        works(code, "longer recording", doubts.iter().find(decides).unwrap(), &after);
    }
}

#[test]
fn record_with_more_sensors() {
    let x = builder("4xlaplace", 12_000).sensors(6).degree(3).build().unwrap();
    let isa = auto().groups([1, 1, 1, 1]).method(Method::Lpa);
    let x = x.observations();
    works(
        FindingCode::DependentGroups,
        "more sensors",
        &fit(isa.clone(), x.subcols(0, 4)),
        &fit(isa, x),
    );

    let (white, levels) = (noise("gaussian", 24_000, 4, 1), noise("gaussian", 240, 4, 2));
    let parts = Mat::from_fn(24_000, 4, |t, k| white[(t, k)] * (0.5 * levels[(t / 100, k)]).exp());
    let x = parts
        * faer::mat![
            [2.0, 2.0, 0.3, 0.0],
            [0.3, -0.3, 0.0, 0.4],
            [0.3, 0.05, 1.0, 0.0],
            [0.05, 0.3, 0.0, 1.0]
        ];
    works(
        FindingCode::MidAndSide,
        "more sensors",
        &fit(auto(), x.subcols(0, 2)),
        &fit(auto(), x.as_ref()),
    );
}

#[test]
fn give_the_groups() {
    let (gaussian, shapes) = (noise("gaussian", 8000, 1, 3), noise("uniform", 8000, 2, 1));
    let x = Mat::from_fn(8000, 2, |t, j| shapes[(t, j)] * (0.12 * gaussian[(t, 0)]).exp());
    let x = x * faer::mat![[1.0, 0.3], [0.6, -1.0]];
    works(
        FindingCode::SingleGroup,
        "give the groups",
        &fit(auto(), x.as_ref()),
        &fit(auto().groups([1, 1]), x.as_ref()),
    );
}

#[test]
fn give_the_number_of_talkers() {
    let x = heard(1, 1, 12);
    works(
        FindingCode::Crowded,
        "give 1",
        &fit(room(), x.as_ref()),
        &fit(room().sources(1), x.as_ref()),
    );
}

#[test]
fn record_with_more_microphones() {
    let x = heard(3, 5, 12);
    let before = fit(room().method(Method::Subband), x.subcols(0, 2));
    works(FindingCode::Crowded, "more microphones", &before, &fit(room(), x.as_ref()));
}

#[test]
fn record_pulses_with_less_noise() {
    let of = |snr_db: f64| {
        let muscle = MotorUnits::simulate(1, 20_000, 2048.0, Some(snr_db), 1).unwrap();
        fit(auto().method(Method::Pulses).sources(1), muscle.recording().subcols(24, 4))
    };
    works(FindingCode::FaintPulses, "less noise", &of(-9.0), &of(10.0));
}

#[test]
fn cut_the_recording_where_the_mixing_changes() {
    let s = noise("laplace", 16_000, 3, 1);
    let [first, second] = [2, 3].map(|seed| &s * noise("gaussian", 64, 3, seed).subrows(0, 3));
    let talk = speech_like(80_000, 2, RATE, 1).unwrap();
    let place = |t: usize, talker: usize| if talker == 0 && t >= 44_000 { 2 } else { talker };
    let talk = Mat::from_fn(80_000, 3, |t, j| talk[(t, j % 2)] * f64::from(place(t, j % 2) == j));
    let table = [
        (
            FindingCode::MixingChanges,
            auto(),
            Mat::from_fn(16_000, 3, |t, j| if t < 6500 { first[(t, j)] } else { second[(t, j)] }),
        ),
        (
            FindingCode::Moved,
            room(),
            RoomScene::random(3, 5, 0.25, RATE, 1)
                .unwrap()
                .record(talk.as_ref(), Some(40.0))
                .unwrap(),
        ),
    ];
    for (code, separator, x) in table {
        let before = fit(separator.clone(), x.as_ref());
        let place =
            before.findings.iter().find(|finding| finding.code == code).unwrap().samples[0].clone();
        for part in [x.get(..place.start, ..), x.get(place.end.., ..)] {
            works(code, "Cut the recording", &before, &fit(separator.clone(), part));
        }
    }
}
