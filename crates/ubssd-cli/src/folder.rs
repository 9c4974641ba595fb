//! Output folders, and the files of samples in them.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ValueEnum;
use faer::{Mat, MatRef};
use ubssd::PolyMatrix;
use ubssd_io::{OutputFormat, StagedFolder, WriteOptions, Writer};

use crate::failure::usage;

/// The values of `--format`.
#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum FormatName {
    Npy,
    Wav,
    Csv,
    Mat,
    Edf,
    Bdf,
}

impl From<FormatName> for OutputFormat {
    fn from(name: FormatName) -> Self {
        match name {
            FormatName::Npy => Self::Npy,
            FormatName::Wav => Self::Wav,
            FormatName::Csv => Self::Csv,
            FormatName::Mat => Self::Mat,
            FormatName::Edf => Self::Edf,
            FormatName::Bdf => Self::Bdf,
        }
    }
}

pub(crate) fn has_annotations(format: OutputFormat) -> bool {
    matches!(format, OutputFormat::Edf | OutputFormat::Bdf)
}

pub(crate) fn file_name(stem: &str, format: OutputFormat) -> String {
    format!("{stem}.{}", format.extension())
}

/// The stem of a name that [`file_name`] could have made.
pub(crate) fn stem(name: &str) -> Option<&str> {
    let format = OutputFormat::from_path(name)?;
    name.strip_suffix(format.extension())?.strip_suffix('.')
}

/// Starts the outputs in `path`. Those of an earlier run, which `is_output` tells by name, are
/// replaced, so none of them may be among the `inputs`.
pub(crate) fn stage<'a>(
    path: &Path,
    force: bool,
    is_output: fn(&str) -> bool,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<StagedFolder> {
    if let Ok(folder) = path.canonicalize() {
        let is_replaced = |file: &Path| {
            let parent = file.parent().and_then(|parent| parent.canonicalize().ok());
            let name = file.file_name().and_then(|name| name.to_str());
            parent.as_ref() == Some(&folder) && name.is_some_and(is_output)
        };
        for input in inputs {
            // The second is what a symbolic link points to.
            let spellings = [std::path::absolute(input), input.canonicalize()];
            if spellings.iter().flatten().any(|file| is_replaced(file)) {
                return Err(usage(format!(
                    "{}: this input would be replaced by the outputs; choose another folder with -o",
                    input.display()
                )));
            }
        }
    }
    Ok(StagedFolder::new(path, force, is_output)?)
}

/// `group1`, `group2_1`, `group2_2`, …
pub(crate) fn source_names(groups: &[usize]) -> Vec<String> {
    let names = |(group, &size): (usize, &usize)| {
        (1..=size).map(move |column| match size {
            1 => format!("group{group}"),
            _ => format!("group{group}_{column}"),
        })
    };
    (1..).zip(groups).flat_map(names).collect()
}

pub(crate) fn write_matrix(
    folder: &mut StagedFolder,
    name: &str,
    options: &WriteOptions,
    values: MatRef<'_, f64>,
) -> Result<()> {
    let mut writer = Writer::new(folder.file(name)?, options)?;
    writer.write(values)?;
    Ok(writer.finish()?)
}

/// Writes the taps one below the other, and returns the file's name. A filter is no recording, so NPY
/// stands in for WAV, EDF and BDF.
pub(crate) fn write_filter(
    folder: &mut StagedFolder,
    stem: &str,
    format: OutputFormat,
    filter: &PolyMatrix,
    groups: &[usize],
) -> Result<String> {
    let format = if format == OutputFormat::Wav || has_annotations(format) {
        OutputFormat::Npy
    } else {
        format
    };
    let (taps, sensors, columns) = (filter.taps(), filter.outputs(), filter.inputs());
    let stacked =
        Mat::from_fn(taps.len() * sensors, columns, |i, j| taps[i / sensors][(i % sensors, j)]);
    let options = WriteOptions::new(format, stacked.nrows(), columns).names(source_names(groups));
    let name = file_name(stem, format);
    write_matrix(folder, &name, &options, stacked.as_ref())?;
    Ok(name)
}
