//! Transforms of many overlapping frames, laid out so that each frequency is one matrix product.

use faer::{ColRef, Mat, MatMut, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::tall;

/// The frames whose values at one frequency fill a cache line. They change layout together.
const LINE: usize = 4;

/// Frames of `size` samples that start `hop` apart and so overlap by a filter's degree.
#[derive(Clone, Debug)]
pub(crate) struct BlockFft {
    pub(crate) size: usize,
    pub(crate) hop: usize,
    pub(crate) fourier: Fourier,
}

/// Frame spectra: for each channel, all frames of frequency 0, then all of frequency 1, and so on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spectra {
    values: Vec<c64>,
    bins: usize,
    frames: usize,
    channels: usize,
}

impl Spectra {
    pub(crate) fn reshape(&mut self, bins: usize, frames: usize, channels: usize) {
        (self.bins, self.frames, self.channels) = (bins, frames, channels);
        self.values.resize(bins * frames * channels, c64::ZERO);
    }

    /// Frames × channels at one frequency.
    pub(crate) fn bin(&self, bin: usize) -> MatRef<'_, c64> {
        MatRef::from_column_major_slice(&self.values, self.bins * self.frames, self.channels)
            .subrows(bin * self.frames, self.frames)
    }

    pub(crate) fn bins_mut(&mut self) -> Vec<MatMut<'_, c64>> {
        let (rows, frames) = (self.bins * self.frames, self.frames);
        let mut rest = MatMut::from_column_major_slice_mut(&mut self.values, rows, self.channels);
        let mut bins = Vec::with_capacity(self.bins);
        for _ in 0..self.bins {
            let (bin, after) = rest.split_at_row_mut(frames);
            bins.push(bin);
            rest = after;
        }
        bins
    }
}

impl BlockFft {
    pub(crate) fn for_degree(degree: usize) -> Self {
        let size = Self::size(degree);
        Self { size, hop: size - degree, fourier: Fourier::new(size) }
    }

    fn size(degree: usize) -> usize {
        /// Shorter frames are all overhead.
        const MIN_SIZE: usize = 128;
        /// Beyond this, frames leave the cache, which costs more than extra overlap does.
        const CACHED_SIZE: usize = 4096;
        let roomy = (4 * (degree + 1)).next_power_of_two().clamp(MIN_SIZE, CACHED_SIZE);
        roomy.max((3 * (degree + 1) / 2).next_power_of_two())
    }

    pub(crate) fn bins(&self) -> usize {
        self.size / 2 + 1
    }

    /// New rows in one batch: enough frames for efficient products, few enough to stay in cache.
    pub(crate) fn batch_rows(degree: usize, channels: usize) -> usize {
        const BATCH_VALUES: usize = 1 << 18;
        /// A power of two would put all frequencies into the same few sets of the cache.
        const MOST_FRAMES: usize = 120;
        let size = Self::size(degree);
        (size - degree) * (BATCH_VALUES / (size * channels)).clamp(8, MOST_FRAMES)
    }

    /// Transforms `frames` frames of `x`, with the first `blank` samples of each set to zero.
    pub(crate) fn analyse(
        &self,
        x: MatRef<'_, f64>,
        frames: usize,
        blank: usize,
        out: &mut Spectra,
    ) {
        out.reshape(self.bins(), frames, x.ncols());
        out.values.par_chunks_mut(self.bins() * frames).enumerate().for_each(|(channel, out)| {
            let (column, mut fourier) = (tall::values(x.col(channel)), self.fourier.clone());
            let mut line: [_; LINE] = std::array::from_fn(|_| fourier.spectrum.clone());
            for first in (0..frames).step_by(LINE) {
                for (frame, spectrum) in (first..frames).zip(&mut line) {
                    let samples = &column[frame * self.hop..];
                    let (series, end) = (&mut fourier.series, self.size.min(samples.len()));
                    series[..blank].fill(0.0);
                    series[blank..end].copy_from_slice(&samples[blank..end]);
                    series[end..].fill(0.0);
                    fourier.analyse();
                    std::mem::swap(&mut fourier.spectrum, spectrum);
                }
                let [a, b, c, d] = &line;
                let values = a.iter().zip(b).zip(c).zip(d);
                for (bin, (((&a, &b), &c), &d)) in out.chunks_exact_mut(frames).zip(values) {
                    match bin[first..].first_chunk_mut() {
                        Some(whole) => *whole = [a, b, c, d],
                        None => {
                            bin[first..].iter_mut().zip([a, b, c]).for_each(|(to, from)| *to = from)
                        }
                    }
                }
            }
        });
    }

    /// Transforms back, unscaled, and writes the last `hop` samples of each frame in turn.
    pub(crate) fn synthesise(&self, spectra: &Spectra, out: MatMut<'_, f64>) {
        let frames = spectra.frames;
        let columns: Vec<_> = out.col_iter_mut().collect();
        let channels = spectra.values.par_chunks(self.bins() * frames);
        channels.zip(columns).for_each(|(values, mut column)| {
            let mut fourier = self.fourier.clone();
            let mut line: [_; LINE] = std::array::from_fn(|_| fourier.spectrum.clone());
            for first in (0..frames).step_by(LINE) {
                let [a, b, c, d] = &mut line;
                let slots = a.iter_mut().zip(b).zip(c).zip(d);
                for (bin, (((a, b), c), d)) in values.chunks_exact(frames).zip(slots) {
                    [*a, *b, *c, *d] = std::array::from_fn(|k| bin[(first + k).min(frames - 1)]);
                }
                for (frame, spectrum) in (first..frames).zip(&mut line) {
                    std::mem::swap(&mut fourier.spectrum, spectrum);
                    fourier.synthesise();
                    let rows = self.hop.min(column.nrows() - frame * self.hop);
                    let fresh = ColRef::from_slice(&fourier.series[self.size - self.hop..][..rows]);
                    let out = column.as_mut().subrows_mut(frame * self.hop, rows);
                    tall::copy(out.as_mat_mut(), fresh.as_mat());
                }
            }
        });
    }
}

/// One zero matrix for each frequency.
pub(crate) fn zero_response(bins: usize, rows: usize, columns: usize) -> Vec<Mat<c64>> {
    (0..bins).map(|_| Mat::zeros(rows, columns)).collect()
}
