//! The annotation signals of EDF+: the time of each record, and the events.

use std::ops::Range;

use crate::error::{Result, damaged};
use crate::grid::BLOCK_BYTES;
use crate::label;
use crate::read::Input;
use crate::source::{Source, check_segments};

/// The bytes that are read of one annotation signal in one record.
const MAX_SIGNAL: u64 = 1 << 20;
const DURATION_MARK: u8 = 21;
const TEXT_MARK: u8 = 20;

pub(super) struct Records {
    /// The offset of the first, and the size of each, in bytes.
    pub(super) offset: u64,
    pub(super) size: u64,
    pub(super) seconds: f64,
    /// The bytes of each annotation signal in a record.
    pub(super) signals: Vec<Range<u64>>,
    pub(super) has_gaps: bool,
}

impl Records {
    /// Adds the annotations, with their times in records, and starts a segment at each gap.
    pub(super) fn read(&self, input: &mut Input<'_>, source: &mut Source) -> Result<()> {
        if self.signals.is_empty() && self.has_gaps {
            return Err(damaged("it has gaps, but no annotations to place them"));
        }
        let longest = source.channels.iter().filter_map(|channel| channel.run).max().unwrap_or(1);
        // Less than half a sample is the rounding of the stamps.
        let tolerance = 0.5 * self.seconds / longest as f64;
        // The first record of each segment, and its time.
        let (mut starts, mut expected) = (Vec::new(), None);
        self.for_each_signal(input, source.length, |record, signal, bytes| {
            if signal == 0 && (record == 0 || self.has_gaps) {
                let stamp = lists(bytes).next().map(|(onset, ..)| onset);
                let onset = (stamp.or((!self.has_gaps).then_some(0.0)))
                    .ok_or_else(|| damaged(format!("record {} has no time stamp", record + 1)))?;
                if expected.is_none_or(|time: f64| (onset - time).abs() > tolerance) {
                    starts.push((record, onset));
                    check_segments(starts.len() as u64)?;
                }
                expected = Some(onset + self.seconds);
            }
            for (onset, duration, texts) in lists(bytes) {
                for text in texts.split(|&byte| byte == TEXT_MARK) {
                    source.marks.push(onset, duration / self.seconds, &label::decode(text));
                }
            }
            Ok(())
        })?;
        for mark in &mut source.marks.list {
            let segment = starts.partition_point(|(_, time)| *time <= mark.onset).max(1) - 1;
            let (record, time) = starts[segment];
            // What was noted in a gap lies at the joint.
            let end = starts.get(segment + 1).map_or(f64::INFINITY, |(next, _)| *next as f64);
            mark.onset = (record as f64 + (mark.onset - time) / self.seconds).min(end);
        }
        source.breaks = starts.iter().skip(1).map(|(record, _)| *record).collect();
        Ok(())
    }

    /// Hands `visit` the index of a record, the index of a signal and its bytes.
    fn for_each_signal(
        &self,
        input: &mut Input<'_>,
        records: usize,
        mut visit: impl FnMut(usize, usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        /// Shorter records cost less to read whole than to seek in.
        const SHORT_RECORD: u64 = 4096;
        if self.signals.is_empty() {
            return Ok(());
        }
        let at = |record: usize| self.offset + record as u64 * self.size;
        if self.size > SHORT_RECORD {
            for record in 0..records {
                for (index, signal) in self.signals.iter().enumerate() {
                    let length = (signal.end - signal.start).min(MAX_SIGNAL) as usize;
                    visit(record, index, input.bytes(at(record) + signal.start, length)?)?;
                }
            }
            return Ok(());
        }
        let (size, step) = (self.size as usize, BLOCK_BYTES / self.size as usize);
        for first in (0..records).step_by(step) {
            let block = input.bytes(at(first), step.min(records - first) * size)?;
            for (record, bytes) in (first..).zip(block.chunks(size)) {
                for (index, signal) in self.signals.iter().enumerate() {
                    visit(record, index, &bytes[signal.start as usize..signal.end as usize])?;
                }
            }
        }
        Ok(())
    }
}

/// The onset, the duration and the texts of each time-stamped list.
fn lists(bytes: &[u8]) -> impl Iterator<Item = (f64, f64, &[u8])> {
    let seconds = |text: &[u8]| {
        std::str::from_utf8(text).ok()?.parse::<f64>().ok().filter(|time| time.is_finite())
    };
    bytes.split(|&byte| byte == 0).filter_map(move |list| {
        let (times, texts) = list.split_at(list.iter().position(|&byte| byte == TEXT_MARK)?);
        let mut times = times.split(|&byte| byte == DURATION_MARK);
        Some((seconds(times.next()?)?, times.next().and_then(seconds).unwrap_or(0.0), texts))
    })
}
