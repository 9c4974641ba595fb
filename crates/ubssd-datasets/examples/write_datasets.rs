//! Writes the ten faces as PNG images, and an example recording, into the given directory.

use std::{error::Error, fs, path::Path};

use faer::MatRef;
use ubssd_datasets::{Dataset, Source};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let directory = std::env::args_os().nth(1).ok_or("usage: write_datasets DIRECTORY")?;
    let directory = Path::new(&directory);
    fs::create_dir_all(directory.join("faces"))?;
    for index in 0..Source::FACES {
        let face = Source::face(index)?;
        let path = directory.join(format!("faces/{:02}-{}.png", index + 1, face.name()));
        write_png(&path, face.pixels().ok_or("a face is a picture")?)?;
    }
    let bands: Dataset = "bands".parse()?;
    let mixture = bands.mixture(18_000).degree(3).seed(1).build()?;
    let rate = bands.sample_rate().ok_or("the bands are audio")?;
    write_wav(&directory.join("two-bands.wav"), mixture.observations(), rate)
}

fn write_png(path: &Path, pixels: MatRef<'_, f64>) -> Result<()> {
    let (width, height) = (pixels.ncols().try_into()?, pixels.nrows().try_into()?);
    let levels = pixels.row_iter().flat_map(|row| row.iter()).map(|v| (v * 255.0).round() as u8);
    let mut writer = png::Encoder::new(fs::File::create(path)?, width, height).write_header()?;
    writer.write_image_data(&levels.collect::<Vec<_>>())?;
    Ok(writer.finish()?)
}

fn write_wav(path: &Path, signal: MatRef<'_, f64>, sample_rate: u32) -> Result<()> {
    let spec = hound::WavSpec {
        channels: signal.ncols().try_into()?,
        sample_rate,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let gain = 0.95 * f64::from(i16::MAX) / signal.norm_max();
    let mut writer = hound::WavWriter::create(path, spec)?;
    for value in signal.row_iter().flat_map(|row| row.iter()) {
        writer.write_sample((value * gain).round() as i16)?;
    }
    Ok(writer.finalize()?)
}
