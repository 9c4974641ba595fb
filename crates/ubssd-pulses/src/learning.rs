//! From a train's pulses to all that a decoder keeps of it.

use faer::{Mat, MatRef};
use ubssd_kernels::series::{mean, mean_square};

use crate::candidate::Candidate;
use crate::competition::{Cell, Competition};
use crate::decoder::{self, Decoder, Stage, Unit};
use crate::extension::{self, Extension};
use crate::picker::Picker;
use crate::rhythm::{self, FEWEST_PULSES, Peak};
use crate::search::NEAR_DEFLECTION;
use crate::template::{self, Template};
use crate::trains::CLEAR_HEIGHT;
use crate::{Error, cells};

/// The share of the power that the filters take for noise.
pub(crate) const RIDGE: f64 = 1e-4;
/// A waveform lasts for an interval, or for so many stacks if that is less.
const MOST_STACKS: usize = 6;
/// Shot noise has pulses of all heights, and so has what is left where other trains were peeled off. A neuron's spikes
/// need a lower limit than other pulses, since they shrink in a burst.
const LEAST_SILHOUETTE: f64 = 0.85;
const LEAST_SILHOUETTE_OF_SPIKES: f64 = 0.8;

/// A recording with some trains peeled off.
#[derive(Clone, Debug)]
pub(crate) struct Peeled {
    /// What is left in the pulses' band, and all that is outside it.
    pub(crate) rest: Mat<f64>,
    pub(crate) slow: Mat<f64>,
    pub(crate) stride: usize,
}

impl Peeled {
    /// Learns trains in the components that `extension` stacks, and peels them off. Each comes with its
    /// pulses as a decoder picks them. One that would have too few, or neither a rhythm nor like pulses, is left out.
    pub(crate) fn learn(
        &mut self,
        extension: &Extension,
        trains: &[Candidate],
    ) -> Result<Vec<(Unit, Vec<Peak>)>, Error> {
        if trains.is_empty() {
            return Ok(Vec::new());
        }
        let weights = extension.solved(extension.summed(
            &trains.iter().map(|train| train.weights(false)).collect::<Vec<_>>(),
            std::convert::identity,
        ));
        let turned_down = extension.outputs(weights.as_ref())?;
        let learn = |(k, Candidate { train, .. }): (usize, &Candidate)| {
            let turned_down = turned_down.col_as_slice(k);
            let y: Vec<f64> =
                turned_down.iter().zip(&extension.gains).map(|(y, gain)| y / gain).collect();
            let own = Picked::new(weights.col_as_slice(k), &y, turned_down, train, Rivals::Left)?;
            let is_one =
                rhythm::is_surely_regular(&own.train) || own.silhouette(&own.y) > LEAST_SILHOUETTE;
            is_one.then(|| self.peel(own, extension.reach()))
        };
        Ok(trains.iter().enumerate().filter_map(learn).collect())
    }

    /// The same for one cell of a competition, with its `train` there. Its filter comes back with the scale of the unit's.
    pub(crate) fn learn_cell(
        &mut self,
        competition: &Competition<'_>,
        index: usize,
        train: &[Peak],
        gains: &[f64],
    ) -> Option<(Cell, Unit, Vec<Peak>)> {
        let (cell, y) = (&competition.cells[index], competition.output(index));
        let turned_down = decoder::turned_down(&y, gains);
        let own = Picked::new(&cell.weights, &y, &turned_down, train, Rivals::Subtracted)?;
        // What tall spikes leave behind seems lower here, where the noise is measured near each peak.
        if rhythm::height(&own.train) < CLEAR_HEIGHT
            || own.silhouette(&turned_down) < LEAST_SILHOUETTE_OF_SPIKES
        {
            return None;
        }
        let (unit, train) = self.peel(own, cell.reach());
        let noise = cell.noise / mean_square(&y).sqrt();
        Some((Cell { weights: unit.weights.clone(), noise, ..cell.clone() }, unit, train))
    }

