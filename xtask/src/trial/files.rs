//! A user's pictures and sounds as sources.

use std::hash::Hasher;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use faer::{Mat, MatRef};
use image::{ImageReader, Limits};
use serde::Deserialize;
use ubssd_datasets::{Dataset, Source, Whitening};
use ubssd_io::{ReadOptions, Recording};

use super::Sources;
use super::resample::resample;

/// The paper's sample rate, in hertz.
const RATE: f64 = 8000.0;
/// Silence is looked for in this many samples at that rate.
const OPENING: usize = 80_000;
/// A piece starts where it first reaches this share of its opening's peak.
const ONSET: f64 = 0.01;
const MAX_PIXELS_A_SIDE: u32 = 4096;
const MAX_AUDIO_VALUES: usize = 1 << 27;

/// Files that each make one group.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Files {
    pub(crate) images: Vec<PathBuf>,
    /// Whether dark pixels are the dense ones.
    pub(crate) invert: bool,
    pub(crate) audio: Vec<PathBuf>,
}

impl Files {
    /// Reads the files, whose paths start from `folder`. Sounds must give `samples` at 8 kHz.
    pub(crate) fn load(&self, name: &str, folder: &Path, samples: usize) -> Result<Sources> {
        ensure!(
            self.images.len() + self.audio.len() >= 2,
            "`{name}` needs at least two files, one for each group"
        );
        let (mut sources, mut hasher) = (Vec::new(), fnv::FnvHasher::default());
        for (index, path) in self.images.iter().chain(&self.audio).enumerate() {
            let (path, is_image) = (folder.join(path), index < self.images.len());
            let mut load = || -> Result<Source> {
                let label = path.file_stem().unwrap_or_default().to_string_lossy();
                if is_image {
                    let values = density(&path, self.invert)?;
                    digest(values.as_ref(), &mut hasher);
                    return Ok(Source::picture(label, values.as_ref())?);
                }
                let values = sound(&path, samples)?;
                digest(values.subrows(0, samples), &mut hasher);
                let source = Source::signal(label, values.as_ref())?;
                let drawn = Dataset::new([source.clone()])?.draw(samples, Whitening::Group, 0);
                drawn.context("its channels must differ; save a mono piece as one channel")?;
                Ok(source)
            };
            sources.push(load().with_context(|| format!("cannot use {}", path.display()))?);
        }
        Ok(Sources {
            name: name.to_owned(),
            dataset: Dataset::new(sources)?,
            digest: hasher.finish(),
            is_sound: !self.audio.is_empty(),
        })
    }
}

fn digest(values: MatRef<'_, f64>, hasher: &mut impl Hasher) {
    hasher.write(&(values.ncols() as u64).to_le_bytes());
    values
        .col_iter()
        .flat_map(|column| column.iter())
        .for_each(|value| hasher.write(&value.to_le_bytes()));
}

/// Brightness, or darkness, times opacity.
fn density(path: &Path, invert: bool) -> Result<Mat<f64>> {
    let mut reader = ImageReader::open(path)?.with_guessed_format()?;
    let mut limits = Limits::default();
    (limits.max_image_width, limits.max_image_height) =
        (Some(MAX_PIXELS_A_SIDE), Some(MAX_PIXELS_A_SIDE));
    reader.limits(limits);
    let expected =
        || format!("expected a PNG or PGM image of at most {MAX_PIXELS_A_SIDE} pixels a side");
    let pixels = reader.decode().with_context(expected)?.into_luma_alpha16();
    Ok(Mat::from_fn(pixels.height() as usize, pixels.width() as usize, |y, x| {
        let [grey, opacity] = pixels[(x as u32, y as u32)].0;
        f64::from(if invert { u16::MAX - grey } else { grey }) * f64::from(opacity)
    }))
}

/// At least `samples` rows at 8 kHz, from where the opening silence ends.
pub(crate) fn sound(path: &Path, samples: usize) -> Result<Mat<f64>> {
    let mut recording = Recording::open([path], &ReadOptions::new())?;
    recording.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    let step = recording.sample_rate().context("it does not state its sample rate")? / RATE;
    // The second opening keeps the resampler's edge away from what is used.
    let rows = recording.samples().min(((samples as f64 + 2.0 * OPENING as f64) * step) as usize);
    let largest = rows.max((rows as f64 / step) as usize).saturating_mul(recording.channels());
    ensure!(
        largest <= MAX_AUDIO_VALUES,
        "the plan needs more than {MAX_AUDIO_VALUES} values of it"
    );
    let mut raw = Mat::zeros(rows, recording.channels());
    recording.read(0, raw.as_mut())?;
    let signal = resample(raw.as_ref(), step)?;
    let opening = signal.subrows(0, signal.nrows().min(OPENING));
    let threshold = ONSET * opening.norm_max();
    let start = opening.row_iter().position(|row| row.norm_max() >= threshold).unwrap_or(0);
    let found = signal.nrows() - start;
    ensure!(
        found >= samples,
        "the plan needs {samples} samples at 8 kHz ({:.1} s), and after its opening silence it has {found}",
        samples as f64 / RATE
    );
    Ok(signal.subrows(start, found).to_owned())
}
