//! The physical range of a channel, in the eight characters that EDF has for each end.

use crate::error::{Result, refuse};

const FIELD: usize = 8;
const STEPS: f64 = 65_535.0;

/// What the finite values of a channel span.
#[derive(Clone)]
pub(super) struct Extent {
    pub(super) first: f64,
    low: f64,
    high: f64,
    is_whole: bool,
}

pub(super) struct Range {
    /// The physical minimum and maximum, as they are written.
    pub(super) ends: [String; 2],
    /// The digital maximum. The minimum is that of `i16`.
    pub(super) top: i16,
    low: f64,
    step: f64,
}

impl Extent {
    pub(super) const EMPTY: Self =
        Self { first: f64::NAN, low: f64::INFINITY, high: f64::NEG_INFINITY, is_whole: true };

    pub(super) fn add(&mut self, value: f64) {
        if self.first.is_nan() {
            self.first = value;
        }
        (self.low, self.high) = (self.low.min(value), self.high.max(value));
        self.is_whole &= value.fract() == 0.0;
    }

    pub(super) fn range(&self) -> Result<Range> {
        let (low, high) = if self.first.is_nan() { (0.0, 0.0) } else { (self.low, self.high) };
        // The ends must differ, also for a flat channel.
        let margin =
            if self.is_whole { (1e-3 * low.abs()).ceil().max(1.0) } else { 1e-3 * low.abs() };
        let high = if high > low { high } else { low + margin };
        let (Some((low_text, low)), Some((high_text, high))) =
            (outward(low, -1.0), outward(high, 1.0))
        else {
            refuse!(
                Limit,
                "EDF cannot hold values from {low:e} to {high:e}; choose NPY, CSV or MAT"
            );
        };
        // Whole numbers, such as trigger codes, stay exact.
        let steps = if self.is_whole { (high - low).min(STEPS) } else { STEPS };
        let top = (steps + f64::from(i16::MIN)) as i16;
        Ok(Range { ends: [low_text, high_text], top, low, step: (high - low) / steps })
    }
}

impl Range {
    pub(super) fn digital(&self, value: f64) -> i16 {
        let steps = if value.is_finite() { ((value - self.low) / self.step).round() } else { 0.0 };
        ((steps + f64::from(i16::MIN)) as i16).min(self.top)
    }
}

/// The nearest number that fits a field and lies on the `side` (1 or −1) of `value`, or on it.
/// Not every reader knows exponents, so they are used only where a plain number is far off.
fn outward(value: f64, side: f64) -> Option<(String, f64)> {
    let nearest = |spell: &dyn Fn(f64, usize) -> String, unit: f64| {
        let texts = (0..FIELD).flat_map(|digits| {
            let nudge = side * unit * 0.1f64.powi(digits as i32);
            [spell(value, digits), spell(value + nudge, digits)]
        });
        let numbers = texts.filter_map(|text| Some((text.parse::<f64>().ok()?, text)));
        numbers
            .filter(|(number, text)| {
                text.len() <= FIELD && number.abs() < 1e300 && side * (number - value) >= 0.0
            })
            .min_by(|a, b| (side * a.0).total_cmp(&(side * b.0)))
            .map(|(number, text)| (text, number))
    };
    let plain = nearest(&|number, digits| format!("{number:.digits$}"), 1.0);
    let magnitude = 10f64.powf(value.abs().log10().floor());
    let is_near = |(_, number): &(String, f64)| (number - value).abs() <= 0.5 * value.abs();
    plain
        .filter(is_near)
        .or_else(|| nearest(&|number, digits| format!("{number:.digits$E}"), magnitude))
}
