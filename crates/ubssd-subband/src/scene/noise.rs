//! Steady noise in separated speech, and the Wiener gain that takes it out.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::series::{mean, moving_mean, quantile};
use ubssd_spectra::Stft;

use crate::error::Error;
use crate::plan::Plan;

/// Speech leaves at least this share of a bin's frames to the noise.
const NOISE_ALONE: f64 = 0.2;
/// The bins to each side over which the noise is averaged.
const NOISE_REACH: usize = 2;
/// A cell's power is that of itself and its neighbours, and loses this many times the noise. Less leaves
/// chance peaks standing, which are heard as tones.
const OVERSUBTRACTION: f64 = 1.5;
const LEAST_GAIN: f64 = 0.1;

/// Bins × frames of one signal, padded by a frame at each end.
struct Spectra {
    stft: Stft,
    bins: Vec<Mat<c64>>,
    powers: Vec<Vec<f64>>,
    noise: Vec<f64>,
}

impl Spectra {
    fn of(y: MatRef<'_, f64>, rate: f64) -> Self {
        let stft = Plan::new(rate, 1, &[1]).stft;
        let mut padded = Mat::zeros(y.nrows() + 2 * stft.frame_len(), 1);
        padded.subrows_mut(stft.frame_len(), y.nrows()).copy_from(y);
        let bins = stft.analyse(padded.as_ref());
        let powers: Vec<Vec<f64>> =
            bins.iter().map(|bin| bin.col(0).iter().map(c64::norm_sqr).collect()).collect();
        // The power of noise in a cell is exponential. Digital silence says nothing of it.
        let noise = |powers: &Vec<f64>| match powers
            .iter()
            .copied()
            .filter(|&power| power > 0.0)
            .collect::<Vec<_>>()
        {
            heard if heard.is_empty() => 0.0,
            heard => quantile(heard, NOISE_ALONE) / -(1.0 - NOISE_ALONE).ln(),
        };
        let noise = moving_mean(&powers.iter().map(noise).collect::<Vec<_>>(), NOISE_REACH);
        Self { stft, bins, powers, noise }
    }
}

/// The share of steady noise in the power of some seconds of speech.
pub fn share(y: MatRef<'_, f64>, rate: f64) -> f64 {
    let share = |column: usize| {
        let Spectra { powers, noise, .. } = Spectra::of(y.subcols(column, 1), rate);
        noise.iter().sum::<f64>()
            / (powers.iter().map(|bin| mean(bin)).sum::<f64>() + f64::MIN_POSITIVE)
    };
    mean(&(0..y.ncols()).into_par_iter().map(share).collect::<Vec<_>>())
}

/// Some seconds of speech with less of that noise.
pub fn denoised(y: MatRef<'_, f64>, rate: f64) -> Result<Mat<f64>, Error> {
    let denoised = |column: usize| {
        let Spectra { stft, mut bins, powers, noise } = Spectra::of(y.subcols(column, 1), rate);
        let powers: Vec<Vec<f64>> = powers.iter().map(|bin| moving_mean(bin, 1)).collect();
        for (k, bin) in bins.iter_mut().enumerate() {
            let near = &powers[k.saturating_sub(1)..powers.len().min(k + 2)];
            for (t, value) in bin.col_as_slice_mut(0).iter_mut().enumerate() {
                let power = near.iter().map(|bin| bin[t]).sum::<f64>() / near.len() as f64;
                *value *= (1.0 - OVERSUBTRACTION * noise[k] / power.max(f64::MIN_POSITIVE))
                    .max(LEAST_GAIN);
            }
        }
        Ok(stft.synthesise(&bins)?.subrows(stft.frame_len(), y.nrows()).to_owned())
    };
    let columns: Vec<Mat<f64>> =
        (0..y.ncols()).into_par_iter().map(denoised).collect::<Result<_, Error>>()?;
    Ok(Mat::from_fn(y.nrows(), y.ncols(), |t, column| columns[column][(t, 0)]))
}
