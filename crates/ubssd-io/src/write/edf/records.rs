//! How many samples go into a data record.

use super::Depth;
use crate::error::{Result, refuse};
use crate::write::WriteOptions;

/// The specification advises records of one second, and of at most this many bytes.
const ADVISED_BYTES: usize = 61_440;
/// What common readers take, and what the header can count.
const MAX_BYTES: usize = 8 << 20;
const MAX_RUN: usize = 100_000;
const MAX_COUNT: usize = 99_999_999;
/// The bytes that annotations may add to the file, beyond the samples' own, for an exact length.
const SPARE_BYTES: usize = 64 << 20;
/// Records below this share of the advised length, or of fewer samples, are mostly time stamps and
/// are slow to read.
const SHORTEST_SHARE: f64 = 1.0 / 16.0;
const FEWEST_SAMPLES: f64 = 8.0;
const STAMP_BYTES: usize = 24;
/// A rate that no record can state more closely than this is refused.
const MAX_RATE_ERROR: f64 = 1e-5;

pub(super) struct Records {
    /// The samples of one channel in each.
    pub(super) run: usize,
    pub(super) count: usize,
    microseconds: u64,
}

impl Records {
    /// First the rate has to be exact, then the length, unless that takes tiny records. Last, the
    /// records should be as advised.
    /// `longest_list` is the size of an annotation that each record must have room for.
    pub(super) fn choose(options: &WriteOptions, longest_list: usize) -> Result<Self> {
        let depth = Depth::of(options);
        let rate = options.needed_rate(&depth.to_string())?;
        let (samples, frame) = (options.samples, depth.bytes() * options.channels);
        let advised = rate.min(samples.min(ADVISED_BYTES / frame) as f64);
        let longest = ((10.0 * rate) as usize).clamp(1, MAX_RUN.min(MAX_BYTES / frame));
        let error = |records: &Self| {
            (records.run as f64 / (records.microseconds as f64 / 1e6) / rate - 1.0).abs()
        };
        let demerits = |records: &Self| {
            let is_bloated =
                records.count * (longest_list + STAMP_BYTES) > samples * frame + SPARE_BYTES;
            let is_tiny = (records.run as f64)
                < advised.floor().min(FEWEST_SAMPLES.max(advised * SHORTEST_SHARE));
            let is_padded = samples % records.run != 0;
            let distance = (records.run as f64 / advised).ln().abs();
            // The bits of positive floats are in the order of their values.
            (error(records).to_bits(), is_bloated, is_tiny, is_padded, distance.to_bits())
        };
        let candidates = (1..=longest).filter_map(|run| Self::new(run, samples, rate));
        match candidates.min_by_key(demerits) {
            Some(best) if error(&best) <= MAX_RATE_ERROR => Ok(best),
            _ => refuse!(
                Limit,
                "{depth} cannot hold {samples} samples at {rate} Hz; choose NPY, CSV or MAT"
            ),
        }
    }

    fn new(run: usize, samples: usize, rate: f64) -> Option<Self> {
        let (seconds, count) = (run as f64 / rate, samples.div_ceil(run));
        // The duration has eight characters, so a longer one has fewer decimals.
        let tick = 10f64.powi(seconds.log10().floor().clamp(0.0, 6.0) as i32);
        let microseconds = ((seconds * 1e6 / tick).round() * tick) as u64;
        let fits = count <= MAX_COUNT && microseconds > 0 && seconds < 99_999_999.0;
        fits.then_some(Self { run, count, microseconds })
    }

    /// The seconds that `records` of them last, in exact decimals.
    pub(super) fn seconds(&self, records: usize) -> String {
        let total = u128::from(self.microseconds) * records as u128;
        let text = format!("{}.{:06}", total / 1_000_000, total % 1_000_000);
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    }
}
