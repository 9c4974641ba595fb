//! The kind of model that varies in time: its sources are inferred a few seconds at a time, or one source
//! comes from several seats. The way back to the sensors is a fixed filter, or the waveforms of pulses.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use faer::{Mat, MatRef};
use ubssd_kernels::tall;
use ubssd_poly::PolyMatrix;
use ubssd_stats::FilterPair;
use ubssd_subband::conversation::Conversation;

use super::blockwise::Windowed;
use super::fixed_filter::FixedFilter;
use super::nearest_filter::nearest_filter;
use super::peeling::Peeling;
use super::transform::{Part, Rows, Run, Transform};
use crate::Error;

/// A conversation is separated so many seconds at a time, with its echoes and its next words on each side.
const CORE_SECONDS: f64 = 3.0;
const MARGIN_SECONDS: f64 = 0.5;

/// What infers the inputs of the mixing filter from the outputs of the demixing filter.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Engine {
    Conversation(Arc<Conversation>),
    Pulses(Arc<Peeling>),
}

impl Engine {
    /// Its inputs and its outputs.
    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Conversation(conversation) => conversation.shape(),
            Self::Pulses(peeling) => (peeling.decoder.channels, peeling.decoder.count()),
        }
    }

    fn margin(&self) -> usize {
        match self {
            Self::Conversation(conversation) => conversation.core_and_margin().1,
            Self::Pulses(peeling) => peeling.margin(),
        }
    }
}

impl Windowed for Conversation {
    fn core_and_margin(&self) -> (usize, usize) {
        [CORE_SECONDS, MARGIN_SECONDS].map(|seconds| (seconds * self.rate()) as usize).into()
    }

    fn outputs(&self) -> usize {
        self.shape().1
    }

    fn compute(&self, window: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        Ok(self.separate(window)?)
    }
}

/// What a model has beside its pair of filters.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variation {
    pub(crate) engine: Option<Engine>,
    /// For each column of the sources, the inputs of the mixing filter that it is the sum of, the main one first.
    pub(crate) members: Vec<Vec<usize>>,
}

impl Variation {
    /// The sensors at which its engine gives images, if it does.
    pub(super) fn sensors(&self) -> Option<usize> {
        match &self.engine {
            Some(Engine::Pulses(peeling)) => Some(peeling.sensors.nrows()),
            _ => None,
        }
    }

    /// With a source for each of the engine's outputs.
    pub(crate) fn of(engine: Engine) -> Self {
        Self {
            members: (0..engine.shape().1).map(|output| vec![output]).collect(),
            engine: Some(engine),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Varying {
    filters: FixedFilter,
    variation: Variation,
    /// From each source's main member.
    mixing: PolyMatrix,
    /// It is worked out when it is first asked for. Only a damaged model has none.
    nearest: OnceLock<Option<PolyMatrix>>,
}

impl Varying {
    pub(super) fn new(filters: FixedFilter, variation: Variation) -> Result<Self, &'static str> {
        let pair = filters.pair();
        let inputs = pair.mixing.inputs();
        let mut members = variation.members.concat();
        members.sort_unstable();
        let middle = variation.engine.as_ref().map_or((inputs, inputs), Engine::shape);
        if middle != (pair.dimension(), inputs)
            || !members.into_iter().eq(0..inputs)
            || variation.members.contains(&Vec::new())
        {
            return Err("its parts do not fit together");
        }
        if let Some(engine @ Engine::Pulses(peeling)) = &variation.engine
            && (pair.demixing.lags() != (0..=0)
                || variation != Variation::of(engine.clone())
                || peeling.sensors.ncols() != middle.0)
        {
            return Err("its trains do not fit it");
        }
        let main: Vec<usize> = variation.members.iter().map(|members| members[0]).collect();
        let mixing = pair
            .mixing
            .map_taps(|tap| tall::columns(tap, &main))
            .map_err(|_| "it has no source")?;
        Ok(Self { filters, variation, mixing, nearest: OnceLock::new() })
    }
}

impl Transform for Varying {
    fn shape(&self) -> (usize, usize) {
        (self.filters.shape().0, self.variation.members.len())
    }

    fn memory(&self) -> (usize, usize) {
        let (there, back) = self.filters.memory();
        (there + self.variation.engine.as_ref().map_or(0, Engine::margin), back)
    }

    fn start(&self, parts: &[Part]) -> Result<Box<dyn Run>, Error> {
        let Variation { engine, members } = self.variation.clone();
        let engine = match engine {
            Some(Engine::Pulses(peeling)) => {
                return Ok(peeling.start(self.pair().demixing.taps()[0].clone(), parts, false));
            }
            Some(Engine::Conversation(conversation)) => Some(conversation as _),
            None => None,
        };
        let of_members = |part: &Part| match part {
            Part::Image(columns) => {
                Part::Image(columns.iter().flat_map(|&column| members[column].clone()).collect())
            }
            Part::LateReverberation => Part::LateReverberation,
        };
        let parts: Vec<Part> = parts.iter().map(of_members).collect();
        Ok(Box::new(Summing { run: self.filters.start_through(engine, &parts)?, members }))
    }

    fn pair(&self) -> &FilterPair {
        self.filters.pair()
    }

    fn variation(&self) -> Option<&Variation> {
        Some(&self.variation)
    }

    fn demixing(&self) -> Option<&PolyMatrix> {
        self.nearest.get_or_init(|| nearest_filter(self.pair(), &self.variation).ok()).as_ref()
    }

    fn mixing(&self) -> &PolyMatrix {
        &self.mixing
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref().is_some_and(|other: &Self| {
            (&other.filters, &other.variation) == (&self.filters, &self.variation)
        })
    }
}

#[derive(Clone, Debug)]
struct Summing {
    run: Box<dyn Run>,
    members: Vec<Vec<usize>>,
}

impl Run for Summing {
    fn push(&mut self, block: MatRef<'_, f64>, last: bool) -> Result<Rows, Error> {
        let (y, parts) = self.run.push(block, last)?;
        let sum = |t: usize, column: usize| {
            self.members[column].iter().map(|&member| y[(t, member)]).sum()
        };
        Ok((Mat::from_fn(y.nrows(), self.members.len(), sum), parts))
    }

    fn latency(&self) -> usize {
        self.run.latency()
    }

    fn duplicate(&self) -> Box<dyn Run> {
        Box::new(self.clone())
    }
}
