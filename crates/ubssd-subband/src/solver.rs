//! Block coordinate descent on the likelihood, over all bins.

use faer::{Mat, c64};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use ubssd_spectra::PermutationSolver;

use crate::activity::{Pattern, grouping, to_dominance};
use crate::bin::Bin;
use crate::error::Error;
use crate::kernels::{add_scaled, dot};
use crate::plan::{BINS_OF_A_TASK, Plan, Round};
use crate::planes::Planes;
use crate::recording::best_microphone;
use crate::variance::{Modelled, Output, Variance, Votes};
use ubssd_kernels::ranges;

/// Updates of a new source model before it is trusted to move the filters.
const SETTLING_STEPS: usize = 3;
/// The bins that do not shape the model take only so many last steps of a round, by when it has settled.
const FOLLOWING_STEPS: usize = 5;
/// The most bins that one task updates. With fewer, adding up the tasks' votes would take a notable share of the time.
const BINS_OF_A_VOTE: usize = 40;

#[derive(Clone, Copy, PartialEq)]
enum Update {
    Model,
    DemixingAndModel,
}

/// A bin, with each group's part of the source model in it.
#[derive(Debug)]
struct Band {
    bin: Bin,
    outputs: Vec<Output>,
}

impl Band {
    fn measure_powers(&mut self) {
        for (group, output) in self.outputs.iter_mut().enumerate() {
            self.bin.measure_power(group, &mut output.power);
        }
    }

    fn regroup(&mut self, order: &[usize], dimensions: &[usize]) {
        self.bin.regroup(order, dimensions);
        self.outputs.resize(dimensions.len(), Output::default());
        self.measure_powers();
    }
}

/// One update of the bins, under the present source model.
struct Step<'a> {
    update: Update,
    variances: &'a [Variance],
    averaging: &'a [f32],
}

impl Step<'_> {
    /// Updates the bands, and returns for each group the votes of the first `voters`, if there are any. A bin votes on
    /// the thread that has just updated it, and still has it in its cache.
    fn take(&self, bands: &mut [Band], voters: usize) -> Result<Vec<Votes>, Error> {
        if bands.len() > BINS_OF_A_VOTE {
            let (low, high) = bands.split_at_mut(bands.len() / 2);
            let above = voters.saturating_sub(low.len());
            let (low, high) =
                rayon::join(|| self.take(low, voters - above), || self.take(high, above));
            let mut votes = low?;
            votes.iter_mut().zip(&high?).for_each(|(votes, high)| votes.add(high));
            return Ok(votes);
        }
        let mut modelled = Modelled::default();
        for Band { bin, outputs } in bands.iter_mut() {
            for (group, (variance, output)) in self.variances.iter().zip(outputs).enumerate() {
                let weights = variance.weights(&mut modelled, output, self.averaging);
                if self.update == Update::DemixingAndModel {
                    bin.separate(group, weights)?;
                    bin.measure_power(group, &mut output.power);
                }
                variance.fit_spectrum(&mut modelled, output, self.averaging);
            }
        }
        let votes = |(group, variance): (usize, &Variance)| {
            let outputs: Vec<_> = bands[..voters].iter().map(|band| &band.outputs[group]).collect();
            variance.votes(&outputs, self.averaging)
        };
        Ok(self.variances.iter().enumerate().filter(|_| voters > 0).map(votes).collect())
    }
}

#[derive(Debug)]
pub(crate) struct Solver<'a> {
    plan: &'a Plan,
    averaging: &'a [f32],
    bands: Vec<Band>,
    dimensions: Vec<usize>,
    variances: Vec<Variance>,
    rng: ChaCha8Rng,
}

