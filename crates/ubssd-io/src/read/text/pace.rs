//! The step between the samples, and the gaps, from a column of times or counts.
//!
//! A steady clock stamps each sample as it is taken, so any long step is a gap. A loose one stamps
//! it on arrival, late or in a burst, and catches up; there only a delay that lasts is a gap.

use std::ops::Range;

use faer::Mat;

use super::rounding::Rounding;
use super::trend::{self, usual_step};
use crate::MAX_SEGMENTS;
use crate::error::{Result, refuse};
use crate::source::{Source, check_segments};
use crate::storage::Storage;

const BLOCK: usize = 4096;
/// A step over this many usual ones is a jump, and one under that many catches up.
const LONG: f64 = 1.6;
const SHORT: f64 = 0.4;
const ALMOST: f64 = 1.0 - 1e-6;
/// With a jump in more than this share of the steps, segments would be too short to use.
const MOST_JUMPS: f64 = 0.02;
/// Beyond this share, long steps are the clock's own habit and not lost samples.
const MOST_LOSSES: f64 = 0.2;
/// A link's buffer is emptied within this many seconds; a longer wait is a pause.
const LONGEST_BURST: f64 = 2.0;
/// Stamps that cover less than this share of the time that passes came in bursts.
const BURST_SHARE: f64 = 0.25;
/// The stretches whose largest steps show how late a stamp usually is.
const STRETCHES: usize = 16;
/// The most delays of a loose clock that are examined.
const MOST_DELAYS: usize = 1000;

/// Where samples are missing.
#[derive(Default)]
pub(in crate::read) struct Gaps {
    /// The samples that start a segment.
    starts: Vec<usize>,
    /// The places that are too many to start one.
    unmarked: usize,
}

impl Gaps {
    pub(in crate::read) fn apply(self, source: &mut Source, what: &str) -> Result<()> {
        if let Some(first) = self.starts.first() {
            source.warnings.push(format!(
                "{what} jumps in {} place(s), first after sample {first}; each starts a new segment",
                self.starts.len()
            ));
        }
        if self.unmarked > 0 {
            source.warnings.push(format!(
                "{what} skips samples in {} places, too many to start segments; the samples are \
                 read as if none were missing, which blurs any echo",
                self.unmarked
            ));
        }
        source.split_at(self.starts)
    }
}

pub(super) struct Pace {
    /// In the column's unit.
    pub(super) step: f64,
    /// The relative error of the step.
    pub(super) error: f64,
    pub(super) is_loose: bool,
    pub(super) gaps: Gaps,
}

/// The steps of a column, sorted by how they compare with the usual one.
#[derive(Default)]
struct Tally {
    even: Steps,
    long: Steps,
    short: usize,
    forward: Vec<usize>,
    backward: Vec<usize>,
    /// The largest step of each stretch, and the largest that a burst may have.
    largest: Vec<[f64; 2]>,
}

#[derive(Default)]
struct Steps {
    count: f64,
    total: f64,
    range: Option<(f64, f64)>,
}

impl Steps {
    fn add(&mut self, step: f64) {
        let (low, high) = self.range.unwrap_or((step, step));
        self.range = Some((low.min(step), high.max(step)));
        self.count += 1.0;
        self.total += step;
    }

    fn spread(&self) -> f64 {
        self.range.map_or(0.0, |(low, high)| high - low)
    }
}

/// The mean of the steps that are no jumps.
pub(super) fn mean_step(steps: &[f64]) -> f64 {
    let ordinary = 0.0..=LONG * usual_step(steps.iter().copied());
    let steps = || steps.iter().filter(|step| ordinary.contains(step));
    steps().sum::<f64>() / steps().count() as f64
}

/// A column of times or counts.
pub(super) struct Stamps<'a> {
    source: &'a Source,
    index: usize,
    /// After how much a clock starts again at zero.
    period: Option<f64>,
    rounding: Rounding,
}

impl<'a> Stamps<'a> {
    pub(super) fn new(source: &'a Source, index: usize, period: Option<f64>) -> Self {
        Self { source, index, period, rounding: Rounding::UNKNOWN }
    }

    fn values(&self, rows: Range<usize>, storage: &mut Storage) -> Result<Vec<f64>> {
        let mut block = Mat::zeros(rows.end.min(self.source.length) - rows.start, 1);
        let channel = &self.source.channels[self.index..=self.index];
        self.source.read(storage, channel, rows.start, block.as_mut())?;
        Ok(block.col_as_slice(0).to_vec())
    }

    pub(super) fn first_values(&self, storage: &mut Storage) -> Result<Vec<f64>> {
        self.values(0..BLOCK, storage)
    }

    /// The steps that lead to `samples`, which start at 1 or later.
    fn steps(&self, samples: Range<usize>, storage: &mut Storage) -> Result<Vec<f64>> {
        let values = self.values(samples.start - 1..samples.end, storage)?;
        Ok(trend::steps(&values).map(|step| self.unwrapped(step)).collect())
    }

