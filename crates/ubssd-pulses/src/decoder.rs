//! Known trains in any stretch of signal: each is filtered out, picked and peeled off before the next is sought.
#![allow(missing_docs)]

use faer::{ColRef, Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::{cancel, tall};
use ubssd_poly::PolyMatrix;

use crate::competition::{Cell, Competition};
use crate::picker::Picker;
use crate::rhythm::{self, Peak};
use crate::template::Template;
use crate::{Error, between, extension, scale};

/// What is known of one train.
#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    /// Its place among the outputs.
    pub output: usize,
    /// Its filter on the stacked components, whose output has unit variance.
    pub weights: Vec<f64>,
    /// The same for the recording as it is, from which the earlier stages have taken nothing.
    pub unpeeled: Vec<f64>,
    /// The samples from a peak of that output to the main deflection.
    pub offset: isize,
    /// The usual deviation of that output between the pulses.
    pub noise: f64,
    /// The factor by which the waveform, as a filter on that output, comes near the train's image.
    pub gain: f64,
    pub picker: Picker,
    pub template: Template,
}

/// Trains that are sought together, in what the stages before have left.
#[derive(Clone, Debug, PartialEq)]
pub struct Stage {
    /// A neighbourhood, and its channels × components.
    pub channels: Vec<usize>,
    pub axes: Mat<f64>,
    /// The matrix on the components by which loud stretches are known, and turned down.
    pub loudness: Mat<f64>,
    pub units: Vec<Unit>,
    /// If waveforms compete for its pulses: one for each unit, and then those whose spikes are not listed.
    pub cells: Vec<Cell>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Decoder {
    pub channels: usize,
    /// The samples of the recording in one at the working rate.
    pub stride: usize,
    /// The frequencies of hum, in cycles a sample, which are left out of the band.
    pub lines: Vec<f64>,
    pub stages: Vec<Stage>,
}

/// One train in a stretch of signal.
#[derive(Clone, Debug, Default)]
pub struct Decoded {
    /// The output of its filter, which peaks at the pulses.
    pub source: Vec<f64>,
    pub samples: Vec<usize>,
    /// In deviations of the noise.
    pub heights: Vec<f64>,
    pub confidences: Vec<f64>,
}

impl Stage {
    /// The components at the working rate.
    pub(crate) fn components(&self, rest: &Mat<f64>, stride: usize) -> Mat<f64> {
        let mut own = Mat::zeros(rest.nrows().div_ceil(stride), self.channels.len());
        for (k, &channel) in self.channels.iter().enumerate() {
            let kept = rest.col_as_slice(channel).chunks(stride);
            own.col_as_slice_mut(k).iter_mut().zip(kept).for_each(|(own, kept)| *own = kept[0]);
        }
        tall::transform(own.as_ref(), self.axes.transpose())
    }

    pub(crate) fn reach(&self) -> usize {
        self.units.first().map_or(0, |unit| unit.weights.len() / self.axes.ncols() / 2)
    }

    /// The outputs at the working rate, and the gains under which they are picked.
    fn outputs(&self, z: &Mat<f64>) -> Result<(Mat<f64>, Vec<f64>), Error> {
        if !self.cells.is_empty() {
            let competition = Competition::new(&self.cells, z)?;
            let y: Vec<_> = (0..self.units.len()).map(|k| competition.output(k)).collect();
            return Ok((tall::from_columns(z.nrows(), &y), competition.gains(z, &self.loudness)));
        }
        let weights = Mat::from_fn(self.units[0].weights.len(), self.units.len(), |i, unit| {
            self.units[unit].weights[i]
        });
        Ok((
            extension::filter(weights.as_ref(), z.ncols())?.filter(z.as_ref())?,
            extension::gains(z.as_ref(), &self.loudness, self.reach()),
        ))
    }
}

pub(crate) fn turned_down(y: &[f64], gains: &[f64]) -> Vec<f64> {
    y.iter().zip(gains).map(|(y, gain)| y * gain).collect()
}

/// The samples at the full rate at which `y` peaks.
pub(crate) fn at_full_rate(
    y: &[f64],
    train: &[Peak],
    stride: usize,
    offset: isize,
    rows: usize,
) -> Vec<usize> {
    let sample = |&(t, _): &Peak| {
        ((between::summit(y, t) * stride as f64).round() as usize)
            .saturating_add_signed(offset)
            .min(rows - 1)
    };
    train.iter().map(sample).collect()
}

impl Decoder {
    /// The number of trains.
    pub fn count(&self) -> usize {
        self.units().count()
    }

    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.stages.iter().flat_map(|stage| &stage.units)
    }

