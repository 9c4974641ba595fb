//! The short filter's likelihood, started from another separation.
//!
//! With sensors to spare, the recording's spectrum fixes a short filter far more exactly than the
//! shape of any source does, and in the very bands that hold the power. It cannot find the groups,
//! but it keeps those that it is given.

use ubssd_kernels::complex;
use ubssd_poly::PolyMatrix;

use super::basis::smooth_bases;
use super::frame;
use super::short::Search;
use super::taps::two_sided;
use crate::facts::Fact;
use crate::methods::Separation;
use crate::methods::gathering::with_white_groups;
use crate::stretches::Stretches;
use crate::{Error, Separator};

const MOST_CHANNELS: usize = 12;

/// Whether there is a sensor to spare, and the sensors are few enough for a fit of seconds.
pub(crate) fn can_polish(x: &Stretches, start: &Separation) -> bool {
    (start.demixing.outputs() + 1..=MOST_CHANNELS).contains(&x.channels())
}

/// The polished separation, and a demixing filter with the same images whose outputs are filtered as
/// the start's are. Only those two can be told apart by how sharp their outputs are.
pub(crate) fn polished(
    x: &Stretches,
    start: &Separation,
    settings: &Separator,
) -> Result<(Separation, PolyMatrix), Error> {
    let failed = || Error::broke_down("the fit of a short filter");
    let (intervals, sizes) = (frame(x, settings)? / 2, &start.groups[..]);
    let bases =
        smooth_bases(&start.mixing.frequency_response(intervals), sizes).ok_or_else(failed)?;
    let (search, filters) =
        Search::new(x, sizes, &bases, settings.filter_length).ok_or_else(failed)?;
    let short = search.run(filters, 1).ok_or_else(failed)?;

    let rows = start.demixing.frequency_response(intervals);
    let like_the_start = short.with_sources(sizes, |bin, group| {
        Some(complex::mul(rows[bin].get(group.clone(), ..), short.bases[bin].get(.., group)))
    });
    let like_the_start = like_the_start.ok_or_else(failed)?;
    let [demixing, mixing] = if short.sharp.is_some() {
        &short.responses(sizes).ok_or_else(failed)?
    } else {
        &like_the_start
    };
    let mut separation = Separation {
        demixing: two_sided(demixing)?,
        mixing: two_sided(mixing)?,
        filter_lengths: short.lengths(),
        ..start.clone()
    };
    // What was found of the start no longer holds, except for bands that only a sharp end would fix.
    separation.facts.retain(|fact| short.sharp.is_none() && *fact == Fact::WeakEvidence);
    separation.ended_with(short.step);
    Ok((with_white_groups(separation, x)?, two_sided(&like_the_start[0])?))
}
