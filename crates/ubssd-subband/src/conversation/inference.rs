//! Who speaks when and what they say, given each seat's responses.
//!
//! Speech leaves most cells of time and frequency nearly empty. So each round takes a talker's variance in a
//! cell from the power that the last round gave them around it, and solves for the signals again. Where a
//! talker gets next to nothing in all bins they are dropped, which leaves an undercomplete problem.

use std::ops::Range;

use rayon::prelude::*;
use ubssd_kernels::cancel;
use ubssd_kernels::intervals::{merged, without};
use ubssd_kernels::series::{mean, quantile};

use super::wiener::{Responses, System};
use super::{AHEAD, ROOM};
use crate::kernels::add_scaled;
use crate::planes::{LANES, Planes};

/// The noise of a frame is this share of the power within so many frames, for what the responses miss; plus
/// so many times the quietest twentieth of that power, for steady noise; plus a share of its mean.
const MODEL_ERROR: f32 = 0.04;
const AROUND: usize = 3;
const STEADY_NOISE: f32 = 1.2;
const LEAST_NOISE: f32 = 0.001;
/// A cell's variance is the mean of its own power, and with these weights of its neighbours' in time and in frequency.
const IN_TIME: f32 = 0.5;
const IN_FREQUENCY: f32 = 0.2;
/// A cell counts as having this share of its bin's mean power beside its own.
pub(super) const QUIET_CELL: f32 = 0.1;
/// A talker's share of the sound is taken over so many frames to each side, and of at least this much sound.
const REACH: usize = 6;
const QUIET_FRAME: f32 = 0.01;
/// A talker may speak within so many frames of where they have this share.
const MARGIN: usize = 4;
const LEAST_SHARE: f32 = 0.1;

/// Rounds of one kind.
#[derive(Clone, Copy)]
struct Rounds {
    count: usize,
    /// The steps of conjugate gradients in each.
    steps: usize,
    /// The part of their share of the sound that each talker has as variance in any case. It lets a cell
    /// come back that an earlier round has emptied.
    flat: f32,
}

const FIRST: Rounds = Rounds { count: 1, steps: 5, flat: 1.0 };
const VOTING: Rounds = Rounds { count: 3, steps: 5, flat: 0.02 };
const REFINING: Rounds = Rounds { count: 3, steps: 5, flat: 0.003 };

/// One bin, in whitened channels.
pub(super) struct Band {
    pub(super) responses: Responses,
    pub(super) observed: Planes,
    pub(super) sources: Planes,
    /// The precision of the noise and of the model's error in each frame.
    pub(super) weights: Vec<f32>,
    /// The channels' power around each frame, and its mean.
    around: Vec<f32>,
    level: f32,
}

/// The mean within `reach` frames.
fn smoothed(series: &[f32], reach: usize) -> Vec<f32> {
    let (mut sums, share) = (vec![0.0; series.len()], 1.0 / (2 * reach + 1) as f32);
    (1..=reach).for_each(|lag| add_scaled(&mut sums[lag..], share, series));
    (0..=reach).for_each(|lead| add_scaled(&mut sums, share, &series[lead..]));
    sums
}

impl Band {
    /// Only the frames that are `used` count as observed.
    pub(super) fn new(responses: Responses, observed: Planes, used: &[bool]) -> Self {
        let around = smoothed(&observed.mean_power(), AROUND);
        let heard = around.iter().zip(used).filter(|pair| *pair.1).map(|pair| f64::from(*pair.0));
        let heard: Vec<f64> = heard.chain([0.0]).collect();
        let level = mean(&heard) as f32 + 1e-12;
        let floor = STEADY_NOISE * quantile(heard, 0.05) as f32 + LEAST_NOISE * level;
        let weight =
            |(power, &used): (&f32, &bool)| f32::from(used) / (MODEL_ERROR * power + floor);
        let weights = around.iter().zip(used).map(weight).collect();
        Self {
            sources: Planes::zeros(responses.talkers, observed.frames()),
            responses,
            observed,
            weights,
            around,
            level,
        }
    }

    /// A talker's power in each frame as the channels hear it, over their mean power.
    fn heard(&self, talker: usize) -> Vec<f32> {
        let (mut power, gain) =
            (self.sources.power(talker), self.responses.gain(talker) / self.level);
        power.iter_mut().for_each(|power| *power *= gain);
        power
    }

    /// A talker's inverse variances, from what is `heard` of them in this bin and in the two beside it.
    fn precisions(
        &self,
        talker: usize,
        [own, below, above]: [&[f32]; 3],
        shares: &[f32],
        flat: f32,
    ) -> Vec<f32> {
        const TOTAL: f32 = 1.0 + 2.0 * (IN_TIME + IN_FREQUENCY);
        let mut variances = vec![1e-9; own.len()];
        for (weight, powers) in
            [(1.0, own), (IN_TIME, &own[1..]), (IN_FREQUENCY, below), (IN_FREQUENCY, above)]
        {
            add_scaled(&mut variances, weight / TOTAL, powers);
        }
        add_scaled(&mut variances[1..], IN_TIME / TOTAL, own);
        let (unit, flat) = (
            (self.responses.gain(talker) + 1e-12) / self.level,
            flat * self.observed.channels() as f32,
        );
        for ((variance, share), around) in
            variances.iter_mut().zip(shares).zip(&self.around[AHEAD..])
        {
            *variance = unit / (*variance + flat * share * (around / self.level + QUIET_CELL));
        }
        variances
    }
}