    pub fn by_output(&self) -> Vec<&Unit> {
        let mut units: Vec<&Unit> = self.units().collect();
        units.sort_by_key(|unit| unit.output);
        units
    }

    /// Whether its parts, which may come from an untrusted file, fit together.
    pub fn is_valid(&self) -> bool {
        const LONGEST_STRIDE: usize = 1 << 10;
        let mut outputs: Vec<usize> = self.units().map(|unit| unit.output).collect();
        outputs.sort_unstable();
        let fits = |stage: &Stage| {
            let fits = |unit: &Unit| {
                unit.weights.len() == (2 * stage.reach() + 1) * stage.axes.ncols()
                    && unit.unpeeled.len() == unit.weights.len()
                    && unit.weights.iter().chain(&unit.unpeeled).all(|weight| weight.is_finite())
                    && unit.offset.unsigned_abs() <= self.stride * stage.reach()
                    && unit.noise.is_normal()
                    && unit.gain.is_finite()
                    && unit.picker.is_valid()
                    && unit.template.is_valid(self.channels)
            };
            stage.channels.len() == stage.axes.nrows()
                && stage.channels.iter().all(|&channel| channel < self.channels)
                && stage.axes.ncols() > 0
                && stage.axes.is_all_finite()
                && stage.loudness.shape() == (stage.axes.ncols(), stage.axes.ncols())
                && stage.loudness.is_all_finite()
                && !stage.units.is_empty()
                && stage.units.iter().all(fits)
                && (stage.cells.is_empty() || stage.cells.len() >= stage.units.len())
                && (stage.cells.iter())
                    .all(|cell| cell.is_valid(stage.units[0].weights.len(), stage.axes.ncols()))
        };
        (1..=LONGEST_STRIDE).contains(&self.stride)
            && self.lines.len() <= scale::MOST_LINES
            && self.lines.iter().all(|line| (0.0..0.5).contains(line))
            && !outputs.is_empty()
            && outputs.into_iter().eq(0..self.count())
            && self.stages.iter().all(fits)
    }

    /// The filter from the sources to the channels: each train's waveform, which its pulses stand for.
    ///
    /// # Errors
    /// If a number is not finite.
    pub fn mixing(&self) -> Result<PolyMatrix, Error> {
        let before = self.units().map(|unit| unit.template.before).max().unwrap_or(0);
        let after = self
            .units()
            .map(|unit| unit.template.mean.nrows() - unit.template.before)
            .max()
            .unwrap_or(1);
        let mut taps = vec![Mat::zeros(self.channels, self.count()); before + after];
        for unit in self.units() {
            for (tap, values) in taps[before - unit.template.before..]
                .iter_mut()
                .zip(unit.template.waveform(self.channels).row_iter())
            {
                tap.col_mut(unit.output).copy_from(values.transpose() * unit.gain);
            }
        }
        Ok(PolyMatrix::new(taps)?.delayed(-(before as isize)))
    }

    /// What each train's fixed filter gives at the working rate, on a recording in the pulses' band.
    pub(crate) fn unpeeled_outputs(&self, in_band: &Mat<f64>) -> Result<Mat<f64>, Error> {
        let of_stage = |stage: &Stage| {
            let weights: Vec<&[f64]> = stage.units.iter().map(|unit| &unit.unpeeled[..]).collect();
            let weights = tall::from_columns(weights[0].len(), &weights);
            let z = stage.components(in_band, self.stride);
            Ok(extension::filter(weights.as_ref(), z.ncols())?.filter(z.as_ref())?)
        };
        let stages: Vec<Mat<f64>> =
            self.stages.iter().map(of_stage).collect::<Result<_, Error>>()?;
        let columns: Vec<&[f64]> =
            stages.iter().flat_map(|y| (0..y.ncols()).map(|k| y.col_as_slice(k))).collect();
        Ok(tall::from_columns(in_band.nrows().div_ceil(self.stride), &columns))
    }

