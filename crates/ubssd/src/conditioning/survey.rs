//! The first pass: gaps, means, covariance, loudness, extremes and rounding.

use std::ops::Range;

use faer::Mat;
use ubssd_kernels::{real, tall};
use ubssd_poly::Signal;

use super::bursts::Loudness;
use super::clipping::Extreme;
use super::scan::{Kind, Piece, Scan};
use crate::settings::Settings;
use crate::{Error, Observer, Stage};

/// The samples from which each channel's rounding is judged.
const PROBE_ROWS: usize = 1024;
/// The most stretches of data between gaps.
const MAX_SEGMENTS: usize = 100_000;

pub(crate) struct Survey {
    /// The stretches of data, of padding and of missing values.
    pub(crate) data: Vec<Range<usize>>,
    pub(crate) constant_runs: Vec<Range<usize>>,
    pub(crate) missing: Vec<Range<usize>>,
    pub(crate) samples: usize,
    /// The first rows of data. All sums are taken from the very first, which keeps their digits.
    probe: Mat<f64>,
    sums: Mat<f64>,
    products: Mat<f64>,
    /// The latest row of data.
    last_row: Vec<f64>,
    pub(super) piecewise_constant: bool,
    pub(super) loudness: Loudness,
    pub(super) extremes: Vec<[Extreme; 2]>,
}

impl Survey {
    pub(crate) fn of(
        signal: &mut dyn Signal,
        segments: &[Range<usize>],
        piecewise_constant: bool,
        settings: &Settings,
        observer: &mut dyn Observer,
    ) -> Result<Self, Error> {
        const BLOCK_VALUES: usize = 1 << 17;
        let (channels, end) = (signal.channels(), segments.last().map_or(1, |last| last.end));
        let mut survey = Self {
            data: Vec::new(),
            constant_runs: Vec::new(),
            missing: Vec::new(),
            samples: 0,
            probe: Mat::zeros(0, channels),
            sums: Mat::zeros(channels, 1),
            products: Mat::zeros(channels, channels),
            last_row: Vec::new(),
            piecewise_constant,
            loudness: Loudness::new(ubssd_kernels::intervals::total(segments), channels),
            extremes: vec![[Extreme::NONE; 2]; channels],
        };
        let block_rows = (BLOCK_VALUES / channels).next_multiple_of(2 * tall::CHUNK_ROWS);
        let scan = Scan {
            block_rows,
            allow_missing: settings.cut_non_finite,
            piecewise_constant,
            names: &settings.channel_names,
        };
        scan.over(signal, segments, &mut |piece| {
            observer.progress(Stage::Checking, Some(piece.start as f64 / end as f64));
            survey.add(&piece)
        })?;
        Ok(survey)
    }

    fn add(&mut self, piece: &Piece<'_>) -> Result<(), Error> {
        if piece.kind == Kind::Constant {
            self.add_constant_runs(piece);
            return Ok(());
        }
        let stretches = match piece.kind {
            Kind::Data => &mut self.data,
            _ => &mut self.missing,
        };
        let end = piece.start + piece.rows.nrows();
        match stretches.last_mut() {
            Some(last) if piece.continues => last.end = end,
            _ => stretches.push(piece.start..end),
        }
        // constant runs that turn out to be data cut nothing.
        if stretches.len() == MAX_SEGMENTS + 1
            && !piece.continues
            && (piece.kind == Kind::Missing || !self.is_piecewise_constant())
        {
            return Err(Error::TooLarge(format!(
                "gaps cut the recording into more than {MAX_SEGMENTS} stretches; leave out the channels that have them"
            )));
        }
        if piece.kind == Kind::Data {
            self.add_data(piece);
        }
        Ok(())
    }

    /// One stretch for each value that is held.
    fn add_constant_runs(&mut self, piece: &Piece<'_>) {
        for (t, row) in piece.rows.row_iter().enumerate() {
            let goes_on = (t > 0 || piece.continues) && row.iter().eq(&self.last_row);
            match self.constant_runs.last_mut() {
                Some(last) if goes_on => last.end += 1,
                _ => {
                    self.constant_runs.push(piece.start + t..piece.start + t + 1);
                    self.last_row = row.iter().copied().collect();
                }
            }
        }
    }

    fn add_data(&mut self, piece: &Piece<'_>) {
        let rows = piece.rows;
        let row = |t: usize| rows.row(t).iter().copied().collect::<Vec<f64>>();
        if !piece.continues {
            self.last_row = row(0);
        }
        if self.samples < PROBE_ROWS {
            let more = rows.subrows(0, rows.nrows().min(PROBE_ROWS - self.samples));
            self.probe = tall::stack(&[self.probe.as_ref(), more], rows.ncols());
        }
        let origin: Vec<f64> = self.probe.row(0).iter().copied().collect();
        let parts = tall::map_chunks(rows, |offset, chunk| {
            let mut shifted = chunk.to_owned();
            let reached = |(j, so_far): (usize, &[Extreme; 2])| {
                [0, 1].map(|side| {
                    so_far[side].reached_by(shifted.col_as_slice(j), Extreme::SIGNS[side])
                })
            };
            let extremes: Vec<_> = self.extremes.iter().enumerate().map(reached).collect();
            tall::subtract_from_columns(shifted.as_mut(), &origin);
            let sums = Mat::from_fn(origin.len(), 1, |j, _| shifted.col(j).sum());
            let mut before = offset.checked_sub(1).map_or_else(|| self.last_row.clone(), row);
            before.iter_mut().zip(&origin).for_each(|(value, origin)| *value -= origin);
            let loudness = self.loudness.measure(piece.start + offset, &before, &shifted);
            (sums, tall::products(shifted.as_ref(), shifted.as_ref()), loudness, extremes)
        });
        self.last_row = row(rows.nrows() - 1);
        for (sums, products, loudness, extremes) in parts {
            let pairs = self.extremes.iter_mut().flatten().zip(extremes.into_iter().flatten());
            pairs.for_each(|(so_far, more)| so_far.add(more));
            self.loudness.append(loudness);
            self.sums += sums;
            self.products += products;
        }
        self.samples += rows.nrows();
    }

    /// Whether its constant runs are those of a signal that is constant in pieces.
    pub(super) fn is_piecewise_constant(&self) -> bool {
        super::constant_runs::are_data(&self.constant_runs, self.probe.as_ref(), self.samples)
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

    /// The variance of the error with which a channel of this variance was stored.
    pub(crate) fn rounding(&self, channel: usize, variance: f64) -> f64 {
        /// Over more steps, the error of the step itself adds up.
        const NEAR_STEPS: f64 = 1000.0;
        /// A gap is this near a whole number of steps by chance once in ten, so that many all but never are.
        const GRID_SLACK: f64 = 0.05;
        const LEAST_GAPS: usize = 16;
        let mut values = self.probe.col_as_slice(channel).to_vec();
        let single = values.iter().all(|&value| f64::from(value as f32) == value);
        let precision = if single { f64::from(f32::EPSILON) } else { f64::EPSILON };
        let floating = precision * (variance + values[0] * values[0]).sqrt();

        values.sort_unstable_by(f64::total_cmp);
        let gaps: Vec<f64> =
            values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
        let step = gaps.iter().copied().fold(f64::INFINITY, f64::min);
        let near_gaps = || gaps.iter().map(|gap| gap / step).filter(|&steps| steps < NEAR_STEPS);
        let on_grid = near_gaps().count() >= LEAST_GAPS
            && near_gaps().all(|steps| (steps - steps.round()).abs() < GRID_SLACK);
        floating.max(if on_grid { step } else { 0.0 }).powi(2) / 12.0
    }
}
