//! A model applied to a whole recording.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_poly::{ReadError, Signal};

use super::bridging::Bridged;
use super::stream::check_channels;
use crate::conditioning::{Kind, Scan};
use crate::model::retiming::{Retimed, shared};
use crate::{Block, Error, Model, Outputs};

impl Model {
    /// The sources of `x`, samples × channels: as many rows, and aligned with it, as from a
    /// [`Stream`](crate::Stream).
    ///
    /// # Errors
    /// If `x` has other channels than the model, or a value that is not finite.
    pub fn transform(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        Ok(self.decompose(x, &Outputs::new())?.sources)
    }

    /// The sources of `x` with the other `outputs`: the groups' images, or `x` without some groups.
    ///
    /// ```
    /// use ubssd::{Outputs, Separator};
    /// # let mixture = "letters".parse::<ubssd_datasets::Dataset>()?.mixture(4000).degree(2).build()?;
    /// # let x = mixture.observations();
    /// let parts = Separator::new().fit(x)?.decompose(x, &Outputs::new().images(true).remove([0]))?;
    /// let cleaned = parts.cleaned.ok_or("it was asked for")?;
    /// assert!((cleaned + &parts.images[0] - x).norm_max() < 1e-12);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn decompose(&self, mut x: MatRef<'_, f64>, outputs: &Outputs) -> Result<Block, Error> {
        let mut blocks = vec![self.stream(outputs)?.gap(Mat::zeros(0, self.channels()).as_ref())];
        self.apply(&mut x, outputs, &mut |block| {
            blocks.push(block);
            Ok(())
        })?;
        Ok(Block::joined(&blocks))
    }

    /// Applies the model to a signal of any length in bounded memory, and hands the rows of all its
    /// segments to `sink` in order.
    ///
    /// No lag reaches across the end of a segment or into a gap, where no channel moves or, on request,
    /// a value is not finite. In a gap the sources and images are zero, and the rest is the input.
    /// A model of a signal that is constant in pieces takes such pieces as data, and one of pulses looks across a
    /// gap that is shorter than a pulse.
    ///
    /// With channels on [other clocks](crate::Summary::clocks), all outputs are on the recording's own, and
    /// the rows that some channel lacks are a gap.
    ///
    /// # Errors
    /// If the signal has other channels than the model, a value that is not finite or cannot be read;
    /// if a group to remove does not exist; or, as [`Error::Io`], whatever `sink` returns.
    pub fn apply(
        &self,
        signal: &mut dyn Signal,
        outputs: &Outputs,
        sink: &mut dyn FnMut(Block) -> Result<(), ReadError>,
    ) -> Result<(), Error> {
        let Some(peeling) = self.peeling().filter(|_| outputs.cut_non_finite) else {
            return self.between_gaps(signal, outputs, sink);
        };
        let mut signal = Bridged::new(signal, peeling.longest_bridge());
        // A pulse may well lie where its channel saturates.
        let mut blanking = (!outputs.marked).then(|| signal.blanking());
        self.between_gaps(&mut signal, outputs, &mut |mut block| {
            blanking.iter_mut().for_each(|blanking| blanking.blank(&mut block));
            sink(block)
        })
    }

    fn between_gaps(
        &self,
        signal: &mut dyn Signal,
        outputs: &Outputs,
        sink: &mut dyn FnMut(Block) -> Result<(), ReadError>,
    ) -> Result<(), Error> {
        const BLOCK_VALUES: usize = 1 << 18;
        const MOST_IMAGE_VALUES: usize = 1 << 23;
        check_channels(self.channels(), signal.channels())?;
        let images = if outputs.images { self.groups().len() } else { 1 };
        let efficient = (BLOCK_VALUES / self.channels()).max(4 * self.kind.memory().0);
        let block_rows = efficient.min(MOST_IMAGE_VALUES / (images * self.channels()));

        let mut stream = self.stream(outputs)?;
        // Time goes on through a gap, where the stream starts afresh, so the signal is retimed instead.
        let clocks = stream.retimer.take().map_or(&[][..], |_| &self.summary().clocks);
        let mut emit = |block: Block| {
            if block.sources.nrows() == 0 { Ok(()) } else { sink(block).map_err(Error::Io) }
        };
        let mut running = false;
        let scan = Scan {
            block_rows,
            allow_missing: outputs.cut_non_finite,
            piecewise_constant: self.piecewise_constant,
            names: &self.summary().channel_names,
        };
        let segments = signal.segments();
        if !clocks.is_empty() && !outputs.cut_non_finite {
            // Resampling would smear a NaN, and so misplace it in the message.
            scan.over(signal, &segments, &mut |_| Ok(()))?;
        }
        let thirds = |segment: &Range<usize>| {
            let shared = shared(clocks, segment.len());
            let (from, to) = (segment.start + shared.start, segment.start + shared.end);
            [segment.start..from, from..to, to..segment.end]
        };
        let parts: Vec<Range<usize>> = segments.iter().flat_map(thirds).collect();
        let is_shared = |row: usize| parts.partition_point(|part| part.end <= row) % 3 == 1;
        scan.over(&mut Retimed { inner: signal, clocks }, &parts, &mut |piece| {
            if running && !piece.continues {
                emit(stream.finish()?)?;
            }
            running = piece.kind == Kind::Data && is_shared(piece.start);
            emit(if running { stream.push(piece.rows)? } else { stream.gap(piece.rows) })
        })?;
        if running { emit(stream.finish()?) } else { Ok(()) }
    }
}
