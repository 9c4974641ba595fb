//! Real Fourier transforms of padded series.

use faer::c64;
use ubssd_kernels::fft;

/// A real FFT of even length and its inverse.
#[derive(Clone)]
pub(crate) struct Fourier {
    forward: fft::Forward,
    inverse: fft::Inverse,
}

impl std::fmt::Debug for Fourier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Fourier({})", self.len())
    }
}

impl Fourier {
    pub(crate) fn new(len: usize) -> Self {
        Self { forward: fft::forward(len), inverse: fft::inverse(len) }
    }

    pub(crate) fn len(&self) -> usize {
        self.forward.len()
    }

    pub(crate) fn bins(&self) -> usize {
        self.len() / 2 + 1
    }

    /// The spectrum of `samples` padded with zeros.
    pub(crate) fn forward(&self, mut samples: Vec<f64>) -> Vec<c64> {
        samples.resize(self.len(), 0.0);
        let mut spectrum = self.forward.make_output_vec();
        self.forward.process(&mut samples, &mut spectrum).expect("the buffers fit the plan");
        spectrum
    }

    /// The real signal nearest to `spectrum` padded with zeros.
    pub(crate) fn inverse(&self, mut spectrum: Vec<c64>) -> Vec<f64> {
        spectrum.resize(self.bins(), c64::ZERO);
        spectrum[0].im = 0.0;
        spectrum[self.bins() - 1].im = 0.0;
        let mut samples = self.inverse.make_output_vec();
        self.inverse.process(&mut spectrum, &mut samples).expect("the buffers fit the plan");
        let scale = 1.0 / self.len() as f64;
        samples.iter_mut().for_each(|sample| *sample *= scale);
        samples
    }
}
