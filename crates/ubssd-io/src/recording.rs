//! One recording made of one or more files.

mod assemble;

use std::collections::HashSet;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

use crate::error::{Result, refuse};
use crate::source::{Source, check_rate};
use crate::storage::Storage;
use crate::timeline::BOUNDARY;
use crate::{Annotation, Format, ReadOptions, Timeline, read};

/// One file's place in the recording.
struct Part {
    path: PathBuf,
    source: Source,
    first_sample: usize,
    first_channel: usize,
}

/// A multichannel recording that is read in blocks, in any order and as often as needed.
///
/// Samples that are stored plainly are read in place. Text and compressed samples are decoded
/// once, into memory up to 32 MiB and into an unnamed temporary file past that.
pub struct Recording {
    storage: Storage,
    parts: Vec<Part>,
    format: Format,
    names: Vec<String>,
    units: Vec<String>,
    places: Vec<usize>,
    has_names: bool,
    segments: Vec<Range<usize>>,
    sample_rate: Option<f64>,
    warnings: Vec<String>,
}

impl Recording {
    /// Opens `paths` as one recording. Several mono files are its channels; several multichannel
    /// files are its segments. A file's format is found from its content, then its extension.
    ///
    /// # Errors
    ///
    /// If a file cannot be read, is damaged or passes a limit; if the options match no channel or
    /// variable; or if the files differ in their channels or rates.
    pub fn open<P: AsRef<Path>>(
        paths: impl IntoIterator<Item = P>,
        options: &ReadOptions,
    ) -> Result<Self> {
        check_rate(options.sample_rate)?;
        let mut storage = Storage::new();
        let (mut parts, mut first_format) = (Vec::new(), None);
        for path in paths {
            let path = path.as_ref().to_owned();
            let (format, source) =
                read::open(&path, options, &mut storage).map_err(|error| error.in_file(&path))?;
            first_format.get_or_insert(format);
            parts.push(Part { path, source, first_sample: 0, first_channel: 0 });
        }
        let Some(format) = first_format else { refuse!(Argument, "no input file was given") };
        assemble::assemble(storage, parts, format, options)
    }

    /// The number of channels, after selection.
    pub fn channels(&self) -> usize {
        self.names.len()
    }

    /// The number of samples of each channel, over all segments. It is never zero.
    pub fn samples(&self) -> usize {
        self.segments.last().map_or(0, |segment| segment.end)
    }

    /// The stretches of unbroken time. They are in order, none is empty, and they cover every sample.
    pub fn segments(&self) -> &[Range<usize>] {
        &self.segments
    }

    /// Each channel's name. One without a name is `ch1`, `ch2`, … by its place in the file.
    pub fn channel_names(&self) -> &[String] {
        &self.names
    }

    /// Each channel's place among all that the input has, counted from 0. One more is its number in
    /// [`ReadOptions::channels`].
    pub fn channel_places(&self) -> &[usize] {
        &self.places
    }

    /// Whether any channel has a name of its own, from its file or as the name of a mono file.
    pub fn has_channel_names(&self) -> bool {
        self.has_names
    }

    /// Each channel's unit, empty where it is not known.
    pub fn units(&self) -> &[String] {
        &self.units
    }

    /// Samples per second, if known.
    pub fn sample_rate(&self) -> Option<f64> {
        self.sample_rate
    }

    /// The format of the first file.
    pub fn format(&self) -> Format {
        self.format
    }

