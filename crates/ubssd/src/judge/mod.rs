//! One score for any separation, and the verdict. Nothing here knows how a separation was made.

mod checks;
mod ruling;
mod score;
mod sharpness;

pub(crate) use checks::{GroupCheck, check, checked_rows};
pub(crate) use ruling::{Case, rule};
pub(crate) use score::score;
pub(crate) use sharpness::{shape, sharpness};
