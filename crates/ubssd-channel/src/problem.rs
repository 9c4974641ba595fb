//! The choice among the estimators, by how the filter ends and by the sources' colour.

use faer::Mat;
use ubssd_kernels::BlockCholesky;
use ubssd_poly::PolyMatrix;

use crate::colour::divergence;
use crate::colour_blind::{ColourBlind, at_a_knee};
use crate::degrees::Degrees;
use crate::grid::Grid;
use crate::likelihood::Estimate;
use crate::white::White;
use crate::{Error, Spectrum, subspace};

/// With a fall this deep at the filter's end, the subspace method leaves nothing to improve.
const EXACT_FALL: f64 = 1e5;
/// Sources count as white below this divergence, in nats each.
const WHITE: f64 = 0.005;
/// Above this divergence no fit can make them white.
const PLAINLY_COLOURED: f64 = 1.0;
/// A caller that would rather fail than assume white sources has other methods, and is not kept for
/// the tens of seconds that a knee takes to find among more unknowns.
const MOST_KNEE_UNKNOWNS: usize = 2048;

const SUBSPACE_FAILED: Error = Error::Numerical("the subspace method");

/// An identification in units of the noise.
pub(crate) struct Problem<'a> {
    pub(crate) spectrum: &'a Spectrum,
    pub(crate) grid: &'a Grid,
    pub(crate) sources: usize,
    pub(crate) max_degree: usize,
    pub(crate) given: Option<usize>,
    pub(crate) assume_white: bool,
}

impl Problem<'_> {
    /// The estimate, its column degrees if they are sharp, and whether the sources are white.
    pub(crate) fn solve(&self) -> Result<(Estimate, Option<Vec<usize>>, bool), Error> {
        let averages = self.spectrum.averages();
        let form = subspace::misfit_form(self.grid, self.sources, averages, self.max_degree)
            .ok_or(SUBSPACE_FAILED)?;
        let degrees = Degrees::find(&form, self.sources, self.given).ok_or(SUBSPACE_FAILED)?;
        let likely = match degrees {
            Degrees::Sharp { each, least_fall } => {
                let (estimate, white) = self.sharp(&form, &each, least_fall)?;
                return Ok((estimate, Some(each), white));
            }
            Degrees::Blurred(likely) => likely,
        };
        let unknowns = |degree: usize| self.spectrum.channels() * self.sources * (degree + 1);
        let affordable =
            |degree: &usize| self.assume_white || unknowns(*degree) <= MOST_KNEE_UNKNOWNS;
        let knees: Vec<usize> = likely.iter().copied().filter(affordable).collect();
        if let Some(estimate) = at_a_knee(self.spectrum, self.grid, self.sources, &knees)? {
            let degrees = vec![estimate.degree(); self.sources];
            return Ok((estimate, Some(degrees), false));
        }
        if !self.assume_white {
            return Err(Error::NoSharpEnd);
        }
        let starts: Vec<_> = likely
            .iter()
            .filter_map(|&degree| subspace::estimate(self.grid, &form, &vec![degree; self.sources]))
            .collect();
        drop(form);
        let white = White::new(self.spectrum, self.grid, self.sources, self.max_degree);
        let estimate = white.and_then(|white| white.best_fit(starts, self.given));
        let estimate = estimate.ok_or(Error::Numerical("the likelihood's maximisation"))?;
        let white = self.colour(&estimate) < WHITE;
        Ok((estimate, None, white))
    }

    /// The same, from a filter in the units in which the noise has these variances.
    pub(crate) fn continue_from(
        &self,
        start: &PolyMatrix,
        noise: &[f64],
    ) -> Option<(Estimate, Option<Vec<usize>>, bool)> {
        let channels = noise.len();
        let degree = self
            .given
            .unwrap_or((*start.lags().end()).clamp(0, self.max_degree as isize).unsigned_abs());
        let tap = |row: usize, j: usize| {
            start.tap((row / channels) as isize).map_or(0.0, |tap| tap[(row % channels, j)])
        };
        let taps = Mat::from_fn(channels * (degree + 1), self.sources, |row, j| {
            tap(row, j) / noise[row % channels].sqrt()
        });
        let estimate = White::new(self.spectrum, self.grid, self.sources, degree)?
            .fit_from(taps.as_ref(), self.given)?;
        let white = self.colour(&estimate) < WHITE;
        Some((estimate, None, white))
    }

    fn sharp(
        &self,
        form: &BlockCholesky,
        degrees: &[usize],
        least_fall: f64,
    ) -> Result<(Estimate, bool), Error> {
        let Self { spectrum, grid, sources, .. } = *self;
        let taps = subspace::estimate(grid, form, degrees).ok_or(SUBSPACE_FAILED)?;
        let start = Estimate::start(taps, spectrum.channels());
        let colour = self.colour(&start);
        if least_fall >= EXACT_FALL {
            return Ok((start, colour < WHITE));
        }
        if colour < PLAINLY_COLOURED {
            let white = White::new(spectrum, grid, sources, start.degree());
            let white = white.and_then(|white| white.refine(&start)).ok_or(SUBSPACE_FAILED)?;
            if self.colour(&white) < WHITE {
                return Ok((white, true));
            }
        }
        // Columns of different lengths would be free to drift into each other again.
        if degrees.first() != degrees.last() {
            return Ok((start, false));
        }
        let refined = ColourBlind::new(spectrum, grid, sources, start.degree())?.refine(start);
        Ok((refined.ok_or(SUBSPACE_FAILED)?, false))
    }

    fn colour(&self, estimate: &Estimate) -> f64 {
        divergence(self.spectrum, self.grid, estimate).unwrap_or(f64::INFINITY)
    }
}
