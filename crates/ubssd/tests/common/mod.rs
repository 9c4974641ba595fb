//! Mixtures and scores for the tests.

use faer::MatRef;
use ubssd::Model;
use ubssd_datasets::{Dataset, Mixture, MixtureBuilder};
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
