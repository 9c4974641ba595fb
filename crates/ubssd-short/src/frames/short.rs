//! From a rough mixing filter to a short one that is likely, and its Wiener filter.

use std::ops::Range;

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, ranges};
use ubssd_poly::PolyMatrix;
use ubssd_stats::{During, Error};

use super::basis::smooth_bases;
use super::degree;
use super::likelihood::{Descent, Patch, descend};
use super::taps::{cut, energies, responses, two_sided};
use crate::Step;
use ubssd_kernels::series::median;
use ubssd_spectra::covariance;
use ubssd_spectra::internal::spectrogram;
use ubssd_stats::Stretches;

/// The stretches of frames in which a source may have another spectrum. One loses 3 dB on music, and
/// more than four gain nothing.
const PATCHES: usize = 3;
/// The most steps of each round of the likelihood. A round that gains fewer nats in the mean patch is
/// the last.
const STEPS: usize = 10;
const LEAST_GAIN: f64 = 0.02;
/// The fitted filter is this much longer than the taps that hold `CORE` of a smooth basis, and this
/// many taps more. It has to hold the true one wherever that lies, but each spare tap lets it bend.
const CORE: f64 = 0.85;
const SPARE_FACTOR: f64 = 1.3;
const SPARE_TAPS: usize = 8;
/// A frame is at least this many times as long as the filter.
const FRAME_OVER_FILTER: usize = 12;
/// The EM steps behind the Wiener filter, and the noise that keeps a silent patch regular.
const WIENER_STEPS: usize = 8;
const DITHER: f64 = 1e-6;
/// A bin's subspace counts as known from this signal-to-noise ratio.
const KNOWN: f64 = 300.0;
/// The shortest filter is kept unless it costs this many nats more in the mean patch.
const SHORTENING_COST: f64 = 0.15;

/// A separation by a short filter, bin by bin.
pub(super) struct Short {
    /// Orthonormal bases of the groups' subspaces, and the Wiener filter for the sources in them.
    pub(super) bases: Vec<Mat<c64>>,
    pub(super) wiener: Vec<Mat<c64>>,
    /// The response of the groups' shortest filters and their taps, if all end abruptly.
    pub(super) sharp: Option<(Vec<Mat<c64>>, Vec<usize>)>,
    pub(super) step: Step,
}

/// What stays the same while a short filter is sought.
pub(super) struct Search<'a> {
    sizes: &'a [usize],
    groups: Vec<Range<usize>>,
    /// The covariances of each bin's patches, and of the whole bin.
    patches: Vec<Vec<Mat<c64>>>,
    whole: Vec<Mat<c64>>,
    /// The taps of the fitted filter, and of the true one if they are given.
    length: usize,
    given: Option<usize>,
    /// The taps that hold most of the smooth bases.
    core: usize,
}

impl<'a> Search<'a> {
    /// Also gives the first filters, which are cut from these smooth bases.
    pub(super) fn new(
        x: &Stretches,
        sizes: &'a [usize],
        bases: &[Mat<c64>],
        given: Option<usize>,
    ) -> Result<(Self, Vec<PolyMatrix>), Error> {
        let (frame, smooth) = (2 * (bases.len() - 1), two_sided(bases)?);
        let core = given.unwrap_or_else(|| core_length(&smooth));
        let length = ((SPARE_FACTOR * core as f64) as usize + SPARE_TAPS)
            .min(frame / FRAME_OVER_FILTER)
            .max(given.unwrap_or(1));
        let bins = spectrogram(&x.dithered(DITHER).views(), frame);
        let patches: Vec<Vec<Mat<c64>>> = bins.par_iter().map(patch_covariances).collect();
        let whole = (0..bins.len()).map(|bin| pooled_covariance(&patches, bin)).collect();
        let search = Self { sizes, groups: ranges(sizes), patches, whole, length, given, core };
        let filters = search.cut(&smooth)?;
        Ok((search, filters))
    }

    /// Whether the frames allow a filter as long as the bases need.
    pub(super) fn holds_the_filter(&self) -> bool {
        self.core <= self.length
    }

    /// Each round but the first starts from a fresh basis, which frees the filter of ill-conditioned factors.
    pub(super) fn run(&self, filters: Vec<PolyMatrix>, rounds: usize) -> Result<Short, Error> {
        let mut best = descend(&self.patches, filters, STEPS)?;
        for _ in 1..rounds {
            let fresh = self.cut(&two_sided(&self.bases(&best.filters)?)?)?;
            let next = descend(&self.patches, fresh, STEPS)?;
            let (gain, iterations) = (best.cost - next.cost, best.iterations + next.iterations);
            best = Descent { iterations, ..if gain > 0.0 { next } else { best } };
            if gain < LEAST_GAIN {
                break;
            }
        }
        let mut bases = self.bases(&best.filters)?;
        let mut models = self.models(&bases)?;
        let shortest = self
            .shortest(&bases, &models)?
            .map(|filters| descend(&self.patches, filters, STEPS))
            .transpose()?;
        let mut sharp = None;
        if let Some(shortest) = shortest
            .filter(|shortest| self.given.is_some() || shortest.cost < best.cost + SHORTENING_COST)
        {
            bases = self.bases(&shortest.filters)?;
            models = self.models(&bases)?;
            let lengths = shortest.filters.iter().map(|filter| filter.taps().len()).collect();
            sharp = Some((responses(&shortest.filters, bases.len() - 1), lengths));
            best = Descent { iterations: best.iterations + shortest.iterations, ..shortest };
        }
        let wiener = models
            .iter()
            .zip(&bases)
            .map(|(model, basis)| model.wiener(basis))
            .collect::<Option<_>>()
            .during("the Wiener filter")?;
        Ok(Short {
            bases,
            wiener,
            sharp,
            step: Step::new("filter likelihood", best.converged, best.iterations),
        })
    }

