//! Axes: what the caller asks for, and the scale and ticks that follow from the data.

use crate::text::{number, power_of_ten};

/// One axis of a chart. Its range fits the data unless it is given.
#[derive(Debug, Clone)]
#[must_use]
pub struct Axis {
    pub(crate) label: String,
    logarithmic: bool,
    range: Option<(f64, f64)>,
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), logarithmic: false, range: None }
    }

    /// A logarithmic axis, which leaves out values that are not positive.
    pub fn log(label: impl Into<String>) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    /// Fixes the ends, so that panels can be compared. Data beyond them are clipped.
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: Some((low, high)), ..self }
    }

    pub(crate) fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        let mut scale = Scale { logarithmic: self.logarithmic, ..Scale::linear(0.0, 1.0) };
        let given = self.range.and_then(|(low, high)| Some((scale.warp(low)?, scale.warp(high)?)));
        let values: Vec<_> = values.filter_map(|value| scale.warp(value)).collect();
        scale.whole_numbers = values.iter().all(|value| value.fract() == 0.0);
        (scale.low, scale.high) = match (given, extent(values)) {
            (Some((low, high)), _) if low < high => (low, high),
            (_, Some((low, high))) => {
                let size = low.abs().max(high.abs());
                let flat = high - low <= 1e-9 * size;
                let around_flat = if self.logarithmic || size == 0.0 { 0.5 } else { 0.1 * size };
                let margin = if flat { around_flat } else { 0.05 * (high - low) };
                (low - margin, high + margin)
            }
            _ => (0.0, 1.0),
        };
        scale
    }
}

/// Whether a value is finite, with room to take differences.
pub(crate) fn drawable(value: f64) -> bool {
    value.abs() < 1e305
}

/// The least and greatest of the values that can be drawn.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let ends = values.into_iter().filter(|&value| drawable(value)).map(|value| (value, value));
    ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

pub(crate) struct Scale {
    logarithmic: bool,
    /// The data are counts, so ticks should not fall between them.
    whole_numbers: bool,
    /// The ends, as logarithms on a logarithmic scale.
    low: f64,
    high: f64,
}

pub(crate) struct Tick {
    /// From 0 at the low end to 1 at the high end.
    pub(crate) at: f64,
    /// Empty for a minor tick.
    pub(crate) label: String,
}

impl Scale {
    pub(crate) fn linear(low: f64, high: f64) -> Self {
        Self { logarithmic: false, whole_numbers: false, low, high }
    }

    fn warp(&self, value: f64) -> Option<f64> {
        Some(if self.logarithmic { value.log10() } else { value }).filter(|&value| drawable(value))
    }

    /// How far along the axis a value lies, if it can be drawn.
    pub(crate) fn fraction(&self, value: f64) -> Option<f64> {
        Some((self.warp(value)? - self.low) / (self.high - self.low)).filter(|at| at.is_finite())
    }

    /// Round values, of which at most about `max_ticks` have a label.
    pub(crate) fn ticks(&self, max_ticks: usize) -> Vec<Tick> {
        let max_ticks = max_ticks.max(5) as f64;
        let marks = match self.logarithmic {
            true if self.high - self.low > 0.9 => self.decades(max_ticks),
            true => steps(10f64.powf(self.low), 10f64.powf(self.high), max_ticks, 0.0),
            false => steps(
                self.low,
                self.high,
                max_ticks,
                f64::from(self.whole_numbers && self.high - self.low > 1.0),
            ),
        };
        let place = |(value, label)| Some(Tick { at: self.fraction(value)?, label });
        marks
            .into_iter()
            .filter_map(place)
            .filter(|tick| (-1e-9..1.0 + 1e-9).contains(&tick.at))
            .collect()
    }

    fn decades(&self, max_ticks: f64) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let stride = (span / max_ticks).ceil() as i32;
        let labelled: &[i32] =
            if 3.0 * span <= max_ticks || span < 1.8 { &[1, 2, 5] } else { &[1] };
        let plain = self.low > -4.0 && self.high < 5.7;
        let mut marks = Vec::new();
        for exponent in self.low.floor() as i32..=self.high.ceil() as i32 {
            for digit in 1..if span < 6.0 { 10 } else { 2 } {
                let value = f64::from(digit) * 10f64.powi(exponent);
                let label = match digit {
                    _ if exponent % stride != 0 || !labelled.contains(&digit) => String::new(),
                    _ if plain => number(value, 1),
                    1 => power_of_ten(exponent),
                    _ => format!("{digit}·{}", power_of_ten(exponent)),
                };
                marks.push((value, label));
            }
        }
        marks
    }
}

/// The multiples of 1, 2 or 5 times a power of ten that lie between the ends.
fn steps(low: f64, high: f64, max_ticks: f64, least_step: f64) -> Vec<(f64, String)> {
    let rough = ((high - low) / max_ticks).max(least_step);
    let decade = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].map(|m| m * decade).into_iter().find(|&step| step >= rough);
    let step = step.unwrap_or(10.0 * decade);
    let first = (low / step).ceil();
    (0..=max_ticks as usize)
        .map(|k| (first + k as f64) * step)
        .map(|value| (value, number(value, 12)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> String {
        let ticks = axis.scale(values.iter().copied()).ticks(6);
        let labels = ticks.into_iter().map(|tick| tick.label).filter(|label| !label.is_empty());
        labels.collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Axis::linear(""), &[-0.21, 0.3]), "−0.2 −0.1 0 0.1 0.2 0.3");
        assert_eq!(labels(Axis::linear(""), &[1.0, 3.0]), "1 2 3");
        assert_eq!(labels(Axis::log(""), &[1e3, 1e5, 0.0]), "1000 10000 100000");
        assert_eq!(labels(Axis::log(""), &[0.2, 3.0]), "0.2 0.5 1 2");
        assert_eq!(labels(Axis::log(""), &[1e-15, 1.0]), "10⁻¹⁵ 10⁻¹² 10⁻⁹ 10⁻⁶ 10⁻³ 10⁰");
    }
}
