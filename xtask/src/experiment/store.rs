//! Finished trials on disk: one JSON line each, in one file for each shard.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::{Read, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use crate::trial::Outcome;

/// Outcomes by the identity of their trial.
pub(super) type Kept = HashMap<String, Outcome>;

#[derive(Deserialize, Serialize)]
struct Line {
    trial: String,
    outcome: Outcome,
}

/// Every trial kept in `folder`. A line that cannot be read is a trial that is not kept.
pub(super) fn read(folder: &Path) -> Result<Kept> {
    let mut kept = Kept::new();
    if !folder.exists() {
        return Ok(kept);
    }
    let entries =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut paths = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    for path in paths.iter().filter(|path| path.extension().is_some_and(|end| end == "jsonl")) {
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let lines = bytes
            .split(|&byte| byte == b'\n')
            .filter_map(|line| serde_json::from_slice::<Line>(line).ok());
        kept.extend(lines.map(|line| (line.trial, line.outcome)));
    }
    Ok(kept)
}

/// The file to which one process adds its trials.
pub(super) struct Journal(Mutex<File>);

impl Journal {
    pub(super) fn open(folder: &Path, name: &str) -> Result<Self> {
        let path = folder.join(format!("{name}.jsonl"));
        let open = || {
            fs::create_dir_all(folder)?;
            let mut file = File::options().read(true).append(true).create(true).open(&path)?;
            // Some cluster file systems have no locks, and the run can do without.
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                bail!("another run is writing to it");
            }
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes)?;
            // A killed run may have left half a line, which must not swallow the next.
            if bytes.last().is_some_and(|&byte| byte != b'\n') {
                file.write_all(b"\n")?;
            }
            Ok(Self(Mutex::new(file)))
        };
        open().with_context(|| format!("cannot keep trials in {}", path.display()))
    }

    pub(super) fn add(&self, trial: String, outcome: Outcome) -> Result<()> {
        let line = serde_json::to_string(&Line { trial, outcome })? + "\n";
        let mut file = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        file.write_all(line.as_bytes()).context("cannot keep a finished trial")
    }
}
