//! The fixed-point iteration: one output after another, then all together.

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::complex;
use ubssd_poly::PolyMatrix;

use super::blocks::{Blocks, Row, response, taps};
use super::rows::{axis, deflated, inner, misalignment, normalised, orthonormal};
use super::score::Contrast;
use super::step::{Found, Stepper};
use crate::Step;

/// The starts for each output: the lag that each first reaches, and the contrast that it first has.
/// The cubic has no false optimum between two sparse sources, and the learnt score sees what has no
/// kurtosis.
const STARTS: [(usize, Contrast); 4] =
    [(2, Contrast::Cubic), (8, Contrast::Learnt), (8, Contrast::Cubic), (2, Contrast::Learnt)];
/// The reach then grows by this factor, after this many steps or a misalignment below this.
const GROWTH: usize = 4;
const STEPS_AT_A_REACH: usize = 10;
const COARSE_CHANGE: f64 = 2e-3;
/// The joint iteration has converged when no row changes its direction by more than this, weighted by its share of the
/// power: a change of −31 dB in its image. From some step on it is damped.
const FINE_CHANGE: f64 = 4e-4;
const MOST_JOINT_STEPS: usize = 60;
const UNDAMPED_STEPS: usize = 6;
/// The weight of the old row in a step grows by this much in every so many steps.
const DAMPING: f64 = 0.25;
/// While it is sought, a row fades in the bands where its step has less than this share of its mean
/// power. A pulse is then not buried in the noise outside its band.
const FADE: f64 = 0.1;
/// An output counts if its Fisher information is this far above a Gaussian's, it has this share of
/// the variance, and the product of the two reaches the third. What is left of a source that was taken
/// out imperfectly is sharp, but weak.
const LEAST_INFORMATION: f64 = 0.04;
const LEAST_SHARE: f64 = 0.003;
const LEAST_PRODUCT: f64 = 0.006;
/// A Gaussian output counts if it has this share of the variance. One direction of sensor noise has
/// less down to 10 dB SNR.
const GAUSSIAN_SHARE: f64 = 0.05;
/// On random problems, half of the results with less support were below 10 dB, and few of the others.
const LEAST_SUPPORT: f64 = 0.66;

#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub(super) outputs: Option<usize>,
    /// The variance of which shares are taken.
    pub(super) variance: f64,
}

pub(super) struct Outcome {
    pub(super) rows: Vec<Row>,
    /// How the joint iteration ended, if there was one.
    pub(super) step: Option<Step>,
    /// Whether a strong output has its power in bands that its contrast says little about.
    pub(super) weak_evidence: bool,
}

pub(super) struct Search<'a> {
    blocks: &'a Blocks,
    /// At each frequency, the filter from the white signal back to the sensors.
    colouring: Vec<Mat<c64>>,
}

impl<'a> Search<'a> {
    pub(super) fn new(blocks: &'a Blocks, whitener: &PolyMatrix) -> Option<Self> {
        let response = whitener.frequency_response(blocks.fourier.bins() - 1);
        let colouring =
            response.par_iter().map(|w| complex::inverse(w.as_ref())).collect::<Option<_>>()?;
        Some(Self { blocks, colouring })
    }

    pub(super) fn run(&self, wanted: Wanted) -> Option<Outcome> {
        let max_outputs = wanted.outputs.unwrap_or(usize::MAX).min(self.blocks.channels());
        let counts = |found: &Found| {
            let share = self.power(&found.row) / wanted.variance;
            found.information >= LEAST_INFORMATION
                && share >= LEAST_SHARE
                && found.information * share >= LEAST_PRODUCT
        };
        let (mut rows, mut step, mut weak_evidence) = (Vec::new(), None, false);
        while rows.len() < max_outputs
            && let Some(found) = self.by_deflation(&rows).filter(counts)
        {
            rows.push(found.row);
        }
        if !rows.is_empty() {
            let (mut found, end) = self.symmetrically(rows)?;
            found.retain(|each| counts(&each.0));
            let is_strong = |row: &Row| self.power(row) >= GAUSSIAN_SHARE * wanted.variance;
            weak_evidence = found
                .iter()
                .any(|(found, support)| *support < LEAST_SUPPORT && is_strong(&found.row));
            (rows, step) = (found.into_iter().map(|each| each.0.row).collect(), Some(end));
        }
        while rows.len() < max_outputs {
            let row = self.strongest(&rows);
            if self.power(&row) < GAUSSIAN_SHARE * wanted.variance
                && wanted.outputs.is_none()
                && !rows.is_empty()
            {
                break;
            }
            rows.push(row);
        }
        Some(Outcome { rows, step, weak_evidence })
    }

    /// The power that a row's output has at the sensors.
    fn power(&self, row: &Row) -> f64 {
        let at_bin = |(bin, colouring): (usize, &Mat<c64>)| {
            complex::mul_adjoint(colouring.as_ref(), row.subrows(bin, 1)).squared_norm_l2()
        };
        self.colouring.iter().enumerate().map(at_bin).sum::<f64>() / row.nrows() as f64
    }

