//! The folder that `simulate` writes and `score` reads.

use anyhow::Result;
use faer::{MatRef, Scale};
use serde_json::{Value, json};
use ubssd::PolyMatrix;
use ubssd_io::{OutputFormat, StagedFolder, WriteOptions};

use crate::{folder, level, words};

/// The name that stands for talkers in a room, in place of a dataset.
pub(crate) const ROOM: &str = "room";
pub(crate) const RECORD: &str = "truth.json";
const MIXTURE: &str = "mixture";
const SOURCES: &str = "true-sources";
const FILTER: &str = "true-filter";

/// Whether a simulation may write a file of this name.
pub(crate) fn is_output(name: &str) -> bool {
    name == RECORD
        || folder::stem(name).is_some_and(|stem| [MIXTURE, SOURCES, FILTER].contains(&stem))
}

/// A mixture, and what it was made of.
pub(crate) struct Truth<'a> {
    pub(crate) mixture: MatRef<'a, f64>,
    pub(crate) sources: MatRef<'a, f64>,
    pub(crate) groups: &'a [usize],
    pub(crate) filter: &'a PolyMatrix,
    pub(crate) rate: Option<f64>,
    /// The settings of the simulation, as a JSON object.
    pub(crate) settings: Value,
}

impl Truth<'_> {
    /// Stages the files, and returns their names, the mixture's first.
    pub(crate) fn write(
        &self,
        folder: &mut StagedFolder,
        format: OutputFormat,
    ) -> Result<[String; 4]> {
        let mut write = |stem: &str, signal: MatRef<'_, f64>, names: Vec<String>| {
            let gain = match format {
                OutputFormat::Wav => level::unclipped_gain(1.0, signal.norm_max()),
                _ => 1.0,
            };
            let scaled = (gain != 1.0).then(|| signal * Scale(gain));
            let options = WriteOptions::new(format, signal.nrows(), signal.ncols());
            let (name, options) =
                (folder::file_name(stem, format), options.names(names).sample_rate(self.rate));
            let values = scaled.as_ref().map_or(signal, |scaled| scaled.as_ref());
            folder::write_matrix(folder, &name, &options, values).map(|()| (name, gain))
        };
        let (mixture, mixture_gain) = write(MIXTURE, self.mixture, Vec::new())?;
        let (sources, sources_gain) =
            write(SOURCES, self.sources, folder::source_names(self.groups))?;
        let filter = folder::write_filter(folder, FILTER, format, self.filter, self.groups)?;
        let record = json!({
            "groups": self.groups,
            "samples": self.mixture.nrows(),
            "sensors": self.mixture.ncols(),
            "sample_rate": self.rate,
            "filter_length": self.filter.taps().len(),
            "settings": self.settings,
            "mixture_file": mixture,
            "mixture_gain": mixture_gain,
            "sources_file": sources,
            "sources_gain": sources_gain,
            "filter_file": filter,
            "command": words::command_line(),
            "version": env!("CARGO_PKG_VERSION"),
        });
        folder.write(RECORD, words::json(&record).as_bytes())?;
        Ok([mixture, sources, filter, RECORD.into()])
    }
}
