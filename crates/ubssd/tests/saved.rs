//! Model files. Those in `models/` were saved by released versions, and must never be replaced.

use std::fs;
use std::path::Path;

use faer::Mat;
use ubssd::{Error, Method, Model, Outputs, Verdict};

/// Each file, its method and groups, and the norms of the sources and of the first image that it gave
/// for the probe signal when it was saved.
const RELEASED: [(&str, Method, &[usize], [f64; 2]); 5] = [
    ("v1-lpa.ubssd", Method::Lpa, &[2, 1], [2.79354065167e1, 5.62480390170e1]),
    ("v1-tcc.ubssd", Method::Tcc, &[2, 1], [2.18530909334e1, 4.66972502701e1]),
    ("v1-refined.ubssd", Method::Refined, &[2, 1], [1.19875608486e1, 2.08793420238e1]),
    ("v1-isa.ubssd", Method::Isa, &[2, 1], [5.88014288189e0, 1.90300550102e1]),
    ("v1-subband.ubssd", Method::Subband, &[1], [6.24029518153e0, 1.16239415043e1]),
];
/// The same norms for `v2-pursuit.ubssd`, `v2-clocks.ubssd` and `v2-annex.ubssd`.
const V2_NORMS: [f64; 2] = [7.26461341012e0, 6.44214262572e0];
const CLOCKS_NORMS: [f64; 2] = [5.50304480908e0, 1.00129369487e1];
const ANNEX_NORMS: [f64; 2] = [1.57012741720e1, 1.12979256412e1];

fn bytes(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/models").join(name)).unwrap()
}

fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(bytes.len() - 4);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

fn probe(model: &Model) -> Result<[f64; 2], Error> {
    let x = Mat::from_fn(300, model.channels(), |t, j| ((t * t + 7 * j * t) % 23) as f64 / 23.0);
    let parts = model.decompose(x.as_ref(), &Outputs::new().images(true))?;
    Ok([parts.sources.norm_l2(), parts.images[0].norm_l2()])
}

/// Opens a released file, which has to give its `norms` and to be saved again byte for byte: anything
/// lost on loading would show there.
fn released(name: &str, norms: [f64; 2]) -> Model {
    let file = bytes(name);
    let model = Model::load(file.as_slice()).unwrap();
    for (found, expected) in probe(&model).unwrap().into_iter().zip(norms) {
        // A conversation is inferred in single precision, whose sums differ between processors.
        let tolerance = if model.summary().method == Method::Conversation { 1e-3 } else { 1e-9 };
        assert!(
            (found - expected).abs() <= tolerance * expected,
            "{name}: {found:.11e} for {expected:.11e}"
        );
    }
    let mut again = Vec::new();
    model.save(&mut again).unwrap();
    assert_eq!(again, file, "{name}");
    model
}

#[test]
fn released_models_open_whole_and_give_what_they_gave() {
    for (name, method, groups, norms) in RELEASED {
        let model = released(name, norms);
        assert_eq!((model.summary().method, model.groups()), (method, groups), "{name}");
        assert_eq!(model.summary().channel_names[1], "Kanal ä2");
    }
}

#[test]
fn every_changed_or_missing_byte_is_noticed() {
    let file = bytes("v1-isa.ubssd");
    for position in 0..file.len() {
        let mut changed = file.clone();
        changed[position] ^= 0x10;
        assert!(matches!(Model::load(changed.as_slice()), Err(Error::Format(_))));
        assert!(matches!(Model::load(&file[..position]), Err(Error::Format(_))));
    }
}

#[test]
fn content_that_lies_behind_a_right_checksum_is_refused_or_harmless() {
    for (name, step) in [("v1-isa.ubssd", 1), ("v3-pulses.ubssd", 23), ("v3-neurons.ubssd", 7)] {
        lies_are_refused_or_harmless(&bytes(name), step);
    }
}

/// With every `step`th byte changed in turn.
fn lies_are_refused_or_harmless(file: &[u8], step: usize) {
    let mut refused = 0;
    for (position, value) in (20..file.len() - 4)
        .step_by(step)
        .flat_map(|position| [0, 2, 0xfd, 0xff].map(|value| (position, value)))
    {
        let mut changed = file.to_vec();
        changed[position] = value;
        match Model::load(sealed(changed).as_slice()) {
            Ok(model) => assert!(probe(&model).ok().is_none_or(|norms| !norms[0].is_nan())),
            Err(_) => refused += 1,
        }
    }
    assert!(refused * step > 100);
}

#[test]
fn a_later_version_asks_for_an_upgrade() {
    let mut file = bytes("v1-lpa.ubssd");
    file[8] = 200;
    assert!(Model::load(sealed(file).as_slice()).unwrap_err().to_string().contains("version 200"));
}

#[test]
fn a_model_of_format_1_has_no_verdict_and_one_of_format_2_keeps_all_of_its_own() {
    assert_eq!(Model::load(bytes("v1-isa.ubssd").as_slice()).unwrap().verdict(), None);
    let model = released("v2-pursuit.ubssd", V2_NORMS);
    let assessment = model.summary().assessment.as_ref().unwrap();
    assert_eq!((model.summary().method, assessment.verdict), (Method::Pursuit, Verdict::Good));
    assert_eq!(assessment.groups, [Verdict::Good; 2]);
    let codes: Vec<_> = assessment.findings.iter().map(|finding| finding.code.name()).collect();
    assert_eq!(codes, ["constant-channels", "bursts"]);
    assert!(
        assessment.findings[0].channels == [2] && assessment.findings[1].samples[0].contains(&3000)
    );
}

#[test]
fn a_model_of_format_2_keeps_its_clocks() {
    let model = released("v2-clocks.ubssd", CLOCKS_NORMS);
    let [clock] = &model.summary().clocks[..] else { panic!("{:?}", model.summary().clocks) };
    assert!(clock.channels == [1] && (clock.ppm - 200.0).abs() < 5.0, "{clock:?}");
}

#[test]
fn an_annex_is_kept_and_a_section_of_a_later_release_is_skipped() {
    let model = released("v2-annex.ubssd", ANNEX_NORMS);
    assert!(model.summary().candidates[0].outcome.as_ref().unwrap().chosen);
    let stability = &model.summary().assessment.as_ref().unwrap().stability;
    assert!(stability.len() == 2 && (0.99..1.0).contains(&stability[0]));

    let (mut file, section) = (bytes("v2-annex.ubssd"), b"\x05later\x02ab");
    let end = file.len() - 4;
    file.splice(end..end, *section);
    file[12..20].copy_from_slice(&((end - 20 + section.len()) as u64).to_le_bytes());
    assert_eq!(Model::load(sealed(file).as_slice()).unwrap(), model);
}

#[test]
fn models_of_format_3_keep_their_seats_and_their_trains() {
    let talkers = released("v3-conversation.ubssd", [1.86171537635e0, 2.73281308602e0]);
    assert_eq!((talkers.groups(), &talkers.summary().microphones[..]), (&[1; 3][..], &[0; 3][..]));
    let hearts = released("v3-pulses.ubssd", [1.93532193439e2, 0.0]);
    assert_eq!((hearts.summary().method, hearts.groups()), (Method::Pulses, &[1, 1][..]));
    assert_eq!(released("v3-neurons.ubssd", [2.06825815757e0, 0.0]).groups(), [1, 1]);
}
