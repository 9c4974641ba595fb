//! Maximum likelihood for sources of any spectrum: the least power outside the filter's range.
//!
//! With the density Ŝ in units of the noise, and the sources taken for unknown numbers,
//!
//! ```text
//! cost = mean_f tr (I − H (Hᴴ H)⁻¹ Hᴴ) Ŝ(f)
//! ```
//!
//! It is descended by [`crate::likelihood`], from the estimate of [`crate::subspace`].

use faer::{Mat, MatRef, c64};
use ubssd_kernels::{BlockCholesky, complex};

use crate::colour::correlation_length;
use crate::decouple::normalise;
use crate::grid::{Grid, left_inverse, quadratic_form};
use crate::likelihood::{Estimate, Likelihood, Sources};
use crate::{Error, Spectrum, subspace};

/// The most unknowns, and the most values on the grid, for which the whole Hessian is formed.
const MAX_UNKNOWNS: usize = 4096;
const MAX_VALUES: usize = 1 << 22;
/// The Hessian changes with the filter, so it is formed anew every so many iterations.
const ROUND_ITERATIONS: usize = 12;
const MAX_ROUNDS: usize = 12;
/// How much more the misfit has to fall on reaching a degree than after it.
const KNEE: f64 = 6.0;
/// No refinement brings a start down to the floor from this many times above it.
const HOPELESS: f64 = 100.0;
/// What the autoregression's bias may add to the misfit of pure noise, as a share of it.
const MODEL_ERROR: f64 = 0.02;
/// The autoregressive order that resolves a filter, in multiples of the least that can undo it.
const RESOLUTION: usize = 4;

/// Noise hides the filter's end from the pivots sooner than from the likelihood. Where the signal is
/// correlated for far longer than a filter could explain, this looks among the `likely` degrees for
/// one at which the misfit reaches the noise and stops falling all at once.
pub(crate) fn at_a_knee(
    spectrum: &Spectrum,
    grid: &Grid,
    sources: usize,
    likely: &[usize],
) -> Result<Option<Estimate>, Error> {
    let (channels, samples) = (spectrum.channels(), spectrum.samples());
    let spare = channels - sources;
    let Some(length) = correlation_length(grid, samples, grid.intervals() - 1) else {
        return Ok(None);
    };
    // Pure noise leaves a misfit of 1 for each channel to spare.
    let floor = spare as f64 * (1.0 + MODEL_ERROR + 2.0 * channels as f64 / spectrum.averages());
    let chance = (channels * sources) as f64 / samples;
    let knee_at = |problem: ColourBlind, degree: usize| {
        let hopeful = |start: &Estimate| {
            let unrefined = problem.likelihood(&problem.form).maximise(start, 0);
            unrefined.is_some_and(|start| start.cost < HOPELESS * floor)
        };
        let fit = |degree: usize| problem.refine(problem.start(degree).filter(hopeful)?);
        let at = fit(degree).filter(|at| at.cost < floor)?;
        let [below, above] = [degree - 1, degree + 1]
            .map(|degree| fit(degree).map_or(f64::INFINITY, |fit| fit.cost));
        (below - at.cost > KNEE * (at.cost - above).max(chance)).then_some(at)
    };
    // Fading taps of white sources look like a filter that is shorter by spare / channels.
    let is_short = |degree: &usize| *degree > 0 && 2 * length * spare > 3 * (degree + 2) * channels;
    let try_degree = |degree: usize| match ColourBlind::new(spectrum, grid, sources, degree) {
        Ok(problem) => knee_at(problem, degree).map(Ok),
        // A density that is singular or not finite at this resolution rules out this degree alone.
        Err(Error::Numerical(_)) => None,
        Err(other) => Some(Err(other)),
    };
    likely.iter().copied().filter(is_short).find_map(try_degree).transpose()
}

pub(crate) struct ColourBlind {
    spectrum: Spectrum,
    grid: Grid,
    sources: usize,
    /// The subspace method's form, which is the Hessian if all sources have the same spectrum.
    form: BlockCholesky,
}

impl ColourBlind {
    /// Prepares fits of about this degree. Each frequency that the density resolves brings its own
    /// unknown source spectrum, so it is smoothed to what such a filter needs.
    pub(crate) fn new(
        spectrum: &Spectrum,
        grid: &Grid,
        sources: usize,
        degree: usize,
    ) -> Result<Self, Error> {
        let order = RESOLUTION * (degree + 1) * sources.div_ceil(spectrum.channels() - sources);
        let spectrum = spectrum.smoothed(grid, order)?;
        let grid =
            spectrum.grid((5 * (spectrum.order().max(degree) + 2) / 4).next_power_of_two())?;
        let form = subspace::misfit_form(&grid, sources, spectrum.averages(), degree + 1)
            .ok_or(Error::Numerical("the subspace method"))?;
        Ok(Self { spectrum, grid, sources, form })
    }

    fn start(&self, degree: usize) -> Option<Estimate> {
        let taps = subspace::estimate(&self.grid, &self.form, &vec![degree; self.sources])?;
        Some(Estimate::start(taps, self.spectrum.channels()))
    }

    pub(crate) fn refine(&self, mut estimate: Estimate) -> Option<Estimate> {
        for _ in 0..MAX_ROUNDS {
            let hessian = self.hessian(estimate.taps.as_ref());
            let likelihood = self.likelihood(hessian.as_ref().unwrap_or(&self.form));
            estimate = likelihood.maximise(&estimate, ROUND_ITERATIONS)?;
            estimate.taps = normalise(&self.grid, estimate.taps.as_ref())?;
            if estimate.converged {
                break;
            }
        }
        Some(estimate)
    }

    fn likelihood<'a>(&'a self, curvature: &'a BlockCholesky) -> Likelihood<'a> {
        let (grid, sources, samples) = (&self.grid, self.sources, self.spectrum.samples());
        Likelihood { grid, curvature, model: Sources::Free, sources, samples }
    }

    /// The Gauss–Newton Hessian, if it is small enough: at each frequency, the sources' density times
    /// the projector on what the filter does not reach.
    fn hessian(&self, taps: MatRef<'_, f64>) -> Option<BlockCholesky> {
        let channels = self.spectrum.channels();
        let block = channels * self.sources;
        if taps.nrows() * self.sources > MAX_UNKNOWNS
            || block * block * self.grid.roots.len() > MAX_VALUES
        {
            return None;
        }
        let identity = Mat::<c64>::identity(channels, channels);
        let weights = self.grid.map(taps, |h, root| {
            let (inverse, _) = left_inverse(h, 0.0)?;
            let outside = &identity - complex::mul(h, inverse.as_ref());
            let sources = complex::mul(inverse.as_ref(), root);
            Some(complex::mul_adjoint(sources.as_ref(), sources.as_ref()).transpose().kron(outside))
        })?;
        // The cost does not change with a constant matrix on the sources' side, so the form needs a floor.
        let floor = self.spectrum.samples().recip() / taps.squared_norm_l2();
        quadratic_form(&weights, floor.max(1e-9), taps.nrows() / channels - 1)
    }
}
