//! Format version 2: version 1, followed by the verdict, by how the model treats constant runs, and by
//! the clocks. No stored type here may change.

use serde::{Deserialize, Serialize};

use super::v1;
use crate::{Assessment, Clock, Finding, FindingCode, Model, Verdict};

#[derive(Serialize, Deserialize)]
pub(super) struct Stored<'a> {
    #[serde(borrow)]
    base: v1::Stored<'a>,
    piecewise_constant: bool,
    verdict: &'a str,
    reason: &'a str,
    advice: &'a str,
    groups: Vec<&'a str>,
    findings: Vec<StoredFinding<'a>>,
    unexplained: f64,
    failures: Vec<(&'a str, &'a str)>,
    /// Each clock's channels, ppm and offset.
    clocks: Vec<(Vec<usize>, f64, f64)>,
}

#[derive(Serialize, Deserialize)]
struct StoredFinding<'a> {
    code: &'a str,
    allows: &'a str,
    message: &'a str,
    channels: Vec<usize>,
    samples: Vec<(usize, usize)>,
    groups: Vec<usize>,
}

impl<'a> Stored<'a> {
    pub(super) fn new(base: v1::Stored<'a>, model: &'a Model, assessment: &'a Assessment) -> Self {
        let finding = |finding: &'a Finding| StoredFinding {
            code: finding.code.name(),
            allows: finding.allows.name(),
            message: &finding.message,
            channels: finding.channels.clone(),
            samples: finding.samples.iter().map(|stretch| (stretch.start, stretch.end)).collect(),
            groups: finding.groups.clone(),
        };
        let failures = assessment.failures.iter();
        Self {
            base,
            piecewise_constant: model.piecewise_constant,
            verdict: assessment.verdict.name(),
            reason: &assessment.reason,
            advice: &assessment.advice,
            groups: assessment.groups.iter().map(|verdict| verdict.name()).collect(),
            findings: assessment.findings.iter().map(finding).collect(),
            unexplained: assessment.unexplained,
            failures: failures.map(|(name, cause)| (name.as_str(), cause.as_str())).collect(),
            clocks: model
                .summary()
                .clocks
                .iter()
                .map(|clock| (clock.channels.clone(), clock.ppm, clock.offset))
                .collect(),
        }
    }

    pub(super) fn into_model(self) -> Result<Model, &'static str> {
        let finding = |stored: StoredFinding<'_>| {
            let code = FindingCode::ALL.iter().find(|code| code.name() == stored.code);
            Ok(Finding {
                code: *code.ok_or("a finding is unknown, and may be of a later release")?,
                allows: Verdict::named(stored.allows)?,
                message: stored.message.to_owned(),
                channels: stored.channels,
                samples: stored.samples.into_iter().map(|(start, end)| start..end).collect(),
                groups: stored.groups,
            })
        };
        let failures = self.failures.into_iter();
        let assessment = Assessment {
            verdict: Verdict::named(self.verdict)?,
            reason: self.reason.to_owned(),
            advice: self.advice.to_owned(),
            groups: self.groups.into_iter().map(Verdict::named).collect::<Result<_, _>>()?,
            findings: self.findings.into_iter().map(finding).collect::<Result<_, &str>>()?,
            stability: Vec::new(),
            unexplained: self.unexplained,
            failures: failures.map(|(name, cause)| (name.to_owned(), cause.to_owned())).collect(),
        };
        let clocks =
            self.clocks.into_iter().map(|(channels, ppm, offset)| Clock { channels, ppm, offset });
        self.base
            .into_model()?
            .assessed(assessment, self.piecewise_constant)?
            .on_clocks(clocks.collect())
    }
}