    fn unwrapped(&self, step: f64) -> f64 {
        step + self.period.filter(|period| step < -period / 2.0).unwrap_or(0.0)
    }

    /// Hands `visit` each sample, the step to it, and what rounding adds to that at most.
    fn for_each_step(
        &self,
        storage: &mut Storage,
        mut visit: impl FnMut(usize, f64, f64),
    ) -> Result<()> {
        for start in (1..self.source.length).step_by(BLOCK) {
            let values = self.values(start - 1..start + BLOCK, storage)?;
            for (sample, [before, after]) in (start..).zip(values.array_windows()) {
                let rounding = self.rounding.at(before.abs().max(after.abs()));
                visit(sample, self.unwrapped(after - before), rounding);
            }
        }
        Ok(())
    }

    fn tally(&self, usual: f64, longest_burst: f64, storage: &mut Storage) -> Result<Tally> {
        let stretches = (self.source.length / trend::MIN_ROWS).clamp(1, STRETCHES);
        let mut tally = Tally { largest: vec![[0.0; 2]; stretches], ..Tally::default() };
        let mean = mean_step(&self.steps(1..BLOCK, storage)?);
        self.for_each_step(storage, |sample, step, rounding| {
            let largest = &mut tally.largest[sample * stretches / self.source.length];
            largest[0] = largest[0].max(step);
            largest[1] = largest[1].max(if step <= longest_burst { step } else { 0.0 });
            // A lost sample adds a whole digit where the step is one, and rounding adds less.
            if step >= 0.0 && (step - mean).abs() < ALMOST * rounding {
                return tally.even.add(step);
            }
            tally.short += usize::from((-LONG * usual..SHORT * usual).contains(&step));
            let jumps = if step > LONG * usual {
                tally.long.add(step);
                &mut tally.forward
            } else if step < 0.0 {
                &mut tally.backward
            } else {
                return tally.even.add(step);
            };
            jumps.extend((jumps.len() <= MAX_SEGMENTS).then_some(sample));
        })?;
        Ok(tally)
    }

    /// Starts a segment at each jump, unless the forward ones are too many.
    fn gaps(&self, tally: Tally) -> Result<Gaps> {
        let Tally { long, forward, backward: mut starts, .. } = tally;
        let are_few = long.count <= (MOST_JUMPS * self.source.length as f64).max(2.0);
        starts.extend(forward.into_iter().filter(|_| are_few));
        check_segments(starts.len() as u64 + 1)?;
        starts.sort_unstable();
        Ok(Gaps { starts, unmarked: if are_few { 0 } else { long.count as usize } })
    }

    /// Where a counter leaves out numbers. A step back is a gap only in an index that `restarts`.
    pub(super) fn skips(&self, restarts: bool, storage: &mut Storage) -> Result<Gaps> {
        let usual = usual_step(self.steps(1..BLOCK, storage)?.into_iter());
        let mut tally = self.tally(usual, 0.0, storage)?;
        if usual <= 0.0 || tally.short > self.source.length / 10 {
            return Ok(Gaps::default());
        }
        let is_shuffled = tally.backward.len() as f64 > MOST_JUMPS * self.source.length as f64;
        tally.backward.retain(|_| restarts && !is_shuffled);
        self.gaps(tally)
    }

    /// `seconds` is the column's unit, and `expected` the step that is known from elsewhere.
    pub(super) fn pace(
        mut self,
        seconds: f64,
        expected: Option<f64>,
        storage: &mut Storage,
    ) -> Result<Pace> {
        let largest_time = self.survey(storage)?;
        let usual = usual_step(self.steps(1..BLOCK, storage)?.into_iter());
        if usual < 0.0 {
            refuse!(Malformed, "its time column runs backwards; sort the rows by rising time");
        }
        let longest_burst = LONGEST_BURST / seconds;
        let tally = self.tally(usual, longest_burst, storage)?;
        let Tally { even, long, .. } = &tally;
        let (count, total) = (even.count + long.count, even.total + long.total);
        let fits = |step: f64| expected.is_some_and(|expected| (step / expected - 1.0).abs() < 0.1);
        let is_sparse = long.count >= 3.0 && even.total < BURST_SHARE * total;
        let has_short_waits =
            long.total / long.count <= longest_burst && !fits(even.total / even.count);
        let is_in_bursts = is_sparse && (has_short_waits || fits(total / count));
        let catches_up = tally.short > 0 && tally.short as f64 >= long.count / 4.0;
        let loses_samples = long.count <= MOST_LOSSES * count && even.spread() <= SHORT * usual;
        let dawdles = long.count > (MOST_JUMPS * count).max(2.0) && !loses_samples;
        if usual > 0.0 && !(is_in_bursts || catches_up || dawdles) {
            let error = (even.spread() + 4.0 * f64::EPSILON * largest_time) / even.total;
            let (step, error) = (even.total / even.count, error.clamp(1e-13, 1e-3));
            return Ok(Pace { step, error, is_loose: false, gaps: self.gaps(tally)? });
        }
        let median = |kind: usize| {
            let mut largest: Vec<_> = tally.largest.iter().map(|pair| pair[kind]).collect();
            largest.sort_by(f64::total_cmp);
            largest[largest.len() / 2]
        };
        // Without pauses where there are any, so that trials do not pass for bursts.
        let reach =
            if is_in_bursts || usual == 0.0 || median(1) < usual { median(0) } else { median(1) };
        let starts =
            if reach > 0.0 { self.lasting_delays(LONG * reach, storage)? } else { Vec::new() };
        let (step, error) = self.slope(&starts, storage)?;
        Ok(Pace { step, error, is_loose: true, gaps: Gaps { starts, unmarked: 0 } })
    }

