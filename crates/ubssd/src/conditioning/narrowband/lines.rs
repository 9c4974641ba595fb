//! Lines of the spectrum: tones of steady pitch, level and direction.
//!
//! A line at ν cycles per sample is x(t) = 2 Re a c(t) e^(2πiνt), where c changes slowly. It is
//! estimated as c(t) = the local mean of bᴴ x(t) e^(−2πiνt), with b = B⁻¹ a / (aᴴ B⁻¹ a) and B the
//! covariance of the bins nearby. With spare sensors that b passes none of the sources.

use std::f64::consts::{PI, TAU};

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, real};

use ubssd_kernels::series::{moving_mean, quantile};
use ubssd_spectra::covariance;
use ubssd_spectra::internal::{frame_within, spectrogram};
use ubssd_stats::Stretches;

/// A notch as wide as a bin of this frame costs a white source 0.1% of its power.
const LONGEST_FRAME: usize = 2048;
/// Shorter frames cannot tell a line from a resonance.
const SHORTEST_FRAME: usize = 256;
/// A frame is at most this share of the rows, which gives 15 frames or more.
const FRAMES: usize = 8;
/// The bins that a Hann window spreads a line over, on either side.
const LOBE: usize = 2;
/// With fewer cycles in a frame, even a heartbeat keeps its phase from one frame to the next.
const LOWEST_BIN: usize = 7;
/// The bins on either side that make the background, and the quantile of their power that it is.
const NEARBY: usize = 12;
const BACKGROUND: f64 = 0.25;
/// A peak is looked at from this many times the background.
const PEAK: f64 = 2.0;
/// The correlation between a line's values in successive frames. Noise has 1/6 there, and a note
/// that is held for a fifth of the recording less than the geometric mean asks for.
const STEADY_PHASE: f64 = 0.9;
/// The geometric over the arithmetic mean of its power in the frames. Noise has 0.56.
const STEADY_LEVEL: f64 = 0.85;
/// A weaker line harms no separation by more than −35 dB.
const LEAST_SHARE: f64 = 3e-4;
const MOST_LINES: usize = 96;
/// The channels on which peaks are sought.
const PROBED_CHANNELS: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Line {
    /// In cycles per sample.
    pub(super) frequency: f64,
    /// Of the variance of all channels.
    pub(super) share: f64,
    /// a, of unit length.
    pub(super) steering: Mat<c64>,
    /// b.
    pub(super) beam: Mat<c64>,
}

pub(super) fn frame(x: &Stretches) -> usize {
    frame_within(LONGEST_FRAME.min(x.rows() / FRAMES).min(x.usual_length() / 3))
}

/// The lines, strongest first.
pub(super) fn find(x: &Stretches, frame: usize) -> Vec<Line> {
    if frame < SHORTEST_FRAME {
        return Vec::new();
    }
    if x.channels() > PROBED_CHANNELS && find(&x.few_channels(PROBED_CHANNELS), frame).is_empty() {
        return Vec::new();
    }
    let bins = spectrogram(&x.views(), frame);
    // The pairs of successive frames that lie in one stretch.
    let counts = x.parts.iter().map(|part| (part.nrows() / (frame / 2)).saturating_sub(1));
    let follows: Vec<bool> = counts.flat_map(|count| (0..count).map(|k| k > 0)).collect();
    let powers: Vec<f64> = bins.iter().map(Mat::squared_norm_l2).collect();
    let total: f64 = powers.iter().sum();
    let at_peak = |bin: usize| {
        let near = bin.saturating_sub(NEARBY)..(bin + NEARBY + 1).min(bins.len());
        let background = quantile(powers[near.clone()].to_vec(), BACKGROUND);
        let share = (powers[bin - 1..=bin + 1].iter().sum::<f64>() - 3.0 * background) / total;
        let is_peak = powers[bin] > powers[bin - 1] && powers[bin] >= powers[bin + 1];
        if !is_peak || powers[bin] < PEAK * background || share < LEAST_SHARE {
            return None;
        }
        let around = near.filter(|&other| other.abs_diff(bin) > LOBE).map(|other| &bins[other]);
        let (steering, beam) = directions(&bins[bin], around)?;
        let values = complex::mul(bins[bin].as_ref(), beam.conjugate().to_owned().as_ref());
        let offset = steady_offset(values.col_as_slice(0), &follows, bin)?;
        Some(Line { frequency: (bin as f64 + offset) / frame as f64, share, steering, beam })
    };
    let mut lines: Vec<Line> =
        (LOWEST_BIN..bins.len() - LOBE - 1).into_par_iter().filter_map(at_peak).collect();
    lines.sort_by(|a, b| b.share.total_cmp(&a.share));
    lines.truncate(MOST_LINES);
    lines
}

