//! Where each group's sound comes from over time, and so whether a talker has moved.
//!
//! The recording is cut into spans. In each, the cells of time and frequency that a group dominates give
//! the mean outer product of the whitened microphones at unit length, less that of no direction. A
//! talker who moves either changes that within one group, or leaves one group for another.

use std::ops::Range;

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, ranges};

use super::band::{Band, few_microphones};
use ubssd_kernels::series::argmax;
use ubssd_spectra::covariance;

const BINS: usize = 64;
const MOST_SPANS: usize = 64;
const SHORTEST_SPAN_SECONDS: f64 = 0.5;
/// Directions with less of a bin's power than this are not whitened further.
const LOADING: f64 = 1e-3;
/// A cell counts for a group that has this share of its power, and this share of the bin's mean.
const DOMINANCE: f64 = 0.8;
const LOUD: f64 = 0.3;
/// Both sides of a move hold this share of the group's cells.
const LEAST_SIDE: f64 = 0.15;
/// They also last this long. A few words excite too few bins to show a direction, and cannot be separated alone.
const SHORTEST_SIDE_SECONDS: f64 = 4.0;
/// The likeness of the two sides below which a talker has moved. Still ones stay above 0.85, and 10 cm
/// give about 0.7.
const SAME_PLACE: f64 = 0.8;

/// A side whose direction is less sharp than this share of the other's holds noise and echoes.
const AS_SHARP: f64 = 0.5;
/// A group is silent on one side of a moment if its cells come at less than this share of the other's rate.
const SILENT: f64 = 0.25;

/// The share of a group's cells that may leak into it while its seat is empty.
const STRAY: f64 = 0.05;

/// What one bin has seen.
struct Bin {
    whitening: Mat<c64>,
    /// The mean power of all groups together.
    level: f64,
    /// For each group, spans × the entries of the sum of outer products.
    sums: Vec<Mat<c64>>,
    /// Spans × groups.
    cells: Mat<f64>,
}

pub struct Positions {
    band: Band,
    groups: Vec<Range<usize>>,
    span_rows: usize,
    bins: Vec<Bin>,
}

