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

use self::evidence::Evidence;
use self::failures::Failures;
use self::plan::{Attempt, plan};
use self::search::Search;
use crate::methods::Job;
use crate::{Error, Finding, FindingCode, Model, Verdict};

/// Fits by the method `auto`, or by one of those that work on a conditioned excerpt.
pub(crate) fn fit(job: &mut Job<'_>) -> Result<Model, Error> {
    let (evidence, measurements) = Evidence::gather(job)?;
    let plan = plan(&evidence, job.settings);
    let mut search = Search { job, evidence, measurements };
    if let ([attempt], []) = (&plan.first[..], &plan.contest[..]) {
        let model = search.on_all_rows(*attempt)?.0;
        let reason = reasons::alone(*attempt, &search.evidence, search.job.settings);
        return Ok(model.explained(reason, Vec::new(), Vec::new()));
    }
    let (mut failures, mut tried) = (Failures::default(), Vec::new());
    for &attempt in &plan.first {
        let result = search.on_all_rows(attempt);
        let Some((model, fits)) = failures.unless_failed(attempt.name(), result)? else { continue };
        if fits && ends_the_search(attempt, &model, &search.evidence) {
            let reason = reasons::clear(attempt, &model);
            return Ok(model.explained(reason, Vec::new(), failures.0));
        }
        tried.push((attempt, model));
    }
    choice::by_contest(&mut search, &plan.contest, tried, failures)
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
