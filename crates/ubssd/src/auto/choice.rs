//! From the scores of a contest to one model.

use super::agreement::disagreement;
use super::contest::{Contest, Entry};
use super::failures::Failures;
use super::plan::Attempt;
use super::reasons;
use super::search::Search;
use crate::facts::Fact;
use crate::{Error, Model, Verdict};
use ubssd_stats::Stretches;

/// Two separations of 10 dB each differ by less than this share of the power.
const DISAGREEMENT: f64 = 0.25;
/// The nats of an output that is hardly more than decorrelated. A Laplace source has 0.07.
const BLANK: f64 = 0.025;
/// The rows on which two separations are compared.
const COMPARED_ROWS: usize = 16 << 10;

struct Choice<'a, 'b, 'c> {
    search: &'a mut Search<'b, 'c>,
    contest: &'a Contest,
    quiet: &'a Stretches,
    /// The models that were fitted to all rows, and did not end the search.
    tried: Vec<(Attempt, Model)>,
    failures: Failures,
}

pub(super) fn by_contest(
    search: &mut Search<'_, '_>,
    attempts: &[Attempt],
    tried: Vec<(Attempt, Model)>,
    mut failures: Failures,
) -> Result<Model, Error> {
    let quiet = search.measurements.excerpt.quiet();
    let contest = Contest::hold(
        search.job,
        attempts,
        &search.measurements.excerpt,
        &quiet,
        search.room.as_ref(),
        &mut failures,
    )?;
    let mut choice = Choice { search, contest: &contest, quiet: &quiet, tried, failures };
    let scored = choice.among_the_scored()?;
    // An attempt may succeed on all rows and fail on a part, as a long filter does.
    let unscored = choice
        .tried
        .into_iter()
        .filter(|(attempt, _)| contest.entries.iter().all(|entry| entry.attempt != *attempt));
    let unscored = unscored.map(|(attempt, model)| (model, reasons::unscored(attempt)));
    match scored.into_iter().chain(unscored).min_by_key(|each| each.0.verdict()) {
        Some((model, reason)) => {
            Ok(model.explained(reason, contest.candidates(), choice.failures.0))
        }
        None => Err(choice.failures.into_error()),
    }
}

impl Choice<'_, '_, '_> {
    /// The best score wins, unless an entry near it has a better verdict. Gives the reason too.
    fn among_the_scored(&mut self) -> Result<Option<(Model, String)>, Error> {
        let ranking = self.contest.ranking();
        let mut best: Option<(Model, &Entry)> = None;
        for &entry in &ranking {
            if best.as_ref().is_none_or(|best| best.0.verdict() != Some(Verdict::Good)) {
                let model = self.model(entry);
                if let Some(model) = self.failures.unless_failed(entry.name, model)?
                    && best.as_ref().is_none_or(|best| model.verdict() < best.0.verdict())
                {
                    best = Some((model, entry));
                }
            }
        }
        let Some((mut model, mut chosen)) = best else { return Ok(None) };
        // Sensors that are in phase, as on a scalp, show no echo. There a filter, which changes every
        // waveform, has to earn its place by a good verdict, and by outputs that are more than noise.
        let evidence = &self.search.evidence;
        let is_blank = chosen.score < BLANK * chosen.separation.filters.dimension() as f64;
        let stays_a_matrix = (model.verdict() != Some(Verdict::Good) && evidence.is_in_phase())
            || (is_blank && chosen.separation.noise.is_empty() && evidence.is_nearly_in_phase());
        if let Some(matrix) =
            self.contest.entries.iter().find(|entry| entry.attempt == Attempt::Matrix)
            && (chosen.attempt == Attempt::Matrix || stays_a_matrix)
        {
            let on_all_rows = match self.tried.iter().find(|each| each.0 == Attempt::Matrix) {
                Some((_, model)) => Ok(model.clone()),
                None => self.search.on_all_rows(Attempt::Matrix).map(|fit| fit.0),
            };
            if let Some(on_all_rows) = self.failures.unless_failed(matrix.name, on_all_rows)? {
                (model, chosen) = (on_all_rows, matrix);
            }
        }
        let reason = reasons::contest(
            self.search.job.settings,
            chosen.name,
            ranking[0].name,
            self.contest.entries.len(),
        );
        Ok(Some((model, reason)))
    }

    fn model(&mut self, entry: &Entry) -> Result<Model, Error> {
        if let Some((_, model)) =
            self.tried.iter().find(|each| each.0 == entry.attempt && !entry.refines)
        {
            return Ok(model.clone());
        }
        let mut separation = entry.separation.clone();
        if let Some(rival) = self.contest.rival(entry) {
            let rows = self.quiet.clone().spread(COMPARED_ROWS);
            let disagrees = disagreement(&separation, &rival.separation, &rows)? > DISAGREEMENT;
            separation.facts.extend(disagrees.then_some(Fact::Ambiguous { rival: rival.name }));
        }
        self.search.assembled(separation, self.quiet)
    }
}
