//! A model applied block by block.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, tall};
use ubssd_poly::taps::through;
use ubssd_poly::{FilterStream, PolyMatrix};

use crate::facts::channel_label;
use crate::retiming::Retimer;
use crate::{Error, Method, Model};

/// What to compute beside the sources.
#[derive(Clone, Debug, Default)]
pub struct Outputs {
    pub(crate) images: bool,
    remove: Option<Vec<usize>>,
    remove_columns: Option<Vec<usize>>,
    dry: bool,
    pub(crate) cut_non_finite: bool,
}

impl Outputs {
    /// The sources alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to compute each group's image at the sensors, and the residual.
    #[must_use]
    pub fn images(self, images: bool) -> Self {
        Self { images, ..self }
    }

    /// Also computes the input without these groups, counted from 0.
    #[must_use]
    pub fn remove(self, groups: impl Into<Vec<usize>>) -> Self {
        Self { remove: Some(groups.into()), ..self }
    }

    /// Also computes the input without these columns of the sources, counted from 0, so that a group need
    /// not go whole. With [`remove`](Self::remove), both go.
    #[must_use]
    pub fn remove_columns(self, columns: impl Into<Vec<usize>>) -> Self {
        Self { remove_columns: Some(columns.into()), ..self }
    }

    /// Whether to compute every microphone without the late reverberation, which is what arrives from
    /// 50 ms after the direct sound. Only [`Method::Subband`] finds any; other models pass the input on.
    #[must_use]
    pub fn dry(self, dry: bool) -> Self {
        Self { dry, ..self }
    }

    /// Whether [`Model::apply`] treats samples with a NaN or an infinity as gaps. By default they are
    /// refused, as a [`Stream`] always does.
    #[must_use]
    pub fn cut_non_finite(self, cut: bool) -> Self {
        Self { cut_non_finite: cut, ..self }
    }
}

/// Successive rows of every output, equally many in each.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// Samples × source dimensions.
    pub sources: Mat<f64>,
    /// What each group contributes to every sensor, in the input's units; empty unless asked for.
    pub images: Vec<Mat<f64>>,
    /// The input less all the images. It holds the mean.
    pub residual: Option<Mat<f64>>,
    /// The input less the images of the removed groups and columns.
    pub cleaned: Option<Mat<f64>>,
    /// The input less the groups' late reverberation. It keeps the noise, and whatever is in no group.
    pub dry: Option<Mat<f64>>,
}

impl Block {
    fn new(
        input: MatRef<'_, f64>,
        sources: Mat<f64>,
        images: Vec<Mat<f64>>,
        removed: Option<Mat<f64>>,
        late: Option<Mat<f64>>,
    ) -> Self {
        let residual = (!images.is_empty())
            .then(|| images.iter().fold(input.to_owned(), |rest, image| rest - image));
        let [cleaned, dry] = [removed, late].map(|part| part.map(|part| input - part));
        Self { sources, images, residual, cleaned, dry }
    }

    /// Blocks with the same outputs, one after the other. There is at least one.
    pub(crate) fn joined(blocks: &[Self]) -> Self {
        let join = |part: &dyn Fn(&Self) -> Option<&Mat<f64>>| {
            let parts: Vec<_> =
                blocks.iter().map(|block| part(block).map(Mat::as_ref)).collect::<Option<_>>()?;
            Some(tall::stack(&parts, parts[0].ncols()))
        };
        Self {
            sources: join(&|block| Some(&block.sources)).unwrap_or_else(Mat::new),
            images: (0..).map_while(|group| join(&|block| block.images.get(group))).collect(),
            residual: join(&|block| block.residual.as_ref()),
            cleaned: join(&|block| block.cleaned.as_ref()),
            dry: join(&|block| block.dry.as_ref()),
        }
    }
}

/// A [`Model`] with memory, for a signal that arrives in blocks of any size.
///
/// In all it returns as many rows as it was given, aligned with them. [`Method::Lpa`] and
/// [`Method::Tcc`] need some past samples, and give zeros for as many first rows.
///
/// ```
/// # let mixture = "letters".parse::<ubssd_datasets::Dataset>()?.mixture(4000).degree(2).build()?;
/// # let x = mixture.observations();
/// let model = ubssd::Separator::new().fit(x)?;
/// let mut stream = model.stream(&ubssd::Outputs::new())?;
/// let early = stream.push(x.subrows(0, 1000))?;
/// assert_eq!(early.sources.nrows(), 1000 - stream.latency());
/// assert_eq!(stream.finish()?.sources.nrows(), stream.latency());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stream {
    mean: Vec<f64>,
    names: Vec<String>,
    /// Only if some channels are on other clocks.
    pub(crate) retimer: Option<Retimer>,
    demixing: FilterStream,
    /// The ways back from the sources, which all look equally far ahead: each group's columns to its
    /// image, the removed columns to theirs, and all to their late reverberation.
    images: Vec<Way>,
    removed: Option<Way>,
    late: Option<Way>,
    /// Rows that wait for the images to catch up.
    waiting_input: Mat<f64>,
    waiting_sources: Mat<f64>,
    centred: Mat<f64>,
    seen: usize,
    /// The rows at a signal's start that have no estimate, and those of them still to come.
    warm_up: usize,
    cold: usize,
}

