//! The sample rate of a table, from its time column and from what its header states.

use std::ops::Range;

use super::clocks::Time;
use super::heading::{Heading, Notation};
use super::meaning::seconds_in;
use super::nominal::{Stated, common_rate, digits};
use super::pace::{Pace, Stamps};
use super::preamble::Preamble;
use super::trend;
use crate::ReadOptions;
use crate::error::{Result, listed};
use crate::source::{Source, is_rate, simplest_near};
use crate::storage::Storage;

const DAY: f64 = 86_400.0;
/// About the years 2000 to 2100, in seconds and in a spreadsheet's days.
const UNIX_TIMES: Range<f64> = 9.4e8..4.1e9;
const SPREADSHEET_DATES: Range<f64> = 36_526.0..73_051.0;
/// Below this many hertz, times without a unit are as likely to be milliseconds.
const SLOWEST_SURE_RATE: f64 = 5.0;
/// The units in which times are written, in seconds.
pub(super) const UNITS: [f64; 7] = [1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0, DAY];

/// The unit in which `time` is a Unix time of this century.
pub(super) fn unix_unit(time: f64) -> Option<f64> {
    UNITS[..4].iter().copied().find(|unit| UNIX_TIMES.contains(&(time * unit)))
}

/// The unit of a time column.
#[derive(Clone, Copy)]
struct Unit {
    seconds: f64,
    is_assumed: bool,
    /// After how many of it a clock starts again.
    period: Option<f64>,
}

impl Unit {
    /// `None` if the heading gives a unit that is no time.
    fn of(heading: &Heading, first: &[f64]) -> Option<Self> {
        let known = |seconds| Self { seconds, is_assumed: false, period: None };
        Some(match (heading.notation, heading.time_unit()) {
            (Notation::Clock, _) => Self { period: Some(DAY), ..known(1.0) },
            (Notation::ShortClock, _) => {
                let text = format!("{} {}", heading.name, heading.unit).to_lowercase();
                let (says_hours, says_seconds) = (text.contains("h:m"), text.contains("m:s"));
                // A stamp that is repeated counts the seconds of a faster recording.
                let fits_a_day = first.iter().all(|&time| time < 24.0 * 60.0)
                    && trend::steps(first).all(|step| step != 0.0);
                let (seconds, period) = match (says_hours || fits_a_day) && !says_seconds {
                    true => (60.0, DAY / 60.0),
                    false => (1.0, 3600.0),
                };
                Self { seconds, is_assumed: !(says_hours || says_seconds), period: Some(period) }
            }
            (_, Some(unit)) => known(seconds_in(&unit)?),
            _ => unix_unit(first[0]).map_or(Self { is_assumed: true, ..known(1.0) }, known),
        })
    }
}

/// The seconds in the unit of a time column with these `first` values, unless it has to be assumed.
pub(super) fn known_unit(heading: &Heading, first: &[f64]) -> Option<f64> {
    Unit::of(heading, first).filter(|unit| !unit.is_assumed).map(|unit| unit.seconds)
}

impl Pace {
    /// With no more digits than the stamps support.
    fn rate(&self, seconds: f64) -> Option<f64> {
        let rate = Some(1.0 / (self.step * seconds)).filter(|&rate| is_rate(rate))?;
        Some(common_rate(rate, self.error).unwrap_or_else(|| simplest_near(rate, self.error)))
    }

    /// The rate, if its stamps in this unit bear out the `stated` one. A device's clock and the
    /// computer's differ, and stamps on arrival cannot show a few lost samples. Where the two differ
    /// by the header's rounding alone, the stamps are the more exact.
    fn confirmed(&self, stated: Stated, seconds: f64) -> Option<f64> {
        let difference = (stated.hertz * self.step * seconds - 1.0).abs();
        if !self.is_loose && (self.error..(2.0 * stated.error).min(0.01)).contains(&difference) {
            return self.rate(seconds);
        }
        (difference <= if self.is_loose { 0.05 } else { 0.01 }).then_some(stated.hertz)
    }
}

