//! The subband method, for sound in rooms.

use faer::MatRef;
use ubssd_kernels::real;
use ubssd_poly::PolyMatrix;
use ubssd_stats::FilterPair;
use ubssd_subband::{Options, Stop};

use super::{Job, Power, Separation};
use crate::{Error, Method, Stage, Step};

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
    let options = Options::new(rate).groups(groups).seed(job.settings.seed);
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
