//! The physical range of a channel, in the eight characters that EDF has for each end.

use super::Depth;
use super::extent::{Extent, common_divisor};
use super::triggers::without_flags;
use crate::error::{Result, refuse};

const FIELD: usize = 8;

pub(super) struct Range {
    /// The physical minimum and maximum, as they are written.
    pub(super) ends: [String; 2],
    /// The digital minimum and maximum.
    pub(super) limits: [i32; 2],
    pub(super) low: f64,
    pub(super) step: f64,
    /// Whether the values are whole numbers, each of which has a level.
    pub(super) is_exact: bool,
    pub(super) drops_flags: bool,
}

impl Range {
    pub(super) fn of(extent: &Extent, depth: Depth) -> Result<Self> {
        let whole_step = extent.whole_step();
        let [low, high] = match whole_step {
            _ if extent.first.is_nan() => [0.0; 2],
            // The sum turns −0 into 0.
            Some(_) => [extent.low, extent.high].map(|end| end.round() + 0.0),
            None => [extent.low, extent.high],
        };
        // The ends must differ, also for a flat channel.
        let margin = 1e-3 * low.abs();
        let margin = if whole_step.is_some() { margin.ceil().max(1.0) } else { margin };
        let (Some((low_text, bottom)), Some((high_text, top))) =
            (outward(low, -1.0), outward(if high > low { high } else { low + margin }, 1.0))
        else {
            refuse!(
                Limit,
                "{depth} cannot hold values from {low:e} to {high:e}; choose NPY, CSV or MAT"
            );
        };
        let [least, greatest] = depth.limits().map(f64::from);
        let exact_steps = whole_step.and_then(|step| {
            let step =
                [low - bottom, top - low].map(|d| d as u64).into_iter().fold(step, common_divisor);
            let counts = [1, step].map(|step| (top - bottom) / step as f64);
            counts.into_iter().find(|&steps| steps <= greatest - least)
        });
        let steps = exact_steps.unwrap_or(greatest - least);
        // MNE takes the codes of BDF as they are stored, so whole numbers are not shifted if they fit.
        let is_plain = exact_steps.is_some() && least <= bottom && top <= greatest;
        let first = if is_plain { bottom } else { least };
        Ok(Self {
            ends: [low_text, high_text],
            limits: [first as i32, (first + steps) as i32],
            low: bottom,
            step: (top - bottom) / steps,
            is_exact: exact_steps.is_some(),
            drops_flags: false,
        })
    }

    pub(super) fn digital(&self, value: f64) -> i32 {
        let value = if self.drops_flags { without_flags(value) } else { value };
        let steps = if value.is_finite() { ((value - self.low) / self.step).round() } else { 0.0 };
        ((steps + f64::from(self.limits[0])) as i32).clamp(self.limits[0], self.limits[1])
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
