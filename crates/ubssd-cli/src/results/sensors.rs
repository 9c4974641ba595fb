//! The channels of an output at the sensors, where they are not the model's as they stand.

use anyhow::Result;
use faer::Mat;
use ubssd::Signal;
use ubssd_io::{OutputFormat, WriteOptions};

use crate::input::Input;

pub(super) enum Sensors {
    AsTheyAre,
    /// The model's channels in the order of the files.
    Sorted(Vec<usize>),
    /// Every channel of the files, of which the model's are at these places. `done` rows are written.
    Among {
        whole: Box<Input>,
        places: Vec<usize>,
        done: usize,
    },
}

impl Sensors {
    pub(super) fn new(input: &Input, reordered: bool, whole: Option<Input>) -> Self {
        match whole {
            Some(whole) => {
                Self::Among { whole: Box::new(whole), places: input.places.clone(), done: 0 }
            }
            None if reordered => {
                let mut order: Vec<usize> = (0..input.channels()).collect();
                order.sort_by_key(|&channel| input.places[channel]);
                Self::Sorted(order)
            }
            None => Self::AsTheyAre,
        }
    }

    pub(super) fn layout(&self, input: &Input, format: OutputFormat) -> WriteOptions {
        match self {
            Self::AsTheyAre => input.alike(format),
            Self::Sorted(order) => {
                let [names, units] = [&input.names, &input.units]
                    .map(|all| order.iter().map(|&channel| &all[channel]));
                input.alike(format).names(names).units(units)
            }
            Self::Among { whole, .. } => whole.alike(format),
        }
    }

    /// The next rows as they are to be written, unless that is as they are.
    pub(super) fn arranged(&mut self, values: &Mat<f64>) -> Result<Option<Mat<f64>>> {
        Ok(match self {
            Self::AsTheyAre => None,
            Self::Sorted(order) => {
                Some(Mat::from_fn(values.nrows(), order.len(), |t, j| values[(t, order[j])]))
            }
            Self::Among { whole, places, done } => {
                let mut all = Mat::zeros(values.nrows(), whole.channels());
                whole.read(*done, all.as_mut()).map_err(anyhow::Error::from_boxed)?;
                places
                    .iter()
                    .zip(values.col_iter())
                    .for_each(|(&place, column)| all.col_mut(place).copy_from(column));
                *done += values.nrows();
                Some(all)
            }
        })
    }
}