    fn cut(&self, smooth: &PolyMatrix) -> Result<Vec<PolyMatrix>, Error> {
        self.groups.iter().map(|group| cut(smooth, group.clone(), self.length)).collect()
    }

    fn bases(&self, filters: &[PolyMatrix]) -> Result<Vec<Mat<c64>>, Error> {
        smooth_bases(&responses(filters, self.whole.len() - 1), self.sizes)
    }

    /// The sources' spectra and the noise in each bin. EM starts best in orthonormal bases.
    fn models(&self, bases: &[Mat<c64>]) -> Result<Vec<Patch<'_>>, Error> {
        let model = |(covariance, basis)| Patch::new(covariance, basis, &self.groups, WIENER_STEPS);
        self.whole
            .par_iter()
            .zip(bases)
            .map(model)
            .collect::<Option<_>>()
            .during("the sources' spectra")
    }

    fn shortest(
        &self,
        bases: &[Mat<c64>],
        models: &[Patch<'_>],
    ) -> Result<Option<Vec<PolyMatrix>>, Error> {
        let of_group = |group: &Range<usize>| {
            let weight = |model: &Patch<'_>| Some(model.weakest(group.clone())?.min(KNOWN));
            let weights: Vec<f64> =
                models.iter().map(weight).collect::<Option<_>>().during("the sources' spectra")?;
            let own: Vec<Mat<c64>> =
                bases.iter().map(|basis| basis.get(.., group.clone()).to_owned()).collect();
            degree::shortest(
                &own,
                &weights,
                self.given.unwrap_or(self.length),
                self.given.is_some(),
            )
        };
        self.groups.par_iter().map(of_group).collect()
    }
}

impl Short {
    /// The demixing and the mixing response for other sources with the same images: in each bin, a
    /// group's are `change(bin, group)` times those in its basis.
    pub(super) fn with_sources(
        &self,
        sizes: &[usize],
        change: impl Fn(usize, Range<usize>) -> Option<Mat<c64>>,
    ) -> Result<[Vec<Mat<c64>>; 2], Error> {
        let (mut demixing, mut mixing) = (self.wiener.clone(), self.bases.clone());
        for (bin, group) in (0..mixing.len())
            .flat_map(|bin| ranges(sizes).into_iter().map(move |group| (bin, group)))
        {
            let change = change(bin, group.clone()).during("rescaling the sources")?;
            complex::mul_into(
                demixing[bin].get_mut(group.clone(), ..),
                change.as_ref(),
                self.wiener[bin].get(group.clone(), ..),
            );
            let back = complex::inverse(change.as_ref()).during("rescaling the sources")?;
            complex::mul_into(
                mixing[bin].get_mut(.., group.clone()),
                self.bases[bin].get(.., group),
                back.as_ref(),
            );
        }
        Ok([demixing, mixing])
    }

    /// Those for the true sources if the filter ends abruptly, and otherwise for the sources in the bases.
    pub(super) fn responses(&self, sizes: &[usize]) -> Result<[Vec<Mat<c64>>; 2], Error> {
        self.with_sources(sizes, |bin, group| match &self.sharp {
            Some((sharp, _)) => {
                let (basis, own) =
                    (self.bases[bin].get(.., group.clone()), sharp[bin].get(.., group));
                complex::inverse(complex::adjoint_mul(basis, own).as_ref())
            }
            None => Some(Mat::identity(group.len(), group.len())),
        })
    }

    pub(super) fn lengths(&self) -> Vec<usize> {
        self.sharp.as_ref().map(|sharp| sharp.1.clone()).unwrap_or_default()
    }
}

/// The fewest successive taps that hold `CORE` of a column's energy above its floor, for the median column.
fn core_length(smooth: &PolyMatrix) -> usize {
    let of_column = |j: usize| {
        let energies = energies(smooth, j);
        let floor = median(energies.clone());
        let above: Vec<f64> = energies.iter().map(|energy| energy - floor).collect();
        let peak_energy = |length: usize| {
            above.windows(length).map(|window| window.iter().sum()).fold(0.0, f64::max)
        };
        let whole = peak_energy(above.len().div_ceil(8));
        (1..above.len()).find(|&length| peak_energy(length) >= CORE * whole).unwrap_or(1) as f64
    };
    median((0..smooth.inputs()).map(of_column).collect()) as usize
}

fn patch_covariances(bin: &Mat<c64>) -> Vec<Mat<c64>> {
    let count = PATCHES.min(bin.nrows());
    let edge = |k: usize| k * bin.nrows() / count;
    (0..count).map(|k| covariance(&bin.get(edge(k)..edge(k + 1), ..).to_owned())).collect()
}

/// The covariance of a bin over all frames, with half as much of each neighbour.
fn pooled_covariance(patches: &[Vec<Mat<c64>>], bin: usize) -> Mat<c64> {
    let near = [bin.saturating_sub(1), bin, bin, (bin + 1).min(patches.len() - 1)];
    let size = patches[0][0].nrows();
    near.iter()
        .flat_map(|&other| &patches[other])
        .fold(Mat::zeros(size, size), |sum, patch| sum + patch)
}
