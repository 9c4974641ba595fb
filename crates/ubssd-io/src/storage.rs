//! Where samples lie: in the input files, or decoded in a spool that all inputs share.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::SpooledTempFile;

use crate::error::{Error, ErrorKind, Reading, Result, refuse};

/// Past this many bytes the spool moves to an unnamed temporary file.
const SPOOL_IN_MEMORY: usize = 32 << 20;
/// Bytes that are gathered for one write to the spool.
const GATHERED: usize = 128 << 10;
/// Further inputs are opened for each read, since systems limit a process's open files.
const KEPT_OPEN: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    File(usize),
    Spool,
}

/// A byte position in a [`Place`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Address {
    pub(crate) place: Place,
    pub(crate) offset: u64,
}

impl Address {
    pub(crate) fn plus(self, bytes: u64) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }
}

pub(crate) struct Storage {
    files: Vec<(PathBuf, Option<File>)>,
    spool: SpooledTempFile,
    spooled: u64,
    buffer: Vec<u8>,
}

impl Storage {
    pub(crate) fn new() -> Self {
        let spool = SpooledTempFile::new(SPOOL_IN_MEMORY);
        Self { files: Vec::new(), spool, spooled: 0, buffer: Vec::new() }
    }

    /// Registers an input, and returns its first address and a handle for parsing it.
    pub(crate) fn open(&mut self, path: &Path) -> Result<(Address, File)> {
        let metadata = path.metadata().reading()?;
        if metadata.is_dir() {
            refuse!(Unsupported, "this is a folder; name the files in it");
        } else if !metadata.is_file() {
            refuse!(Unsupported, "a pipe or device cannot be read twice; save it to a file first");
        }
        let kept = (self.files.len() < KEPT_OPEN).then(|| File::open(path)).transpose();
        self.files.push((std::path::absolute(path).reading()?, kept.reading()?));
        let start = Address { place: Place::File(self.files.len() - 1), offset: 0 };
        Ok((start, File::open(path).reading()?))
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|(path, _)| path.as_path())
    }

    /// The `length` bytes at `address`, in a buffer that is reused.
    pub(crate) fn bytes(&mut self, address: Address, length: usize) -> Result<&[u8]> {
        if self.buffer.len() < length {
            self.buffer.resize(length, 0);
        }
        let buffer = &mut self.buffer[..length];
        let done = match address.place {
            Place::Spool => read_at(&mut self.spool, address.offset, buffer),
            Place::File(index) => match &mut self.files[index] {
                (_, Some(file)) => read_at(file, address.offset, buffer),
                (path, None) => File::open(path).and_then(|f| read_at(f, address.offset, buffer)),
            },
        };
        done.reading()?;
        Ok(buffer)
    }

    /// Where the next appended byte will lie.
    pub(crate) fn spool_end(&self) -> Address {
        Address { place: Place::Spool, offset: self.spooled }
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.spool_at(self.spooled, bytes)
    }

    /// Adds `values` to `pending`, and spools that once it fills a block. The caller appends the rest.
    pub(crate) fn gather(&mut self, pending: &mut Vec<u8>, values: &[f64]) -> Result<()> {
        pending.extend(values.iter().flat_map(|value| value.to_le_bytes()));
        if pending.len() >= GATHERED {
            self.append(pending)?;
            pending.clear();
        }
        Ok(())
    }

    pub(crate) fn spool_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.spooled = self.spooled.max(offset + bytes.len() as u64);
        let done =
            self.spool.seek(SeekFrom::Start(offset)).and_then(|_| self.spool.write_all(bytes));
        done.map_err(|cause| {
            let message = format!(
                "cannot keep the decoded samples in {}: {cause}; set TMPDIR to a folder with room",
                std::env::temp_dir().display()
            );
            Error::new(ErrorKind::Io(cause.kind()), message)
        })
    }

    /// Spools the next `length` bytes of a decompressor, and drains it so that it checks its sum.
    pub(crate) fn append_from(&mut self, mut reader: impl Read, length: u64) -> Result<Address> {
        let start = self.spool_end();
        let mut block = vec![0; 1 << 16];
        while self.spooled - start.offset < length {
            let size = (length - (self.spooled - start.offset)).min(block.len() as u64) as usize;
            reader.read_exact(&mut block[..size]).reading()?;
            self.append(&block[..size])?;
        }
        io::copy(&mut reader, &mut io::sink()).reading()?;
        Ok(start)
    }
}

fn read_at(mut from: impl Read + Seek, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    from.seek(SeekFrom::Start(offset))?;
    from.read_exact(buffer)
}
