//! Fitting the filter of white sources, which stays well posed when its taps fade away.
//!
//! Each start descends the cost of [`crate::durbin`], and then that of [`crate::likelihood`]. With T samples,
//! the fits compete by
//!
//! ```text
//! T cost + 2 Dx Ds L
//! ```
//!
//! H. Akaike, "A new look at the statistical model identification", *IEEE Transactions on Automatic Control*
//! 19(6), 716–723, 1974.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::lbfgs::MAX_ITERATIONS;
use ubssd_kernels::{BlockCholesky, complex, svd};

use crate::Spectrum;
use crate::colour::correlation_length;
use crate::durbin::Durbin;
use crate::grid::{Grid, best_prefix, quadratic_form, resized, stacked_taps};
use crate::likelihood::{Estimate, Likelihood, Sources};

const MAX_RESIZES: usize = 12;
/// Akaike's penalty for each parameter, which suits the error of the sources best.
const PENALTY: f64 = 2.0;

/// Stacked taps and their penalised cost.
type Fit = (Mat<f64>, f64);

pub(crate) struct White<'a> {
    spectrum: &'a Spectrum,
    grid: &'a Grid,
    sources: usize,
    inverse_density: Vec<Mat<c64>>,
    /// The Fisher information of a column of taps: the quadratic form of the inverse density.
    information: BlockCholesky,
}

impl<'a> White<'a> {
    /// Prepares fits up to this degree.
    pub(crate) fn new(
        spectrum: &'a Spectrum,
        grid: &'a Grid,
        sources: usize,
        max_degree: usize,
    ) -> Option<Self> {
        let response = spectrum.whitener().frequency_response(grid.intervals());
        let inverse_density: Vec<_> =
            response.par_iter().map(|w| complex::adjoint_mul(w.as_ref(), w.as_ref())).collect();
        let information = quadratic_form(&inverse_density, 0.0, max_degree)?;
        Some(Self { spectrum, grid, sources, inverse_density, information })
    }

    /// Maximises the likelihood from a start that is close.
    pub(crate) fn refine(&self, start: &Estimate) -> Option<Estimate> {
        let (sources, samples) = (self.sources, self.spectrum.samples());
        Likelihood {
            grid: self.grid,
            curvature: &self.information,
            model: Sources::White,
            sources,
            samples,
        }
        .maximise(start, MAX_ITERATIONS)
    }

    /// The best fit from the subspace estimates and from the minimum-phase start.
    ///
    /// The likelihood cannot see an all-pass factor that a longer filter has room for, so the starts
    /// compete with a penalty on their length.
    pub(crate) fn best_fit(
        &self,
        starts: Vec<Mat<f64>>,
        degree: Option<usize>,
    ) -> Option<Estimate> {
        let cheapest = |fits: Vec<Fit>| fits.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
        let fits: Vec<Fit> =
            starts.iter().filter_map(|start| self.approach(start.as_ref())).collect();
        let (likeliest, subspace) = (fits.first().cloned(), cheapest(fits));
        let minimum_phase =
            self.minimum_phase(degree).and_then(|start| self.approach(start.as_ref()));
        let refined = |fit: Fit| self.refine(&Estimate::start(fit.0, self.spectrum.channels()));
        if degree.is_some() {
            return refined(cheapest(subspace.into_iter().chain(minimum_phase).collect())?);
        }
        let resized =
            [subspace.clone(), minimum_phase].into_iter().filter_map(|fit| self.resize(fit?));
        let resized = cheapest(resized.collect())?;
        // Durbin's cost favours long filters a little, so the likelihood itself has the last word.
        let reach = resized.1 + 2.0 * self.length_penalty(resized.0.as_ref());
        let mut rivals: Vec<Fit> = [likeliest, subspace]
            .into_iter()
            .flatten()
            .filter(|fit| fit.1 < reach)
            .chain([resized])
            .collect();
        rivals.dedup_by(|a, b| a.0.nrows() == b.0.nrows() && (a.1 - b.1).abs() < self.penalty());
        let estimates = rivals.into_iter().filter_map(|fit| self.trimmed(refined(fit)?));
        estimates.min_by(|a, b| self.penalised(a).total_cmp(&self.penalised(b)))
    }

    /// The fit that this start leads to, without rivals.
    pub(crate) fn fit_from(
        &self,
        start: MatRef<'_, f64>,
        degree: Option<usize>,
    ) -> Option<Estimate> {
        let estimate =
            self.refine(&Estimate::start(self.approach(start)?.0, self.spectrum.channels()))?;
        if degree.is_some() { Some(estimate) } else { self.trimmed(estimate) }
    }

