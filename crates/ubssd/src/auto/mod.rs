//! The choice among the methods: evidence, a plan, candidates, and one judge.

mod agreement;
mod attempts;
mod choice;
mod contest;
mod evidence;
mod plan;
mod reasons;
mod search;
mod texture;

use self::contest::Contest;
use self::evidence::Evidence;
use self::plan::plan;
use self::search::Search;
use crate::methods::Job;
use crate::{Error, Model, Verdict};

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
    let (mut trials, mut tried) = (Contest::default(), Vec::new());
    for &attempt in &plan.first {
        let result = search.on_all_rows(attempt);
        let Some((model, fits)) = trials.unless_failed(attempt.name(), result)? else { continue };
        if fits && model.verdict() == Some(Verdict::Good) {
            let reason = reasons::clear(attempt, &model);
            return Ok(model.explained(reason, Vec::new(), trials.failures));
        }
        tried.push((attempt, model));
    }
    choice::by_contest(&mut search, &plan.contest, tried)
}
