//! From taps to the frequency response and back.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::complex;
use ubssd_kernels::fft::Fourier;

use crate::error::same_size;
use crate::{Error, PolyMatrix};

impl PolyMatrix {
    /// The response Σ H_l e^(−2πi·frequency·l), with `frequency` in cycles per sample.
    pub fn response_at(&self, frequency: f64) -> Mat<c64> {
        let mut sum = Mat::zeros(self.outputs(), self.inputs());
        for (lag, tap) in self.lags().zip(self.taps()) {
            let phase = c64::cis(-TAU * frequency * lag as f64);
            faer::zip!(&mut sum, tap).for_each(|faer::unzip!(sum, tap)| *sum += phase * *tap);
        }
        sum
    }

    /// The response at `intervals + 1` evenly spaced frequencies from 0 to half the sample rate.
    pub fn frequency_response(&self, intervals: usize) -> Vec<Mat<c64>> {
        if intervals == 0 {
            return vec![self.response_at(0.0)];
        }
        let (size, (m, n)) = (2 * intervals, (self.outputs(), self.inputs()));
        let fourier = Fourier::new(size);
        let mut entries = vec![c64::ZERO; m * n * (intervals + 1)];
        entries.par_chunks_mut(intervals + 1).enumerate().for_each_with(
            fourier,
            |fourier, (entry, spectrum)| {
                fourier.series.fill(0.0);
                let mut slot = self.lags().start().rem_euclid(size as isize) as usize;
                for tap in self.taps() {
                    fourier.series[slot] += tap[(entry % m, entry / m)];
                    slot = if slot + 1 == size { 0 } else { slot + 1 };
                }
                fourier.analyse();
                spectrum.copy_from_slice(&fourier.spectrum);
            },
        );
        (0..=intervals)
            .into_par_iter()
            .map(|bin| Mat::from_fn(m, n, |i, j| entries[(j * m + i) * (intervals + 1) + bin]))
            .collect()
    }

    /// The taps at `lags` of the filter with this [`frequency_response`](Self::frequency_response).
    /// Lags that differ by twice the number of intervals cannot be told apart.
    ///
    /// # Errors
    /// If there are fewer than two frequencies, no lags, or the values differ in shape or are not
    /// finite.
    pub fn from_frequency_response(
        response: &[Mat<c64>],
        lags: RangeInclusive<isize>,
    ) -> Result<Self, Error> {
        let [first, _, ..] = response else {
            return Err(Error::Shape("a frequency response needs at least two frequencies".into()));
        };
        let (size, (m, n)) = (2 * (response.len() - 1), first.shape());
        for value in response {
            same_size("rows at every frequency", m, value.nrows())?;
            same_size("columns at every frequency", n, value.ncols())?;
        }
        let (fourier, mut entries) = (Fourier::new(size), vec![0.0; m * n * size]);
        entries.par_chunks_mut(size).enumerate().for_each_with(
            fourier,
            |fourier, (entry, series)| {
                let bins = response.iter().map(|value| value[(entry % m, entry / m)]);
                series.copy_from_slice(fourier.inverse(bins));
            },
        );
        let taps = lags.clone().map(|lag| {
            let slot = lag.rem_euclid(size as isize) as usize;
            Mat::from_fn(m, n, |i, j| entries[(j * m + i) * size + slot])
        });
        Ok(Self::new(taps.collect())?.delayed(*lags.start()))
    }

    pub(crate) fn product_by_fft(
        &self,
        other: &Self,
        lags: RangeInclusive<isize>,
    ) -> Result<Self, Error> {
        let intervals = lags.clone().count().next_power_of_two() / 2;
        let (left, right) =
            (self.frequency_response(intervals), other.frequency_response(intervals));
        let pairs = left.par_iter().zip(&right);
        let product: Vec<_> = pairs.map(|(a, b)| complex::mul(a.as_ref(), b.as_ref())).collect();
        Self::from_frequency_response(&product, lags)
    }
}
