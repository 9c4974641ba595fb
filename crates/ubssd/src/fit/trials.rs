//! Fitting, scoring and judging candidates as the choice asks, and keeping the log.

use std::collections::BTreeMap;
use std::sync::Arc;

use ubssd_kernels::tall;
use ubssd_pulses::Trains;
use ubssd_stats::Stretches;

use super::holdout::{Contestant, DITHER, Holdout, Scores};
use crate::candidates::{Attempt, Basis, Finished, Job, Separation};
use crate::choice::log::{Entry, Judged, Profile, Scored, place};
use crate::choice::{Choice, Need, Plan};
use crate::record::facts::Fact;
use crate::{Error, FindingCode, Method, Model, Stage, Verdict, judge};

/// The rows on which a model is scored for the record alone.
const RECORDED_ROWS: usize = 4 << 10;

/// The log, and by their places in it the results that its entries describe.
pub(super) struct Trials<'a, 'b> {
    job: Job<'a>,
    plan: &'b Plan,
    pub(super) log: Vec<Entry>,
    holdout: Option<Holdout>,
    contestants: BTreeMap<usize, Separation>,
    models: BTreeMap<usize, Model>,
    trains: Option<Arc<Trains>>,
    /// Each failure's candidate or step, and its cause.
    failures: Vec<(String, String)>,
}

impl<'a, 'b> Trials<'a, 'b> {
    pub(super) fn new(job: Job<'a>, plan: &'b Plan) -> Self {
        let (contestants, models) = Default::default();
        Self {
            job,
            plan,
            log: Vec::new(),
            holdout: None,
            contestants,
            models,
            trains: None,
            failures: Vec::new(),
        }
    }

    pub(super) fn supply(&mut self, need: Need) -> Result<(), Error> {
        match need {
            Need::Fit(attempt) => {
                let entry = self.entry(attempt, false);
                self.judge(entry, None)
            }
            Need::Judge { entry, rival } => self.judge(entry, rival),
            Need::Scores => self.contest(),
            Need::Compare(entry) => self.compare(entry),
        }
    }

    /// The chosen model with the record of the choice.
    pub(super) fn concluded(mut self, choice: Option<Choice>) -> Result<Model, Error> {
        let chosen = choice.and_then(|choice| Some((choice, self.models.remove(&choice.entry)?)));
        let Some((choice, mut model)) = chosen else {
            let causes: Vec<String> =
                self.failures.iter().map(|(name, cause)| format!("{name}: {cause}")).collect();
            return Err(Error::Data(match self.failures.pop() {
                Some((_, cause)) if causes.len() == 1 => cause,
                _ => format!("no method gave a separation ({})", causes.join("; ")),
            }));
        };
        model.has_talkers = self.plan.seats > 0;
        model.summary.reason = choice.in_words(&self.log, &model, self.job.settings);
        let candidates = self
            .log
            .iter()
            .enumerate()
            .filter_map(|(entry, own)| own.candidate(entry == choice.entry));
        model.summary.candidates = candidates.collect();
        model
            .summary
            .assessment
            .iter_mut()
            .for_each(|assessment| assessment.failures.append(&mut self.failures));
        Ok(model)
    }

    fn entry(&mut self, attempt: Attempt, is_refit: bool) -> usize {
        place(&self.log, attempt).filter(|_| !is_refit).unwrap_or_else(|| {
            self.log.push(Entry::new(attempt, is_refit));
            self.log.len() - 1
        })
    }

    /// Records the failure of a candidate, unless the plan has no other: then it is the fit's.
    fn unless_failed<T>(
        &mut self,
        name: String,
        result: Result<T, Error>,
    ) -> Result<Result<T, String>, Error> {
        let Plan { first, contest, extraction, .. } = self.plan;
        let error = match result {
            Ok(value) => return Ok(Ok(value)),
            Err(error)
                if first.len() + extraction.iter().len() == 1
                    && contest.is_empty()
                    && self.models.is_empty() =>
            {
                return Err(error);
            }
            Err(error) => error,
        };
        let failure = (name, error.own_failure()?);
        if !self.failures.contains(&failure) {
            self.failures.push(failure.clone());
        }
        Ok(Err(failure.1))
    }

