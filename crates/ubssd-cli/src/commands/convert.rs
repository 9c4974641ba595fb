//! `ubssd convert`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use ubssd_io::{OutputFormat, StagedFile, Writer};

use crate::console::Console;
use crate::failure::usage;
use crate::input::InputOptions;

#[derive(Args)]
pub(crate) struct Convert {
    /// The recording. Several mono files are its channels, several multichannel files its segments
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The file to write: .npy, .wav (float64), .csv, .mat or .edf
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
                    "{shown}: end the output's name in .npy, .wav, .csv, .mat or .edf"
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
        let mut is_whole = true;
        input.for_each_block(|start, block| {
            is_whole &= format != OutputFormat::Edf || block.is_all_finite();
            progress.show("converting", Some(start as f64 / samples as f64));
            Ok(writer.write(block)?)
        })?;
        writer.finish()?;
        drop(progress);
        console.warn(options.warnings());
        if !is_whole {
            console.warn([format!(
                "EDF has no missing values, so {shown} repeats the value before, under the annotation BAD_missing"
            )]);
        }
        if input.segments.len() > 1 && format != OutputFormat::Edf {
            console.warn([format!(
                "{shown} holds the {} segments end to end, without their boundaries",
                input.segments.len()
            )]);
        }
        console.account(&format!("{shown}: {}", input.extent()))
    }
}
