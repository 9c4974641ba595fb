//! The refined method: the mixing filter, its Wiener smoother, and separation by maximum likelihood.
//!
//! ```text
//! S(f) = H(f) S_s(f) H(f)ᴴ + Ψ
//! W(f) = S_s(f) H(f)ᴴ S(f)⁻¹
//! ```
//!
//! `ubssd-channel` finds H and Ψ in the density S, up to a constant matrix. [`super::deconvolved`] finds that
//! matrix in the outputs of W.

use crate::conditioning::MANY_PLACES;
use crate::judge::Mixing;
use faer::Mat;
use ubssd_channel::{Channel, Identifier, Spectrum, wiener_smoother};
use ubssd_kernels::{ranges, tall};
use ubssd_poly::PolyMatrix;

use super::bursts::has_no_bursts;
use super::deconvolved::Deconvolved;
use super::prediction::Prediction;
use super::{Job, Separation, lpa};
use crate::record::facts::Fact;
use crate::{Error, Stage, Step};
use ubssd_poly::taps::constant;

/// The rows on which a result is checked.
const CHECKED_ROWS: usize = 4096;

pub(crate) fn fit(job: &mut Job<'_>) -> Result<Separation, Error> {
    let prediction = Prediction::fit(job)?;
    let rank = prediction.rank(job)?;
    let dimension = job.settings.dimension().unwrap_or(rank.sources);
    if dimension >= job.channels() {
        return Err(Error::Data(format!(
            "the method refined needs fewer source dimensions than independent channels, and here both are {dimension}; \
             give a lower number of sources, or use the method auto"
        )));
    }
    let channel = identifier(job, dimension).fit(&prediction.spectrum)?;
    Ok(prediction.behind(separate(job, &prediction.spectrum, channel)?))
}

/// The same, but the sources are assumed white only if the predictor's order is at most
/// `white_order` and its innovation does not come in bursts. Whitening speech, music or a heartbeat
/// would say nothing of the filter.
pub(crate) fn fit_if_identifiable(
    job: &mut Job<'_>,
    prediction: &Prediction,
    dimension: usize,
    white_order: usize,
) -> Result<Separation, Error> {
    const TRIAL_ROWS: usize = 12_000;
    let (whitener, _) = lpa::whitener(prediction, dimension)?;
    let innovation = job.signal.outputs(&whitener, TRIAL_ROWS, MANY_PLACES)?;
    // Echoes of spiky sources look like short bursts. Behind a long predictor, so do heartbeats.
    const SHORT_PREDICTOR: usize = 24;
    let echoes = if whitener.degree() <= SHORT_PREDICTOR { 2 * whitener.degree() } else { 0 };
    let identifier = identifier(job, dimension).assume_white(
        whitener.degree() <= white_order && has_no_bursts(innovation.as_ref(), echoes),
    );
    let channel = identifier.fit(&prediction.spectrum)?;
    Ok(prediction.behind(separate(job, &prediction.spectrum, channel)?))
}

fn identifier(job: &Job<'_>, dimension: usize) -> Identifier {
    let identifier = Identifier::new(dimension);
    match job.settings.filter_length {
        Some(taps) => identifier.degree(taps - 1),
        None => identifier,
    }
}

/// Separates with this filter, or with a better one that the separation points to. Fails as
/// [`Error::Numerical`] if it gives no usable sources.
fn separate(
    job: &mut Job<'_>,
    spectrum: &Spectrum,
    mut channel: Channel,
) -> Result<Separation, Error> {
    const MAX_REFITS: usize = 3;
    let mut best = checked(job, &channel)?;
    // Where the lagged polish had much to do, the filter had a wrong all-pass factor. The polished
    // sources show the right one, from which the likelihood finds its way.
    for _ in 0..MAX_REFITS {
        if !best.reshaped || channel.degrees.is_some() {
            break;
        }
        let mut refit = || {
            let mixing = spectrum.mixing_filter(&best.filters.demixing)?;
            let taps = channel.filter.lags().map_while(|lag| Some(mixing.tap(lag)?.to_owned()));
            let start = PolyMatrix::new(taps.collect())?;
            let next = identifier(job, start.inputs()).start(start).fit(spectrum)?;
            Ok::<_, Error>((checked(job, &next)?, next))
        };
        // The polish can raise the negentropy a little by bending the spectrum, which a refit undoes.
        let bar = best.negentropy.map(|nats| 0.9 * nats);
        match refit() {
            Ok(next) if next.0.negentropy >= bar => (best, channel) = next,
            Ok(_) => break,
            Err(error) => {
                best.failures.push((
                    "Wiener smoother from its polished sources".into(),
                    error.own_failure()?,
                ));
                break;
            }
        }
    }
    Ok(best)
}

