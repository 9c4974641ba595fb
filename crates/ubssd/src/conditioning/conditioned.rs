//! The signal that the methods see: independent channels of zero mean and unit variance, without gaps.

use std::ops::Range;

use faer::prelude::ReborrowMut;
use faer::{Mat, MatMut};
use ubssd_kernels::{real, tall};
use ubssd_poly::{ReadError, Signal};
use ubssd_subband::scene::clocks;

use super::channels::Selection;
use super::screening::{Screened, screened};
use crate::model::retiming::Retimed;
use crate::record::facts::Fact;
use crate::settings::Settings;
use crate::{Clock, Error, Observer, Stage};
use ubssd_kernels::intervals::{total, within};
use ubssd_stats::Stretches;

/// The fewest samples for each channel, and in all, from which anything can be told.
const SAMPLES_PER_CHANNEL: usize = 5;
const FEWEST_SAMPLES: usize = 50;
/// With the sources' dimension given, the other channels need only a covariance of full rank.
const SAMPLES_PER_SPARE_CHANNEL: usize = 2;

pub(crate) struct Conditioned<'a> {
    inner: &'a mut dyn Signal,
    observer: &'a mut dyn Observer,
    stage: Stage,
    /// The sample rate, if this is sound that the room method may take.
    pub(crate) sound_rate: Option<f64>,
    pub(crate) clocks: Vec<Clock>,
    pub(super) segments: Vec<Range<usize>>,
    pub(super) bursts: Vec<Range<usize>>,
    pub(crate) samples: usize,
    pub(crate) piecewise_constant: bool,
    /// Of all the input's channels, in its units.
    pub(crate) mean: Vec<f64>,
    pub(crate) total_variance: f64,
    pub(crate) selection: Selection,
    /// Of the kept channels.
    pub(crate) correlation: Mat<f64>,
}

impl<'a> Conditioned<'a> {
    pub(crate) fn new(
        inner: &'a mut dyn Signal,
        settings: &Settings,
        observer: &'a mut dyn Observer,
        facts: &mut Vec<Fact>,
    ) -> Result<Self, Error> {
        let Screened { survey, bursts, is_sound } = screened(inner, settings, observer, facts)?;
        let constant =
            || Error::Data("every channel is constant, so there is nothing to separate".into());
        if survey.samples == 0 && !survey.constant_runs.is_empty() {
            return Err(constant());
        }
        let (channels, samples) = (inner.channels(), survey.samples);
        let least = (SAMPLES_PER_SPARE_CHANNEL * channels).max(FEWEST_SAMPLES);
        let separated = settings.dimension().map_or(channels, |given| given.min(channels));
        let needed = (SAMPLES_PER_CHANNEL * separated).max(least);
        if samples < needed {
            let advice = match samples < least {
                true => String::new(),
                false => format!(
                    "; or give a number of sources, of {} at most",
                    samples / SAMPLES_PER_CHANNEL
                ),
            };
            return Err(Error::Data(format!(
                "too few samples: {channels} channels need at least {needed}, and there are {samples} usable ones{advice}"
            )));
        }
        let covariance = survey.covariance();
        if !covariance.is_all_finite() {
            return Err(Error::Data(
                "the samples are too large to square; scale them below 1e150".into(),
            ));
        }
        let rounding: Vec<f64> =
            (0..channels).map(|j| survey.rounding(j, covariance[(j, j)])).collect();
        let selection = Selection::new(covariance.as_ref(), &rounding).ok_or_else(constant)?;
        let kept = &selection.kept;
        if let Some(dimension) = settings.dimension().filter(|&dimension| {
            dimension > kept.len() && !(is_sound && settings.allows_more_talkers_than(kept.len()))
        }) {
            return Err(Error::Data(format!(
                "{dimension} source dimensions need as many independent channels, and there are only {}: {}",
                kept.len(),
                selection
                    .facts()
                    .iter()
                    .map(|fact| fact.message(settings))
                    .chain((dimension > channels).then(|| {
                        "only talkers can be more than the channels, and this is not sound".into()
                    }))
                    .collect::<Vec<_>>()
                    .join("; ")
            )));
        }

        facts.splice(0..0, selection.facts());
        let units: Vec<f64> = selection.scales.iter().map(|scale| scale.recip()).collect();
        let scaled =
            Mat::from_fn(kept.len(), kept.len(), |i, j| covariance[(kept[i], kept[j])] * units[i]);
        let mut signal = Self {
            inner,
            observer,
            stage: Stage::Checking,
            sound_rate: settings.rate_for_a_room(kept.len()).filter(|_| is_sound),
            clocks: Vec::new(),
            samples,
            mean: survey.mean(),
            piecewise_constant: survey.piecewise_constant,
            segments: survey.data,
            bursts,
            total_variance: real::trace(covariance.as_ref()),
            correlation: real::scale_columns(scaled.as_ref(), &units),
            selection,
        };
        if let Some(rate) = signal.sound_rate {
            let clocks = signal.other_clocks(rate)?;
            facts.extend(clocks.iter().cloned().map(Fact::OtherClock));
            signal.retime(clocks);
        }
        Ok(signal)
    }

