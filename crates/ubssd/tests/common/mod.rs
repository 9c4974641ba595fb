//! Mixtures and scores for the tests.

// Each test file is a crate of its own, and uses some of these.
#![allow(dead_code)]

use faer::{Mat, MatRef};
use ubssd::{FindingCode, Model, Outputs};
use ubssd_datasets::{Dataset, Mixture, MixtureBuilder, Whitening};
use ubssd_metrics::Scoring;

pub(crate) fn builder(name: &str, samples: usize) -> MixtureBuilder {
    name.parse::<Dataset>().unwrap().mixture(samples)
}

/// The SDR, with no delay allowed, of what the model makes of `x`, whose first rows are the mixture's.
pub(crate) fn sdr(model: &Model, x: MatRef<'_, f64>, mixture: &Mixture) -> f64 {
    let (y, truth) = (model.transform(x).unwrap(), mixture.sources());
    let scores = Scoring::new().edge(300).sdr(
        truth,
        mixture.groups(),
        y.subrows(0, truth.nrows()),
        model.groups(),
    );
    scores.unwrap().mean()
}

/// Independent columns of the named law.
pub(crate) fn noise(law: &str, rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    format!("{columns}x{law}")
        .parse::<Dataset>()
        .unwrap()
        .draw(rows, Whitening::Group, seed)
        .unwrap()
}

/// The mean SDR of the true images, each against the model's nearest.
pub(crate) fn image_sdr(model: &Model, x: MatRef<'_, f64>, truths: &[Mat<f64>]) -> f64 {
    let images = model.decompose(x, &Outputs::new().images(true)).unwrap().images;
    let size = |image: &Mat<f64>| image.subrows(1000, x.nrows() - 2000).norm_l2();
    let best = |truth: &Mat<f64>| {
        images.iter().map(|image| size(truth) / size(&(truth - image))).fold(0.0, f64::max)
    };
    truths.iter().map(|truth| 20.0 * best(truth).log10()).sum::<f64>() / truths.len() as f64
}

pub(crate) fn codes(model: &Model) -> Vec<FindingCode> {
    model
        .summary()
        .assessment
        .iter()
        .flat_map(|assessment| &assessment.findings)
        .map(|finding| finding.code)
        .collect()
}
