//! The Gaussian likelihood of a short mixing filter, for sources of any spectrum and level.
//!
//! A patch is one bin over a stretch of frames, with covariance C. Its model is R = H P Hᴴ + ψ I, where
//! P is block diagonal by groups, and the cost is the sum of ln det R + tr R⁻¹ C. P and ψ take EM steps
//! in each patch, so a source may vanish from a band. H takes Fisher's scoring steps on its taps, with
//! gradient R⁻¹ (C − R) R⁻¹ H P.
//!
//! N. Q. K. Duong, E. Vincent and R. Gribonval, "Under-determined reverberant audio source separation using
//! a full-rank spatial covariance model", *IEEE Transactions on Audio, Speech, and Language Processing*
//! 18(7), 1830–1840, 2010.

use std::ops::Range;

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, ranges};
use ubssd_poly::PolyMatrix;
use ubssd_stats::{During, Error};

use super::taps::{Term, add_kronecker, responses, stepped};

/// A patch's noise starts at this share of its power, and stays above the second.
const FIRST_NOISE: f64 = 0.03;
const LEAST_NOISE: f64 = 1e-4;
/// The EM steps of a new patch, and those before each step of the filter.
const FIRST_STEPS: usize = 2;
const EM_STEPS: usize = 2;
/// The curvature within a response's own range, where P would make up for any change: at first, and
/// at the least. It halves after a step that gains, and grows fourfold after one that does not.
const FIRST_DAMPING: f64 = 0.1;
const LEAST_DAMPING: f64 = 0.003;
/// The iteration has converged when a step gains less than this many nats in the mean patch.
const LEAST_GAIN: f64 = 2e-3;

#[derive(Clone)]
pub(super) struct Patch<'a> {
    covariance: &'a Mat<c64>,
    sources: Mat<c64>,
    noise: f64,
}

/// What a patch's model makes of a response.
struct Fit {
    /// R⁻¹, R⁻¹ H and R⁻¹ C.
    precision: Mat<c64>,
    white: Mat<c64>,
    seen: Mat<c64>,
    cost: f64,
}

impl<'a> Patch<'a> {
    /// The patch after this many EM steps from sources of equal power.
    pub(super) fn new(
        covariance: &'a Mat<c64>,
        h: &Mat<c64>,
        groups: &[Range<usize>],
        steps: usize,
    ) -> Option<Self> {
        let power = complex::trace(covariance.as_ref());
        let mut sources = Mat::zeros(h.ncols(), h.ncols());
        complex::add_to_diagonal(sources.as_mut(), power / h.squared_norm_l2());
        let mut patch = Self { covariance, sources, noise: FIRST_NOISE * power / h.nrows() as f64 };
        (0..steps).try_for_each(|_| patch.fit(h).map(|fit| patch.adapt(&fit, h, groups)))?;
        Some(patch)
    }

    fn fit(&self, h: &Mat<c64>) -> Option<Fit> {
        let mut model = complex::congruence(h.as_ref(), self.sources.as_ref());
        complex::add_to_diagonal(model.as_mut(), self.noise);
        let (precision, log_det) = complex::inverse_of_definite(model)?;
        let seen = complex::mul(precision.as_ref(), self.covariance.as_ref());
        let white = complex::mul(precision.as_ref(), h.as_ref());
        Some(Fit { cost: log_det + complex::trace(seen.as_ref()), precision, white, seen })
    }

    /// P Hᴴ R⁻¹, which gives the sources with the least squared error.
    pub(super) fn wiener(&self, h: &Mat<c64>) -> Option<Mat<c64>> {
        Some(complex::mul_adjoint(self.sources.as_ref(), self.fit(h)?.white.as_ref()))
    }

    /// The smallest signal-to-noise ratio in a group's subspace, if its response is orthonormal.
    pub(super) fn weakest(&self, group: Range<usize>) -> Option<f64> {
        Some(complex::eigh(self.sources.get(group.clone(), group))?.0.last()?.max(0.0) / self.noise)
    }

