//! Counting the sources.

use faer::MatRef;

use crate::error::Error;
use crate::plan::{Plan, Round, tune};
use crate::recording::Recording;
use crate::solver::Solver;

/// The most sources that are looked for.
const MOST: usize = 5;
/// The band in which talkers are told apart.
const BAND_HERTZ: [f64; 2] = [250.0, 4000.0];

/// The result of [`estimate_sources`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SourceCount {
    /// The number of sources, from 1 to 5 and at most the number of microphones.
    pub sources: usize,
    /// From 0, where another count fits as well, to 1. It is a margin, not a probability.
    pub confidence: f64,
}

/// Estimates how many talkers, or other point sources, a room recording holds.
///
/// It separates more outputs than there are likely to be sources. An output counts if it is at
/// times the loudest; the spare ones hold only echoes of the others.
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
    let [low, high] = BAND_HERTZ.map(|hertz| plan.stft.bins_below(hertz, sample_rate));
    (plan.bins, plan.main_bins) = (high, high);
    let spectrogram = plan.stft.analyse(segments, 1.0 / recording.peak, high);
    let averaging = plan.fit_to(spectrogram.averaging())?;
    let mut solver = Solver::new(spectrogram.bins, averaging.clone(), &plan, 0)?;
    solver.run(&Round { predict: false, steps: tune("cs", 20.0) as usize, ..plan.rounds[0] })?;

    let mut envelopes = vec![vec![0.0; averaging.len()]; outputs];
    for bin in low..high {
        let heard = solver.heard_powers(bin)?;
        let total: f32 = heard.iter().map(|power| crate::kernels::dot(power, &averaging)).sum();
        for (envelope, power) in envelopes.iter_mut().zip(&heard) {
            envelope
                .iter_mut()
                .zip(power)
                .zip(&averaging)
                .for_each(|((sum, power), share)| *sum += share * power / total);
        }
    }
    if tune("dump", 0.0) > 0.0 {
        println!("{envelopes:?}");
    }
    let loudest = |t: usize| {
        (0..outputs).max_by(|&a, &b| envelopes[a][t].total_cmp(&envelopes[b][t])).unwrap_or(0)
    };
    let mut leads = vec![0.0; outputs];
    (0..averaging.len()).for_each(|t| leads[loudest(t)] += f64::from(envelopes[loudest(t)][t]));
    let total: f64 = leads.iter().sum();
    let margins = leads.iter().map(|lead| (lead / total / 0.04).log10());
    let confidence = margins.clone().fold(1.0, |least, margin| margin.abs().min(least));
    Ok(SourceCount { sources: margins.filter(|&margin| margin > 0.0).count().max(1), confidence })
}
