//! The instantaneous separation of signals that may have memory.
//!
//! A test of dependence is exact only for samples that are independent in time. On oversampled, held
//! or bursty signals, a trace of leakage or a shared clock passes it, and the analysis would then
//! leave those sources mixed within a group. So such signals are first separated into single outputs,
//! which only links of some size may join.

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_isa::internal::{Components, cluster, picard};
use ubssd_isa::{FastIca, Isa, IsaFit, Whitening};
use ubssd_kernels::group_whitening;
use ubssd_kernels::{real, tall};
use ubssd_stats::During;
use ubssd_stats::{FEW_CHANNELS, FEW_SOURCES, FilterPair, square_inverse};
use ubssd_var::VarOptions;

use super::{Job, Separation};
use crate::{Error, Method, Stage, Step};
use ubssd_kernels::series::{mean, mean_square, median};
use ubssd_poly::taps::constant;
use ubssd_stats::Stretches;
use ubssd_stats::dependence::checked_rows;
use ubssd_stats::dependence::{Dependence, has_memory, innovations};
use ubssd_stats::negentropy::{marginal_negentropy, negentropy};
use ubssd_stats::stability::instability;

/// The predictor only has to flatten the spectrum, so it is kept short.
const MAX_ORDER: usize = 32;
const MAX_UNKNOWNS: usize = 512;

/// A group of this many outputs is tested again, in so many parts of the recording.
const LARGE_GROUP: usize = 4;
const PARTS: usize = 5;
/// A link that passes the test too counts this much more. The sides of a stereo piece need that.
const SIGNIFICANT: f64 = 1.6;

/// The matrix that separates `y` and its inverse, with each group white.
pub(super) fn separate(job: &Job<'_>, y: MatRef<'_, f64>) -> Result<Separation, Error> {
    let (n, analysis) = (y.ncols(), job.isa(y.ncols()));
    let innovation = innovation(y)?;
    if innovation.is_none() && super::bursts::has_no_bursts(y, 0) {
        return separation(&analysis.fit(y)?, y);
    }
    let sample = Stretches::from(y.to_owned()).spread(checked_rows(n)).joined();
    let sample = sample.as_ref();
    // Only the analysis's own densities see the shape of a whole group.
    let worth = |analysis: &IsaFit| match job.settings.has_large_groups() {
        true => Ok(analysis.negentropy().unwrap_or(0.0)),
        false => merit(analysis.demixing(), sample),
    };
    // Spikes show best in the signal, and music in its innovation.
    let better = |analysis: &Isa| {
        let (own, other) = rayon::join(
            || analysis.fit(y),
            || innovation.as_ref().map(|e| analysis.fit(e.as_ref())),
        );
        match (own?, other) {
            (own, Some(Ok(other))) if worth(&other)? > worth(&own)? => Ok(other),
            // An innovation that is too faint to whiten leaves the signal's own result standing.
            (own, _) => Ok::<_, Error>(own),
        }
    };
    if job.settings.groups.is_some() {
        return separation(&better(&analysis)?, y);
    }
    let singles = better(&analysis.clone().groups(vec![1; n]))?;
    let outputs = tall::transform(sample, singles.demixing());
    let memoryless: Vec<bool> = outputs.col_iter().map(|column| !has_memory(column)).collect();
    let links = Dependence::of(outputs.as_ref(), &constant(Mat::identity(n, n).as_ref())?)?;
    let link = |i: usize, j: usize| match memoryless[i] && memoryless[j] {
        _ if i == j => 0.0,
        true => singles.dependence()[(i, j)],
        false if singles.dependence()[(i, j)] > 1.0 => SIGNIFICANT * links.size(i, j),
        false => links.size(i, j),
    };
    let links = Mat::from_fn(n, n, link);
    let groups = if memoryless.contains(&true) {
        cluster(links.as_ref())
    } else {
        clusters(&links, &outputs)?
    };
    let sizes: Vec<usize> = groups.iter().map(Vec::len).collect();
    // A density for the whole of a group without memory sharpens it by tens of dB.
    if groups.iter().any(|group| group.len() > 1 && group.iter().all(|&j| memoryless[j])) {
        let grouped = analysis.groups(sizes.as_slice()).fit(y)?;
        if merit(grouped.demixing(), sample)?
            > merit(singles.demixing(), sample)? - REGROUPING_LOSS * n as f64
        {
            return separation(&grouped, y);
        }
    }
    joined(separation(&singles, y)?, &groups, links, y)
}

