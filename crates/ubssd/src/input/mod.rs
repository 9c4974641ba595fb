//! From a recording as it is to a signal that the methods can rely on.

mod bursts;
mod channels;
mod clipping;
mod conditioned;
mod excerpt;
mod pieces;
mod screening;
mod stills;
mod survey;

pub(crate) use conditioned::Conditioned;
pub(crate) use pieces::{Kind, Walk};