    /// Takes off the waveform of a train whose filter has this `reach`.
    fn peel(&mut self, own: Picked, reach: usize) -> (Unit, Vec<Peak>) {
        let Picked { weights, y, noise, picker, train: picked } = own;
        let (stride, rows) = (self.stride, self.rest.nrows());
        let near = NEAR_DEFLECTION * stride;
        let peaks = decoder::at_full_rate(&y, &picked, stride, 0, rows);
        let offset = template::main_deflection(&self.rest, &peaks, near, near);
        let pulses = decoder::at_full_rate(&y, &picked, stride, offset, rows);
        let length = rhythm::interval(&picked).min(MOST_STACKS * (2 * reach + 1)) * stride;
        let template = Template::fit(&self.rest, &self.slow, &pulses, length);
        template.peel(&mut self.rest, &pulses, Vec::new());
        let (gain, unpeeled) = (gain(y, &picked, &template, stride, reach), weights.clone());
        (Unit { output: 0, weights, unpeeled, offset, noise, gain, picker, template }, picked)
    }
}

/// Whether the peaks of other trains may be in an output. Without them, a low peak is a small pulse of the train itself.
#[derive(Clone, Copy)]
enum Rivals {
    Left,
    Subtracted,
}

/// A filter, its output `y` of unit variance, and the pulses that a decoder would pick there.
struct Picked {
    weights: Vec<f64>,
    y: Vec<f64>,
    noise: f64,
    picker: Picker,
    train: Vec<Peak>,
}

impl Picked {
    /// The pulses like those of `train`, if they are enough. They are picked where the output is `turned_down`.
    fn new(
        weights: &[f64],
        y: &[f64],
        turned_down: &[f64],
        train: &[Peak],
        rivals: Rivals,
    ) -> Option<Self> {
        let unit = mean_square(y).sqrt().recip();
        let [y, heights, weights] = [y, turned_down, weights]
            .map(|values| values.iter().map(|value| value * unit).collect::<Vec<_>>());
        let noise = rhythm::noise(&heights);
        let heights = rhythm::in_deviations(&heights, noise);
        let own: Vec<Peak> = train.iter().map(|pulse| (pulse.0, heights[pulse.0])).collect();
        let peaks = match rivals {
            Rivals::Left => rhythm::peaks(&heights, 1.0).collect(),
            Rivals::Subtracted => Vec::new(),
        };
        let picker = Picker::like(&own, &peaks);
        let train = picker.pick(&heights).0;
        (train.len() >= FEWEST_PULSES).then_some(Self { weights, y, noise, picker, train })
    }

    /// How far the pulses have one height in this `output`: their silhouette against zero.
    fn silhouette(&self, output: &[f64]) -> f64 {
        let powers: Vec<f64> = self.train.iter().map(|pulse| output[pulse.0].powi(2)).collect();
        mean(&powers).powi(2) / mean_square(&powers)
    }
}

impl Stage {
    /// The least-squares filter for each train in a recording from which nothing was peeled. Its output has unit variance.
    pub(crate) fn unpeeled_filters(
        &self,
        in_band: &Mat<f64>,
        stride: usize,
        trains: &[Vec<Peak>],
    ) -> Result<Vec<Vec<f64>>, Error> {
        let z = self.components(in_band, stride);
        let whole = Extension::at_loudness(z.as_ref(), self.loudness.clone(), self.reach(), RIDGE)?;
        let weights = whole.solved(whole.summed(trains, |_| 1.0));
        let y = extension::filter(weights.as_ref(), z.ncols())?.filter(z.as_ref())?;
        let scaled = |k: usize| {
            let deviation = (mean_square(y.col_as_slice(k)) + f64::MIN_POSITIVE).sqrt();
            weights.col(k).iter().map(|weight| weight / deviation).collect()
        };
        Ok((0..trains.len()).map(scaled).collect())
    }