/// The errors of a short predictor of `y`, unless it predicts nothing.
fn innovation(y: MatRef<'_, f64>) -> Result<Option<Mat<f64>>, Error> {
    let order = MAX_ORDER.min(MAX_UNKNOWNS.min(y.nrows() / 10) / y.ncols());
    let predictor = VarOptions::new().min_order(0).max_order(order).fit(y)?;
    Ok((predictor.order() > 0).then(|| predictor.innovation(y)).transpose()?)
}

/// The same for a white `y` that may be a sensor cap's.
pub(super) fn separate_any(job: &mut Job<'_>, y: MatRef<'_, f64>) -> Result<Separation, Error> {
    let n = y.ncols();
    if n <= FEW_SOURCES || job.settings.has_large_groups() || !y.col_iter().any(has_memory) {
        return separate(job, y);
    }
    let sample = Stretches::from(y.to_owned()).spread(checked_rows(n)).joined();
    // With many channels the analysis is too slow, and its densities stop short of the optimum.
    let found = match n > FEW_CHANNELS {
        true => picard(y, &mut |done| job.signal.report(Stage::Separating, Some(done)))?,
        false => match if_nothing_is_finer(y, sample.as_ref())? {
            Some(found) => found,
            None => return separate(job, y),
        },
    };
    let mut single = Separation::plain(
        Method::Isa,
        with_inverse(found.matrix.as_ref())?,
        vec![1; n],
        Mat::zeros(n, n),
    );
    single.gaussian_groups = found.gaussian;
    single.ended_with(Step::new("preconditioned likelihood", found.converged, found.iterations));
    let outputs = tall::transform(sample.as_ref(), found.matrix.as_ref());
    let links = Dependence::of(outputs.as_ref(), &constant(Mat::identity(n, n).as_ref())?)?;
    let links = Mat::from_fn(n, n, |i, j| if i == j { 0.0 } else { links.size(i, j) });
    let groups = if job.settings.groups.is_some() {
        (0..n).map(|j| vec![j]).collect()
    } else {
        clusters(&links, &outputs)?
    };
    joined(single, &groups, links, y)
}

/// Picard's components of `y`, if the slower analysis would add nothing. That is so where the parts of the recording
/// disagree by more than finer densities could mend, as in an EEG, unless Picard has only missed what the
/// innovation shows, or what a sharp source does.
fn if_nothing_is_finer(
    y: MatRef<'_, f64>,
    sample: MatRef<'_, f64>,
) -> Result<Option<Components>, Error> {
    /// −20 dB. Where the mixing is fixed, Picard's smooth densities leave the parts within half of this.
    const DISAGREEMENT: f64 = 0.01;
    /// A source is sharp if it is flatter than this, or has an innovation as far from Gaussian as a uniform one.
    const FLAT_KURTOSIS: f64 = 2.5;
    const SHARP_NATS: f64 = 0.15;
    /// FastICA finds clear sources in far fewer iterations.
    const ITERATIONS: usize = 30;
    let of_the_innovation = || {
        let Some(innovation) = innovation(y)? else { return Ok(f64::NEG_INFINITY) };
        // An innovation that is too faint to whiten shows nothing.
        let Ok(pca) = Whitening::fit(innovation.as_ref(), Some(y.ncols())) else {
            return Ok(f64::NEG_INFINITY);
        };
        let ica = FastIca::new()
            .starts(1)
            .max_iterations(ITERATIONS)
            .fit(pca.transform(innovation.as_ref())?.as_ref())?;
        merit(real::mul(ica.rotation.as_ref(), pca.matrix()).as_ref(), sample)
    };
    let of_the_signal = || {
        let found = picard(y, &mut |_| {})?;
        let outputs = tall::transform(sample, found.matrix.as_ref());
        let (merit, of_innovations) = merit_of(&outputs)?;
        let is_smooth = |j: usize| {
            let squares: Vec<f64> = outputs.col(j).iter().map(|y| y * y).collect();
            has_memory(outputs.col(j))
                && mean_square(&squares) > FLAT_KURTOSIS * mean(&squares).powi(2)
                && of_innovations[j] < SHARP_NATS
        };
        let suffices = (0..y.ncols()).all(is_smooth)
            && mean(&instability(&outputs.into(), &vec![1; y.ncols()])?.change) > DISAGREEMENT;
        Ok::<_, Error>(suffices.then_some((merit, found)))
    };
    let (own, other) = rayon::join(of_the_signal, of_the_innovation);
    let other = other?;
    Ok(own?.filter(|own| own.0 >= other).map(|own| own.1))
}

