//! What can be measured on each group of a separation.

use std::ops::Range;

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::{ranges, real, tall};
use ubssd_poly::PolyMatrix;
use ubssd_stats::During;

use crate::Error;
use ubssd_stats::dependence::{Dependence, innovations};
use ubssd_stats::negentropy::{marginal_negentropy, negentropy};
use ubssd_stats::regression::gains;

/// Below this many nats, plus `CHANCE_NATS` over the rows, a series shows nothing but a Gaussian.
const GAUSSIAN: f64 = 0.004;
const CHANCE_NATS: f64 = 25.0;
/// Laplace's law has 0.072 nats, and a sum of two such sources 0.027.
const NEARLY_GAUSSIAN: f64 = 0.03;
/// A dimension is faint below this share of the power of its group's strongest.
const FAINT: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct GroupCheck {
    /// Whether it shows nothing but a Gaussian.
    pub(crate) gaussian: bool,
    /// Whether it is nearly one, as a sum of a few sources is.
    pub(crate) nearly_gaussian: bool,
    /// For a Gaussian group, the least contrast between its spectrum and another Gaussian one's.
    pub(crate) contrast: f64,
    /// The strongest link of each kind with another group, weighted by its columns' power.
    pub(crate) coherence: f64,
    pub(crate) level: f64,
    pub(crate) samples: f64,
    /// For sound in a room, the power that the other groups keep where one is alone.
    pub(crate) overlap: f64,
    /// For a train, the deviation of its noise over the height of its pulses.
    pub(crate) pulse_noise: f64,
}

/// Checks outputs `y` in white groups of these sizes, which reach the sensors through `mixing`.
pub(crate) fn check(
    y: MatRef<'_, f64>,
    sizes: &[usize],
    mixing: &PolyMatrix,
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
    Ok(Measures::of(y.as_ref(), &mixing)?.check(sizes))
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
    fn of(y: MatRef<'_, f64>, mixing: &PolyMatrix) -> Result<Self, Error> {
        let white = innovations(y)?;
        // A tone is far from Gaussian, although its innovation is noise.
        let of_column = |j: usize| {
            negentropy(white.col_as_slice(j))
                .max(marginal_negentropy(&y.col(j).iter().copied().collect::<Vec<_>>()))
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
            ubssd_kernels::series::mean(&self.negentropies[group.clone()])
                < GAUSSIAN + CHANCE_NATS / self.rows as f64
        };
        let gaussians: Vec<usize> =
            groups.iter().filter(|group| is_gaussian(group)).flat_map(Range::clone).collect();
        let of_group = |group: &Range<usize>| {
            let total: f64 = self.gains[group.clone()].iter().sum();
            let strongest = |links: &Mat<f64>| {
                let others = || (0..self.gains.len()).filter(|j| !group.contains(j));
                let of_row = |i: usize| {
                    self.gains[i] / total * others().map(|j| links[(i, j)]).fold(0.0, f64::max)
                };
                group.clone().map(of_row).sum()
            };
            let pairs = group.clone().flat_map(|i| {
                gaussians.iter().filter(|j| !group.contains(j)).map(move |&j| (i, j))
            });
            GroupCheck {
                gaussian: is_gaussian(group),
                nearly_gaussian: ubssd_kernels::series::mean(&self.negentropies[group.clone()])
                    < NEARLY_GAUSSIAN,
                contrast: pairs
                    .map(|(i, j)| self.links.spectral.contrast(i, j))
                    .fold(f64::INFINITY, f64::min),
                coherence: strongest(&self.links.spectral.coherence),
                level: strongest(&self.links.spectral.level),
                samples: strongest(&self.links.samples.strength),
                overlap: 0.0,
                pulse_noise: 0.0,
            }
        };
        groups.iter().map(of_group).collect()
    }
}
