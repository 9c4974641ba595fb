//! A separation against the truth.

use serde_json::{Value, json};
use ubssd_metrics::{Evaluation, Scores};

use crate::words::{self, Facts};

/// The scores as `ubssd score --json` prints them, with groups counted from 1.
pub fn scores(evaluation: &Evaluation) -> Value {
    let Evaluation { amari_index, sdr, sir, .. } = evaluation;
    let groups = sdr.groups.iter().zip(&sir.groups).map(|(sdr, sir)| {
        let estimate = sdr.estimate.map(|index| index + 1);
        json!({ "estimate": estimate, "delay": sdr.delay, "sdr_db": sdr.db, "sir_db": sir.db })
    });
    json!({
        "amari_index": amari_index,
        "sdr_db": sdr.mean(),
        "sir_db": sir.mean(),
        "true_groups": groups.collect::<Value>(),
    })
}

/// The scores in words.
pub fn score_facts(evaluation: &Evaluation) -> Facts {
    let ratios = |scores: &Scores| {
        let each = scores.groups.iter().map(|group| match group.estimate {
            Some(_) => format!("{:.1}", group.db),
            None => "missing".into(),
        });
        format!("{:.1} dB (by true group: {})", scores.mean(), words::list(each))
    };
    vec![
        ("Amari index", format!("{:.4}% (0 is perfect)", 100.0 * evaluation.amari_index)),
        ("SDR", ratios(&evaluation.sdr)),
        ("SIR", ratios(&evaluation.sir)),
    ]
}
