//! A train's waveform at the channels, and taking it out of a signal.
#![allow(missing_docs)]

use std::ops::Range;

use faer::Mat;
use rayon::prelude::*;
use ubssd_kernels::series::{argmax, dot, median, moving_mean, trimmed_mean};
use ubssd_kernels::{blocks, orthonormalise, real, tall};

/// The share of a waveform that lies before its pulse.
const BEFORE: f64 = 0.38;
/// The ways in which a waveform may change from pulse to pulse, as by breathing or a fraction of a sample,
/// and the pulses that each of them takes to learn. Each changes all channels at once. Fitted channel by channel,
/// they would leave errors that no combination of the channels cancels, and those hide a faint train.
const SHAPES: usize = 3;
const PULSES_PER_SHAPE: usize = 6;
const POWER_STEPS: usize = 6;
/// They are fitted to each pulse only on channels where the waveform is this share of the power. Elsewhere
/// they would follow the other trains.
const DOMINANT: f64 = 0.4;
/// A channel has the waveform if its energy is this many times what chance gives a mean.
const ABOVE_CHANCE: f64 = 2.0;

/// The pulses from which a typical waveform is taken.
const MOST_TIMED: usize = 150;
const QUARTER: usize = 4;
const TENTH: usize = 10;

/// The waveform on each channel that has it.
#[derive(Clone, Debug, PartialEq)]
pub struct Template {
    /// The samples before the pulse.
    pub before: usize,
    pub channels: Vec<usize>,
    /// Samples × those channels: the mean in the pulses' band, and the slow waves that it has beside.
    pub mean: Mat<f64>,
    pub slow: Mat<f64>,
    /// For each of those channels, samples × its part of the shapes by which a pulse may differ from the mean. A channel
    /// has all of them or none. They are orthonormal over the channels, each of which counts with its weight.
    pub shapes: Vec<Mat<f64>>,
    pub weights: Vec<f64>,
}

/// What the pulses have on one channel.
struct Channel {
    index: usize,
    mean: Vec<f64>,
    slow: Vec<f64>,
    /// If the waveform is most of the channel's power: the pulses less their mean, and the usual energy of one.
    departures: Option<(Mat<f64>, f64)>,
}

impl Channel {
    /// `None` if the channel does not have the waveform.
    fn of(
        index: usize,
        [rest, slow]: [&[f64]; 2],
        pulses: &[usize],
        before: usize,
        length: usize,
    ) -> Option<Self> {
        let mut own = epochs(rest, pulses, before, length);
        let (mean, count) = (trimmed_means(&own, TENTH), own.ncols());
        let energy = dot(&mean, &mean);
        own.col_iter_mut()
            .for_each(|epoch| epoch.iter_mut().zip(&mean).for_each(|(value, mean)| *value -= mean));
        let usual = median(own.col_iter().map(|epoch| epoch.squared_norm_l2()).collect());
        (count > 0 && energy * count as f64 > ABOVE_CHANCE * usual).then(|| Self {
            index,
            mean,
            slow: slow_waves(slow, pulses, before, length),
            departures: (energy > DOMINANT * (energy + usual))
                .then(|| (own, usual.max(f64::EPSILON * energy))),
        })
    }

    /// One over the usual size of a departure, or 0 if the channel has no shapes.
    fn unit(&self) -> f64 {
        self.departures.as_ref().map_or(0.0, |departures| departures.1.sqrt().recip())
    }
}

/// The channels' parts of the shapes, each as samples × shapes.
fn shapes(channels: &[Channel], length: usize) -> Vec<Mat<f64>> {
    let (parts, start): (Vec<Mat<f64>>, Vec<Vec<f64>>) = channels
        .iter()
        .filter_map(|channel| {
            let mean = channel.mean.iter().map(|value| value * channel.unit()).collect();
            Some((&channel.departures.as_ref()?.0 * channel.unit(), mean))
        })
        .unzip();
    let pulses = parts.first().map_or(0, Mat::ncols);
    let departures = tall::stack(&parts.iter().map(Mat::as_ref).collect::<Vec<_>>(), pulses);
    let count = (pulses / PULSES_PER_SHAPE).min(SHAPES).min(length / 2);
    let all = principal_shapes(&departures, &start.concat(), count);
    let mut parts = blocks(0..all.nrows(), length);
    let part = |channel: &Channel| match channel.departures.as_ref().and_then(|_| parts.next()) {
        Some(rows) => all.get(rows, ..) / channel.unit(),
        None => Mat::zeros(length, 0),
    };
    channels.iter().map(part).collect()
}

