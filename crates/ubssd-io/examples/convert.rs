//! Streams a recording into another format:
//! `cargo run -p ubssd-io --example convert -- INPUT OUTPUT [VARIABLE]`

use faer::Mat;
use ubssd_io::{OutputFormat, ReadOptions, Recording, StagedFile, WriteOptions, Writer};

const BLOCK: usize = 4096;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (input, output, options) = match &arguments[..] {
        [input, output] => (input, output, ReadOptions::new()),
        [input, output, variable] => (input, output, ReadOptions::new().variable(variable)),
        _ => return Err("usage: convert INPUT OUTPUT [VARIABLE]".into()),
    };
    let format = OutputFormat::from_path(output).ok_or("the output is .npy, .wav, .csv or .mat")?;
    let file = StagedFile::new(output, false)?;
    let mut recording = Recording::open([input], &options)?;
    let (samples, channels) = (recording.samples(), recording.channels());
    let options = WriteOptions::new(format, samples, channels)
        .names(recording.channel_names())
        .units(recording.units())
        .sample_rate(recording.sample_rate());

    let mut writer = Writer::new(file, &options)?;
    let mut block = Mat::zeros(BLOCK, channels);
    for start in (0..samples).step_by(BLOCK) {
        let rows = BLOCK.min(samples - start);
        recording.read(start, block.subrows_mut(0, rows))?;
        writer.write(block.subrows(0, rows))?;
    }
    Ok(writer.finish()?)
}