    /// How much of its mean contrast a row has where its power at the sensors is, from 0 to 1. The
    /// contrast in a band is the size of the `step` there, and a band without any is a guess.
    fn support(&self, row: &Row, step: &Row) -> f64 {
        let contrasts: Vec<f64> = inner(step, row).iter().map(|value| value.re).collect();
        let usual = ubssd_kernels::series::mean(&contrasts);
        let shares: Vec<f64> =
            contrasts.iter().map(|contrast| (contrast / usual).clamp(0.0, 1.0).sqrt()).collect();
        self.power(&complex::scale_rows(row.as_ref(), &shares)) / self.power(row)
    }

    /// The innovations less what `taken` has of them, strongest first.
    fn starts(&self, taken: &[Row]) -> Vec<Row> {
        let (bins, channels) = (self.colouring.len(), self.blocks.channels());
        let start = |channel: usize| {
            let row = deflated(axis(bins, channels, channel), taken);
            (self.power(&row), row)
        };
        let mut starts: Vec<_> = (0..channels).into_par_iter().map(start).collect();
        starts.sort_by(|a, b| b.0.total_cmp(&a.0));
        starts.into_iter().map(|start| start.1).collect()
    }

    /// The least Gaussian output that is orthogonal to those taken.
    fn by_deflation(&self, taken: &[Row]) -> Option<Found> {
        let starts = self.starts(taken);
        let fixed_point = |(k, &(reach, contrast)): (usize, &(usize, Contrast))| {
            self.fixed_point(starts[k % starts.len()].clone(), taken, reach, contrast)
        };
        let found: Vec<Found> =
            STARTS.par_iter().with_max_len(1).enumerate().filter_map(fixed_point).collect();
        let best = found.into_iter().max_by(|a, b| a.information.total_cmp(&b.information))?;
        Some(Found { row: normalised(best.row, 0.0), ..best })
    }

    fn fixed_point(
        &self,
        start: Row,
        taken: &[Row],
        mut reach: usize,
        mut contrast: Contrast,
    ) -> Option<Found> {
        let mut stepper = Stepper::new(self.blocks);
        let mut found = Found { row: normalised(start, FADE), information: 0.0 };
        loop {
            if reach >= self.blocks.reach {
                (reach, contrast) = (self.blocks.reach, Contrast::Learnt);
            }
            for _ in 0..STEPS_AT_A_REACH {
                let next = stepper.step(&found.row, reach, contrast)?;
                let row = normalised(deflated(next.row, taken), FADE);
                let settled = misalignment(&row, &found.row) < COARSE_CHANGE;
                found = Found { row, ..next };
                if settled {
                    break;
                }
            }
            if reach == self.blocks.reach {
                return Some(found);
            }
            reach *= GROWTH;
        }
    }

    /// Steps all outputs together, so that none keeps a band that another has more claim to.
    /// Gives each with its support.
    fn symmetrically(&self, mut rows: Vec<Row>) -> Option<(Vec<(Found, f64)>, Step)> {
        let mut steppers: Vec<_> = rows.iter().map(|_| Stepper::new(self.blocks)).collect();
        let powers: Vec<f64> = rows.iter().map(|row| self.power(row)).collect();
        let strongest = powers.iter().copied().fold(0.0, f64::max);
        for iteration in 1.. {
            let step = |(stepper, row): (&mut Stepper<'_>, &Row)| {
                stepper.step(row, self.blocks.reach, Contrast::Learnt)
            };
            let found: Vec<Found> =
                steppers.par_iter_mut().zip(&rows).map(step).collect::<Option<_>>()?;
            let damping = iteration.max(UNDAMPED_STEPS) as f64 / UNDAMPED_STEPS as f64 - 1.0;
            let damped = |(found, row): (&Found, &Row)| {
                &found.row
                    + row
                        * faer::Scale(c64::from(
                            DAMPING * damping * found.row.norm_l2() / row.norm_l2(),
                        ))
            };
            let steps: Vec<Row> = found.iter().zip(&rows).map(damped).collect();
            let next = orthonormal(&steps, FADE)?;
            let settled = (0..rows.len())
                .all(|i| misalignment(&next[i], &rows[i]) * powers[i] < FINE_CHANGE * strongest);
            if settled || iteration == MOST_JOINT_STEPS {
                let rows = orthonormal(&steps, 0.0)?;
                let found = rows.into_iter().zip(found).map(|(row, found)| {
                    let support = self.support(&row, &found.row);
                    (Found { row, ..found }, support)
                });
                let found = found.collect();
                return Some((found, Step::new("pursuit", settled, iteration)));
            }
            rows = next;
        }
        None
    }

    /// The output of most power that is orthogonal to those taken, by power iteration.
    fn strongest(&self, taken: &[Row]) -> Row {
        const ITERATIONS: usize = 4;
        let mut fourier = self.blocks.fourier.clone();
        let size = fourier.size();
        let taper =
            |slot: usize| (1.0 - slot.min(size - slot) as f64 / self.blocks.reach as f64).max(0.0);
        let taper: Vec<f64> = (0..size).map(taper).collect();
        (0..ITERATIONS).fold(self.starts(taken).swap_remove(0), |mut row, _| {
            for (bin, colouring) in self.colouring.iter().enumerate() {
                let image = complex::mul_adjoint(row.subrows(bin, 1), colouring.as_ref());
                complex::mul_into(row.subrows_mut(bin, 1), image.as_ref(), colouring.as_ref());
            }
            let short = taps(&normalised(deflated(row, taken), 0.0), &mut fourier);
            normalised(deflated(response(&short, &taper, &mut fourier), taken), 0.0)
        })
    }
}
