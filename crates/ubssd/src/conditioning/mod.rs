//! From a recording as it is to a signal that the methods can rely on.

mod bursts;
mod channels;
mod clipping;
mod conditioned;
mod constant_runs;
pub(crate) mod narrowband;
mod reading;
mod scan;
mod screening;
mod survey;

pub(crate) use conditioned::Conditioned;
pub(crate) use reading::MANY_PLACES;
pub(crate) use reading::bridge;
pub(crate) use scan::{Kind, Scan};
