//! The pulses of each train: as a table, as JSON and as facts.

use serde_json::{Value, json};
use ubssd::PulseTrain;

use crate::words::{self, Facts};

/// A row for each pulse. Groups and samples count from 1, and time from 0 at the first sample.
pub fn pulse_table(trains: &[PulseTrain], rate: Option<f64>) -> String {
    let mut text = String::from("group,sample,seconds,height,pulse_to_noise_db,confidence\n");
    for (group, train) in (1..).zip(trains) {
        for ((&sample, height), confidence) in
            train.samples.iter().zip(&train.heights).zip(&train.confidences)
        {
            let seconds =
                rate.map(|rate| format!("{:.6}", sample as f64 / rate)).unwrap_or_default();
            text += &format!(
                "{group},{},{seconds},{height:.2},{:.1},{confidence:.3}\n",
                sample + 1,
                train.pulse_to_noise_db
            );
        }
    }
    text
}

/// By the median interval.
fn hertz(train: &PulseTrain, rate: Option<f64>) -> Option<f64> {
    let mut intervals: Vec<usize> = train.samples.array_windows().map(|[a, b]| b - a).collect();
    intervals.sort_unstable();
    Some(rate? / *intervals.get(intervals.len() / 2)? as f64)
}

/// The field `pulse_trains` of the summary.
pub fn pulse_record(trains: &[PulseTrain], rate: Option<f64>) -> Value {
    let record = |train: &PulseTrain| {
        json!({
            "pulses": train.samples.len(),
            "hertz": hertz(train, rate),
            "pulse_to_noise_db": train.pulse_to_noise_db,
            "pnr_db": train.pnr_db,
            "silhouette": train.silhouette,
            "regularity": train.regularity,
        })
    };
    trains.iter().map(record).collect()
}

/// The trains in words, if there are any.
pub fn pulse_facts(trains: &[PulseTrain], rate: Option<f64>) -> Facts {
    if trains.is_empty() {
        return Vec::new();
    }
    let pulses = |train: &PulseTrain| {
        let pace = hertz(train, rate).map(|hertz| format!(" at {hertz:.2} Hz"));
        format!("{}{}", train.samples.len(), pace.unwrap_or_default())
    };
    vec![
        ("Pulses", words::list(trains.iter().map(pulses))),
        ("Silhouette", words::list(trains.iter().map(|train| format!("{:.2}", train.silhouette)))),
        ("PNR", words::list(trains.iter().map(|train| format!("{:.0} dB", train.pnr_db)))),
        (
            "Height over noise",
            words::list(trains.iter().map(|train| format!("{:.0} dB", train.pulse_to_noise_db))),
        ),
    ]
}
