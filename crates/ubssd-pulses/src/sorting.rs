//! Spike sorting, for trains that have no rhythm by which to tell one from another.

use ubssd_stats::{Error, Stretches};

use crate::cells;
use crate::coincidence::is_repeat;
use crate::competition::{Cell, Competition};
use crate::decoder::Stage;
use crate::rhythm::{self, Peak};
use crate::trains::FEWEST_IRREGULAR;
use crate::{Options, Trains, extension};

impl Options {
    /// Sorted trains anew from a longer excerpt, unless it gives fewer.
    #[doc(hidden)]
    pub fn sorted_anew(&self, x: &Stretches, known: Trains) -> Result<Trains, Error> {
        let sorted = self.sorted(x, known.decoder.stride)?;
        Ok(if sorted.count() >= known.count() { sorted } else { known })
    }

    /// The trains whose waveforms compete for the spikes, at a working rate of one sample in `stride`.
    pub(crate) fn sorted(&self, x: &Stretches, stride: usize) -> Result<Trains, Error> {
        let mut sorted = Trains::none_yet(x, stride)?;
        for (stage, reach) in sorted.empty_stages()? {
            sorted.sort(stage, reach, self.room(&sorted))?;
        }
        sorted.order_by(&vec![1.0; x.channels()]);
        Ok(sorted)
    }
}

impl Trains {
    /// Whether these sorted trains are as many as the `filtered` ones, and include all that have a rhythm. Sorting
    /// loses faint pulses, and those of a crowd, which are never alone.
    pub(crate) fn supersede(&self, filtered: &Self) -> bool {
        let is_included = |train: &Vec<Peak>| {
            let at_this_rate =
                |&(t, height): &Peak| (t * filtered.decoder.stride / self.decoder.stride, height);
            let train: Vec<Peak> = train.iter().map(at_this_rate).collect();
            self.trains.iter().any(|own| is_repeat(own, &train))
        };
        self.count() >= filtered.count() && filtered.regular().all(is_included)
    }

    fn regular(&self) -> impl Iterator<Item = &Vec<Peak>> {
        self.trains.iter().filter(|train| rhythm::is_surely_regular(train))
    }

    /// Whether there are none, or most have no rhythm.
    pub(crate) fn lack_a_rhythm(&self) -> bool {
        2 * self.regular().count() < self.count().max(1)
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
        for (k, own) in learnt.into_iter().enumerate() {
            let train = competition.train(k, &gains);
            let is_listed = own.is_a_neuron()
                && train.len() >= FEWEST_IRREGULAR
                && stage.units.len() < room
                && !self.trains.iter().any(|known| is_repeat(known, &train));
            match is_listed
                .then(|| self.peeled.learn_cell(&competition, k, &train, &gains))
                .flatten()
            {
                Some((cell, unit, train)) => {
                    stage.cells.push(cell);
                    stage.units.push(unit);
                    self.trains.push(train);
                }
                None => unlisted.push(own.cell),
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