    /// What was assumed, repaired or left out, each with the name of its file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Every file that is read, with those that a header names.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.storage.paths()
    }

    /// The files' annotations, markers and events, and one called `EDGE boundary` where a segment
    /// starts without any such. Without a sample rate it is empty.
    pub fn timeline(&self) -> Timeline {
        let Some(rate) = self.sample_rate else { return Timeline::default() };
        let mut marks = Vec::new();
        // Mono files side by side each have the annotations of the whole.
        for part in self.parts.iter().filter(|part| part.first_channel == 0) {
            let shifted = |mark: &Annotation| Annotation {
                onset: mark.onset + part.first_sample as f64,
                ..mark.clone()
            };
            marks.extend(part.source.marks.list.iter().map(shifted));
        }
        let boundaries = marks.iter().filter(|mark| mark.is_boundary());
        let marked: HashSet<_> = boundaries.map(|mark| mark.onset.round() as usize).collect();
        let starts = self.segments.iter().skip(1).map(|segment| segment.start);
        let unmarked = starts.filter(|start| !marked.contains(start));
        marks.extend(unmarked.map(|start| Annotation::new(start as f64, 0.0, BOUNDARY)));
        marks.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        for mark in &mut marks {
            (mark.onset, mark.duration) = (mark.onset / rate, mark.duration / rate);
        }
        marks.retain(|mark| (mark.onset + mark.duration).is_finite());
        Timeline { start: self.parts[0].source.marks.start, annotations: marks }
    }

    /// The file that holds a value, and the sample's index in that file. All count from 0.
    pub fn locate(&self, sample: usize, channel: usize) -> Option<(&Path, usize)> {
        self.parts.iter().find_map(|part| {
            let row = sample.checked_sub(part.first_sample)?;
            let column = channel.checked_sub(part.first_channel)?;
            (row < part.source.length && column < part.source.channels.len())
                .then_some((part.path.as_path(), row))
        })
    }

    /// Fills `out` with the samples from `start` (counted from 0) on. A block may span segments.
    ///
    /// # Errors
    ///
    /// If `out` has not one column per channel or reaches past the end, or if a file has become
    /// unreadable since it was opened.
    pub fn read(&mut self, start: usize, mut out: MatMut<'_, f64>) -> Result<()> {
        let (rows, columns) = out.shape();
        let end = start.saturating_add(rows);
        if columns != self.channels() || end > self.samples() {
            refuse!(
                Argument,
                "cannot read {rows} x {columns} values at offset {start} of a recording of {} x {}",
                self.samples(),
                self.channels()
            );
        }
        if out.row_stride() != 1 {
            let mut block = Mat::zeros(rows, columns);
            self.read_columns(start..end, block.as_mut())?;
            out.copy_from(block);
            return Ok(());
        }
        self.read_columns(start..end, out)
    }

    fn read_columns(&mut self, rows: Range<usize>, mut out: MatMut<'_, f64>) -> Result<()> {
        let end_of = |part: &Part| part.first_sample + part.source.length;
        let earlier = self.parts.partition_point(|part| end_of(part) <= rows.start);
        for part in self.parts[earlier..].iter().take_while(|part| part.first_sample < rows.end) {
            let from = rows.start.max(part.first_sample);
            let count = rows.end.min(end_of(part)) - from;
            let channels = &part.source.channels;
            let block = out.rb_mut().subrows_mut(from - rows.start, count);
            let block = block.subcols_mut(part.first_channel, channels.len());
            part.source
                .read(&mut self.storage, channels, from - part.first_sample, block)
                .map_err(|error| error.in_file(&part.path))?;
        }
        Ok(())
    }

    /// The whole recording, samples x channels. It takes 8 bytes of memory for each value.
    ///
    /// # Errors
    ///
    /// If that memory cannot be had, or as [`read`](Self::read).
    pub fn read_all(&mut self) -> Result<Mat<f64>> {
        let (samples, channels) = (self.samples(), self.channels());
        let mut all = Mat::new();
        if all.try_reserve(samples, channels).is_err() {
            refuse!(Limit, "{samples} x {channels} values do not fit in memory; read in blocks");
        }
        all.resize_with(samples, channels, |_, _| 0.0);
        self.read(0, all.as_mut())?;
        Ok(all)
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording")
            .field("format", &self.format)
            .field("channel_names", &self.names)
            .field("segments", &self.segments)
            .field("sample_rate", &self.sample_rate)
            .finish_non_exhaustive()
    }
}
