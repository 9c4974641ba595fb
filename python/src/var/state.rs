//! What an autoregression knows, and its pickle.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use ubssd_var::{Diagnostics, Inference, Normality, VarFit, VarModel};

use crate::failure::{Result, invalid};

/// The largest channels × order whose damping times are checked. Every pickle holds the outcome, and
/// so many eigenvalues take about a second.
const MOST_CHECKED_STATES: usize = 768;

/// The statistic, its degrees of freedom and its p-value.
pub(super) type Test = (f64, usize, f64);
/// A mode's index, and the damping time that it has at least.
type Doubts = Vec<(usize, f64)>;
/// A check's result, or why it has none.
type Outcome<T> = std::result::Result<T, String>;

#[derive(Serialize, Deserialize)]
enum Pickle {
    Given(VarModel),
    /// From a release that made no checks.
    Fitted(Inference),
    Checked {
        inference: Inference,
        normality: Outcome<Test>,
        damping_doubts: Outcome<Doubts>,
    },
}

/// All but the fit is made when it is first needed, since it may cost more than the fit.
struct Fresh {
    fit: VarFit,
    diagnostics: Diagnostics,
    inference: OnceLock<Inference>,
    normality: OnceLock<Outcome<Test>>,
    damping_doubts: OnceLock<Outcome<Doubts>>,
}

impl Fresh {
    fn normality(&self) -> Outcome<Test> {
        let check = || self.diagnostics.normality().map(test).map_err(|cause| cause.to_string());
        self.normality.get_or_init(check).clone()
    }

    fn damping_doubts(&self) -> Outcome<Doubts> {
        let model = self.fit.model();
        if model.channels() * model.order() > MOST_CHECKED_STATES {
            return Ok(Vec::new());
        }
        let check = || {
            let doubts = self.diagnostics.damping_doubts().map_err(|cause| cause.to_string())?;
            Ok(doubts.iter().map(|doubt| (doubt.mode, doubt.least_damping_time)).collect())
        };
        self.damping_doubts.get_or_init(check).clone()
    }
}

enum Origin {
    Loaded(Box<Pickle>),
    Fresh(Box<Fresh>),
}

pub(super) struct State(Origin);

pub(super) fn test(normality: Normality) -> Test {
    (normality.statistic, normality.degrees_of_freedom, normality.p_value)
}

impl State {
    pub(super) fn given(model: VarModel) -> Self {
        Self(Origin::Loaded(Box::new(Pickle::Given(model))))
    }

    pub(super) fn fitted(fit: VarFit, diagnostics: Diagnostics) -> Self {
        let (inference, normality, damping_doubts) = Default::default();
        Self(Origin::Fresh(Box::new(Fresh {
            fit,
            diagnostics,
            inference,
            normality,
            damping_doubts,
        })))
    }

    pub(super) fn from_json(json: &str) -> Result<Self> {
        Ok(Self(Origin::Loaded(serde_json::from_str(json).map_err(invalid)?)))
    }

    pub(super) fn to_json(&self) -> Result<String> {
        let json = match &self.0 {
            Origin::Loaded(pickle) => serde_json::to_string(pickle),
            Origin::Fresh(fresh) => serde_json::to_string(&Pickle::Checked {
                inference: self.inference()?.clone(),
                normality: fresh.normality(),
                damping_doubts: fresh.damping_doubts(),
            }),
        };
        json.map_err(invalid)
    }

    pub(super) fn model(&self) -> &VarModel {
        match &self.0 {
            Origin::Fresh(fresh) => fresh.fit.model(),
            Origin::Loaded(pickle) => match &**pickle {
                Pickle::Given(model) => model,
                Pickle::Fitted(inference) | Pickle::Checked { inference, .. } => inference.model(),
            },
        }
    }

    pub(super) fn inference(&self) -> Result<&Inference> {
        match &self.0 {
            Origin::Fresh(fresh) => {
                if let Some(inference) = fresh.inference.get() {
                    return Ok(inference);
                }
                let inference = fresh.fit.inference()?;
                Ok(fresh.inference.get_or_init(|| inference))
            }
            Origin::Loaded(pickle) => match &**pickle {
                Pickle::Given(_) => Err(invalid("this needs a model that was fitted to samples")),
                Pickle::Fitted(inference) | Pickle::Checked { inference, .. } => Ok(inference),
            },
        }
    }

    pub(super) fn normality(&self) -> Result<Test> {
        match &self.0 {
            Origin::Fresh(fresh) => fresh.normality().map_err(invalid),
            Origin::Loaded(pickle) => match &**pickle {
                Pickle::Checked { normality, .. } => normality.clone().map_err(invalid),
                _ => Err(invalid("this model has no residuals of its own; pass the samples")),
            },
        }
    }

    pub(super) fn damping_doubts(&self) -> Result<Doubts> {
        match &self.0 {
            Origin::Fresh(fresh) => fresh.damping_doubts().map_err(invalid),
            Origin::Loaded(pickle) => match &**pickle {
                Pickle::Checked { damping_doubts, .. } => damping_doubts.clone().map_err(invalid),
                _ => Ok(Vec::new()),
            },
        }
    }
}
