//! The autoregression that every time-domain method starts from.

use ubssd_channel::{Rank, Spectrum};
use ubssd_poly::Signal;
use ubssd_var::{Criterion, SearchEnd, VarModel, VarOptions};

use super::{Job, Separation};
use crate::record::facts::Fact;
use crate::{Error, Stage};

pub(crate) struct Prediction {
    /// The fit at the order that Schwarz's criterion picks.
    pub(crate) model: VarModel,
    /// The density of a longer fit, which trades variance for less bias.
    pub(crate) spectrum: Spectrum,
    criterion: Vec<f64>,
    /// Set if the search for the order ended at a limit.
    limit: Option<Fact>,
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

    /// The same with a bounded order, unless the settings say otherwise: about as far as the pursuit
    /// reaches. Tones and music would draw an open search out for minutes.
    pub(crate) fn bounded(job: &mut Job<'_>) -> Result<Self, Error> {
        const MOST_ORDER: usize = 96;
        const MOST_UNKNOWNS: usize = 1024;
        const ROWS_PER_UNKNOWN: usize = 8;
        let length = job.signal.samples / job.signal.segments().len();
        let limit = MOST_ORDER
            .min(MOST_UNKNOWNS.min(job.signal.samples / ROWS_PER_UNKNOWN) / job.channels())
            .min(length / 4);
        match job.settings.order.or(job.settings.max_order) {
            Some(_) => Self::fit(job),
            None => Self::with(job, &VarOptions::new().min_order(0).max_order(limit)),
        }
    }

    pub(crate) fn with(job: &mut Job<'_>, options: &VarOptions) -> Result<Self, Error> {
        job.signal.report(Stage::Predicting, None);
        let search = options.search(&mut job.signal)?;
        job.signal.report(Stage::Identifying, None);
        let (order, top) = (search.best_order(Criterion::Sbc), search.max_order());
        let limited = matches!(search.end(), SearchEnd::Samples | SearchEnd::Memory)
            && order == top
            && order > 0;
        let limit = limited
            .then(|| Fact::OrderLimit { order, by_memory: search.end() == SearchEnd::Memory });

        let fitting = search.best_order(Criterion::Fpe).max(order);
        let affordable = search.equations() / (5 * job.channels());
        let longer =
            if order == 0 { 0 } else { (5 * fitting / 4 + 2).min(affordable).clamp(fitting, top) };
        let long = search.model(longer)?;
        let spectrum =
            Spectrum::new(long.innovation_filter(), long.noise_covariance(), search.equations())?;
        Ok(Self {
            model: search.model(order)?,
            spectrum,
            criterion: search.scores(Criterion::Sbc),
            limit,
        })
    }

    /// The separation with the record of this predictor, on which it rests.
    pub(crate) fn behind(&self, mut separation: Separation) -> Separation {
        (separation.order, separation.criterion) = (self.model.order(), self.criterion.clone());
        separation.facts.extend(self.limit.clone());
        separation
    }

    /// Estimates the rank, and records the eigenvalues.
    pub(crate) fn rank(&self, job: &mut Job<'_>) -> Result<Rank, Error> {
        let rank = self.spectrum.rank()?;
        job.eigenvalues_db.clone_from(&rank.levels);
        Ok(rank)
    }

    /// The sources' total dimension, as given or else as estimated.
    pub(crate) fn dimension(&self, job: &mut Job<'_>) -> Result<usize, Error> {
        job.settings.dimension().map_or_else(|| Ok(self.rank(job)?.sources), Ok)
    }
}
