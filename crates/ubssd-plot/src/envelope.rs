use crate::axis::{drawable, extent};

/// The least and greatest value in each of a bounded number of equal stretches of a signal, so that
/// no peak is lost however long the signal is.
#[derive(Debug, Clone, PartialEq)]
pub struct Envelope {
    samples: usize,
    /// A stretch with nothing in it has low above high.
    pub(crate) bins: Vec<(f64, f64)>,
}

impl Envelope {
    /// An empty envelope for a signal of so many `samples`, in at most `bins` stretches.
    pub fn new(samples: usize, bins: usize) -> Self {
        Self { samples, bins: vec![(f64::INFINITY, f64::NEG_INFINITY); samples.min(bins.max(1))] }
    }

    /// Takes in consecutive samples, of which the first has index `start`. Any past the end, or not
    /// finite, are left out.
    pub fn add(&mut self, start: usize, values: impl IntoIterator<Item = f64>) {
        let (mut bin, mut end) = (0, 0);
        for (t, value) in (start..self.samples).zip(values) {
            if t >= end {
                let (count, samples) = (self.bins.len() as u128, self.samples as u128);
                bin = (t as u128 * count / samples) as usize;
                end = ((bin as u128 + 1) * samples).div_ceil(count) as usize;
            }
            if drawable(value) {
                let (low, high) = &mut self.bins[bin];
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
    }

    /// The least and greatest value of all.
    pub(crate) fn extent(&self) -> Option<(f64, f64)> {
        extent(self.bins.iter().flat_map(|bin| [bin.0, bin.1]))
    }

    /// The same signal in at most `bins` stretches.
    pub(crate) fn coarsened(&self, bins: usize) -> Self {
        let mut coarse = Self::new(self.bins.len(), bins);
        coarse.add(0, self.bins.iter().map(|bin| bin.0));
        coarse.add(0, self.bins.iter().map(|bin| bin.1));
        Self { samples: self.samples, ..coarse }
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn holds_the_extremes_of_each_stretch(
            values in prop::collection::vec(-9.0..9.0, 1..200), bins in 1..50usize, block in 1..40usize,
        ) {
            let mut envelope = Envelope::new(values.len(), bins);
            for (k, chunk) in values.chunks(block).enumerate() {
                envelope.add(k * block, chunk.iter().copied());
            }
            for (bin, &ends) in envelope.bins.iter().enumerate() {
                let inside = (0..values.len()).filter(|t| t * envelope.bins.len() / values.len() == bin);
                prop_assert_eq!(Some(ends), extent(inside.map(|t| values[t])));
            }
        }
    }
}
