//! Counting the sources.

use faer::MatRef;

use crate::error::Error;
use crate::kernels::{add_scaled, centred, dot};
use crate::plan::{Plan, Round};
use crate::recording::Recording;
use crate::solver::Solver;

/// The most sources that are looked for.
const MOST: usize = 5;
/// The band in which talkers are told apart.
const BAND_HERTZ: [f64; 2] = [250.0, 3000.0];
/// An output is a source if it leads in this share of the sound.
const LEAST_LEAD: f64 = 0.02;
/// An output whose lead is this many times above or below that leaves no doubt.
const CLEAR_RATIO: f64 = 5.0;
/// An output whose envelope has this correlation with a stronger one's is part of the same source.
const SAME_SOURCE: f64 = 0.65;
/// A correlation this far from that leaves no doubt.
const CLEAR_CORRELATION: f64 = 0.25;

/// The result of [`estimate_sources`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SourceCount {
    /// The number of sources, from 1 to 5 and at most the number of microphones.
    pub sources: usize,
    /// From 0, where another count fits as well, to 1. It is a margin, not a probability, and at
    /// most 0.5 when no further source could have been found.
    pub confidence: f64,
}

/// Estimates how many talkers, or other point sources, a room recording holds.
///
/// It separates up to five outputs. One counts as a source if it is the loudest in 2% or more of
/// the sound and does not rise and fall with a stronger one; the spare ones hold only echoes. A piece
/// of music from several loudspeakers tends to count once.
///
/// # Errors
///
/// As [`Options::fit`](crate::Options::fit).
pub fn estimate_sources(
    segments: &[MatRef<'_, f64>],
    sample_rate: f64,
) -> Result<SourceCount, Error> {
    let recording = Recording::new(segments, sample_rate)?;
    let outputs = recording.distinct_microphones().len().min(MOST);
    let mut plan = Plan::new(sample_rate, recording.channels, &vec![1; outputs]);
    let [low, high] = BAND_HERTZ.map(|hertz| plan.bins_below(hertz));
    let spectrogram = plan.stft.analyse(segments, 1.0 / recording.peak, high);
    let averaging = plan.fit_to(spectrogram.averaging())?;
    let mut solver = Solver::new(spectrogram.bins, &averaging, &plan, 0)?;
    Round::APPROACH[..2].iter().try_for_each(|round| solver.run(round))?;

    let mut envelopes = vec![vec![0.0; averaging.len()]; outputs];
    for heard in &solver.heard_powers()?[low..] {
        let total = heard.iter().map(|power| dot(power, &averaging)).sum::<f32>().max(1e-20);
        envelopes
            .iter_mut()
            .zip(heard)
            .for_each(|(envelope, power)| add_scaled(envelope, 1.0 / total, power));
    }
    let mut leads = vec![f64::MIN_POSITIVE; outputs];
    for (t, share) in averaging.iter().enumerate() {
        let loudest =
            (0..outputs).max_by(|&a, &b| envelopes[a][t].total_cmp(&envelopes[b][t])).unwrap_or(0);
        leads[loudest] += f64::from(share * envelopes[loudest][t]);
    }
    let total: f64 = leads.iter().sum();
    let shapes: Vec<_> = envelopes.iter().map(|envelope| shape(envelope, &averaging)).collect();
    let margins = (0..outputs).map(|output| {
        let stronger = (0..outputs).filter(|&other| leads[other] > leads[output]);
        let correlation =
            stronger.map(|other| dot(&shapes[other], &shapes[output])).fold(0.0, f32::max);
        let distinct = (SAME_SOURCE - f64::from(correlation)) / CLEAR_CORRELATION;
        distinct.min((leads[output] / total / LEAST_LEAD).log(CLEAR_RATIO))
    });
    let sources = margins.clone().filter(|&margin| margin > 0.0).count().max(1);
    let most = if sources == outputs { 0.5 } else { 1.0 };
    Ok(SourceCount { sources, confidence: margins.map(f64::abs).fold(most, f64::min) })
}

/// An envelope's amplitude, scaled so that inner products are correlations.
fn shape(envelope: &[f32], averaging: &[f32]) -> Vec<f32> {
    let mut shape = centred(envelope.iter().map(|power| power.sqrt()).collect(), averaging);
    let norm = dot(&shape, &shape).sqrt().max(f32::MIN_POSITIVE);
    shape.iter_mut().for_each(|value| *value /= norm);
    shape
}
