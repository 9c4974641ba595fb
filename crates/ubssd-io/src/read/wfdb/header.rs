//! The text of a WFDB header: a line for the record, then one for each signal.

use std::str::FromStr;

use crate::error::{Error, ErrorKind, Result, listed, quoted, refuse};
use crate::source::{check_channels, is_rate};
use crate::timeline::Start;

/// What the format prescribes where a header is silent.
const DEFAULT_RATE: f64 = 250.0;
const DEFAULT_GAIN: f64 = 200.0;
const DEFAULT_UNIT: &str = "mV";
/// The most samples of one signal in a frame.
const MAX_RUN: usize = 4096;

pub(super) struct Header {
    /// Frames per second.
    pub(super) rate: f64,
    pub(super) frames: Option<u64>,
    pub(super) start: Option<Start>,
    pub(super) signals: Vec<Signal>,
    pub(super) warnings: Vec<String>,
}

pub(super) struct Signal {
    pub(super) file: String,
    pub(super) format: u32,
    /// Its samples in each frame.
    pub(super) run: usize,
    /// The frames in the file before its first sample.
    pub(super) skew: u32,
    /// The bytes in the file before the first frame.
    pub(super) offset: u32,
    /// Stored steps for each physical unit.
    pub(super) gain: f64,
    pub(super) baseline: f64,
    pub(super) unit: String,
    /// What the first difference of format 8 is added to.
    pub(super) initial: i32,
    pub(super) name: String,
}

/// The lines that are no comments, numbered from 1.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let all =
        (1..).zip(text.lines()).flat_map(|(n, line)| line.split('\r').map(move |l| (n, l.trim())));
    all.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

fn unreadable((number, line): (usize, &str), what: &str) -> Error {
    let message = format!("line {number}, {}, is not the {what} of a WFDB header", quoted(line));
    Error::new(ErrorKind::Malformed, message)
}

/// A field that may be absent, but not malformed.
fn optional<T: FromStr>(field: Option<&str>) -> Option<Option<T>> {
    field.map_or(Some(None), |text| text.parse().ok().map(Some))
}

/// The text before `mark`, and the text after it if it is there.
fn around(text: &str, mark: char) -> (&str, Option<&str>) {
    text.split_once(mark).map_or((text, None), |(before, after)| (before, Some(after)))
}

impl Header {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let mut lines = lines(text);
        let first = lines.next().unwrap_or((1, ""));
        let (name, count, rate, frames) =
            record(first.1).ok_or_else(|| unreadable(first, "record line"))?;
        if name.contains('/') {
            let parts = lines.filter_map(|(_, line)| line.split_once([' ', '\t']));
            let parts = parts.filter(|(name, length)| *name != "~" && length.trim() != "0");
            refuse!(
                Unsupported,
                "it lists the segments of a record; give their own headers as the inputs: {}",
                listed(parts.map(|(name, _)| quoted(&format!("{name}.hea"))))
            );
        }
        check_channels(count.into())?;
        let parse = |line| Signal::parse(line).ok_or_else(|| unreadable(line, "signal line"));
        let signals: Vec<_> = lines.take(count as usize).map(parse).collect::<Result<_>>()?;
        if signals.len() < count as usize {
            refuse!(Malformed, "it counts {count} signals, but describes {}", signals.len());
        }
        let warning =
            format!("it states no rate, so WFDB's {DEFAULT_RATE} Hz is assumed; see --rate");
        Ok(Self {
            rate: rate.unwrap_or(DEFAULT_RATE),
            frames: frames.filter(|&frames| frames > 0),
            start: start(first.1),
            signals,
            warnings: rate.is_none().then_some(warning).into_iter().collect(),
        })
    }
}

/// The name, the number of signals, the rate and the length.
pub(super) fn record(line: &str) -> Option<(&str, u32, Option<f64>, Option<u64>)> {
    let mut fields = line.split_whitespace();
    let (name, count) = (fields.next()?, fields.next()?.parse().ok()?);
    // The rate of a tape counter may follow the slash.
    let rate = optional(fields.next().map(|field| around(field, '/').0))?;
    Some((name, count, rate.filter(|&rate| is_rate(rate)), optional(fields.next())?))
}

/// From the last fields of the record line: `[[hh:]mm:]ss[.fff]`, and perhaps `dd/mm/yyyy`.
fn start(line: &str) -> Option<Start> {
    fn backwards(text: &str, mark: char) -> Option<[u32; 3]> {
        let mut parts = text.rsplit(mark).map(|part| part.parse().ok());
        let mut next = || parts.next().unwrap_or(Some(0));
        Some([next()?, next()?, next()?])
    }
    let mut fields = line.split_whitespace().skip(4);
    let [seconds, minutes, hours] = backwards(around(fields.next()?, '.').0, ':')?;
    Start::new(fields.next().and_then(|date| backwards(date, '/')), [hours, minutes, seconds])
}

impl Signal {
    /// `file format[xrun][:skew][+offset] gain[(baseline)][/unit] bits zero initial sum block name`
    pub(super) fn parse((_, line): (usize, &str)) -> Option<Self> {
        let mut rest = line;
        let mut field = || {
            let (field, after) = rest.split_once([' ', '\t']).unwrap_or((rest, ""));
            rest = after.trim_start();
            Some(field).filter(|field| !field.is_empty())
        };
        let file = field()?.to_owned();
        let (storage, offset) = around(field()?, '+');
        let (storage, skew) = around(storage, ':');
        let (format, run) = around(storage, 'x');
        let (calibration, unit) = around(field().unwrap_or("0"), '/');
        let (gain, baseline) = around(calibration.trim_end_matches(')'), '(');
        let gain: f64 = gain.parse().ok()?;
        let _bits: Option<u32> = optional(field())?;
        let zero: i32 = optional(field())?.unwrap_or(0);
        let initial = optional(field())?.unwrap_or(zero);
        let _checksum_and_block_size = (field(), field());
        Some(Self {
            file,
            format: format.parse().ok()?,
            run: Some(optional(run)?.unwrap_or(1).max(1)).filter(|&run| run <= MAX_RUN)?,
            skew: optional(skew)?.unwrap_or(0),
            offset: optional(offset)?.unwrap_or(0),
            gain: Some(if gain == 0.0 { DEFAULT_GAIN } else { gain }).filter(|g| g.is_normal())?,
            baseline: optional::<i64>(baseline)?.unwrap_or(zero.into()) as f64,
            unit: unit.unwrap_or(DEFAULT_UNIT).to_owned(),
            initial,
            name: rest.to_owned(),
        })
    }
}
