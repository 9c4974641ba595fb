//! The verdict and the findings: as JSON for programs, and as words for people.

use serde_json::{Value, json};
use ubssd::{Finding, Model, Verdict};

use crate::words::{self, Facts};

const NO_VERDICT: &str =
    "This model was saved in format 1, which has no verdict. Fit it again to get one.";

/// A warning with a stable code, and with its place counted from 1.
#[derive(Clone, Debug)]
pub struct Warning {
    code: &'static str,
    allows: Verdict,
    /// What it says.
    pub message: String,
    channels: Vec<usize>,
    samples: Vec<[usize; 2]>,
    groups: Vec<usize>,
}

impl Warning {
    /// One of the command's own, which has no place.
    pub fn new(code: &'static str, message: String) -> Self {
        let (channels, samples, groups) = (Vec::new(), Vec::new(), Vec::new());
        Self { code, allows: Verdict::Good, message, channels, samples, groups }
    }

    /// The same, as a reason not to rely on the result.
    #[must_use]
    pub fn doubting(self) -> Self {
        Self { allows: Verdict::Doubtful, ..self }
    }

    /// The same as a note on the fit of a saved model, whose places are another recording's.
    #[must_use]
    pub fn of_the_fit(self) -> Self {
        Self {
            allows: Verdict::Good,
            message: format!("when the model was fitted: {}", self.message),
            ..self
        }
    }

    fn of(finding: &Finding) -> Self {
        let from_one = |indices: &[usize]| indices.iter().map(|index| index + 1).collect();
        Self {
            code: finding.code.name(),
            allows: finding.allows,
            message: finding.message.clone(),
            channels: from_one(&finding.channels),
            samples: finding
                .samples
                .iter()
                .map(|stretch| [stretch.start + 1, stretch.end])
                .collect(),
            groups: from_one(&finding.groups),
        }
    }

    /// Those of a model's fit.
    pub fn of_model(model: &Model) -> Vec<Self> {
        match &model.summary().assessment {
            Some(assessment) => assessment.findings.iter().map(Self::of).collect(),
            None => model
                .summary()
                .warnings
                .iter()
                .map(|text| Self::new("unclassified", text.clone()))
                .collect(),
        }
    }

    fn json(&self) -> Value {
        json!({
            "code": self.code,
            "allows": self.allows.name(),
            "message": self.message,
            "channels": self.channels,
            "samples": self.samples,
            "groups": self.groups,
        })
    }
}

impl AsRef<str> for Warning {
    fn as_ref(&self) -> &str {
        &self.message
    }
}

/// What is said first about a result.
#[derive(Debug)]
pub struct Judgement {
    verdict: Option<Verdict>,
    reason: String,
    advice: String,
    pub(crate) groups: Vec<Verdict>,
}

impl Judgement {
    /// The model's own, unless one of the warnings on its use is worse.
    pub fn new(model: &Model, warnings: &[Warning]) -> Self {
        let Some(assessment) = &model.summary().assessment else {
            return Self {
                verdict: None,
                reason: NO_VERDICT.into(),
                advice: String::new(),
                groups: Vec::new(),
            };
        };
        match warnings.iter().find(|warning| warning.allows > assessment.verdict) {
            Some(worse) => Self {
                verdict: Some(worse.allows),
                reason: words::sentence(&worse.message),
                advice: String::new(),
                groups: assessment.groups.iter().map(|&group| group.max(worse.allows)).collect(),
            },
            None => Self {
                verdict: Some(assessment.verdict),
                reason: assessment.reason.clone(),
                advice: assessment.advice.clone(),
                groups: assessment.groups.clone(),
            },
        }
    }

    /// `good. The groups are …`, with what to try.
    pub(crate) fn in_words(&self) -> String {
        let name = self.verdict.map_or("none", Verdict::name);
        format!("{name}. {} {}", self.reason, self.advice).trim_end().to_owned()
    }

    /// The verdict, and that on the groups where they differ from it.
    pub fn facts(&self) -> Facts {
        let mut facts = vec![("Verdict", self.in_words())];
        if self.groups.iter().any(|&group| Some(group) != self.verdict) {
            let class = |verdict: Verdict| {
                let numbers: Vec<usize> = (1..)
                    .zip(&self.groups)
                    .filter(|each| *each.1 == verdict)
                    .map(|each| each.0)
                    .collect();
                (!numbers.is_empty()).then(|| format!("{verdict}: {}", words::list(numbers)))
            };
            let classes =
                [Verdict::Good, Verdict::Doubtful, Verdict::Poor].into_iter().filter_map(class);
            facts.push(("By group", classes.collect::<Vec<_>>().join("; ")));
        }
        facts
    }

    /// Fills in the fields of `summary.json` that hold it and the warnings.
    pub fn record(&self, record: &mut Value, warnings: &[Warning]) {
        record["verdict"] = json!(self.verdict.map(Verdict::name));
        record["verdict_reason"] = json!(self.reason);
        record["advice"] = json!(self.advice);
        record["group_verdicts"] = self.groups.iter().map(|group| group.name()).collect();
        record["warnings"] = warnings.iter().map(|warning| warning.message.as_str()).collect();
        record["findings"] = warnings.iter().map(Warning::json).collect();
    }
}
