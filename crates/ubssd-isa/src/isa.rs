//! The whole analysis: whitening, ICA, grouping and polish.

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, real, tall};

use crate::clustering::{Partition, among, clarity, cluster, split_doubtful};
use crate::contrast::Contrast;
use crate::densities::COARSE_ROWS;
use crate::dependence::evidence_of_dependence;
use crate::error::{Error, total_dimension};
use crate::fit::{IsaFit, Polish};
use crate::grouping::best_order;
use crate::ica::FastIca;
use crate::jfd::f_correlation_after;
use crate::polish::Polished;
use crate::sphering::Sphering;
use crate::whitening::centre_and_map;

/// The rows on which coordinates are tested for dependence, at most.
const TESTED_ROWS: usize = 24_000;
/// The most rounds of grouping and polishing.
const MAX_ROUNDS: usize = 5;

/// The settings of an independent subspace analysis.
///
/// By default it finds the rank and the groups by itself, and polishes the result by maximum
/// likelihood. With [`groups`](Self::groups) given and [`polish`](Self::polish) off, it is the paper's
/// ISA: FastICA, then grouping by joint f-decorrelation.
#[derive(Clone, Debug)]
pub struct Isa {
    groups: Option<Vec<usize>>,
    dimension: Option<usize>,
    polish: bool,
    contrast: Contrast,
    start: Option<Mat<f64>>,
    seed: u64,
}

impl Default for Isa {
    fn default() -> Self {
        Self {
            groups: None,
            dimension: None,
            polish: true,
            contrast: Contrast::LogCosh,
            start: None,
            seed: 0,
        }
    }
}

impl Isa {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// The dimension of each group, in the order in which they come out.
    #[must_use]
    pub fn groups(self, sizes: impl Into<Vec<usize>>) -> Self {
        Self { groups: Some(sizes.into()), ..self }
    }

    /// The total dimension of the sources, where the groups are not known.
    #[must_use]
    pub fn dimension(self, dimension: usize) -> Self {
        Self { dimension: Some(dimension), ..self }
    }

    /// Whether to refine the result by maximum likelihood, with a Gaussian mixture as the density of
    /// each group. The groups are then white by themselves, but no longer exactly uncorrelated.
    #[must_use]
    pub fn polish(self, polish: bool) -> Self {
        Self { polish, ..self }
    }

    /// The contrast of the ICA that comes before the grouping.
    #[must_use]
    pub fn contrast(self, contrast: Contrast) -> Self {
        Self { contrast, ..self }
    }

    /// Starts from this demixing matrix, sources × channels, such as an earlier fit's. It also gives
    /// the dimension.
    #[must_use]
    pub fn start(self, demixing: MatRef<'_, f64>) -> Self {
        Self { start: Some(demixing.to_owned()), ..self }
    }

    /// The seed of the random starts.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Analyses `x`, samples × channels, whose rows are in time order if they have one.
    ///
    /// The rank does not depend on the channels' units. If their deviations differ more than thirtyfold,
    /// the dimensions that are kept are the principal ones of the channels at unit variance.
    ///
    /// # Errors
    /// If `x` is not finite, has no more samples than channels or a lower rank than was asked for,
    /// or the groups or the start do not fit the dimension.
    pub fn fit(&self, x: MatRef<'_, f64>) -> Result<IsaFit, Error> {
        let total = self.groups.as_deref().map(total_dimension).transpose()?;
        if let (Some(total), Some(dimension)) = (total, self.dimension)
            && total != dimension
        {
            return Err(Error::Invalid(format!(
                "the groups add up to {total} dimensions, not {dimension}"
            )));
        }
        let started = self.start.as_ref().map(Mat::nrows);
        let Sphering { mean, matrix: whitening, colouring } =
            Sphering::fit(x, total.or(self.dimension).or(started))?;
        let white = centre_and_map(x, &mean, whitening.as_ref())?;
        let mut ica = FastIca::new().seed(self.seed).contrast(self.contrast);
        if let Some(start) = &self.start {
            if start.ncols() != x.ncols() {
                return Err(Error::Invalid(format!(
                    "the start has {} columns for {} channels",
                    start.ncols(),
                    x.ncols()
                )));
            }
            ica = ica.start(real::mul(start.as_ref(), colouring.as_ref()).as_ref());
        }
        let ica = ica.fit(white.as_ref())?;
        let (grouped, polish) = match &self.groups {
            Some(_) if !self.polish => {
                let dependence = f_correlation_after(white.as_ref(), ica.rotation.as_ref());
                self.partition(dependence.as_ref()).map(|partition| {
                    (Grouped::new(ica.rotation.as_ref(), dependence.as_ref(), &partition), None)
                })
            }
            _ => self.by_evidence(white.as_ref(), ica.rotation.as_ref()),
        }
        .ok_or(Error::Numerical("the search for groups"))?;
        let inverse =
            real::inverse(grouped.matrix.as_ref()).ok_or(Error::Numerical("the mixing matrix"))?;
        Ok(IsaFit {
            mixing: real::mul(colouring.as_ref(), inverse.as_ref()),
            mean,
            demixing: real::mul(grouped.matrix.as_ref(), whitening.as_ref()),
            clarity: clarity(grouped.dependence.as_ref(), &in_order(&grouped.sizes)),
            groups: grouped.sizes,
            dependence: grouped.dependence,
            ica: ica.convergence,
            polish,
        })
    }

