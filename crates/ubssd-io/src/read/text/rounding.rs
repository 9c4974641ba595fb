//! Times that are printed with a fixed count of digits, as by `%g`, get coarser as they grow.

/// With more digits, rounding is far below the step of any recording.
const MOST_DIGITS: i32 = 10;

/// How a column of times is printed, by the values so far.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    digits: i32,
    /// The lowest power of ten that any value has a digit for.
    finest: i32,
}

fn magnitude(value: f64) -> i32 {
    value.abs().log10().floor() as i32
}

impl Rounding {
    pub(super) const UNKNOWN: Self = Self { digits: 1, finest: i32::MAX };

    pub(super) fn watch(&mut self, time: f64) {
        if !time.is_normal() || self.digits > MOST_DIGITS {
            return;
        }
        let top = magnitude(time);
        let ends_at = |place: &i32| {
            let units = time / 10f64.powi(*place);
            (units - units.round()).abs() < 1e-4
        };
        let known = (top + 1 - self.digits).max(self.finest).min(top);
        let place =
            (top + 1 - MOST_DIGITS..=known).rev().find(ends_at).unwrap_or(top - MOST_DIGITS);
        (self.digits, self.finest) = (self.digits.max(top + 1 - place), self.finest.min(place));
    }

    /// The last digit's worth at `time`, or 0 if the column is nowhere finer than there.
    pub(super) fn at(self, time: f64) -> f64 {
        if !time.is_normal() || self.digits > MOST_DIGITS {
            return 0.0;
        }
        let place = magnitude(time) + 1 - self.digits;
        if place > self.finest { 10f64.powi(place) } else { 0.0 }
    }
}
