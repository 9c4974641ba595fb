//! What the methods reach on fixed problems, so that no speed is bought with accuracy.

use anyhow::Result;
use ubssd::{Method, Separator};
use ubssd_metrics::Scoring;

use crate::workloads::{mixture, room};

/// Named scores in dB; higher is better.
///
/// # Errors
/// If a fit fails.
pub fn accuracies() -> Result<Vec<(&'static str, f64)>> {
    let scoring = Scoring::new().edge(1000).max_delay(500);
    let problems = [
        ("lpa-clean", Method::Lpa, mixture("geom", 30_000, 3)?),
        ("auto-clean", Method::Auto, mixture("ten-letters", 30_000, 3)?),
        ("auto-noisy", Method::Auto, mixture("mixed", 30_000, 8)?.snr_db(20.0)),
        ("auto-fading", Method::Auto, mixture("letters", 30_000, 20)?.snr_db(30.0).decay(4.0)),
        ("auto-music", Method::Auto, mixture("bands", 40_000, 10)?.snr_db(40.0)),
    ];
    let mut scores = Vec::new();
    for (name, method, builder) in problems {
        let mixture = builder.build()?;
        let model = Separator::new().method(method).fit(mixture.observations())?;
        let y = model.transform(mixture.observations())?;
        scores.push((
            name,
            scoring.sdr(mixture.sources(), mixture.groups(), y.as_ref(), model.groups())?.mean(),
        ));
    }
    let (speech, heard) = room(8, 8000.0, 6)?;
    let model = Separator::new().audio(true).sample_rate(8000.0).sources(2).fit(heard.as_ref())?;
    let y = model.transform(heard.as_ref())?;
    scores.push(("room-sir", scoring.sir(speech.as_ref(), &[1, 1], y.as_ref(), &[1, 1])?.mean()));
    Ok(scores)
}
