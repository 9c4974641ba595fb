//! Excerpts that are small enough to embed in a page.

use std::f64::consts::PI;

use base64::{Engine, engine::general_purpose::STANDARD};
use faer::MatRef;
use ubssd_kernels::tall::column_means;

/// Zero crossings of the low-pass filter on either side of its peak.
const LOBES: usize = 6;

/// Lowers the sample rate by a whole factor, to below 22 kHz.
#[derive(Debug, Clone)]
pub(crate) struct Decimator {
    pub(crate) factor: usize,
    /// The rate afterwards.
    pub(crate) rate: f64,
    /// One half of a symmetric low-pass filter, from its peak outwards.
    kernel: Vec<f64>,
}

impl Decimator {
    /// `None` at a rate that browsers do not play.
    pub(crate) fn for_rate(rate: f64) -> Option<Self> {
        if !(3_000.0..=768_000.0).contains(&rate) {
            return None;
        }
        let factor = (rate / 16_000.0 + 0.625).max(1.0) as usize;
        let reach = if factor == 1 { 1 } else { LOBES * factor };
        let weight = |k: usize| {
            let x = 0.9 * PI * k as f64 / factor as f64;
            let window = (0.5 * PI * k as f64 / reach as f64).cos().powi(2);
            if k == 0 { 1.0 } else { window * x.sin() / x }
        };
        Some(Self { factor, rate: rate / factor as f64, kernel: (0..reach).map(weight).collect() })
    }

    /// Adds the input sample at `time` to the outputs that it reaches. Keeping no state, this does
    /// not care how the input is cut into blocks.
    pub(crate) fn add(&self, output: &mut [f64], time: usize, value: f64) {
        let reach = self.kernel.len() - 1;
        let first = time.saturating_sub(reach).div_ceil(self.factor);
        for index in first..output.len().min((time + reach) / self.factor + 1) {
            output[index] += value * self.kernel[time.abs_diff(index * self.factor)];
        }
    }
}

/// A `data:` address of one or two channels as a 16-bit WAV file, centred and at full level.
pub(crate) fn wav_address(samples: MatRef<'_, f64>, rate: f64) -> String {
    let means = column_means(samples);
    let centred =
        || samples.row_iter().flat_map(|row| row.iter().zip(&means).map(|(x, mean)| x - mean));
    let peak = centred().fold(f64::MIN_POSITIVE, |peak, x| peak.max(x.abs()));
    let (channels, rate) = (samples.ncols() as u16, rate.round() as u32);
    let length = 2 * (samples.nrows() * samples.ncols()) as u32;
    let header: [&[u8]; 12] = [
        b"RIFF",
        &(36 + length).to_le_bytes(),
        b"WAVEfmt ",
        &16u32.to_le_bytes(),
        &1u16.to_le_bytes(), // integer PCM
        &channels.to_le_bytes(),
        &rate.to_le_bytes(),
        &(2 * rate * u32::from(channels)).to_le_bytes(),
        &(2 * channels).to_le_bytes(),
        &16u16.to_le_bytes(),
        b"data",
        &length.to_le_bytes(),
    ];
    let mut file = header.concat();
    file.extend(centred().flat_map(|x| ((x / peak * 30_000.0).round() as i16).to_le_bytes()));
    format!("data:audio/wav;base64,{}", STANDARD.encode(file))
}
