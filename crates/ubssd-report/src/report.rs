//! The report of a model on a signal.

use ubssd::{Model, Outputs, Signal, TurnFinder};
use ubssd_plot::Preview;

use crate::page::Page;
use crate::pulses::pulse_facts;
use crate::summary::model_facts;
use crate::turns::turn_facts;
use crate::verdict::Warning;
use crate::{Error, words};

/// A self-contained HTML page on a separation: the verdict, each group, and how they were found.
#[derive(Clone, Debug)]
#[must_use]
pub struct Report<'a> {
    model: &'a Model,
    title: String,
    audio: bool,
    removal: Option<Outputs>,
}

impl<'a> Report<'a> {
    /// The report on `model`.
    pub fn new(model: &'a Model) -> Self {
        Self { model, title: "Separation".into(), audio: false, removal: None }
    }

    /// The page's heading.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Whether the sources are sound, and get players.
    pub fn audio(self, audio: bool) -> Self {
        Self { audio, ..self }
    }

    /// Also shows a stretch of the signal with and without these groups, counted from 0.
    pub fn remove(self, groups: impl Into<Vec<usize>>) -> Self {
        Self { removal: Some(Outputs::new().remove(groups)), ..self }
    }

    /// Draws the sources of `signal`, in which a value that is not finite is a gap. The verdict is
    /// that of the model's own fit.
    ///
    /// # Errors
    /// As [`Model::apply`].
    pub fn to_html(&self, signal: &mut dyn Signal) -> Result<String, Error> {
        let (model, outputs) = (self.model, Outputs::new().cut_non_finite(true));
        let (summary, segments) = (model.summary(), signal.segments());
        let samples = segments.iter().map(ExactSizeIterator::len).sum();
        let mut preview = Preview::new(samples, model.dimension(), summary.sample_rate, self.audio);
        let mut finder = TurnFinder::new(model);
        model.apply(signal, &outputs, &mut |block| {
            finder.iter_mut().for_each(|finder| finder.push(block.sources.as_ref()));
            Ok(preview.push(block.sources.as_ref())?)
        })?;
        let turns = finder.map(|finder| finder.turns(&segments)).unwrap_or_default();
        let trains = model.pulse_trains(signal, &outputs)?;
        let extent = words::extent(signal.channels(), samples, summary.sample_rate, segments.len());
        let mut facts = vec![("Recording", extent)];
        facts.extend(model_facts(model));
        facts.extend(pulse_facts(&trains, summary.sample_rate));
        facts.extend(turn_facts(&turns, model.groups().len(), summary.sample_rate));
        let page = Page {
            model,
            title: self.title.clone(),
            files: Vec::new(),
            command: None,
            is_saved_model: false,
            names: &summary.channel_names,
            rate: summary.sample_rate,
            preview: &preview,
            trains: &trains,
            warnings: &Warning::of_model(model),
            facts: &facts,
            removal: self.removal.clone(),
        };
        page.with_turns(signal, &turns)
    }
}