impl Model {
    /// Starts a stream, for live use.
    ///
    /// # Errors
    /// If a group to remove does not exist.
    pub fn stream(&self, outputs: &Outputs) -> Result<Stream, Error> {
        let groups = ranges(self.groups());
        let lists = [
            ("group", &outputs.remove, groups.len()),
            ("column", &outputs.remove_columns, self.dimension()),
        ];
        for (what, list, count) in lists {
            if let Some(missing) = list.iter().flatten().find(|&&index| index >= count) {
                let number = missing.saturating_add(1);
                return Err(Error::Data(format!(
                    "there is no {what} {number} to remove: the {what}s are 1 to {count}"
                )));
            }
        }
        let is_removed = |column: &usize| {
            outputs.remove_columns.iter().flatten().any(|other| other == column)
                || outputs.remove.iter().flatten().any(|&group| groups[group].contains(column))
        };
        let all = 0..self.dimension();
        let images = groups
            .iter()
            .filter(|_| outputs.images)
            .map(|group| Way::new(&self.mixing, group.clone()));
        let removed = (outputs.remove.is_some() || outputs.remove_columns.is_some())
            .then(|| Way::new(&self.mixing, all.clone().filter(is_removed)));
        let late = outputs.dry.then(|| Way::new(&self.late_reverberation()?, all.clone()));
        // A predictor without its past can be wrong by any amount, which a smoother cannot.
        let warm_up = match self.summary().method {
            Method::Lpa => self.summary().order,
            Method::Tcc => self.demixing.degree(),
            _ => 0,
        };
        let clocks = &self.summary().clocks;
        Ok(Stream {
            mean: self.mean().to_vec(),
            names: self.summary().channel_names.clone(),
            retimer: (!clocks.is_empty()).then(|| Retimer::new(clocks, self.channels())),
            demixing: self.demixing.stream(),
            removed: removed.transpose()?,
            late: late.transpose()?,
            images: images.collect::<Result<_, Error>>()?,
            waiting_input: Mat::zeros(0, self.channels()),
            waiting_sources: Mat::zeros(0, self.dimension()),
            centred: Mat::zeros(0, self.channels()),
            seen: 0,
            warm_up,
            cold: warm_up,
        })
    }

    /// The mixing filter's late taps, faded in.
    fn late_reverberation(&self) -> Result<PolyMatrix, Error> {
        const FADE_SECONDS: [f64; 2] = [0.04, 0.06];
        let [start, end] = FADE_SECONDS;
        let rate = self.summary().sample_rate.filter(|_| self.summary().method == Method::Subband);
        let mut lags = self.mixing.lags();
        Ok(self.mixing.map_taps(|tap| {
            let seconds = lags.next().zip(rate).map_or(0.0, |(lag, rate)| lag as f64 / rate);
            tap * ((seconds - start) / (end - start)).clamp(0.0, 1.0)
        })?)
    }
}

impl Stream {
    /// The rows by which the output trails the input.
    pub fn latency(&self) -> usize {
        let back = self.images.iter().chain(&self.removed).chain(&self.late).next();
        self.retimer.as_ref().map_or(0, Retimer::latency)
            + self.demixing.latency()
            + back.map_or(0, |way| way.filter.latency())
    }

    /// Takes the next samples × channels, and returns the rows that they complete.
    ///
    /// # Errors
    /// If the block has other channels than the model or a value that is not finite, which leaves the
    /// stream as it was, or if the output overflows.
    pub fn push(&mut self, block: MatRef<'_, f64>) -> Result<Block, Error> {
        check_channels(self.mean.len(), block.ncols())?;
        if let Some((row, channel)) = tall::first_non_finite(block) {
            return Err(Error::NotFinite {
                sample: self.seen + row,
                channel,
                label: channel_label(&self.names, channel),
            });
        }
        self.seen += block.nrows();
        match self.retimer.as_mut().map(|retimer| retimer.push(block)) {
            Some(retimed) => self.between_gaps(retimed, false),
            None => self.advance(block, false),
        }
    }

