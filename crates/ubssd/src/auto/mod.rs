//! The choice among the methods: evidence, a plan, candidates, and one judge.

mod agreement;
mod attempts;
mod choice;
mod contest;
mod evidence;
mod failures;
mod plan;
mod reasons;
mod search;
mod texture;
mod trains;

use self::evidence::{Evidence, RoomEvidence};
use self::failures::Failures;
use self::plan::{Attempt, plan};
use self::search::Search;
use crate::assemble::{self, Basis};
use crate::methods::{Job, Separation};
use crate::{Error, Finding, FindingCode, Method, Model, Verdict, sound};

/// Fits by the method `auto`, or by one of those that work on a conditioned excerpt.
pub(crate) fn fit(job: &mut Job<'_>) -> Result<Model, Error> {
    trains::or_else(job, by_the_plan)
}

fn by_the_plan(job: &mut Job<'_>) -> Result<Model, Error> {
    let (mut failures, mut tried) = (Failures::default(), Vec::new());
    let (mut room, mut heard) = (None, None);
    if let Some(rate) = sound::rate_if_possible(job).filter(|_| job.settings.method == Method::Auto)
    {
        let result = as_a_room(job, rate);
        // No other method has anything to say on one microphone, or on channels that were resampled.
        if job.signal.selection.kept.len() == 1 || !job.summary.clocks.is_empty() {
            return Ok(result?.0);
        }
        if let Some((model, separation, evidence)) =
            failures.unless_failed(Attempt::Room.name(), result)?
        {
            tried.push((Attempt::Room, model));
            (room, heard) = (Some(separation), Some(evidence));
        }
        job.summary.count_confidence = None;
    }
    let (evidence, measurements) = Evidence::gather(job, heard)?;
    let plan = plan(&evidence, job.settings);
    let mut search = Search { job, evidence, measurements, room };
    if let ([attempt], [], []) = (&plan.first[..], &plan.contest[..], &tried[..]) {
        let model = search.on_all_rows(*attempt)?.0;
        return Ok(model.explained(reasons::alone(search.job.settings), Vec::new(), failures.0));
    }
    for &attempt in &plan.first {
        let result = search.on_all_rows(attempt);
        let Some((model, fits)) = failures.unless_failed(attempt.name(), result)? else { continue };
        if fits && ends_the_search(attempt, &model, &search.evidence) {
            let reason = reasons::clear(attempt, &model);
            return Ok(model.explained(reason, Vec::new(), failures.0));
        }
        tried.push((attempt, model));
    }
    if plan.contest.is_empty() && !tried.is_empty() {
        let model = tried.swap_remove(0).1;
        let reason = model.summary().reason.clone();
        return Ok(model.explained(reason, Vec::new(), failures.0));
    }
    choice::by_contest(&mut search, &plan.contest, tried, failures)
}

/// The room method's model and separation, and what they say about the recording.
fn as_a_room(job: &mut Job<'_>, rate: f64) -> Result<(Model, Separation, RoomEvidence), Error> {
    let sound::Room { separation, scatter, holds_notes } = sound::separate(job, rate)?;
    let model = assemble::model(job, separation.clone(), Basis::Recording)?;
    let microphones = job.signal.selection.kept.len();
    let evidence = RoomEvidence {
        scatter,
        holds_notes,
        all_gaussian: separation.checks.iter().flatten().all(|check| check.gaussian),
        good: model.verdict() == Some(Verdict::Good),
        dimension: model.dimension(),
    };
    let model = model.explained(reasons::room(&evidence, microphones), Vec::new(), Vec::new());
    Ok((model, separation, evidence))
}

/// A good verdict does. So does the smoother of steady sources if its only doubt is one large group
/// among others: its test finds outputs that depend only jointly, and the contest's score would not.
fn ends_the_search(attempt: Attempt, model: &Model, evidence: &Evidence) -> bool {
    let tested_jointly = matches!(attempt, Attempt::Smoother(_))
        && evidence.is_broadband()
        && !evidence.levels_change()
        && model.groups().len() > 1;
    let allows = |finding: &Finding| {
        finding.allows == Verdict::Good
            || (tested_jointly && finding.code == FindingCode::SingleGroup)
    };
    model.summary().assessment.iter().flat_map(|assessment| &assessment.findings).all(allows)
}
