//! Stretches of a signal that are held in memory.

use std::ops::Range;

use faer::{Mat, MatRef};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ubssd_kernels::{intervals, series, tall};
use ubssd_poly::taps::through;
use ubssd_poly::{PolyMatrix, Segments};
use ubssd_var::{VarModel, VarOptions};

use crate::Error;

/// Continuous stretches, each samples × channels, in time order. There is at least one.
#[derive(Clone, Debug)]
pub struct Stretches {
    pub parts: Vec<Mat<f64>>,
}

impl From<Mat<f64>> for Stretches {
    fn from(x: Mat<f64>) -> Self {
        Self { parts: vec![x] }
    }
}

impl Stretches {
    /// A copy of a caller's segments, which have to be finite and of one width.
    pub fn checked(segments: &[MatRef<'_, f64>]) -> Result<Self, Error> {
        let parts: Vec<Mat<f64>> =
            segments.iter().filter(|x| x.nrows() > 0).map(|x| x.to_owned()).collect();
        let width = parts.first().map_or(0, Mat::ncols);
        if width == 0 || parts.iter().any(|part| part.ncols() != width) {
            return Err(Error::Data(
                "there must be samples, with the same channels in every segment".into(),
            ));
        }
        match parts.iter().find_map(|part| tall::first_non_finite(part.as_ref())) {
            Some((row, channel)) => Err(Error::Data(format!(
                "sample {} of channel {} is NaN or infinite",
                row + 1,
                channel + 1
            ))),
            None => Some(Self { parts }).filter(|x| x.variance().is_normal()).ok_or_else(|| {
                Error::Data("the samples are constant, or too large or small to be squared".into())
            }),
        }
    }

    pub fn channels(&self) -> usize {
        self.parts[0].ncols()
    }

    pub fn rows(&self) -> usize {
        self.parts.iter().map(Mat::nrows).sum()
    }

    /// The length of the stretch in which the middle row lies when they are sorted by length.
    pub fn usual_length(&self) -> usize {
        let mut lengths: Vec<usize> = self.parts.iter().map(Mat::nrows).collect();
        lengths.sort_unstable();
        let (half, mut seen) = (self.rows() / 2, 0);
        let reaches_half = |length: &usize| {
            seen += length;
            seen >= half
        };
        lengths.into_iter().find(reaches_half).unwrap_or(0)
    }

    /// Summed over the channels.
    pub fn variance(&self) -> f64 {
        self.parts.iter().map(|part| series::energy(part.as_ref())).sum::<f64>()
            / self.rows() as f64
    }

    pub fn views(&self) -> Vec<MatRef<'_, f64>> {
        self.parts.iter().map(Mat::as_ref).collect()
    }

    /// The rows at these places, which count through all stretches.
    pub fn inside(&self, places: &[Range<usize>]) -> Self {
        self.picked(|own| intervals::within(places, own))
    }

    /// The rows at all other places.
    pub fn outside(&self, places: &[Range<usize>]) -> Self {
        self.picked(|own| intervals::without(own, places))
    }

    /// At most this many of the channels, evenly spread.
    pub fn few_channels(&self, max_channels: usize) -> Self {
        self.map(|part| tall::spread_columns(part, max_channels))
    }

    /// At most this many rows, from a few places.
    pub fn spread(self, rows: usize) -> Self {
        const PLACES: usize = 4;
        let (total, length) = (self.rows(), rows / PLACES);
        let start = |k: usize| (2 * k + 1) * total / (2 * PLACES) - length / 2;
        match total <= rows {
            true => self,
            false => {
                self.inside(&(0..PLACES).map(|k| start(k)..start(k) + length).collect::<Vec<_>>())
            }
        }
    }

    fn picked(&self, pick: impl Fn(&[Range<usize>]) -> Vec<Range<usize>>) -> Self {
        let (mut parts, mut start) = (Vec::new(), 0);
        for part in &self.parts {
            let own = start..start + part.nrows();
            let rows = pick(std::slice::from_ref(&own)).into_iter();
            parts.extend(rows.map(|rows| part.subrows(rows.start - start, rows.len()).to_owned()));
            start = own.end;
        }
        Self { parts }
    }

