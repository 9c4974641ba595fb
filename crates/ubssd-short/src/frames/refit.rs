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
use ubssd_stats::{Error, FilterPair, Step, Stretches};

const MOST_CHANNELS: usize = 12;

/// Whether there is a sensor to spare, and the sensors are few enough for a fit of seconds.
pub fn can_refit(start: &FilterPair) -> bool {
    (start.dimension() + 1..=MOST_CHANNELS).contains(&start.channels())
}

/// The result of [`refitted`].
#[derive(Debug)]
pub struct Refit {
    /// The short filter and its Wiener filter.
    pub filters: FilterPair,
    /// A demixing filter with the same images, whose outputs are filtered as the start's are. Only
    /// then does their negentropy tell the two separations apart.
    pub like_the_start: PolyMatrix,
    /// The taps of each group's filter, if all end abruptly.
    pub filter_lengths: Vec<usize>,
    /// How the likelihood's iteration ended.
    pub step: Step,
}

/// Fits a short filter to `x`, from a start with groups of these sizes.
///
/// # Errors
/// If `x` is too short, or a step breaks down.
pub fn refitted(
    x: &Stretches,
    start: &FilterPair,
    sizes: &[usize],
    filter_length: Option<usize>,
) -> Result<Refit, Error> {
    let intervals = frame(x, filter_length)? / 2;
    let bases = smooth_bases(&start.mixing.frequency_response(intervals), sizes)?;
    let (search, filters) = Search::new(x, sizes, &bases, filter_length)?;
    let short = search.run(filters, 1)?;

    let rows = start.demixing.frequency_response(intervals);
    let like_the_start = short.with_sources(sizes, |bin, group| {
        Some(complex::mul(rows[bin].get(group.clone(), ..), short.bases[bin].get(.., group)))
    })?;
    let [demixing, mixing] =
        if short.sharp.is_some() { &short.responses(sizes)? } else { &like_the_start };
    let filters = FilterPair { demixing: two_sided(demixing)?, mixing: two_sided(mixing)? };
    Ok(Refit {
        filters: filters.with_white_groups(sizes, x)?,
        like_the_start: two_sided(&like_the_start[0])?,
        filter_lengths: short.lengths(),
        step: short.step,
    })
}
