//! Trains of pulses in format version 3. No stored type here may change.

use faer::Mat;
use serde::{Deserialize, Serialize};
use ubssd_pulses::internal::{Cell, Decoder, Picker, Stage, Template, Unit};

use crate::model::Peeling;

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    sensors: Matrix,
    stride: usize,
    lines: Vec<f64>,
    stages: Vec<StoredStage>,
}

#[derive(Serialize, Deserialize)]
struct StoredStage {
    channels: Vec<usize>,
    axes: Matrix,
    loudness: Matrix,
    units: Vec<StoredUnit>,
    cells: Vec<StoredCell>,
}

#[derive(Serialize, Deserialize)]
struct StoredCell {
    weights: Vec<f64>,
    noise: f64,
    waveform: Matrix,
    rate: f64,
}

#[derive(Serialize, Deserialize)]
struct StoredUnit {
    output: usize,
    weights: Vec<f64>,
    unpeeled: Vec<f64>,
    offset: i32,
    noise: f64,
    gain: f64,
    /// The height, the threshold, the interval, its spread, and the share of chance.
    picker: [f64; 5],
    before: usize,
    channels: Vec<usize>,
    mean: Matrix,
    slow: Matrix,
    shapes: Vec<Matrix>,
    shape_weights: Vec<f64>,
}

/// Column by column. It has rows, and may have no column.
#[derive(Serialize, Deserialize)]
struct Matrix {
    rows: usize,
    values: Vec<f64>,
}

impl Matrix {
    fn of(matrix: &Mat<f64>) -> Self {
        Self {
            rows: matrix.nrows(),
            values: matrix.col_iter().flat_map(|column| column.iter()).copied().collect(),
        }
    }

    fn matrix(self) -> Result<Mat<f64>, &'static str> {
        const MOST_ROWS: usize = 1 << 20;
        if !(1..=MOST_ROWS).contains(&self.rows) || !self.values.len().is_multiple_of(self.rows) {
            return Err("a matrix is incomplete");
        }
        Ok(Mat::from_fn(self.rows, self.values.len() / self.rows, |i, j| {
            self.values[j * self.rows + i]
        }))
    }
}

impl Stored {
    pub(super) fn new(Peeling { decoder, sensors }: &Peeling) -> Self {
        let unit =
            |Unit { output, weights, unpeeled, offset, noise, gain, picker, template }: &Unit| {
                StoredUnit {
                    output: *output,
                    weights: weights.clone(),
                    unpeeled: unpeeled.clone(),
                    offset: *offset as i32,
                    noise: *noise,
                    gain: *gain,
                    picker: [
                        picker.height,
                        picker.threshold,
                        picker.interval,
                        picker.spread,
                        picker.chance,
                    ],
                    before: template.before,
                    channels: template.channels.clone(),
                    mean: Matrix::of(&template.mean),
                    slow: Matrix::of(&template.slow),
                    shapes: template.shapes.iter().map(Matrix::of).collect(),
                    shape_weights: template.weights.clone(),
                }
            };
        let cell = |Cell { weights, noise, waveform, rate }: &Cell| StoredCell {
            weights: weights.clone(),
            noise: *noise,
            waveform: Matrix::of(waveform),
            rate: *rate,
        };
        let stage = |stage: &Stage| StoredStage {
            channels: stage.channels.clone(),
            axes: Matrix::of(&stage.axes),
            loudness: Matrix::of(&stage.loudness),
            units: stage.units.iter().map(unit).collect(),
            cells: stage.cells.iter().map(cell).collect(),
        };
        Self {
            sensors: Matrix::of(sensors),
            stride: decoder.stride,
            lines: decoder.lines.clone(),
            stages: decoder.stages.iter().map(stage).collect(),
        }
    }

    pub(super) fn into_peeling(self) -> Result<Peeling, &'static str> {
        let unit = |unit: StoredUnit| {
            let StoredUnit { output, weights, unpeeled, noise, gain, before, channels, .. } = unit;
            let [height, threshold, interval, spread, chance] = unit.picker;
            let shapes = unit.shapes.into_iter().map(Matrix::matrix).collect::<Result<_, _>>()?;
            let template = Template {
                before,
                channels,
                mean: unit.mean.matrix()?,
                slow: unit.slow.matrix()?,
                shapes,
                weights: unit.shape_weights,
            };
            let picker = Picker { height, threshold, interval, spread, chance };
            Ok(Unit {
                output,
                weights,
                unpeeled,
                offset: unit.offset as isize,
                noise,
                gain,
                picker,
                template,
            })
        };
        let cell = |StoredCell { weights, noise, waveform, rate }| {
            Ok(Cell { weights, noise, waveform: waveform.matrix()?, rate })
        };
        let stage = |stage: StoredStage| {
            let units = stage.units.into_iter().map(unit).collect::<Result<_, &str>>()?;
            Ok(Stage {
                channels: stage.channels,
                axes: stage.axes.matrix()?,
                loudness: stage.loudness.matrix()?,
                units,
                cells: stage.cells.into_iter().map(cell).collect::<Result<_, &str>>()?,
            })
        };
        let (sensors, stages) = (
            self.sensors.matrix()?,
            self.stages.into_iter().map(stage).collect::<Result<_, &str>>()?,
        );
        let decoder =
            Decoder { channels: sensors.ncols(), stride: self.stride, lines: self.lines, stages };
        match decoder.is_valid() && sensors.is_all_finite() {
            true => Ok(Peeling { decoder, sensors }),
            false => Err("its trains do not fit together"),
        }
    }
}