    pub fn signal(&self) -> Result<Segments<'_>, Error> {
        Ok(Segments::new(self.views())?)
    }

    /// The stretches end to end.
    pub fn joined(&self) -> Mat<f64> {
        tall::stack(&self.views(), self.channels())
    }

    pub fn map(&self, change: impl FnMut(MatRef<'_, f64>) -> Mat<f64>) -> Self {
        Self { parts: self.parts.iter().map(Mat::as_ref).map(change).collect() }
    }

    /// The filter's output, row for row. Outside its stretch the signal counts as zero.
    pub fn filtered(&self, filter: &PolyMatrix) -> Result<Self, Error> {
        let mut stream = filter.stream();
        let parts = self.parts.iter().map(|part| through(&mut stream, part.as_ref(), true));
        Ok(Self { parts: parts.collect::<Result<_, _>>()? })
    }

    /// The rows at the start and at the end of a stretch on which a filter lacks its past or future.
    pub fn reach(filter: &PolyMatrix) -> (usize, usize) {
        /// Taps that hold less of a filter's energy may reach past an end.
        const EDGE_ERROR: f64 = 1e-7;
        let lags = filter.clone().trimmed(EDGE_ERROR).lags();
        ((*lags.end()).max(0).unsigned_abs(), (*lags.start()).min(0).unsigned_abs())
    }

    /// The filter's output, clear of the ends of the stretches.
    pub fn outputs(&self, filter: &PolyMatrix) -> Result<Self, Error> {
        let (past, future) = Self::reach(filter);
        Ok(self.filtered(filter)?.trimmed(past, future))
    }

    /// The predictor's errors, end to end, for the rows that have a past.
    pub fn innovation(&self, predictor: &VarModel) -> Result<Mat<f64>, Error> {
        let long = self.parts.iter().filter(|part| part.nrows() > predictor.order());
        let parts = long.map(|part| predictor.innovation(part.as_ref()));
        Ok(Self { parts: parts.collect::<Result<_, _>>()? }.joined())
    }

    /// Without the first and last rows of each stretch; a short one loses at most half.
    pub fn trimmed(&self, first: usize, last: usize) -> Self {
        self.map(|part| {
            let (first, last) = (first.min(part.nrows() / 4), last.min(part.nrows() / 4));
            part.get(first..part.nrows() - last, ..).to_owned()
        })
    }

    /// With white noise of this share of each channel's power, which bounds the range of a spectrum
    /// and so gives even a noise-free mixture full rank.
    pub fn dithered(&self, share: f64) -> Self {
        self.dithered_like(self, share)
    }

    /// With white noise of this share of the power of each of `other`'s channels.
    pub fn dithered_like(&self, other: &Self, share: f64) -> Self {
        let power = |j: usize| {
            let energy: f64 =
                other.parts.iter().map(|part| series::energy(part.subcols(j, 1))).sum();
            (energy / other.rows() as f64).max(f64::MIN_POSITIVE.sqrt())
        };
        let widths: Vec<f64> =
            (0..self.channels()).map(|j| (12.0 * share * power(j)).sqrt()).collect();
        let mut rng = ChaCha8Rng::seed_from_u64(share.to_bits());
        self.map(|part| {
            let mut noisy = part.to_owned();
            for (j, width) in widths.iter().enumerate() {
                for value in noisy.col_as_slice_mut(j) {
                    *value += width * (f64::from(rng.random::<f32>()) - 0.5);
                }
            }
            noisy
        })
    }

    /// The autoregression of this order, or of the highest that leaves `rows_per_unknown`.
    pub fn predictor(&self, order: usize, rows_per_unknown: usize) -> Result<VarModel, Error> {
        let order = order
            .min(self.rows() / (rows_per_unknown * self.channels()))
            .min(self.usual_length() / 4);
        self.predictor_of(order)
    }

    pub fn predictor_of(&self, order: usize) -> Result<VarModel, Error> {
        Ok(VarOptions::new().order(order).search(&mut self.signal()?)?.model(order)?)
    }
}
