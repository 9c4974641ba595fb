//! What a report keeps of a recording of any length.

use std::ops::Range;

use faer::{Mat, MatRef};

use crate::{
    Envelope, Error, audio::Decimator, axis::drawable, error::expect_count, scatter::spread,
    spectra::Spectra,
};

const MOST_COLUMNS: usize = 256;
const OVERVIEW_BINS: usize = 800;
const CLOSE_UP_BINS: usize = 1600;
const CLOSE_UP_SECONDS: f64 = 5.0;
/// The close-up when the rate is unknown, and its least length otherwise.
const CLOSE_UP_ROWS: usize = 300;
const SCATTER_POINTS: usize = 4000;
/// Samples in all players together: 1.3 MB once encoded.
const AUDIO_SAMPLES: usize = 480_000;
const AUDIO_SECONDS: Range<f64> = 3.0..20.0;
/// Stretches from which the excerpt is chosen, so that it does not fall on silence or an artefact.
const CANDIDATES: usize = 5;

/// A bounded digest of the separated sources, gathered block by block for a [`Report`](crate::Report).
///
/// It keeps each column's envelope and spectrum, a close-up of five seconds, points for scatter plots and, for
/// audio, an excerpt. It takes under 80 MB at any length, for it looks at the first 256 columns only.
/// How the rows are cut into blocks makes no difference.
#[derive(Debug, Clone)]
pub struct Preview {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) seen: usize,
    pub(crate) rate: Option<f64>,
    pub(crate) overview: Vec<Envelope>,
    pub(crate) spectra: Spectra,
    pub(crate) points: Mat<f64>,
    point_rows: Vec<usize>,
    pub(crate) decimator: Option<Decimator>,
    excerpts: Vec<Excerpt>,
}

/// One stretch of the recording in detail.
#[derive(Debug, Clone)]
pub(crate) struct Excerpt {
    pub(crate) close_up_rows: Range<usize>,
    pub(crate) close_up: Vec<Envelope>,
    pub(crate) audio_rows: Range<usize>,
    /// The first columns, as many as there is room for, after decimation.
    pub(crate) audio: Mat<f64>,
}

impl Preview {
    /// Prepares for `rows` x `columns` sources at `rate` samples per second, if that is known.
    ///
    /// With `audio`, and a rate from 3 to 768 kHz, the report gets players.
    pub fn new(rows: usize, columns: usize, rate: Option<f64>, audio: bool) -> Self {
        let rate = rate.filter(|rate| rate.is_finite() && *rate > 0.0);
        let decimator = rate.filter(|_| audio).and_then(Decimator::for_rate);
        let shown = columns.min(MOST_COLUMNS);
        let close_up =
            ((CLOSE_UP_SECONDS * rate.unwrap_or(0.0)) as usize).max(CLOSE_UP_ROWS).min(rows);
        let (heard_rows, heard_columns, factor) =
            decimator.as_ref().map_or((0, 0, 1), |decimator| {
                let samples = |seconds: f64| {
                    ((seconds * decimator.rate) as usize).min(rows / decimator.factor)
                };
                let heard_columns = shown.min(AUDIO_SAMPLES / samples(AUDIO_SECONDS.start).max(1));
                let heard_rows =
                    samples(AUDIO_SECONDS.end).min(AUDIO_SAMPLES / heard_columns.max(1));
                (heard_rows, heard_columns, decimator.factor)
            });
        let length = close_up.max(heard_rows * factor);
        let count = (rows / length.max(1)).clamp(1, CANDIDATES);
        let excerpt = |index: usize| {
            let start = index * (rows / count) + (rows / count - length) / 2;
            Excerpt {
                close_up_rows: start..start + close_up,
                close_up: vec![Envelope::new(close_up, CLOSE_UP_BINS); shown],
                audio_rows: start..start + heard_rows * factor,
                audio: Mat::zeros(heard_rows, heard_columns),
            }
        };
        let point_rows: Vec<_> = spread(rows, SCATTER_POINTS).collect();
        Self {
            rows,
            columns,
            seen: 0,
            rate,
            overview: vec![Envelope::new(rows, OVERVIEW_BINS); shown],
            spectra: Spectra::new(rows, shown, rate),
            points: Mat::zeros(point_rows.len(), shown),
            point_rows,
            decimator,
            excerpts: (0..count).map(excerpt).collect(),
        }
    }