impl<'a> Solver<'a> {
    pub(crate) fn new(
        bins: Vec<Planes>,
        averaging: &'a [f32],
        plan: &'a Plan,
        seed: u64,
    ) -> Result<Self, Error> {
        let start = |(index, microphones)| {
            let bin = Bin::new(microphones, averaging, plan, index)?;
            Ok(Band { bin, outputs: Vec::new() })
        };
        let bands = bins
            .into_par_iter()
            .with_max_len(BINS_OF_A_TASK)
            .enumerate()
            .map(start)
            .collect::<Result<_, Error>>()?;
        let rng = ChaCha8Rng::seed_from_u64(seed);
        let mut solver =
            Self { plan, averaging, bands, dimensions: Vec::new(), variances: Vec::new(), rng };
        // A group settles on whichever source it meets first, and unequal groups cannot be
        // exchanged later. So a pilot separation finds out which source needs which dimension.
        let largest = plan.groups.iter().copied().max().unwrap_or(1);
        let order = if largest * plan.groups.len() == plan.sources() {
            (0..plan.sources()).collect()
        } else if largest * plan.groups.len() <= plan.components {
            solver.trim_large_groups(largest)?
        } else {
            solver.join_single_outputs()?
        };
        solver.regroup(&order, &plan.groups);
        Ok(solver)
    }

    fn pilot(&mut self, groups: usize, dimension: usize) -> Result<(), Error> {
        self.regroup(&(0..groups * dimension).collect::<Vec<_>>(), &vec![dimension; groups]);
        Round::APPROACH[..2].iter().try_for_each(|round| self.run(round))
    }

    /// Separates groups that all have the largest dimension, and returns the outputs to keep: the
    /// richer a group, the more of its own.
    fn trim_large_groups(&mut self, largest: usize) -> Result<Vec<usize>, Error> {
        let (wanted, count) = (&self.plan.groups, self.plan.groups.len());
        self.pilot(count, largest)?;
        let richness = |band: &mut Band| {
            (0..count).map(|group| band.bin.richness(group, self.averaging)).collect()
        };
        let bins: Vec<Vec<f64>> =
            self.bands.par_iter_mut().map(richness).collect::<Result<_, _>>()?;
        let voters = &bins[..self.plan.bins_below(Round::ENVELOPE.band_hertz)];
        let score = |group: usize| voters.iter().map(|bin| bin[group].max(1e-6).ln()).sum::<f64>();
        let mut by_richness: Vec<_> = (0..count).collect();
        by_richness.sort_by(|&a, &b| score(a).total_cmp(&score(b)));
        let outputs = |(place, &dimension): (usize, &usize)| {
            let rank =
                (0..count).filter(|&other| (wanted[other], other) < (dimension, place)).count();
            (largest * by_richness[rank]..).take(dimension)
        };
        Ok(wanted.iter().enumerate().flat_map(outputs).collect())
    }

    /// Separates single outputs, and returns them in an order that groups like envelopes. It needs
    /// no spare microphones, but can mistake a talker's echoes for a second dimension.
    fn join_single_outputs(&mut self) -> Result<Vec<usize>, Error> {
        self.pilot(self.plan.sources(), 1)?;
        self.restart_model(&Round::ENVELOPE);
        let envelopes: Vec<_> = self.variances.iter().map(Variance::envelope).collect();
        Ok(grouping(&envelopes, &self.plan.groups, self.averaging))
    }

    fn regroup(&mut self, order: &[usize], dimensions: &[usize]) {
        self.bands.par_iter_mut().for_each(|band| band.regroup(order, dimensions));
        self.dimensions = dimensions.to_vec();
        self.restart_model(&Round::ENVELOPE);
    }

    /// Gives each group a model of rank 1: its mean envelope, at each bin's own level.
    fn restart_model(&mut self, round: &Round) {
        let voters = self.plan.bins_below(round.band_hertz);
        self.variances.clear();
        for (group, &dimension) in self.dimensions.iter().enumerate() {
            let mut envelope = vec![0.0; self.averaging.len()];
            for (index, band) in self.bands.iter_mut().enumerate() {
                let Output { spectrum, power } = &mut band.outputs[group];
                let level = dot(power, self.averaging);
                *spectrum = vec![level];
                if index < voters {
                    add_scaled(&mut envelope, 1.0 / (level * voters as f32), power);
                }
            }
            self.variances.push(Variance::new(envelope, dimension, round.freedom));
        }
    }

