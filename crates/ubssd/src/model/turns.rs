//! Who speaks when, by a model of talkers.

use std::ops::Range;

use faer::MatRef;
use ubssd_kernels::intervals::located;
use ubssd_poly::Signal;
use ubssd_subband::scene::turns::Levels;

use crate::{Error, FindingCode, Model, Outputs};

/// A stretch in which one talker speaks. Turns of different talkers may overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Turn {
    /// The talker's group, counted from 0.
    pub group: usize,
    /// The rows of the signal.
    pub samples: Range<usize>,
}

/// Finds the turns in sources that come block by block.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct TurnFinder {
    levels: Levels,
    /// The groups that are music.
    music: Vec<usize>,
}

impl TurnFinder {
    /// `None` unless the model's groups are single sources in a room, and some may be talkers.
    pub fn new(model: &Model) -> Option<Self> {
        let (summary, music) = (model.summary(), model.groups_with(FindingCode::HeldNotes));
        let has_talkers = (summary.method.is_for_rooms() || model.has_talkers)
            && model.dimension() == model.groups().len()
            && music.len() < model.dimension();
        summary
            .sample_rate
            .filter(|_| has_talkers)
            .map(|rate| Self { levels: Levels::new(model.dimension(), rate), music })
    }

    /// Takes the next rows of the sources.
    pub fn push(&mut self, sources: MatRef<'_, f64>) {
        self.levels.push(sources);
    }

    /// The turns by their start, in a signal with these segments.
    pub fn turns(&self, segments: &[Range<usize>]) -> Vec<Turn> {
        let talkers = self
            .levels
            .turns()
            .into_iter()
            .enumerate()
            .filter(|(group, _)| !self.music.contains(group));
        let mut turns: Vec<Turn> = talkers
            .flat_map(|(group, own)| {
                located(&own, segments).into_iter().map(move |samples| Turn { group, samples })
            })
            .collect();
        turns.sort_by_key(|turn| turn.samples.start);
        turns
    }
}

impl Model {
    /// Who speaks when in a signal, in the order of the turns' starts, if the groups are talkers in a room; otherwise
    /// nothing. A pause of up to half a second is part of its turn. Of `outputs`, only [`Outputs::cut_non_finite`] counts.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn turns(&self, signal: &mut dyn Signal, outputs: &Outputs) -> Result<Vec<Turn>, Error> {
        let Some(mut finder) = TurnFinder::new(self) else { return Ok(Vec::new()) };
        self.apply(signal, &Outputs::new().cut_non_finite(outputs.cut_non_finite), &mut |block| {
            finder.push(block.sources.as_ref());
            Ok(())
        })?;
        Ok(finder.turns(&signal.segments()))
    }
}
