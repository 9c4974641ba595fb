//! The options of a fit, the fit itself and its result.

use crate::stft::{Spectrogram, to_fir};
use faer::{Mat, MatRef};

use crate::error::Error;
use crate::filter::Filter;
use crate::held_notes;
use crate::images::Images;
use crate::plan::{Plan, Round};
use crate::planes::{LANES, MAX_LAG};
use crate::recording::{Recording, check_groups, check_rate, check_size, total_rows};
use crate::solver::Solver;
use ubssd_kernels::ranges;

/// More sound than this hardly improves the filter.
const USEFUL_SECONDS: f64 = 30.0;
/// The most samples x channels that [`useful_samples`] asks for.
const USEFUL_VALUES: usize = 8_000_000;
/// The fit has converged when a round changes the output by less than this share of its power.
const TOLERANCE: f64 = 1e-2;
/// With more of the sound in no image, the predictor may have cancelled held notes outright, as it
/// does pure tones. A fit without it is then kept if it loses less.
const MOST_LOST: f64 = 0.3;
const MAX_JOINT_ROUNDS: usize = 5;

/// How many samples are worth handing to [`Options::fit`] in all: 30 s, or less where that would
/// be more than 8 million values. Excerpts should be 3 s or longer, because the first half second
/// of each serves only as the past of what follows.
pub fn useful_samples(sample_rate: f64, microphones: usize) -> usize {
    ((USEFUL_SECONDS * sample_rate) as usize).min(USEFUL_VALUES / microphones.max(1))
}

/// What to fit. The values are checked when they are used.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    sample_rate: f64,
    groups: Vec<usize>,
    seed: u64,
    at_best_microphones: bool,
}

/// Why the iteration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The last round, of new predictors and four separation steps, changed the magnitudes of the
    /// output by less than 1% of its power.
    Converged,
    /// The output was still changing after five such rounds. The filter is usable.
    IterationLimit,
}

/// A fitted filter, and what was learnt on the way.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The filter. Its groups come by falling share of variance, not in the order asked for.
    pub filter: Filter,
    /// The variance of each group's image, as a share of that of the microphones.
    pub variance_shares: Vec<f64>,
    /// For each group, from 0 for speech to 1 for music: how far it holds its notes, and so how much of
    /// what the predictor took from them was given back.
    pub held_notes: Vec<f64>,
    /// Between each two output columns, the squared correlation of their magnitudes in time and
    /// frequency: from 0 for unrelated sources to 1.
    pub dependence: Mat<f64>,
    /// Column `k` of each group is its early sound at microphone `references[k]`, counted from 0.
    pub references: Vec<usize>,
    /// The microphone of each group's first column.
    #[doc(hidden)]
    pub microphones: Vec<usize>,
    /// The length of a frame, in samples.
    pub frame_length: usize,
    /// How many past frames the predictor uses at most. Short recordings get fewer, and pure
    /// tones none.
    pub prediction_order: usize,
    /// The number of separation steps.
    pub iterations: usize,
    /// The final negative log-likelihood of one bin of one frame, up to a constant.
    pub cost: f64,
    /// Why the iteration ended.
    pub stop: Stop,
}

impl Options {
    /// Options for one source, which is plain dereverberation. The rate is in hertz.
    pub fn new(sample_rate: f64) -> Self {
        Self { sample_rate, groups: vec![1], seed: 0, at_best_microphones: false }
    }

    /// The dimension of each independent source: `[1, 1, 1]` for three talkers, `[2, 2]` for two
    /// pieces of music that are each played from two loudspeakers.
    #[must_use]
    pub fn groups(mut self, dimensions: &[usize]) -> Self {
        self.groups = dimensions.to_vec();
        self
    }

    /// The seed from which the source model starts. The default is 0.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Gives each group first at the microphone that hears it best, which [`Fit::microphones`] names.
    #[doc(hidden)]
    #[must_use]
    pub fn at_best_microphones(mut self) -> Self {
        self.at_best_microphones = true;
        self
    }

    fn plan(&self, samples: usize, microphones: usize) -> Result<Plan, Error> {
        check_rate(self.sample_rate)?;
        check_groups(&self.groups)?;
        check_size(samples, microphones)?;
        Ok(Plan::new(self.sample_rate, microphones, &self.groups))
    }

    /// An upper estimate of the bytes that [`fit`](Self::fit) allocates for `samples` rows in all.
    ///
    /// # Errors
    ///
    /// If `fit` would refuse these options or sizes.
    pub fn memory_estimate(&self, samples: usize, microphones: usize) -> Result<u64, Error> {
        let plan = self.plan(samples, microphones)?;
        let (stft, groups, sources) = (&plan.stft, self.groups.len(), plan.sources());
        let bytes =
            |factors: &[usize]| factors.iter().map(|&factor| factor as u64).product::<u64>();
        // Complex `f32` series in every bin: the data, each group's prediction error, and powers.
        let series = microphones.max(plan.components * (groups + 1)) + 2 * sources;
        let frames = samples / stft.hop() + LANES + MAX_LAG;
        let predictors: usize = (0..stft.bins()).map(|bin| plan.lags(bin).len() + 4).sum();
        // Each impulse response exists by bins, as taps and as a padded spectrum, with copies.
        let taps = 2 * stft.frame_len() + 3 * MAX_LAG * stft.hop() / 2;
        Ok(bytes(&[9, stft.bins(), frames, series])
            + bytes(&[16, predictors, groups + 2, plan.components, plan.components])
            + bytes(&[40, stft.bins(), microphones, plan.components])
            + bytes(&[32, taps, sources, microphones])
            + (16 << 20))
    }