/// The groups of outputs with memory. A movement or a clenched jaw reaches many of them at once, so a
/// large group stays whole only by links that hold in most parts of the recording.
fn clusters(links: &Mat<f64>, outputs: &Mat<f64>) -> Result<Vec<Vec<usize>>, Error> {
    const FEWEST_ROWS: usize = 500;
    let (mut groups, rows) = (Vec::new(), outputs.nrows() / PARTS);
    for group in cluster(links.as_ref()) {
        let n = group.len();
        if n < LARGE_GROUP || rows < FEWEST_ROWS {
            groups.push(group);
            continue;
        }
        let identity = constant(Mat::identity(n, n).as_ref())?;
        let part = |k: usize| Mat::from_fn(rows, n, |t, j| outputs[(k * rows + t, group[j])]);
        let parts: Vec<Dependence> = (0..PARTS)
            .map(|k| Dependence::of(part(k).as_ref(), &identity))
            .collect::<Result<_, _>>()?;
        let usual =
            |i: usize, j: usize| median(parts.iter().map(|links| links.size(i, j)).collect());
        let lasting =
            Mat::from_fn(n, n, |i, j| links[(group[i], group[j])].min(SIGNIFICANT * usual(i, j)));
        groups.extend(
            cluster(lasting.as_ref())
                .iter()
                .map(|part| part.iter().map(|&k| group[k]).collect::<Vec<_>>()),
        );
    }
    Ok(groups)
}

/// A separation into single outputs, with those put into groups.
fn joined(
    single: Separation,
    groups: &[Vec<usize>],
    links: Mat<f64>,
    y: MatRef<'_, f64>,
) -> Result<Separation, Error> {
    let is_gaussian =
        |group: &usize| groups[*group].iter().all(|j| single.gaussian_groups.contains(j));
    let gaussian_groups = (0..groups.len()).filter(is_gaussian).collect();
    let sizes = groups.iter().map(Vec::len).collect();
    let joined =
        Separation { groups: sizes, gaussian_groups, dependence: links, clarity: None, ..single };
    with_white_groups(joined.permuted(&groups.concat())?, y)
}

/// The merit for each dimension that a fit with groups may lose, since it does not turn within them.
const REGROUPING_LOSS: f64 = 0.05;

/// The likelihood of a demixing matrix on `y` plus that on its outputs' innovations, over a Gaussian's.
fn merit(demixing: MatRef<'_, f64>, y: MatRef<'_, f64>) -> Result<f64, Error> {
    Ok(merit_of(&tall::transform(y, demixing))?.0)
}

/// The same of its outputs, and the negentropy of each one's innovation.
fn merit_of(outputs: &Mat<f64>) -> Result<(f64, Vec<f64>), Error> {
    let of = |series: &Mat<f64>, measure: fn(&[f64]) -> f64| {
        let covariance = tall::mean_product(series.as_ref(), series.as_ref());
        let volume = real::cholesky(covariance.as_ref())
            .map_or(f64::NEG_INFINITY, |root| real::log_det_of_factor(root.as_ref()));
        let each: Vec<f64> =
            (0..series.ncols()).into_par_iter().map(|j| measure(series.col_as_slice(j))).collect();
        let apart = each.iter().enumerate().map(|(j, nats)| nats - covariance[(j, j)].ln() / 2.0);
        (apart.sum::<f64>() + volume / 2.0, each)
    };
    let (whitened, each) = of(&innovations(outputs.as_ref())?, negentropy);
    Ok((of(outputs, marginal_negentropy).0 + whitened, each))
}

fn separation(analysis: &IsaFit, y: MatRef<'_, f64>) -> Result<Separation, Error> {
    with_white_groups(Separation::new(Method::Isa, with_inverse(analysis.demixing())?, analysis), y)
}

fn with_white_groups(separation: Separation, y: MatRef<'_, f64>) -> Result<Separation, Error> {
    let matrix = separation.filters.demixing.taps()[0].as_ref();
    let covariance = real::congruence(matrix, tall::mean_product(y, y).as_ref());
    let whitening =
        group_whitening(covariance.as_ref(), &separation.groups).during("whitening a group")?;
    Ok(Separation { filters: separation.filters.transformed(whitening.as_ref())?, ..separation })
}

fn with_inverse(matrix: MatRef<'_, f64>) -> Result<FilterPair, Error> {
    let demixing = constant(matrix)?;
    Ok(FilterPair { mixing: square_inverse(&demixing)?, demixing })
}
