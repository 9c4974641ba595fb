//! Times writing and reading beside a plain copy of the same bytes:
//! `cargo run --release -p ubssd-io --example throughput`

use std::error::Error;
use std::io::{Read, Write};
use std::time::Instant;

use faer::Mat;
use ubssd_io::{OutputFormat, ReadOptions, Recording, StagedFile, WriteOptions, Writer};

type Outcome = Result<(), Box<dyn Error>>;

const SAMPLES: usize = 100_000;
const CHANNELS: usize = 36;

fn milliseconds(work: impl FnOnce() -> Outcome) -> Result<f64, Box<dyn Error>> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed().as_secs_f64() * 1e3)
}

fn main() -> Outcome {
    let signal = Mat::from_fn(SAMPLES, CHANNELS, |t, c| ((t * CHANNELS + c) as f64).sin());
    let (mut block, mut bytes) = (Mat::zeros(4000, CHANNELS), vec![0; 1 << 18]);
    println!("{SAMPLES} x {CHANNELS}, best of 5, in ms: write, read, plain write, plain read");
    for format in [OutputFormat::Npy, OutputFormat::Wav, OutputFormat::Mat, OutputFormat::Csv] {
        let mut best = [f64::INFINITY; 4];
        for _ in 0..5 {
            let folder = tempfile::tempdir()?;
            let (path, copy) = (folder.path().join("signal"), folder.path().join("copy"));
            let write = milliseconds(|| {
                let options = WriteOptions::new(format, SAMPLES, CHANNELS).sample_rate(8000.0);
                let mut writer = Writer::new(StagedFile::new(&path, false)?, &options)?;
                writer.write(signal.as_ref())?;
                Ok(writer.finish()?)
            })?;
            let read = milliseconds(|| {
                let mut recording = Recording::open([&path], &ReadOptions::new())?;
                let mut starts = (0..SAMPLES).step_by(block.nrows());
                Ok(starts.try_for_each(|start| recording.read(start, block.as_mut()))?)
            })?;
            let content = std::fs::read(&path)?;
            let plain_write = milliseconds(|| {
                let mut file = std::fs::File::create(&copy)?;
                Ok(content.chunks(bytes.len()).try_for_each(|part| file.write_all(part))?)
            })?;
            let plain_read = milliseconds(|| {
                let mut file = std::fs::File::open(&copy)?;
                while file.read(&mut bytes)? > 0 {}
                Ok(())
            })?;
            let times = [write, read, plain_write, plain_read];
            best = std::array::from_fn(|index| best[index].min(times[index]));
        }
        println!("{:4} {best:6.1?}", format.extension());
    }
    Ok(())
}