    fn adapt(&mut self, fit: &Fit, h: &Mat<c64>, groups: &[Range<usize>]) {
        let pull = fit.pull();
        for group in groups {
            let excess =
                complex::adjoint_mul(h.get(.., group.clone()), pull.get(.., group.clone()));
            let mut block = self.sources.get_mut(group.clone(), group.clone());
            let next = complex::congruence(block.as_ref(), excess.as_ref()) + &block;
            block.copy_from(Mat::from_fn(group.len(), group.len(), |i, j| {
                (next[(i, j)] + next[(j, i)].conj()) / 2.0
            }));
        }
        let products = (0..h.nrows())
            .flat_map(|j| fit.seen.col_as_slice(j).iter().zip(fit.precision.col_as_slice(j)));
        let ratio = products.map(|(a, b)| (a * b.conj()).re).sum::<f64>()
            / complex::trace(fit.precision.as_ref());
        let least = LEAST_NOISE * complex::trace(self.covariance.as_ref()) / h.nrows() as f64;
        self.noise = (self.noise * ratio).max(least);
    }

    /// Adds its part of a group's gradient and curvature, both outside the range of its response.
    fn add_to(
        &self,
        term: &mut Term,
        fit: &Fit,
        pull: &Mat<c64>,
        h: &Mat<c64>,
        group: Range<usize>,
        damping: f64,
    ) -> Option<()> {
        let (h, white) = (h.get(.., group.clone()), fit.white.get(.., group.clone()));
        let sources = self.sources.get(group.clone(), group.clone());
        let mut gain = complex::adjoint_mul(h, white);
        let spread = complex::congruence(sources, gain.as_ref());
        let ridge = 1e-10 * complex::trace(gain.as_ref());
        complex::add_to_diagonal(gain.as_mut(), ridge);
        let inside = complex::solve_definite(gain.as_ref(), white.adjoint().to_owned())?;
        let gradient = complex::mul(pull.get(.., group), sources);
        let along = complex::adjoint_mul(h, gradient.as_ref());
        term.gradient += gradient;
        complex::add_adjoint_mul(term.gradient.as_mut(), inside.as_ref(), along.as_ref(), -1.0);
        let mut outside = fit.precision.clone();
        complex::add_mul(outside.as_mut(), white, inside.as_ref(), damping - 1.0);
        add_kronecker(&mut term.curvature, &spread, &outside);
        Some(())
    }
}

impl Fit {
    /// R⁻¹ (C − R) R⁻¹ H.
    fn pull(&self) -> Mat<c64> {
        complex::mul(self.seen.as_ref(), self.white.as_ref()) - &self.white
    }
}

pub(super) struct Descent {
    pub(super) filters: Vec<PolyMatrix>,
    /// That of the mean patch.
    pub(super) cost: f64,
    pub(super) iterations: usize,
    pub(super) converged: bool,
}

/// Refines one filter for each group, given the covariances of each bin's patches.
pub(super) fn descend(
    covariances: &[Vec<Mat<c64>>],
    filters: Vec<PolyMatrix>,
    most_steps: usize,
) -> Result<Descent, Error> {
    const STEP: &str = "the likelihood of a short filter";
    let groups = ranges(&filters.iter().map(PolyMatrix::inputs).collect::<Vec<_>>());
    let first = responses(&filters, covariances.len() - 1);
    let patches = (0..covariances.len()).into_par_iter().map(|bin| {
        covariances[bin]
            .iter()
            .map(|covariance| Patch::new(covariance, &first[bin], &groups, FIRST_STEPS))
            .collect::<Option<Vec<_>>>()
    });
    let mut patches: Vec<Vec<Patch<'_>>> = patches.collect::<Option<_>>().during(STEP)?;
    let mut best =
        Descent { filters: filters.clone(), cost: f64::INFINITY, iterations: 0, converged: false };
    let (mut trial, mut damping) = (filters, FIRST_DAMPING);
    while best.iterations < most_steps && !best.converged {
        best.iterations += 1;
        let mut adapted = patches.clone();
        match evaluate(&mut adapted, &trial, &groups, damping).filter(|(cost, _)| *cost < best.cost)
        {
            Some((cost, terms)) => {
                (best.converged, best.cost, patches) =
                    (best.cost - cost < LEAST_GAIN, cost, adapted);
                let next = trial
                    .par_iter()
                    .zip(terms)
                    .map(|(filter, terms)| stepped(filter, terms))
                    .collect::<Result<_, _>>()?;
                best.filters = std::mem::replace(&mut trial, next);
                damping = (damping / 2.0).max(LEAST_DAMPING);
            }
            None => {
                let halfway =
                    |(a, b): (&PolyMatrix, &PolyMatrix)| a.sum(b)?.map_taps(|tap| tap / 2.0);
                trial = trial.iter().zip(&best.filters).map(halfway).collect::<Result<_, _>>()?;
                damping = (4.0 * damping).min(1.0);
            }
        }
    }
    best.cost.is_finite().then_some(best).during(STEP)
}

