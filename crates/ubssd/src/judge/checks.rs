//! What can be measured on each group of a separation.

use std::ops::Range;

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::series::{dot, mean, standardise};
use ubssd_kernels::{ranges, real, tall};
use ubssd_poly::PolyMatrix;
use ubssd_stats::During;

use crate::Error;
use ubssd_stats::dependence::{Dependence, innovations};
use ubssd_stats::negentropy::{marginal_negentropy, negentropy};
use ubssd_stats::regression::gains;

/// Below this many nats, plus what chance gives, a series shows nothing but a Gaussian.
const GAUSSIAN: f64 = 0.004;
/// The nats that chance gives over all independent samples, and those that a fit adds for each unknown.
pub(super) const CHANCE_NATS: f64 = 25.0;
const NATS_PER_UNKNOWN: f64 = 1.0;
/// Laplace's law has 0.072 nats, and a sum of two such sources 0.027.
pub(super) const NEARLY_GAUSSIAN: f64 = 0.03;
/// A dimension is faint below this share of the power of its group's strongest.
const FAINT: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct GroupCheck {
    /// Whether it shows nothing but a Gaussian.
    pub(crate) gaussian: bool,
    /// Whether it is nearly one, as a sum of a few sources is.
    pub(crate) nearly_gaussian: bool,
    /// The share of its power that fits to two parts of the recording would exchange with other groups, and
    /// that a fit from another start would.
    pub(crate) change: f64,
    pub(crate) indeterminacy: f64,
    /// Their sum, or its engine's own measure: the power that would differ, over that which would not.
    pub(crate) instability: f64,
    /// The strongest link of each kind with another group, weighted by its columns' power.
    pub(crate) coherence: f64,
    pub(crate) level: f64,
    pub(crate) samples: f64,
    /// The share of the evidence for its direction that its peaks in common with other groups take away.
    pub(crate) shared_peaks: f64,
    /// For sound in a room, the power that the other groups keep where one is alone.
    pub(crate) overlap: f64,
    /// For a train, the deviation of its noise over the height of its pulses.
    pub(crate) pulse_noise: f64,
}

/// Checks outputs `y` in white groups of these sizes, which reach the sensors through `mixing`, and were
/// fitted to so many `samples`.
pub(crate) fn check(
    y: MatRef<'_, f64>,
    sizes: &[usize],
    mixing: &PolyMatrix,
    samples: usize,
) -> Result<Vec<GroupCheck>, Error> {
    // A faint dimension of a source is mostly noise, which it shares with the others. On its principal
    // axes it counts for as little as its power.
    let gram = mixing.taps().iter().fold(Mat::zeros(y.ncols(), y.ncols()), |sum, tap| {
        sum + tall::products(tap.as_ref(), tap.as_ref())
    });
    let mut axes = Mat::identity(y.ncols(), y.ncols());
    for group in ranges(sizes).into_iter().filter(|group| group.len() > 1) {
        let (powers, own) =
            real::eigh(gram.get(group.clone(), group.clone())).during("checking a group")?;
        if powers[powers.len() - 1] < FAINT * powers[0] {
            axes.get_mut(group.clone(), group).copy_from(own);
        }
    }
    let (y, mixing) = (
        tall::transform(y, axes.transpose()),
        mixing.map_taps(|tap| real::mul(tap, axes.as_ref()))?,
    );
    Ok(Measures::of(y.as_ref(), &mixing, samples)?.check(sizes))
}

/// Whether two single outputs reach two channels as their sum and their difference.
pub(crate) fn is_mid_and_side(mixing: &PolyMatrix, sizes: &[usize]) -> bool {
    /// The centre of a mix is within 1.5 dB of even, so its difference has less than this share of its sum's power.
    const CENTRED: f64 = 0.0075;
    const WIDE: f64 = 0.5;
    let difference_over_sum = |j: usize| {
        let power = |sign: f64| {
            mixing.taps().iter().map(|tap| (tap[(0, j)] + sign * tap[(1, j)]).powi(2)).sum::<f64>()
        };
        power(-1.0) / power(1.0)
    };
    sizes == [1, 1]
        && mixing.outputs() == 2
        && (0..2)
            .any(|mid| difference_over_sum(mid) < CENTRED && difference_over_sum(1 - mid) > WIDE)
}

/// What is measured on single outputs and on pairs of them, whatever their groups.
struct Measures {
    links: Dependence,
    negentropies: Vec<f64>,
    /// Each output's power at the sensors.
    gains: Vec<f64>,
    rows: usize,
}

impl Measures {
    /// Of outputs `y`, which reach the sensors through `mixing`.
    fn of(y: MatRef<'_, f64>, mixing: &PolyMatrix, samples: usize) -> Result<Self, Error> {
        let white = innovations(y)?;
        let (rows, fitted) =
            (y.nrows() as f64, NATS_PER_UNKNOWN * y.ncols() as f64 / samples as f64);
        // A tone is far from Gaussian, although its innovation is noise. So is a random walk, but only
        // because it has few independent samples.
        let of_column = |j: usize| {
            let mut own: Vec<f64> = y.col(j).iter().copied().collect();
            standardise(&mut own);
            let memory = (dot(&own[1..], &own[..own.len() - 1]) / rows).powi(2);
            let more_chance = CHANCE_NATS / rows * 2.0 * memory / (1.0 - memory).max(f64::EPSILON);
            negentropy(white.col_as_slice(j)).max(marginal_negentropy(&own) - more_chance) - fitted
        };
        Ok(Self {
            links: Dependence::of(y, mixing)?,
            negentropies: (0..y.ncols()).into_par_iter().map(of_column).collect(),
            gains: gains(mixing).iter().map(|gain| gain + f64::MIN_POSITIVE).collect(),
            rows: y.nrows(),
        })
    }

    /// Checks groups of these sizes.
    fn check(&self, sizes: &[usize]) -> Vec<GroupCheck> {
        let groups = ranges(sizes);
        let is_gaussian = |group: &Range<usize>| {
            mean(&self.negentropies[group.clone()]) < GAUSSIAN + CHANCE_NATS / self.rows as f64
        };
        let of_group = |group: &Range<usize>| {
            let total: f64 = self.gains[group.clone()].iter().sum();
            let strongest = |links: &Mat<f64>| {
                let others = || (0..self.gains.len()).filter(|j| !group.contains(j));
                let of_row = |i: usize| {
                    self.gains[i] / total * others().map(|j| links[(i, j)]).fold(0.0, f64::max)
                };
                group.clone().map(of_row).sum()
            };
            GroupCheck {
                gaussian: is_gaussian(group),
                nearly_gaussian: mean(&self.negentropies[group.clone()]) < NEARLY_GAUSSIAN,
                coherence: strongest(&self.links.spectral.coherence),
                level: strongest(&self.links.spectral.level),
                samples: strongest(&self.links.samples.strength),
                ..GroupCheck::default()
            }
        };
        groups.iter().map(of_group).collect()
    }
}