/// Samples × pulses of one channel, for the pulses whose samples are all there.
fn epochs(channel: &[f64], pulses: &[usize], before: usize, length: usize) -> Mat<f64> {
    let starts = pulses.iter().filter_map(|pulse| pulse.checked_sub(before));
    tall::from_columns(
        length,
        &starts.filter_map(|start| channel.get(start..start + length)).collect::<Vec<_>>(),
    )
}

/// The mean of each row, without one `part` at each end, in which an artefact or a larger pulse may fall.
fn trimmed_means(epochs: &Mat<f64>, part: usize) -> Vec<f64> {
    let trimmed = |row: faer::RowRef<'_, f64>| {
        trimmed_mean(row.iter().copied().collect(), row.ncols() / part)
    };
    epochs.row_iter().map(trimmed).collect()
}

/// Samples × channels: the plain mean of a signal around the pulses.
pub(crate) fn average(x: &Mat<f64>, pulses: &[usize], before: usize, length: usize) -> Mat<f64> {
    let mut sums = Mat::zeros(length, x.ncols());
    for j in 0..x.ncols() {
        for &pulse in pulses {
            let (rows, skipped) = placed(pulse, before, length, x.nrows());
            sums.col_as_slice_mut(j)[skipped..]
                .iter_mut()
                .zip(&x.col_as_slice(j)[rows])
                .for_each(|(sum, value)| *sum += value / pulses.len() as f64);
        }
    }
    sums
}

/// The rows that a waveform has within a signal, and how many of its first samples lie before that.
fn placed(pulse: usize, before: usize, length: usize, rows: usize) -> (Range<usize>, usize) {
    let start = pulse.saturating_sub(before).min(rows);
    (
        start..(pulse + length).saturating_sub(before).clamp(start, rows),
        before.saturating_sub(pulse).min(length),
    )
}

/// The middle half of the values within `reach` of the pulses. A mean would follow a far larger train that has
/// not been peeled off yet.
pub(crate) fn typical(x: &Mat<f64>, pulses: &[usize], reach: usize) -> Mat<f64> {
    let some: Vec<usize> =
        pulses.iter().copied().step_by(pulses.len().div_ceil(MOST_TIMED).max(1)).collect();
    let middles: Vec<Vec<f64>> = (0..x.ncols())
        .into_par_iter()
        .map(|j| trimmed_means(&epochs(x.col_as_slice(j), &some, reach, 2 * reach + 1), QUARTER))
        .collect();
    tall::from_columns(2 * reach + 1, &middles)
}

/// The lag from the pulses, within `reach`, of their waveform's main deflection: its largest value within `near`
/// of where it is steepest. A slow wave may be taller, but is no place to measure a time at.
pub(crate) fn main_deflection(x: &Mat<f64>, pulses: &[usize], reach: usize, near: usize) -> isize {
    let waveform = typical(x, pulses, reach);
    // Each channel counts by how far the waveform stands out of it.
    let roughness = |j: usize| {
        median(
            x.col_as_slice(j)
                .windows(2)
                .step_by(7)
                .take(2000)
                .map(|pair| (pair[1] - pair[0]).abs())
                .collect(),
        )
    };
    let units: Vec<f64> =
        (0..x.ncols()).map(|j| (roughness(j) + f64::MIN_POSITIVE.sqrt().sqrt()).recip()).collect();
    let scaled = real::scale_columns(waveform.as_ref(), &units);
    let slopes: Vec<f64> = (1..scaled.nrows())
        .map(|t| (scaled.row(t) - scaled.row(t - 1)).squared_norm_l2())
        .collect();
    let steepest = argmax(moving_mean(&slopes, near)).unwrap_or(reach);
    let first = steepest.saturating_sub(near);
    let around = first..waveform.nrows().min(steepest + near + 2);
    (first + argmax(around.map(|t| waveform.row(t).squared_norm_l2())).unwrap_or(0)) as isize
        - reach as isize
}

