//! Counting the sources.

use crate::stft::Spectrogram;
use faer::MatRef;

use crate::error::Error;
use crate::kernels::{add_scaled, centred, dot};
use crate::plan::{Plan, Round};
use crate::recording::Recording;
use crate::solver::Solver;

/// The most sources that are looked for.
const MAX_COUNTED: usize = 5;
/// The band in which talkers are told apart.
const LOWEST_HERTZ: f64 = 250.0;
const HIGHEST_HERTZ: f64 = 3000.0;
/// An output leads by what it has beyond this many times the power of every other. Diffuse sound
/// reaches all spare outputs alike, and never leads.
const CLEARANCE: f32 = 2.0;
/// An output whose envelope has this correlation with a stronger one's is only its echo. Below that,
/// its lead is discounted by the square.
const SAME_SOURCE: f64 = 0.75;
/// The share of all leads from which an output is a source. In simulated rooms, babble at 5 dB and
/// echoes stay below 0.6%, and a talker 10 dB under the others has about 2%.
const LEAST_LEAD: f64 = 0.007;
/// An output whose lead is this many times above or below that leaves no doubt.
const CLEAR_RATIO: f64 = 5.0;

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
/// It separates up to five outputs. One counts as a source if it is at times far louder than all others,
/// and does not rise and fall with a stronger one; the spare ones hold echoes and diffuse noise. A piece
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
    let outputs = recording.distinct_microphones().len().min(MAX_COUNTED);
    let mut plan = Plan::new(sample_rate, recording.channels, &vec![1; outputs]);
    let [low, high] = [LOWEST_HERTZ, HIGHEST_HERTZ].map(|hertz| plan.bins_below(hertz));
    let spectrogram = Spectrogram::new(&plan.stft, segments, 1.0 / recording.peak, high);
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
        for (output, lead) in leads.iter_mut().enumerate() {
            let others = (0..outputs).filter(|&other| other != output);
            let rival = others.map(|other| envelopes[other][t]).fold(0.0, f32::max);
            *lead += f64::from(share * (envelopes[output][t] - CLEARANCE * rival).max(0.0));
        }
    }
    let total: f64 = leads.iter().sum();
    let shapes: Vec<_> = envelopes.iter().map(|envelope| shape(envelope, &averaging)).collect();
    let margins = (0..outputs).map(|output| {
        let stronger = (0..outputs).filter(|&other| leads[other] > leads[output]);
        let correlation =
            stronger.map(|other| dot(&shapes[other], &shapes[output])).fold(0.0, f32::max);
        let own = (1.0 - (f64::from(correlation) / SAME_SOURCE).powi(2)).max(f64::EPSILON);
        (own * leads[output] / total / LEAST_LEAD).log(CLEAR_RATIO)
    });
    let sources = margins.clone().filter(|&margin| margin > 0.0).count().max(1);
    let max_confidence = if sources == outputs { 0.5 } else { 1.0 };
    Ok(SourceCount { sources, confidence: margins.map(f64::abs).fold(max_confidence, f64::min) })
}

/// An envelope's amplitude, scaled so that inner products are correlations.
fn shape(envelope: &[f32], averaging: &[f32]) -> Vec<f32> {
    let mut shape = centred(envelope.iter().map(|power| power.sqrt()).collect(), averaging);
    let norm = dot(&shape, &shape).sqrt().max(f32::MIN_POSITIVE);
    shape.iter_mut().for_each(|value| *value /= norm);
    shape
}
