//! Format version 3: version 2, with a model that varies in time as the second variant of version 1's filters.
//! No stored type here may change, except that an enum may gain a last variant.

mod trains;

use std::sync::Arc;

use faer::{Mat, c64};
use serde::{Deserialize, Serialize};
use ubssd_subband::conversation::{Bin, Conversation};

use crate::model::{Engine, Variation};

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    engine: Option<StoredEngine>,
    members: Vec<Vec<usize>>,
}

#[derive(Serialize, Deserialize)]
enum StoredEngine {
    /// Each bin has its whitening and its responses.
    Conversation {
        rate: f64,
        seats: usize,
        bins: Vec<(Complex, Complex)>,
    },
    Pulses(trains::Stored),
}

/// Column by column.
#[derive(Serialize, Deserialize)]
struct Complex {
    rows: usize,
    values: Vec<(f32, f32)>,
}

impl Stored {
    pub(super) fn new(variation: &Variation) -> Self {
        let engine = variation.engine.as_ref().map(|engine| match engine {
            Engine::Pulses(peeling) => StoredEngine::Pulses(trains::Stored::new(peeling)),
            Engine::Conversation(conversation) => StoredEngine::Conversation {
                rate: conversation.rate(),
                seats: conversation.shape().1,
                bins: conversation
                    .bins()
                    .iter()
                    .map(|bin| (Complex::of(&bin.whitening), Complex::of(&bin.responses)))
                    .collect(),
            },
        });
        Self { engine, members: variation.members.clone() }
    }

    pub(super) fn into_variation(self) -> Result<Variation, &'static str> {
        let engine = |engine: StoredEngine| match engine {
            StoredEngine::Pulses(trains) => Ok(Engine::Pulses(Arc::new(trains.into_peeling()?))),
            StoredEngine::Conversation { rate, seats, bins } => {
                let bin = |(whitening, responses): (Complex, Complex)| {
                    Ok(Bin { whitening: whitening.matrix()?, responses: responses.matrix()? })
                };
                let bins = bins.into_iter().map(bin).collect::<Result<_, &str>>()?;
                Conversation::new(rate, seats, bins)
                    .map(|conversation| Engine::Conversation(Arc::new(conversation)))
                    .map_err(|_| "its seats' responses do not fit together")
            }
        };
        Ok(Variation { engine: self.engine.map(engine).transpose()?, members: self.members })
    }
}

impl Complex {
    fn of(matrix: &Mat<c64>) -> Self {
        let values = matrix.col_iter().flat_map(|column| column.iter());
        Self {
            rows: matrix.nrows(),
            values: values.map(|value| (value.re as f32, value.im as f32)).collect(),
        }
    }

    fn matrix(&self) -> Result<Mat<c64>, &'static str> {
        if self.values.is_empty() || !self.values.len().is_multiple_of(self.rows) {
            return Err("a matrix is incomplete");
        }
        Ok(Mat::from_fn(self.rows, self.values.len() / self.rows, |i, j| {
            let (re, im) = self.values[j * self.rows + i];
            c64::new(re.into(), im.into())
        }))
    }
}
