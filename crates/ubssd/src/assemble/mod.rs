//! From a separation to a model: the input's units, the order of the output, and the record.

mod examine;
mod record;

use faer::Mat;
use ubssd_kernels::real;

use crate::facts::Fact;
use crate::judge::Case;
use crate::layout::Layout;
use crate::methods::{Job, Power, Separation};
use crate::narrowband::{Excerpt, ToneHandling, with_tones};
use crate::{Error, Method, Model, assessing};
use ubssd_stats::Stretches;

/// What a separation was fitted to.
#[derive(Clone, Copy)]
pub(crate) enum Basis<'a> {
    Recording,
    /// Rows of `fitted`, which is the excerpt without some or all of its tones.
    Excerpt {
        excerpt: &'a Excerpt,
        fitted: &'a Stretches,
        tones: ToneHandling,
    },
}

pub(crate) fn model(
    job: &mut Job<'_>,
    separation: Separation,
    basis: Basis<'_>,
) -> Result<Model, Error> {
    let (mut separation, checks) = examine::examined(job, separation, basis)?;
    let (mut facts, mut variance) = (job.facts.clone(), job.signal.total_variance);
    let mut accounted = ubssd_kernels::series::mean(&separation.noise);
    if let Basis::Excerpt { excerpt, tones, .. } = basis {
        separation = with_tones(excerpt.with_drift(separation)?, excerpt, tones)?;
        (separation.power, variance) =
            excerpt.power(&separation.filters.demixing, &job.signal.selection.expansion)?;
        accounted += if tones == ToneHandling::Residual { excerpt.tone_share() } else { 0.0 };
    }

    let (signal, groups) = (&job.signal, &separation.groups);
    let demixing = separation.filters.demixing.map_taps(|tap| signal.on_input(tap))?;
    let mixing = separation
        .filters
        .mixing
        .map_taps(|tap| real::mul(signal.selection.expansion.as_ref(), tap))?;
    let layout = match &separation.power {
        Power::Shares(shares) => Layout::as_it_is(shares, groups),
        Power::White => Layout::canonical(&mixing, groups, None, variance)?,
        Power::Excerpt(y) => Layout::canonical(&mixing, groups, Some(y.as_ref()), variance)?,
    };
    let Layout { order, columns, signs, shares } = &layout;
    let sizes: Vec<usize> = order.iter().map(|&group| groups[group]).collect();

    let mut summary = record::summary(job, &separation, &layout);
    facts.extend(separation.facts.iter().map(|fact| record::renumbered(fact, order)));
    facts.extend(job.settings.ignored_by(&mut summary, &sizes));
    // A square matrix leaves nothing over, although the shares of groups that correlate miss 1.
    let complete = mixing.degree() == 0 && columns.len() == signal.selection.kept.len();
    let unexplained = if complete { 0.0 } else { (1.0 - shares.iter().sum::<f64>()).max(0.0) };
    // One matrix separates every dimension, so it has seen that what it drops is Gaussian.
    let dropped = facts.iter().any(|fact| matches!(fact, Fact::NoiseDropped { .. }));
    if dropped && separation.method == Method::Isa {
        accounted = unexplained;
    }
    let case = Case {
        sizes: sizes.clone(),
        shares: shares.clone(),
        checks: order.iter().map(|&group| checks.get(group).copied()).collect(),
        unexplained,
        accounted,
        by_one_matrix: separation.method == Method::Isa,
        noise_measured: !separation.noise.is_empty(),
        sharp_filter: separation.sharp_filter,
        groups_given: summary.given.groups || (summary.given.sources && sizes == [1]),
        dereverberated: separation.method == Method::Subband,
        extracted: separation.method == Method::Pulses,
        facts,
    };
    let assessment = assessing::assessment(&case, job.settings);
    summary.warnings = assessment.findings.iter().map(|finding| finding.message.clone()).collect();
    let dimension = columns.len();
    Model::new(
        signal.mean.clone(),
        sizes,
        demixing.map_taps(|tap| {
            Mat::from_fn(dimension, tap.ncols(), |i, j| signs[i] * tap[(columns[i], j)])
        })?,
        mixing.map_taps(|tap| {
            Mat::from_fn(tap.nrows(), dimension, |i, j| signs[j] * tap[(i, columns[j])])
        })?,
        summary,
    )
    .and_then(|model| model.assessed(assessment, signal.stills_are_data))
    .map_err(|cause| Error::Numerical(format!("the fit broke down: {cause}")))
}