/// The strongest few directions of the pulses' departures from their mean. An artefact counts no more than an ordinary pulse.
pub(crate) fn principal_shapes(departures: &Mat<f64>, start: &[f64], count: usize) -> Mat<f64> {
    let energies: Vec<f64> = departures.col_iter().map(|pulse| pulse.squared_norm_l2()).collect();
    let most = 2.0 * median(energies.clone());
    let units: Vec<f64> = energies
        .iter()
        .map(|energy| (energy.max(most) + f64::MIN_POSITIVE).sqrt().recip())
        .collect();
    strongest(&real::scale_columns(departures.as_ref(), &units), start, count)
}

/// The strongest few directions of the columns, by subspace iteration.
fn strongest(epochs: &Mat<f64>, start: &[f64], count: usize) -> Mat<f64> {
    if count == 0 {
        return Mat::zeros(start.len(), 0);
    }
    let mut shapes = Mat::from_fn(count, start.len(), |k, t| {
        start[(t + k).min(start.len() - 1)] + epochs[(t, k)]
    });
    for _ in 0..POWER_STEPS {
        let next = real::mul_adjoint(
            real::mul(shapes.as_ref(), epochs.as_ref()).as_ref(),
            epochs.as_ref(),
        );
        let units: Vec<f64> =
            next.row_iter().map(|row| (row.norm_l2() + f64::MIN_POSITIVE).recip()).collect();
        match orthonormalise(real::scale_rows(next.as_ref(), &units).as_ref()) {
            Some(next) => shapes = next,
            None => return strongest(epochs, start, count - 1),
        }
    }
    shapes.transpose().to_owned()
}

impl Template {
    /// That of so many samples at these pulses in `rest`, which is in the pulses' band. `slow` is what the
    /// recording has beside that band.
    pub(crate) fn fit(rest: &Mat<f64>, slow: &Mat<f64>, pulses: &[usize], length: usize) -> Self {
        let before = (BEFORE * length as f64) as usize;
        let of_channel = |j: usize| {
            Channel::of(j, [rest, slow].map(|x| x.col_as_slice(j)), pulses, before, length)
        };
        let found: Vec<_> = (0..rest.ncols()).into_par_iter().filter_map(of_channel).collect();
        Self {
            before,
            channels: found.iter().map(|own| own.index).collect(),
            mean: Mat::from_fn(length, found.len(), |t, k| found[k].mean[t]),
            slow: Mat::from_fn(length, found.len(), |t, k| found[k].slow[t]),
            shapes: shapes(&found, length),
            weights: found.iter().map(|own| own.unit().powi(2)).collect(),
        }
    }

    /// Whether its parts fit together, and fit so many channels.
    pub(crate) fn is_valid(&self, channels: usize) -> bool {
        let shape = (self.mean.nrows(), self.channels.len());
        self.before < shape.0
            && [&self.mean, &self.slow]
                .iter()
                .all(|part| part.shape() == shape && part.is_all_finite())
            && self.channels.iter().all(|&channel| channel < channels)
            && (self.shapes.len(), self.weights.len()) == (shape.1, shape.1)
            && self.weights.iter().all(|weight| weight.is_finite())
            && self.shapes.iter().all(|shapes| {
                shapes.nrows() == shape.0 && shapes.ncols() <= SHAPES && shapes.is_all_finite()
            })
    }

