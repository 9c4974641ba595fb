//! The refined method: the mixing filter, its Wiener smoother, and separation by maximum likelihood.

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_channel::{Channel, Identifier, wiener_smoother};
use ubssd_isa::internal::ranges;
use ubssd_kernels::{complex, real, tall};
use ubssd_poly::PolyMatrix;

use super::prediction::Prediction;
use super::separation::folded;
use super::{Job, Power, Separation, coloured, lagged_polish};
use crate::error::Sorted;
use crate::{Error, Method, Stage, Step};

/// After a lagged polish that gains this much negentropy for each dimension, the groups are sought anew.
const REGROUPING_GAIN: f64 = 0.05;
const MAX_ROUNDS: usize = 3;

pub(super) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    let prediction = Prediction::fit(job)?;
    let rank = prediction.rank(job)?;
    let dimension = job.settings.dimension().unwrap_or(rank.sources);
    if dimension >= job.channels() {
        return Err(Error::Data(format!(
            "the method refined needs fewer source dimensions than independent channels, and here both are {dimension}; \
             give a lower number of sources, or use the method auto"
        )));
    }
    let channel = identifier(job, dimension).fit(&prediction.spectrum).sorted()?;
    separate(job, &channel)
}

pub(super) fn identifier(job: &Job<'_>, dimension: usize) -> Identifier {
    let identifier = Identifier::new(dimension);
    match job.settings.filter_length {
        Some(taps) => identifier.degree(taps - 1),
        None => identifier,
    }
}

pub(super) fn separate(job: &mut Job<'_>, channel: &Channel) -> Result<Separation, Error> {
    job.signal.report(Stage::Separating, None);
    let smoother = wiener_smoother(&channel.filter, &channel.noise_variances, job.signal.samples / 2).sorted()?;
    let y = job.signal.excerpt(&smoother)?;
    let start = Start { demixing: &smoother, mixing: &channel.filter, y };
    let mut separation = match &channel.degrees {
        Some(_) if !channel.white_sources => start.coloured(job)?,
        // With columns of one sharp length, only a constant matrix is left to find.
        Some(degrees) if degrees.first() == degrees.last() => start.white(job, None)?,
        _ => start.white(job, Some(channel.filter.degree() + 2))?,
    };
    separation.filter_lengths = match &channel.degrees {
        Some(degrees) => group_lengths(&separation.mixing, &separation.groups, degrees),
        None => vec![channel.filter.degree() + 1; separation.groups.len()],
    };
    separation.noise.clone_from(&channel.noise_variances);
    if channel.iterations > 0 {
        separation.steps.insert(0, Step::new("filter likelihood", channel.converged, channel.iterations));
    }
    if !channel.converged {
        separation.warnings.push("the fit of the mixing filter had not converged, so some echo may remain".into());
    }
    if channel.degrees.is_none() && !channel.white_sources {
        separation.warnings.push(
            "the mixing filter has no sharp end and cannot be told from the sources' own colour, so the sources \
             come out whitened; their images at the sensors keep the colour"
                .into(),
        );
    }
    Ok(separation)
}

/// Deconvolved signals that are still mixed by a matrix.
pub(super) struct Start<'a> {
    pub(super) demixing: &'a PolyMatrix,
    pub(super) mixing: &'a PolyMatrix,
    /// An excerpt of the demixing filter's output.
    pub(super) y: Mat<f64>,
}

