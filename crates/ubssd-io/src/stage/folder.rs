//! A set of outputs that appear together.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{LOCK, PREFIX, StagedFile, check_replaceable, hold, parent, remove_leftovers};
use crate::error::{Error, ErrorKind, Result, quoted, refuse};

/// The part of the staging folder that holds the finished files.
const NEW: &str = "new";
/// Earlier outputs wait under this name while the new ones move in. It is never swept.
const EARLIER_PREFIX: &str = ".ubssd-earlier-";

/// Files that are written in hiding, and enter their folder together when it is committed.
/// Dropping it uncommitted removes them and leaves the folder as it was, or absent.
///
/// ```
/// # let parent = tempfile::tempdir()?;
/// let out = parent.path().join("out");
/// let mut folder = ubssd_io::StagedFolder::new(&out, false, |name| name == "summary.json")?;
/// folder.write("summary.json", b"{}")?;
/// assert!(!out.exists());
/// folder.commit()?;
/// assert!(out.join("summary.json").exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct StagedFolder {
    // Declared first, so that it is closed before its folder is removed.
    _lock: File,
    staging: TempDir,
    target: PathBuf,
    force: bool,
    earlier: BTreeSet<String>,
    names: BTreeSet<String>,
}

impl StagedFolder {
    /// Prepares to write into `path`, which need not exist and may hold other files. Call it
    /// before the long work, since it makes every check that can be made early.
    ///
    /// `is_output` tells which file names a run of this kind may write. Files with such names are
    /// an earlier run's: without `force` they are a reason to refuse, and with it the commit
    /// removes them all, so that none is taken for a result of this run.
    ///
    /// # Errors
    ///
    /// If earlier outputs exist and `force` is not set, or if the folder cannot be written to.
    pub fn new(
        path: impl AsRef<Path>,
        force: bool,
        is_output: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        let target = path.as_ref().to_owned();
        let failed = |cause| Error::writing(&target, &cause);
        let mut earlier = BTreeSet::new();
        let home = if target.is_dir() {
            for entry in fs::read_dir(&target).map_err(failed)? {
                let name = entry.map_err(failed)?.file_name().into_string();
                earlier.extend(
                    name.ok().filter(|name| !name.starts_with(".ubssd-") && is_output(name)),
                );
            }
            earlier.iter().try_for_each(|name| check_replaceable(&target.join(name), force))?;
            &target
        } else if target.symlink_metadata().is_ok() {
            let message = "it is a file, not a folder; choose another output folder";
            return Err(Error::new(ErrorKind::Exists, message).in_file(&target));
        } else {
            parent(&target)
        };
        let prepare = || {
            fs::create_dir_all(home)?;
            remove_leftovers(home);
            let staging = tempfile::Builder::new().prefix(PREFIX).tempdir_in(home)?;
            let mut lock = File::create_new(staging.path().join(LOCK))?;
            hold(&lock);
            lock.write_all(b"unfinished outputs\n")?;
            fs::create_dir(staging.path().join(NEW))?;
            Ok((staging, lock))
        };
        let (staging, _lock) = prepare().map_err(failed)?;
        Ok(Self { _lock, staging, target, force, earlier, names: BTreeSet::new() })
    }

    /// Starts the file `name`. Commit it, or finish its [`Writer`](crate::Writer), before the folder.
    ///
    /// # Errors
    ///
    /// If `name` is not a plain file name or is used twice, if the folder holds such a file and
    /// `force` was not set, or if the file cannot be made.
    pub fn file(&mut self, name: &str) -> Result<StagedFile> {
        if Path::new(name).file_name() != Some(name.as_ref()) || self.names.contains(name) {
            refuse!(Argument, "{} is not a new, plain file name", quoted(name));
        }
        let shown = self.target.join(name);
        check_replaceable(&shown, self.force)?;
        let file = StagedFile::create(self.staged().join(name), shown, true)?;
        self.names.insert(name.to_owned());
        Ok(file)
    }

    /// Stages a whole file.
    ///
    /// # Errors
    ///
    /// As [`file`](Self::file), or if the disk is full.
    pub fn write(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        let mut file = self.file(name)?;
        file.write(bytes)?;
        file.commit()
    }

    fn staged(&self) -> PathBuf {
        self.staging.path().join(NEW)
    }

    /// Moves the files into the folder, and removes the earlier run's. A new folder appears in one
    /// step. In an existing one the files move one by one, and a failure moves them back.
    ///
    /// # Errors
    ///
    /// If a file was started and not finished, if a name has been taken meanwhile and `force` was
    /// not set, or if renaming fails.
    pub fn commit(mut self) -> Result<()> {
        for name in &self.names {
            let shown = self.target.join(name);
            if !self.staged().join(name).exists() {
                return Err(Error::new(ErrorKind::Argument, "it was not finished").in_file(&shown));
            }
            check_replaceable(&shown, self.force)?;
        }
        self.earlier.extend(self.names.iter().cloned());
        self.earlier.retain(|name| self.target.join(name).symlink_metadata().is_ok());
        let done = if self.target.is_dir() {
            self.exchange()
        } else {
            fs::rename(self.staged(), &self.target)
        };
        done.map_err(|cause| Error::writing(&self.target, &cause))
    }

    /// All earlier files leave before a new one enters, so the folder never mixes two runs.
    fn exchange(&self) -> io::Result<()> {
        let mut aside = tempfile::Builder::new().prefix(EARLIER_PREFIX).tempdir_in(&self.target)?;
        let out = self.earlier.iter().map(|name| (self.target.join(name), aside.path().join(name)));
        let into = self.names.iter().map(|name| (self.staged().join(name), self.target.join(name)));
        let moves: Vec<_> = out.chain(into).collect();
        for (done, (from, to)) in moves.iter().enumerate() {
            if let Err(cause) = fs::rename(from, to) {
                let undo = moves[..done].iter().rev().map(|(from, to)| fs::rename(to, from));
                aside.disable_cleanup(undo.filter(io::Result::is_err).count() > 0);
                return Err(cause);
            }
        }
        Ok(())
    }
}
