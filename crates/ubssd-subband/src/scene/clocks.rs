//! Finding the channels that were sampled on another clock.
//!
//! A channel that is sampled 1 + ε times as fast as the reference has a cross-spectrum with it that
//! turns as C(f, t) ∝ exp(−2πi f ε t). With every frame's C at unit size, the estimate of ε makes
//!
//! ```text
//! J(ε) = Σ_{s ≠ t} (Re Σ_f C(f, s) C(f, t)* exp(2πi f ε (s − t)))³
//! ```
//!
//! largest. The cube favours pairs of moments with the same talker, which are much alike: a plain sum
//! takes a change of talker for a drift. ε is found on ten seconds, and then sharpened on spans eight
//! times as long, up to the whole recording.

use std::f64::consts::TAU;
use std::ops::Range;

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::{blocks, real};
use ubssd_poly::{ReadError, Signal};

use super::band::Band;
use ubssd_kernels::fft::{Fourier, quick_size};
use ubssd_kernels::series::{argmax, mean, median};

/// Quartz clocks differ by tens of ppm.
const MOST_PPM: f64 = 500.0;
const FIRST_SPAN_SECONDS: f64 = 10.0;
const SHORTEST_SECONDS: f64 = 2.0;
const GROWTH: usize = 8;
/// The pieces that are read from a span, and the frames' lengths in each.
const PIECES: usize = 40;
const PIECE_FRAMES: usize = 3;
const BINS: usize = 128;
/// Trial values for each cycle that the top bin turns over the span.
const STEPS_PER_CYCLE: f64 = 4.0;
/// A clock is another one if J(ε) is this many times J(0), if pairs of moments are then this alike, and if
/// the pairs that ε makes less alike lose at most this share of what the others gain. Unrelated channels have
/// a likeness of 0.05, and a change of talker gains in some pairs what it loses in others.
const LEAST_GAIN: f64 = 1.15;
const LEAST_LIKENESS: f64 = 0.1;
const MOST_LOSS: f64 = 0.15;
/// Starts are compared up to this far apart. A lag within `NEAR_SECONDS` is the sound's own way of 5 m.
const MOST_LAG_SECONDS: f64 = 2.0;
const NEAR_SECONDS: f64 = 0.016;
/// A far peak of the cross-correlation counts if it is this many times every near one.
const CLEAR_PEAK: f64 = 2.5;
/// A channel with less of the mean power may be dead, and is no reference.
const REFERENCE_POWER: f64 = 0.05;

/// Channels whose sample `offset + t (1 + ppm / 10⁶)` is the reference's sample `t`.
pub struct Clock {
    pub channels: Vec<usize>,
    pub ppm: f64,
    pub offset: f64,
}

/// One channel against the reference.
#[derive(Clone, Copy, Debug, Default)]
struct Estimate {
    drift: f64,
    /// The samples by which it trails at the centre of the first span.
    lag: f64,
    drifts: bool,
}

struct Search<'a> {
    signal: &'a mut dyn Signal,
    band: Band,
    segment: Range<usize>,
    reference: usize,
    centre: usize,
}

/// The clocks other than that of the first sound channel. The longest segment decides.
/// `scales` are the deviations that the channels had as they were recorded.
pub fn find(signal: &mut dyn Signal, scales: &[f64], rate: f64) -> Result<Vec<Clock>, ReadError> {
    let band = Band::new(rate, BINS);
    let segment = signal.segments().into_iter().max_by_key(Range::len).unwrap_or_default();
    if signal.channels() < 2 || segment.len() < band.rows(SHORTEST_SECONDS) {
        return Ok(Vec::new());
    }
    let powers: Vec<f64> = scales.iter().map(|scale| scale * scale).collect();
    let least = REFERENCE_POWER * mean(&powers);
    let reference = powers.iter().position(|&power| power >= least).unwrap_or(0);
    let mut span = band.rows(FIRST_SPAN_SECONDS).min(segment.len());
    let mut search = Search { signal, band, segment, reference, centre: 0 };
    search.centre = search.loudest_place()?;
    let first = search.around_the_centre(span);
    search.centre = (first.start + first.end) / 2;

    let mut estimates = search.lags(first)?;
    let mut reach = 1e-6 * MOST_PPM;
    loop {
        search.sharpen(&mut estimates, span, reach)?;
        reach = search.cycle(span);
        if span == search.segment.len() {
            return Ok(search.clocks(&estimates, reach));
        }
        span = (GROWTH * span).min(search.segment.len());
    }
}