/// a and b of the strongest component of a bin, against the bins around it.
fn directions<'a>(
    bin: &Mat<c64>,
    around: impl Iterator<Item = &'a Mat<c64>>,
) -> Option<(Mat<c64>, Mat<c64>)> {
    /// Keeps b short where the background has no rank to spare, and a is known only so well.
    const LOADING: f64 = 1e-2;
    let channels = bin.ncols();
    let mut background = around.fold(Mat::zeros(channels, channels), |sum, other| {
        sum + complex::scale_rows(
            covariance(other).as_ref(),
            &vec![other.squared_norm_l2().max(f64::MIN_POSITIVE).recip(); channels],
        )
    });
    let level = complex::trace(background.as_ref()) / channels as f64;
    complex::add_to_diagonal(background.as_mut(), LOADING * level);
    let steering = complex::eigh(covariance(bin).as_ref())?.1.subcols(0, 1).to_owned();
    let beam = complex::solve_definite(background.as_ref(), steering.clone())?;
    let gain = complex::adjoint_mul(steering.as_ref(), beam.as_ref())[(0, 0)].re;
    Some((steering, complex::scale_columns(beam.as_ref(), &[gain.recip()])))
}

/// How many bins above `bin` a steady tone with these values lies, or `None` if it is not steady.
fn steady_offset(values: &[c64], follows: &[bool], bin: usize) -> Option<f64> {
    let (mut advance, mut size) = (c64::ZERO, 0.0);
    for t in (1..values.len()).filter(|&t| follows[t]) {
        advance += values[t] * values[t - 1].conj();
        size += (values[t].norm_sqr() + values[t - 1].norm_sqr()) / 2.0;
    }
    let mean = |of: fn(f64) -> f64| {
        values.iter().map(|value| of(value.norm_sqr())).sum::<f64>() / values.len() as f64
    };
    let is_a_tone = advance.norm() > STEADY_PHASE * size
        && mean(f64::ln).exp() > STEADY_LEVEL * mean(|power| power);
    // In half a frame a tone at the centre of bin k turns by kπ.
    is_a_tone.then(|| (advance * if bin.is_multiple_of(2) { 1.0 } else { -1.0 }).arg() / PI)
}

/// The reach of each of the three moving means that make a line's local mean. Together they span a
/// frame, and pass about what a Hann window does.
pub(super) fn mean_reach(frame: usize) -> usize {
    frame / 6
}

/// `x` without these lines, up to its very ends.
pub(super) fn subtracted(x: MatRef<'_, f64>, lines: &[&Line], frame: usize) -> Mat<f64> {
    let (rows, reach) = (x.nrows(), mean_reach(frame));
    let parts = |v: &Mat<c64>| Mat::from_fn(v.nrows(), 2, |j, k| [v[(j, 0)].re, -v[(j, 0)].im][k]);
    let tone = |line: &&Line| {
        let mut values = real::mul(x, parts(&line.beam).as_ref());
        let step = c64::cis(TAU * line.frequency);
        let turn = |values: &mut Mat<f64>, step: c64| {
            let mut phase = c64::ONE;
            for t in 0..rows {
                let value = c64::new(values[(t, 0)], values[(t, 1)]) * phase;
                (values[(t, 0)], values[(t, 1)], phase) = (value.re, value.im, phase * step);
            }
        };
        turn(&mut values, step.conj());
        for k in 0..2 {
            let smooth = (0..3)
                .fold(values.col_as_slice(k).to_vec(), |series, _| moving_mean(&series, reach));
            values.col_as_slice_mut(k).copy_from_slice(&smooth);
        }
        turn(&mut values, step);
        values
    };
    let mut rest = x.to_owned();
    for batch in lines.chunks(8) {
        let tones: Vec<Mat<f64>> = batch.par_iter().map(tone).collect();
        for (line, tone) in batch.iter().zip(tones) {
            real::add_mul(rest.as_mut(), tone.as_ref(), parts(&line.steering).transpose(), -2.0);
        }
    }
    rest
}