    /// Takes the next rows of the sources.
    ///
    /// # Errors
    ///
    /// If the block has other columns, or more rows in all, than were announced.
    pub fn push(&mut self, block: MatRef<'_, f64>) -> Result<(), Error> {
        expect_count("columns in a block", self.columns, block.ncols())?;
        let rows = self.seen..self.seen + block.nrows();
        expect_count("rows in all", self.rows, rows.end.max(self.rows))?;
        let block = block.subcols(0, self.overview.len());
        for (envelope, column) in self.overview.iter_mut().zip(block.col_iter()) {
            envelope.add(rows.start, column.iter().copied());
        }
        self.spectra.add(rows.start, block);
        let first = self.point_rows.partition_point(|&row| row < rows.start);
        let wanted = self.point_rows.iter().enumerate().skip(first);
        for (point, row) in wanted.take_while(|(_, row)| **row < rows.end) {
            self.points.row_mut(point).copy_from(block.row(row - rows.start));
        }
        for excerpt in &mut self.excerpts {
            excerpt.add(block, rows.start, self.decimator.as_ref());
        }
        self.seen = rows.end;
        Ok(())
    }

    /// The excerpt for a group. For audio it is the one in which these columns are most active, since talkers take
    /// turns. Otherwise all groups share a typical one, since the liveliest stretch of a biosignal is an artefact.
    pub(crate) fn excerpt(&self, columns: &Range<usize>) -> &Excerpt {
        let is_audio = self.decimator.is_some();
        let columns = if is_audio { columns.clone() } else { 0..self.overview.len() };
        let mut ranked: Vec<_> = self.excerpts.iter().map(|e| (e.activity(&columns), e)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.retain(|(activity, _)| activity.is_finite());
        let choice = if is_audio { ranked.last() } else { ranked.get(ranked.len() / 2) };
        choice.map_or(&self.excerpts[0], |(_, excerpt)| excerpt)
    }

    /// The number of columns that can be played, if this is audio.
    pub(crate) fn heard_columns(&self) -> Option<usize> {
        self.decimator.as_ref().map(|_| self.excerpts[0].audio.ncols())
    }
}

impl Excerpt {
    fn add(&mut self, block: MatRef<'_, f64>, first_row: usize, decimator: Option<&Decimator>) {
        // The rows of the block inside `wanted`, and how far into `wanted` they begin.
        let overlap = |wanted: &Range<usize>| {
            let [start, end] = [wanted.start, wanted.end]
                .map(|row| row.saturating_sub(first_row).min(block.nrows()));
            (block.get(start..end, ..), first_row.saturating_sub(wanted.start))
        };
        let (part, offset) = overlap(&self.close_up_rows);
        for (envelope, column) in self.close_up.iter_mut().zip(part.col_iter()) {
            envelope.add(offset, column.iter().copied());
        }
        let Some(decimator) = decimator else { return };
        let (part, offset) = overlap(&self.audio_rows);
        for column in 0..self.audio.ncols() {
            let output = self.audio.col_as_slice_mut(column);
            for (t, &value) in part.col(column).iter().enumerate().filter(|(_, x)| drawable(**x)) {
                decimator.add(output, offset + t, value);
            }
        }
    }

    /// The sum of the logarithms of the ranges of those of the `columns` that move; −∞ if none does.
    fn activity(&self, columns: &Range<usize>) -> f64 {
        self.close_up[columns.clone()]
            .iter()
            .filter_map(Envelope::extent)
            .map(|(low, high)| high - low)
            .filter(|&range| range > 0.0)
            .map(f64::ln)
            .reduce(|a, b| a + b)
            .unwrap_or(f64::NEG_INFINITY)
    }
}
