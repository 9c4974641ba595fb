//! The autoregression that every time-domain method starts from.

use ubssd_channel::{Rank, Spectrum};
use ubssd_var::{Criterion, SearchEnd, VarModel, VarOptions};

use super::Job;
use crate::error::Sorted;
use crate::{Error, Stage};

pub(crate) struct Prediction {
    /// The fit at the order that Schwarz's criterion picks.
    pub(crate) model: VarModel,
    /// The density of a longer fit, which trades variance for less bias.
    pub(crate) spectrum: Spectrum,
}

impl Prediction {
    pub(crate) fn fit(job: &mut Job<'_>) -> Result<Self, Error> {
        let options = match (job.settings.order, job.settings.max_order) {
            (Some(order), _) => VarOptions::new().order(order),
            (None, Some(limit)) => VarOptions::new().min_order(0).max_order(limit),
            (None, None) => VarOptions::new().min_order(0),
        };
        Self::with(job, &options)
    }

    pub(crate) fn with(job: &mut Job<'_>, options: &VarOptions) -> Result<Self, Error> {
        job.signal.report(Stage::Predicting, None);
        let search = options.search(&mut job.signal).sorted()?;
        job.signal.report(Stage::Identifying, None);
        let (order, top) = (search.best_order(Criterion::Sbc), search.max_order());
        job.summary.order = order;
        job.summary.criterion = search.scores(Criterion::Sbc);
        let limit = match search.end() {
            SearchEnd::Samples => Some("the number of samples"),
            SearchEnd::Memory => Some("memory"),
            _ => None,
        };
        if let Some(limit) = limit.filter(|_| order == top && order > 0) {
            job.summary.warnings.push(format!(
                "the best order may lie above {top}, where {limit} stopped the search"
            ));
        }

        let fitting = search.best_order(Criterion::Fpe).max(order);
        let affordable = search.equations() / (5 * job.channels());
        let longer =
            if order == 0 { 0 } else { (5 * fitting / 4 + 2).min(affordable).clamp(fitting, top) };
        let long = search.model(longer).sorted()?;
        let spectrum =
            Spectrum::new(long.innovation_filter(), long.noise_covariance(), search.equations())
                .sorted()?;
        Ok(Self { model: search.model(order).sorted()?, spectrum })
    }

    /// Estimates the rank, and records the eigenvalues.
    pub(crate) fn rank(&self, job: &mut Job<'_>) -> Result<Rank, Error> {
        let rank = self.spectrum.rank().sorted()?;
        job.summary.eigenvalues_db.clone_from(&rank.levels);
        Ok(rank)
    }

    /// The sources' total dimension, as given or else as estimated.
    pub(crate) fn dimension(&self, job: &mut Job<'_>) -> Result<usize, Error> {
        job.settings.dimension().map_or_else(|| Ok(self.rank(job)?.sources), Ok)
    }
}