/// Sets the rate and the segments.
/// Returns whether a steady clock has shown where all the gaps are.
pub(in crate::read) fn set(
    source: &mut Source,
    time: Option<Time<'_>>,
    preamble: &Preamble,
    options: &ReadOptions,
    storage: &mut Storage,
) -> Result<bool> {
    let (stated, mut doubts) = (&preamble.rates[..], Vec::new());
    let only_stated = Some(stated).filter(|rates| rates.len() == 1).map(|rates| rates[0].hertz);
    let mut is_steady = false;
    if let Some((index, heading)) = time {
        let first = Stamps::new(source, index, None).first_values(storage)?;
        let unit = Unit::of(heading, &first);
        let seconds = unit.map_or(1.0, |unit| unit.seconds);
        let expected = options.sample_rate.or(only_stated).map(|rate| 1.0 / (rate * seconds));
        let stamps = Stamps::new(source, index, unit.and_then(|unit| unit.period));
        let pace = stamps.pace(seconds, expected, storage)?;
        source.rate =
            unit.and_then(|unit| measured(&pace, unit, heading, first[0], stated, &mut doubts));
        is_steady = !pace.is_loose;
        pace.gaps.apply(source, "its time")?;
    }
    if source.rate.is_none() {
        source.rate = only_stated;
        doubts.extend(match stated {
            [] => preamble.unread.map(|line| {
                format!("line {line} states no single rate in a known unit; give it with --rate")
            }),
            [only] => only.doubt(),
            _ => Some(format!(
                "its header states the rates {} Hz; give the right one with --rate",
                in_hertz(stated)
            )),
        });
    }
    source.warnings.extend(doubts.into_iter().filter(|_| options.sample_rate.is_none()));
    Ok(is_steady)
}

fn in_hertz(stated: &[Stated]) -> String {
    listed(stated.iter().map(|rate| rate.hertz.to_string()))
}

fn measured(
    pace: &Pace,
    unit: Unit,
    heading: &Heading,
    first: f64,
    stated: &[Stated],
    doubts: &mut Vec<String>,
) -> Option<f64> {
    let units = if unit.is_assumed { &UNITS[..] } else { &[unit.seconds] };
    if let Some(rate) =
        stated.iter().find_map(|&rate| units.iter().find_map(|&u| pace.confirmed(rate, u)))
    {
        return Some(rate);
    }
    let mut rate = pace.rate(unit.seconds)?;
    if heading.notation == Notation::ShortClock && unit.is_assumed {
        let what = if unit.seconds == 1.0 { "minutes and seconds" } else { "hours and minutes" };
        doubts.push(format!("its times are read as {what}; if they are not, give --rate"));
    } else if unit.is_assumed {
        let doubt;
        (rate, doubt) = assume_unit(pace, rate, first);
        let unnamed = "a column without a name rises evenly, and is read as time in seconds; --rate sets another rate";
        doubts.extend(doubt.or(heading.name.is_empty().then(|| unnamed.to_owned())));
    }
    if !stated.is_empty() {
        let stated = in_hertz(stated);
        doubts.push(format!("its header states {stated} Hz, but its times give {rate} Hz, which is taken; --rate sets another"));
    } else if pace.is_loose {
        doubts.push(format!("its times are uneven; the samples are taken as evenly spaced, at their mean rate of {rate} Hz; --rate sets another"));
    }
    Some(rate)
}

/// The rate from times without a unit, which give `rate` as seconds, and the doubt about it.
fn assume_unit(pace: &Pace, rate: f64, first: f64) -> (f64, Option<String>) {
    let common_in = |seconds: f64| common_rate(1.0 / (pace.step * seconds), pace.error.max(1e-6));
    let or_else = |what: &str, other: f64| {
        Some(format!(
            "its times have no unit, and are read as time in seconds; if they are {what}, give --rate {other}"
        ))
    };
    if SPREADSHEET_DATES.contains(&first) && pace.step < 1e-3 {
        return (rate, or_else("a spreadsheet's dates", pace.rate(DAY).unwrap_or(rate)));
    } else if rate >= SLOWEST_SURE_RATE {
        let in_minutes = common_in(60.0)
            .filter(|&other| other >= 50.0 && common_in(1.0).is_none_or(|r| r == 30_000.0));
        return (rate, in_minutes.and_then(|other| or_else("minutes", other)));
    }
    // Nobody chooses a step of 3.90625 s, but 256 Hz is common.
    let is_round = digits(simplest_near(pace.step, pace.error.max(1e-9))) <= 3;
    match common_in(1e-3).filter(|_| !is_round && common_in(1.0).is_none()) {
        Some(common) => {
            let doubt = format!(
                "its times have no unit, and are read as milliseconds, which gives {common} Hz; --rate sets another rate"
            );
            (common, Some(doubt))
        }
        None if rate < SLOWEST_SURE_RATE / 1e3 => {
            (rate, or_else("microseconds", pace.rate(1e-6).unwrap_or(rate)))
        }
        None => (rate, or_else("milliseconds", pace.rate(1e-3).unwrap_or(rate))),
    }
}
