//! From a plan to its results: a [`Plan`] expands into an [`Experiment`], [`RunOptions`] runs the
//! trials that are not yet kept, and [`Results`] gathers them for the [`report`].

pub(crate) mod chart;
mod count;
mod output;
mod plan;
mod random;
mod rates;
pub(crate) mod report;
mod results;
mod runner;
mod store;

pub(crate) use count::Size;
pub(crate) use output::{Output, write_whole};
pub(crate) use plan::{Experiment, Plan};
pub(crate) use results::{Cell, Measure, Results, median, trial_counts};
pub(crate) use runner::RunOptions;
