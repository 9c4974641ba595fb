//! What the containers of uncompressed sound share.

use super::Input;
use crate::channel::Scale;
use crate::encoding::{Encoding, Number};
use crate::error::Result;
use crate::source::{Source, check_channels, is_rate};

/// Real files have a handful of chunks; this bounds the walk through a damaged one.
pub(super) const MAX_CHUNKS: usize = 10_000;

/// Interleaved frames of sound.
pub(crate) struct Pcm {
    pub(crate) encoding: Encoding,
    pub(crate) channels: u64,
    pub(crate) rate: f64,
}

/// The scale that takes numbers of this type to −1 to 1.
pub(crate) fn full_scale(number: Number) -> Scale {
    let (shift, bits) = match number {
        Number::Unsigned(_) => (-128.0, 8),
        Number::Signed(size) => (0.0, 8 * size as i32),
        Number::Low24 => (0.0, 24),
        Number::ALaw | Number::MuLaw => (0.0, 16),
        _ => (0.0, 1),
    };
    Scale { shift, gain: 0.5f64.powi(bits - 1) }
}

impl Pcm {
    /// The frames from `offset` on. `stated` is their size in bytes, if the header gives one.
    pub(super) fn source(
        &self,
        input: &Input<'_>,
        offset: u64,
        stated: Option<u64>,
    ) -> Result<Source> {
        check_channels(self.channels)?;
        let available = input.size.saturating_sub(offset);
        let frame = (self.channels * self.encoding.size() as u64).max(1);
        let start = input.start.plus(offset.min(input.size));
        let size = stated.map_or(available, |stated| stated.min(available));
        let mut source = Source::interleaved(start, self.encoding, self.channels, size / frame)?;
        let scale = full_scale(self.encoding.number);
        // Adding a shift of 0 would lose the sign of a float's zero.
        if scale.gain != 1.0 {
            source.set_scale(scale);
        }
        source.rate = Some(self.rate).filter(|&rate| is_rate(rate));
        let cut = stated.filter(|&stated| stated > available);
        source.warnings.extend(cut.map(|stated| cut_off(stated, available)));
        Ok(source)
    }
}

pub(super) fn cut_off(stated: u64, available: u64) -> String {
    format!(
        "the file is cut off: its header promises {stated} bytes of samples, and the {available} \
         that are there are read"
    )
}