    /// Groups by the test of dependence. A polish sharpens that test, so the two alternate.
    fn by_evidence(
        &self,
        white: MatRef<'_, f64>,
        rotation: MatRef<'_, f64>,
    ) -> Option<(Grouped, Option<Polish>)> {
        let tested = tall::spread_rows(white, TESTED_ROWS);
        let measure = |matrix: MatRef<'_, f64>| {
            let evidence =
                evidence_of_dependence(tall::transform(tested.as_ref(), matrix).as_ref())?;
            // The logarithm keeps one strong link from outweighing several clear ones.
            let links =
                Mat::from_fn(evidence.nrows(), evidence.ncols(), |i, j| evidence[(i, j)].ln_1p());
            let partition = match self.groups {
                Some(_) => self.partition(links.as_ref())?,
                None => cluster(evidence.as_ref()),
            };
            Some((evidence, partition))
        };
        let d = rotation.nrows();
        let (mut evidence, mut partition) = match &self.groups {
            // There is only one way to put each coordinate into a group of its own.
            Some(sizes) if self.polish && sizes.len() == d => (Mat::zeros(d, d), in_order(sizes)),
            _ => measure(rotation)?,
        };
        let mut matrix = rotation.to_owned();
        if !self.polish {
            return Some((Grouped::new(rotation, evidence.as_ref(), &partition), None));
        }
        let (mut most_groups, mut rounds) = (0, 0);
        let (grouped, mut polished) = loop {
            rounds += 1;
            // The polish pulls apart only what is in different groups. A true group that was cut in
            // vain is joined again by the next test.
            if self.groups.is_none() && partition.len() > most_groups && rounds < MAX_ROUNDS {
                most_groups = partition.len();
                partition = split_doubtful(evidence.as_ref(), &partition);
            }
            let grouped = Grouped::new(matrix.as_ref(), evidence.as_ref(), &partition);
            let polished = Polished::coarsely(white, grouped.matrix.as_ref(), &grouped.sizes)?;
            matrix = polished.white_matrix()?;
            (evidence, partition) = measure(matrix.as_ref())?;
            if rounds == MAX_ROUNDS
                || in_order(&grouped.sizes).iter().all(|group| partition.contains(group))
            {
                break (Grouped { dependence: evidence, ..grouped }, polished);
            }
        };
        if white.nrows() > COARSE_ROWS {
            polished = polished.finely(white)?;
        }
        Some((Grouped { matrix: polished.white_matrix()?, ..grouped }, Some(polished.found)))
    }

    /// The best partition into the given groups, or `None` if the links are not finite.
    fn partition(&self, links: MatRef<'_, f64>) -> Option<Partition> {
        let sizes = self.groups.as_ref()?;
        let order = links.is_all_finite().then(|| best_order(links, sizes, self.seed))?;
        Some(ranges(sizes).into_iter().map(|group| order[group].to_vec()).collect())
    }
}

/// A separating matrix whose rows stand group by group.
struct Grouped {
    matrix: Mat<f64>,
    sizes: Vec<usize>,
    dependence: Mat<f64>,
}

impl Grouped {
    fn new(matrix: MatRef<'_, f64>, dependence: MatRef<'_, f64>, partition: &Partition) -> Self {
        let order = partition.concat();
        Self {
            matrix: Mat::from_fn(order.len(), order.len(), |i, j| matrix[(order[i], j)]),
            sizes: partition.iter().map(Vec::len).collect(),
            dependence: among(dependence, &order),
        }
    }
}

fn in_order(sizes: &[usize]) -> Partition {
    ranges(sizes).into_iter().map(Iterator::collect).collect()
}
