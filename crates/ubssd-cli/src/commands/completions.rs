//! `ubssd completions`.

use anyhow::Result;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::Cli;
use crate::console::Console;

#[derive(Args)]
pub(crate) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self, console: Console) -> Result<()> {
        // The generator panics if its writer fails, and a buffer never does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "ubssd", &mut script);
        console.result(&String::from_utf8_lossy(&script))
    }
}
