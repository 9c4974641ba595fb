//! The fitted filter, and the stream that applies it.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::ranges;

use crate::blocks::{BlockFilter, Queue};
use crate::error::Error;
use crate::fir::Fir;
use crate::recording::{check_block, check_groups};

/// A linear, time-invariant filter from microphones to sources, and one from the sources back to
/// what each contributes to the microphones.
///
/// To store it, use the feature `serde`; or keep the [groups](Self::groups) and the numbers of its two [`Fir`]s, and give them
/// to [`Fir::new`] and [`Filter::new`] later. The sample rate is the caller's to keep.
#[derive(Clone, Debug, PartialEq)]
pub struct Filter {
    groups: Vec<usize>,
    separating: Fir,
    imaging: Fir,
}

impl Filter {
    /// Puts a filter together from its parts.
    ///
    /// # Errors
    ///
    /// If a group is empty, there are more than [`MAX_SOURCES`](crate::MAX_SOURCES) source
    /// dimensions, or the parts disagree on the number of sources or microphones.
    pub fn new(groups: Vec<usize>, separating: Fir, imaging: Fir) -> Result<Self, Error> {
        let sources = check_groups(&groups)?;
        if separating.outputs() != sources || imaging.inputs() != sources {
            return Err(Error::InvalidFilter("its parts disagree on the number of sources"));
        }
        if imaging.outputs() != separating.inputs() {
            return Err(Error::InvalidFilter("its parts disagree on the number of microphones"));
        }
        Ok(Self { groups, separating, imaging })
    }

    /// The dimension of each group, in the order of the output columns.
    pub fn groups(&self) -> &[usize] {
        &self.groups
    }

    /// The filter from the microphones to the dereverberated sources.
    pub fn separating(&self) -> &Fir {
        &self.separating
    }

    /// The filter from the sources to the microphones: the room, as far as it was identified.
    pub fn imaging(&self) -> &Fir {
        &self.imaging
    }

    /// Starts a stream that gives the sources.
    pub fn stream(&self) -> Stream {
        Stream {
            microphones: self.separating.inputs(),
            rows_in: 0,
            separating: BlockFilter::new(&self.separating),
            imaging: Vec::new(),
            sources: Queue::new(self.separating.outputs()),
        }
    }

    /// Starts a stream that gives the sources and each group's image.
    pub fn stream_with_images(&self) -> Stream {
        let microphones: Vec<_> = (0..self.imaging.outputs()).collect();
        let imaging = ranges(&self.groups).into_iter().map(|group| {
            let part = self.imaging.select(&microphones, &group.clone().collect::<Vec<_>>());
            (group, BlockFilter::new(&part))
        });
        Stream { imaging: imaging.collect(), ..self.stream() }
    }

    /// The sources of a whole recording (samples x microphones), aligned with it.
    ///
    /// # Errors
    ///
    /// As [`Stream::push`].
    pub fn apply(&self, recording: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        check_block(recording, self.separating.inputs(), 0)?;
        finite(BlockFilter::new(&self.separating).apply(recording))
    }
}

fn finite(rows: Mat<f64>) -> Result<Mat<f64>, Error> {
    if rows.is_all_finite() { Ok(rows) } else { Err(Error::Numerical) }
}

/// The next rows of a [`Stream`]'s output, equally many in each matrix, and possibly none.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rows {
    /// Samples x source dimensions.
    pub sources: Mat<f64>,
    /// For each group, samples x microphones: its whole contribution, with the reverberation.
    /// Empty unless the stream came from [`Filter::stream_with_images`].
    pub images: Vec<Mat<f64>>,
}

/// Applies a [`Filter`] to one continuous, mean-free signal, block by block.
///
/// In total it returns as many rows as it was given, aligned with them, and the same bits for any
/// block sizes. It holds back at most a few filter lengths.
#[derive(Clone, Debug)]
pub struct Stream {
    microphones: usize,
    rows_in: usize,
    separating: BlockFilter,
    imaging: Vec<(Range<usize>, BlockFilter)>,
    /// Sources that wait for their images.
    sources: Queue,
}

impl Stream {
    /// Takes the next samples x microphones, and returns the rows that are now finished.
    ///
    /// # Errors
    ///
    /// [`Error::Channels`] and [`Error::NotFinite`], which leave the stream as it was, and
    /// [`Error::Numerical`] if the output overflows.
    pub fn push(&mut self, block: MatRef<'_, f64>) -> Result<Rows, Error> {
        check_block(block, self.microphones, self.rows_in)?;
        self.rows_in += block.nrows();
        self.separating.push(block);
        self.pass_sources_on();
        self.finished_rows()
    }

    /// Ends the signal, and returns the remaining rows.
    ///
    /// # Errors
    ///
    /// [`Error::Numerical`] if the output overflows.
    pub fn finish(mut self) -> Result<Rows, Error> {
        self.separating.flush();
        self.pass_sources_on();
        self.imaging.iter_mut().for_each(|(_, filter)| filter.flush());
        self.finished_rows()
    }

    fn pass_sources_on(&mut self) {
        let sources = self.separating.finished.pop(self.separating.finished.rows());
        for (group, filter) in &mut self.imaging {
            filter.push(sources.subcols(group.start, group.len()));
        }
        self.sources.push(sources.as_ref());
    }

    fn finished_rows(&mut self) -> Result<Rows, Error> {
        let rows =
            self.imaging.first().map_or(self.sources.rows(), |(_, first)| first.finished.rows());
        let sources = self.sources.pop(rows);
        let images: Vec<_> =
            self.imaging.iter_mut().map(|(_, image)| image.finished.pop(rows)).collect();
        Ok(Rows {
            sources: finite(sources)?,
            images: images.into_iter().map(finite).collect::<Result<_, _>>()?,
        })
    }
}
