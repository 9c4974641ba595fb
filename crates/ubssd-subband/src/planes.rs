//! The layout that the SIMD kernels work on: one frequency bin over time.

/// Frame counts are padded to a multiple of this, the widest SIMD register in `f32`s.
pub(crate) const LANES: usize = 16;
/// Zeros kept beside every series, so that a lagged window needs no edge case. No lag is longer.
pub(crate) const MAX_LAG: usize = 48;

/// Complex series of equal length, with real and imaginary parts apart.
#[derive(Clone, Debug)]
pub(crate) struct Planes {
    frames: usize,
    values: Vec<f32>,
}

impl Planes {
    /// `frames` is a multiple of [`LANES`].
    pub(crate) fn zeros(channels: usize, frames: usize) -> Self {
        Self { frames, values: vec![0.0; 2 * channels * (MAX_LAG + frames)] }
    }

    pub(crate) fn frames(&self) -> usize {
        self.frames
    }

    pub(crate) fn channels(&self) -> usize {
        self.values.len() / (2 * self.stride())
    }

    fn stride(&self) -> usize {
        MAX_LAG + self.frames
    }

    /// The real and imaginary parts of a channel, `lag` frames late.
    #[inline(always)]
    pub(crate) fn lagged(&self, channel: usize, lag: usize) -> [&[f32]; 2] {
        let start = 2 * channel * self.stride() + MAX_LAG - lag;
        [&self.values[start..][..self.frames], &self.values[start + self.stride()..][..self.frames]]
    }

    #[inline(always)]
    pub(crate) fn channel_mut(&mut self, channel: usize) -> [&mut [f32]; 2] {
        let stride = self.stride();
        let (re, im) = self.values[2 * channel * stride..][..2 * stride].split_at_mut(stride);
        [&mut re[MAX_LAG..], &mut im[MAX_LAG..]]
    }

    /// The squared magnitude in each frame, averaged over the channels.
    pub(crate) fn mean_power(&self) -> Vec<f32> {
        let share = 1.0 / self.channels() as f32;
        let mut power = vec![0.0; self.frames];
        for channel in 0..self.channels() {
            let [re, im] = self.lagged(channel, 0);
            for ((power, re), im) in power.iter_mut().zip(re).zip(im) {
                *power += share * (re * re + im * im);
            }
        }
        power
    }
}