    fn advance(&mut self, block: MatRef<'_, f64>, last: bool) -> Result<Block, Error> {
        if self.centred.nrows() < block.nrows() {
            self.centred = Mat::zeros(block.nrows(), block.ncols());
        }
        for (j, mean) in self.mean.iter().enumerate() {
            let centred = self.centred.col_mut(j).subrows_mut(0, block.nrows());
            faer::zip!(centred, block.col(j))
                .for_each(|faer::unzip!(centred, value)| *centred = value - mean);
        }
        let sources = through(&mut self.demixing, self.centred.subrows(0, block.nrows()), last)?;
        self.complete(block, sources, last)
    }

    /// Returns the rows still held back, and starts afresh for another signal.
    ///
    /// # Errors
    /// If the output overflows.
    pub fn finish(&mut self) -> Result<Block, Error> {
        self.seen = 0;
        match self.retimer.as_mut().map(Retimer::finish) {
            Some(retimed) => self.between_gaps(retimed, true),
            None => self.advance(Mat::zeros(0, self.mean.len()).as_ref(), true),
        }
    }

    /// Before the last recorder has started and after the first has stopped, nothing can be separated.
    fn between_gaps(
        &mut self,
        (rows, shared): (Mat<f64>, Range<usize>),
        last: bool,
    ) -> Result<Block, Error> {
        let (before, after) =
            (self.gap(rows.get(..shared.start, ..)), self.gap(rows.get(shared.end.., ..)));
        Ok(Block::joined(&[before, self.advance(rows.get(shared, ..), last)?, after]))
    }

    /// The outputs for rows in a gap: no sources, and the input passed on.
    pub(crate) fn gap(&self, input: MatRef<'_, f64>) -> Block {
        let nothing = |_: &Way| Mat::zeros(input.nrows(), input.ncols());
        let sources = Mat::zeros(input.nrows(), self.waiting_sources.ncols());
        let [removed, late] = [&self.removed, &self.late].map(|way| way.as_ref().map(nothing));
        Block::new(input, sources, self.images.iter().map(nothing).collect(), removed, late)
    }

    fn complete(
        &mut self,
        input: MatRef<'_, f64>,
        mut sources: Mat<f64>,
        last: bool,
    ) -> Result<Block, Error> {
        let blank = self.cold.min(sources.nrows());
        sources.subrows_mut(0, blank).fill(0.0);
        self.cold = if last { self.warm_up } else { self.cold - blank };
        let back = |way: &mut Way| way.push(&sources, last);
        let images: Vec<Mat<f64>> = self.images.iter_mut().map(back).collect::<Result<_, _>>()?;
        let (removed, late) = (
            self.removed.as_mut().map(back).transpose()?,
            self.late.as_mut().map(back).transpose()?,
        );
        let mut at_sensors = images.iter().chain(&removed).chain(&late);
        if at_sensors
            .clone()
            .chain([&sources])
            .any(|output| tall::first_non_finite(output.as_ref()).is_some())
        {
            return Err(Error::Data("the output overflows: the samples are far larger than those the model was fitted to".into()));
        }
        let Some(rows) = at_sensors.next().map(Mat::nrows) else {
            return Ok(Block::new(input, sources, images, None, None));
        };
        let input = pass_through(&mut self.waiting_input, input, rows);
        let sources = pass_through(&mut self.waiting_sources, sources.as_ref(), rows);
        Ok(Block::new(input.as_ref(), sources, images, removed, late))
    }
}

/// From some columns of the sources to the sensors.
#[derive(Clone, Debug)]
struct Way {
    columns: Vec<usize>,
    filter: FilterStream,
}

impl Way {
    fn new(mixing: &PolyMatrix, columns: impl Iterator<Item = usize>) -> Result<Self, Error> {
        let mut columns: Vec<usize> = columns.collect();
        // A filter needs an input, so no columns are the first one at no gain.
        let gain = f64::from(!columns.is_empty());
        columns.resize(columns.len().max(1), 0);
        let own = mixing.map_taps(|tap| {
            Mat::from_fn(tap.nrows(), columns.len(), |i, j| gain * tap[(i, columns[j])])
        })?;
        Ok(Self { columns, filter: own.stream() })
    }

    fn push(&mut self, sources: &Mat<f64>, last: bool) -> Result<Mat<f64>, Error> {
        let own = tall::columns(sources.as_ref(), &self.columns);
        Ok(through(&mut self.filter, own.as_ref(), last)?)
    }
}

pub(crate) fn check_channels(expected: usize, found: usize) -> Result<(), Error> {
    if expected == found {
        return Ok(());
    }
    Err(Error::Data(format!("the model takes {expected} channels, and the recording has {found}")))
}

/// Adds `fresh` to the end of a queue, and takes `rows` from its front.
fn pass_through(queue: &mut Mat<f64>, fresh: MatRef<'_, f64>, rows: usize) -> Mat<f64> {
    let mut all = tall::stack(&[queue.as_ref(), fresh], fresh.ncols());
    *queue = all.get(rows.., ..).to_owned();
    all.truncate(rows, fresh.ncols());
    all
}
