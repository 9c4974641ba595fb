//! What goes onto the page of a separation.

use ubssd::{Model, Outputs, PulseTrain, Signal, Turn};
use ubssd_plot::{Preview, Report};

use crate::Error;
use crate::removal::{Stretch, telling_stretch};
use crate::verdict::{Judgement, Warning};
use crate::words::{self, Facts};

/// All that a page shows. The command fills it while it writes the sources.
#[derive(Debug)]
#[allow(missing_docs, reason = "the fields are the parts of the page")]
pub struct Page<'a> {
    pub model: &'a Model,
    pub title: String,
    pub files: Vec<String>,
    pub command: Option<&'a str>,
    pub is_saved_model: bool,
    pub names: &'a [String],
    pub rate: Option<f64>,
    pub preview: &'a Preview,
    pub trains: &'a [PulseTrain],
    pub warnings: &'a [Warning],
    pub facts: &'a Facts,
    pub removal: Option<Outputs>,
}

impl Page<'_> {
    /// The page. `signal` is read only to show a removal.
    ///
    /// # Errors
    /// If it cannot be read, or the preview is not the model's.
    pub fn to_html(&self, signal: &mut dyn Signal) -> Result<String, Error> {
        self.with_turns(signal, &[])
    }

    /// The same with a timeline of who speaks when.
    ///
    /// # Errors
    /// As [`to_html`](Self::to_html).
    pub fn with_turns(&self, signal: &mut dyn Signal, turns: &[Turn]) -> Result<String, Error> {
        let (model, summary) = (self.model, self.model.summary());
        let judgement = Judgement::new(model, self.warnings);
        let removal =
            self.removal.clone().map(|outputs| telling_stretch(model, signal, self.rate, outputs));
        let removal = removal.transpose()?.flatten();
        let eigenvalues: Vec<_> =
            summary.eigenvalues_db.iter().map(|db| 10f64.powf(db / 10.0)).collect();
        let mut report = Report::new(&self.title, self.preview, model.groups())
            .inputs(&self.files)
            .verdict(format!("Verdict: {}\n{}", judgement.in_words(), self.outcome()))
            .group_verdicts(&judgement.groups)
            .warnings(self.warnings.iter().map(|warning| &warning.message))
            .shares(&summary.shares)
            .sensor_names(self.names)
            .turns(turns.iter().map(|turn| (turn.group, turn.samples.clone())))
            .eigenvalues(&eigenvalues, model.dimension());
        report = self.command.into_iter().fold(report, Report::command);
        for train in self.trains {
            report =
                report.pulse_train(&train.samples, train.waveform.as_ref(), train.waveform_centre);
        }
        if let Some(Stretch { before, after, start }) = &removal {
            report = report.removal(before.as_ref(), after.as_ref(), *start);
        }
        if crate::summary::order_was_chosen(summary) {
            let values = summary.criterion.iter().copied().enumerate();
            report = report.order_criterion("Schwarz's criterion", values, summary.order);
        }
        // Two columns make one pair, and a picture of one number says nothing.
        if let Some(dependence) = summary.dependence.as_ref().filter(|_| model.dimension() > 2) {
            report = report.dependence(dependence.as_ref());
        }
        if let Some(filter) = model.mixing_filter() {
            report = report.mixing_filter(filter.taps(), *filter.lags().start());
        }
        Ok(self
            .facts
            .iter()
            .fold(report, |report, (name, value)| report.fact(*name, value))
            .to_html()?)
    }

    fn outcome(&self) -> String {
        let (model, summary) = (self.model, self.model.summary());
        let groups = crate::summary::groups_in_words(model.groups());
        let channels = words::count(model.channels(), "channel");
        let found = match self.is_saved_model {
            false if model.groups().len() == 1 => {
                format!("Only {groups} came out of the {channels}.")
            }
            false => format!("The {channels} were separated into {groups}."),
            true => format!(
                "A saved model separated the {channels} into {groups}. The verdict and the stability are of this \
             recording. The shares of variance and the model's figures are those of the one that it was fitted to."
            ),
        };
        format!("{found} {}", words::sentence(&summary.reason))
    }
}
