//! All that is printed. Unlike `println!`, nothing here panics on a closed stream.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ubssd::{Observer, Stage};

/// Standard output for results, and standard error for the rest.
#[derive(Clone, Copy)]
pub(crate) struct Console {
    quiet: bool,
}

impl Console {
    pub(crate) fn new(quiet: bool) -> Self {
        Self { quiet }
    }

    /// Prints what the command was run for. A reader that has left, like `head`, is no failure.
    pub(crate) fn result(self, text: &str) -> Result<()> {
        let mut out = io::stdout().lock();
        let text = harmless(text.strip_suffix('\n').unwrap_or(text));
        match writeln!(out, "{text}").and_then(|()| out.flush()) {
            Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            done => done.context("cannot write to standard output"),
        }
    }

    /// Prints an account of work whose result is in files.
    pub(crate) fn account(self, text: &str) -> Result<()> {
        if self.quiet { Ok(()) } else { self.result(text) }
    }

    /// Prints an account of work whose result is on standard output.
    pub(crate) fn note(self, text: &str) {
        if !self.quiet {
            complain("note", text);
        }
    }

    pub(crate) fn warn(self, warnings: impl IntoIterator<Item: AsRef<str>>) {
        warnings.into_iter().for_each(|warning| complain("warning", warning.as_ref()));
    }

    pub(crate) fn error(self, error: &anyhow::Error) {
        complain("error", &format!("{error:#}"));
    }

    /// Shows `task` on a terminal until the value is dropped.
    pub(crate) fn progress(self, task: &str) -> Progress {
        let bar = (!self.quiet && io::stderr().is_terminal()).then(|| {
            let bar = ProgressBar::new(Progress::STEPS).with_finish(ProgressFinish::AndClear);
            bar.enable_steady_tick(Duration::from_millis(120));
            bar
        });
        let mut progress = Progress { bar, shown: None };
        progress.show(task, None);
        progress
    }
}

fn complain(kind: &str, message: &str) {
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{kind}: {}", harmless(message));
}

/// Keeps the names of files and channels from steering the terminal.
fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "\u{fffd}")
}

/// A bar where the fraction done is known, and a spinner where it is not.
pub(crate) struct Progress {
    bar: Option<ProgressBar>,
    shown: Option<(String, bool)>,
}

impl Progress {
    const STEPS: u64 = 1000;

    pub(crate) fn show(&mut self, task: &str, fraction: Option<f64>) {
        let Some(bar) = &self.bar else { return };
        let now = Some((task.to_owned(), fraction.is_some()));
        if self.shown != now {
            let template = match fraction {
                Some(_) => "{spinner} {msg:24} {elapsed:>4} [{bar:28}] {percent:>3}%",
                None => "{spinner} {msg:24} {elapsed:>4}",
            };
            if let Ok(style) = ProgressStyle::with_template(template) {
                bar.set_style(style.progress_chars("=> "));
            }
            bar.set_message(task.to_owned());
            self.shown = now;
        }
        bar.set_position((fraction.unwrap_or(0.0) * Self::STEPS as f64) as u64);
    }
}

impl Observer for Progress {
    fn progress(&mut self, stage: Stage, fraction: Option<f64>) {
        self.show(&stage.to_string(), fraction);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        // The ticking thread may hold the bar a moment longer, and then clear a later message.
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