    /// Drops the last taps while the likelihood does not miss them.
    fn trimmed(&self, mut estimate: Estimate) -> Option<Estimate> {
        loop {
            let needed = self.needed_degree(estimate.taps.as_ref());
            if needed == estimate.degree() {
                return Some(estimate);
            }
            let shorter = self.refine(&Estimate {
                taps: self.shortened(estimate.taps.as_ref(), needed),
                ..estimate.clone()
            })?;
            if self.penalised(&shorter) > self.penalised(&estimate) {
                return Some(estimate);
            }
            estimate = shorter;
        }
    }

    fn penalised(&self, estimate: &Estimate) -> f64 {
        self.spectrum.samples() * estimate.cost + self.penalty() * estimate.degree() as f64
    }

    /// Minimises Durbin's cost, and gives it over all samples with the penalty for the parameters.
    fn approach(&self, start: MatRef<'_, f64>) -> Option<Fit> {
        let durbin = Durbin {
            grid: self.grid,
            inverse_density: &self.inverse_density,
            information: &self.information,
            sources: self.sources,
        };
        let (taps, cost) = durbin.minimise(start, self.spectrum.samples())?;
        Some((taps, self.spectrum.samples() * cost + self.length_penalty(start)))
    }

    fn length_penalty(&self, taps: MatRef<'_, f64>) -> f64 {
        self.penalty() * (taps.nrows() / self.spectrum.channels()) as f64
    }

    /// Lengthens the filter while its last taps matter, and then drops those that do not.
    fn resize(&self, start: Fit) -> Option<Fit> {
        let (channels, max_degree) = (self.spectrum.channels(), self.information.blocks() - 1);
        let (mut fit, mut growing) = (start.clone(), true);
        for round in 0..MAX_RESIZES {
            let degree = fit.0.nrows() / channels - 1;
            let needed = self.needed_degree(fit.0.as_ref());
            growing &= needed + 1 >= degree && degree < max_degree;
            let taps = match growing {
                true => resized(
                    fit.0.as_ref(),
                    channels * ((degree + 2 + degree * round.min(1) / 3).min(max_degree) + 1),
                ),
                false if needed < degree => self.shortened(fit.0.as_ref(), needed),
                false => break,
            };
            fit = self.approach(taps.as_ref())?;
        }
        Some(if fit.1 < start.1 { fit } else { start })
    }

    /// What a tap has to gain. An autoregression with many coefficients overstates the information.
    fn penalty(&self) -> f64 {
        let (channels, order) = (self.spectrum.channels(), self.spectrum.order());
        let spare = 1.0 - (channels * order) as f64 / self.spectrum.samples();
        PENALTY * (channels * self.sources) as f64 / (spare * spare)
    }

    /// Block l of Lᵀ h is what the fit would lose without tap l, given that it has lost the later ones.
    fn needed_degree(&self, taps: MatRef<'_, f64>) -> usize {
        let (channels, losses) = (self.spectrum.channels(), self.information.upper_mul(taps));
        let penalty = self.penalty() / self.spectrum.samples();
        best_prefix(
            (0..taps.nrows())
                .step_by(channels)
                .map(|row| losses.subrows(row, channels).squared_norm_l2() - penalty),
        )
    }

    /// The filter of a lower degree that is closest in the measure of the likelihood.
    fn shortened(&self, taps: MatRef<'_, f64>, degree: usize) -> Mat<f64> {
        let mut kept = self
            .information
            .upper_mul(taps)
            .subrows(0, self.spectrum.channels() * (degree + 1))
            .to_owned();
        self.information.solve_upper(kept.as_mut());
        kept
    }

    /// The signal's response to its strongest innovations: the filter that LPA implies.
    fn minimum_phase(&self, degree: Option<usize>) -> Option<Mat<f64>> {
        let channels = self.spectrum.channels();
        let directions = svd(self.spectrum.whitener().taps()[0].as_ref())?.left;
        let strongest = complex::from_real(directions.get(.., channels - self.sources..));
        let response: Vec<_> = self
            .grid
            .roots
            .par_iter()
            .map(|root| complex::mul(root.as_ref(), strongest.as_ref()))
            .collect();
        let length = || {
            correlation_length(self.grid, self.spectrum.samples(), self.information.blocks() - 1)
        };
        stacked_taps(&response, degree.or_else(length)?)
    }
}