    /// Stretches that are conditioned already, as a signal: `inner` reads them.
    pub(crate) fn of_stretches(
        stretches: &Stretches,
        inner: &'a mut dyn Signal,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let joined = stretches.joined();
        let correlation = tall::mean_product(joined.as_ref(), joined.as_ref());
        Self {
            segments: inner.segments(),
            bursts: Vec::new(),
            sound_rate: None,
            inner,
            observer,
            stage: Stage::Checking,
            clocks: Vec::new(),
            samples: joined.nrows(),
            piecewise_constant: true,
            mean: vec![0.0; joined.ncols()],
            total_variance: real::trace(correlation.as_ref()),
            selection: Selection::all(joined.ncols()),
            correlation,
        }
    }

    /// The segments as they came, with whatever was left out of them.
    pub(super) fn input_segments(&self) -> Vec<Range<usize>> {
        self.inner.segments()
    }

    /// The clocks of sound at this rate, other than its first channel's.
    fn other_clocks(&mut self, rate: f64) -> Result<Vec<Clock>, Error> {
        // A clock runs on through whatever was left out.
        let usable = std::mem::replace(&mut self.segments, self.inner.segments());
        let scales = self.selection.scales.clone();
        let found = clocks::find(self, &scales, rate).map_err(Error::Io);
        self.segments = usable;
        let of_input = |clocks::Clock { channels, ppm, offset }| Clock {
            channels: channels.iter().map(|&j| self.selection.kept[j]).collect(),
            ppm,
            offset,
        };
        Ok(found?.into_iter().map(of_input).collect())
    }

    /// From now on all channels are on one clock, and a row is used only if all of them have it.
    pub(crate) fn retime(&mut self, clocks: Vec<Clock>) {
        let (whole, usable) = (self.inner.segments(), self.segments.clone());
        for clock in &clocks {
            let covered = |rows: &Range<usize>| {
                let origin =
                    whole[whole.partition_point(|segment| segment.end <= rows.start)].clone();
                let own = clock.covered(rows.start - origin.start..rows.end - origin.start);
                (origin.start + own.start).min(origin.end)..(origin.start + own.end).min(origin.end)
            };
            self.segments = within(&usable.iter().map(covered).collect::<Vec<_>>(), &self.segments);
        }
        (self.samples, self.clocks) = (total(&self.segments), clocks);
    }

    /// Tells the observer where the fit is. While predicting, reads tell it how far.
    pub(crate) fn report(&mut self, stage: Stage, fraction: Option<f64>) {
        self.stage = stage;
        self.observer.progress(stage, fraction);
    }

    /// A matrix that takes the kept channels at unit variance, made to take the input's channels.
    pub(crate) fn on_input(&self, matrix: faer::MatRef<'_, f64>) -> Mat<f64> {
        let mut wide = Mat::zeros(matrix.nrows(), self.mean.len());
        for (k, (&channel, scale)) in
            self.selection.kept.iter().zip(&self.selection.scales).enumerate()
        {
            wide.col_mut(channel).copy_from(matrix.col(k) / scale);
        }
        wide
    }
}

impl Signal for Conditioned<'_> {
    fn channels(&self) -> usize {
        self.selection.kept.len()
    }

    fn segments(&self) -> Vec<Range<usize>> {
        self.segments.clone()
    }

    fn read(&mut self, start: usize, mut out: MatMut<'_, f64>) -> Result<(), ReadError> {
        if self.stage == Stage::Predicting {
            let end = self.segments.last().map_or(1, |last| last.end);
            self.observer.progress(self.stage, Some(start as f64 / end as f64));
        }
        let Selection { kept, scales, .. } = &self.selection;
        let mut inner = Retimed { inner: self.inner, clocks: &self.clocks };
        if kept.len() == self.mean.len() {
            inner.read(start, out.rb_mut())?;
        } else {
            let mut all = Mat::zeros(out.nrows(), self.mean.len());
            inner.read(start, all.as_mut())?;
            out.rb_mut()
                .col_iter_mut()
                .zip(kept)
                .for_each(|(mut column, &j)| column.copy_from(all.col(j)));
        }
        for ((column, &j), scale) in out.col_iter_mut().zip(kept).zip(scales) {
            let (mean, unit) = (self.mean[j], scale.recip());
            faer::zip!(column).for_each(|faer::unzip!(value)| *value = (*value - mean) * unit);
        }
        Ok(())
    }
}