impl Search<'_> {
    /// Rows of the segment, counted from its start. What is outside it or not finite is zero.
    fn read(&mut self, start: isize, rows: usize) -> Result<Mat<f64>, ReadError> {
        let mut x = Mat::zeros(rows, self.signal.channels());
        let inside = |row: isize| row.clamp(0, self.segment.len() as isize);
        let (from, to) = (inside(start), inside(start + rows as isize));
        if from < to {
            let part = x.subrows_mut((from - start) as usize, (to - from) as usize);
            self.signal.read(self.segment.start + from as usize, part)?;
        }
        faer::zip!(&mut x).for_each(|faer::unzip!(x)| *x = if x.is_finite() { *x } else { 0.0 });
        Ok(x)
    }

    fn pieces(&self, span: Range<usize>) -> Vec<usize> {
        let length = PIECE_FRAMES * self.band.frame;
        let count = PIECES.min(span.len() / length).max(2);
        (0..count).map(|k| span.start + k * (span.len() - length) / (count - 1)).collect()
    }

    fn loudest_place(&mut self) -> Result<usize, ReadError> {
        let starts = self.pieces(0..self.segment.len());
        let mut levels = Vec::new();
        for &start in &starts {
            levels.push(self.read(start as isize, self.band.frame)?.norm_l2());
        }
        // Three pieces in a row, so that a knock does not decide.
        let lasting = levels.windows(3).map(|levels| median(levels.to_vec()));
        Ok(argmax(lasting).map_or(0, |piece| starts[piece + 1]))
    }

    fn around_the_centre(&self, span: usize) -> Range<usize> {
        let start = self.centre.saturating_sub(span / 2).min(self.segment.len() - span);
        start..start + span
    }

    /// The drift that turns the top bin by one cycle over `span` rows.
    fn cycle(&self, span: usize) -> f64 {
        self.band.frame as f64 / (self.band.bins[self.band.bins.len() - 1] * span) as f64
    }

    /// Each channel's lag, from its cross-correlation with the reference at unit size in every bin.
    fn lags(&mut self, span: Range<usize>) -> Result<Vec<Estimate>, ReadError> {
        let x = self.read(span.start as isize, span.len())?;
        // The sums of so many samples still hold the band.
        let highest = self.band.bins[self.band.bins.len() - 1];
        let stride = (self.band.frame / (2 * highest)).max(1);
        let sums = |j: usize| x.col_as_slice(j).chunks(stride).map(|run| run.iter().sum());
        let max_lag = (self.band.rows(MOST_LAG_SECONDS).min(span.len() / 4) / stride) as isize;
        let near = (self.band.rows(NEAR_SECONDS) / stride) as isize;
        let size = quick_size(span.len().div_ceil(stride) + max_lag as usize);
        let top = size * stride * highest / self.band.frame;

        let mut reference = Fourier::new(size);
        reference.forward(sums(self.reference));
        let lag = |channel: usize| {
            if channel == self.reference {
                return Estimate::default();
            }
            let mut fourier = reference.clone();
            fourier.forward(sums(channel));
            let pairs = fourier.spectrum[..top].iter_mut().zip(&reference.spectrum);
            pairs.for_each(|(own, other)| *own = unit(*own * other.conj()));
            fourier.spectrum[top..].fill(c64::ZERO);
            fourier.synthesise();
            let at = |lag: isize| fourier.series[lag.rem_euclid(size as isize) as usize].abs();
            let best =
                argmax((-max_lag..=max_lag).map(at)).map_or(0, |place| place as isize - max_lag);
            let clear = at(best) > CLEAR_PEAK * (-near..=near).map(at).fold(0.0, f64::max);
            Estimate {
                lag: if clear { best as f64 * stride as f64 } else { 0.0 },
                ..Estimate::default()
            }
        };
        Ok((0..x.ncols()).into_par_iter().map(lag).collect())
    }

    /// Moves each drift to the best one within `reach` of it.
    fn sharpen(
        &mut self,
        estimates: &mut [Estimate],
        span: usize,
        reach: f64,
    ) -> Result<(), ReadError> {
        let starts = self.pieces(self.around_the_centre(span));
        let times: Vec<f64> =
            starts.iter().map(|&start| start as f64 - self.centre as f64).collect();
        let (length, frame) = (PIECE_FRAMES * self.band.frame, self.band.frame as f64);
        let angles: Vec<f64> = self.band.bins.iter().map(|&bin| TAU * bin as f64 / frame).collect();
        let mut pieces = Vec::new();
        for (&start, time) in starts.iter().zip(&times) {
            // Each channel is read where it has the reference's sound, and turned back by that shift.
            let shift =
                |estimate: &Estimate| (estimate.lag + estimate.drift * time).round() as isize;
            let shifts: Vec<isize> = estimates.iter().map(shift).collect();
            let (low, high) = shifts.iter().fold((0, 0), |(a, b), &s| (s.min(a), s.max(b)));
            let wide = self.read(start as isize + low, length + (high - low) as usize)?;
            let aligned = |t: usize, j: usize| wide[(t + (shifts[j] - low) as usize, j)];
            let aligned = Mat::from_fn(length, shifts.len(), aligned);
            pieces.push((self.band.spectra(&[aligned.as_ref()]), shifts));
        }
        let reference = self.reference;
        let cross = |channel: usize| {
            Mat::from_fn(pieces.len(), angles.len(), |piece, bin| {
                let (spectra, shifts) = &pieces[piece];
                let products =
                    spectra[bin].row_iter().map(|x| unit(x[channel] * x[reference].conj()));
                products.sum::<c64>() * c64::cis(-angles[bin] * shifts[channel] as f64)
            })
        };
        let step = self.cycle(span) / STEPS_PER_CYCLE;
        let others = estimates.par_iter_mut().enumerate();
        others.filter(|(channel, _)| *channel != reference).for_each(|(channel, estimate)| {
            let turning = Turning { cross: cross(channel), times: &times, angles: &angles };
            let drift = turning.best(estimate.drift, step, (reach / step).ceil() as usize);
            estimate.drift = turning.best(turning.best(drift, step / 6.0, 4), step / 36.0, 4);
            estimate.drifts = turning.bears_out(estimate.drift);
        });
        Ok(())
    }

    /// The channels in sets: those whose drifts are within a quarter `cycle` share a clock.
    fn clocks(&self, estimates: &[Estimate], cycle: f64) -> Vec<Clock> {
        let near = self.band.rows(NEAR_SECONDS) as f64;
        let distance = |a: &Estimate, b: &Estimate| {
            (4.0 * (a.drift - b.drift).abs() / cycle).max((a.lag - b.lag).abs() / (2.0 * near))
        };
        let mut leaders = vec![Estimate::default()];
        for estimate in estimates.iter().filter(|estimate| estimate.drifts || estimate.lag != 0.0) {
            if leaders[1..].iter().all(|leader| distance(leader, estimate) > 1.0) {
                leaders.push(*estimate);
            }
        }
        let set = |estimate: &Estimate| {
            argmax(leaders.iter().map(|leader| -distance(leader, estimate)))
                .filter(|&set| distance(&leaders[set], estimate) <= 1.0)
        };
        let clock = |leader: usize| {
            let members: Vec<usize> =
                (0..estimates.len()).filter(|&j| set(&estimates[j]) == Some(leader)).collect();
            let drift = mean(&members.iter().map(|&j| estimates[j].drift).collect::<Vec<_>>());
            let offset = leaders[leader].lag - drift * self.centre as f64;
            Clock {
                channels: members,
                ppm: 1e6 * drift,
                // A lag that was too small to see may hide the drift up to the centre.
                offset: if offset.abs() > near { offset.round() } else { 0.0 },
            }
        };
        (1..leaders.len()).map(clock).filter(|clock| !clock.channels.is_empty()).collect()
    }
}

