//! The `ubssd` command: arguments, files, progress and messages around the library crates.
//!
//! It is a library so that the Python package can hold the command too.

mod commands;
mod console;
mod failure;
mod folder;
mod input;
mod level;
mod lists;
mod live;
mod results;
mod truth;
mod words;

use std::ffi::OsString;

use anyhow::{Context, Result};
use clap::Parser;

use crate::commands::Command;
use crate::console::Console;

const EXAMPLES: &str = "\
Examples:
  ubssd demo
  ubssd separate recording.edf -o out
  ubssd separate meeting.wav -o out
  ubssd apply out/model.ubssd recording.edf -o clean --remove 1";

/// Blind subspace deconvolution: independent sources from a recording of their echoing mixture
#[derive(Parser)]
#[command(name = "ubssd", bin_name = "ubssd", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Threads to compute on; the result is the same on any number [default: one for each core]
    #[arg(long, global = true, value_name = "N", help_heading = "General")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    /// Show no progress, and no account of what was written
    #[arg(short, long, global = true, help_heading = "General")]
    quiet: bool,
}

fn run(cli: Cli, console: Console) -> Result<()> {
    /// What a main thread usually has.
    const STACK_BYTES: usize = 8 << 20;
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.map_or(0, usize::from))
        .stack_size(STACK_BYTES)
        .build()
        .context("cannot start the threads; lower --threads")?;
    // From outside the pool, each parallel step would have to wake one thread and put this one to sleep.
    pool.install(|| cli.command.run(console))
}

/// Runs the command with these arguments, which come after its name, and returns its exit code.
/// It is for one call in a process, whose standard streams it uses.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    words::remember_command_line(&arguments);
    let cli = match Cli::try_parse_from(std::iter::once("ubssd".into()).chain(arguments)) {
        Ok(cli) => cli,
        Err(message) => {
            // With the stream closed there is nobody left to tell.
            let _ = message.print();
            return if message.use_stderr() { failure::USAGE } else { 0 };
        }
    };
    let console = Console::new(cli.quiet);
    match run(cli, console) {
        Ok(()) => 0,
        Err(error) => {
            console.error(&error);
            failure::exit_code(&error)
        }
    }
}

// clap checks nothing without debug assertions.
#[cfg(debug_assertions)]
#[test]
fn the_arguments_are_consistent() {
    <Cli as clap::CommandFactory>::command().debug_assert();
}