impl Start<'_> {
    fn coloured(self, job: &Job<'_>) -> Result<Separation, Error> {
        let (isa, matrix) = coloured::separate(&job.isa(self.y.ncols()), self.y.as_ref())?;
        let (demixing, mixing) = self.followed_by(&constant(matrix.as_ref())?)?;
        let power = Power::Excerpt(tall::transform(self.y.as_ref(), matrix.as_ref()));
        Ok(Separation { power, ..Separation::new(Method::Refined, demixing, mixing, &isa) })
    }

    /// Separates white sources, and removes what echoes remain up to `reach`.
    pub(super) fn white(self, job: &Job<'_>, reach: Option<usize>) -> Result<Separation, Error> {
        let analysis = job.isa(self.y.ncols());
        let mut isa = analysis.fit(self.y.as_ref()).sorted()?;
        let mut filter = constant(isa.demixing())?;
        let (mut gain, mut last_step) = (0.0, None);
        for round in 1..=MAX_ROUNDS {
            let Some(reach) = reach else { break };
            let mut outputs = filter.filter(self.y.as_ref())?;
            let means = tall::column_means(outputs.as_ref());
            tall::subtract_from_columns(outputs.as_mut(), &means);
            let Some(polish) = lagged_polish::polish(outputs.as_ref(), isa.groups(), reach) else { break };
            (filter, gain, last_step) = (polish.filter.product(&filter)?, polish.gain, Some(polish.step));
            if round == MAX_ROUNDS || gain < REGROUPING_GAIN * self.y.ncols() as f64 {
                break;
            }
            let sharper = filter.filter(self.y.as_ref())?;
            let margin = filter.degree().min(sharper.nrows() / 16);
            let again = analysis.fit(sharper.subrows(margin, sharper.nrows() - 2 * margin)).sorted()?;
            (filter, isa) = (folded(again.demixing(), &filter)?, again);
        }
        let (demixing, mixing) = self.followed_by(&filter)?;
        let mut separation = Separation::new(Method::Refined, demixing, mixing, &isa);
        separation.negentropy = isa.negentropy().map(|before| before + gain);
        if last_step.as_ref().is_some_and(|step| !step.converged) {
            separation.warnings.push("the lagged polish had not converged, so some echo may remain".into());
        }
        separation.steps.extend(last_step);
        Ok(separation)
    }

    /// The demixing and the mixing filter once `filter` has been applied to the outputs.
    fn followed_by(&self, filter: &PolyMatrix) -> Result<(PolyMatrix, PolyMatrix), Error> {
        const NEGLIGIBLE: f64 = 1e-13;
        let inverse = inverse(filter).ok_or_else(|| Error::broke_down("inverting the separation"))?;
        Ok((filter.product(self.demixing)?.trimmed(NEGLIGIBLE), self.mixing.product(&inverse)?.trimmed(NEGLIGIBLE)))
    }
}

fn constant(matrix: MatRef<'_, f64>) -> Result<PolyMatrix, Error> {
    Ok(PolyMatrix::new(vec![matrix.to_owned()])?)
}

/// The two-sided inverse of a square filter whose main tap is at lag 0.
fn inverse(filter: &PolyMatrix) -> Option<PolyMatrix> {
    if filter.lags() == (0..=0) {
        return constant(real::inverse(filter.taps()[0].as_ref())?.as_ref()).ok();
    }
    let intervals = (filter.degree() + 2).next_power_of_two();
    let inverses = filter.frequency_response(intervals).into_par_iter().map(|value| complex::inverse(value.as_ref()));
    let reach = intervals as isize - 1;
    PolyMatrix::from_frequency_response(&inverses.collect::<Option<Vec<_>>>()?, -reach..=reach).ok()
}

/// Each group's taps: the lowest of the columns' `degrees` past which its filter has next to nothing.
fn group_lengths(mixing: &PolyMatrix, groups: &[usize], degrees: &[usize]) -> Vec<usize> {
    const ECHO: f64 = 2e-3;
    let length = |group: std::ops::Range<usize>| {
        let energy_after = |degree: isize| {
            let later = mixing.lags().zip(mixing.taps()).filter(|(lag, _)| *lag > degree);
            later.map(|(_, tap)| tap.get(.., group.clone()).squared_norm_l2()).sum::<f64>()
        };
        let ends = |&degree: &usize| energy_after(degree as isize) <= ECHO * energy_after(-1);
        degrees.iter().copied().find(ends).or(degrees.last().copied()).unwrap_or(0) + 1
    };
    ranges(groups).into_iter().map(length).collect()
}