    /// Takes each pulse's waveform out of `rest`, and adds it with its slow waves to each of the `images`.
    pub(crate) fn peel<'a>(
        &'a self,
        rest: &mut Mat<f64>,
        pulses: &[usize],
        mut images: Vec<&mut Mat<f64>>,
    ) {
        let (length, mut own) = (self.mean.nrows(), Vec::new());
        for &pulse in pulses {
            let (rows, skipped) = placed(pulse, self.before, length, rest.nrows());
            let part =
                |matrix: &'a Mat<f64>, k: usize| &matrix.col_as_slice(k)[skipped..][..rows.len()];
            let mut gains = [0.0; SHAPES];
            for (k, (&channel, shapes)) in self.channels.iter().zip(&self.shapes).enumerate() {
                let (left, mean) = (&rest.col_as_slice(channel)[rows.clone()], part(&self.mean, k));
                for (gain, shape) in
                    gains.iter_mut().zip((0..shapes.ncols()).map(|shape| part(shapes, shape)))
                {
                    *gain += self.weights[k] * (dot(left, shape) - dot(mean, shape));
                }
            }
            for (k, (&channel, shapes)) in self.channels.iter().zip(&self.shapes).enumerate() {
                part(&self.mean, k).clone_into(&mut own);
                for (gain, shape) in
                    gains.iter().zip((0..shapes.ncols()).map(|shape| part(shapes, shape)))
                {
                    own.iter_mut().zip(shape).for_each(|(own, shape)| *own += gain * shape);
                }
                let left = &mut rest.col_as_slice_mut(channel)[rows.clone()];
                left.iter_mut().zip(&own).for_each(|(left, own)| *left -= own);
                for image in &mut images {
                    let waveform = own.iter().zip(&self.slow.col_as_slice(k)[skipped..]);
                    image.col_as_slice_mut(channel)[rows.clone()]
                        .iter_mut()
                        .zip(waveform)
                        .for_each(|(sum, (own, slow))| *sum += own + slow);
                }
            }
        }
    }

    /// Samples × all of so many channels.
    pub fn waveform(&self, channels: usize) -> Mat<f64> {
        let mut waveform = Mat::zeros(self.mean.nrows(), channels);
        for (k, &channel) in self.channels.iter().enumerate() {
            waveform.col_mut(channel).copy_from(self.mean.col(k) + self.slow.col(k));
        }
        waveform
    }
}

/// The mean around the pulses, less the line between its ends, where drift has left its mark. It shrinks as far as
/// the pulses disagree on it.
fn slow_waves(channel: &[f64], pulses: &[usize], before: usize, length: usize) -> Vec<f64> {
    /// Drift and hum have so few degrees of freedom that their mean often has several times its expected energy.
    const DOUBT: f64 = 4.0;
    let mut own = epochs(channel, pulses, before, length);
    for pulse in 0..own.ncols() {
        let epoch = own.col_as_slice_mut(pulse);
        let (first, step) = (epoch[0], (epoch[length - 1] - epoch[0]) / (length - 1).max(1) as f64);
        epoch.iter_mut().enumerate().for_each(|(t, value)| *value -= first + step * t as f64);
    }
    let waves = trimmed_means(&own, TENTH);
    let (energy, count) = (dot(&waves, &waves), own.ncols() as f64);
    let chance = (own.squared_norm_l2() / count - energy).max(0.0) / count;
    waves
        .iter()
        .map(|value| value * (1.0 - DOUBT * chance / (energy + f64::MIN_POSITIVE)).max(0.0))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_waveform_that_swells_and_fades_is_timed_by_its_spike_and_peeled_off() {
        let (pulses, mut x): (Vec<usize>, _) =
            ((1..60).map(|k| 100 * k + k * k % 7).collect(), Mat::zeros(6100, 3));
        for (k, pulse) in pulses.iter().enumerate() {
            for lag in 0..50 {
                let spike =
                    [1.0, -2.0, 3.0, -2.0, 1.0].get((lag as usize).wrapping_sub(3)).unwrap_or(&0.0);
                let wave = 4.0 * (-(f64::from(lag - 30) / 6.0).powi(2)).exp();
                x[(pulse + lag as usize, 0)] = (spike + wave) * (2.0 + (k as f64).sin());
                x[(pulse + lag as usize, 2)] = *spike;
            }
        }
        assert_eq!(main_deflection(&x, &pulses, 40, 3), 5);
        let (template, mut rest, mut image) =
            (Template::fit(&x, &Mat::zeros(6100, 3), &pulses, 90), x.clone(), Mat::zeros(6100, 3));
        template.peel(&mut rest, &pulses, vec![&mut image]);
        assert!(
            template.channels == [0, 2] && rest.norm_max() < 1e-6 && (image - x).norm_max() < 1e-6
        );
    }
}
