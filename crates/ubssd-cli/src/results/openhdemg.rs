//! The table that openhdemg's `emg_from_customcsv` opens.

use std::fmt::Write;

use anyhow::Context;
use ubssd::{Model, Outputs, PulseTrain, Signal};
use ubssd_io::StagedFile;

/// A row for each sample: the channels, and each train's source times its magnitude and whether it fires. The
/// first row also has each train's silhouette.
pub(super) fn write(
    file: &mut StagedFile,
    model: &Model,
    signal: &mut dyn Signal,
    outputs: &Outputs,
    trains: &[PulseTrain],
) -> Result<(), ubssd::Error> {
    let columns = [
        ("RAW_SIGNAL", model.channels()),
        ("IPTS", trains.len()),
        ("BINARY_MUS_FIRING", trains.len()),
        ("ACCURACY", trains.len()),
    ];
    let names: Vec<String> = columns
        .iter()
        .flat_map(|&(name, count)| (1..=count).map(move |k| format!("{name} ({k})")))
        .collect();
    let mut text = names.join(",") + "\n";
    let mut rows = signal.segments().into_iter().flatten().enumerate();
    // With nothing removed, the cleaned recording is the input.
    model.apply(signal, &outputs.clone().remove([]), &mut |block| {
        let input = block.cleaned.context("the model left out an output")?;
        for ((input, sources), (done, row)) in
            input.row_iter().zip(block.sources.row_iter()).zip(&mut rows)
        {
            // The reader drops a row with an empty channel, which would shift all later firings.
            let channels = input.iter().map(|&value| if value.is_finite() { value } else { 0.0 });
            let firings =
                trains.iter().map(|train| f64::from(train.samples.binary_search(&row).is_ok()));
            for value in
                channels.chain(sources.iter().map(|value| value * value.abs())).chain(firings)
            {
                write!(text, "{},", value as f32)?;
            }
            let accuracy = |train: &PulseTrain| {
                if done == 0 { format!("{:.4}", train.silhouette) } else { String::new() }
            };
            writeln!(text, "{}", trains.iter().map(accuracy).collect::<Vec<_>>().join(","))?;
        }
        Ok(file.write(std::mem::take(&mut text).as_bytes())?)
    })
}
