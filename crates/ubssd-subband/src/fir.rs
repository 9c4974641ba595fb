//! A two-sided multichannel FIR filter, and its streamed convolution.

use std::collections::VecDeque;

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;

use crate::MAX_MICROPHONES;
use crate::error::{Error, at_most};
use crate::stft::Fourier;

const MAX_TAPS: usize = 1 << 18;
const MAX_COEFFICIENTS: usize = 1 << 26;
/// Far above any fitted coefficient, and low enough that ordinary samples cannot overflow.
const MAX_MAGNITUDE: f64 = 1e30;

/// A multichannel FIR filter that may look ahead, as plain numbers.
///
/// With `c` the [coefficients](Self::coefficients), output `o` at time `t` is the sum over inputs
/// `i` and taps `k` of `c[(o * inputs + i) * taps + k] * input_i(t + lead - k)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Fir {
    outputs: usize,
    inputs: usize,
    lead: usize,
    coefficients: Vec<f64>,
}

impl Fir {
    /// Checks the numbers, which may come from an untrusted file. It allocates nothing.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`] past 64 inputs or outputs, 2¹⁸ taps or 2²⁶ coefficients, and
    /// [`Error::InvalidFilter`] if the sizes do not fit together, `lead` is not below the number
    /// of taps, or a coefficient is not a number of size 10³⁰ or less.
    pub fn new(
        outputs: usize,
        inputs: usize,
        lead: usize,
        coefficients: Vec<f64>,
    ) -> Result<Self, Error> {
        at_most(MAX_MICROPHONES, outputs.max(inputs), "filter channels")?;
        at_most(MAX_COEFFICIENTS, coefficients.len(), "filter coefficients")?;
        if coefficients.is_empty() || !coefficients.len().is_multiple_of(outputs * inputs) {
            return Err(Error::InvalidFilter(
                "the coefficients do not fill outputs x inputs x taps",
            ));
        }
        let fir = Self { outputs, inputs, lead, coefficients };
        at_most(MAX_TAPS, fir.taps(), "filter taps")?;
        if lead >= fir.taps() {
            return Err(Error::InvalidFilter("it looks further ahead than it is long"));
        }
        if !fir.coefficients.iter().all(|value| value.abs() <= MAX_MAGNITUDE) {
            return Err(Error::InvalidFilter("a coefficient is huge or not a number"));
        }
        Ok(fir)
    }

    /// The number of output channels.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// The number of input channels.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// How many samples it looks ahead: the tap that multiplies the present input.
    pub fn lead(&self) -> usize {
        self.lead
    }

    /// The length of each impulse response.
    pub fn taps(&self) -> usize {
        self.coefficients.len() / (self.outputs * self.inputs)
    }

    /// The impulse responses, by output, then input, then tap.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// The impulse response number `output * inputs + input`.
    pub(crate) fn path(&self, path: usize) -> &[f64] {
        &self.coefficients[path * self.taps()..][..self.taps()]
    }

    /// The part that leads from the listed inputs to the listed outputs, in the order given.
    pub(crate) fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        let paths = outputs.iter().flat_map(|o| inputs.iter().map(move |i| o * self.inputs + i));
        let responses = paths.flat_map(|path| self.path(path));
        Self {
            outputs: outputs.len(),
            inputs: inputs.len(),
            lead: self.lead,
            coefficients: responses.copied().collect(),
        }
    }
}

/// Rows waiting to be used, kept by channel.
#[derive(Clone, Debug)]
pub(crate) struct Queue(Vec<VecDeque<f64>>);

impl Queue {
    pub(crate) fn new(channels: usize) -> Self {
        Self(vec![VecDeque::new(); channels])
    }

    pub(crate) fn rows(&self) -> usize {
        self.0[0].len()
    }

    pub(crate) fn push(&mut self, block: MatRef<'_, f64>) {
        self.0
            .iter_mut()
            .zip(block.col_iter())
            .for_each(|(queue, column)| queue.extend(column.iter()));
    }

    pub(crate) fn pop(&mut self, rows: usize) -> Mat<f64> {
        let block = Mat::from_fn(rows, self.0.len(), |row, channel| self.0[channel][row]);
        self.0.iter_mut().for_each(|queue| drop(queue.drain(..rows)));
        block
    }
}

/// Overlap-save convolution. Its blocks lie at fixed positions of the signal, so that the way in
/// which the input arrives changes no bit.
#[derive(Clone, Debug)]
pub(crate) struct Convolver {
    fourier: Fourier,
    /// The frequency response of each path, by output and then input.
    responses: Vec<Vec<c64>>,
    /// For each input, the last `overlap` samples already used and those not yet used.
    windows: Vec<Vec<f64>>,
    overlap: usize,
    /// Results still to be dropped because they lie before the first sample.
    early: usize,
    /// Rows taken in whose results have not been made yet.
    owed: usize,
    pub(crate) finished: Queue,
}

impl Convolver {
    pub(crate) fn new(fir: &Fir) -> Self {
        let fourier = Fourier::new((2 * fir.taps()).next_power_of_two().max(256));
        let responses =
            fir.coefficients.par_chunks(fir.taps()).map(|h| fourier.forward(h.to_vec())).collect();
        let overlap = fir.taps() - 1;
        Self {
            fourier,
            responses,
            windows: vec![vec![0.0; overlap]; fir.inputs],
            overlap,
            early: fir.lead,
            owed: 0,
            finished: Queue::new(fir.outputs),
        }
    }

    pub(crate) fn push(&mut self, mut block: MatRef<'_, f64>) {
        while block.nrows() > 0 {
            let room = self.fourier.len() - self.windows[0].len();
            let (head, rest) = block.split_at_row(room.min(block.nrows()));
            self.windows
                .iter_mut()
                .zip(head.col_iter())
                .for_each(|(window, new)| window.extend(new.iter()));
            self.owed += head.nrows();
            if head.nrows() == room {
                self.convolve_window();
            }
            block = rest;
        }
    }

    /// Finishes the remaining rows, taking the input to be zero from here on.
    pub(crate) fn flush(&mut self) {
        while self.owed > 0 {
            self.windows.iter_mut().for_each(|window| window.resize(self.fourier.len(), 0.0));
            self.convolve_window();
        }
    }

    fn convolve_window(&mut self) {
        let step = self.fourier.len() - self.overlap;
        let skipped = self.early.min(step);
        let rows = (step - skipped).min(self.owed);
        let spectra: Vec<_> =
            self.windows.par_iter().map(|w| self.fourier.forward(w.clone())).collect();
        let outputs = self.responses.par_chunks(spectra.len()).zip(&mut self.finished.0);
        outputs.for_each(|(responses, queue)| {
            let mut sum = vec![c64::ZERO; self.fourier.bins()];
            for (response, spectrum) in responses.iter().zip(&spectra) {
                sum.iter_mut().zip(response).zip(spectrum).for_each(|((sum, h), x)| *sum += h * x);
            }
            queue.extend(&self.fourier.inverse(sum)[self.overlap + skipped..][..rows]);
        });
        self.windows.iter_mut().for_each(|window| drop(window.drain(..step)));
        self.early -= skipped;
        self.owed -= rows;
    }

    /// Filters a whole signal.
    pub(crate) fn apply(mut self, signal: MatRef<'_, f64>) -> Mat<f64> {
        self.push(signal);
        self.flush();
        self.finished.pop(signal.nrows())
    }
}