/// The separation, if it is usable.
fn checked(job: &mut Job<'_>, channel: &Channel) -> Result<Separation, Error> {
    /// Sources of unit variance come nowhere near this.
    const RUNAWAY: f64 = 1e3;
    let unusable = || {
        Error::Numerical(format!(
            "a mixing filter of {} taps gives no {} usable source dimensions; check these numbers, or use the method auto",
            channel.filter.degree() + 1,
            channel.filter.inputs()
        ))
    };
    let mut separation = smooth(job, channel)
        .map_err(|error| if matches!(error, Error::Data(_)) { unusable() } else { error })?;
    let sources = job.signal.outputs(&separation.filters.demixing, CHECKED_ROWS, MANY_PLACES)?;
    if ubssd_kernels::series::energy(sources.as_ref()) > RUNAWAY * RUNAWAY * sources.nrows() as f64
    {
        return Err(unusable());
    }
    separation.model_holds = explains_the_signal(job, &separation)? && separation.has_converged();
    Ok(separation)
}

/// Whether the sources and the noise leave nothing of the variance that is worth a thought.
fn explains_the_signal(job: &mut Job<'_>, separation: &Separation) -> Result<bool, Error> {
    const LEAST_SHARE: f64 = 1e-3;
    let channels = job.channels();
    let minus_identity = constant((-Mat::<f64>::identity(channels, channels)).as_ref())?;
    // A few of the channels show it as well as hundreds.
    let shown = |filter: &PolyMatrix| filter.map_taps(|tap| tall::spread_rows(tap, 8));
    let leftover = shown(&separation.filters.mixing)?
        .product(&separation.filters.demixing)?
        .sum(&shown(&minus_identity)?)?;
    let rest = job.signal.outputs(&leftover, CHECKED_ROWS, MANY_PLACES)?;
    let share = ubssd_kernels::series::energy(rest.as_ref()) / (rest.nrows() * rest.ncols()) as f64;
    let noise = separation.noise.iter().copied().fold(0.0, f64::max);
    Ok(share <= LEAST_SHARE + 2.0 * noise)
}

fn smooth(job: &mut Job<'_>, channel: &Channel) -> Result<Separation, Error> {
    job.signal.report(Stage::Separating, None);
    let smoother =
        wiener_smoother(&channel.filter, &channel.noise_variances, job.signal.samples / 2)?;
    let y = job.signal.excerpt(&smoother)?;
    let bursty = !has_no_bursts(y.as_ref(), channel.filter.degree());
    let start = Deconvolved { demixing: &smoother, mixing: &channel.filter, y, in_step: false };
    let mut separation = match &channel.degrees {
        Some(_) if !channel.white_sources => start.coloured(job)?,
        // With columns of one sharp length, only a constant matrix is left to find.
        Some(degrees) if degrees.first() == degrees.last() => start.white(job, None)?,
        _ => start.white(job, Some(channel.filter.degree() + 2))?,
    };
    separation.filter_lengths = match &channel.degrees {
        Some(degrees) => group_lengths(&separation.filters.mixing, &separation.groups, degrees),
        None => vec![channel.filter.degree() + 1; separation.groups.len()],
    };
    let is_sharp = channel.degrees.is_some() && !channel.white_sources;
    separation.mixing = if is_sharp { Mixing::SharpFilter } else { Mixing::Filter };
    separation.noise.clone_from(&channel.noise_variances);
    if channel.iterations > 0 {
        separation.ended_with(Step::new(
            "filter likelihood",
            channel.converged,
            channel.iterations,
        ));
        separation.steps.rotate_right(1);
    }
    if channel.degrees.is_none() && (bursty || !channel.white_sources) {
        separation.facts.push(Fact::Whitened);
    }
    Ok(separation)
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
