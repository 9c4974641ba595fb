//! The first pass: gaps, means, covariance and rounding.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::{real, tall};
use ubssd_poly::Signal;

use super::pieces::{Kind, Piece, Walk};
use crate::{Error, Observer, Separator, Stage};

/// The samples from which each channel's rounding is judged.
const PROBE_ROWS: usize = 1024;
/// The most stretches of data between gaps.
const MAX_SEGMENTS: usize = 100_000;

pub(crate) struct Survey {
    /// The stretches of data, of padding and of missing values.
    pub(crate) data: Vec<Range<usize>>,
    pub(crate) still: Vec<Range<usize>>,
    pub(crate) missing: Vec<Range<usize>>,
    pub(crate) samples: usize,
    /// The first rows of data. All sums are taken from the very first, which keeps their digits.
    probe: Mat<f64>,
    sums: Mat<f64>,
    products: Mat<f64>,
    /// For each channel, its largest distance from the first row, and where that is.
    peaks: Vec<(f64, usize)>,
}

impl Survey {
    pub(crate) fn of(
        signal: &mut dyn Signal,
        settings: &Separator,
        observer: &mut dyn Observer,
    ) -> Result<Self, Error> {
        const BLOCK_VALUES: usize = 1 << 17;
        let (channels, end) =
            (signal.channels(), signal.segments().last().map_or(1, |last| last.end));
        let mut survey = Self {
            data: Vec::new(),
            still: Vec::new(),
            missing: Vec::new(),
            samples: 0,
            probe: Mat::zeros(0, channels),
            sums: Mat::zeros(channels, 1),
            products: Mat::zeros(channels, channels),
            peaks: vec![(0.0, 0); channels],
        };
        let block_rows = (BLOCK_VALUES / channels).next_multiple_of(2 * tall::CHUNK_ROWS);
        let walk = Walk {
            block_rows,
            allow_missing: settings.cut_non_finite,
            names: &settings.channel_names,
        };
        walk.over(signal, &mut |piece| {
            observer.progress(Stage::Checking, Some(piece.start as f64 / end as f64));
            survey.add(&piece)
        })?;
        Ok(survey)
    }

    fn add(&mut self, piece: &Piece<'_>) -> Result<(), Error> {
        let stretches = match piece.kind {
            Kind::Data => &mut self.data,
            Kind::Still => &mut self.still,
            Kind::Missing => &mut self.missing,
        };
        let end = piece.start + piece.rows.nrows();
        match stretches.last_mut() {
            Some(last) if piece.continues => last.end = end,
            _ => stretches.push(piece.start..end),
        }
        if stretches.len() > MAX_SEGMENTS {
            return Err(Error::TooLarge(format!(
                "gaps cut the recording into more than {MAX_SEGMENTS} stretches; leave out the channels that have them"
            )));
        }
        if piece.kind == Kind::Data {
            self.add_data(piece.start, piece.rows);
        }
        Ok(())
    }

    fn add_data(&mut self, start: usize, rows: MatRef<'_, f64>) {
        if self.samples < PROBE_ROWS {
            let more = rows.subrows(0, rows.nrows().min(PROBE_ROWS - self.samples));
            self.probe = tall::stack(&[self.probe.as_ref(), more], rows.ncols());
        }
        let origin: Vec<f64> = self.probe.row(0).iter().copied().collect();
        let parts = tall::map_chunks(rows, |offset, chunk| {
            let mut shifted = chunk.to_owned();
            tall::subtract_from_columns(shifted.as_mut(), &origin);
            let sums = Mat::from_fn(origin.len(), 1, |j, _| shifted.col(j).sum());
            let peak = |(column, so_far): (faer::ColRef<'_, f64>, &(f64, usize))| {
                let size = Some(column.norm_max()).filter(|&size| size > so_far.0)?;
                Some((size, start + offset + column.iter().position(|value| value.abs() == size)?))
            };
            let peaks: Vec<_> = shifted.col_iter().zip(&self.peaks).map(peak).collect();
            (sums, tall::products(shifted.as_ref(), shifted.as_ref()), peaks)
        });
        for (sums, products, peaks) in parts {
            for (so_far, peak) in self.peaks.iter_mut().zip(peaks) {
                *so_far = peak.filter(|peak| peak.0 > so_far.0).unwrap_or(*so_far);
            }
            self.sums += sums;
            self.products += products;
        }
        self.samples += rows.nrows();
    }

    pub(crate) fn mean(&self) -> Vec<f64> {
        (0..self.sums.nrows())
            .map(|j| self.probe[(0, j)] + self.sums[(j, 0)] / self.samples as f64)
            .collect()
    }

    pub(crate) fn covariance(&self) -> Mat<f64> {
        let n = self.samples as f64;
        let mut covariance = &self.products / n;
        real::add_mul(
            covariance.as_mut(),
            self.sums.as_ref(),
            self.sums.transpose(),
            -1.0 / (n * n),
        );
        covariance
    }

    /// A sample that alone holds half of a channel's variance, if there is one.
    pub(crate) fn glitch(&self, channel: usize, variance: f64) -> Option<usize> {
        /// Among fewer samples, an ordinary one may stand out that much.
        const FEWEST_SAMPLES: usize = 500;
        let (peak, place) = self.peaks[channel];
        let first_is_odd = (self.sums[(channel, 0)] / self.samples as f64).abs() > peak / 2.0;
        let dominant =
            self.samples >= FEWEST_SAMPLES && peak * peak > 0.5 * self.samples as f64 * variance;
        dominant.then(|| if first_is_odd { self.data[0].start } else { place })
    }

    /// The variance of the error with which a channel of this variance was stored.
    pub(crate) fn rounding(&self, channel: usize, variance: f64) -> f64 {
        let mut values = self.probe.col_as_slice(channel).to_vec();
        let single = values.iter().all(|&value| f64::from(value as f32) == value);
        let precision = if single { f64::from(f32::EPSILON) } else { f64::EPSILON };
        let floating = precision * (variance + values[0] * values[0]).sqrt();

        values.sort_unstable_by(f64::total_cmp);
        let gaps: Vec<f64> =
            values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
        let step = gaps.iter().copied().fold(f64::INFINITY, f64::min);
        let near_gaps = || gaps.iter().map(|gap| gap / step).filter(|&steps| steps < 1000.0);
        let on_grid = near_gaps().count() >= 16
            && near_gaps().all(|steps| (steps - steps.round()).abs() < 0.05);
        floating.max(if on_grid { step } else { 0.0 }).powi(2) / 12.0
    }
}