    pub(crate) fn run(&mut self, round: &Round) -> Result<(), Error> {
        if round.permute {
            self.solve_permutations()?;
            self.restart_model(round);
        }
        for (group, variance) in self.variances.iter_mut().enumerate() {
            variance.freedom = round.freedom;
            if round.rank > variance.rank() {
                variance.grow(
                    round.rank,
                    self.bands.iter_mut().map(|band| &mut band.outputs[group].spectrum),
                    &mut self.rng,
                );
            }
        }
        let (voters, all) =
            (self.plan.bins_below(round.band_hertz).min(self.bands.len()), self.bands.len());
        if round.permute {
            (0..SETTLING_STEPS).try_for_each(|_| self.step(Update::Model, voters, all))?;
        }
        if let Some(taps) = round.predict {
            self.predict(taps)?;
        }
        (0..round.steps).rev().try_for_each(|left| {
            self.step(
                Update::DemixingAndModel,
                voters,
                if left < FOLLOWING_STEPS { all } else { voters },
            )
        })
    }

    fn solve_permutations(&mut self) -> Result<(), Error> {
        let mut patterns = self.heard_powers()?;
        patterns.par_iter_mut().for_each(|powers| to_dominance(powers, self.averaging));

        let orders = PermutationSolver::new(self.plan.anchor())
            .dimensions(&self.dimensions)
            .solve(&patterns)?;
        let rows: Vec<_> = ranges(&self.dimensions);
        let misplaced =
            self.bands.par_iter_mut().zip(orders).filter(|(_, order)| !order.is_sorted());
        misplaced.for_each(|(band, order)| {
            let order: Vec<_> = order.iter().flat_map(|&group| rows[group].clone()).collect();
            band.regroup(&order, &self.dimensions);
        });
        Ok(())
    }

    fn predict(&mut self, taps: usize) -> Result<(), Error> {
        self.bands.par_iter_mut().with_max_len(BINS_OF_A_TASK).enumerate().try_for_each(
            |(index, band)| {
                let weights = self.variances.iter().zip(&band.outputs).map(|(variance, output)| {
                    variance.weights(&mut Modelled::default(), output, self.averaging).to_vec()
                });
                band.bin
                    .predict(self.plan.lags_within(taps, index), &weights.collect::<Vec<_>>())?;
                band.measure_powers();
                Ok(())
            },
        )
    }

    /// Updates so many of the lowest `bins`, and the activations by the votes of the lowest `voters`.
    fn step(&mut self, update: Update, voters: usize, bins: usize) -> Result<(), Error> {
        let step = Step { update, variances: &self.variances, averaging: self.averaging };
        let votes = step.take(&mut self.bands[..bins], voters)?;
        self.variances.iter_mut().zip(&votes).for_each(|(own, votes)| own.fit_activations(votes));
        Ok(())
    }

    /// The negative log-likelihood of one frame in one bin of the main band, up to a constant.
    pub(crate) fn cost(&self) -> Result<f64, Error> {
        let cost = |Band { bin, outputs }: &Band| {
            let groups = self.variances.iter().zip(outputs);
            let own = groups.map(|(variance, output)| variance.cost(output, self.averaging));
            Ok(bin.volume_cost()? + own.sum::<f64>())
        };
        let costs: Vec<_> = self.bands[..self.plan.main_bins()]
            .par_iter()
            .map(cost)
            .collect::<Result<_, Error>>()?;
        let mean = costs.iter().sum::<f64>() / costs.len() as f64;
        if mean.is_finite() { Ok(mean) } else { Err(Error::Numerical) }
    }