/// A channel's cross-spectra with the reference, pieces × bins.
struct Turning<'a> {
    cross: Mat<c64>,
    times: &'a [f64],
    /// Each bin's frequency in radians a sample.
    angles: &'a [f64],
}

impl Turning<'_> {
    fn turns(&self, drift: f64) -> Mat<c64> {
        // The bins are evenly spaced, so each turns by the same angle more than the one below.
        let (lowest, spacing) = (self.angles[0], self.angles[1] - self.angles[0]);
        let mut turns = Mat::zeros(self.times.len(), self.angles.len());
        for (row, time) in turns.row_iter_mut().zip(self.times) {
            let [mut turn, step] = [lowest, spacing].map(|angle| c64::cis(angle * drift * time));
            row.iter_mut().for_each(|entry| (*entry, turn) = (turn, turn * step));
        }
        turns
    }

    /// The best of the drifts up to `steps` steps from `around`.
    fn best(&self, around: f64, step: f64, steps: usize) -> f64 {
        const TRIALS_OF_A_TASK: usize = 16;
        let (first, stride) = (around - step * steps as f64, self.turns(step));
        let sums = |trials: Range<usize>| -> Vec<f64> {
            let start = turned(&self.cross, &self.turns(first + step * trials.start as f64));
            let crosses = std::iter::successors(Some(start), |cross| Some(turned(cross, &stride)));
            crosses.take(trials.len()).map(|cross| terms(&cross).iter().sum()).collect()
        };
        let tasks: Vec<_> = blocks(0..2 * steps + 1, TRIALS_OF_A_TASK).collect();
        let sums: Vec<f64> = tasks.into_par_iter().flat_map_iter(sums).collect();
        first + step * argmax(sums).unwrap_or(steps) as f64
    }

    fn bears_out(&self, drift: f64) -> bool {
        let (still, drifting) =
            (terms(&self.cross), terms(&turned(&self.cross, &self.turns(drift))));
        let excess =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).max(0.0)).sum::<f64>();
        let size = self.cross.squared_norm_l2() / self.times.len() as f64;
        mean(&drifting) > (LEAST_GAIN * mean(&still)).max((LEAST_LIKENESS * size).powi(3))
            && excess(&still, &drifting) < MOST_LOSS * excess(&drifting, &still)
    }
}

fn turned(cross: &Mat<c64>, turns: &Mat<c64>) -> Mat<c64> {
    faer::zip!(cross, turns).map(|faer::unzip!(cross, turn)| cross * turn)
}

/// The terms of J, one for each pair of pieces.
fn terms(cross: &Mat<c64>) -> Vec<f64> {
    // Only the real parts are needed, which are half the work.
    let mut parts = Mat::zeros(cross.nrows(), 2 * cross.ncols());
    let (re, im) = parts.split_at_col_mut(cross.ncols());
    faer::zip!(re, im, cross).for_each(|faer::unzip!(re, im, own)| (*re, *im) = (own.re, own.im));
    let products = real::mul_adjoint(parts.as_ref(), parts.as_ref());
    let pairs = (0..cross.nrows()).flat_map(|s| (0..s).map(move |t| (s, t)));
    pairs.map(|pair| products[pair].powi(3)).collect()
}

fn unit(value: c64) -> c64 {
    value / (value.norm_sqr().sqrt() + f64::MIN_POSITIVE.sqrt())
}
