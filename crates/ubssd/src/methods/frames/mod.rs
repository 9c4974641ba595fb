//! Separation on short frames, for sources whose level changes.
//!
//! On frames much longer than the filter, x(f, t) = H(f) s(f, t) in each bin f. Sources whose level
//! changes from frame to frame can be told apart there with no predictor, which would take held notes
//! for echoes.
//!
//! | step | module |
//! |---|---|
//! | separate each bin, sharing statistics with its neighbours | `solver` |
//! | put the outputs of all bins into one order | `order` |
//! | fit a short filter for each group to the directions found | `directions` |
//! | refine it by the likelihood of the recording itself | `likelihood` |
//! | shorten it to its true length, if it has one | `degree` |
//!
//! Strong, steady notes leave their own bins little to go by. The short filter carries what the
//! other bins know into them.

mod basis;
mod count;
mod degree;
mod directions;
mod likelihood;
mod order;
mod outer;
mod polish;
mod short;
mod solver;
mod taps;

use faer::{Mat, MatRef, c64};
use ubssd_kernels::ranges;
use ubssd_poly::PolyMatrix;

use self::basis::smooth_bases;
pub(crate) use self::polish::{can_polish, polished};
use self::short::Search;
use self::solver::Solver;
use self::taps::two_sided;
use super::Separation;
use super::gathering::{joined_by_level, partition, with_white_groups};
use super::reduction::{Reduction, principal_axes};
use crate::fourier::frame_within;
use crate::stretches::Stretches;
use crate::{Error, Method, Separator};

/// The cost and the memory grow with the square of the channels.
const MOST_CHANNELS: usize = 10;
/// The most source dimensions that may be asked for.
const MOST_SOURCES: usize = 16;
/// The frame for a filter of unknown length: 32 times one of 32 taps, which leaves −30 dB of each
/// source outside its bin's direction.
const FRAME: usize = 1024;
const FRAME_OVER_FILTER: usize = 32;
const FRAMES: std::ops::RangeInclusive<usize> = 512..=4096;
/// The rows that each sample of a frame needs, and the shortest frame that is worth having.
const ROWS_PER_SAMPLE: usize = 12;
const SHORTEST_FRAME: usize = 64;
/// Noise at that −30 dB hides the error while bins are separated; the likelihood does without.
const DITHER: f64 = 1e-3;
/// The steps between two alignments of the bins.
const STEPS: [usize; 3] = [10, 10, 8];
/// The rounds of the likelihood. Music with a nearly empty band needs them all.
const ROUNDS: usize = 3;
/// How much two outputs have to mingle from bin to bin to be one source.
const LINK: f64 = 0.05;

pub(crate) fn fit(x: &Stretches, settings: &Separator) -> Result<Separation, Error> {
    let asked = settings.dimension().unwrap_or(0);
    if asked > MOST_SOURCES {
        return Err(Error::TooLarge(format!(
            "the method frames takes at most {MOST_SOURCES} source dimensions"
        )));
    }
    let reduction = Reduction::to(MOST_CHANNELS.max(asked), x)?;
    let x = reduction.channels();
    let frame = frame(x, settings)?;
    let failed = || Error::broke_down("the separation on short frames");
    let outputs = settings.dimension().or_else(|| count::sources(x, frame)).ok_or_else(failed)?;

    let mut solver =
        solved(x, frame, principal_axes(x)?.subcols(0, outputs), &STEPS).ok_or_else(failed)?;
    let mingling = order::mingling(&solver.state().ok_or_else(failed)?);
    let links = &mingling / LINK;
    let groups = partition(&links, settings)?;
    let (order, sizes): (_, Vec<usize>) = (groups.concat(), groups.iter().map(Vec::len).collect());
    solver.reorder(&vec![order.clone(); frame / 2 + 1]);
    let state = solver.state().ok_or_else(failed)?;
    let dependence = Mat::from_fn(outputs, outputs, |i, j| links[(order[i], order[j])]);

    let bases = smooth_bases(&state.steering, &sizes).ok_or_else(failed)?;
    let (search, filters) =
        Search::new(x, &sizes, &bases, settings.filter_length).ok_or_else(failed)?;
    let (mut step, mut filter_lengths) = (None, Vec::new());
    // A filter that is too long to fit leaves each bin to itself.
    let [demixing, mixing] = if search.holds_the_filter() {
        let short = directions::fit(&solver.covariances, &state, filters)
            .and_then(|filters| search.run(filters, ROUNDS))
            .ok_or_else(failed)?;
        (step, filter_lengths) = (Some(short.step.clone()), short.lengths());
        short.responses(&sizes).ok_or_else(failed)?
    } else {
        [state.demixing_for(&bases, &sizes), bases]
    };
    let plain = Separation::plain(
        Method::Frames,
        two_sided(&demixing)?,
        two_sided(&mixing)?,
        sizes,
        dependence,
    );
    let mut separation = Separation { filter_lengths, ..plain };
    step.into_iter().for_each(|step| separation.ended_with(step));
    if settings.groups.is_none() {
        separation = joined_by_level(separation, x)?;
    }
    reduction.undone(with_white_groups(separation, x)?)
}