    /// A unit in place of its `own`, from a train in its components `z`.
    fn relearnt(
        &mut self,
        own: usize,
        z: &Mat<f64>,
        train: Vec<Peak>,
        peeled: &mut Peeled,
    ) -> Result<Option<(Unit, Vec<Peak>)>, Error> {
        if self.cells.is_empty() {
            let extension =
                Extension::at_loudness(z.as_ref(), self.loudness.clone(), self.reach(), RIDGE)?;
            return Ok(peeled.learn(&extension, &[Candidate::new(train)])?.pop());
        }
        let learnt = cells::relearnt(z, &self.cells, own, &train)?;
        if !learnt.is_a_neuron() {
            return Ok(None);
        }
        self.cells[own] = learnt.cell;
        let competition = Competition::new(&self.cells, z)?;
        let gains = competition.gains(z, &self.loudness);
        let learnt = peeled.learn_cell(&competition, own, &competition.train(own, &gains), &gains);
        Ok(learnt.map(|(cell, unit, train)| {
            self.cells[own] = cell;
            (unit, train)
        }))
    }
}

/// One over the share of the waveform that it gives back as a filter on the output `y`, whose pulses have a width.
fn gain(y: Vec<f64>, train: &[Peak], template: &Template, stride: usize, reach: usize) -> f64 {
    let times: Vec<usize> = train.iter().map(|pulse| pulse.0).collect();
    let pulse =
        template::average(&Mat::from_fn(y.len(), 1, |t, _| y[t]), &times, reach, 2 * reach + 1);
    let (mean, rows) = (&template.mean, template.mean.nrows());
    let likeness = |lag: usize| {
        let lag = (lag.abs_diff(reach) * stride).min(rows);
        mean.col_iter().map(|own| own.get(lag..).transpose() * own.get(..rows - lag)).sum::<f64>()
    };
    let given_back =
        stride as f64 * (0..pulse.nrows()).map(|lag| pulse[(lag, 0)] * likeness(lag)).sum::<f64>();
    if given_back > 0.0 { likeness(reach) / given_back } else { 0.0 }
}

impl Decoder {
    /// The same with one train learnt anew from these `pulses` of `x`.
    ///
    /// # Errors
    /// If there is no such train, or the pulses are too few, outside `x`, or no train of it.
    pub fn relearnt(
        &self,
        x: MatRef<'_, f64>,
        output: usize,
        pulses: &[usize],
    ) -> Result<Self, Error> {
        let refuse = |cause: String| Err(Error::Data(cause));
        let mut train: Vec<usize> = pulses
            .iter()
            .map(|pulse| pulse.saturating_add(self.stride / 2) / self.stride)
            .collect();
        train.sort_unstable();
        train.dedup();
        if train.len() < FEWEST_PULSES || pulses.iter().any(|&pulse| pulse >= x.nrows()) {
            return refuse(format!(
                "a train needs {FEWEST_PULSES} pulses or more, all within the {} samples",
                x.nrows()
            ));
        }
        let in_band = self.in_band(x)?;
        let (mut peeled, mut decoder) = (
            Peeled { slow: x - &in_band, rest: in_band.clone(), stride: self.stride },
            self.clone(),
        );
        for stage in &mut decoder.stages {
            let (z, picked) =
                (stage.components(&peeled.rest, self.stride), self.picked(stage, &peeled.rest)?);
            let own = stage.units.iter().position(|unit| unit.output == output);
            for (unit, train) in stage.units.iter().zip(picked).take(own.unwrap_or(usize::MAX)) {
                unit.template.peel(&mut peeled.rest, &train.samples, Vec::new());
            }
            let Some(own) = own else { continue };
            let train = train.iter().map(|&t| (t.min(z.nrows() - 1), 1.0)).collect();
            let Some((unit, picked)) = stage.relearnt(own, &z, train, &mut peeled)? else {
                return refuse(
                    "those pulses have no waveform in common that stands out from the noise".into(),
                );
            };
            let unpeeled = stage.unpeeled_filters(&in_band, self.stride, &[picked])?.concat();
            stage.units[own] = Unit { output, unpeeled, ..unit };
            return Ok(decoder);
        }
        refuse(format!(
            "there is no train {}: they are 1 to {}",
            output.saturating_add(1),
            self.count()
        ))
    }
}