    /// Learns how the times are rounded, and returns the largest magnitude.
    fn survey(&mut self, storage: &mut Storage) -> Result<f64> {
        let mut largest = 0.0_f64;
        for start in (0..self.source.length).step_by(BLOCK) {
            for (sample, time) in (start + 1..).zip(self.values(start..start + BLOCK, storage)?) {
                if !time.is_finite() {
                    refuse!(
                        Malformed,
                        "the time of sample {sample} is missing or not finite; fill it in, or remove the row"
                    );
                }
                self.rounding.watch(time);
                largest = largest.max(time.abs());
            }
        }
        Ok(largest)
    }

    /// The steps beyond `limit` after which the stamps stay late, or stay early.
    fn lasting_delays(&self, limit: f64, storage: &mut Storage) -> Result<Vec<usize>> {
        let (mut delays, mut others) = (Vec::new(), Steps::default());
        self.for_each_step(storage, |sample, step, rounding| {
            match step.abs() > limit.max(LONG * rounding) {
                true => delays.extend((delays.len() <= MAX_SEGMENTS).then_some((sample, step))),
                false => others.add(step),
            }
        })?;
        let (mean, mut starts) = (others.total / others.count, Vec::new());
        for (index, &(sample, delay)) in delays.iter().enumerate() {
            if index >= MOST_DELAYS || mean.is_nan() || mean <= 0.0 {
                starts.push(sample);
                continue;
            }
            // A stamp is never early, so the earliest on either side tell the true times.
            let window = ((4.0 * delay.abs() / mean) as usize).clamp(64, BLOCK);
            let until = delays[index + 1..]
                .iter()
                .take(window)
                .find(|(_, next)| *next < 0.0 && -next > LONG * delay.abs());
            let after = self
                .steps(sample..until.map_or(usize::MAX, |d| d.0).min(sample + window), storage)?;
            let since =
                starts.last().map_or(1, |start| start + 1).max(sample.saturating_sub(window));
            let before = self.steps(since.min(sample)..sample, storage)?;
            let earliest = |lateness: &mut dyn Iterator<Item = f64>| {
                lateness
                    .scan(0.0, |sum, late| {
                        *sum += late;
                        Some(*sum)
                    })
                    .fold(f64::INFINITY, f64::min)
            };
            let shift = earliest(&mut after.iter().map(|step| step - mean))
                - earliest(&mut before.iter().rev().map(|step| mean - step)).min(0.0);
            starts.extend((shift / delay > 0.5).then_some(sample));
        }
        check_segments(starts.len() as u64 + 1)?;
        Ok(starts)
    }

    /// The step by least squares, with a line of its own through each segment, and its error.
    fn slope(&self, starts: &[usize], storage: &mut Storage) -> Result<(f64, f64)> {
        let (mut starts_left, [mut xx, mut xy, mut yy]) = (starts.iter().peekable(), [0.0; 3]);
        // Welford's updates: the count, the time and the mean time of the segment so far.
        let [mut count, mut time, mut mean] = [1.0, 0.0, 0.0];
        self.for_each_step(storage, |sample, step, _| {
            if starts_left.next_if_eq(&&sample).is_some() {
                [count, time, mean] = [1.0, 0.0, 0.0];
                return;
            }
            (count, time) = (count + 1.0, time + step);
            let (dx, dy, weight) = (count / 2.0, time - mean, (count - 1.0) / count);
            [xx, xy, yy] = [xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy];
            mean += dy / count;
        })?;
        let (step, length) = (xy / xx, self.source.length as f64);
        let scatter = ((yy - step * xy).max(0.0) / length).sqrt();
        let error = scatter / (step * length / (starts.len() + 1) as f64);
        Ok((step, if error.is_nan() { 0.0 } else { error.clamp(1e-7, 1e-2) }))
    }
}