    /// For each bin and group, the power that its early sound has at the microphones in each frame.
    pub(crate) fn heard_powers(&self) -> Result<Vec<Pattern>, Error> {
        let heard = |(output, gain): (&Output, f64)| {
            output.power.iter().map(|power| power * gain as f32).collect()
        };
        self.bands
            .par_iter()
            .map(|band| Ok(band.outputs.iter().zip(band.bin.gains()?).map(heard).collect()))
            .collect()
    }

    /// Runs a round, and returns how much it changed the magnitudes of the separated sound, as a
    /// share of its power.
    pub(crate) fn change_over(&mut self, round: &Round) -> Result<f64, Error> {
        let before = self.heard_powers()?;
        self.run(round)?;
        let of_bin = |(before, after): (Pattern, Pattern)| {
            let of_group = |(mut before, after): (Vec<f32>, Vec<f32>)| {
                before.iter_mut().zip(&after).for_each(|(a, b)| *a = (a.sqrt() - b.sqrt()).powi(2));
                [before, after].map(|series| f64::from(dot(&series, self.averaging)))
            };
            before.into_iter().zip(after).map(of_group)
        };
        let sums: Vec<[f64; 2]> =
            before.into_par_iter().zip(self.heard_powers()?).flat_map_iter(of_bin).collect();
        let [change, total] = [0, 1].map(|k| sums.iter().map(|sum| sum[k]).sum::<f64>());
        Ok(change / (total + f64::MIN_POSITIVE))
    }

    /// For each group, the one of the `candidates` that hears it best.
    pub(crate) fn best_microphones(&self, candidates: &[usize]) -> Result<Vec<usize>, Error> {
        let heard = |band: &Band| {
            let level = |output: &Output| dot(&output.power, self.averaging).into();
            band.bin.heard(&band.outputs.iter().map(level).collect::<Vec<_>>())
        };
        let bins: Vec<Mat<f64>> = self.bands.iter().map(heard).collect::<Result<_, _>>()?;
        let (heard, groups) = (
            bins.into_iter().reduce(|sum, bin| sum + bin).ok_or(Error::Numerical)?,
            self.dimensions.len(),
        );
        Ok((0..groups)
            .map(|group| {
                best_microphone(candidates, heard.col_as_slice(group), heard.col_as_slice(groups))
            })
            .collect())
    }

    /// Each bin's filter, as [`Bin::filter`] gives it.
    pub(crate) fn into_filters(self, references: &[Vec<usize>]) -> Result<Vec<Mat<c64>>, Error> {
        self.bands.into_par_iter().map(|band| band.bin.filter(references)).collect()
    }
}

#[cfg(test)]
mod tests {
    use ubssd_datasets::{RoomScene, speech_like};

    use super::*;
    use crate::stft::Spectrogram;

    #[test]
    fn prediction_separation_and_the_model_each_lower_the_one_cost() {
        let talkers = speech_like(24_000, 2, 4e3, 1).unwrap();
        let scene = RoomScene::random(2, 4, 0.3, 4e3, 1).unwrap();
        let heard = scene.record(talkers.as_ref(), Some(40.0)).unwrap();
        let mut plan = Plan::new(4e3, 4, &[1, 1]);
        let spectrogram = Spectrogram::new(
            &plan.stft,
            &[heard.as_ref()],
            1.0 / heard.norm_max(),
            plan.stft.bins(),
        );
        let averaging = plan.fit_to(spectrogram.averaging()).unwrap();
        let mut solver = Solver::new(spectrogram.bins, &averaging, &plan, 0).unwrap();
        solver.run(&Round { predict: None, steps: 0, ..Round::JOINT }).unwrap();

        let mut costs = vec![solver.cost().unwrap()];
        for _ in 0..5 {
            for update in [Update::Model, Update::DemixingAndModel] {
                solver.step(update, plan.stft.bins(), plan.stft.bins()).unwrap();
                costs.push(solver.cost().unwrap());
            }
            solver.predict(plan.taps).unwrap();
            costs.push(solver.cost().unwrap());
        }
        assert!(costs.windows(2).all(|pair| pair[1] < pair[0]), "{costs:?}");
    }
}