    /// Fits the filter to mean-free segments (samples x microphones) of one recording, in which
    /// nothing moves. No lag reaches from one segment into another.
    ///
    /// `progress` is told the work done and the total, which does not change.
    ///
    /// # Errors
    ///
    /// If the options are out of range; if the segments differ in their channels, hold a value
    /// that is not finite, or are silent, too short or past [`MAX_VALUES`](crate::MAX_VALUES); or if fewer
    /// microphones carry a signal of their own than there are source dimensions.
    pub fn fit(
        &self,
        segments: &[MatRef<'_, f64>],
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<Fit, Error> {
        let channels = segments.first().map_or(0, |segment| segment.ncols());
        let plan = || self.plan(total_rows(segments), channels);
        let (full, recording) = (plan()?, Recording::new(segments, self.sample_rate)?);
        let fit = self.fit_by(full, &recording, progress)?;
        let lost = |fit: &Fit| 1.0 - fit.variance_shares.iter().sum::<f64>();
        if lost(&fit) < MOST_LOST || !fit.held_notes.contains(&1.0) || fit.prediction_order == 0 {
            return Ok(fit);
        }
        let plain = self.fit_by(Plan { taps: 0, ..plan()? }, &recording, &mut |_, _| {})?;
        Ok(if lost(&plain).abs() < lost(&fit) { plain } else { fit })
    }

    fn fit_by(
        &self,
        mut plan: Plan,
        recording: &Recording<'_>,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<Fit, Error> {
        let spectrogram = Spectrogram::new(
            &plan.stft,
            recording.segments,
            1.0 / recording.peak,
            plan.stft.bins(),
        );
        let averaging = plan.fit_to(spectrogram.averaging())?;
        let mut references = recording.distinct_microphones();
        if references.len() < plan.sources() {
            return Err(Error::TooFewMicrophones {
                sources: plan.sources(),
                usable: references.len(),
            });
        }

        let total = Round::APPROACH.len() + 3;
        progress(0, total);
        let mut solver = Solver::new(spectrogram.bins, &averaging, &plan, self.seed)?;
        progress(1, total);
        let (mut iterations, mut stop) = (0, Stop::IterationLimit);
        for (index, round) in Round::APPROACH.iter().enumerate() {
            solver.run(round)?;
            iterations += round.steps;
            progress(index + 2, total);
        }
        for _ in 0..MAX_JOINT_ROUNDS {
            iterations += Round::JOINT.steps;
            if solver.change_over(&Round::JOINT)? < TOLERANCE {
                stop = Stop::Converged;
                break;
            }
        }
        let cost = solver.cost()?;
        progress(total - 1, total);
        let best = solver.best_microphones(if self.at_best_microphones {
            &references
        } else {
            &references[..1]
        })?;
        let first = |&best: &usize| {
            [best]
                .into_iter()
                .chain(references.iter().copied().filter(|&other| other != best))
                .collect()
        };
        let own: Vec<Vec<usize>> = best.iter().map(first).collect();
        references.truncate(self.groups.iter().copied().max().unwrap_or(1));
        let mut separating =
            to_fir(&plan.stft, &solver.into_filters(&own)?, recording.channels, 0)?;
        let mut images = Images::fit(recording, &separating, &plan)?;
        let strengths: Vec<f64> =
            images.sustains.iter().copied().map(held_notes::strength).collect();
        if plan.taps > 0 && strengths.iter().any(|&strength| strength > 0.0) {
            separating = held_notes::restored(&separating, &images.filter, &strengths, &plan)?;
            images = Images::fit(recording, &separating, &plan)?;
        }
        progress(total, total);

        let mut ranked: Vec<_> = ranges(&self.groups)
            .into_iter()
            .zip(images.shares)
            .zip(strengths)
            .zip(best)
            .map(|(((columns, share), strength), best)| (columns, share, best, strength))
            .collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let order: Vec<_> = ranked.iter().flat_map(|(columns, ..)| columns.clone()).collect();
        let microphones: Vec<_> = (0..recording.channels).collect();
        Ok(Fit {
            filter: Filter::new(
                ranked.iter().map(|(columns, ..)| columns.len()).collect(),
                separating.select(&order, &microphones),
                images.filter.select(&microphones, &order),
            )?,
            variance_shares: ranked.iter().map(|&(_, share, ..)| share).collect(),
            held_notes: ranked.iter().map(|&(.., strength)| strength).collect(),
            dependence: Mat::from_fn(order.len(), order.len(), |i, j| {
                images.dependence[(order[i], order[j])]
            }),
            references,
            microphones: ranked.iter().map(|&(_, _, best, _)| best).collect(),
            frame_length: plan.stft.frame_len(),
            prediction_order: plan.taps,
            iterations,
            cost,
            stop,
        })
    }
}
