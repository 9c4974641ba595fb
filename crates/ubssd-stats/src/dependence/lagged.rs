//! Lagged products of chosen pairs of series, by transforms of overlapping frames.

use faer::c64;
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::simd::add_complex_products;

/// Frames for the lags up to `reach` either way.
#[derive(Clone)]
pub(super) struct Frames {
    fourier: Fourier,
    reach: usize,
}

/// The spectra of one series' frames, one after the other.
pub(super) struct Spectra(Vec<c64>);

impl Frames {
    pub(super) fn new(reach: usize) -> Self {
        Self { fourier: Fourier::new((5 * reach).next_power_of_two()), reach }
    }

    /// For the first series of a pair: frames between margins of zeros.
    pub(super) fn alone(&mut self, series: &[f64]) -> Spectra {
        self.spectra(series, 0)
    }

    /// For the second: frames with the samples to either side.
    pub(super) fn with_margins(&mut self, series: &[f64]) -> Spectra {
        let Spectra(mut values) = self.spectra(series, self.reach);
        values.iter_mut().for_each(|value| *value = value.conj());
        Spectra(values)
    }

    fn spectra(&mut self, series: &[f64], margin: usize) -> Spectra {
        let hop = self.fourier.size() - 2 * self.reach;
        let mut values = Vec::with_capacity(series.len().div_ceil(hop) * self.fourier.bins());
        for start in (0..series.len()).step_by(hop) {
            let (from, to) = (start.saturating_sub(margin), series.len().min(start + hop + margin));
            self.fourier.series.fill(0.0);
            self.fourier.series[self.reach + from - start..][..to - from]
                .copy_from_slice(&series[from..to]);
            self.fourier.analyse();
            values.extend_from_slice(&self.fourier.spectrum);
        }
        Spectra(values)
    }

    /// Σ_t a(t) b(t − k) for k from `-reach` to `reach`, of `a` alone and `b` with its margins.
    pub(super) fn products(&mut self, a: &Spectra, b: &Spectra) -> Vec<f64> {
        let (bins, size) = (self.fourier.bins(), self.fourier.size());
        self.fourier.spectrum.fill(c64::ZERO);
        for (a, b) in a.0.chunks(bins).zip(b.0.chunks(bins)) {
            add_complex_products(&mut self.fourier.spectrum, a, b);
        }
        self.fourier.synthesise();
        let (sums, unit) = (&self.fourier.series, (size as f64).recip());
        sums[size - self.reach..].iter().chain(&sums[..=self.reach]).map(|sum| sum * unit).collect()
    }
}

#[test]
fn the_products_are_the_sums_written_out() {
    for (seed, (rows, reach)) in (1..).zip([(300, 2), (301, 13), (1000, 96), (70, 32)]) {
        let (x, mut frames) =
            (ubssd_datasets::testing::noise("laplace", rows, 2, seed), Frames::new(reach));
        let (a, b) = (frames.alone(x.col_as_slice(0)), frames.with_margins(x.col_as_slice(1)));
        let products = frames.products(&a, &b);
        assert_eq!(products.len(), 2 * reach + 1);
        for (place, fast) in products.into_iter().enumerate() {
            let term = |t: usize| {
                Some(x[(t, 0)] * x.col_as_slice(1).get((t + reach).checked_sub(place)?)?)
            };
            assert!(
                (fast - (0..rows).filter_map(term).sum::<f64>()).abs() < 1e-10,
                "{rows} {reach}"
            );
        }
    }
}
