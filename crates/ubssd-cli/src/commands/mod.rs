//! The commands, one to a file.

mod apply;
mod completions;
mod convert;
mod demo;
mod info;
mod score;
mod separate;
mod simulate;
mod var;

use anyhow::Result;
use clap::Subcommand;

use crate::console::Console;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Simulate a mixture, separate it, print the score and write the report
    Demo(demo::Demo),
    /// Separate a recording into independent groups of sources
    Separate(separate::Separate),
    /// Use a saved model on a recording from the same sensors
    Apply(apply::Apply),
    /// Fit a vector autoregression by itself
    Var(var::Var),
    /// Write a mixture with its true sources and filter
    Simulate(simulate::Simulate),
    /// Score a separation of a simulated mixture: Amari index, SDR and SIR
    Score(score::Score),
    /// Describe a recording or a model
    Info(info::Info),
    /// Write the samples in another format, with their values unchanged
    Convert(convert::Convert),
    /// Print a script that completes commands and options in a shell
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn run(self, console: Console) -> Result<()> {
        match self {
            Self::Demo(command) => command.run(console),
            Self::Separate(command) => command.run(console),
            Self::Apply(command) => command.run(console),
            Self::Var(command) => command.run(console),
            Self::Simulate(command) => command.run(console),
            Self::Score(command) => command.run(console),
            Self::Info(command) => command.run(console),
            Self::Convert(command) => command.run(console),
            Self::Completions(command) => command.run(console),
        }
    }
}
