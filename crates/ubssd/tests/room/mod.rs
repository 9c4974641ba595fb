//! Talkers in simulated rooms.

use faer::{Mat, MatRef};
use ubssd::{Finding, FindingCode, Model, Separator};
use ubssd_datasets::{RoomScene, speech_like};
use ubssd_metrics::Scoring;

pub(crate) const RATE: usize = 4000;

pub(crate) fn settings() -> Separator {
    Separator::new().audio(true).sample_rate(RATE as f64)
}

pub(crate) fn scene(places: usize, microphones: usize) -> RoomScene {
    RoomScene::random(places, microphones, 0.25, RATE as f64, 1).unwrap()
}

pub(crate) fn talk(talkers: usize, seconds: usize) -> Mat<f64> {
    speech_like(seconds * RATE, talkers, RATE as f64, 1).unwrap()
}

pub(crate) fn heard(dry: &Mat<f64>, microphones: usize) -> Mat<f64> {
    scene(dry.ncols(), microphones).record(dry.as_ref(), Some(40.0)).unwrap()
}

pub(crate) fn sir(dry: MatRef<'_, f64>, y: MatRef<'_, f64>) -> f64 {
    let groups = vec![1; dry.ncols()];
    Scoring::new().edge(RATE / 2).max_delay(250).sir(dry, &groups, y, &groups).unwrap().mean()
}

pub(crate) fn finding(model: &Model, code: FindingCode) -> &Finding {
    let findings = &model.summary().assessment.as_ref().unwrap().findings;
    findings.iter().find(|finding| finding.code == code).unwrap_or_else(|| panic!("{findings:?}"))
}
