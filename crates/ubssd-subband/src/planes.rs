//! The layout that the SIMD kernels work on: one frequency bin over time.

use std::ops::Range;

use faer::Mat;
use ubssd_kernels::simd::vectorised;

/// Frame counts are padded to a multiple of this, the widest SIMD register in `f32`s.
pub(crate) const LANES: usize = 16;
/// Zeros kept beside every series, so that a lagged window needs no edge case. No lag is longer.
pub(crate) const MAX_LAG: usize = 48;

/// Complex series of equal length, with real and imaginary parts apart.
///
/// Each part is a column of a faer matrix, which aligns it to a cache line.
#[derive(Clone, Debug)]
pub(crate) struct Planes {
    re: Mat<f32>,
    im: Mat<f32>,
}

impl Planes {
    /// `frames` is a multiple of [`LANES`].
    pub(crate) fn zeros(channels: usize, frames: usize) -> Self {
        Self {
            re: Mat::zeros(MAX_LAG + frames, channels),
            im: Mat::zeros(MAX_LAG + frames, channels),
        }
    }

    pub(crate) fn frames(&self) -> usize {
        self.re.nrows() - MAX_LAG
    }

    pub(crate) fn channels(&self) -> usize {
        self.re.ncols()
    }

    /// The real and imaginary parts of a channel, `lag` frames late.
    #[inline(always)]
    pub(crate) fn lagged(&self, channel: usize, lag: usize) -> [&[f32]; 2] {
        let window = MAX_LAG - lag..self.re.nrows() - lag;
        [&self.re.col_as_slice(channel)[window.clone()], &self.im.col_as_slice(channel)[window]]
    }

    #[inline(always)]
    pub(crate) fn channel_mut(&mut self, channel: usize) -> [&mut [f32]; 2] {
        [
            &mut self.re.col_as_slice_mut(channel)[MAX_LAG..],
            &mut self.im.col_as_slice_mut(channel)[MAX_LAG..],
        ]
    }

    /// Some frames of a channel, `lag` frames late, or early if that is negative.
    #[inline(always)]
    pub(crate) fn shifted(&self, channel: usize, frames: &Range<usize>, lag: isize) -> [&[f32]; 2] {
        let start = (MAX_LAG + frames.start).wrapping_add_signed(-lag);
        [&self.re, &self.im].map(|part| &part.col_as_slice(channel)[start..start + frames.len()])
    }

    /// Every channel `lag` frames late, with each frame times its weight.
    pub(crate) fn weighted(&self, lag: usize, weights: &[f32]) -> Self {
        let mut out = Self::zeros(self.channels(), self.frames());
        vectorised(
            #[inline(always)]
            || {
                for channel in 0..self.channels() {
                    for (to, from) in
                        out.channel_mut(channel).into_iter().zip(self.lagged(channel, lag))
                    {
                        to.iter_mut()
                            .zip(from)
                            .zip(weights)
                            .for_each(|((to, from), weight)| *to = from * weight);
                    }
                }
            },
        );
        out
    }

    /// Multiplies each frame by its weight.
    pub(crate) fn weigh(&mut self, weights: &[f32]) {
        vectorised(
            #[inline(always)]
            || {
                for channel in 0..self.channels() {
                    for part in self.channel_mut(channel) {
                        part.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
                    }
                }
            },
        );
    }

    pub(crate) fn clear(&mut self) {
        for channel in 0..self.channels() {
            self.channel_mut(channel).into_iter().for_each(|part| part.fill(0.0));
        }
    }

    /// The squared magnitude of a channel in each frame.
    pub(crate) fn power(&self, channel: usize) -> Vec<f32> {
        let [re, im] = self.lagged(channel, 0);
        re.iter().zip(im).map(|(re, im)| re * re + im * im).collect()
    }

    /// The squared magnitude in each frame, averaged over the channels.
    pub(crate) fn mean_power(&self) -> Vec<f32> {
        let share = 1.0 / self.channels() as f32;
        let mut power = vec![0.0; self.frames()];
        vectorised(
            #[inline(always)]
            || {
                for channel in 0..self.channels() {
                    let [re, im] = self.lagged(channel, 0);
                    for ((power, re), im) in power.iter_mut().zip(re).zip(im) {
                        *power += share * (re * re + im * im);
                    }
                }
            },
        );
        power
    }
}
