//! The subband method, for sound in rooms.

use faer::{Mat, MatRef};
use ubssd_kernels::{ranges, real};
use ubssd_poly::PolyMatrix;
use ubssd_stats::FilterPair;
use ubssd_subband::{Options, Stop};

use crate::candidates::{Job, Power, Separation};
use crate::{Claim, Error, Method, Stage, Step};

pub(crate) struct Fitted {
    pub(crate) separation: Separation,
    /// How far each group holds its notes, from 0 to 1.
    pub(crate) held_notes: Vec<f64>,
}

/// Fits to stretches `x` of the job's channels, without their mean but at their natural level.
pub(crate) fn fit(
    job: &mut Job<'_>,
    x: &[MatRef<'_, f64>],
    rate: f64,
    groups: &[usize],
) -> Result<Fitted, Error> {
    let options = Options::new(rate).groups(groups).seed(job.settings.seed).at_best_microphones();
    let mut progress = |done: usize, total: usize| {
        job.signal.report(Stage::Separating, Some(done as f64 / total.max(1) as f64))
    };
    let fit = options.fit(x, &mut progress)?;
    let scales = &job.signal.selection.scales;
    let units: Vec<f64> = scales.iter().map(|scale| scale.recip()).collect();
    let demixing = PolyMatrix::from(fit.filter.separating())
        .map_taps(|tap| real::scale_columns(tap, scales))?;
    let mixing =
        PolyMatrix::from(fit.filter.imaging()).map_taps(|tap| real::scale_rows(tap, &units))?;
    let groups = fit.filter.groups().to_vec();
    let mut separation = Separation {
        power: Power::Shares(fit.variance_shares),
        order: fit.prediction_order,
        microphones: fit.microphones,
        claim: if groups.len() == 1 { Claim::Dereverberated } else { Claim::AllSources },
        ..Separation::plain(
            Method::Subband,
            FilterPair { demixing, mixing },
            groups,
            fit.dependence,
        )
    };
    separation.ended_with(Step::new(
        "subband likelihood",
        fit.stop == Stop::Converged,
        fit.iterations,
    ));
    Ok(Fitted { separation, held_notes: fit.held_notes })
}

/// The filter to each group's image at the microphones that hear it best. A long predictor also takes
/// held notes out of a source, and the score would reward that.
pub(super) fn as_heard(separation: &Separation) -> Result<PolyMatrix, Error> {
    let taps = separation.filters.mixing.taps();
    let mut places = Vec::new();
    for group in ranges(&separation.groups) {
        let power =
            |j: usize| taps.iter().map(|tap| tap.row(j).get(group.clone()).squared_norm_l2()).sum();
        let mut microphones: Vec<(usize, f64)> =
            (0..separation.filters.mixing.outputs()).map(|j| (j, power(j))).collect();
        microphones.sort_by(|a, b| b.1.total_cmp(&a.1));
        places.extend(microphones.iter().take(group.len()).map(|best| (best.0, group.clone())));
    }
    let own = separation.filters.mixing.map_taps(|tap| {
        let entry =
            |i: usize, j: usize| if places[i].1.contains(&j) { tap[(places[i].0, j)] } else { 0.0 };
        Mat::from_fn(places.len(), places.len(), entry)
    })?;
    Ok(own.product(&separation.filters.demixing)?)
}
