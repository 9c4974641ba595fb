//! Multichannel recordings from and to the files of sound, biosignals, NumPy, MATLAB and
//! instruments. [`Format`] and [`OutputFormat`] list them.
//!
//! ```
//! use faer::Mat;
//! use ubssd_io::{OutputFormat, ReadOptions, Recording, StagedFile, WriteOptions, Writer};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("leads.csv");
//! let signal = Mat::from_fn(100, 2, |t, channel| (t * t + channel) as f64);
//!
//! let options = WriteOptions::new(OutputFormat::Csv, 100, 2).names(["I", "II"]).sample_rate(250.0);
//! let mut writer = Writer::new(StagedFile::new(&path, false)?, &options)?;
//! writer.write(signal.as_ref())?;
//! writer.finish()?;
//!
//! let mut recording = Recording::open([&path], &ReadOptions::new().channels("II"))?;
//! assert_eq!(recording.sample_rate(), Some(250.0));
//! assert_eq!(recording.read_all()?.col(0), signal.col(1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Matrices are samples x channels. Integer audio is read as −1 to 1, biosignals in physical units,
//! and a missing value as NaN. A [`Recording`] is read in blocks and a [`Writer`] takes blocks, so
//! memory does not grow with the length. [`StagedFile`] and [`StagedFolder`] make outputs appear
//! whole or not at all. Live sound goes through a [`PipeReader`] and a [`PipeWriter`].
//!
//! With the feature `signal`, a [`Recording`] is a `Signal`, which `ubssd` and `ubssd-var` fit
//! without loading it.
//!
//! Messages count from 1, and name options as the `ubssd` command spells them.

mod channel;
mod encoding;
mod error;
mod fingerprint;
mod format;
mod grid;
mod label;
mod options;
mod packing;
mod pipe;
mod read;
mod recording;
mod select;
#[cfg(feature = "signal")]
mod signal;
mod source;
mod stage;
mod storage;
mod timeline;
mod write;

pub use error::{Error, ErrorKind};
pub use faer;
pub use format::{Format, OutputFormat};
pub use options::{Layout, ReadOptions};
pub use pipe::{Pcm, PipeReader, PipeWriter};
pub use recording::Recording;
pub use stage::{StagedFile, StagedFolder};
pub use timeline::{Annotation, Timeline};
pub use write::{WriteOptions, Writer};

/// The most channels that a file may hold.
pub const MAX_CHANNELS: usize = 4096;

/// The most segments (trials, or stretches between gaps) that a file may hold.
pub const MAX_SEGMENTS: usize = 1_000_000;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
