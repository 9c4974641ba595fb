//! What can be measured on a sound scene around a fit: its clocks, its telling stretches, and its talkers.
#![allow(missing_docs, missing_debug_implementations, clippy::missing_errors_doc)]

pub(crate) mod band;
pub mod clocks;
pub mod excerpt;
pub mod modulation;
pub mod movement;

pub mod noise;
pub mod turns;
pub mod voices;
