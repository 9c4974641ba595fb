//! The parameters of `VAR` as the crate's options.

use pyo3::prelude::*;
use ubssd_var::{Criterion, Error, Solver, Trend, VarOptions};

use crate::failure::{Failure, Result, invalid};

pub(super) const CRITERIA: [(&str, Criterion); 4] = [
    ("sbc", Criterion::Sbc),
    ("fpe", Criterion::Fpe),
    ("aic", Criterion::Aic),
    ("hq", Criterion::Hq),
];

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Settings {
    pub(super) order: Option<usize>,
    min_order: Option<usize>,
    max_order: Option<usize>,
    criterion: String,
    solver: String,
    trend: String,
    names: Vec<String>,
    exog_names: Vec<String>,
}

impl Settings {
    pub(super) fn options(&self) -> Result<VarOptions> {
        let Some((_, criterion)) = CRITERIA.iter().find(|(name, _)| *name == self.criterion) else {
            return Err(invalid(format!(
                "criterion is sbc (or bic), fpe, aic or hq (or hqic), not {:?}",
                self.criterion
            )));
        };
        let solver = match &*self.solver {
            "gram" => Solver::Gram,
            "qr" => Solver::Qr,
            other => return Err(invalid(format!("solver is gram or qr, not {other:?}"))),
        };
        let trend = match &*self.trend {
            "n" => Trend::None,
            "c" => Trend::Constant,
            "ct" => Trend::Linear,
            "ctt" => Trend::Quadratic,
            other => return Err(invalid(format!("trend is n, c, ct or ctt, not {other:?}"))),
        };
        let options = VarOptions::new().criterion(*criterion).solver(solver).trend(trend);
        match (self.order, self.min_order, self.max_order) {
            (Some(_), _, Some(_)) => Err(invalid("give order or max_order, not both")),
            (Some(_), Some(_), _) => Err(invalid("give order or min_order, not both")),
            (Some(order), ..) => Ok(options.order(order)),
            (None, lowest, limit) => {
                let options = lowest.into_iter().fold(options, VarOptions::min_order);
                Ok(limit.into_iter().fold(options, VarOptions::max_order))
            }
        }
    }

    /// The error, with the name of the column that it is about.
    pub(super) fn named(&self, error: Error) -> Failure {
        let name = match error {
            Error::NotFinite { channel, .. } | Error::Constant(channel) => self.names.get(channel),
            Error::DependentRegressor(regressor) => self.exog_names.get(regressor),
            _ => None,
        };
        match name {
            Some(name) => invalid(format!("column '{name}': {error}")),
            None => error.into(),
        }
    }
}
