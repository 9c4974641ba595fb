//! One score for any separation, and the verdict. Nothing here knows how a separation was made.

mod checks;
mod ruling;
mod score;

pub(crate) use checks::{GroupCheck, check};
pub(crate) use ruling::{Case, rule};
pub(crate) use score::score;
