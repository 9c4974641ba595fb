//! The settings and the result of an identification.

use ubssd_kernels::real;
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::unstacked;

use crate::error::in_step;
use crate::noise::Probes;
use crate::problem::Problem;
use crate::{Error, Spectrum};

/// The most taps × channels for which the quadratic forms are factored: 150 MiB.
const MAX_UNKNOWNS: usize = 6144;

/// The settings of an identification.
///
/// It first applies the subspace method, which finds each source's filter length where the filter
/// ends abruptly, and is exact without noise whatever the sources' colour. Under noise that estimate
/// is refined by maximum likelihood. Where the taps fade instead, only white sources make the filter
/// identifiable: their Whittle likelihood is maximised from the minimum-phase start, by L-BFGS with
/// at most 200 iterations, and Akaike's criterion sets the length. Taps × channels are limited to 6,144.
#[derive(Clone, Debug)]
pub struct Identifier {
    sources: usize,
    degree: Option<usize>,
    assume_white: bool,
    start: Option<PolyMatrix>,
}

/// An identified filter.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Channel {
    /// H\[z\], channels × sources, for uncorrelated sources of unit variance.
    pub filter: PolyMatrix,
    /// The variance of each channel's noise.
    pub noise_variances: Vec<f64>,
    /// If the filter ends abruptly, the degree of each column of its shortest form, rising.
    pub degrees: Option<Vec<usize>>,
    /// Whether the sources are white. Without `degrees` they had to be assumed so; `false` then
    /// means that the model fits badly.
    pub white_sources: bool,
    /// The iterations of the likelihood's maximisation; 0 if none was needed.
    pub iterations: usize,
    /// Whether that met its stopping rule.
    pub converged: bool,
}

impl Identifier {
    /// An identification with this many source dimensions, which [`Spectrum::rank`] estimates.
    pub fn new(sources: usize) -> Self {
        Self { sources, degree: None, assume_white: true, start: None }
    }

    /// Fixes the filter's degree L, one less than its taps.
    #[must_use]
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// Whether the sources may be assumed white where the filter has no sharp end. The default is yes.
    #[must_use]
    pub fn assume_white(self, assume_white: bool) -> Self {
        Self { assume_white, ..self }
    }

    /// Starts from this filter's taps at lags from 0, and takes the sources to be white. This is how
    /// knowledge that a spectrum lacks, such as of an all-pass factor, comes in.
    #[must_use]
    pub fn start(self, filter: PolyMatrix) -> Self {
        Self { start: Some(filter), ..self }
    }

    /// Identifies the filter.
    ///
    /// # Errors
    /// If the sources are none or not fewer than the channels, the start has another shape, the degree is past the limit, the
    /// density is singular, or whiteness is needed and may not be assumed.
    pub fn fit(&self, spectrum: &Spectrum) -> Result<Channel, Error> {
        let (channels, sources) = (spectrum.channels(), self.sources);
        if sources == 0 || sources >= channels {
            return Err(Error::Invalid(format!(
                "a filter is identifiable only with fewer sources than channels; found {sources} and {channels}"
            )));
        }
        if self
            .start
            .as_ref()
            .is_some_and(|start| (start.outputs(), start.inputs()) != (channels, sources))
        {
            return Err(Error::Invalid(format!(
                "the start must take {sources} sources to {channels} channels"
            )));
        }
        let limit = (MAX_UNKNOWNS / channels).max(1) - 1;
        if let Some(degree) = self.degree.filter(|&degree| degree > limit) {
            return Err(Error::TooLarge(format!(
                "a filter of degree {degree} is too long; the limit for {channels} channels is {limit}"
            )));
        }
        // An autoregression of this order can undo filters up to about this degree.
        let reach = spectrum.order() * (channels - sources).max(sources) / sources;
        let max_degree = reach.max(self.degree.unwrap_or(0)).min(limit);

        let noise = Probes::new(spectrum)?.noise(sources)?;
        let step = "the identification of the filter";
        let spectrum = spectrum.over_noise(&noise)?;
        let grid = spectrum
            .grid((5 * (max_degree.max(spectrum.order()) + 1) / 4).next_power_of_two().max(4))?;
        let problem = Problem {
            spectrum: &spectrum,
            grid: &grid,
            sources,
            max_degree,
            given: self.degree,
            assume_white: self.assume_white,
        };
        let (estimate, degrees, white_sources) = match &self.start {
            Some(start) => problem.continue_from(start, &noise).ok_or(Error::Numerical(step))?,
            None => problem.solve()?,
        };

        // A model that fits nothing ends with a channel of no noise, or with no filter at all.
        if estimate.log_noise.iter().any(|log| !log.exp().is_normal())
            || !estimate.taps.norm_l2().is_normal()
        {
            return Err(Error::Numerical(step));
        }
        let deviations: Vec<f64> = noise.iter().map(|variance| variance.sqrt()).collect();
        let filter = unstacked(estimate.taps.as_ref(), channels)
            .and_then(|filter| filter.map_taps(|tap| real::scale_rows(tap, &deviations)));
        Ok(Channel {
            filter: filter.map_err(in_step(step))?,
            noise_variances: noise
                .iter()
                .zip(&estimate.log_noise)
                .map(|(first, log)| first * log.exp())
                .collect(),
            degrees,
            white_sources,
            iterations: estimate.iterations,
            converged: estimate.converged,
        })
    }
}
