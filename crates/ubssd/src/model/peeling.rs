//! Trains of pulses as a model runs them: picked and peeled off window by window, with their waveforms as images.

use std::sync::Arc;

use faer::{Mat, MatRef};
use ubssd_kernels::tall;
use ubssd_pulses::internal::Decoder;

use super::blockwise::{Blockwise, Windowed};
use super::transform::{Part, Rows, Run};
use crate::Error;

/// At the trains' working rate. A margin holds a slow heart's waveform, and the beat beyond it.
const CORE: usize = 2048;
const MARGIN: usize = 512;
/// A run of missing values that is no longer, at that rate, is bridged.
const LONGEST_BRIDGE: usize = 16;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Peeling {
    pub(crate) decoder: Decoder,
    /// From the decoder's channels to the sensors.
    pub(crate) sensors: Mat<f64>,
}

impl Peeling {
    pub(super) fn margin(&self) -> usize {
        MARGIN * self.decoder.stride
    }

    pub(super) fn longest_bridge(&self) -> usize {
        LONGEST_BRIDGE * self.decoder.stride
    }

    /// Starts behind the matrix `channels` from the sensors. If `marked`, each source has two more columns after
    /// all sources, which are zero but for the height and the confidence of each pulse.
    pub(super) fn start(
        self: Arc<Self>,
        channels: Mat<f64>,
        parts: &[Part],
        marked: bool,
    ) -> Box<dyn Run> {
        let outputs = |part: &Part| match part {
            Part::Image(outputs) => outputs.clone(),
            Part::LateReverberation => Vec::new(),
        };
        let window = Arc::new(Window {
            peeling: self,
            channels,
            images: parts.iter().map(outputs).collect(),
            marked,
        });
        Box::new(Running { blocks: Blockwise::new(window.clone()), window })
    }
}

#[derive(Debug)]
struct Window {
    peeling: Arc<Peeling>,
    channels: Mat<f64>,
    images: Vec<Vec<usize>>,
    marked: bool,
}

impl Window {
    fn sources(&self) -> usize {
        self.peeling.decoder.count() * if self.marked { 3 } else { 1 }
    }
}

/// The sources, and then each image in the decoder's channels.
impl Windowed for Window {
    fn core_and_margin(&self) -> (usize, usize) {
        (CORE * self.peeling.decoder.stride, self.peeling.margin())
    }

    /// Half a pulse is none.
    fn fades(&self) -> bool {
        false
    }

    fn outputs(&self) -> usize {
        self.sources() + self.images.len() * self.channels.nrows()
    }

    fn compute(&self, window: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        let (trains, images) = self
            .peeling
            .decoder
            .decode(tall::transform(window, self.channels.as_ref()).as_ref(), &self.images)?;
        let mut all = Mat::zeros(window.nrows(), self.outputs());
        for (k, train) in trains.iter().enumerate() {
            all.col_as_slice_mut(k).copy_from_slice(&train.source);
            for (pulse, &row) in train.samples.iter().enumerate().filter(|_| self.marked) {
                all[(row, trains.len() + 2 * k)] = train.heights[pulse];
                all[(row, trains.len() + 2 * k + 1)] = train.confidences[pulse];
            }
        }
        for (k, image) in images.into_iter().enumerate() {
            all.subcols_mut(self.sources() + k * image.ncols(), image.ncols()).copy_from(image);
        }
        Ok(all)
    }
}

#[derive(Clone, Debug)]
struct Running {
    window: Arc<Window>,
    blocks: Blockwise,
}

impl Run for Running {
    fn push(&mut self, block: MatRef<'_, f64>, last: bool) -> Result<Rows, Error> {
        let (all, sources, sensors) =
            (self.blocks.push(block, last)?, self.window.sources(), &self.window.peeling.sensors);
        let image = |k: usize| {
            tall::transform(
                all.subcols(sources + k * sensors.ncols(), sensors.ncols()),
                sensors.as_ref(),
            )
        };
        Ok((all.subcols(0, sources).to_owned(), (0..self.window.images.len()).map(image).collect()))
    }

    fn latency(&self) -> usize {
        self.blocks.latency()
    }

    fn duplicate(&self) -> Box<dyn Run> {
        Box::new(self.clone())
    }
}
