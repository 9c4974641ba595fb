//! A model applied block by block.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, tall};

use super::denoising::Denoising;
use super::transform::{Part, Run};
use crate::model::retiming::Retimer;
use crate::record::facts::channel_label;
use crate::{Error, Model};

/// What to compute beside the sources.
#[derive(Clone, Debug, Default)]
pub struct Outputs {
    pub(crate) images: bool,
    remove: Option<Vec<usize>>,
    remove_columns: Option<Vec<usize>>,
    dry: bool,
    denoise: bool,
    /// Whether the sources of trains have further columns that mark their pulses.
    pub(super) marked: bool,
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
    /// 50 ms after the direct sound. Only the two methods for rooms find any; other models pass the input on.
    #[must_use]
    pub fn dry(self, dry: bool) -> Self {
        Self { dry, ..self }
    }

    /// Whether to take steady noise out of the sources of sound, by a gain that varies in time and frequency. They
    /// are then no longer linear in the input, and trail it by 4 s more. The other outputs do not change.
    #[must_use]
    pub fn denoise(self, denoise: bool) -> Self {
        Self { denoise, ..self }
    }

    pub(super) fn marked(self) -> Self {
        Self { marked: true, ..self }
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
/// In all it returns as many rows as it was given, aligned with them. The methods `lpa`
/// and `tcc` need some past samples, and give zeros for as many first rows.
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
    run: Box<dyn Run>,
    dimension: usize,
    /// The run's parts are these many images, then the removed columns' image, then the late reverberation.
    images: usize,
    removes: bool,
    dries: bool,
    /// Rows of the input that wait for the parts to catch up.
    waiting: Mat<f64>,
    centred: Mat<f64>,
    seen: usize,
}

impl Model {
    /// Starts a stream, for live use.
    ///
    /// # Errors
    /// If a group to remove does not exist, or denoising is asked of what is not sound.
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
        let images = groups.iter().filter(|_| outputs.images);
        let mut parts: Vec<Part> =
            images.map(|group| Part::Image(group.clone().collect())).collect();
        let (images, removes) =
            (parts.len(), outputs.remove.is_some() || outputs.remove_columns.is_some());
        parts.extend(
            removes.then(|| Part::Image((0..self.dimension()).filter(is_removed).collect())),
        );
        parts.extend(outputs.dry.then_some(Part::LateReverberation));
        let (run, dimension) = match self.peeling().filter(|_| outputs.marked) {
            Some(peeling) => (
                peeling.clone().start(self.kind.pair().demixing.taps()[0].clone(), &parts, true),
                3 * self.dimension(),
            ),
            None => (self.kind.start(&parts)?, self.dimension()),
        };
        let clocks = &self.summary().clocks;
        Ok(Stream {
            mean: self.mean().to_vec(),
            names: self.summary().channel_names.clone(),
            retimer: (!clocks.is_empty()).then(|| Retimer::new(clocks, self.channels())),
            run: if outputs.denoise { Box::new(Denoising::after(run, self)?) } else { run },
            dimension,
            images,
            removes,
            dries: outputs.dry,
            waiting: Mat::zeros(0, self.channels()),
            centred: Mat::zeros(0, self.channels()),
            seen: 0,
        })
    }
}

impl Stream {
    /// The rows by which the output trails the input. Where it comes a few seconds at a time, this is the most.
    pub fn latency(&self) -> usize {
        self.retimer.as_ref().map_or(0, Retimer::latency) + self.run.latency()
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
        let (sources, parts) = self.run.push(self.centred.subrows(0, block.nrows()), last)?;
        if parts
            .iter()
            .chain([&sources])
            .any(|output| tall::first_non_finite(output.as_ref()).is_some())
        {
            return Err(Error::Data("the output overflows: the samples are far larger than those the model was fitted to".into()));
        }
        let delayed =
            parts.first().map(|part| pass_through(&mut self.waiting, block, part.nrows()));
        Ok(self.block(delayed.as_ref().map_or(block, Mat::as_ref), sources, parts))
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
        let count = self.images + usize::from(self.removes) + usize::from(self.dries);
        let parts = (0..count).map(|_| Mat::zeros(input.nrows(), input.ncols())).collect();
        self.block(input, Mat::zeros(input.nrows(), self.dimension), parts)
    }

    fn block(&self, input: MatRef<'_, f64>, sources: Mat<f64>, mut images: Vec<Mat<f64>>) -> Block {
        let mut others = images.split_off(self.images).into_iter().map(|part| input - part);
        let [cleaned, dry] =
            [self.removes, self.dries].map(|wanted| wanted.then(|| others.next()).flatten());
        let residual = (self.images > 0)
            .then(|| images.iter().fold(input.to_owned(), |rest, image| rest - image));
        Block { sources, images, residual, cleaned, dry }
    }
}

pub(crate) fn check_channels(expected: usize, found: usize) -> Result<(), Error> {
    if expected == found {
        return Ok(());
    }
    Err(Error::Data(format!("the model takes {expected} channels, and the recording has {found}")))
}

/// Adds `fresh` to the end of a queue, and takes `rows` from its front.
pub(super) fn pass_through(queue: &mut Mat<f64>, fresh: MatRef<'_, f64>, rows: usize) -> Mat<f64> {
    let mut all = tall::stack(&[queue.as_ref(), fresh], fresh.ncols());
    *queue = all.get(rows.., ..).to_owned();
    all.truncate(rows, fresh.ncols());
    all
}
