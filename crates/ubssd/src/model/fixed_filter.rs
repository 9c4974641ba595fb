//! The kind of model that is one fixed FIR filter to the sources, and one back.

use std::any::Any;
use std::sync::Arc;

use faer::{Mat, MatRef};
use ubssd_kernels::tall;
use ubssd_poly::FilterStream;
use ubssd_poly::taps::through;
use ubssd_stats::FilterPair;

use super::blockwise::{Blockwise, Windowed};
use super::stream::pass_through;
use super::transform::{Part, Rows, Run, Transform};
use super::varying::{Variation, Varying};
use crate::{Error, Method, Summary};

/// The late reverberation fades in between these times after the direct sound.
const EARLY_SECONDS: f64 = 0.04;
const LATE_SECONDS: f64 = 0.06;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FixedFilter {
    filters: FilterPair,
    /// The rows at a signal's start that are given as zero.
    warm_up: usize,
    /// The sample rate, if the mixing filter is a room's.
    room_rate: Option<f64>,
}

impl From<FilterPair> for FixedFilter {
    fn from(filters: FilterPair) -> Self {
        Self { filters, warm_up: 0, room_rate: None }
    }
}

impl FixedFilter {
    /// The filters of the fit that has this summary.
    pub(crate) fn new(filters: FilterPair, summary: &Summary) -> Result<Self, &'static str> {
        /// The furthest that a filter may reach, in samples either way.
        const MAX_LAG: usize = 1 << 22;
        let FilterPair { demixing, mixing } = &filters;
        if mixing.outputs() != filters.channels() {
            return Err("its mixing filter has the wrong shape");
        }
        let ends = [demixing, mixing].map(|filter| [*filter.lags().start(), *filter.lags().end()]);
        if ends.iter().flatten().any(|lag| lag.unsigned_abs() > MAX_LAG) {
            return Err("a filter reaches too far");
        }
        // A predictor without its past can be wrong by any amount, which a smoother cannot.
        let warm_up = match summary.method {
            Method::Lpa => summary.order,
            Method::Tcc => demixing.degree(),
            _ => 0,
        };
        let room_rate = summary.sample_rate.filter(|_| summary.method.is_for_rooms());
        Ok(Self { filters, warm_up, room_rate })
    }

    /// The kind of model that these filters are, with any variation.
    pub(crate) fn with(
        self,
        variation: Option<Variation>,
    ) -> Result<Arc<dyn Transform>, &'static str> {
        match variation {
            Some(variation) => Ok(Arc::new(Varying::new(self, variation)?)),
            None if self.filters.mixing.inputs() == self.filters.dimension() => Ok(Arc::new(self)),
            None => Err("its mixing filter has the wrong shape"),
        }
    }

    /// Starts with any `engine` between the two filters.
    pub(super) fn start_through(
        &self,
        engine: Option<Arc<dyn Windowed>>,
        parts: &[Part],
    ) -> Result<Box<dyn Run>, Error> {
        Ok(Box::new(Filtering {
            demixing: self.filters.demixing.stream(),
            engine: engine.map(Blockwise::new),
            parts: parts.iter().map(|part| self.back_projection(part)).collect::<Result<_, _>>()?,
            waiting: Mat::zeros(0, self.filters.mixing.inputs()),
            warm_up: self.warm_up,
            cold: self.warm_up,
        }))
    }

    /// The columns of the sources that a part comes from, and the filter from those.
    fn back_projection(&self, part: &Part) -> Result<(Vec<usize>, FilterStream), Error> {
        let (mixing, mut lags) = (&self.filters.mixing, self.filters.mixing.lags());
        let (columns, filter) = match part {
            // A filter needs an input, so no columns are the first one at no gain.
            Part::Image(columns) if columns.is_empty() => {
                (vec![0], mixing.map_taps(|tap| tap.subcols(0, 1) * 0.0)?)
            }
            Part::Image(columns) => {
                (columns.clone(), mixing.map_taps(|tap| tall::columns(tap, columns))?)
            }
            Part::LateReverberation => {
                let faded = mixing.map_taps(|tap| {
                    let seconds = lags
                        .next()
                        .zip(self.room_rate)
                        .map_or(0.0, |(lag, rate)| lag as f64 / rate);
                    tap * ((seconds - EARLY_SECONDS) / (LATE_SECONDS - EARLY_SECONDS))
                        .clamp(0.0, 1.0)
                })?;
                ((0..mixing.inputs()).collect(), faded)
            }
        };
        Ok((columns, filter.stream()))
    }
}

impl Transform for FixedFilter {
    fn shape(&self) -> (usize, usize) {
        (self.filters.channels(), self.filters.dimension())
    }

    fn memory(&self) -> (usize, usize) {
        (self.filters.demixing.degree(), self.filters.mixing.degree())
    }

    fn start(&self, parts: &[Part]) -> Result<Box<dyn Run>, Error> {
        self.start_through(None, parts)
    }

    fn pair(&self) -> &FilterPair {
        &self.filters
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

#[derive(Clone, Debug)]
struct Filtering {
    demixing: FilterStream,
    engine: Option<Blockwise>,
    /// All of their filters look equally far ahead.
    parts: Vec<(Vec<usize>, FilterStream)>,
    /// Sources that wait for the parts to catch up.
    waiting: Mat<f64>,
    warm_up: usize,
    /// The rows of the warm-up that are still to come.
    cold: usize,
}

impl Run for Filtering {
    fn push(&mut self, block: MatRef<'_, f64>, last: bool) -> Result<Rows, Error> {
        let mut sources = through(&mut self.demixing, block, last)?;
        if let Some(engine) = &mut self.engine {
            sources = engine.push(sources.as_ref(), last)?;
        }
        let blank = self.cold.min(sources.nrows());
        sources.subrows_mut(0, blank).fill(0.0);
        self.cold = if last { self.warm_up } else { self.cold - blank };
        let rebuilt = self.parts.iter_mut().map(|(columns, filter)| {
            through(filter, tall::columns(sources.as_ref(), columns).as_ref(), last)
        });
        let parts: Vec<Mat<f64>> = rebuilt.collect::<Result<_, _>>()?;
        if let Some(part) = parts.first() {
            sources = pass_through(&mut self.waiting, sources.as_ref(), part.nrows());
        }
        Ok((sources, parts))
    }

    fn latency(&self) -> usize {
        self.demixing.latency()
            + self.engine.as_ref().map_or(0, Blockwise::latency)
            + self.parts.first().map_or(0, |part| part.1.latency())
    }

    fn duplicate(&self) -> Box<dyn Run> {
        Box::new(self.clone())
    }
}
