//! A two-sided multichannel FIR filter as plain numbers. `ubssd-poly` does its arithmetic.

use faer::Mat;
use rayon::prelude::*;
use ubssd_poly::PolyMatrix;

use crate::MAX_MICROPHONES;
use crate::error::{Error, at_most};

const MAX_TAPS: usize = 1 << 18;
const MAX_COEFFICIENTS: usize = 1 << 26;
/// Far above any fitted coefficient, and low enough that ordinary samples cannot overflow.
const MAX_MAGNITUDE: f64 = 1e30;

/// A multichannel FIR filter that may look ahead, as plain numbers.
///
/// With `c` the [coefficients](Self::coefficients), output `o` at time `t` is the sum over inputs
/// `i` and taps `k` of `c[(o * inputs + i) * taps + k] * input_i(t + lead - k)`.
/// [`PolyMatrix::from`] gives the same filter for products, inverses and responses.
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

impl From<&Fir> for PolyMatrix {
    fn from(fir: &Fir) -> Self {
        let tap = |k| Mat::from_fn(fir.outputs, fir.inputs, |o, i| fir.path(o * fir.inputs + i)[k]);
        let filter = Self::new((0..fir.taps()).into_par_iter().map(tap).collect());
        filter.expect("a Fir is finite and not empty").delayed(-(fir.lead as isize))
    }
}