    fn judge(&mut self, entry: usize, rival: Option<usize>) -> Result<(), Error> {
        let (name, result) = (self.log[entry].name(), self.finish(entry, rival));
        let (profile, Finished { model, outputs, groups }) =
            match self.unless_failed(name.clone(), result)? {
                Ok(finished) => finished,
                Err(cause) => {
                    self.log[entry].judged = Some(Err(cause));
                    return Ok(());
                }
            };
        let findings = model.summary.assessment.iter().flat_map(|assessment| &assessment.findings);
        let doubts: Vec<FindingCode> = findings
            .filter(|finding| finding.allows > Verdict::Good)
            .map(|finding| finding.code)
            .collect();
        let leaks = [FindingCode::DependentGroups, FindingCode::ImagesCancel];
        let mut judged = Judged {
            good_but_for_a_large_group: model.groups().len() > 1
                && doubts.iter().all(|&doubt| doubt == FindingCode::SingleGroup),
            leaks_with_no_spare_channel: model.groups().iter().sum::<usize>()
                >= self.job.channels()
                && doubts.iter().any(|doubt| leaks.contains(doubt)),
            leaves_a_source: doubts.contains(&FindingCode::WeakSource),
            verdict: model.verdict().unwrap_or(Verdict::Poor),
            profile: Profile { groups: model.groups().to_vec(), ..profile },
            negentropy: None,
        };
        self.models.insert(entry, model);
        if self.job.settings.method == Method::Auto && self.log[entry].score().is_none() {
            let y = Stretches::from(outputs).spread(RECORDED_ROWS).dithered(DITHER);
            let score =
                self.unless_failed(format!("the score of {name}"), judge::score(&y, &groups))?;
            judged.negentropy = score.into_iter().next();
        }
        self.log[entry].judged = Some(Ok(judged));
        Ok(())
    }

    /// The model of an entry: its fit for the contest if it has one that serves, or else a fit to all rows.
    fn finish(&mut self, entry: usize, rival: Option<usize>) -> Result<(Profile, Finished), Error> {
        let attempt = self.log[entry].attempt;
        let contestant = self.contestants.get(&entry).filter(|_| !attempt.competes_by_preview());
        let (separation, basis) = match contestant.zip(self.holdout.as_ref()) {
            None => attempt.on_all_rows(&mut self.job)?,
            Some((own, holdout)) => {
                let mut separation = own.clone();
                if let Some(rival) = rival
                    && holdout.disagree(own, &self.contestants[&rival])?
                {
                    separation.facts.push(Fact::Ambiguous { rival: self.log[rival].name() });
                }
                (separation, Basis::Excerpt(holdout.all.clone()))
            }
        };
        self.trains = separation.trains.clone().or(self.trains.take());
        Ok((separation.profile()?, separation.finished(&mut self.job, &basis)?))
    }

    fn contest(&mut self) -> Result<(), Error> {
        self.job.signal.report(Stage::Separating, None);
        let (holdout, attempts) = (Holdout::new(self.job.excerpt()?), &self.plan.contest);
        let on_the_recording = |&attempt: &Attempt| {
            let groups = self.models.get(&place(&self.log, attempt)?)?.groups();
            Some((attempt, attempt.on_the_recording(&mut self.job, &holdout.training, groups)?))
        };
        let fitted = attempts.iter().filter_map(on_the_recording).collect();
        for contestant in holdout.contest(attempts, fitted, self.job.settings) {
            self.enter(contestant)?;
        }
        self.holdout = Some(holdout);
        Ok(())
    }

    fn enter(&mut self, Contestant { attempt, is_refit, result }: Contestant) -> Result<(), Error> {
        let entry = self.entry(attempt, is_refit);
        let name = self.log[entry].name();
        self.log[entry].scored = Some(match self.unless_failed(name.clone(), result)? {
            Err(cause) => Err(cause),
            Ok(Scores { separation, as_it_is, within_groups }) => {
                let within = within_groups.unwrap_or(Ok(as_it_is));
                let within =
                    self.unless_failed(format!("{name}, separated within its groups"), within)?;
                let profile = separation.profile()?;
                self.contestants.insert(entry, separation);
                Ok(Scored { profile, negentropy: within.into_iter().fold(as_it_is, f64::max) })
            }
        });
        Ok(())
    }

    fn compare(&mut self, entry: usize) -> Result<(), Error> {
        let (model, expansion) =
            (&self.models[&entry], self.job.signal.selection.expansion.as_ref());
        let holds = |trains: &Arc<Trains>| {
            let y = model.kind.sources(tall::transform(trains.in_band(), expansion).as_ref())?;
            Ok::<_, Error>(trains.are_separated_in(y.as_ref(), model.groups()))
        };
        self.log[entry].holds_the_extracted = Some(self.trains.as_ref().map_or(Ok(true), holds)?);
        Ok(())
    }
}