impl Positions {
    /// For a recording that ends at row `end`, with an excerpt `x` of it and its outputs `y`.
    pub fn new(
        x: &[MatRef<'_, f64>],
        y: &[MatRef<'_, f64>],
        groups: &[usize],
        rate: f64,
        end: usize,
    ) -> Self {
        let band = Band::new(rate, BINS);
        let span_rows = end.div_ceil(MOST_SPANS).max(band.rows(SHORTEST_SPAN_SECONDS));
        let spans = end.div_ceil(span_rows);
        let few: Vec<Mat<f64>> = x.iter().copied().map(few_microphones).collect();
        let heard = band.spectra(&few.iter().map(Mat::as_ref).collect::<Vec<_>>());
        let bin = |(heard, outputs): (&Mat<c64>, Mat<c64>)| {
            let (mut covariance, size) = (covariance(heard), heard.ncols());
            let loading = LOADING * complex::trace(covariance.as_ref()) + f64::MIN_POSITIVE;
            complex::add_to_diagonal(covariance.as_mut(), loading);
            let mut whitening = Mat::identity(size, size);
            if let Some(factor) = complex::cholesky(covariance.as_ref()) {
                complex::solve_lower(factor.as_ref(), whitening.as_mut());
            }

            Bin {
                whitening,
                level: outputs.squared_norm_l2() / outputs.nrows().max(1) as f64,
                sums: vec![Mat::zeros(size * size, spans); groups.len()],
                cells: Mat::zeros(spans, groups.len()),
            }
        };
        let bins = heard.iter().zip(band.spectra(y)).map(bin).collect();
        Self { band, groups: ranges(groups), span_rows, bins }
    }

    /// Takes the rows from `start` of the recording and of its outputs.
    pub fn add(&mut self, start: usize, x: MatRef<'_, f64>, y: MatRef<'_, f64>) {
        let (heard, outputs) =
            (self.band.spectra(&[few_microphones(x).as_ref()]), self.band.spectra(&[y]));
        self.bins.par_iter_mut().zip(heard).zip(outputs).for_each(|((bin, heard), outputs)| {
            let white = complex::mul(bin.whitening.as_ref(), heard.transpose());
            for (t, (z, y)) in white.col_iter().zip(outputs.row_iter()).enumerate() {
                let power = |group: &Range<usize>| y.get(group.clone()).squared_norm_l2();
                let least = (DOMINANCE * y.squared_norm_l2()).max(LOUD * bin.level);
                let Some(group) = self.groups.iter().position(|group| power(group) > least) else {
                    continue;
                };
                let span = (start + (t + 1) * self.band.frame / 2) / self.span_rows;
                let (size, unit) = (z.nrows(), (z.squared_norm_l2() + f64::MIN_POSITIVE).recip());
                for (k, sum) in bin.sums[group].col_as_slice_mut(span).iter_mut().enumerate() {
                    let (i, j) = (k / size, k % size);
                    *sum += z[i] * z[j].conj() * unit - f64::from(i == j) / size as f64;
                }
                bin.cells[(span, group)] += 1.0;
            }
        });
    }

    /// The share of a group's cells that lie before each span, and before the end.
    fn progress(&self, group: usize) -> Vec<f64> {
        let mut before = vec![0.0];
        for span in 0..self.bins[0].cells.nrows() {
            before.push(
                before[span] + self.bins.iter().map(|bin| bin.cells[(span, group)]).sum::<f64>(),
            );
        }
        let total = before[before.len() - 1].max(1.0);
        before.into_iter().map(|cells| cells / total).collect()
    }

    /// The least likeness of a group's direction before and after some row, and that row if its talker moves there.
    pub fn change_within(&self, group: usize) -> (f64, Option<usize>) {
        let progress = self.progress(group);
        let splits: Vec<usize> = (0..progress.len())
            .filter(|&split| (LEAST_SIDE..=1.0 - LEAST_SIDE).contains(&progress[split]))
            .filter(|&split| {
                split.min(progress.len() - 1 - split) * self.span_rows
                    >= self.band.rows(SHORTEST_SIDE_SECONDS)
            })
            .filter(|_| self.bins[0].whitening.nrows() > 1)
            .collect();
        let likenesses: Vec<f64> =
            splits.par_iter().map(|&split| self.likeness(group, split)).collect();
        argmax(likenesses.iter().map(|likeness| -likeness)).map_or((1.0, None), |least| {
            (
                likenesses[least],
                (likenesses[least] < SAME_PLACE).then(|| splits[least] * self.span_rows),
            )
        })
    }

    /// The cosine between the directions before and from span `split`. Each side's length is the product
    /// of its even and its odd spans, which their noise does not inflate. It is 1 unless they clearly differ.
    fn likeness(&self, group: usize, split: usize) -> f64 {
        let (mut products, mut turns) = (Mat::<f64>::zeros(4, 4), 0.0);
        for bin in &self.bins {
            let (mut sums, mut cells) = (Mat::zeros(bin.sums[group].nrows(), 4), [0.0; 4]);
            for (span, own) in bin.sums[group].col_iter().enumerate() {
                let quarter = 2 * usize::from(span >= split) + span % 2;
                sums.col_as_slice_mut(quarter)
                    .iter_mut()
                    .zip(own.iter())
                    .for_each(|(sum, own)| *sum += own);
                cells[quarter] += bin.cells[(span, group)];
            }
            if !cells.contains(&0.0) {
                let weight = cells.iter().map(|cells| cells.recip()).sum::<f64>().recip();
                let gram = complex::adjoint_mul(sums.as_ref(), sums.as_ref());
                let own =
                    Mat::from_fn(4, 4, |a, b| weight * gram[(a, b)].re / (cells[a] * cells[b]));
                // A bin that only one side excites has a shorter direction there, and no other one.
                turns += own[(0, 1)].min(own[(2, 3)]) - own.get(..2, 2..).sum() / 4.0;

                products += own;
            }
        }
        let (before, after) = (products[(0, 1)], products[(2, 3)]);
        match before.min(after) > AS_SHARP * before.max(after).max(0.0) && turns > 0.0 {
            true => products.get(..2, 2..).sum() / 4.0 / (before * after).sqrt(),
            false => 1.0,
        }
    }

    /// The row at which group `first` fades and group `second` takes over, if there is one, and whether each has
    /// next to nothing on the other's side of it.
    pub fn handover(&self, first: usize, second: usize) -> Option<(usize, bool)> {
        let (early, late) = (self.progress(first), self.progress(second));
        let split = argmax(early.iter().zip(&late).map(|(early, late)| early - late))?;
        let is_clean = (1.0 - early[split]).max(late[split]) < STRAY;
        let odds = |share: f64| share / (1.0 - share);
        let time = odds(split as f64 / (early.len() - 1) as f64);
        let ends = time / odds(early[split]) < SILENT;
        let begins = odds(late[split]) / time < SILENT;
        // Two who each speak once, far apart, have nothing to do with each other.
        let reaches =
            |progress: &[f64], share: f64| progress.partition_point(|&done| done < share) as f64;
        let [early, late] =
            [&early, &late].map(|progress| reaches(progress, 0.1)..reaches(progress, 0.9));
        let (gap, longest_turn) =
            (late.start - early.end, (early.end - early.start).max(late.end - late.start));
        (ends && begins && gap <= longest_turn).then_some((split * self.span_rows, is_clean))
    }
}
