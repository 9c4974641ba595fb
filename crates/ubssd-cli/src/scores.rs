//! A separation against the truth.

use faer::{Mat, MatRef};
use serde_json::{Value, json};
use ubssd_metrics::{Error, Scores, Scoring, amari_index};

use crate::words::{self, Facts};

/// Columns of sources, and the dimension of each group of them.
#[derive(Clone, Copy)]
pub(crate) struct Grouped<'a> {
    pub(crate) values: MatRef<'a, f64>,
    pub(crate) groups: &'a [usize],
}

pub(crate) struct Comparison {
    amari: f64,
    sdr: Scores,
    sir: Scores,
}

impl Comparison {
    /// Lets each group be late or early by up to twice the `filter_length`.
    pub(crate) fn new(
        truth: Grouped<'_>,
        estimate: Grouped<'_>,
        filter_length: usize,
    ) -> Result<Self, Error> {
        let rows = truth.values.nrows();
        let delay = filter_length.saturating_mul(2).min(rows / 4);
        let scoring = Scoring::new().max_delay(delay);
        let sdr = scoring.sdr(truth.values, truth.groups, estimate.values, estimate.groups)?;
        let sir = scoring.sir(truth.values, truth.groups, estimate.values, estimate.groups)?;

        // The index knows no delays, so each true column is first given that of its estimate.
        let delays = truth.groups.iter().zip(&sdr.groups);
        let delays: Vec<_> = delays.flat_map(|(&size, score)| vec![score.delay; size]).collect();
        let inner = rows - 2 * delay;
        let aligned = Mat::from_fn(inner, delays.len(), |t, column| {
            truth.values[((t + delay).saturating_add_signed(-delays[column]), column)]
        });
        let gain = Scoring::new().gain(aligned.as_ref(), estimate.values.subrows(delay, inner))?;
        Ok(Self { amari: amari_index(gain.as_ref(), estimate.groups, truth.groups)?, sdr, sir })
    }

    pub(crate) fn facts(&self) -> Facts {
        let ratios = |scores: &Scores| {
            let each = scores.groups.iter().map(|group| match group.estimate {
                Some(_) => format!("{:.1}", group.db),
                None => "missing".into(),
            });
            format!("{:.1} dB (by true group: {})", scores.mean(), words::list(each))
        };
        vec![
            ("Amari index", format!("{:.4}% (0 is perfect)", 100.0 * self.amari)),
            ("SDR", ratios(&self.sdr)),
            ("SIR", ratios(&self.sir)),
        ]
    }

    pub(crate) fn record(&self) -> Value {
        let groups = self.sdr.groups.iter().zip(&self.sir.groups).map(|(sdr, sir)| {
            let estimate = sdr.estimate.map(|index| index + 1);
            json!({ "estimate": estimate, "delay": sdr.delay, "sdr_db": sdr.db, "sir_db": sir.db })
        });
        json!({
            "amari_index": self.amari,
            "sdr_db": self.sdr.mean(),
            "sir_db": self.sir.mean(),
            "true_groups": groups.collect::<Value>(),
        })
    }
}
