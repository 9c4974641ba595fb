//! The crate as its callers see it, on files that the tests build byte by byte.

mod arrays;
mod audio;
mod brainvision;
mod damage;
mod edf;
mod edf_output;
mod foreign;
mod inputs;
mod labchart;
mod layouts;
mod lvm;
mod matlab;
mod mp4;
mod pipes;
mod rates;
mod round_trip;
mod sound_containers;
mod staging;
mod tables;
mod text;
mod wfdb;

use std::path::PathBuf;

use tempfile::TempDir;
use ubssd_io::{Annotation, Error, ReadOptions, Recording};

/// A folder of input files.
struct Files(TempDir, Vec<PathBuf>);

impl Files {
    fn new(files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let write = |(name, bytes): &(&str, &[u8])| {
            std::fs::write(folder.path().join(name), bytes).unwrap();
            folder.path().join(name)
        };
        let paths = files.iter().map(write).collect();
        Self(folder, paths)
    }

    fn open(&self, options: &ReadOptions) -> Result<Loaded, Error> {
        Loaded::new(&self.1, options)
    }

    /// Opens the first file, which names the others.
    fn first(&self, options: &ReadOptions) -> Result<Loaded, Error> {
        Loaded::new(&self.1[..1], options)
    }
}

#[derive(Debug)]
struct Loaded {
    recording: Recording,
    rows: Vec<Vec<f64>>,
}

impl Loaded {
    fn new(paths: &[PathBuf], options: &ReadOptions) -> Result<Self, Error> {
        let mut recording = Recording::open(paths, options)?;
        let rows = recording.read_all()?.row_iter().map(|r| r.iter().copied().collect()).collect();
        Ok(Self { recording, rows })
    }

    /// The annotations, with their times in samples.
    fn notes(&self) -> Vec<(f64, f64, String)> {
        let samples = |seconds: f64| (seconds * self.recording.sample_rate().unwrap()).round();
        let note =
            |a: &Annotation| (samples(a.onset()), samples(a.duration()), a.text().to_owned());
        self.recording.timeline().annotations().iter().map(note).collect()
    }

    #[track_caller]
    fn warns(self, words: &str) -> Self {
        let warnings = self.recording.warnings();
        assert!(warnings.iter().any(|warning| warning.contains(words)), "{warnings:?}");
        self
    }

    fn starts(&self) -> Vec<usize> {
        self.recording.segments().iter().map(|segment| segment.start).collect()
    }
}

/// The file has no extension, so its content has to tell the format.
fn open_with(bytes: impl AsRef<[u8]>, options: ReadOptions) -> Result<Loaded, Error> {
    Files::new(&[("Messung ä 界", bytes.as_ref())]).open(&options)
}

fn open(bytes: impl AsRef<[u8]>) -> Result<Loaded, Error> {
    open_with(bytes, ReadOptions::new())
}

#[track_caller]
fn refuses<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

fn doubles(values: impl IntoIterator<Item = impl Into<f64>>) -> Vec<u8> {
    values.into_iter().flat_map(|value| value.into().to_le_bytes()).collect()
}
