//! From a separation to a model: the input's units, the order of the output, and the record.

use faer::Mat;
use ubssd_kernels::real;

use crate::facts::{Fact, ToneFate};
use crate::judge::{self, Case, GroupCheck};
use crate::layout::Layout;
use crate::methods::{Job, Power, Separation};
use crate::narrowband::{Excerpt, ToneHandling, with_tones};
use crate::stretches::Stretches;
use crate::{Error, Method, Model, Stage, Summary, assessing, regrouping};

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
    let (mut separation, checks) = examined(job, separation, basis)?;
    let (mut facts, mut variance) = (job.facts.clone(), job.signal.total_variance);
    let mut accounted = crate::series::mean(&separation.noise);
    if let Basis::Excerpt { excerpt, tones, .. } = basis {
        separation = with_tones(excerpt.with_drift(separation)?, excerpt, tones)?;
        (separation.power, variance) =
            excerpt.power(&separation.demixing, &job.signal.selection.expansion)?;
        accounted += if tones == ToneHandling::Residual { excerpt.tone_share() } else { 0.0 };
    }

    let (signal, groups) = (&job.signal, &separation.groups);
    let demixing = separation.demixing.map_taps(|tap| signal.on_input(tap))?;
    let mixing =
        separation.mixing.map_taps(|tap| real::mul(signal.selection.expansion.as_ref(), tap))?;
    let layout = match &separation.power {
        Power::Shares(shares) => Layout::as_it_is(shares, groups),
        Power::White => Layout::canonical(&mixing, groups, None, variance)?,
        Power::Excerpt(y) => Layout::canonical(&mixing, groups, Some(y.as_ref()), variance)?,
    };
    let Layout { order, columns, signs, shares } = &layout;
    let sizes: Vec<usize> = order.iter().map(|&group| groups[group]).collect();

    let mut summary = record(job, &separation, &layout);
    facts.extend(separation.facts.iter().map(|fact| renumbered(fact, order)));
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

/// The separation without groups that nothing holds together, and the judge's checks of its groups.
fn examined(
    job: &mut Job<'_>,
    separation: Separation,
    basis: Basis<'_>,
) -> Result<(Separation, Vec<GroupCheck>), Error> {
    if let Some(checks) = separation.checks.clone() {
        return Ok((separation, checks));
    }
    job.signal.report(Stage::Judging, None);
    // The paper's methods give white outputs and keep their groups, so fewer rows tell as much.
    const PUBLISHED_ROWS: usize = 6 << 10;
    let as_published = matches!(job.settings.method, Method::Lpa | Method::Tcc);
    let rows = if as_published {
        PUBLISHED_ROWS
    } else {
        judge::checked_rows(separation.demixing.outputs())
    };
    let y = match basis {
        Basis::Recording => job.signal.in_few_stretches(&separation.demixing, rows)?,
        Basis::Excerpt { fitted, .. } => {
            fitted.outputs(&separation.demixing)?.spread(rows).joined()
        }
    };
    let (separation, y) = match as_published || job.settings.groups.is_some() {
        true => (separation, y),
        false => regrouping::split(separation, y)?,
    };
    let checks = judge::check(y.as_ref(), &separation.groups, &separation.mixing)?;
    Ok((separation, checks))
}

/// The job's summary with the separation's figures.
fn record(job: &Job<'_>, separation: &Separation, layout: &Layout) -> Summary {
    let (mut summary, Layout { order, columns, shares, .. }) = (job.summary.clone(), layout);
    summary.method = separation.method;
    summary.samples = job.signal.samples;
    summary.order = separation.order;
    summary.criterion.clone_from(&separation.criterion);
    summary.shares.clone_from(shares);
    summary.clarity = separation.clarity;
    summary.steps.clone_from(&separation.steps);
    summary.filter_lengths =
        order.iter().filter_map(|&group| separation.filter_lengths.get(group).copied()).collect();
    let dependence = |i: usize, j: usize| {
        if i == j { 0.0 } else { separation.dependence[(columns[i], columns[j])] }
    };
    summary.dependence = Some(Mat::from_fn(columns.len(), columns.len(), dependence));
    if !separation.noise.is_empty() {
        let variance = |row: faer::RowRef<'_, f64>| {
            row.iter()
                .zip(&separation.noise)
                .map(|(weight, noise)| weight * weight * noise)
                .sum::<f64>()
        };
        let expansion = &job.signal.selection.expansion;
        summary.noise_deviations = expansion.row_iter().map(|row| variance(row).sqrt()).collect();
        let noise = crate::series::mean(&separation.noise);
        summary.snr_db = Some(10.0 * ((1.0 - noise).max(f64::EPSILON) / noise).log10());
    }
    summary
}

/// A method's fact, with its groups as the output has them.
fn renumbered(fact: &Fact, order: &[usize]) -> Fact {
    match fact {
        Fact::Tones { fundamentals, fate: ToneFate::Groups(groups) } => {
            let slots =
                groups.iter().filter_map(|group| order.iter().position(|other| other == group));
            Fact::Tones {
                fundamentals: fundamentals.clone(),
                fate: ToneFate::Groups(slots.collect()),
            }
        }
        other => other.clone(),
    }
}
