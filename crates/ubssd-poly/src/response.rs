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
        // A column at a time, so that what is spread over the frequencies stays in the cache.
        let of_column = |fourier: &mut Fourier, j: usize| {
            let mut entries = Mat::zeros(m, intervals + 1);
            for (i, entry) in entries.row_iter_mut().enumerate() {
                fourier.series.fill(0.0);
                let mut slot = self.lags().start().rem_euclid(size as isize) as usize;
                for tap in self.taps() {
                    fourier.series[slot] += tap[(i, j)];
                    slot = if slot + 1 == size { 0 } else { slot + 1 };
                }
                fourier.analyse();
                entry.iter_mut().zip(&fourier.spectrum).for_each(|(entry, value)| *entry = *value);
            }
            entries
        };
        let columns: Vec<Mat<c64>> =
            (0..n).into_par_iter().map_with(Fourier::new(size), of_column).collect();
        let at_bin = |bin: usize| {
            let mut value = Mat::zeros(m, n);
            for (j, column) in columns.iter().enumerate() {
                value.col_as_slice_mut(j).copy_from_slice(column.col_as_slice(bin));
            }
            value
        };
        (0..intervals + 1).into_par_iter().with_min_len(16).map(at_bin).collect()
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
        let slots: Vec<usize> =
            lags.clone().map(|lag| lag.rem_euclid(size as isize) as usize).collect();
        // A column at a time, so that what is gathered from the frequencies stays in the cache.
        let of_column = |fourier: &mut Fourier, j: usize| {
            let mut entries = Mat::zeros(m, response.len());
            for (bin, value) in response.iter().enumerate() {
                entries.col_as_slice_mut(bin).copy_from_slice(value.col_as_slice(j));
            }
            let mut taps = Mat::zeros(m, slots.len());
            for (entry, taps) in entries.row_iter().zip(taps.row_iter_mut()) {
                let series = fourier.inverse(entry.iter().copied());
                taps.iter_mut().zip(&slots).for_each(|(tap, &slot)| *tap = series[slot]);
            }
            taps
        };
        let columns: Vec<Mat<f64>> =
            (0..n).into_par_iter().map_with(Fourier::new(size), of_column).collect();
        let taps = (0..slots.len()).map(|lag| {
            let mut tap = Mat::zeros(m, n);
            for (j, column) in columns.iter().enumerate() {
                tap.col_as_slice_mut(j).copy_from_slice(column.col_as_slice(lag));
            }
            tap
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
