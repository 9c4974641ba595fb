//! One score for any separation, and the verdict. Nothing here knows how a separation was made.

mod agreement;
mod assessment;
mod checks;
mod refutation;
mod rules;
mod score;

pub(crate) use agreement::disagree;
pub(crate) use assessment::assessment;
pub(crate) use checks::{GroupCheck, check, is_mid_and_side};
pub(crate) use refutation::{Change, Sample};
pub(crate) use rules::{Case, Mixing};
pub(crate) use score::score;
