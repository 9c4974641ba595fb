//! The rate that a rounded number stands for.

use super::quantity::Quantity;
use crate::source::{is_rate, simplest_near};

/// Seven digits, as instruments print them, are as good as exact.
const FINEST: f64 = 1e-6;
/// A rate that is this uncertain is worth a warning.
const NOTABLE: f64 = 1e-4;

/// The rate that instruments commonly have within a relative `error` of `rate`.
pub(super) fn common_rate(rate: f64, error: f64) -> Option<f64> {
    let doubled = [1.0, 125.0, 640.0, 800.0, 11_025.0]
        .into_iter()
        .flat_map(|base| (0..16).map(move |n| base * 2f64.powi(n)));
    let decimal = [10.0, 20.0, 25.0, 40.0, 50.0]
        .into_iter()
        .flat_map(|base| (0..9).map(move |n| base * 10f64.powi(n)));
    let others =
        [160.0, 300.0, 360.0, 600.0, 1200.0, 24_000.0, 30_000.0, 48_000.0, 96_000.0, 192_000.0];
    let distance = |common: &f64| (rate / common - 1.0).abs();
    let nearest =
        doubled.chain(decimal).chain(others).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    nearest.filter(|common| distance(common) <= error)
}

/// The digits of `value`, without the zeros around them.
pub(super) fn digits(value: f64) -> usize {
    format!("{value:e}").bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count()
}

/// A rate that a header states, by itself or as the step between the samples.
#[derive(Clone, Copy)]
pub(in crate::read) struct Stated {
    pub(in crate::read) hertz: f64,
    /// The share by which rounding may have changed what is written.
    pub(in crate::read) error: f64,
    /// Whether it comes from a step that looks rounded.
    is_guess: bool,
}

impl Stated {
    pub(in crate::read) fn exact(hertz: f64) -> Option<Self> {
        is_rate(hertz).then(|| Self {
            hertz: simplest_near(hertz, FINEST),
            error: 0.0,
            is_guess: false,
        })
    }

    /// 148 may stand for 148.15, but 250 is what an instrument was set to.
    pub(super) fn rate(hertz: Quantity) -> Option<Self> {
        let is_common = common_rate(hertz.value, FINEST).is_some();
        Some(Self { error: if is_common { 0.0 } else { hertz.error }, ..Self::exact(hertz.value)? })
    }

    /// Of the rate and the step, the simpler is what was chosen: 0.003 s is exact, while 0.000195
    /// and 0.000333 stand for 5,120 and 3,000 Hz.
    pub(in crate::read) fn step(seconds: Quantity) -> Option<Self> {
        let plain = Self { error: seconds.error, ..Self::exact(1.0 / seconds.value)? };
        let written = digits(simplest_near(seconds.value, 1e-12));
        if written == 1 || digits(plain.hertz) <= 3 {
            return Some(plain);
        }
        let round = simplest_near(plain.hertz, plain.error);
        // A tie is rounded either way, as 1/3200 s is, but 12 ms hardly stand for 12.5.
        let reach = plain.error * if written > 2 { 1.001 } else { 0.999 };
        let chosen = common_rate(1.0 / seconds.value, reach)
            .or(Some(round).filter(|&round| digits(round) + 2 <= written));
        let is_guess = plain.error > NOTABLE && (chosen.is_some() || written > 2);
        Some(Self { hertz: chosen.unwrap_or(plain.hertz), is_guess, ..plain })
    }

    /// What to say where nothing else bears it out.
    pub(super) fn doubt(self) -> Option<String> {
        let (hertz, percent) = (self.hertz, simplest_near(100.0 * self.error, 0.05));
        self.is_guess.then(|| format!(
            "its header gives the step between samples only to {percent}%, and {hertz} Hz is taken; --rate sets another"
        ))
    }
}
