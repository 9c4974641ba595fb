//! A hash of some of a channel's samples, by which a name in a WAV comment finds its channel again.

use std::ops::Range;

const RUNS: usize = 32;
const RUN_LENGTH: usize = 128;

/// The rows that count: short runs, spread evenly and in order.
pub(crate) fn runs(samples: usize) -> impl Iterator<Item = Range<usize>> {
    let spacing = samples.div_ceil(RUNS).max(1);
    let starts = (0..samples).step_by(spacing);
    starts.map(move |start| start..samples.min(start + spacing.min(RUN_LENGTH)))
}

/// FNV-1a over the values as float32, so that it outlasts a change to that type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint(pub(crate) u32);

impl Fingerprint {
    pub(crate) const EMPTY: Self = Self(0x811c_9dc5);

    pub(crate) fn add(&mut self, values: &[f64]) {
        for &value in values {
            let single = if value.is_nan() { f32::MAX } else { value as f32 + 0.0 };
            for byte in single.to_le_bytes() {
                self.0 = (self.0 ^ u32::from(byte)).wrapping_mul(0x0100_0193);
            }
        }
    }
}