/// Lets the patches follow the filters. Gives the cost, and for each group the bins' terms.
fn evaluate(
    bins: &mut [Vec<Patch<'_>>],
    filters: &[PolyMatrix],
    groups: &[Range<usize>],
    damping: f64,
) -> Option<(f64, Vec<Vec<Term>>)> {
    let (count, responses) =
        (bins.iter().map(Vec::len).sum::<usize>(), responses(filters, bins.len() - 1));
    let at_bin = |(patches, h): (&mut Vec<Patch<'_>>, &Mat<c64>)| {
        let blank = |group: &Range<usize>| {
            let size = h.nrows() * group.len();
            Term { gradient: Mat::zeros(h.nrows(), group.len()), curvature: Mat::zeros(size, size) }
        };
        let (mut terms, mut cost): (Vec<Term>, f64) = (groups.iter().map(blank).collect(), 0.0);
        for patch in patches {
            (0..EM_STEPS).try_for_each(|_| patch.fit(h).map(|fit| patch.adapt(&fit, h, groups)))?;
            let fit = patch.fit(h)?;
            let pull = fit.pull();
            cost += fit.cost;
            for (term, group) in terms.iter_mut().zip(groups) {
                patch.add_to(term, &fit, &pull, h, group.clone(), damping)?;
            }
        }
        Some((cost, terms))
    };
    let mut by_bin: Vec<(f64, Vec<Term>)> =
        bins.par_iter_mut().zip(&responses).map(at_bin).collect::<Option<_>>()?;
    let terms =
        groups.iter().map(|_| by_bin.iter_mut().map(|bin| bin.1.remove(0)).collect()).collect();
    Some((by_bin.iter().map(|bin| bin.0).sum::<f64>() / count as f64, terms))
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::complex_noise;
    use ubssd_kernels::series::slope;

    #[test]
    fn em_descends_to_where_the_gradient_is_the_derivative_of_the_cost() {
        let (truth, groups) = (complex_noise(5, 3, 1), [0..2, 2..3]);
        let mut covariance = complex::mul_adjoint(truth.as_ref(), truth.as_ref());
        complex::add_to_diagonal(covariance.as_mut(), 0.1);
        let h = truth + complex_noise(5, 3, 2) * faer::Scale(c64::from(0.1));
        let cost_after = |steps: usize| {
            Patch::new(&covariance, &h, &groups, steps).unwrap().fit(&h).unwrap().cost
        };
        assert!(cost_after(1) < cost_after(0) && cost_after(5) < cost_after(1));

        let patch = Patch::new(&covariance, &h, &groups, 300).unwrap();
        let fit = patch.fit(&h).unwrap();
        let mut term = Term { gradient: Mat::zeros(5, 2), curvature: Mat::zeros(10, 10) };
        patch.add_to(&mut term, &fit, &fit.pull(), &h, 0..2, 0.0).unwrap();
        for (i, j, direction) in
            [(0, 0, c64::ONE), (3, 1, c64::ONE), (2, 0, c64::I), (4, 1, c64::I)]
        {
            let derivative = slope(|step| {
                let mut moved = h.clone();
                moved[(i, j)] += direction * step;
                patch.fit(&moved).unwrap().cost
            });
            assert!(
                (derivative + 2.0 * (term.gradient[(i, j)] * direction.conj()).re).abs() < 1e-5,
                "{i} {j}"
            );
        }
    }
}