pub(super) struct Inference {
    pub(super) bands: Vec<Band>,
    /// The bins that tell who speaks.
    voters: Range<usize>,
    /// Each talker's share of the sound around each frame.
    shares: Vec<Vec<f32>>,
    pub(super) spans: Vec<Vec<Range<usize>>>,
}

impl Inference {
    /// Finds the signals in bands that have none yet.
    pub(super) fn new(bands: Vec<Band>, voters: Range<usize>) -> Self {
        let (talkers, frames, bins) =
            (bands[0].sources.channels(), bands[0].sources.frames(), bands.len());
        let (shares, spans) = (
            vec![vec![1.0 / talkers as f32; frames]; talkers],
            vec![Vec::from_iter(Some(0..frames - ROOM)); talkers],
        );
        let mut inference = Self { bands, voters: voters.clone(), shares, spans };
        inference.run(voters.clone(), FIRST);
        inference.run(voters.clone(), VOTING);
        inference.drop_the_silent();
        inference.round(0..voters.start, FIRST);
        inference.round(voters.end..bins, FIRST);
        inference.run(0..bins, REFINING);
        inference
    }

    /// Follows a change of the responses.
    pub(super) fn refine(&mut self) {
        self.run(0..self.bands.len(), Rounds { count: 1, ..REFINING });
    }

    fn run(&mut self, bins: Range<usize>, rounds: Rounds) {
        for _ in 0..rounds.count {
            self.round(bins.clone(), rounds);
            self.measure_shares();
        }
    }

    fn round(&mut self, bins: Range<usize>, Rounds { steps, flat, .. }: Rounds) {
        /// Bins that are neighbours to each other. It is fixed, so that the thread count changes no bit.
        const CHUNK: usize = 16;
        cancel::checkpoint();
        let (spans, shares) = (&self.spans, &self.shares);
        self.bands[bins].par_chunks_mut(CHUNK).for_each(|bands| {
            let heard: Vec<Vec<_>> = bands
                .iter()
                .map(|band| (0..spans.len()).map(|talker| band.heard(talker)).collect())
                .collect();
            for (bin, band) in bands.iter_mut().enumerate() {
                let near = [bin, bin.saturating_sub(1), (bin + 1).min(heard.len() - 1)];
                let precisions = |(talker, shares): (usize, &Vec<f32>)| {
                    band.precisions(talker, near.map(|bin| &heard[bin][talker][..]), shares, flat)
                };
                let precisions: Vec<_> = shares.iter().enumerate().map(precisions).collect();
                let system = System {
                    responses: &band.responses,
                    spans,
                    weights: &band.weights,
                    precisions: &precisions,
                };
                system.improve(&mut band.sources, &band.observed, steps);
            }
        });
    }

    fn measure_shares(&mut self) {
        let voters = &self.bands[self.voters.clone()];
        let loudness = |talker: usize| {
            let mut sums = vec![0.0; self.shares[talker].len()];
            for band in voters {
                let unit = band.level / (voters.len() * band.observed.channels()) as f32;
                let cells = sums.iter_mut().zip(band.heard(talker)).zip(&band.around[AHEAD..]);
                cells.for_each(|((sum, heard), around)| {
                    *sum += unit * heard / (around + QUIET_CELL * band.level)
                });
            }
            smoothed(&sums, REACH)
        };
        let loudness: Vec<Vec<f32>> = (0..self.spans.len()).into_par_iter().map(loudness).collect();
        let mut total = vec![QUIET_FRAME; loudness[0].len()];
        loudness.iter().for_each(|series| add_scaled(&mut total, 1.0, series));
        self.shares = loudness
            .iter()
            .map(|series| series.iter().zip(&total).map(|(own, all)| own / all).collect())
            .collect();
    }

    fn drop_the_silent(&mut self) {
        let end = self.shares[0].len() - ROOM;
        let spans = |shares: &Vec<f32>| {
            let around = |t: usize| {
                t.saturating_sub(MARGIN) / LANES * LANES
                    ..(t + 1 + MARGIN).next_multiple_of(LANES).min(end)
            };
            merged((0..end).filter(|&t| shares[t] > LEAST_SHARE).map(around).collect(), 0)
        };
        self.spans = self.shares.iter().map(spans).collect();
        let spans = &self.spans;
        self.bands.par_iter_mut().for_each(|band| {
            for (talker, spans) in spans.iter().enumerate() {
                for gap in without(std::slice::from_ref(&(0..end)), spans) {
                    band.sources
                        .channel_mut(talker)
                        .into_iter()
                        .for_each(|part| part[gap.clone()].fill(0.0));
                }
            }
        });
    }
}
