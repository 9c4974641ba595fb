//! Channels that stop at a rail.

use std::ops::Range;

use faer::{MatMut, MatRef};
use ubssd_kernels::{blocks, read_ahead};
use ubssd_poly::Signal;

use crate::Error;
use ubssd_kernels::intervals::merged;

/// Fewer samples at a channel's extreme may be chance.
const FEWEST_AT_A_RAIL: usize = 6;
/// Clipping piles this many times more samples on the extreme than lie in the top `NEAR` of the
/// range below it have on any one value. A coarse or periodic signal repeats its other values too.
const PILE: usize = 4;
const NEAR: f64 = 0.2;
/// A channel that takes fewer values near its extreme is one of a few levels, and is not clipped.
const FEWEST_VALUES: usize = 12;
/// The samples near an extreme that are kept to judge that.
const MOST_KEPT: usize = 4096;
const BLOCK_VALUES: usize = 1 << 17;

/// A channel's highest or lowest value, and how often it has it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extreme {
    /// Times the sign: the lowest value is kept as the highest of the negated channel.
    pub(super) value: f64,
    count: usize,
}

impl Extreme {
    pub(super) const NONE: Self = Self { value: f64::NEG_INFINITY, count: 0 };
    pub(super) const SIGNS: [f64; 2] = [1.0, -1.0];

    /// That of some more values of the channel, if it reaches this one.
    pub(super) fn reached_by(&self, values: &[f64], sign: f64) -> Self {
        /// Maxima that do not wait for each other, so that the loop vectorises.
        const LANES: usize = 8;
        let higher = |top: f64, value: f64| if value > top { value } else { top };
        let (whole, rest) = values.as_chunks::<LANES>();
        let tops = whole.iter().fold([f64::NEG_INFINITY; LANES], |tops, values| {
            std::array::from_fn(|lane| higher(tops[lane], sign * values[lane]))
        });
        let value =
            rest.iter().map(|value| sign * value).chain(tops).fold(f64::NEG_INFINITY, higher);
        if value < self.value {
            return Self::NONE;
        }
        Self { value, count: values.iter().filter(|&&other| sign * other == value).count() }
    }

    pub(super) fn add(&mut self, other: Self) {
        if other.value > self.value {
            *self = other;
        } else if other.value == self.value {
            self.count += other.count;
        }
    }
}

pub(super) struct Clipping {
    pub(super) channels: Vec<usize>,
    pub(super) samples: Vec<Range<usize>>,
}

struct Rail {
    channel: usize,
    sign: f64,
    extreme: Extreme,
    /// From here up a value is near the rail.
    near: f64,
    below: Vec<f64>,
    samples: Vec<Range<usize>>,
    /// The first row at the rail, and whether another differs from it. Sources that rest at a level
    /// bring all channels to the same values, and a rail holds only its own.
    first_row: Option<faer::Row<f64>>,
    others_move: bool,
}

/// Reads the signal again only if some channel has its extreme often.
pub(super) fn find(
    signal: &mut dyn Signal,
    segments: &[Range<usize>],
    extremes: &[[Extreme; 2]],
) -> Result<Clipping, Error> {
    let mut rails = Vec::new();
    for (channel, pair) in extremes.iter().enumerate() {
        let range = pair[0].value + pair[1].value;
        for (extreme, sign) in pair.iter().copied().zip(Extreme::SIGNS) {
            if extreme.count >= FEWEST_AT_A_RAIL && range > 0.0 {
                let (near, below, samples) = (extreme.value - NEAR * range, Vec::new(), Vec::new());
                rails.push(Rail {
                    channel,
                    sign,
                    extreme,
                    near,
                    below,
                    samples,
                    first_row: None,
                    others_move: extremes.len() == 1,
                });
            }
        }
    }
    if !rails.is_empty() {
        let channels = signal.channels();
        let jobs =
            segments.iter().flat_map(|segment| blocks(segment.clone(), BLOCK_VALUES / channels));
        let read = |start: usize, out: MatMut<'_, f64>| signal.read(start, out).map_err(Error::Io);
        read_ahead(jobs.map(|rows| (rows, ())), channels, read, |rows, (), block| {
            rails.iter_mut().for_each(|rail| rail.add(rows.start, block));
            Ok(())
        })?;
    }
    rails.retain_mut(Rail::is_clipped);
    let mut channels: Vec<usize> = rails.iter().map(|rail| rail.channel).collect();
    channels.dedup();
    Ok(Clipping {
        channels,
        samples: merged(rails.into_iter().flat_map(|rail| rail.samples).collect(), 0),
    })
}

impl Rail {
    fn add(&mut self, start: usize, block: MatRef<'_, f64>) {
        /// Runs at the rail that are listed; later ones lengthen the last.
        const MOST_RUNS: usize = 1 << 16;
        for (t, row) in (start..).zip(block.row_iter()) {
            let (value, full) = (self.sign * row[self.channel], self.samples.len() == MOST_RUNS);
            if value == self.extreme.value {
                self.others_move |=
                    self.first_row.get_or_insert_with(|| row.to_owned()).as_ref() != row;
                match self.samples.last_mut() {
                    Some(last) if last.end == t || full => last.end = t + 1,
                    _ => self.samples.push(t..t + 1),
                }
            } else if value > self.near && self.below.len() < MOST_KEPT {
                self.below.push(value);
            }
        }
    }

    fn is_clipped(&mut self) -> bool {
        self.below.sort_unstable_by(f64::total_cmp);
        let repeats: Vec<usize> = self.below.chunk_by(|a, b| a == b).map(<[f64]>::len).collect();
        let nearest = repeats.iter().rev().take(FEWEST_VALUES).max();
        self.others_move
            && repeats.len() >= FEWEST_VALUES
            && nearest.is_some_and(|neighbours| self.extreme.count >= PILE * neighbours)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::Extreme;

    #[test]
    fn an_extreme_and_its_count_equal_the_plain_ones_at_any_length() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for (length, sign) in (1..60).flat_map(|length| Extreme::SIGNS.map(|sign| (length, sign))) {
            let values: Vec<f64> =
                (0..length).map(|_| f64::from(rng.random_range(-20..5))).collect();
            let top = values.iter().map(|value| sign * value).fold(f64::MIN, f64::max);
            let count = values.iter().filter(|&&value| value == sign * top).count();
            let found = Extreme::NONE.reached_by(&values, sign);
            assert_eq!((found.value, found.count), (top, count));
        }
    }
}
