//! A Wiener gain on the sources of any model of sound. The parts at the sensors stay as they are.

use std::sync::Arc;

use faer::{Mat, MatRef};
use ubssd_subband::SAMPLE_RATES;
use ubssd_subband::scene::noise;

use super::blockwise::{Blockwise, Windowed};
use super::stream::pass_through;
use super::transform::{Rows, Run};
use crate::{Error, Model};

/// The noise is measured over three times as long, so that speech leaves pauses to measure it in.
const CORE_SECONDS: f64 = 2.0;

#[derive(Debug)]
struct Gain {
    rate: f64,
    columns: usize,
}

impl Windowed for Gain {
    fn core_and_margin(&self) -> (usize, usize) {
        [(CORE_SECONDS * self.rate) as usize; 2].into()
    }

    fn outputs(&self) -> usize {
        self.columns
    }

    fn compute(&self, window: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        Ok(noise::denoised(window, self.rate)?)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Denoising {
    run: Box<dyn Run>,
    blocks: Blockwise,
    /// The parts that wait for the sources.
    waiting: Vec<Mat<f64>>,
}

impl Denoising {
    pub(super) fn after(run: Box<dyn Run>, model: &Model) -> Result<Self, Error> {
        let rate = model.summary.sample_rate.filter(|rate| SAMPLE_RATES.contains(rate));
        let rate = rate.ok_or_else(|| {
            Error::Settings(
                "denoising is for sound, and needs a sample rate of 4 to 192 kHz".into(),
            )
        })?;
        Ok(Self {
            run,
            blocks: Blockwise::new(Arc::new(Gain { rate, columns: model.dimension() })),
            waiting: Vec::new(),
        })
    }
}

impl Run for Denoising {
    fn push(&mut self, block: MatRef<'_, f64>, last: bool) -> Result<Rows, Error> {
        let (sources, parts) = self.run.push(block, last)?;
        let sources = self.blocks.push(sources.as_ref(), last)?;
        self.waiting.resize(parts.len(), Mat::zeros(0, block.ncols()));
        let delayed =
            |(queue, part): (_, &Mat<f64>)| pass_through(queue, part.as_ref(), sources.nrows());
        let parts = self.waiting.iter_mut().zip(&parts).map(delayed).collect();
        Ok((sources, parts))
    }

    fn latency(&self) -> usize {
        self.run.latency() + self.blocks.latency()
    }

    fn duplicate(&self) -> Box<dyn Run> {
        Box::new(self.clone())
    }
}
