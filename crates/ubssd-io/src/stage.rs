//! Outputs that appear whole or not at all.
//!
//! Work in progress has a hidden name and is locked by its process. One that nobody has locked
//! is what a killed run left, and the next run in that folder removes it.

mod folder;

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::NamedTempFile;

pub use self::folder::StagedFolder;
use crate::error::{Error, ErrorKind, Result};

const PREFIX: &str = ".ubssd-partial-";
/// The file that stands for a staging folder when locking.
const LOCK: &str = "lock";

/// A file that is written under a hidden name, and takes its own when it is committed.
/// Dropping it uncommitted removes it and leaves any earlier file as it was.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// let path = folder.path().join("notes.txt");
/// let mut file = ubssd_io::StagedFile::new(&path, false)?;
/// file.write(b"whole")?;
/// assert!(!path.exists());
/// file.commit()?;
/// assert_eq!(std::fs::read(&path)?, b"whole");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct StagedFile {
    temporary: NamedTempFile,
    target: PathBuf,
    /// The path that the user knows.
    shown: PathBuf,
    force: bool,
}

impl StagedFile {
    /// Prepares to write `path`, and makes its folder if need be. With `force` it may replace an
    /// existing file, whose permissions it keeps.
    ///
    /// # Errors
    ///
    /// If `path` exists and `force` is not set, if it is no regular file, or if its folder cannot
    /// be written to.
    pub fn new(path: impl AsRef<Path>, force: bool) -> Result<Self> {
        let shown = path.as_ref();
        check_replaceable(shown, force)?;
        // Write through a symbolic link, not over it.
        let target = shown.canonicalize().unwrap_or_else(|_| shown.to_owned());
        let folder = parent(&target);
        fs::create_dir_all(folder).map_err(|cause| Error::writing(shown, &cause))?;
        remove_leftovers(folder);
        Self::create(target.clone(), shown.to_owned(), force)
    }

    fn create(target: PathBuf, shown: PathBuf, force: bool) -> Result<Self> {
        // `make_in` gives the usual permissions, where a temporary file's are private.
        let temporary = tempfile::Builder::new()
            .prefix(PREFIX)
            .make_in(parent(&target), |path| File::create_new(path))
            .map_err(|cause| Error::writing(&shown, &cause))?;
        hold(temporary.as_file());
        if let Ok(replaced) = shown.metadata() {
            inherit(temporary.as_file(), &replaced)
                .map_err(|cause| Error::writing(&shown, &cause))?;
        }
        Ok(Self { temporary, target, shown, force })
    }

    /// Starts the file anew, and returns what has been written so far, from its first byte.
    pub(crate) fn restart(&mut self) -> Result<NamedTempFile> {
        self.seek(0)?;
        let fresh = Self::create(self.target.clone(), self.shown.clone(), self.force)?;
        Ok(std::mem::replace(self, fresh).temporary)
    }

    /// Appends `bytes`, unbuffered.
    ///
    /// # Errors
    ///
    /// If the disk is full or fails.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let done = self.temporary.as_file_mut().write_all(bytes);
        done.map_err(|cause| Error::writing(&self.shown, &cause))
    }

    pub(crate) fn seek(&mut self, offset: u64) -> Result<()> {
        let moved = self.temporary.as_file_mut().seek(SeekFrom::Start(offset));
        moved.map(drop).map_err(|cause| Error::writing(&self.shown, &cause))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.shown
    }

    /// Gives the file its name in one step. It does not wait for the disk.
    ///
    /// # Errors
    ///
    /// If the name has been taken meanwhile and `force` was not set, or if renaming fails.
    pub fn commit(self) -> Result<()> {
        let Self { temporary, target, shown, force } = self;
        let placed = if force {
            temporary.persist(&target)
        } else {
            temporary.persist_noclobber(&target).or_else(|failure| {
                // FAT and some network file systems cannot rename without replacing.
                let is_free = target.symlink_metadata().is_err();
                if is_free { failure.file.persist(&target) } else { Err(failure) }
            })
        };
        placed.map(drop).map_err(|failure| match failure.error.kind() {
            io::ErrorKind::AlreadyExists => exists(&shown),
            _ => Error::writing(&shown, &failure.error),
        })
    }
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn exists(path: &Path) -> Error {
    let message = "it exists already; pass --force to replace it, or choose another output";
    Error::new(ErrorKind::Exists, message).in_file(path)
}

fn check_replaceable(path: &Path, force: bool) -> Result<()> {
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        let message = "a folder or device has this name; choose another output";
        Err(Error::new(ErrorKind::Exists, message).in_file(path))
    } else if !force && path.symlink_metadata().is_ok() {
        Err(exists(path))
    } else {
        Ok(())
    }
}

/// Gives a new file the permissions of the one that it replaces, before anything is in it.
fn inherit(file: &File, replaced: &fs::Metadata) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, and only a member to a group.
        let _ = fchown(file, Some(replaced.uid()), Some(replaced.gid()))
            .or_else(|_| fchown(file, None, Some(replaced.gid())));
    }
    // FAT has no permissions to set, and gives all its files the same.
    if file.metadata()?.permissions() == replaced.permissions() {
        return Ok(());
    }
    file.set_permissions(replaced.permissions())
}

/// Marks work as alive. Where locks do not work, no other run gets one either, and nothing is removed.
fn hold(file: &File) {
    let _ = file.lock();
}

/// Removes what killed runs left in `folder`. Failing to is no reason to stop.
fn remove_leftovers(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if !entry.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes()) {
            continue;
        }
        let (path, Ok(kind)) = (entry.path(), entry.file_type()) else { continue };
        if kind.is_dir() && is_abandoned(&path.join(LOCK)) {
            let _ = fs::remove_dir_all(path);
        } else if kind.is_file() && is_abandoned(&path) {
            let _ = fs::remove_file(path);
        }
    }
}

fn is_abandoned(path: &Path) -> bool {
    let Ok(file) = File::open(path) else { return false };
    // A new, empty file may be just about to be locked.
    let was_locked = file.metadata().is_ok_and(|metadata| {
        let age = metadata.modified().ok().and_then(|time| time.elapsed().ok());
        metadata.len() > 0 || age > Some(Duration::from_secs(60))
    });
    was_locked && file.try_lock().is_ok()
}