/// Runs the solver, and puts its bins into one order from time to time.
fn solved(
    x: &Stretches,
    frame: usize,
    start: MatRef<'_, f64>,
    schedule: &[usize],
) -> Option<Solver> {
    let mut solver = Solver::new(&x.dithered(DITHER), frame, start);
    for (round, &steps) in schedule.iter().enumerate() {
        if round > 0 {
            solver.reorder(&order::aligned(&solver.state()?));
        }
        solver.run(steps)?;
    }
    Some(solver)
}

/// A demixing filter with the outputs within each group parted too, as far as their levels on `x` allow.
/// The two sides of a stereo piece are the source, but its instruments are sharper.
pub(crate) fn sharpened(
    x: &Stretches,
    demixing: &PolyMatrix,
    sizes: &[usize],
) -> Result<PolyMatrix, Error> {
    let response = sharpening(&x.filtered(demixing)?, sizes, frame(x, &Separator::new())?);
    Ok(two_sided(&response.ok_or_else(|| Error::broke_down("parting a group"))?)?
        .product(demixing)?)
}

fn sharpening(y: &Stretches, sizes: &[usize], frame: usize) -> Option<Vec<Mat<c64>>> {
    const SCHEDULE: [usize; 2] = [6, 3];
    let mut response = vec![Mat::identity(y.channels(), y.channels()); frame / 2 + 1];
    for group in ranges(sizes).into_iter().filter(|group| group.len() > 1) {
        let (own, singles) =
            (y.map(|part| part.get(.., group.clone()).to_owned()), vec![1; group.len()]);
        let state =
            solved(&own, frame, Mat::identity(group.len(), group.len()).as_ref(), &SCHEDULE)?
                .state()?;
        let rows = state.demixing_for(&smooth_bases(&state.steering, &singles)?, &singles);
        response
            .iter_mut()
            .zip(rows)
            .for_each(|(all, own)| all.get_mut(group.clone(), group.clone()).copy_from(own));
    }
    Some(response)
}

fn frame(x: &Stretches, settings: &Separator) -> Result<usize, Error> {
    let for_filter = |taps: usize| {
        taps.saturating_mul(FRAME_OVER_FILTER)
            .clamp(*FRAMES.start(), *FRAMES.end())
            .next_power_of_two()
    };
    let affordable = (x.rows() / ROWS_PER_SAMPLE).min(x.usual_length() / 2);
    let frame = frame_within(settings.filter_length.map_or(FRAME, for_filter).min(affordable));
    if frame < SHORTEST_FRAME {
        let (rows, length) = (ROWS_PER_SAMPLE * SHORTEST_FRAME, 2 * SHORTEST_FRAME);
        return Err(Error::Data(format!(
            "too few samples: the method frames needs {rows}, in segments of {length} or more"
        )));
    }
    match settings.filter_length.filter(|&taps| taps > frame / 4) {
        Some(taps) => Err(Error::TooLarge(format!(
            "a filter of {taps} taps is too long for frames of {frame} samples"
        ))),
        None => Ok(frame),
    }
}
