//! The short-time Fourier transform.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::fft::{Fourier, hann_window};
use ubssd_kernels::{complex, tall};

use crate::{Error, require};

/// The frames that one task transforms, and the bins that one gathers.
const BATCH: usize = 8;
const LONGEST_FRAME: usize = 1 << 24;

/// Hann-windowed frames that overlap a whole number of times, and the dual window that makes
/// overlap-add exact.
#[derive(Clone, Debug)]
pub struct Stft {
    hop: usize,
    analysis: Vec<f64>,
    synthesis: Vec<f64>,
    fourier: Fourier,
}

impl Stft {
    /// Frames that start `hop` samples apart, and are `overlap` hops long.
    ///
    /// # Errors
    /// Unless frames overlap, and have an even length of at most 2²⁴.
    pub fn new(hop: usize, overlap: usize) -> Result<Self, Error> {
        let length = hop.saturating_mul(overlap);
        let fits = overlap > 1 && length.is_multiple_of(2) && (2..=LONGEST_FRAME).contains(&length);
        require(fits, "frames have to overlap, and to have an even length of at most 2²⁴")?;
        let analysis = hann_window(length);
        let cover = |n: usize| analysis[n..].iter().step_by(hop).map(|w| w * w).sum::<f64>();
        let covers: Vec<f64> = (0..hop).map(cover).collect();
        let synthesis =
            analysis.iter().zip(covers.iter().cycle()).map(|(w, sum)| w / sum).collect();
        Ok(Self { hop, analysis, synthesis, fourier: Fourier::new(length) })
    }

    /// The samples from one frame's start to the next.
    pub fn hop(&self) -> usize {
        self.hop
    }

    /// The samples of a frame.
    pub fn frame_len(&self) -> usize {
        self.fourier.size()
    }

    /// The number of bins, from 0 to half the sample rate.
    pub fn bins(&self) -> usize {
        self.fourier.bins()
    }

    /// How many whole frames fit into `samples`.
    pub fn frames(&self, samples: usize) -> usize {
        samples.checked_sub(self.frame_len()).map_or(0, |rest| rest / self.hop + 1)
    }

    /// The analysis window, and the synthesis window.
    pub fn windows(&self) -> [&[f64]; 2] {
        [&self.analysis, &self.synthesis]
    }

    /// For each bin, frames × channels of a signal.
    pub fn analyse(&self, x: MatRef<'_, f64>) -> Vec<Mat<c64>> {
        self.analyse_bins(&[x], &(0..self.bins()).collect::<Vec<_>>())
    }

    /// The same for some of the bins, and for segments of equal width, which no frame reaches across.
    #[doc(hidden)]
    pub fn analyse_bins(&self, segments: &[MatRef<'_, f64>], bins: &[usize]) -> Vec<Mat<c64>> {
        let starts = |x: &MatRef<'_, f64>| (0..self.frames(x.nrows())).map(|k| k * self.hop);
        let frames: Vec<MatRef<'_, f64>> = segments
            .iter()
            .flat_map(|x| starts(x).map(|start| x.subrows(start, self.frame_len())))
            .collect();
        let channels = segments.first().map_or(0, MatRef::ncols);
        let analyse = |fourier: &mut Fourier, frame: &MatRef<'_, f64>| {
            let mut spectra = Vec::with_capacity(channels * bins.len());
            for column in frame.col_iter() {
                let samples = tall::values(column);
                let spectrum =
                    fourier.forward(samples.iter().zip(&self.analysis).map(|(x, w)| x * w));
                spectra.extend(bins.iter().map(|&bin| spectrum[bin]));
            }
            spectra
        };
        let spectra: Vec<Vec<c64>> =
            frames.par_iter().with_min_len(BATCH).map_with(self.fourier.clone(), analyse).collect();
        // Neighbouring bins lie in one cache line of a frame, so they are gathered together.
        let mut by_bin: Vec<Mat<c64>> = vec![Mat::new(); bins.len()];
        by_bin.par_chunks_mut(BATCH).enumerate().for_each(|(batch, own)| {
            own.fill_with(|| Mat::zeros(spectra.len(), channels));
            for j in 0..channels {
                let mut columns: Vec<_> =
                    own.iter_mut().map(|bin| bin.col_as_slice_mut(j)).collect();
                for (t, frame) in spectra.iter().enumerate() {
                    let values = &frame[j * bins.len() + batch * BATCH..];
                    columns.iter_mut().zip(values).for_each(|(column, value)| column[t] = *value);
                }
            }
        });
        by_bin
    }

    /// The signal with these spectra, by overlap-add. It fades in and out over a frame at each end.
    ///
    /// # Errors
    /// Unless there is a matrix for each bin, and all have one shape.
    pub fn synthesise(&self, bins: &[Mat<c64>]) -> Result<Mat<f64>, Error> {
        let fits =
            bins.len() == self.bins() && bins.iter().all(|bin| bin.shape() == bins[0].shape());
        require(fits, "every bin needs a matrix of frames × channels, all of one shape")?;
        let ((frames, channels), mut fourier) = (bins[0].shape(), self.fourier.clone());
        let mut x = Mat::zeros(frames * self.hop + self.frame_len() - self.hop, channels);
        for (t, j) in (0..channels).flat_map(|j| (0..frames).map(move |t| (t, j))) {
            let frame =
                fourier.inverse(bins.iter().map(|bin| bin[(t, j)])).iter().zip(&self.synthesis);
            let sums = x.col_as_slice_mut(j)[t * self.hop..].iter_mut();
            sums.zip(frame).for_each(|(sum, (value, w))| *sum += value * w);
        }
        Ok(x)
    }
}

/// The mean of x xᴴ over a bin's frames.
pub fn covariance(bin: &Mat<c64>) -> Mat<c64> {
    let transposed = complex::adjoint_mul(bin.as_ref(), bin.as_ref());
    let unit = (bin.nrows().max(1) as f64).recip();
    Mat::from_fn(bin.ncols(), bin.ncols(), |i, j| transposed[(j, i)] * unit)
}

/// The largest power of two that is at most `limit`, and at least 4.
pub fn frame_within(limit: usize) -> usize {
    1 << limit.clamp(4, LONGEST_FRAME).ilog2()
}

/// All bins of the segments, on frames of a length from [`frame_within`] that overlap by half.
pub fn spectrogram(segments: &[MatRef<'_, f64>], frame: usize) -> Vec<Mat<c64>> {
    let stft = Stft::new(frame / 2, 2).expect("the length is a power of two");
    stft.analyse_bins(segments, &(0..stft.bins()).collect::<Vec<_>>())
}
