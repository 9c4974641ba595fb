//! Checks on the input, and what can be read from it without a transform.

use faer::{Mat, MatRef};
use ubssd_kernels::{blocks, tall};

use crate::error::{Error, at_most};
use crate::{MAX_MICROPHONES, MAX_SOURCES, MAX_VALUES, SAMPLE_RATES};

/// A microphone with less than this share of the loudest one's power to itself adds nothing.
const USABLE_POWER: f64 = 1e-10;
/// A microphone with less than this share of the mean power is not the first reference.
const REFERENCE_POWER: f64 = 0.05;
const BLOCK_ROWS: usize = 8 << 10;

/// Segments with equal channels and finite samples, which are not all zero if there are any.
#[derive(Debug)]
pub(crate) struct Recording<'a> {
    pub(crate) segments: &'a [MatRef<'a, f64>],
    pub(crate) channels: usize,
    /// The largest magnitude of a sample.
    pub(crate) peak: f64,
}

pub(crate) fn check_rate(rate: f64) -> Result<(), Error> {
    if SAMPLE_RATES.contains(&rate) { Ok(()) } else { Err(Error::SampleRate { rate }) }
}

pub(crate) fn total_rows(segments: &[MatRef<'_, f64>]) -> usize {
    segments.iter().fold(0, |sum, segment| sum.saturating_add(segment.nrows()))
}

pub(crate) fn check_size(samples: usize, microphones: usize) -> Result<(), Error> {
    at_most(MAX_MICROPHONES, microphones, "microphones")?;
    at_most(MAX_VALUES / microphones.max(1), samples, "samples")
}

/// Returns the sum of the groups' dimensions.
pub(crate) fn check_groups(groups: &[usize]) -> Result<usize, Error> {
    if groups.is_empty() || groups.contains(&0) {
        return Err(Error::EmptyGroup);
    }
    let sources = groups.iter().fold(0_usize, |sum, &size| sum.saturating_add(size));
    at_most(MAX_SOURCES, sources, "source dimensions").map(|()| sources)
}

/// Returns the largest magnitude in a block that follows `rows_before` others.
pub(crate) fn check_block(
    block: MatRef<'_, f64>,
    channels: usize,
    rows_before: usize,
) -> Result<f64, Error> {
    if block.ncols() != channels {
        return Err(Error::Channels { expected: channels, found: block.ncols() });
    }
    let mut peak = 0.0_f64;
    for (channel, column) in block.col_iter().enumerate() {
        for (row, value) in column.iter().enumerate() {
            if !value.is_finite() {
                return Err(Error::NotFinite {
                    sample: rows_before + row + 1,
                    channel: channel + 1,
                });
            }
            peak = peak.max(value.abs());
        }
    }
    Ok(peak)
}

impl<'a> Recording<'a> {
    pub(crate) fn new(segments: &'a [MatRef<'a, f64>], rate: f64) -> Result<Self, Error> {
        check_rate(rate)?;
        let channels = segments.first().map_or(0, |segment| segment.ncols());
        check_size(total_rows(segments), channels)?;
        let (mut peak, mut rows) = (0.0_f64, 0);
        for &segment in segments {
            peak = peak.max(check_block(segment, channels, rows)?);
            rows += segment.nrows();
        }
        if channels == 0 || (rows > 0 && peak < f64::MIN_POSITIVE) {
            return Err(Error::Silent);
        }
        Ok(Self { segments, channels, peak: peak.max(f64::MIN_POSITIVE) })
    }

    /// The microphones with a signal of their own: the first one of ordinary level, then each
    /// time the one that those before it explain least. This is a pivoted Cholesky factorisation.
    pub(crate) fn distinct_microphones(&self) -> Vec<usize> {
        let size = self.channels;
        let mut products = Mat::<f64>::zeros(size, size);
        for segment in self.segments {
            for rows in blocks(0..segment.nrows(), BLOCK_ROWS) {
                let scaled = segment.get(rows, ..) * self.peak.recip();
                products += tall::products(scaled.as_ref(), scaled.as_ref());
            }
        }
        let mut unexplained: Vec<_> =
            (0..size).map(|j| products.col_as_slice(j).to_vec()).collect();
        let powers = || (0..size).map(|i| unexplained[i][i]);
        let (mean, loudest) = (powers().sum::<f64>() / size as f64, powers().fold(0.0, f64::max));
        let mut next = powers().position(|power| power >= REFERENCE_POWER * mean);
        let mut chosen = Vec::new();
        while let Some(pivot) = next {
            chosen.push(pivot);
            let column = unexplained[pivot].clone();
            for (sums, left) in unexplained.iter_mut().zip(&column) {
                sums.iter_mut()
                    .zip(&column)
                    .for_each(|(sum, right)| *sum -= left * right / column[pivot]);
            }
            next = (0..size)
                .filter(|&i| unexplained[i][i] > USABLE_POWER * loudest)
                .max_by(|&i, &j| unexplained[i][i].total_cmp(&unexplained[j][j]));
        }
        chosen
    }
}

/// The microphone that hears a source best: the one of whose power `all` its `own` is the largest share. On a
/// small array they all hear it about as well, and the first of the `candidates` serves.
pub(crate) fn best_microphone(candidates: &[usize], own: &[f64], all: &[f64]) -> usize {
    const CLEARLY_BETTER: f64 = 1.5;
    let share = |&microphone: &usize| own[microphone] / (all[microphone] + f64::MIN_POSITIVE);
    let first = candidates.first().unwrap_or(&0);
    let best = candidates.iter().max_by(|a, b| share(a).total_cmp(&share(b)));
    *best.filter(|best| share(best) > CLEARLY_BETTER * share(first)).unwrap_or(first)
}
