//! The binary, run as a user runs it.

mod biosignals;
mod conduct;
mod files;
mod live;
mod separating;
mod tools;
mod verdict;

use std::path::PathBuf;
use std::process::{Command, Output};

use faer::{Mat, MatRef};
use serde_json::Value;
use ubssd_io::{Layout, OutputFormat, ReadOptions, Recording, StagedFile, WriteOptions, Writer};

/// An empty folder to run commands in.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `sim/mixture.npy`: two letters on 8 sensors, through 3 taps.
    fn with_mixture() -> Self {
        let desk = Self::new();
        desk.ok("simulate letters -o sim --samples 6000 --filter-length 3");
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ubssd"));
        command.args(shlex::split(line).unwrap()).current_dir(self.0.path());
        command
    }

    /// Standard output and standard error of a run that must end with `code`.
    fn run(&self, code: i32, line: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let [out, err] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "{line}: {err}");
        (out, err)
    }

    fn ok(&self, line: &str) -> String {
        self.run(0, line).0
    }

    fn says(&self, code: i32, line: &str, phrases: &[&str]) {
        let (_, err) = self.run(code, line);
        assert!(phrases.iter().all(|phrase| err.contains(phrase)), "{line}: {err}");
    }

    fn printed(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(line)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    fn files(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn read(&self, name: &str) -> Mat<f64> {
        let options = ReadOptions::new().layout(Layout::SamplesByChannels);
        Recording::open([self.path(name)], &options).unwrap().read_all().unwrap()
    }

    fn mixture(&self) -> Mat<f64> {
        self.read("sim/mixture.npy")
    }

    /// Writes at 250 Hz, in microvolts, with channels called `PREFIX1`, `PREFIX2`, …
    fn write(&self, name: &str, x: MatRef<'_, f64>, prefix: &str) {
        let options =
            WriteOptions::new(OutputFormat::from_path(name).unwrap(), x.nrows(), x.ncols())
                .names((1..=x.ncols()).map(|number| format!("{prefix}{number}")))
                .units(vec!["µV"; x.ncols()])
                .sample_rate(250.0);
        let mut writer =
            Writer::new(StagedFile::new(self.path(name), false).unwrap(), &options).unwrap();
        writer.write(x).unwrap();
        writer.finish().unwrap();
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}
