//! The last look at a separation's outputs, before they are put in order.

use super::Basis;
use crate::judge::{self, GroupCheck};
use crate::methods::{Job, Separation};
use crate::{Error, Method, Stage, regrouping};

/// The separation without groups that nothing holds together, and the judge's checks of its groups.
pub(super) fn examined(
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
        ubssd_stats::dependence::checked_rows(separation.filters.dimension())
    };
    let y = match basis {
        Basis::Recording => job.signal.in_few_stretches(&separation.filters.demixing, rows)?,
        Basis::Excerpt { fitted, .. } => {
            fitted.outputs(&separation.filters.demixing)?.spread(rows).joined()
        }
    };
    let (separation, y) = match as_published || job.settings.groups.is_some() {
        true => (separation, y),
        false => regrouping::split(separation, y)?,
    };
    let checks = judge::check(y.as_ref(), &separation.groups, &separation.filters.mixing)?;
    Ok((separation, checks))
}
