//! Spike sorting, for trains that have no rhythm by which to tell one from another.

use ubssd_stats::{Error, Stretches};

use crate::cells::{self, Learnt};
use crate::coincidence::is_repeat;
use crate::competition::{Cell, Competition};
use crate::decoder::Stage;
use crate::trains::{CLEAR_HEIGHT, FEWEST_IRREGULAR};
use crate::{Options, Trains, extension, rhythm};

/// The spikes of one neuron differ from their mean by less than this share of its energy, beside the noise.
const MOST_MISFIT: f64 = 0.15;

impl Options {
    /// Sorted trains anew, from a longer excerpt.
    #[doc(hidden)]
    pub fn sorted_anew(&self, x: &Stretches, known: Trains) -> Result<Trains, Error> {
        self.sorted(x, known.decoder.stride, known)
    }

    /// The trains whose waveforms compete for the spikes of the segments, unless they are fewer than those `known`, as in
    /// a crowd where no pulse is ever alone.
    pub(crate) fn sorted(
        &self,
        x: &Stretches,
        stride: usize,
        known: Trains,
    ) -> Result<Trains, Error> {
        let mut sorted = Trains::none_yet(x, stride)?;
        for (stage, reach) in sorted.empty_stages()? {
            sorted.sort(stage, reach, self.room(&sorted))?;
        }
        sorted.order_by(&vec![1.0; x.channels()]);
        Ok(if sorted.count() >= known.count() { sorted } else { known })
    }
}

impl Trains {
    /// Whether there are none, or most have no rhythm.
    pub(crate) fn lack_a_rhythm(&self) -> bool {
        2 * self.trains.iter().filter(|train| rhythm::is_surely_regular(train)).count()
            < self.count().max(1)
    }

    /// Whether their waveforms compete for the spikes.
    #[doc(hidden)]
    pub fn are_sorted(&self) -> bool {
        self.decoder.stages.iter().any(|stage| !stage.cells.is_empty())
    }

    /// Sorts the spikes in the neighbourhood of an empty stage, and lists up to `room` trains, the tallest first.
    fn sort(&mut self, mut stage: Stage, reach: usize, room: usize) -> Result<(), Error> {
        let (stride, first) = (self.decoder.stride, self.count());
        let z = stage.components(&self.peeled.rest, stride);
        let learnt = if room > 0 { cells::learn(&z, reach)? } else { Vec::new() };
        if learnt.is_empty() {
            return Ok(());
        }
        let cells: Vec<Cell> = learnt.iter().map(|own| own.cell.clone()).collect();
        let (competition, mut unlisted) = (Competition::new(&cells, &z)?, Vec::new());
        stage.loudness = extension::loudness(z.as_ref(), reach)?;
        let gains = competition.gains(&z, &stage.loudness);
        for (k, Learnt { cell, height, misfit }) in learnt.into_iter().enumerate() {
            let train = competition.train(k);
            let is_a_neuron = height >= CLEAR_HEIGHT
                && misfit <= MOST_MISFIT
                && train.len() >= FEWEST_IRREGULAR
                && !self.trains.iter().any(|known| is_repeat(known, &train));
            let is_listed = is_a_neuron && stage.units.len() < room;
            match is_listed.then(|| self.peeled.learn_cell(&competition, k, &gains)).flatten() {
                Some((cell, unit, train)) => {
                    stage.cells.push(cell);
                    stage.units.push(unit);
                    self.trains.push(train);
                }
                None => unlisted.push(cell),
            }
        }
        if !stage.units.is_empty() {
            stage.cells.extend(unlisted);
            let filters = stage.unpeeled_filters(&self.in_band, stride, &self.trains[first..])?;
            stage.units.iter_mut().zip(filters).for_each(|(unit, filter)| unit.unpeeled = filter);
            self.decoder.stages.push(stage);
        }
        Ok(())
    }
}
