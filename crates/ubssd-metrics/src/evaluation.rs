//! All the scores of one separation.

use faer::{Mat, MatRef};

use crate::{Error, Scores, Scoring, amari_index};

/// A separation against the truth, where each group may be late or early.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The [`amari_index`] of the gain, after each true group is given its estimate's delay.
    pub amari_index: f64,
    /// As [`Scoring::sdr`].
    pub sdr: Scores,
    /// As [`Scoring::sir`].
    pub sir: Scores,
}

impl Evaluation {
    /// Allows delays of up to twice the `filter_length`, and a quarter of the samples.
    ///
    /// # Errors
    ///
    /// As [`Scoring::sdr`].
    pub fn new(
        truth: MatRef<'_, f64>,
        true_groups: &[usize],
        estimate: MatRef<'_, f64>,
        groups: &[usize],
        filter_length: usize,
    ) -> Result<Self, Error> {
        let delay = filter_length.saturating_mul(2).min(truth.nrows() / 4);
        let scoring = Scoring::new().max_delay(delay);
        let comparison = scoring.compare(truth, true_groups, estimate, groups)?;
        let (sdr, sir) = (comparison.sdr()?, comparison.sir()?);

        let delays = true_groups.iter().zip(&sdr.groups);
        let delays: Vec<_> = delays.flat_map(|(&size, score)| vec![score.delay; size]).collect();
        let inner = truth.nrows() - 2 * delay;
        let aligned = Mat::from_fn(inner, delays.len(), |t, column| {
            truth[((t + delay).saturating_add_signed(-delays[column]), column)]
        });
        let gain = Scoring::new().gain(aligned.as_ref(), estimate.subrows(delay, inner))?;
        Ok(Self { amari_index: amari_index(gain.as_ref(), groups, true_groups)?, sdr, sir })
    }
}
