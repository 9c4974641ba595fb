//! Prints what a recording holds: `cargo run -p ubssd-io --example describe -- FILE...`

use std::process::ExitCode;

use faer::Mat;
use ubssd_io::{Error, ReadOptions, Recording};

fn describe() -> Result<(), Error> {
    let mut recording = Recording::open(std::env::args_os().skip(1), &ReadOptions::new())?;
    recording.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    let rate =
        recording.sample_rate().map_or("an unknown rate".into(), |rate| format!("{rate} Hz"));
    println!(
        "{} samples in {} segment(s) at {rate}",
        recording.samples(),
        recording.segments().len()
    );

    let mut first = Mat::zeros(recording.samples().min(20), recording.channels());
    recording.read(0, first.as_mut())?;
    for (index, (name, unit)) in recording.channel_names().iter().zip(recording.units()).enumerate()
    {
        println!("{name} [{unit}]: {:?}", first.col_as_slice(index));
    }
    Ok(())
}

fn main() -> ExitCode {
    describe().map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