    /// The fixed filter from the channels that comes nearest to the sources, since it peels nothing off.
    ///
    /// # Errors
    /// If a number is not finite.
    pub fn demixing(&self) -> Result<PolyMatrix, Error> {
        let band = scale::band_pass(self.stride, &self.lines)?;
        let reach =
            (self.stages.iter().map(Stage::reach).max().unwrap_or(0) * self.stride) as isize;
        // An offset is at most one reach.
        let first = band.lags().start() - 2 * reach;
        let mut taps =
            vec![Mat::zeros(self.count(), self.channels); band.taps().len() + 4 * reach as usize];
        for (stage, unit) in
            self.stages.iter().flat_map(|stage| stage.units.iter().map(move |unit| (stage, unit)))
        {
            for (lag, weights) in
                (-(stage.reach() as isize)..).zip(unit.unpeeled.chunks(stage.axes.ncols()))
            {
                let gains = &stage.axes * ColRef::from_slice(weights);
                let start = (2 * reach + lag * self.stride as isize + unit.offset) as usize;
                for (tap, band) in taps[start..].iter_mut().zip(band.taps()) {
                    for (&channel, gain) in stage.channels.iter().zip(gains.iter()) {
                        tap[(unit.output, channel)] += gain * band[(0, 0)];
                    }
                }
            }
        }
        Ok(PolyMatrix::new(taps)?.delayed(first).trimmed(0.0))
    }

    /// Each train in `x`, and for each list of outputs in `images` the sum of their waveforms.
    ///
    /// # Errors
    /// If `x` has other channels.
    pub fn decode(
        &self,
        x: MatRef<'_, f64>,
        images: &[Vec<usize>],
    ) -> Result<(Vec<Decoded>, Vec<Mat<f64>>), Error> {
        if x.ncols() != self.channels {
            return Err(Error::Data(format!(
                "the trains are of {} channels, and the signal has {}",
                self.channels,
                x.ncols()
            )));
        }
        let (mut trains, mut parts) = (
            vec![Decoded::default(); self.count()],
            vec![Mat::zeros(x.nrows(), x.ncols()); images.len()],
        );
        let mut rest = self.in_band(x)?;
        for stage in self.stages.iter().filter(|_| x.nrows() > 0) {
            for (unit, train) in stage.units.iter().zip(self.picked(stage, &rest)?) {
                let owners = parts
                    .iter_mut()
                    .zip(images)
                    .filter(|(_, outputs)| outputs.contains(&unit.output))
                    .map(|pair| pair.0);
                unit.template.peel(&mut rest, &train.samples, owners.collect());
                trains[unit.output] = train;
            }
        }
        Ok((trains, parts))
    }

    pub(crate) fn in_band(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        scale::each_channel(&scale::band_pass(self.stride, &self.lines)?, x)
    }

    /// The trains of one stage in what is left for it.
    pub(crate) fn picked(&self, stage: &Stage, rest: &Mat<f64>) -> Result<Vec<Decoded>, Error> {
        cancel::checkpoint();
        let ((y, gains), stride, rows) =
            (stage.outputs(&stage.components(rest, self.stride))?, self.stride, rest.nrows());
        let spread = Mat::from_fn(rows + 1, y.ncols(), |t, k| {
            match t.checked_add_signed(-stage.units[k].offset) {
                Some(t) if t % stride == 0 && t / stride < y.nrows() => {
                    stride as f64 * y[(t / stride, k)]
                }
                _ => 0.0,
            }
        });
        let sources =
            if stride > 1 { scale::interpolated(spread.as_ref(), stride)? } else { spread };
        // The filter takes the signal's end for a step, which looks like a pulse.
        let inside = stage.reach() / 2..y.nrows().saturating_sub(stage.reach() / 2);
        let gains: Vec<f64> = gains
            .iter()
            .enumerate()
            .map(|(t, gain)| gain * f64::from(inside.contains(&t)))
            .collect();
        let pick = |(k, unit): (usize, &Unit)| {
            let train = unit
                .picker
                .pick(&rhythm::in_deviations(&turned_down(y.col_as_slice(k), &gains), unit.noise))
                .0;
            Decoded {
                source: sources.col_as_slice(k)[..rows].to_vec(),
                samples: at_full_rate(y.col_as_slice(k), &train, stride, unit.offset, rows),
                heights: train.iter().map(|pulse| pulse.1).collect(),
                confidences: unit.picker.confidences(&train),
            }
        };
        Ok(stage.units.par_iter().enumerate().map(pick).collect())
    }
}
