//! Real Fourier transforms of one size, with their buffers.

use std::f64::consts::PI;

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, fft};

/// A clone shares the plan and has buffers of its own, for use on another thread.
#[derive(Clone)]
pub(crate) struct Fourier {
    forward: fft::Forward,
    inverse: fft::Inverse,
    pub(crate) series: Vec<f64>,
    pub(crate) spectrum: Vec<c64>,
    scratch: Vec<c64>,
}

impl Fourier {
    /// For series of an even `size`.
    pub(crate) fn new(size: usize) -> Self {
        let (forward, inverse) = (fft::forward(size), fft::inverse(size));
        Self {
            series: vec![0.0; size],
            spectrum: vec![c64::ZERO; size / 2 + 1],
            scratch: vec![c64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())],
            forward,
            inverse,
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.series.len()
    }

    pub(crate) fn bins(&self) -> usize {
        self.spectrum.len()
    }

    /// Fills the spectrum from the series, which it spoils.
    pub(crate) fn analyse(&mut self) {
        let Self { forward, series, spectrum, scratch, .. } = self;
        let done = forward.process_with_scratch(series, spectrum, scratch);
        debug_assert!(done.is_ok(), "the buffers have the plan's sizes");
    }

    /// Fills the series from the spectrum, which it spoils. A round trip multiplies by the size.
    pub(crate) fn synthesise(&mut self) {
        let Self { inverse, series, spectrum, scratch, .. } = self;
        (spectrum[0].im, spectrum[series.len() / 2].im) = (0.0, 0.0);
        let done = inverse.process_with_scratch(spectrum, series, scratch);
        debug_assert!(done.is_ok(), "the buffers have the plan's sizes");
    }
}

/// The sine window, whose square is Hann's.
pub(crate) fn sine_window(length: usize) -> Vec<f64> {
    (0..length).map(|t| (PI * (t as f64 + 0.5) / length as f64).sin()).collect()
}

pub(crate) fn hann_window(length: usize) -> Vec<f64> {
    sine_window(length).into_iter().map(|value| value * value).collect()
}

/// For each bin, frames × channels of the short-time transform: Hann windows that overlap by half,
/// none of which reaches from one part into the next.
pub(crate) fn spectrogram(parts: &[MatRef<'_, f64>], length: usize) -> Vec<Mat<c64>> {
    spectrogram_of(parts, length, &(0..=length / 2).collect::<Vec<_>>())
}

/// The same for some of the bins.
pub(crate) fn spectrogram_of(
    parts: &[MatRef<'_, f64>],
    length: usize,
    bins: &[usize],
) -> Vec<Mat<c64>> {
    /// Frames that one task transforms.
    const BATCH: usize = 8;
    let (window, fourier) = (hann_window(length), Fourier::new(length));
    let starts = |part: &MatRef<'_, f64>| 0..(part.nrows() / (length / 2)).saturating_sub(1);
    let frames: Vec<MatRef<'_, f64>> = parts
        .iter()
        .flat_map(|part| starts(part).map(move |k| part.subrows(k * length / 2, length)))
        .collect();
    let channels = parts.first().map_or(0, MatRef::ncols);
    let analyse = |fourier: &mut Fourier, frame: &MatRef<'_, f64>| {
        let mut spectra = Vec::with_capacity(channels * bins.len());
        for column in frame.col_iter() {
            let windowed = column.iter().zip(&window);
            fourier.series.iter_mut().zip(windowed).for_each(|(out, (x, w))| *out = x * w);
            fourier.analyse();
            spectra.extend(bins.iter().map(|&bin| fourier.spectrum[bin]));
        }
        spectra
    };
    let spectra: Vec<Vec<c64>> =
        frames.par_iter().with_min_len(BATCH).map_init(|| fourier.clone(), analyse).collect();
    let bins = bins.len();
    let gather =
        |bin: usize| Mat::from_fn(spectra.len(), channels, |t, j| spectra[t][j * bins + bin]);
    (0..bins).into_par_iter().with_min_len(BATCH).map(gather).collect()
}

/// The mean of x xᴴ over a bin's frames.
pub(crate) fn covariance(bin: &Mat<c64>) -> Mat<c64> {
    let transposed = complex::adjoint_mul(bin.as_ref(), bin.as_ref());
    let unit = (bin.nrows().max(1) as f64).recip();
    Mat::from_fn(bin.ncols(), bin.ncols(), |i, j| transposed[(j, i)] * unit)
}

/// The largest power of two that is at most `limit`, and at least 4.
pub(crate) fn frame_within(limit: usize) -> usize {
    1 << limit.max(4).ilog2()
}
