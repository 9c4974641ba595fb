//! `ubssd convert`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use ubssd_io::{OutputFormat, StagedFile, Writer};

use crate::console::Console;
use crate::failure::usage;
use crate::folder;
use crate::input::InputOptions;

#[derive(Args)]
pub(crate) struct Convert {
    /// The recording. Several mono files are its channels, several multichannel files its segments
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The file to write: .npy, .wav (float64), .csv, .mat, .edf or .bdf
    output: PathBuf,

    /// Replace the file if it exists
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    input: InputOptions,
}

impl Convert {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let shown = self.output.display();
        let format = match OutputFormat::from_path(&self.output) {
            // Float32 would change the values.
            Some(OutputFormat::Wav) => OutputFormat::WavFloat64,
            Some(format) => format,
            None => {
                return Err(usage(format!(
                    "{shown}: end the output's name in .npy, .wav, .csv, .mat, .edf or .bdf"
                )));
            }
        };
        let mut input = self.input.open(&self.inputs, console)?;
        if let Ok(output) = self.output.canonicalize()
            && input
                .files()
                .iter()
                .any(|input| input.canonicalize().is_ok_and(|path| path == output))
        {
            return Err(usage(format!(
                "{shown}: the output is also an input; choose another name"
            )));
        }
        let options = input.alike(format);
        options.check().with_context(|| shown.to_string())?;
        let mut writer = Writer::new(StagedFile::new(&self.output, self.force)?, &options)?;
        let (mut progress, samples) = (console.progress("converting"), input.samples);
        input.for_each_block(|start, block| {
            progress.show("converting", Some(start as f64 / samples as f64));
            Ok(writer.write(block)?)
        })?;
        let losses = writer.finish_with_warnings()?;
        drop(progress);
        console.warn(options.warnings());
        console.warn(losses.iter().map(|loss| format!("{shown}: {loss}")));
        if input.segments.len() > 1 && !folder::has_annotations(format) {
            console.warn([format!(
                "{shown} holds the {} segments end to end, without their boundaries",
                input.segments.len()
            )]);
        }
        console.account(&format!("{shown}: {}", input.extent()))
    }
}
